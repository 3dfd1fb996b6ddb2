// A difference of two clock readings in milliseconds, such as `15.854530000000068`. It is a whole number of
// nanoseconds, moved onto the grid of the doubles that were subtracted, and at most a few grid points from there.
import { HoleKind, Refusal } from '../../boundary'
import { fail } from '../host'
import { endOfDigits } from '../json-tokens'
import { Bytes, byteAt, Ints, newInts, sameBytes } from '../memory'
import { codeNumber, codeSigned, newNumberStates } from '../numbers'
import { codeBit, codeTree, stateAt } from '../symbols'
import { isReading } from '../ways'
import { POINT, parseDigits, powerOfTen, printDigits } from './decimal'
import { Hole } from './hole'

/** Between these, half the gap between two doubles fits sixty bits after the point. */
const LEAST: f64 = 0.0078125
const MOST: f64 = 1e8
const FRACTION_BITS: u64 = 60
/** Room for a point and the nineteen digits that those bits can need. */
const FRACTION_TEXT: usize = memory.data(32)
const MAX_OFFSET: f64 = 4096

function twoTo(power: i32): f64 {
  return reinterpret<f64>(i64(1023 + power) << 52)
}

function exponentOf(value: f64): i32 {
  return i32(reinterpret<u64>(value) >> 52) - 1023
}

/** Prints the fewest digits that tell a double from its neighbours. */
export function printTimer(value: f64, output: Bytes): void {
  const one: u64 = 1 << FRACTION_BITS
  const whole = floor(value)
  let rest = u64(i64((value - whole) * twoTo(i32(FRACTION_BITS))))
  let margin: u64 = u64(1) << (exponentOf(value) + i32(FRACTION_BITS) - 53)
  printDigits(i64(whole), 0, output)
  let at = FRACTION_TEXT
  store<u8>(at, POINT)
  do {
    store<u8>(++at, 0x30 + i32((rest * 10) >> FRACTION_BITS))
    rest = (rest * 10) & (one - 1)
    margin *= 10
  } while (rest - margin <= one - 2 * margin && margin <= one >> 1)
  store<u8>(at, byteAt(at) + i32(rest * 2 > one))
  output.append(FRACTION_TEXT, i32(at - FRACTION_TEXT) + 1)
}

function nearestPoint(nanoseconds: i64, grid: i32): f64 {
  return nearest((f64(nanoseconds) / 1e6) * twoTo(grid))
}

function nanosecondsOf(value: f64): i64 {
  return i64(nearest(value * 1e6))
}

function offsetOn(grid: i32, value: f64): f64 {
  const offset = value * twoTo(grid) - nearestPoint(nanosecondsOf(value), grid)
  return offset === trunc(offset) ? offset : Infinity
}

/** The coarsest grid that holds the value: its points are 2^-grid apart. */
function gridOf(value: f64): i32 {
  return max(0, 52 - exponentOf(value) - i32(ctz(reinterpret<u64>(value) | (u64(1) << 52))))
}

/** `scratch` is written to and left as it was. */
export function findTimer(start: usize, end: usize, hole: Hole, scratch: Bytes): bool {
  const point = endOfDigits(start, min(end, start + 8))
  if (point + 10 > end || byteAt(point) !== POINT) return false
  const stop = endOfDigits(point + 1, min(end, point + 19))
  // Past the nanoseconds, a timer's digits are a run of zeros or nines.
  if (stop < point + 10 || (byteAt(point + 7) !== 0x30 && byteAt(point + 7) !== 0x39)) return false
  const scale = f64(i64(powerOfTen(i32(stop - point) - 1)))
  const guess = reinterpret<i64>(f64(parseDigits(start, point)) + f64(parseDigits(point + 1, stop)) / scale)
  // The guess can be off by one double either way. Printing tells.
  for (let attempt = 0; attempt < 3; attempt++) {
    const bits = guess + (attempt === 2 ? -1 : attempt)
    const value = reinterpret<f64>(bits)
    if (!(value >= LEAST && value < MOST) || abs(offsetOn(gridOf(value), value)) > MAX_OFFSET) continue
    const mark = scratch.length
    printTimer(value, scratch)
    const length = scratch.length - mark
    scratch.length = mark
    if (length === i32(stop - start) && sameBytes(scratch.end, start, length))
      return hole.set(HoleKind.TIMER, 0, stop, bits)
  }
  return false
}

export class TimerSeries {
  nanoseconds: Ints = newNumberStates()
  offsets: Ints = newNumberStates()
  grids: Ints = newInts(64)
  grid: i32 = 0

  code<Way>(given: f64): f64 {
    const grid = isReading<Way>() || abs(offsetOn(this.grid, given)) <= 2 ? this.grid : gridOf(given)
    const nanoseconds = codeNumber<Way>(this.nanoseconds, nanosecondsOf(given))
    if (codeBit<Way>(this.grids, 0, i32(grid !== this.grid))) this.grid = codeTree<Way>(stateAt(this.grids, 0), 6, grid)
    const offset = codeSigned<Way>(this.offsets, isReading<Way>() ? 0 : i64(offsetOn(grid, given)))
    const value = (nearestPoint(nanoseconds, this.grid) + f64(offset)) * twoTo(-this.grid)
    if (!(value >= LEAST && value < MOST)) fail(Refusal.BAD_NUMBER)
    return value
  }
}
