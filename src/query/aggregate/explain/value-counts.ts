// Counts by side in flat arrays, with SIDE_COUNT places for each shape or value.

import type { DistinctValues } from '../../../format/blocks/stored-values.js'
import { isComparedValue } from './field-roles.js'
import { binOfNumber, leadingDigitsOf } from './number-ranges.js'
import { NO_SIDE } from './sides.js'
import { BASELINE_SIDE, MATCH_SIDE } from './significance.js'

export const SIDE_COUNT = NO_SIDE + 1

/** The values that have a record on one of the sides, or with `side` on that one. */
export function idsWithRecords(byValue: Int32Array, side?: number): Int32Array {
  const ids = new Int32Array(byValue.length / SIDE_COUNT)
  const [one, other] = [side ?? BASELINE_SIDE, side ?? MATCH_SIDE]
  let length = 0
  for (let id = 0; id < ids.length; id++)
    if (byValue[id * SIDE_COUNT + one] + byValue[id * SIDE_COUNT + other] > 0) ids[length++] = id
  return ids.subarray(0, length)
}

/** Plain numbers that no match has are wanted only by their bin. Gives the ids that must still be parsed. */
export function binBaseline(
  values: DistinctValues,
  ids: Int32Array,
  byValue: Int32Array,
  bins: Int32Array,
): Int32Array {
  let length = 0
  for (let index = 0; index < ids.length; index++) {
    const id = ids[index]
    const number = byValue[id * SIDE_COUNT + MATCH_SIDE] === 0 ? leadingDigitsOf(values, id) : Number.NaN
    if (Number.isNaN(number)) ids[length++] = id
    else if (isComparedValue(number)) bins[binOfNumber(number)] += byValue[id * SIDE_COUNT + BASELINE_SIDE]
  }
  return ids.subarray(0, length)
}
