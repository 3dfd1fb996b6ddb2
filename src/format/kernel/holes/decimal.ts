// Decimal numbers: `42`, `007` (width: its digits) and `3.140` (width: the digits after the point).
import { endOfDigits, isDigit } from '../json'
import { Bytes, byteAt } from '../memory'
import { FIXED_POINT, Hole, INTEGER, PADDED } from './hole'

const MAX_DIGITS: usize = 15
export const POINT: i32 = 0x2e

export function parseDigits(start: usize, end: usize): i64 {
  let value: i64 = 0
  for (let at = start; at < end; at++) if (byteAt(at) !== POINT) value = value * 10 + (byteAt(at) - 0x30)
  return value
}

/** `start` is at a digit, after the byte `follows`. A run that is too long is cut, and the rest is found next. */
export function findDecimal(start: usize, end: usize, follows: i32, hole: Hole): bool {
  const stop = min(end, start + MAX_DIGITS + 1)
  let whole = endOfDigits(start, stop)
  // Thirteen digits are the milliseconds of an epoch time in nanoseconds.
  if (whole - start > MAX_DIGITS) whole = start + 13
  if (isDigit(follows) || (byteAt(start) === 0x30 && whole - start > 1))
    return hole.set(PADDED, i32(whole - start), whole, parseDigits(start, whole))
  if (follows !== POINT && whole < end && byteAt(whole) === POINT) {
    const fraction = endOfDigits(whole + 1, min(end, stop + 1))
    const isAddressOrVersion = fraction + 1 < end && byteAt(fraction) === POINT && isDigit(byteAt(fraction + 1))
    const fits = fraction > whole + 1 && fraction - start - 1 <= MAX_DIGITS
    if (fits && !isAddressOrVersion)
      return hole.set(FIXED_POINT, i32(fraction - whole - 1), fraction, parseDigits(start, fraction))
  }
  return hole.set(INTEGER, 0, whole, parseDigits(start, whole))
}

/** Prints at least `width` digits of a number below 10^18. */
export function printDigits(value: u64, width: i32, output: Bytes): void {
  let digits = 1
  for (let bound: u64 = 10; bound <= value; bound *= 10) digits++
  digits = max(digits, width)
  const start = output.extend(digits)
  let rest = value
  for (; rest > u32.MAX_VALUE; rest /= 10) store<u8>(start + --digits, 0x30 + (rest % 10))
  for (let small = u32(rest); digits > 0; small /= 10) store<u8>(start + --digits, 0x30 + (small % 10))
}

export function printFixedPoint(value: u64, width: i32, output: Bytes): void {
  printDigits(value, width + 1, output)
  const point = output.extend(1) - width
  for (let at = point + width; at > point; at--) store<u8>(at, byteAt(at - 1))
  store<u8>(point, POINT)
}
