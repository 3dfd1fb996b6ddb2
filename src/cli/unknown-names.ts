// What to tell someone who gave a command or a flag that does not exist.
import type { Command } from 'commander'
import { asFlag } from '../api/spelling.js'
import { adviceOnGuess, didYouMean, type WrongGuess } from '../base/unknown-options.js'
import { PRETTY_ALIASES } from './pretty-flags.js'
import { flagName } from './reading-flags.js'
import { WRONG_COMMANDS, WRONG_FLAGS } from './wrong-guesses.js'

export function unknownCommandMessage(name: string, program: Command): string {
  const known = [...program.commands.map((command) => command.name()), 'help']
  const advice = adviceOnGuess(name, WRONG_COMMANDS) ?? didYouMean(name, known)
  return `unknown command '${name}'; ${advice ?? "'pygmylog --help' lists the commands"}`
}

function longFlagsOf(command: Command): string[] {
  const own = command.createHelp().visibleOptions(command)
  const pretty = command.getOptionValue('prettyFlags') ? Object.keys(PRETTY_ALIASES) : []
  return [...own.flatMap(({ long }) => long ?? []), ...pretty.map(asFlag)]
}

function adviceOnFlag(flag: string, command: Command): string | undefined {
  const known = longFlagsOf(command)
  // The nearest name would be the opposite of what was asked for.
  if (known.includes(`--no-${flag.slice(2)}`)) return 'that is the default, so leave it out'
  const guesses = WRONG_FLAGS.flatMap(([names, advice, where]): WrongGuess[] =>
    !where || where.some((each) => each === command.name() || known.includes(each)) ? [[names, advice]] : [],
  )
  return adviceOnGuess(flag, guesses) ?? didYouMean(flag, known)
}

/** `command` is the program itself for a flag that stands before any command. */
export function unknownFlagMessage(argument: string, command: Command): string {
  const flag = flagName(argument)
  if (longFlagsOf(command).includes(flag)) return `${flag} takes no value`
  const fallback = command.parent
    ? `'pygmylog ${command.name()} --help' lists the flags`
    : "a command comes first, as in 'pygmylog pretty logs --since 1h'"
  return `unknown option '${flag}'; ${adviceOnFlag(flag, command) ?? fallback}`
}
