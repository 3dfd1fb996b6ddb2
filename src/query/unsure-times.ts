// Records whose time the local clock showed twice, where the answer depends on which occurrence they mean.

import { textAt, withoutLineEnding } from '../base/batch.js'
import type { RepeatedHour } from '../record/repeated-hour.js'
import { type Filter, limitsTime, treeOf } from './language/predicate.js'
import { keepRows } from './row-sets.js'
import { type Filtered, rowsPassing, SAMPLE_LENGTH, type Unjudged } from './select.js'
import { hoursCutBy, vouchesForTimes } from './skipping.js'

/** By writer and repeated hour: the records that were read as its first occurrence, or null once the clock went back. */
export type UnsureTimes = Map<string, Unjudged | null>

export function unsureTimesOf({ rowGroup, chunk, among }: Filtered, filter: Filter): UnsureTimes | undefined {
  const { since, until } = filter
  const { content } = rowGroup
  const summarised = 'summary' in content && vouchesForTimes(filter, content.summary.times) && content.summary.times
  // Asking for the local zone is slow.
  if (!limitsTime(filter) || (summarised && summarised.minWallTime === undefined)) return undefined
  const hours = hoursCutBy(filter)
  if (hours.length === 0) return undefined
  const { times, repeatedRows } = chunk
  const isWithin = (time: number): boolean => time >= since && time < until
  const others = treeOf({ ...filter, since: -Infinity, until: Infinity })
  const unsureOf = ({ change, shift }: RepeatedHour): Unjudged | null | undefined => {
    const isIn = (row: number, start: number): boolean =>
      repeatedRows?.[row] === 1 && times[row] >= start && times[row] < start + shift
    if (times.some((_, row) => isIn(row, change))) return null
    const isUnsure = (row: number): boolean =>
      isIn(row, change - shift) && isWithin(times[row]) !== isWithin(times[row] + shift)
    const rows = rowsPassing(chunk, keepRows(among, chunk.count, isUnsure), others) as Int32Array
    if (rows.length === 0) return undefined
    const line = withoutLineEnding(textAt(chunk.build(rows.subarray(0, 1)), 0))
    return { count: rows.length, line: line.slice(0, SAMPLE_LENGTH) }
  }
  const found: UnsureTimes = new Map()
  for (const hour of hours) {
    const unsure = unsureOf(hour)
    if (unsure !== undefined) found.set(`${rowGroup.origin.writer} ${hour.change}`, unsure)
  }
  return found
}
