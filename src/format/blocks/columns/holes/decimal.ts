// Decimal numbers: `42`, `007` (width: its digits) and `3.140` (width: the digits after the point).
import type { ByteList } from '../../../bytes.js'
import { endOfDigits, FIXED_POINT, found, type Hole, INTEGER, isDigit, type NumberKind, PADDED } from './hole.js'

const MAX_DIGITS = 15
const POINT = 0x2e

/** `start` is at a digit. A run that is too long for one number is cut, and the rest is found next. */
export function findDecimal(bytes: Buffer, start: number, end: number, hole: Hole, follows: number): true {
  const stop = Math.min(end, start + MAX_DIGITS + 1)
  let whole = endOfDigits(bytes, start, stop)
  // Thirteen digits are the milliseconds of an epoch time in nanoseconds.
  if (whole - start > MAX_DIGITS) whole = start + 13
  if (isDigit(follows) || (bytes[start] === 0x30 && whole - start > 1)) return found(hole, PADDED, whole - start, whole)
  if (follows !== POINT && whole < end && bytes[whole] === POINT) {
    const fraction = endOfDigits(bytes, whole + 1, Math.min(end, stop + 1))
    const isAddressOrVersion = fraction + 1 < end && bytes[fraction] === POINT && isDigit(bytes[fraction + 1])
    const fits = fraction > whole + 1 && fraction - start - 1 <= MAX_DIGITS
    if (fits && !isAddressOrVersion) return found(hole, FIXED_POINT, fraction - whole - 1, fraction)
  }
  return found(hole, INTEGER, 0, whole)
}

export function parseDigits(bytes: Buffer, start: number, end: number): number {
  let value = 0
  for (let at = start; at < end; at++) if (bytes[at] !== POINT) value = value * 10 + (bytes[at] - 0x30)
  return value
}

/** Prints at least `width` digits. */
export function printDigits(value: number, width: number, output: ByteList): void {
  if (value >= 1e9) {
    const high = Math.floor(value / 1e9)
    printDigits(high, width - 9, output)
    printDigits(value - high * 1e9, 9, output)
    return
  }
  let rest = value | 0
  let digits = 1
  for (let bound = 10; bound <= rest; bound *= 10) digits++
  if (digits < width) digits = width
  output.reserve(digits)
  const { bytes, length } = output
  for (let at = length + digits - 1; at >= length; at--) {
    const tens = (rest / 10) | 0
    bytes[at] = 0x30 + rest - tens * 10
    rest = tens
  }
  output.length += digits
}

export const integer: NumberKind = { parse: parseDigits, print: printDigits }

export const fixedPoint: NumberKind = {
  parse: parseDigits,
  print(value: number, width: number, output: ByteList): void {
    printDigits(value, width + 1, output)
    output.push(POINT)
    const { bytes, length } = output
    for (let at = length - 1; at >= length - width; at--) bytes[at] = bytes[at - 1]
    bytes[length - 1 - width] = POINT
  },
}
