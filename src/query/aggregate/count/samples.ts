// The numbers that `stats` works on. They stay in the lists that they came in, and only one group's are put together at
// a time, so each takes eight bytes.

import type { GroupSamples } from '../groups.js'
import { PERCENTILES, placePercentiles, rankOf } from './percentiles.js'

export const STATISTICS = ['samples', 'min', 'median', 'p95', 'p99', 'max', 'sum', 'mean'] as const

type Statistic = (typeof STATISTICS)[number]
type Figures = Record<Exclude<Statistic, 'samples' | 'mean'>, number>

/** The figures of fewer samples are worked out again, since keeping them would take more room than the samples do. */
const MIN_KEPT_SAMPLES = 64
const MAX_SLAB_SAMPLES = 1 << 22

export class Samples {
  /** Each with the numbers that its groups have among all groups. */
  readonly lists: (GroupSamples & { groups: Int32Array })[] = []
  areRounded = false
  #free = new Float64Array(0)
  #size = 0

  add(samples: GroupSamples, groups: Int32Array): void {
    this.lists.push({ ...samples, numbers: this.#copyOf(samples.numbers), groups })
    this.areRounded ||= samples.areRounded
  }

  /** Into a large piece of memory. Thousands of small ones would keep the memory between them from being freed. */
  #copyOf(numbers: Float64Array): Float64Array {
    const { length } = numbers
    if (this.#free.length < length)
      this.#free = new Float64Array(Math.max(length, Math.min(this.#size, MAX_SLAB_SAMPLES)))
    const copy = this.#free.subarray(0, length)
    copy.set(numbers)
    this.#free = this.#free.subarray(length)
    this.#size += length
    return copy
  }

  /** Visits each group of each list that has samples there. */
  forEachRun(visit: (group: number, list: number, place: number, count: number) => void): void {
    for (const [list, { groups, starts }] of this.lists.entries())
      for (let place = 0; place < groups.length; place++)
        if (starts[place + 1] > starts[place]) visit(groups[place], list, place, starts[place + 1] - starts[place])
  }
}

/** Keeps what rounding drops, so that a million prices add up to the cent. */
function carefulSum(numbers: Float64Array): number {
  let sum = 0
  let dropped = 0
  for (let at = 0; at < numbers.length; at++) {
    const next = sum + numbers[at]
    dropped += Math.abs(sum) >= Math.abs(numbers[at]) ? sum - next + numbers[at] : numbers[at] - next + sum
    sum = next
  }
  return Number.isFinite(sum) ? sum + dropped : sum
}

/** The statistics of some *owners*, each of which is one or more groups. */
export class SampleFigures {
  readonly #lists: Samples['lists']
  readonly #counts: Float64Array
  /** Pairs of a list and a place in it, in the order of their owners, and where each owner's pairs start. */
  readonly #runs: Int32Array
  readonly #firstRuns: Int32Array
  readonly #kept = new Map<number, Figures>()
  #last: { owner: number; figures: Figures } | undefined
  #room = new Float64Array(0)

  constructor(samples: Samples, owners: number, ownerOf: (group: number) => number) {
    const counts = new Float64Array(owners)
    const firstRuns = new Int32Array(owners + 1)
    samples.forEachRun((group, _list, _place, count) => {
      counts[ownerOf(group)] += count
      firstRuns[ownerOf(group) + 1]++
    })
    for (let owner = 0; owner < owners; owner++) firstRuns[owner + 1] += firstRuns[owner]
    const runs = new Int32Array(2 * firstRuns[owners])
    const next = firstRuns.slice()
    samples.forEachRun((group, list, place) => {
      const run = next[ownerOf(group)]++
      runs[2 * run] = list
      runs[2 * run + 1] = place
    })
    this.#lists = samples.lists
    this.#counts = counts
    this.#runs = runs
    this.#firstRuns = firstRuns
  }

  /** NaN where there is nothing to measure. Percentiles are by nearest rank, so each is a value that was logged. */
  of(statistic: Statistic, owner: number): number {
    const count = this.#counts[owner]
    if (statistic === 'samples') return count
    if (count === 0) return Number.NaN
    if (this.#last?.owner !== owner) this.#last = { owner, figures: this.#kept.get(owner) ?? this.#workOut(owner) }
    const { figures } = this.#last
    return statistic === 'mean' ? figures.sum / count : figures[statistic]
  }

  #workOut(owner: number): Figures {
    const numbers = this.#gather(owner)
    placePercentiles(numbers)
    const at = (name: keyof typeof PERCENTILES): number => numbers[rankOf(PERCENTILES[name], numbers.length)]
    const figures = {
      min: at('min'),
      median: at('median'),
      p95: at('p95'),
      p99: at('p99'),
      max: at('max'),
      sum: carefulSum(numbers),
    }
    if (numbers.length >= MIN_KEPT_SAMPLES) this.#kept.set(owner, figures)
    return figures
  }

  /** Good until the next call. */
  #gather(owner: number): Float64Array {
    const count = this.#counts[owner]
    if (count > this.#room.length) this.#room = new Float64Array(Math.max(count, 2 * this.#room.length))
    for (let run = this.#firstRuns[owner], filled = 0; filled < count; run++) {
      const { numbers, starts } = this.#lists[this.#runs[2 * run]]
      const place = this.#runs[2 * run + 1]
      for (let at = starts[place]; at < starts[place + 1]; at++) this.#room[filled++] = numbers[at]
    }
    return this.#room.subarray(0, count)
  }
}
