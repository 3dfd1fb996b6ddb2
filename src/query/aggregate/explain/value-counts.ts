// Counts by side in flat arrays, with SIDE_COUNT places for each shape or value.
import type { DistinctValues } from '../../../format/blocks/vector.js'
import { parseSlotValue } from '../../../format/blocks/vector.js'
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

// A small sketch of how some values begin. It can prove that a value is not among them, which saves counting it again.

/** A flag for each hash of an opening. */
export type Openings = Uint8Array

const OPENING_LENGTH = 12
const OPENING_HASH_BITS = 11
export const [ESCAPE_START] = Buffer.from('\\')

/** Hexadecimal digits all count as one, or the ids in messages would set every flag. */
const CHARACTER_CLASSES = Uint8Array.from({ length: 128 }, (_, code) =>
  /[\da-f]/.test(String.fromCharCode(code)) ? 1 : code,
)

function withCharacter(hash: number, code: number): number {
  return Math.imul(hash ^ (code < 128 ? CHARACTER_CLASSES[code] : code), 0x9e3779b1)
}

/** All that is not a string has the hash of the empty one. */
function placeOfValue(value: unknown): number {
  const text = typeof value === 'string' ? value : ''
  let hash = 0
  for (let at = 0; at < text.length && at < OPENING_LENGTH; at++) hash = withCharacter(hash, text.charCodeAt(at))
  return hash >>> (32 - OPENING_HASH_BITS)
}

function placeOfStoredString(values: DistinctValues, id: number): number {
  const { bytes } = values
  const start = values.startOf(id)
  let hash = 0
  for (let at = start, end = Math.min(values.ends[id], start + OPENING_LENGTH); at < end; at++) {
    if (bytes[at] === ESCAPE_START || bytes[at] > 127) return placeOfValue(parseSlotValue(values, id, true))
    hash = withCharacter(hash, bytes[at])
  }
  return hash >>> (32 - OPENING_HASH_BITS)
}

export function noOpenings(): Openings {
  return new Uint8Array(2 ** OPENING_HASH_BITS)
}

export function addOpening(openings: Openings, value: unknown): void {
  openings[placeOfValue(value)] = 1
}

export function addStoredOpening(openings: Openings, values: DistinctValues, id: number): void {
  openings[placeOfStoredString(values, id)] = 1
}

export function addOpenings(sum: Openings, more: Openings): void {
  for (let place = 0; place < sum.length; place++) sum[place] |= more[place]
}

export function mayHoldValue(openings: Openings | undefined, value: unknown): boolean {
  return openings?.[placeOfValue(value)] === 1
}
