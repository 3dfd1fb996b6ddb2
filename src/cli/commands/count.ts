import type { Command } from 'commander'
import type { CountOptions } from '../../api/options.js'
import { plural, printable } from '../../base/text.js'
import { MINUTE } from '../../base/units.js'
import type { CountPlan, CountResult, CountRow } from '../../query/aggregate/count/count-records.js'
import type { Measure } from '../../query/aggregate/count/group-totals.js'
import { csvLine } from '../../query/projection.js'
import { stringifyJson } from '../../record/json.js'
import { OUTPUT, withExample } from '../help.js'
import { type CsvFlags, startCsv, withCsv } from '../output/csv-flags.js'
import { type TableRow, tableLines } from '../output/tables.js'
import { clockReading, complain, percent, printLines, zoneName } from '../output/terminal.js'
import { collect, queryOf, type ReadingFlags, withReading } from '../reading-flags.js'

interface CountFlags extends ReadingFlags, CountOptions, CsvFlags {
  json?: boolean
}

async function runCount(paths: string[], flags: CountFlags): Promise<void> {
  const result = await queryOf(paths, flags).count(flags)
  const forPrograms = flags.csv ? countAsCsv : jsonReport
  const isTable = !flags.json && !flags.csv
  await startCsv(flags)
  await printLines(isTable ? tableReport(result) : forPrograms(result))
  const { groups, records } = result.leftOut
  if (groups > 0 && (isTable || flags.every))
    complain(
      `--top left out ${plural(groups, flags.by ? 'group' : 'bucket')} with ${plural(records, flags.requests ? 'request' : 'record')}`,
    )
}

export function countCommand(command: Command): void {
  withReading(command.description('count records: in all, by a field, or over time'))
    .optionsGroup('What to count:')
    .option('--requests', 'count requests instead of records, each with the fields of all its lines')
    .option('--by <fields>', 'a row for each value of a field; for several fields, use commas', collect)
    .option('--every <duration>', 'a row for each period, such as 5m, as a histogram')
    .option('--stats <field>', "add this field's min, median, p95, p99, max, sum and mean")
    .option('--distinct <field>', 'add how many different values this field has')
    .option('--share <query>', "add the share of each row's records that match a query, such as 'status>=500'")
    .optionsGroup(OUTPUT)
    .option(
      '--sort <column>',
      'sort by a figure such as p95 (largest first), or by time or a --by field (smallest first)',
    )
    .option('--top <count>', 'show only this many rows; with --every and --by, this many values')
    .option('--utc', 'use UTC for periods and times')
    .option('--json', 'print one JSON object a line')
  withCsv(command).action(runCount)
  withExample(
    command,
    'pygmylog count logs --level error --every 5m',
    'pygmylog count logs --requests --by @route --stats @duration --sort p95 --top 10',
    "pygmylog count logs --requests --by tenant --share '@status>=500' --sort share",
  )
}

function* jsonReport({ rows }: CountResult): Generator<string> {
  for (const row of rows) yield printable(stringifyJson(row))
}

function bucketLabel(time: CountRow['time'], every: number, utc: boolean | undefined): string {
  if (!time) return '(no time)'
  const reading = clockReading(Date.parse(time), utc)
  if (every % MINUTE === 0) return reading.slice(0, -':00.000'.length)
  return every % 1000 === 0 ? reading.slice(0, -'.000'.length) : reading
}

function valueLabel(value: unknown): string {
  if (value === null) return '(none)'
  return typeof value === 'string' && value !== '' ? value : stringifyJson(value)
}

/** Never rounds some to none, or most to all. */
function shareLabel(share: number): string {
  let digits = 1
  while (share > 0 && share < 1 && Number((share * 100).toFixed(digits)) % 100 === 0) digits++
  return percent(share, 1, digits)
}

function figureLabel(measure: Measure, figure: number | null | undefined): string | number {
  if (figure === null || figure === undefined) return '-'
  if (measure === 'share') return shareLabel(figure)
  if (!Number.isFinite(figure)) return stringifyJson(figure)
  if (Number.isInteger(figure)) return figure
  return Number(figure.toFixed(Math.abs(figure) < 1 ? 6 : 3)) || Number(figure.toPrecision(3))
}

/** The figure that the rows are sorted by, or else the one that was asked for. */
function drawnMeasure({ measures, sort }: CountPlan): Measure {
  const wanted = [sort, 'share', 'distinct', 'p95'] as Measure[]
  return wanted.find((measure) => measures.includes(measure)) ?? 'count'
}

function tableReport({ rows, plan }: CountResult): Iterable<string> {
  const { by, every, utc } = plan.grouping
  const header = countHeader(plan)
  if (header.length === 1) return [...rows].map(({ count }) => String(count))
  if (every && (utc || process.stdout.isTTY)) header[0] = `time (${zoneName(utc)})`
  const drawn = drawnMeasure(plan)
  let most = Number.MIN_VALUE
  if (every) for (const row of rows) if (Number.isFinite(row[drawn])) most = Math.max(most, Number(row[drawn]))
  const cells = {
    *[Symbol.iterator](): Generator<TableRow> {
      for (const row of rows)
        yield [
          ...(every ? [bucketLabel(row.time, every, utc)] : []),
          ...groupValuesOf(row).map(valueLabel),
          ...plan.measures.map((measure) => figureLabel(measure, row[measure])),
          Math.min(1, Math.max(0, row[drawn] ?? 0) / most),
        ]
    },
  }
  const whole = every ? [0] : []
  const barHeading = every && plan.measures.length > 1 ? `bars: ${drawn}` : undefined
  return tableLines(header, cells, { whole, hasBars: Boolean(every), barHeading, labels: whole.length + by.length })
}

function countHeader({ grouping, measures }: CountPlan): string[] {
  return [...(grouping.every ? ['time'] : []), ...grouping.by, ...measures]
}

/** One for each field in `by`. */
function groupValuesOf(row: CountRow): unknown[] {
  return row.values ?? ('value' in row ? [row.value] : [])
}

function* countAsCsv({ rows, plan }: CountResult): Generator<string> {
  yield csvLine(countHeader(plan))
  for (const row of rows) {
    const figures = plan.measures.map((measure) => row[measure])
    yield csvLine([...(plan.grouping.every ? [row.time] : []), ...groupValuesOf(row), ...figures])
  }
}
