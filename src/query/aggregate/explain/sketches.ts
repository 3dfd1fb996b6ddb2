// What is kept of a field with too many values to count, where `byValue` has SIDE_COUNT counts for each value.
//
// Numbers are counted in bins of two significant digits, which are the same for any data, and compared by runs of bins.
// Of other values, a small sketch keeps how they begin. It can prove that a value is not among them, which saves counting
// it again.

import { type DistinctValues, parseSlotValue } from '../../../format/blocks/vector.js'
import { isComparedValue } from './field-roles.js'
import { NO_SIDE } from './sides.js'
import { BASELINE_SIDE, type BySide, evidenceOf, lessBySide, MATCH_SIDE } from './significance.js'

export interface NumberRange {
  /** The least number in it. */
  from?: number
  /** The least number above it. */
  below?: number
}

const LEAST_EXPONENT = -7
const DECADES = 22
/** A second bound can always be fitted to noise, so it must add this much evidence. */
const SECOND_BOUND_EVIDENCE = 8

const POSITIVE_EDGES = Array.from({ length: DECADES * 90 }, (_, index) =>
  Number(`${10 + (index % 90)}e${LEAST_EXPONENT + Math.floor(index / 90)}`),
)
const BIN_EDGES = Float64Array.from([-Infinity, ...POSITIVE_EDGES.map((edge) => -edge), 0, ...POSITIVE_EDGES]).sort()

export const BIN_COUNT = BIN_EDGES.length

const EXACT_DIGITS_BELOW = 1e14
const [DIGIT_ZERO, DECIMAL_POINT] = Buffer.from('0.')

const OPENING_LENGTH = 12
const OPENING_HASH_BITS = 11
export const [ESCAPE_START] = Buffer.from('\\')

/** Hexadecimal digits all count as one, or the ids in messages would set every flag. */
const CHARACTER_CLASSES = Uint8Array.from({ length: 128 }, (_, code) =>
  /[\da-f]/.test(String.fromCharCode(code)) ? 1 : code,
)

export function binOfNumber(number: number): number {
  let low = 0
  for (let size = BIN_COUNT; size > 1; size -= size >> 1)
    low += (size >> 1) & -Number(BIN_EDGES[low + (size >> 1)] <= number)
  return low
}

/** A plain decimal cut to 15 digits, which leaves it in its bin, or NaN. Parsing durations in full took a fifth of the time. */
function leadingDigitsOf(values: DistinctValues, id: number): number {
  let digits = 0
  let scale = 0
  const { bytes } = values
  for (let at = values.startOf(id), end = values.ends[id]; at < end; at++) {
    const digit = bytes[at] - DIGIT_ZERO
    const isFull = digits >= EXACT_DIGITS_BELOW
    if (bytes[at] === DECIMAL_POINT) scale = 1
    else if (digit < 0 || digit > 9 || (isFull && scale === 0)) return Number.NaN
    else if (!isFull) {
      digits = digits * 10 + digit
      scale *= 10
    }
  }
  return digits / (scale || 1)
}

/** The edge with the fewest digits in the gap between two bins. */
function roundestEdge(lowerBin: number, upperBin: number): number {
  const edges = [...BIN_EDGES.subarray(lowerBin + 1, upperBin + 1)]
  const isWhole = (edge: number): boolean => Number.isInteger(edge)
  const isRound = (edge: number): boolean => !edge.toExponential().includes('.')
  return edges.findLast((edge) => isRound(edge) && isWhole(edge)) ?? edges.findLast(isRound) ?? edges[edges.length - 1]
}

/** The range that best tells the sides apart. It never holds all of the numbers. */
export function bestRange(
  bins: Map<number, BySide>,
  totals: BySide,
): { range: NumberRange; counts: BySide } | undefined {
  const used = [...bins.keys()].sort((a, b) => a - b)
  const sums: BySide[] = [[0, 0]]
  for (const [index, bin] of used.entries()) {
    const [baseline, matches] = bins.get(bin) as BySide
    sums.push([sums[index][0] + baseline, sums[index][1] + matches])
  }
  let best = { start: 0, end: used.length, worth: 0 }
  const consider = (start: number, end: number): void => {
    const cost = start > 0 && end < used.length ? SECOND_BOUND_EVIDENCE : 0
    const worth = evidenceOf(lessBySide(sums[end], sums[start]), totals) - cost
    if (worth > best.worth) best = { start, end, worth }
  }
  const hasMatches = (index: number): boolean => sums[index + 1][1] > sums[index][1]
  const places = [...used.keys()].filter(hasMatches)
  const ends = [used.length, ...places.map((place) => place + 1)]
  for (const start of [0, ...places]) for (const end of ends) if (end > start) consider(start, end)
  const { start, end } = best
  if (start === 0 && end === used.length) return undefined
  const range: NumberRange = {}
  if (start > 0) range.from = roundestEdge(used[start - 1], used[start])
  if (end < used.length) range.below = roundestEdge(used[end - 1], used[end])
  return { range, counts: lessBySide(sums[end], sums[start]) }
}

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

/** A flag for each hash of an opening. */
export type Openings = Uint8Array

function withCharacter(hash: number, code: number): number {
  return Math.imul(hash ^ (code < 128 ? CHARACTER_CLASSES[code] : code), 0x9e3779b1)
}

/** Its place in `Openings`. All that is not a string has the hash of the empty one. */
export function openingOf(value: unknown): number {
  const text = typeof value === 'string' ? value : ''
  let hash = 0
  for (let at = 0; at < text.length && at < OPENING_LENGTH; at++) hash = withCharacter(hash, text.charCodeAt(at))
  return hash >>> (32 - OPENING_HASH_BITS)
}

export function openingOfStored(values: DistinctValues, id: number): number {
  const { bytes } = values
  const start = values.startOf(id)
  let hash = 0
  for (let at = start, end = Math.min(values.ends[id], start + OPENING_LENGTH); at < end; at++) {
    if (bytes[at] === ESCAPE_START || bytes[at] > 127) return openingOf(parseSlotValue(values, id, true))
    hash = withCharacter(hash, bytes[at])
  }
  return hash >>> (32 - OPENING_HASH_BITS)
}

export function noOpenings(): Openings {
  return new Uint8Array(2 ** OPENING_HASH_BITS)
}

export function addOpenings(sum: Openings, more: Openings): void {
  for (let place = 0; place < sum.length; place++) sum[place] |= more[place]
}
