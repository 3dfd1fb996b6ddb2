// Whether parsing a line kept all that it says. A repeated key hides a value, and a double holds only so many digits.
import type { JsonObject } from '../../record/json.js'
import { MAX_ATTRIBUTE_DEPTH } from './otlp-values.js'

const [QUOTE_BYTE, BACKSLASH_BYTE, COLON_BYTE, ZERO_BYTE, NINE_BYTE] = Buffer.from('"\\:09')
const DOUBLE_DIGITS = 17
/** The bytes that may follow a number's first digit. */
const IS_IN_NUMBER = Uint8Array.from({ length: 256 }, (_, byte) => Number(/[\d.eE+-]/.test(String.fromCharCode(byte))))
/** Integers are parsed whole, and a number this short has few digits. */
const SHORTEST_ROUNDED = '1e-999'.length

export function isRoundedByParsing(number: string): boolean {
  if (number.length <= DOUBLE_DIGITS + 1 && !/e/i.test(number)) return false
  const [digits, exponent] = number.split(/e/i)
  if (exponent === undefined && !digits.includes('.')) return false
  const significant = digits.replace('.', '').replace(/^0+/, '')
  return significant.length > DOUBLE_DIGITS || (Number(number) === 0 && significant !== '')
}

/** NaN if a number would be rounded. */
function membersInText(json: Buffer, start: number, end: number): number {
  let members = 0
  for (let at = start; at < end; at++) {
    const byte = json[at]
    if (byte === QUOTE_BYTE) {
      for (at++; at < end && json[at] !== QUOTE_BYTE; at++) if (json[at] === BACKSLASH_BYTE) at++
    } else if (byte === COLON_BYTE) members++
    else if (byte >= ZERO_BYTE && byte <= NINE_BYTE) {
      const first = at
      let hasExponent = false
      while (at + 1 < end && IS_IN_NUMBER[json[at + 1]]) if (json[++at] > NINE_BYTE) hasExponent = true
      const mayBeRounded = at + 1 - first >= (hasExponent ? SHORTEST_ROUNDED : DOUBLE_DIGITS + 2)
      if (mayBeRounded && isRoundedByParsing(json.toString('latin1', first, at + 1))) return Number.NaN
    }
  }
  return members
}

function membersInValue(value: unknown, depth: number): number {
  if (typeof value !== 'object' || value === null) return 0
  if (depth > MAX_ATTRIBUTE_DEPTH) return Number.NaN
  let members = 0
  if (Array.isArray(value)) for (const item of value) members += membersInValue(item, depth + 1)
  else for (const key in value) members += 1 + membersInValue((value as JsonObject)[key], depth + 1)
  return members
}

export function isFaithfulParse(record: JsonObject, json: Buffer, start: number, end: number): boolean {
  return membersInText(json, start, end) === membersInValue(record, 0)
}
