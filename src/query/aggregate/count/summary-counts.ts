// Counts a block from its summary, where that gives exactly what its records would.

import { DAY } from '../../../base/units.js'
import type { Summary } from '../../../format/blocks/messages.js'
import { type CountedCell, readLevelCounts } from '../../../format/blocks/statistics.js'
import { followsReadingRules } from '../../../format/blocks/time-range.js'
import { TypedVector } from '../../../format/blocks/vector.js'
import { parseJson } from '../../../record/json.js'
import { commonLevelName } from '../../../record/levels.js'
import { redefinesTimes, resolvePath } from '../../../record/profile.js'
import { type Filter, levelTest, limitsTime } from '../../language/predicate.js'
import { vouchesForTimes } from '../../skipping.js'
import type { Summariser } from '../aggregate.js'
import { bucketOf, type GroupColumns, type Grouping, speltValues } from '../groups.js'

/** No zone changes its offset and changes it back within this. */
const STEADY_ZONE_MS = 2 * DAY

function cellsOfSummary(summary: Summary, { by, every }: Grouping, filter: Filter): CountedCell[] | undefined {
  const { times, levelCounts, records, unlevelled, profile } = summary
  const needsTimes = every !== undefined || limitsTime(filter)
  const needsLevels = by.length > 0 || filter.predicate !== undefined
  if (needsTimes && !(vouchesForTimes(filter, times) && times.minWallTime === undefined)) return undefined
  // A filter must say how many records it cannot judge, and show one.
  if (filter.predicate !== undefined && unlevelled) return undefined
  if (by.some((name) => resolvePath(name, profile) !== name)) return undefined
  if (levelCounts && followsReadingRules(times) && (needsTimes || needsLevels))
    return readLevelCounts(levelCounts, summary)
  const [first, last] = [times.minTime ?? 0, times.maxTime ?? 0].map(Math.floor)
  return needsLevels ? undefined : [{ first, last, level: -1, count: records }]
}

/** Nothing if the edge of a bucket may cut a cell. */
function bucketsOfCells(cells: CountedCell[], every: number, utc: boolean | undefined): Float64Array | undefined {
  const [start, end] = [cells[0].first, cells[cells.length - 1].last]
  const isSteady =
    end - start < STEADY_ZONE_MS && new Date(start).getTimezoneOffset() === new Date(end).getTimezoneOffset()
  if (!utc && !isSteady) return undefined
  const buckets = new Float64Array(cells.length)
  for (const [index, { first, last }] of cells.entries()) {
    const isSameStep = index > 0 && cells[index - 1].first === first
    buckets[index] = isSameStep ? buckets[index - 1] : bucketOf(first, every, utc)
    if (!isSameStep && bucketOf(last, every, utc) !== buckets[index]) return undefined
  }
  return buckets
}

function countsOfSummary(summary: Summary, grouping: Grouping, filter: Filter): ReturnType<Summariser<GroupColumns>> {
  const { since, until, predicate } = filter
  const level = predicate?.kind === 'level' ? predicate.least : undefined
  const { by, every, utc } = grouping
  const all = cellsOfSummary(summary, grouping, filter)
  const isCut = ({ first, last }: CountedCell): boolean =>
    [since, until].some((edge) => edge > first && edge < last + 1)
  if (!all || all.some(isCut)) return undefined
  const levels = summary.levels.map((json) => parseJson(json))
  const keyOf = (name: string, cells: CountedCell[]): TypedVector => {
    const values = name === 'level' ? levels : levels.map((own) => commonLevelName(own, summary.profile.levels))
    return TypedVector.of({ ids: Int32Array.from(cells, (cell) => cell.level), values })
  }
  const passes = level === undefined ? undefined : levels.map(levelTest(level, summary.profile))
  const cells = all.filter((cell) => cell.first >= since && cell.first < until && (!passes || passes[cell.level]))
  if (cells.length === 0) return { matches: 0 }
  const times = every ? bucketsOfCells(cells, every, utc) : undefined
  if (every && !times) return undefined
  const rows = Int32Array.from(cells.keys())
  const partial: GroupColumns = {
    counts: Int32Array.from(cells, ({ count }) => count),
    values: by.map((name) => speltValues(keyOf(name, cells), rows)),
    times,
  }
  return { partial, matches: cells.reduce((sum, { count }) => sum + count, 0) }
}

/** Undefined unless the count asks about nothing but times and levels, as the writer found them. */
export function countsOfSummaries(grouping: Grouping, filter: Filter): Summariser<GroupColumns> | undefined {
  const { by, stats, distinct, share } = grouping
  const { predicate, related, keys } = filter
  if (stats || distinct || share || related.length > 0 || (predicate && predicate.kind !== 'level')) return undefined
  if (redefinesTimes(keys) || keys.levelKey || keys.extract || by.some((name) => name !== 'level' && name !== '@level'))
    return undefined
  return (summary: Summary) => countsOfSummary(summary, grouping, filter)
}
