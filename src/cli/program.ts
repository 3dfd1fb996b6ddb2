import { Command, CommanderError } from 'commander'
import { asFlag } from '../api/spelling.js'
import type * as Wording from '../api/wording.js'
import { codeOf, messageOf } from '../base/errors.js'
import { QuerySyntaxError } from '../query/language/query-text.js'
import { complain, FAILURE, USAGE } from './output/terminal.js'

/** Only the command that runs is loaded, because start-up is most of a quick query. */
const COMMANDS = [
  'cat',
  'pretty',
  'tail',
  'count',
  'patterns',
  'explain',
  'view',
  'pack',
  'write',
  'info',
  'verify',
  'schema',
  'export',
  'archive',
  'ship',
  'rotate',
  'erase',
]
/** What follows the name of a misspelt flag may be a secret. */
const UNKNOWN_OPTION_VALUE = /(?<=^unknown option '(?:--[\w-]*|-[^-]))(?:(?<='-[^-])|(?![\w-])).*'/s

async function main(): Promise<void> {
  // A notice about the SDK's own plans is not this program's to print.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
  const program = new Command('pygmylog')
    .description('Reads and writes small, crash-safe, searchable log files.')
    .version(require('../../package.json').version)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      outputError: (text: string): void =>
        complain(
          text
            .replace(/^error: /, '')
            .replace(UNKNOWN_OPTION_VALUE, "'")
            .trim()
            .replace(/\n/g, ' '),
        ),
    })
    .addHelpText('after', '\nExample:\n  pygmylog pretty logs --level warn --since 1h')
  const [wanted] = process.argv.slice(2)
  for (const name of COMMANDS.includes(wanted) ? [wanted] : COMMANDS)
    require(`./commands/${name}.js`)[`${name}Command`](program.command(name))
  await program.parseAsync()
}

main().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : USAGE)
  // A syntax error has lines of its own, in which the query is already escaped.
  if (error instanceof QuerySyntaxError) process.stderr.write(`pygmylog: ${error.message}\n`)
  else complain(messageOf((require('../api/wording.js') as typeof Wording).errorInWords(error, asFlag)))
  const isUsage = codeOf(error) === 'PYGMYLOG_INVALID_OPTION' || codeOf(error) === 'PYGMYLOG_INVALID_SCHEMA'
  // Standard input may still be open, and would keep the process waiting.
  process.stdout.write('', () => process.exit(isUsage ? USAGE : FAILURE))
})
