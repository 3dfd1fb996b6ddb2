import type { Command } from 'commander'
import { noDifferenceMessage } from '../../api/explanations.js'
import { asFlag, type ExplainOptions } from '../../api/options.js'
import { explanationJson, explanationLines } from '../output/explain-report.js'
import { complain, printLines } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withExample, withFilters } from '../reading-flags.js'

interface ExplainFlags extends ReadingFlags, ExplainOptions {
  json?: boolean
}

async function runExplain(paths: string[], flags: ExplainFlags): Promise<void> {
  const explanation = await queryOf(paths, flags).explain(flags)
  if (explanation.rows.length > 0) await printLines((flags.json ? explanationJson : explanationLines)(explanation))
  else if (flags.json) complain(noDifferenceMessage(explanation, asFlag))
  else await printLines([noDifferenceMessage(explanation, asFlag)])
}

export function explainCommand(command: Command): void {
  withFilters(command.description('say what sets the matching records apart from comparable ones'))
    .option('--among <query>', 'the records to compare; by default those that have the tested fields')
    .option('--top <count>', 'at most this many findings')
    .option('--json', 'one JSON object a line')
    .action(runExplain)
  withExample(
    command,
    "pygmylog explain logs --query 'status>=500' --since 1h",
    "pygmylog explain logs --query 'res.statusCode>=500' --related reqId",
  )
}
