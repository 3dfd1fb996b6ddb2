// A difference of two clock readings in milliseconds, such as `15.854530000000068`. It is a whole number of
// nanoseconds, moved onto the grid of the doubles that were subtracted, and at most a few grid points from there.
import type { ByteList } from '../../../bytes.js'
import { codeNumber, codeSigned, codeTree, newNumberStates } from '../numbers.js'
import type { Coder } from '../range-coder.js'
import { endOfDigits, found, type Hole, TIMER } from './hole.js'

const MAX_GRID = 63
const MAX_OFFSET = 4096
/** For each grid, its points in a millisecond. */
const SCALES = Float64Array.from({ length: MAX_GRID + 1 }, (_, grid) => 2 ** grid)

function nearestPoint(nanoseconds: number, grid: number): number {
  return Math.round((nanoseconds / 1e6) * SCALES[grid])
}

function offsetOn(grid: number, value: number): number {
  const offset = value * SCALES[grid] - nearestPoint(Math.round(value * 1e6), grid)
  return Number.isInteger(offset) ? offset : Infinity
}

/** The coarsest grid that holds the value, or -1. */
function gridOf(value: number): number {
  if (!Number.isInteger(value * SCALES[MAX_GRID])) return -1
  let low = 0
  for (let high = MAX_GRID; low < high; ) {
    const middle = (low + high) >> 1
    if (Number.isInteger(value * SCALES[middle])) high = middle
    else low = middle + 1
  }
  return Math.abs(offsetOn(low, value)) <= MAX_OFFSET ? low : -1
}

export function findTimer(bytes: Buffer, start: number, end: number, hole: Hole): boolean {
  const point = endOfDigits(bytes, start, Math.min(end, start + 8))
  if (point + 10 > end || bytes[point] !== 0x2e) return false
  const stop = endOfDigits(bytes, point + 1, Math.min(end, start + 24))
  // Past the nanoseconds, a timer's digits are a run of zeros or nines.
  if (stop < point + 10 || (bytes[point + 7] !== 0x30 && bytes[point + 7] !== 0x39)) return false
  const text = bytes.toString('latin1', start, stop)
  const value = Number(text)
  return gridOf(value) >= 0 && String(value) === text && found(hole, TIMER, 0, stop)
}

export class TimerSeries {
  readonly #nanoseconds = newNumberStates()
  readonly #offsets = newNumberStates()
  readonly #grids = new Int32Array(MAX_GRID + 1)
  #grid = 0

  write(coder: Coder, bytes: Buffer, start: number, end: number): void {
    const value = Number(bytes.toString('latin1', start, end))
    const grid = Math.abs(offsetOn(this.#grid, value)) <= 2 ? this.#grid : gridOf(value)
    this.#code(coder, Math.round(value * 1e6), grid, offsetOn(grid, value))
  }

  read(coder: Coder, output: ByteList): void {
    output.pushAscii(String(this.#code(coder, 0, 0, 0)))
  }

  #code(coder: Coder, givenNanoseconds: number, grid: number, offset: number): number {
    const nanoseconds = codeNumber(coder, this.#nanoseconds, givenNanoseconds)
    if (coder.bit(this.#grids, 0, grid === this.#grid ? 0 : 1) === 1)
      this.#grid = codeTree(coder, this.#grids, 0, 6, grid)
    return (nearestPoint(nanoseconds, this.#grid) + codeSigned(coder, this.#offsets, offset)) / SCALES[this.#grid]
  }
}
