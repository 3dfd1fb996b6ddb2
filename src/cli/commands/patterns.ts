import { setFlagsFromString } from 'node:v8'
import { type Command, Option } from 'commander'
import type { PatternOptions } from '../../api/options.js'
import { omittedPatternsNote, patternsAsCsv, patternTable } from '../output/patterns-report.js'
import { complain, jsonLine, printLines } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withExample, withFilters } from '../reading-flags.js'

interface PatternFlags extends ReadingFlags, PatternOptions {
  json?: boolean
  csv?: boolean
  utc?: boolean
}

const SCREENFUL_OF_PATTERNS = 20

/** Distinct messages make much garbage, and by default V8 lets it take twice the memory before collecting it. */
function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=50')
  setFlagsFromString('--semi-space-growth-factor=1')
}

async function runPatterns(paths: string[], flags: PatternFlags): Promise<void> {
  const { json, csv, baseline, top = json || csv ? undefined : SCREENFUL_OF_PATTERNS } = flags
  const list = await queryOf(paths, flags).patterns({ top, baseline }, keepHeapSmall)
  if (csv) await printLines(patternsAsCsv(list, baseline !== undefined))
  else await printLines(json ? list.rows.map(jsonLine) : patternTable(list, flags.utc))
  if ((json || csv) && list.omitted.patterns > 0) complain(omittedPatternsNote(list))
}

export function patternsCommand(command: Command): void {
  withFilters(command.description('group messages into patterns, and show which are new or changed'))
    .option(
      '--top <count>',
      `how many patterns to show (default: ${SCREENFUL_OF_PATTERNS}, or all with --json or --csv)`,
    )
    .option('--baseline <duration>', 'compare with this long a time before --since, such as 2h')
    .option('--utc', 'show times in UTC')
    .option('--json', 'one JSON object a line, each with a query for its records')
    .addOption(new Option('--csv', 'CSV with a header row').conflicts('json'))
    .action(runPatterns)
  withExample(command, 'pygmylog patterns logs --level warn', 'pygmylog patterns logs --since 15m --baseline 2h')
}
