// The numbers that `stats` works on. They stay in the lists that they came in, and only one group's are put together at
// a time, so each takes eight bytes. Those of a group that can get no more are let go, and only its figures are kept.

import { IntList } from '../../../base/bytes.js'
import type { GroupSamples } from '../groups.js'
import { PERCENTILES, placePercentiles, rankOf } from './percentiles.js'

export const STATISTICS = ['samples', 'min', 'median', 'p95', 'p99', 'max', 'sum', 'mean'] as const

type Statistic = (typeof STATISTICS)[number]
type Figures = Record<Statistic, number>

/** The figures of fewer samples are worked out again, since keeping them would take more room than the samples do. */
const MIN_KEPT_SAMPLES = 64
/** Until there are this many, letting some go is not worth a look at them all. */
const MIN_SETTLED_SAMPLES = 1 << 20
const NO_FIGURES = Object.fromEntries(STATISTICS.map((name) => [name, name === 'samples' ? 0 : Number.NaN])) as Figures

/** One row group's samples, with the numbers that its groups have among all groups. */
type SampleList = Pick<GroupSamples, 'numbers' | 'starts'> & { groups: Int32Array }

function forEachRun(
  lists: SampleList[],
  visit: (group: number, list: number, place: number, count: number) => void,
): void {
  for (const [list, { groups, starts }] of lists.entries())
    for (let place = 0; place < groups.length; place++)
      if (starts[place + 1] > starts[place]) visit(groups[place], list, place, starts[place + 1] - starts[place])
}

function withoutGroups({ numbers, starts, groups }: SampleList, gone: Map<number, unknown>): SampleList {
  const places = Array.from(groups.keys()).filter((place) => !gone.has(groups[place]))
  const ends = new IntList()
  ends.push(0)
  for (const place of places) ends.push(ends.items[ends.length - 1] + starts[place + 1] - starts[place])
  const kept = new Float64Array(ends.items[places.length])
  for (const [at, place] of places.entries())
    kept.set(numbers.subarray(starts[place], starts[place + 1]), ends.items[at])
  return { numbers: kept, starts: ends.contents(), groups: Int32Array.from(places, (place) => groups[place]) }
}

export class Samples {
  lists: SampleList[] = []
  /** By group, the figures of those whose samples are gone. */
  readonly settled = new Map<number, Figures>()
  areRounded = false
  #size = 0
  #sizeToSettle = MIN_SETTLED_SAMPLES

  add({ numbers, starts, areRounded }: GroupSamples, groups: Int32Array): void {
    this.lists.push({ numbers, starts, groups })
    this.#size += numbers.length
    this.areRounded ||= areRounded
  }

  /** Lets go of the samples of large groups that are finished. Groups can then no longer be taken together. */
  settle(groupCount: number, isFinished: (group: number) => boolean): void {
    if (this.#size < this.#sizeToSettle) return
    const figures = new SampleFigures(this, groupCount, (group) => group)
    for (let group = 0; group < groupCount; group++)
      if (figures.countOf(group) >= MIN_KEPT_SAMPLES && isFinished(group)) this.settled.set(group, figures.of(group))
    this.lists = this.lists
      .map((list) => (list.groups.some((group) => this.settled.has(group)) ? withoutGroups(list, this.settled) : list))
      .filter(({ numbers }) => numbers.length > 0)
    this.#size = this.lists.reduce((sum, { numbers }) => sum + numbers.length, 0)
    this.#sizeToSettle = Math.max(MIN_SETTLED_SAMPLES, 2 * this.#size, groupCount)
  }
}

/** The sum keeps what rounding drops, so that a million prices add up to the cent. */
function totalsOf(numbers: Float64Array): Pick<Figures, 'min' | 'max' | 'sum'> {
  let [min, max, sum, dropped] = [Infinity, -Infinity, 0, 0]
  for (let at = 0; at < numbers.length; at++) {
    const number = numbers[at]
    const next = sum + number
    dropped += Math.abs(sum) >= Math.abs(number) ? sum - next + number : number - next + sum
    sum = next
    if (number < min) min = number
    if (number > max) max = number
  }
  return { min, max, sum: Number.isFinite(sum) ? sum + dropped : sum }
}

/** The statistics of some *owners*, each of which is one or more groups. */
export class SampleFigures {
  readonly #lists: SampleList[]
  readonly #counts: Float64Array
  /** Pairs of a list and a place in it, in the order of their owners, and where each owner's pairs start. */
  readonly #runs: Int32Array
  readonly #firstRuns: Int32Array
  readonly #kept: Map<number, Figures>
  #last: { owner: number; figures: Figures } | undefined
  #room = new Float64Array(0)

  constructor({ lists, settled }: Samples, owners: number, ownerOf: (group: number) => number) {
    const counts = new Float64Array(owners)
    const firstRuns = new Int32Array(owners + 1)
    forEachRun(lists, (group, _list, _place, count) => {
      counts[ownerOf(group)] += count
      firstRuns[ownerOf(group) + 1]++
    })
    for (let owner = 0; owner < owners; owner++) firstRuns[owner + 1] += firstRuns[owner]
    const runs = new Int32Array(2 * firstRuns[owners])
    const next = firstRuns.slice()
    forEachRun(lists, (group, list, place) => {
      const run = next[ownerOf(group)]++
      runs[2 * run] = list
      runs[2 * run + 1] = place
    })
    this.#lists = lists
    this.#counts = counts
    this.#runs = runs
    this.#firstRuns = firstRuns
    this.#kept = new Map(settled)
  }

  /** Of the samples that are still held. */
  countOf(owner: number): number {
    return this.#counts[owner]
  }

  /** NaN where there is nothing to measure. Percentiles are by nearest rank, so each is a value that was logged. */
  of(owner: number): Figures {
    if (this.#last?.owner !== owner) this.#last = { owner, figures: this.#kept.get(owner) ?? this.#workOut(owner) }
    return this.#last.figures
  }

  #workOut(owner: number): Figures {
    const numbers = this.#gather(owner)
    const samples = numbers.length
    if (samples === 0) return NO_FIGURES
    placePercentiles(numbers)
    const at = (percentile: number): number => numbers[rankOf(percentile, samples)]
    const { median, p95, p99 } = PERCENTILES
    const { min, max, sum } = totalsOf(numbers)
    const figures = { samples, min, median: at(median), p95: at(p95), p99: at(p99), max, sum, mean: sum / samples }
    if (samples >= MIN_KEPT_SAMPLES) this.#kept.set(owner, figures)
    return figures
  }

  /** Good until the next call. */
  #gather(owner: number): Float64Array {
    const count = this.#counts[owner]
    if (count > this.#room.length) this.#room = new Float64Array(Math.max(count, 2 * this.#room.length))
    for (let run = this.#firstRuns[owner], filled = 0; filled < count; run++) {
      const { numbers, starts } = this.#lists[this.#runs[2 * run]]
      const place = this.#runs[2 * run + 1]
      this.#room.set(numbers.subarray(starts[place], starts[place + 1]), filled)
      filled += starts[place + 1] - starts[place]
    }
    return this.#room.subarray(0, count)
  }
}
