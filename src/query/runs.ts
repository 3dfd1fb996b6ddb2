// The form in which the engine gives records out.

import type { Batch } from '../base/batch.js'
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
