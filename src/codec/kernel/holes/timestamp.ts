// `2026-12-24T20:10:08.168`, as a count of its last digit's unit since 1970. Width: the digits after the point.
import { HoleKind, Refusal } from '../../boundary'
import { fail } from '../host'
import { endOfDigits } from '../json-tokens'
import { Bytes, byteAt } from '../memory'
import { POINT, parseDigits, printDigits } from './decimal'
import { Hole } from './hole'

const SECONDS_LENGTH: usize = 19
const MAX_FRACTION: i32 = 6
const UNITS: StaticArray<i32> = [1, 10, 100, 1000, 10000, 100000, 1000000]
const DAYS_BEFORE_MONTH: StaticArray<i32> = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]
const SECONDS_A_DAY: i32 = 86400
/** Up to here, every fourth year is a leap year. */
const LAST_YEAR: i32 = 2099

/** Days from 1970 to the start of a month, which counts from 0. */
function daysBefore(year: i32, month: i32): i32 {
  return (year - 1970) * 365 + ((year - 1969) >> 2) + DAYS_BEFORE_MONTH[month] + i32(month > 1 && (year & 3) === 0)
}

/** Two digits that follow `separator`, or a number too large for any part of a time. */
function twoDigits(at: usize, separator: i32): i32 {
  return byteAt(at - 1) === separator && endOfDigits(at, at + 2) === at + 2 ? i32(parseDigits(at, at + 2)) : 100
}

/** `start` is at four digits. */
export function findTimestamp(start: usize, end: usize, hole: Hole): bool {
  const secondsEnd = start + SECONDS_LENGTH
  if (secondsEnd > end || byteAt(start + 4) !== 0x2d) return false
  const hasSpace = byteAt(start + 10) === 0x20
  const year = i32(parseDigits(start, start + 4))
  const month = twoDigits(start + 5, 0x2d)
  const date = twoDigits(start + 8, 0x2d)
  const hour = twoDigits(start + 11, hasSpace ? 0x20 : 0x54)
  const minute = twoDigits(start + 14, 0x3a)
  const second = twoDigits(start + 17, 0x3a)
  if (year < 1970 || year > LAST_YEAR || month < 1 || month > 12 || date < 1 || hour > 23 || minute > 59 || second > 59)
    return false
  const day = daysBefore(year, month - 1) + date - 1
  if (day >= daysBefore(year, month)) return false
  const fraction = secondsEnd + 1
  const width =
    secondsEnd < end && byteAt(secondsEnd) === POINT
      ? i32(endOfDigits(fraction, min(end, fraction + MAX_FRACTION)) - fraction)
      : 0
  const value =
    (i64(day) * SECONDS_A_DAY + hour * 3600 + minute * 60 + second) * UNITS[width] +
    parseDigits(fraction, fraction + width)
  return hole.set(
    hasSpace ? HoleKind.TIME_WITH_SPACE : HoleKind.TIME_WITH_T,
    width,
    width > 0 ? fraction + width : secondsEnd,
    value,
  )
}

function printPart(separator: i32, value: u32, output: Bytes): void {
  store<u32>(output.extend(3), separator | ((0x30 + value / 10) << 8) | ((0x30 + (value % 10)) << 16))
}

function checkTimestamp(value: i64, width: i32): void {
  if (width > MAX_FRACTION || value >= i64(daysBefore(LAST_YEAR, 12)) * SECONDS_A_DAY * UNITS[width])
    fail(Refusal.BAD_NUMBER)
}

/** For a width of up to three. */
export function millisecondsOf(value: i64, width: i32): f64 {
  checkTimestamp(value, width)
  return f64(value * UNITS[3 - width])
}

export function printTimestamp(value: i64, kind: i32, width: i32, output: Bytes): void {
  checkTimestamp(value, width)
  const seconds = u32(value / UNITS[width])
  const day = i32(seconds / SECONDS_A_DAY)
  let year = 1970 + day / 366
  while (daysBefore(year, 12) <= day) year++
  let month = (day - daysBefore(year, 0)) >> 5
  while (daysBefore(year, month + 1) <= day) month++
  printDigits(year, 4, output)
  printPart(0x2d, month + 1, output)
  printPart(0x2d, day - daysBefore(year, month) + 1, output)
  printPart(kind === HoleKind.TIME_WITH_T ? 0x54 : 0x20, (seconds / 3600) % 24, output)
  printPart(0x3a, (seconds / 60) % 60, output)
  printPart(0x3a, seconds % 60, output)
  if (width === 0) return
  output.push(POINT)
  printDigits(value - i64(seconds) * UNITS[width], width, output)
}
