import { Command, CommanderError } from 'commander'
import { asFlag } from '../api/spelling.js'
import type * as Wording from '../api/wording.js'
import { codeOf, messageOf, type PygmyLogError } from '../base/errors.js'
import { QuerySyntaxError } from '../query/language/query-text.js'
import { HELP, HELP_LAYOUT, withExample } from './help.js'
import { complain, FAILURE, USAGE } from './output/terminal.js'
import type * as UnknownNames from './unknown-names.js'

/** As --help lists them. */
const COMMAND_GROUPS = {
  'Read records:': ['view', 'pretty', 'tail', 'cat'],
  'Count and investigate:': ['requests', 'errors', 'count', 'patterns', 'explain'],
  'Get alerts:': ['watch'],
  'Store logs:': ['write', 'pack', 'rotate'],
  'Send logs elsewhere:': ['ship', 'archive', 'export'],
  'Check and erase:': ['info', 'schema', 'verify', 'erase'],
}
/** The start of a query such as `status=500`. */
const FIELD_TEST = /^[\w.@-]+ ?[=<>~!]/
const UNKNOWN_NAME = /^unknown (command|option) '(.*)'$/s

/** One of commander's errors as one line, with advice if it is about an unknown name. */
function usageMessage(text: string, program: Command): string {
  const message = text.replace(/^error: /, '').trim()
  const [, kind, name] = UNKNOWN_NAME.exec(message) ?? []
  if (!kind) return message.replace(/\n/g, ' ')
  const { unknownCommandMessage, unknownFlagMessage }: typeof UnknownNames = require('./unknown-names.js')
  if (kind === 'command') return unknownCommandMessage(name, program)
  return unknownFlagMessage(name, program.commands.find((command) => command.name() === program.args[0]) ?? program)
}

/** Advice for someone who forgot `--query`, as in `pretty logs status=500`, so that the query was read as a path. */
function hintOnPath(error: unknown): string {
  const isQuery = codeOf(error) === 'PYGMYLOG_NOT_FOUND' && FIELD_TEST.test((error as PygmyLogError).path ?? '')
  return isQuery ? '; if that is a filter, put --query before it' : ''
}

async function main(): Promise<void> {
  // A notice about the SDK's own plans is not this program's to print.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
  const program: Command = new Command('pygmylog')
    .description('Reads and writes small, crash-safe, searchable log files.')
    .usage('<command> [path...] [options]')
    .optionsGroup(HELP)
    .version(require('../../package.json').version, '-V, --version', 'show the version')
    .helpOption('-h, --help', 'show this help')
    .configureHelp(HELP_LAYOUT)
    .enablePositionalOptions()
    .exitOverride()
    .showSuggestionAfterError(false)
    .configureOutput({ outputError: (text: string): void => complain(usageMessage(text, program)) })
  withExample(program, 'pygmylog view logs', 'pygmylog pretty logs --level warn --since 1h', 'pygmylog count --help')
  const [wanted] = process.argv.slice(2)
  // Only the command that runs is loaded, because start-up is most of a quick query.
  const isKnown = Object.values(COMMAND_GROUPS).flat().includes(wanted)
  for (const [heading, names] of Object.entries(COMMAND_GROUPS))
    for (const name of names.filter((name) => !isKnown || name === wanted))
      require(`./commands/${name}.js`)[`${name}Command`](program.command(name).helpGroup(heading))
  await program.parseAsync()
}

main().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : USAGE)
  // A syntax error has lines of its own, in which the query is already escaped.
  if (error instanceof QuerySyntaxError) process.stderr.write(`pygmylog: ${error.message}\n`)
  else
    complain(
      messageOf((require('../api/wording.js') as typeof Wording).errorInWords(error, asFlag)) + hintOnPath(error),
    )
  const isUsage = codeOf(error) === 'PYGMYLOG_INVALID_OPTION' || codeOf(error) === 'PYGMYLOG_INVALID_SCHEMA'
  // Standard input may still be open, and would keep the process waiting.
  process.stdout.write('', () => process.exit(isUsage ? USAGE : FAILURE))
})
