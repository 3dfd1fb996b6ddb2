// A small sketch of how some values begin. It can prove that a value is not among them, which saves counting it again.

import type { DistinctValues } from '../../../format/blocks/stored-values.js'
import { parseSlotValue } from '../../../format/blocks/stored-values.js'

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
