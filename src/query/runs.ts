// The form in which the engine gives records out.
import type { Batch } from '../base/batch.js'
import { selectStamps, startOf } from '../base/batch.js'
import { ByteList } from '../base/bytes.js'
import type { Vector } from '../format/blocks/vector.js'
import type { Profile } from '../record/profile.js'
import type { Position } from '../storage/position.js'
import type { Projected } from './projection.js'

export type SortValue = number | bigint | string

/** The records of one row group that a query wants. */
export interface Selected {
  batch: Batch
  profile: Profile
  path: string
  /** The name of its log. */
  source: string
  /** With `rows`, each record's position. */
  writer: string
  sequence: number
  rows: Float64Array
  /** With context, which of the records match. */
  matches?: Uint8Array
  /** Where partitions are merged, each record's key. */
  keys?: Float64Array
  sortValues?: SortValue[]
  /** For each record, the fields that the query names. */
  fields?: Projected[]
  /** With `givesParts`, each record's time or NaN, and its level if any record has one. */
  times?: Float64Array
  levels?: Vector
  /** More of the same row group is to come. */
  isContinued?: boolean
}

/** Builds the text of some of a row group's records again, from their `rows`. */
export type TextOfRows = (rows: Float64Array) => Buffer

/** Neighbouring records of a `Selected`. */
export interface Run {
  selected: Selected
  from: number
  to: number
  /** With context, whether records were left out just before it. */
  followsGap?: boolean
}

export function positionAt({ writer, sequence, rows }: Selected, index: number): Position {
  return { writer, sequence, row: rows[index] }
}

/** The first `count` records of some runs. */
export function startOfRuns(runs: Run[], count: number): Run[] {
  const kept: Run[] = []
  for (let index = 0, left = count; index < runs.length && left > 0; index++) {
    const run = runs[index]
    kept.push({ ...run, to: Math.min(run.to, run.from + left) })
    left -= run.to - run.from
  }
  return kept
}

/** The last `count` records of some runs. */
export function endOfRuns(runs: Run[], count: number): Run[] {
  const kept: Run[] = []
  for (let index = runs.length - 1, left = count; index >= 0 && left > 0; index--) {
    const run = runs[index]
    kept.push({ ...run, from: Math.max(run.from, run.to - left) })
    left -= run.to - run.from
  }
  return kept.reverse()
}

/** A copy of some records, in any order, which does not keep the others in memory. */
export function pickRecords(selected: Selected, indexes: Int32Array): Selected {
  const { batch, rows, keys, matches, fields, times, levels } = selected
  const source = new ByteList(batch.data)
  const data = new ByteList(indexes.reduce((sum, index) => sum + batch.ends[index] - startOf(batch, index), 0))
  const ends = indexes.map((index) => {
    data.pushRange(source, startOf(batch, index), batch.ends[index])
    return data.length
  })
  const pick = <List extends Float64Array | Int32Array | Uint8Array>(list: List): List =>
    list.subarray(0, indexes.length).map((_, at) => list[indexes[at]]) as List
  return {
    ...selected,
    batch: { ...batch, data: data.contents(), ends, stamps: selectStamps(batch.stamps, indexes) },
    rows: pick(rows),
    keys: keys && pick(keys),
    matches: matches && pick(matches),
    fields: fields && Array.from(indexes, (index) => fields[index]),
    times: times && pick(times),
    levels: levels && { ...levels, ids: pick(levels.ids) },
    sortValues: undefined,
  }
}

/** The records from `from` to just before `to`. */
export function sliceRecords(selected: Selected, from: number, to: number): Selected | undefined {
  if (to <= from) return undefined
  if (to - from === selected.rows.length) return selected
  return pickRecords(
    selected,
    new Int32Array(to - from).map((_, at) => from + at),
  )
}

/** The last `most` records, last first. */
export function reverseRecords(selected: Selected, most: number): Selected {
  const last = selected.rows.length - 1
  return pickRecords(
    selected,
    new Int32Array(Math.min(most, last + 1)).map((_, at) => last - at),
  )
}
