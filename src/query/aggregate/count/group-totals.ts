// Adds up the groups of many row groups, and works out their figures. A series is one combination of values, and a
// group is a series in one bucket.

import { grownTo } from '../../../base/arrays.js'
import { HOUR } from '../../../base/units.js'
import { VectorBuilder } from '../../../format/blocks/vector.js'
import { namesIn } from '../../language/predicate.js'
import { joinUnjudged } from '../../scan/diagnostics.js'
import type { Unjudged } from '../../select.js'
import { joinSurveys, type UnitSurvey } from '../../unit-survey.js'
import type { Aggregate, AggregateJob } from '../aggregate.js'
import type { GroupColumns, Grouping } from '../groups.js'
import { PairNumbering, TextNumbering } from '../numbering.js'
import { SampleFigures, Samples, type STATISTICS } from './samples.js'

/** A bucket on the local clock can be this much longer than it says. */
const MAX_CLOCK_CHANGE_MS = 2 * HOUR

function withRoomFor(numbers: Float64Array, length: number): Float64Array {
  return length <= numbers.length ? numbers : grownTo(numbers, length * 2)
}

// These loops stand alone, since V8 compiles a small function sooner, and only once.
function translate(ids: Int32Array, known: Int32Array, groups: Int32Array): void {
  for (let at = 0; at < groups.length; at++) groups[at] = known[ids[at]]
}

function combine(combinations: PairNumbering, ids: Int32Array, known: Int32Array, groups: Int32Array): void {
  for (let at = 0; at < groups.length; at++) groups[at] = combinations.idOf(groups[at], known[ids[at]])
}

function addTo(totals: Float64Array, groups: Int32Array, amounts: Int32Array): void {
  for (let at = 0; at < groups.length; at++) totals[groups[at]] += amounts[at]
}

export class GroupTotals implements Aggregate<GroupColumns> {
  readonly job: AggregateJob & Grouping
  readonly names: string[]
  /** For each field in `by`, its values as JSON. */
  readonly values: TextNumbering[]
  readonly samples = new Samples()
  /** Each group with each of its values of the field in `distinct`. */
  readonly distinct = new PairNumbering()
  counts: Float64Array = new Float64Array(1)
  hits: Float64Array = new Float64Array(1)
  untimed: Unjudged | undefined
  units: UnitSurvey | undefined
  readonly onTimeBehind: Aggregate<GroupColumns>['onTimeBehind']
  /** For each field after the first, the combination so far with its value. */
  readonly #combinations: PairNumbering[]
  readonly #groups = new PairNumbering()
  readonly #distinctValues = new TextNumbering()
  readonly #buckets = new VectorBuilder(0)

  /** With `settlesBuckets`, there are figures only for groups, and not for a series over all its buckets. */
  constructor(grouping: Grouping, settlesBuckets: boolean = false) {
    const { by, every, stats, distinct, share } = grouping
    this.job = { kind: 'groups', ...grouping }
    this.names = [by, stats ?? [], distinct ?? [], namesIn(share)].flat()
    this.values = by.map(() => new TextNumbering())
    this.#combinations = by.slice(1).map(() => new PairNumbering())
    if (settlesBuckets && stats && every)
      this.onTimeBehind = (time: number): void =>
        this.samples.settle(this.groupCount, (group) => this.timeOf(group) + every + MAX_CLOCK_CHANGE_MS <= time)
  }

  get seriesCount(): number {
    return (this.#combinations.at(-1) ?? this.values[0])?.size ?? 1
  }

  get groupCount(): number {
    return this.job.every ? this.#groups.size : this.seriesCount
  }

  merge({ counts, values, times, untimed, hits, samples, units, distinct }: GroupColumns): void {
    this.untimed = joinUnjudged(this.untimed, untimed)
    if (units) this.units = joinSurveys(this.units, units)
    const groups = new Int32Array(counts.length)
    for (const [column, { lines, ids }] of values.entries()) {
      const known = this.values[column].idsOf(lines)
      if (column === 0) translate(ids, known, groups)
      else combine(this.#combinations[column - 1], ids, known, groups)
    }
    for (let at = 0; times && at < groups.length; at++)
      groups[at] = this.#groups.idOf(groups[at], this.#buckets.idOf(times[at]))
    this.counts = withRoomFor(this.counts, this.groupCount)
    if (this.job.share) this.hits = withRoomFor(this.hits, this.groupCount)
    addTo(this.counts, groups, counts)
    if (hits) addTo(this.hits, groups, hits)
    if (samples) this.samples.add(samples, groups)
    if (!distinct) return
    const known = this.#distinctValues.idsOf(distinct.lines)
    for (let at = 0; at < distinct.ids.length; at++)
      this.distinct.idOf(groups[distinct.groups[at]], known[distinct.ids[at]])
  }

  /** The start of each bucket that has a group. */
  get buckets(): number[] {
    return this.#buckets.values as number[]
  }

  seriesOf(group: number): number {
    return this.job.every ? this.#groups.firsts.items[group] : group
  }

  /** NaN for records with no time. */
  timeOf(group: number): number {
    return this.buckets[this.#groups.seconds.items[group]]
  }

  /** The series' value of one field, as an id in `values[column]`. */
  valueIdOf(series: number, column: number): number {
    let id = series
    for (let at = this.#combinations.length; at > column; at--) id = this.#combinations[at - 1].firsts.items[id]
    return column === 0 ? id : this.#combinations[column - 1].seconds.items[id]
  }
}

export type Measure = 'count' | (typeof STATISTICS)[number] | 'distinct' | 'share'

/** Groups that are taken together: for each, a number below `size`. */
export interface Regrouping {
  size: number
  owners: Int32Array
}

/** The figures of each group, of each series over all its buckets, or of any other sets of groups. */
export class Measures {
  readonly #counts: Float64Array
  readonly #hits: Float64Array
  readonly #distinct: Int32Array
  readonly #figures: SampleFigures

  constructor(totals: GroupTotals, of: 'groups' | 'series' | Regrouping) {
    const { job, groupCount, samples, distinct } = totals
    const size = of === 'groups' ? groupCount : of === 'series' ? totals.seriesCount : of.size
    const ownerOf = (group: number): number =>
      of === 'groups' ? group : of === 'series' ? totals.seriesOf(group) : of.owners[group]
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

    this.#figures = new SampleFigures(samples, job.stats ? size : 0, ownerOf)
  }

  /** NaN where there is nothing to measure. Percentiles are by nearest rank, so each is a value that was logged. */
  of(measure: Measure, owner: number): number {
    if (measure === 'count') return this.#counts[owner]
    if (measure === 'share') return this.#hits[owner] / this.#counts[owner]
    if (measure === 'distinct') return this.#distinct[owner]
    return this.#figures.of(owner)[measure]
  }
}
