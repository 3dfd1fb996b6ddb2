import type { Command } from 'commander'
import { noDifferenceMessage } from '../../api/explanation-words.js'
import type { ExplainOptions } from '../../api/options.js'
import { asFlag } from '../../api/spelling.js'
import { printable } from '../../base/text.js'
import { stringifyJson } from '../../record/json.js'
import { OUTPUT, withExample } from '../help.js'
import { explanationLines } from '../output/explanations.js'
import { complain, printLines } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withReading } from '../reading-flags.js'

interface ExplainFlags extends ReadingFlags, ExplainOptions {
  json?: boolean
}

async function runExplain(paths: string[], flags: ExplainFlags): Promise<void> {
  const explanation = await queryOf(paths, flags).explain(flags)
  const { rows } = explanation
  if (flags.json && rows.length === 0) complain(noDifferenceMessage(explanation, asFlag))
  else await printLines(flags.json ? rows.map((row) => printable(stringifyJson(row))) : explanationLines(explanation))
}

export function explainCommand(command: Command): void {
  withReading(command.description('show what the matching records have in common'))
    .optionsGroup('What to compare:')
    .option('--requests', 'compare requests instead of records, each with the fields of all its lines')
    .option(
      '--among <query>',
      'compare only within these records (default: those that have the fields that your filter tests)',
    )
    .optionsGroup(OUTPUT)
    .option('--top <count>', 'show at most this many findings')
    .option('--json', 'print one JSON object a line')
    .action(runExplain)
  withExample(
    command,
    "pygmylog explain logs --requests --query '@status>=500' --since 1h",
    'pygmylog explain logs --level error --related @request',
  )
}
