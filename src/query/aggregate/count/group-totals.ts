// Adds up the groups of many row groups. A series is one combination of values, and a group is a series in one bucket.

import { namesIn } from '../../language/expression.js'
import type { Aggregate, AggregateJob } from '../aggregate.js'
import type { GroupColumns, Grouping, GroupSamples } from '../groups.js'
import { PairNumbering, TextNumbering } from '../numbering.js'

function withRoomFor(numbers: Float64Array, length: number): Float64Array {
  if (length <= numbers.length) return numbers
  const larger = new Float64Array(length * 2)
  larger.set(numbers)
  return larger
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
  readonly samples: GroupSamples[] = []
  /** Each group with each of its values of the field in `distinct`. */
  readonly distinct = new PairNumbering()
  counts: Float64Array = new Float64Array(1)
  hits: Float64Array = new Float64Array(1)
  /** For each field after the first, the combination so far with its value. */
  readonly #combinations: PairNumbering[]
  readonly #groups = new PairNumbering()
  readonly #distinctValues = new TextNumbering()
  readonly #bucketIds = new Map<number, number>()
  readonly buckets: number[] = []

  constructor(grouping: Grouping) {
    const { by, stats, distinct, share } = grouping
    this.job = { kind: 'groups', ...grouping }
    this.names = [by, stats ?? [], distinct ?? [], namesIn(share)].flat()
    this.values = by.map(() => new TextNumbering())
    this.#combinations = by.slice(1).map(() => new PairNumbering())
  }

  get seriesCount(): number {
    return (this.#combinations.at(-1) ?? this.values[0])?.size ?? 1
  }

  get groupCount(): number {
    return this.job.every ? this.#groups.size : this.seriesCount
  }

  merge({ counts, values, times, hits, samples, distinct }: GroupColumns): void {
    const groups = new Int32Array(counts.length)
    for (const [column, { lines, ids }] of values.entries()) {
      const known = this.values[column].idsOf(lines)
      if (column === 0) translate(ids, known, groups)
      else combine(this.#combinations[column - 1], ids, known, groups)
    }
    for (let at = 0; times && at < groups.length; at++)
      groups[at] = this.#groups.idOf(groups[at], this.#bucketId(times[at]))
    this.counts = withRoomFor(this.counts, this.groupCount)
    if (this.job.share) this.hits = withRoomFor(this.hits, this.groupCount)
    addTo(this.counts, groups, counts)
    if (hits) addTo(this.hits, groups, hits)
    if (samples) this.samples.push({ groups: samples.groups.map((group) => groups[group]), numbers: samples.numbers })
    if (!distinct) return
    const known = this.#distinctValues.idsOf(distinct.lines)
    for (let at = 0; at < distinct.ids.length; at++)
      this.distinct.idOf(groups[distinct.groups[at]], known[distinct.ids[at]])
  }

  #bucketId(time: number): number {
    if (!this.#bucketIds.has(time)) this.#bucketIds.set(time, this.buckets.push(time) - 1)
    return this.#bucketIds.get(time) as number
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
