// Counts a block from its summary, where that gives exactly what its records would.

import type { Summary } from '../../../format/blocks/messages.js'
import { readLevelCounts } from '../../../format/blocks/statistics.js'
import { exactSpanOf } from '../../../format/blocks/time-range.js'
import { TypedVector } from '../../../format/blocks/vector.js'
import { parseJson } from '../../../record/json.js'
import { commonLevelName } from '../../../record/levels.js'
import { redefinesTimes, resolvePath } from '../../../record/profile.js'
import { type Filter, levelTest, limitsTime, namesIn } from '../../language/predicate.js'
import { everyRowOf } from '../../row-sets.js'
import { countsOfField, verdictOn } from '../../skipping.js'
import type { Summariser } from '../aggregate.js'
import { type GroupColumns, type Grouping, soleBucketOf } from '../groups.js'

/** Some records that pass the predicate and are of one series, in the milliseconds from `first` to the end of `last`. */
interface Cell {
  first: number
  last: number
  count: number
  /** For each field in `by`. */
  values: unknown[]
}

/** For a count by levels alone. These cells are short in time. */
function cellsOfLevels(summary: Summary, { by }: Grouping, filter: Filter): Cell[] | undefined {
  const { levelCounts, unlevelled, profile } = summary
  const { predicate } = filter
  if (!levelCounts || by.some((name) => !/^@?level$/.test(name) || resolvePath(name, profile) !== name))
    return undefined
  // A filter must say how many records it cannot judge, and show one.
  if (predicate?.kind === 'level' ? unlevelled : !verdictOn(filter, summary)) return undefined
  const levels = summary.levels.map((json) => parseJson(json))
  const passes = predicate?.kind === 'level' ? levels.map(levelTest(predicate.least, profile)) : undefined
  const valuesOfLevels = levels.map((own) =>
    by.map((name) => (name === 'level' ? own : commonLevelName(own, profile.levels))),
  )
  return readLevelCounts(levelCounts, summary)
    .filter(({ level }) => !passes || passes[level])
    .map(({ first, last, count, level }) => ({ first, last, count, values: valuesOfLevels[level] ?? [] }))
}

/** For a count in which at most one field varies within the block. Each cell lasts as long as the block. */
function cellsOfValues(summary: Summary, { by }: Grouping, filter: Filter): Cell[] | undefined {
  const { times, records, profile } = summary
  const fields = [...by, ...namesIn(filter.predicate)].map((name) => ({
    path: resolvePath(name, profile),
    counts: countsOfField(filter, summary, name),
  }))
  const varied = fields.find(({ counts = [] }) => counts.length > 1)
  const grouped = fields.slice(0, by.length)
  if (!grouped.every(({ path, counts }) => counts?.length === 1 || (counts && path === varied?.path))) return undefined
  const [first, last] = [times.minTime ?? 0, times.maxTime ?? 0].map(Math.floor)
  const cells: Cell[] = []
  for (const [value, count] of varied?.counts ?? [[undefined, records]]) {
    const passes = verdictOn(filter, summary, varied && { path: varied.path, value })
    if (passes === undefined) return undefined
    const values = grouped.map(({ path, counts = [] }) => (path === varied?.path ? value : counts[0][0]))
    if (passes) cells.push({ first, last, count, values })
  }
  return cells
}

/** Nothing if the edge of a bucket may cut a cell. */
function bucketsOfCells(cells: Cell[], every: number, utc: boolean | undefined): Float64Array | undefined {
  const buckets = new Float64Array(cells.length)
  for (const [index, { first, last }] of cells.entries()) {
    const isSameStep = index > 0 && cells[index - 1].first === first
    const bucket = isSameStep ? buckets[index - 1] : soleBucketOf(first, last, every, utc)
    if (bucket === undefined) return undefined
    buckets[index] = bucket
  }
  return buckets
}

function countsOfSummary(summary: Summary, grouping: Grouping, filter: Filter): ReturnType<Summariser<GroupColumns>> {
  const { since, until, keys } = filter
  const { by, every, utc } = grouping
  if ((every !== undefined || limitsTime(filter)) && !exactSpanOf(summary, keys)) return undefined
  const all = cellsOfLevels(summary, grouping, filter) ?? cellsOfValues(summary, grouping, filter)
  const isCut = ({ first, last }: Cell): boolean => [since, until].some((edge) => edge > first && edge < last + 1)
  if (!all || all.some(isCut)) return undefined
  const cells = all.filter((cell) => cell.first >= since && cell.first < until)
  if (cells.length === 0) return { matches: 0 }
  const times = every ? bucketsOfCells(cells, every, utc) : undefined
  if (every && !times) return undefined
  const ids = everyRowOf(cells.length)
  const linesOf = (column: number): Uint8Array =>
    TypedVector.of({ ids, values: cells.map(({ values }) => values[column] ?? null) }).jsonLines(ids)
  const partial: GroupColumns = {
    counts: Int32Array.from(cells, ({ count }) => count),
    values: by.map((_, column) => ({ lines: linesOf(column), ids })),
    times,
  }
  return { partial, matches: cells.reduce((sum, { count }) => sum + count, 0) }
}

/** Undefined unless the count asks for nothing but how many, of records as the writer read them. */
export function countsOfSummaries(grouping: Grouping, filter: Filter): Summariser<GroupColumns> | undefined {
  const { stats, distinct, share } = grouping
  const { related, required, keys } = filter
  if (stats || distinct || share || related.length > 0 || required) return undefined
  if (redefinesTimes(keys) || keys.levelKey || keys.extract) return undefined
  return (summary: Summary) => countsOfSummary(summary, grouping, filter)
}
