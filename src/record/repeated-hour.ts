// When summer time ends, the local clock shows an hour twice. A time with no zone is read as the first of the two,
// unless the records before it show that the clock has gone back.

import { HOUR, MINUTE, SECOND } from '../base/units.js'
import { localTime, type WallClock } from './time.js'

/** No zone changes its offset in between. */
const STEP_MS = 15 * MINUTE
const LONGEST_SHIFT_MS = 2 * HOUR
/** A smaller step back is only disorder. */
const MAX_LATENESS_MS = 5 * MINUTE
/** A record from just before the change may still be written this long after it. */
const MAX_STRAGGLE_MS = 15 * SECOND

/** At the instant `change`, the clock goes back by `shift`. Both are in milliseconds. */
export interface RepeatedHour {
  change: number
  shift: number
}

/** The last time so far, and whether it was moved to the second occurrence. */
export interface ClockState {
  time: number
  isMoved: boolean
}

/**
 * Where a row's time is from. An `exact` one means one instant, and a `repeated` one may mean two. A `borrowed` one is
 * a stamp or an earlier record's, which may have been either.
 */
export type TimeKind = 'exact' | 'repeated' | 'borrowed'

/** How the state after some records follows from the state before them. */
export interface Passage {
  /** If false, the state before makes no difference. */
  isOpen: boolean
  after(before: ClockState | null): ClockState | null
}

function offsetAt(instant: number): number {
  return -new Date(instant).getTimezoneOffset() * MINUTE
}

/** The repeated hour whose first occurrence holds this instant. */
export function repeatedHourAt(instant: number): RepeatedHour | undefined {
  const offset = offsetAt(instant)
  const shift = offset - offsetAt(instant + LONGEST_SHIFT_MS)
  if (!(shift > 0) || offsetAt(instant + shift) === offset) return undefined
  let change = Math.floor(instant / STEP_MS) * STEP_MS
  while (offsetAt(change) === offset) change += STEP_MS
  return { change, shift }
}

/** The repeated hour that holds this instant, in either occurrence. */
export function repeatedHourAround(instant: number): RepeatedHour | undefined {
  const shift = offsetAt(instant - LONGEST_SHIFT_MS) - offsetAt(instant)
  return repeatedHourAt(shift > 0 ? instant - shift : instant)
}

/** Whether some times, in the order of their log, step back by more than disorder would explain. */
export function stepsBack(times: Float64Array): boolean {
  return times.some((time, at) => time < times[at - 1] - MAX_LATENESS_MS)
}

/** As `localTime`, but it takes the second occurrence of a repeated reading. */
export function laterLocalTime(reading: number): number {
  const time = localTime(reading)
  return time + (repeatedHourAt(time)?.shift ?? 0)
}

/** Places the times of some records. */
export class LocalClock {
  /** Whether `read` has met a reading that the clock shows twice. */
  hasMetRepeat = false
  #step = Number.NaN
  #hour: RepeatedHour | undefined

  readonly read: WallClock = (reading: number): number => {
    const time = localTime(reading)
    this.hasMetRepeat ||= this.hourAt(time) !== undefined
    return time
  }

  /** As `repeatedHourAt`. A log's next line nearly always has the same answer. */
  hourAt(time: number): RepeatedHour | undefined {
    const step = Math.floor(time / STEP_MS)
    if (step !== this.#step) [this.#step, this.#hour] = [step, repeatedHourAt(time)]
    return this.#hour
  }

  /** The state after one more row, whose `time` was read as the first occurrence. */
  next(before: ClockState | null, time: number, kind: TimeKind): ClockState {
    const hour = before && (kind === 'repeated' || (kind === 'borrowed' && before.isMoved)) && this.hourAt(time)
    // Long after that hour, such a time starts another log in the same file.
    if (!hour || before.time > hour.change + hour.shift + MAX_LATENESS_MS) return { time, isMoved: false }
    const isMoved = time < before.time - (before.time < hour.change ? MAX_LATENESS_MS : MAX_STRAGGLE_MS)
    return { time: isMoved ? time + hour.shift : time, isMoved }
  }

  /** Moves the times that belong to the second occurrence, and gives the last state. */
  place(times: Float64Array, kindAt: (row: number) => TimeKind, before: ClockState | null): ClockState | null {
    let state = before
    for (let row = 0; row < times.length; row++) {
      if (Number.isNaN(times[row])) continue
      state = this.next(state, times[row], kindAt(row))
      times[row] = state.time
    }
    return state
  }

  /** Only the first time depends on earlier records, so there are two outcomes at most, and the rows need not be kept. */
  passage(times: Float64Array, kindAt: (row: number) => TimeKind): Passage {
    const row = times.findIndex((time) => !Number.isNaN(time))
    if (row < 0) return { isOpen: true, after: (before) => before }
    const [first, kind] = [times[row], kindAt(row)]
    const second = { time: first + (this.hourAt(first)?.shift ?? 0), isMoved: true }
    const [unmoved, moved] = [null, second].map((before) => this.place(times.slice(), kindAt, before))
    return this.#choice(first, kind, unmoved, moved)
  }

  #choice(first: number, kind: TimeKind, unmoved: ClockState | null, moved: ClockState | null): Passage {
    return {
      isOpen: unmoved?.time !== moved?.time,
      after: (before) => (this.next(before, first, kind).isMoved ? moved : unmoved),
    }
  }
}
