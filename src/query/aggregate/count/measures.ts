// The figures of each group, or of each series over all its buckets.

import { PairNumbering } from '../numbering.js'
import type { GroupTotals } from './group-totals.js'

const PERCENTILES = { min: 0, median: 50, p95: 95, p99: 99, max: 100 }
export const STATISTICS = ['samples', 'min', 'median', 'p95', 'p99', 'max', 'sum', 'mean'] as const

export type Measure = 'count' | (typeof STATISTICS)[number] | 'distinct' | 'share'

/** Keeps what rounding drops, so that a million prices add up to the cent. */
function carefulSum(numbers: Float64Array, from: number, to: number): number {
  let sum = 0
  let dropped = 0
  for (let at = from; at < to; at++) {
    const next = sum + numbers[at]
    dropped += Math.abs(sum) >= Math.abs(numbers[at]) ? sum - next + numbers[at] : numbers[at] - next + sum
    sum = next
  }
  return Number.isFinite(sum) ? sum + dropped : sum
}

export class Measures {
  readonly #counts: Float64Array
  readonly #hits: Float64Array
  readonly #distinct: Int32Array
  /** All samples, in order of their owner and then of size, and where each owner's start. */
  readonly #sorted: Float64Array
  readonly #starts: Uint32Array

  constructor(totals: GroupTotals, of: 'groups' | 'series') {
    const { job, groupCount, samples, distinct } = totals
    const size = of === 'groups' ? groupCount : totals.seriesCount
    const ownerOf = (group: number): number => (of === 'groups' ? group : totals.seriesOf(group))
    const summed = (numbers: Float64Array): Float64Array => {
      if (of === 'groups') return numbers
      const sums = new Float64Array(size)
      for (let group = 0; group < groupCount; group++) sums[ownerOf(group)] += numbers[group]
      return sums
    }
    this.#counts = summed(totals.counts)
    this.#hits = job.share ? summed(totals.hits) : totals.hits

    this.#distinct = new Int32Array(job.distinct ? size : 0)
    const pairs = of === 'groups' ? distinct : new PairNumbering()
    for (let id = 0; pairs !== distinct && id < distinct.size; id++)
      pairs.idOf(ownerOf(distinct.firsts.items[id]), distinct.seconds.items[id])
    for (const owner of pairs.firsts.contents()) this.#distinct[owner]++

    const starts = new Uint32Array(job.stats ? size + 1 : 1)
    for (const { groups } of samples) for (let at = 0; at < groups.length; at++) starts[ownerOf(groups[at]) + 1]++
    for (let owner = 1; owner < starts.length; owner++) starts[owner] += starts[owner - 1]
    const sorted = new Float64Array(starts[starts.length - 1])
    const next = starts.slice()
    for (const { groups, numbers } of samples)
      for (let at = 0; at < groups.length; at++) sorted[next[ownerOf(groups[at])]++] = numbers[at]
    for (let owner = 1; owner < starts.length; owner++)
      if (starts[owner] - starts[owner - 1] > 1) sorted.subarray(starts[owner - 1], starts[owner]).sort()
    this.#sorted = sorted
    this.#starts = starts
  }

  /** NaN where there is nothing to measure. Percentiles are by nearest rank, so each is a value that was logged. */
  of(measure: Measure, owner: number): number {
    if (measure === 'count') return this.#counts[owner]
    if (measure === 'share') return this.#hits[owner] / this.#counts[owner]
    if (measure === 'distinct') return this.#distinct[owner]
    const from = this.#starts[owner]
    const samples = this.#starts[owner + 1] - from
    if (measure === 'samples') return samples
    if (samples === 0) return Number.NaN
    if (measure === 'sum') return carefulSum(this.#sorted, from, from + samples)
    if (measure === 'mean') return this.of('sum', owner) / samples
    return this.#sorted[from + Math.max(0, Math.ceil((samples * PERCENTILES[measure]) / 100) - 1)]
  }
}
