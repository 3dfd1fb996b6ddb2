import type { Command } from 'commander'
import type { ExplainOptions } from '../../api/options.js'
import { asFlag } from '../../api/spelling.js'
import { explanationSummary, labelOfDifference, noDifferenceMessage } from '../../api/wording.js'
import { printable } from '../../base/text.js'
import type { Difference } from '../../query/aggregate/explain/differences.js'
import type { Explanation } from '../../query/aggregate/explain/explain-matches.js'
import { stringifyJson } from '../../record/json.js'
import { OUTPUT, withExample } from '../help.js'
import { wrappedToTerminal } from '../output/tables.js'
import { complain, percent, printLines } from '../output/terminal.js'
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
    "pygmylog explain logs --query 'status>=500' --since 1h",
    "pygmylog explain logs --query 'res.statusCode>=500' --related reqId",
  )
}

/** 0% and 100% are kept for none and all. */
function shareInWords(share: number): string {
  if (share > 0 && share < 0.001) return '<0.1%'
  if (share > 0.999 && share < 1) return '>99.9%'
  const isNearEnd = (share > 0 && share < 0.01) || (share > 0.99 && share < 1)
  return percent(share, 1, isNearEnd ? 1 : 0)
}

function differenceInWords(row: Difference): string {
  const label = labelOfDifference(row)
  const lead = row.movesWith === undefined ? '  ' : '    with '
  return printable(`${lead}${label}: ${shareInWords(row.share)} against ${shareInWords(row.baselineShare)}`)
}

function explanationLines(explanation: Explanation): string[] {
  const { rows, unit } = explanation
  if (rows.length === 0) return [noDifferenceMessage(explanation, asFlag)]
  const advice =
    unit === 'record' ? ". If the cause is on a request's other lines, --related names the id that they share" : ''
  const causes = rows.filter(({ isSymptom }) => !isSymptom).map(differenceInWords)
  const symptoms = rows.filter(({ isSymptom }) => isSymptom).map(differenceInWords)
  return [
    explanationSummary(explanation, asFlag),
    ...(causes.length > 0 ? ['', 'What sets them apart', ...causes] : ['', `Only symptoms set them apart${advice}`]),
    ...(symptoms.length > 0 ? ['', 'How it shows', ...symptoms] : []),
  ].flatMap(wrappedToTerminal)
}
