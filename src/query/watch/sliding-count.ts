// The figures of `count` over a sliding window of time, kept small enough to be saved.

import type { Measure } from '../aggregate/count/group-totals.js'
import { PERCENTILES, rankOf } from '../aggregate/count/percentiles.js'

/** A window is kept as this many slices, and a slice leaves it whole, when its last record does. */
const SLICES = 60
const SLICES_WITH_NUMBERS = 12
export const MAX_DISTINCT = 10_000

/** The records of one group within a second. */
export interface Addition {
  count: number
  /** How many of them pass the query in `share`. */
  hits: number
  /** Their values of the field in `stats`, and the hashes of those of the field in `distinct`. */
  numbers?: number[]
  hashes?: number[]
}

interface Slice {
  first: number
  last: number
  count: number
  hits: number
  stats?: { min: number; max: number; sum: number; byRounded: Map<number, number> }
}

export interface SlidingCount {
  /** Oldest first. */
  slices: Slice[]
  /** By a value's hash, when it was last seen. The oldest comes first. */
  distinct?: Map<number, number>
}

/** NaN where there is nothing to measure. */
export type Figures = Partial<Record<Measure, number>> & { count: number; hits: number }

/**
 * A number with two digits stays, and any other becomes the middle between two such. So it still compares rightly with
 * any number of two digits, such as 500.
 */
function rounded(number: number): number {
  const near = Number(number.toPrecision(2))
  if (near === number) return number
  const unit = 10 ** (Math.floor(Math.log10(Math.abs(number))) - 1)
  return Number((near + (Math.sign(number - near) * unit) / 2).toPrecision(3))
}

export function addToCount(sliding: SlidingCount, addition: Addition, time: number, windowMs: number): void {
  const { count, hits, numbers, hashes } = addition
  const { slices } = sliding
  const width = windowMs / (numbers ? SLICES_WITH_NUMBERS : SLICES)
  const at = slices.findLastIndex(({ first }) => first <= time)
  const isNew = at < 0 || time - slices[at].first >= width
  if (isNew) slices.splice(at + 1, 0, { first: time, last: time, count: 0, hits: 0 })
  const slice = slices[isNew ? at + 1 : at]
  slice.last = Math.max(slice.last, time)
  slice.count += count
  slice.hits += hits
  for (const number of numbers?.filter(Number.isFinite) ?? []) {
    slice.stats ??= { min: number, max: number, sum: 0, byRounded: new Map() }
    const { stats } = slice
    const key = rounded(number)
    stats.min = Math.min(stats.min, number)
    stats.max = Math.max(stats.max, number)
    stats.sum += number
    stats.byRounded.set(key, (stats.byRounded.get(key) ?? 0) + 1)
  }
  for (const hash of hashes ?? []) {
    sliding.distinct ??= new Map()
    const last = Math.max(time, sliding.distinct.get(hash) ?? time)
    sliding.distinct.delete(hash)
    sliding.distinct.set(hash, last)
  }
}

/** Drops what was logged up to this time. Returns whether there was any such. */
export function expireCount({ slices, distinct }: SlidingCount, until: number): boolean {
  const before = slices.length + (distinct?.size ?? 0)
  while (slices[0]?.last <= until) slices.shift()
  for (const [hash, last] of distinct ?? []) {
    if (last > until && Number(distinct?.size) <= MAX_DISTINCT) break
    distinct?.delete(hash)
  }
  return slices.length + (distinct?.size ?? 0) < before
}

function statisticsOf(slices: Slice[]): Partial<Figures> {
  const all = slices.flatMap(({ stats }) => stats ?? [])
  const counts = new Map<number, number>()
  let [samples, sum] = [0, 0]
  for (const stats of all) {
    sum += stats.sum
    for (const [key, count] of stats.byRounded) {
      counts.set(key, (counts.get(key) ?? 0) + count)
      samples += count
    }
  }
  if (samples === 0) return { samples }
  const [min, max] = [Math.min(...all.map((stats) => stats.min)), Math.max(...all.map((stats) => stats.max))]
  const sorted = Float64Array.from(counts.keys()).sort()
  const [median, p95, p99] = [PERCENTILES.median, PERCENTILES.p95, PERCENTILES.p99].map((percentile) => {
    let left = rankOf(percentile, samples)
    const key = sorted.find((number) => {
      left -= counts.get(number) as number
      return left < 0
    })
    return Math.min(max, Math.max(min, key as number))
  })
  return { samples, min, median, p95, p99, max, sum, mean: sum / samples }
}

export function figuresOf({ slices, distinct }: SlidingCount): Figures {
  let [count, hits] = [0, 0]
  for (const slice of slices) {
    count += slice.count
    hits += slice.hits
  }
  return { count, hits, share: hits / count, distinct: distinct?.size ?? 0, ...statisticsOf(slices) }
}
