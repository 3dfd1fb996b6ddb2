import { type Command, Option } from 'commander'
import type { CountOptions } from '../../api/options.js'
import { plural } from '../../base/text.js'
import { countAsCsv } from '../../query/aggregate/count/count-cells.js'
import { jsonReport, tableReport } from '../output/count-report.js'
import { complain, printLines } from '../output/terminal.js'
import { collect, queryOf, type ReadingFlags, withExample, withFilters } from '../reading-flags.js'

interface CountFlags extends ReadingFlags, CountOptions {
  json?: boolean
  csv?: boolean
}

async function runCount(paths: string[], flags: CountFlags): Promise<void> {
  const result = await queryOf(paths, flags).count(flags)
  const forPrograms = flags.csv ? countAsCsv : jsonReport
  const isTable = !flags.json && !flags.csv
  await printLines(isTable ? tableReport(result) : forPrograms(result))
  const { groups, records } = result.leftOut
  if (groups > 0 && (isTable || flags.every))
    complain(`--top left out ${plural(groups, flags.by ? 'group' : 'bucket')} with ${plural(records, 'record')}`)
}

export function countCommand(command: Command): void {
  withFilters(command.description('count records: in all, by a field, or over time'))
    .option('--by <fields>', 'a table of their values, largest count first; with commas, or repeated', collect)
    .option('--every <duration>', 'a histogram over time, such as 5m')
    .option('--stats <field>', 'how many numbers it has, and min, median, p95, p99, max, sum and mean')
    .option('--distinct <field>', 'how many different values it has')
    .option('--share <query>', "the share of each group that matches, such as 'status>=500'")
    .option('--sort <column>', 'a figure such as p95 or share, largest first; or time or a --by field, rising')
    .option('--top <count>', 'only the first groups; with --every, the top ones overall')
    .option('--utc', 'buckets and times in UTC')
    .option('--json', 'one JSON object a line')
    .addOption(new Option('--csv', 'CSV with a header row').conflicts('json'))
    .action(runCount)
  withExample(
    command,
    'pygmylog count logs --level error --every 5m',
    'pygmylog count logs --by req.url --stats responseTime --sort p95 --top 10',
    "pygmylog count logs --by route,tenant --share 'status>=500' --sort share",
  )
}
