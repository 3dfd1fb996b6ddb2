// Whether a line is of the request in a row that has its id. Ids repeat: a counter after a restart, a random id in a
// retry, and a trace id in each call of the trace. An unknown time is NaN, so every comparison with it is false.

import { HOUR, MINUTE, SECOND } from '../../base/units.js'
import { Origin } from './ids.js'
import { Kind } from './kinds.js'
import type { RequestLines } from './lines.js'
import { type RequestRows, State } from './request-rows.js'

/** A request that is still open after this much of the log's time is given up. */
export const MAX_OPEN_MS = HOUR
/** Where no line shows a request's start or end, a counter that comes again after this long is taken for another. */
const COUNTER_REUSE_MS = MINUTE
/** How far a line's time may be from the moment that it tells of. */
const TIME_SLACK_MS = SECOND
/** A start is often worked out from a rounded duration. */
export const ROUNDING_MS = 2
const MAX_TWINS_TRIED = 100

/** Judges the lines of one row group. */
export class Belonging {
  readonly #lines: RequestLines
  readonly #rows: RequestRows
  #nextBegins: Float64Array | undefined

  constructor(lines: RequestLines, rows: RequestRows) {
    this.#lines = lines
    this.#rows = rows
  }

  belongs(line: number, row: number): boolean {
    const { kinds, times, fingerprints, ownIds } = this.#lines
    const rows = this.#rows
    const kind = kinds[line]
    const state = rows.state[row]
    const time = times[line]
    if (state & State.givenUp || time - rows.last[row] > MAX_OPEN_MS || rows.start[row] - time > MAX_OPEN_MS)
      return false
    const isCompared = fingerprints !== undefined && fingerprints[line] !== 0 && rows.fingerprint[row] !== 0
    if (isCompared && fingerprints[line] !== rows.fingerprint[row]) return false
    if (kind & Kind.start) return this.#isItsStart(line, row)
    // This logger writes a start for each request, so a later one would have a row of its own.
    if (state & Kind.start) return !(kind & Kind.sure && time < rows.start[row] - ROUNDING_MS)
    if (kind & Kind.end && state & Kind.end) return this.#repeatsEnd(line, row)
    return ownIds[line] >= 0 || isCompared || !this.#isOfLaterRun(line, row)
  }

  /** Of the open requests that share an id, an end is that of the one whose start fits its duration best. */
  amongTwins(line: number, latest: number): number {
    const { kinds, times, durations } = this.#lines
    const { twin, state, start } = this.#rows
    const began = times[line] - durations[line]
    let best = -1
    for (let row = latest, tries = 0; row >= 0 && tries < MAX_TWINS_TRIED; row = twin[row]) {
      // Those that have ended are taken out of the chain.
      while (twin[row] >= 0 && state[twin[row]] & Kind.sure) twin[row] = twin[twin[row]]
      if (state[row] & Kind.sure) continue
      if (!(kinds[line] & Kind.end)) return row
      if (best < 0 || !(Math.abs(start[row] - began) > Math.abs(start[best] - began))) best = row
      tries++
    }
    return best < 0 ? latest : best
  }

  #isItsStart(line: number, row: number): boolean {
    const { kinds, times, ownIds } = this.#lines
    const rows = this.#rows
    const state = rows.state[row]
    // The log may have been saved with its newest line first.
    if (state & Kind.end) return !(state & Kind.start) && times[line] <= rows.endedAt[row]
    // An app may say itself that it has received a request, and then it names no route.
    if (state & Kind.target && !(kinds[line] & Kind.target)) return true
    const isSecond = state & Kind.start && (state & Kind.target || !(kinds[line] & Kind.target))
    return !isSecond && !(ownIds[line] < 0 && times[line] - rows.last[row] > TIME_SLACK_MS)
  }

  /** A second end may be another middleware's, or the first may have been that of a call which the app made. */
  #repeatsEnd(line: number, row: number): boolean {
    const { kinds, ownIds, origins, times, durations } = this.#lines
    const rows = this.#rows
    const [isSure, wasSure] = [(kinds[line] & Kind.sure) !== 0, (rows.state[row] & Kind.sure) !== 0]
    if (!isSure && wasSure) return true
    if (origins[line] >= Origin.trace) return false
    const began = times[line] - (durations[line] || 0)
    const overlaps = began <= rows.endedAt[row] + ROUNDING_MS && times[line] >= rows.start[row] - ROUNDING_MS
    // A retry keeps its id, and may start before the first try has ended.
    const isSameLogger = origins[line] === rows.origin[row] && !((kinds[line] ^ rows.state[row]) & Kind.framework)
    return overlaps && (!wasSure || ownIds[line] < 0 || !isSameLogger)
  }

  /** For a counter whose logger writes no start. An end's duration shows when its request began. */
  #isOfLaterRun(line: number, row: number): boolean {
    const { kinds, times, durations, run, origins } = this.#lines
    const rows = this.#rows
    if (run !== 0 && origins[line] === Origin.issued) return false
    const began = kinds[line] & Kind.sure ? times[line] - durations[line] : this.#nextBegin(line)
    const slack = rows.state[row] & Kind.sure ? ROUNDING_MS : TIME_SLACK_MS
    const before = rows.state[row] & Kind.sure ? rows.endedAt[row] : rows.last[row]
    if (began <= times[line] + ROUNDING_MS) return began > before + slack
    return !rows.isHttp(row) && times[line] - rows.last[row] > COUNTER_REUSE_MS
  }

  /** When the request began whose end is the next one with the line's counter, if that is in this row group. */
  #nextBegin(line: number): number {
    if (this.#nextBegins) return this.#nextBegins[line]
    const { kinds, times, durations, ownIds, processes } = this.#lines
    const begins = new Map<number, number>()
    this.#nextBegins = new Float64Array(times.length)
    for (let at = times.length - 1; at >= 0; at--) {
      if (ownIds[at] >= 0) continue
      if (kinds[at] & Kind.sure) begins.set(processes[at] - ownIds[at], times[at] - durations[at])
      this.#nextBegins[at] = begins.get(processes[at] - ownIds[at]) ?? Number.NaN
    }
    return this.#nextBegins[line]
  }
}
