import { printable } from '../../base/text.js'
import { MINUTE } from '../../base/units.js'
import { countHeader, groupValuesOf } from '../../query/aggregate/count/count-cells.js'
import type { CountResult, CountRow } from '../../query/aggregate/count/count-records.js'
import type { Measure } from '../../query/aggregate/count/measures.js'
import { stringifyJson } from '../../record/json.js'
import { clockReading, zoneName } from './clock.js'
import { type TableRow, tableLines } from './tables.js'
import { percent } from './terminal.js'

export function* jsonReport({ rows }: CountResult): Generator<string> {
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

export function tableReport({ rows, plan }: CountResult): Iterable<string> {
  const { by, every, utc } = plan.grouping
  const header = countHeader(plan)
  if (header.length === 1) return [...rows].map(({ count }) => String(count))
  if (every && (utc || process.stdout.isTTY)) header[0] = `time (${zoneName(utc)})`
  let most = 1
  if (every) for (const { count } of rows) most = Math.max(most, count)
  const cells = {
    *[Symbol.iterator](): Generator<TableRow> {
      for (const row of rows)
        yield [
          ...(every ? [bucketLabel(row.time, every, utc)] : []),
          ...groupValuesOf(row).map(valueLabel),
          ...plan.measures.map((measure) => figureLabel(measure, row[measure])),
          row.count / most,
        ]
    },
  }
  const whole = every ? [0] : []
  return tableLines(header, cells, { whole, hasBars: Boolean(every), labels: whole.length + by.length })
}
