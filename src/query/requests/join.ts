// Joins the lines of each request in each log into one row. It holds the requests that are open, and the latest of those
// that have ended, since an app may log more after its response.

import { HOUR, MINUTE, SECOND } from '../../base/units.js'
import type { Level } from '../../record/levels.js'
import { HashTable, hashOfText } from '../hash-table.js'
import type { SourceName } from '../source-names.js'
import { Origin } from './ids.js'
import { Kind } from './kinds.js'
import { type ColumnPlan, isOfNoRequest, type RequestLines } from './lines.js'
import { RequestRows, State } from './request-rows.js'

/** A request that is still open after this much of the log's time is given up. */
export const MAX_OPEN_MS = HOUR
/** After this long, a counter alone is taken for another run's, unless its request is known to be open. */
const COUNTER_REUSE_MS = MINUTE
/** How far a line's time may be from the moment that it tells of. */
const TIME_SLACK_MS = SECOND
const ROUNDING_MS = 2
const MAX_ENDED = 20_000
/** Rows of which no line says that they are open. */
const MAX_IDLE = 250_000
const MAX_GIVEN_UP = 100_000
const MAX_TWINS_TRIED = 100
const MIN_ROWS_BETWEEN_SWEEPS = 40_000

export interface JoinedSource extends SourceName {
  /** The levels of its logger. */
  levels: Level[]
  /** Whether some request so far was served over HTTP. */
  servesHttp: boolean
  hash: number
}

/** Takes requests that no more lines can join. It must not keep `rows`. */
export type RequestSink = (rows: RequestRows, released: Int32Array, source: JoinedSource) => void

/** Lines must come in the order of their partition, and partitions in the order of their starts. */
export class RequestJoin {
  /** How many requests ended after they were given up. */
  overdue = 0
  readonly #rows: RequestRows
  readonly #sink: RequestSink
  readonly #rowOfKey = new HashTable()
  readonly #sources: JoinedSource[] = []
  readonly #givenUp = new Map<number, { start: number; fingerprint: number }>()
  #serials = 0
  #nextSweep = MIN_ROWS_BETWEEN_SWEEPS
  /** These are about the lines in hand. */
  #lines!: RequestLines
  #source = 0
  #partition = 0
  /** When the partition in hand starts. */
  #floor = Number.NaN

  constructor(columns: ColumnPlan[], sink: RequestSink) {
    this.#rows = new RequestRows(columns)
    this.#sink = sink
  }

  /** Gives the serial number of each line's request, or -1. */
  add(lines: RequestLines): Int32Array {
    const { times } = lines
    const rows = this.#rows
    // One wrong time must not end all that is open.
    const clock = Math.min(times[0], times[times.length - 1])
    this.#enter(lines, clock)
    rows.makeRoom(times.length)
    const rowOfLine = new Int32Array(times.length)
    for (let line = 0; line < times.length; line++) rowOfLine[line] = isOfNoRequest(lines, line) ? -1 : this.#take(line)
    for (const [at, column] of rows.columns.entries()) column.take(lines.columns[at], rowOfLine, lines.kinds)
    if (lines.lineHashes) rowOfLine.set(rowOfLine.map((row) => (row < 0 ? -1 : rows.serial[row])))
    if (rows.size >= this.#nextSweep) this.#sweep(clock)
    return rowOfLine
  }

  finish(): void {
    this.#release(new Int32Array(this.#rows.size).map((_, row) => row))
  }

  #enter(lines: RequestLines, clock: number): void {
    const { source, aliases, levels, writer } = lines
    if (writer !== this.#lines?.writer) {
      this.#partition++
      this.#floor = Number.NaN
    }
    if (Number.isNaN(this.#floor)) this.#floor = clock
    this.#lines = lines
    this.#source = this.#sources.findIndex((known) => known.source === source)
    if (this.#source < 0)
      this.#source = this.#sources.push({ source, aliases, levels, servesHttp: false, hash: hashOfText(source) }) - 1
  }

  #take(line: number): number {
    const { ownIds, lesserIds, processes, run, kinds, times, origins } = this.#lines
    const rows = this.#rows
    const id = ownIds[line]
    const key = id === 0 ? 0 : (id < 0 ? processes[line] + run - id : id) + this.#sources[this.#source].hash
    const found = key === 0 ? -1 : this.#find(line, key)
    if (found >= 0 && this.#isOverdue(found, times[line])) this.#giveUp(found)
    const row = found >= 0 && this.#belongs(line, found) ? found : this.#open(line, key, found)
    const hasLesserIds = lesserIds.length > 0 && lesserIds[0][line] !== 0
    // So far the row may have been known only by its trace.
    const isNewKey = rows.key[row] === 0 || (hasLesserIds && this.#hasAsLesserId(line, rows.ownId[row]))
    if (isNewKey) {
      rows.key[row] = key
      rows.ownId[row] = id
      rows.origin[row] = origins[line]
      rows.process[row] = processes[line]
    }
    const hasMoreIds = hasLesserIds && this.#takeLesserIds(line, row)
    if (key !== 0 && (isNewKey || hasMoreIds)) this.#register(row)
    this.#update(line, row, kinds[line])
    return row
  }

  #hasAsLesserId(line: number, id: number): boolean {
    return id > 0 && this.#lines.lesserIds.some((ids) => ids[line] === id)
  }

  /** True if the row did not have them all. */
  #takeLesserIds(line: number, row: number): boolean {
    const { ownId, secondId, thirdId } = this.#rows
    let isNew = false
    for (const ids of this.#lines.lesserIds) {
      const id = ids[line]
      if (id === 0 || id === ownId[row] || id === secondId[row] || thirdId[row] !== 0) continue
      if (secondId[row] === 0) secondId[row] = id
      else thirdId[row] = id
      isNew = true
    }
    return isNew
  }

  #register(row: number): void {
    const rows = this.#rows
    this.#rowOfKey.set(rows.key[row], row)
    if (rows.secondId[row] > 0) this.#registerLesser(row, rows.secondId[row])
    if (rows.thirdId[row] > 0) this.#registerLesser(row, rows.thirdId[row])
  }

  /** A lesser id leads to the row too, unless it is the own id of a request that is still open. */
  #registerLesser(row: number, id: number): void {
    const rows = this.#rows
    const key = id + this.#sources[rows.source[row]].hash
    const other = this.#rowOfKey.get(key)
    if (other < 0 || rows.key[other] !== key || rows.state[other] & Kind.end) this.#rowOfKey.set(key, row)
  }

  /** The latest row with the line's own id, or else an open one that is so far known only by one of its lesser ids. */
  #find(line: number, key: number): number {
    const { lesserIds, kinds } = this.#lines
    const rows = this.#rows
    const own = this.#rowOfKey.get(key)
    if (own >= 0) return rows.twin[own] >= 0 && !(kinds[line] & Kind.start) ? this.#amongTwins(line, own) : own
    for (let at = 0; at < lesserIds.length; at++) {
      const id = lesserIds[at][line]
      const row = id > 0 ? this.#rowOfKey.get(id + this.#sources[this.#source].hash) : -1
      if (row >= 0 && rows.ownId[row] === id && !(rows.state[row] & Kind.end)) return row
    }
    return -1
  }

  /** Of the open requests that share an id, an end is that of the one whose start fits its duration best. */
  #amongTwins(line: number, latest: number): number {
    const { kinds, times, durations } = this.#lines
    const { twin, state, start } = this.#rows
    const began = times[line] - durations[line]
    let best = -1
    for (let row = latest, tries = 0; row >= 0 && tries < MAX_TWINS_TRIED; row = twin[row]) {
      // Those that have ended are taken out of the chain.
      while (twin[row] >= 0 && state[twin[row]] & Kind.end) twin[row] = twin[twin[row]]
      if (state[row] & Kind.end) continue
      if (!(kinds[line] & Kind.end)) return row
      if (best < 0 || !(Math.abs(start[row] - began) > Math.abs(start[best] - began))) best = row
      tries++
    }
    return best < 0 ? latest : best
  }

  #isOverdue(row: number, time: number): boolean {
    const rows = this.#rows
    return time - rows.start[row] > MAX_OPEN_MS && rows.isUnfinished(row) && !(rows.state[row] & Kind.end)
  }

  #giveUp(row: number): void {
    const { state, key, start, fingerprint } = this.#rows
    if (state[row] & (State.givenUp | State.sequel)) return
    state[row] |= State.givenUp
    this.#givenUp.set(key[row], { start: start[row], fingerprint: fingerprint[row] })
    if (this.#givenUp.size > MAX_GIVEN_UP) this.#givenUp.delete(this.#givenUp.keys().next().value as number)
  }

  /** Whether a line is of the request in a row that has its id, and not of a later one. Tests of NaN times all fail. */
  #belongs(line: number, row: number): boolean {
    const { kinds, times, durations, fingerprints, ownIds } = this.#lines
    const rows = this.#rows
    const kind = kinds[line]
    const time = times[line]
    const state = rows.state[row]
    const isCounter = ownIds[line] < 0
    const silence = time - rows.last[row]
    if (state & State.givenUp || silence > MAX_OPEN_MS || rows.start[row] - time > MAX_OPEN_MS) return false
    if (kind & Kind.start) return !(state & (Kind.start | Kind.end)) && !(isCounter && silence > TIME_SLACK_MS)
    if (state & Kind.start && !(state & Kind.end)) return true
    const fingerprint = fingerprints?.[line] ?? 0
    const isCompared = fingerprint !== 0 && rows.fingerprint[row] !== 0 && !(state & Kind.start)
    if (isCompared && fingerprint !== rows.fingerprint[row]) return false
    const began = time - (durations[line] || 0)
    if (kind & Kind.end && state & Kind.end)
      return this.#repeatsEnd(line, row, began <= rows.endedAt[row] + ROUNDING_MS)
    if (!isCounter || isCompared) return true
    if (kind & Kind.sure && durations[line] >= 0) return !(began > rows.last[row] + TIME_SLACK_MS)
    const isKnownOpen = rows.isUnfinished(row) && !(state & Kind.end)
    return isKnownOpen || !(silence > COUNTER_REUSE_MS)
  }

  /** A second end may be another middleware's, or the first may have been that of a call which the app made. */
  #repeatsEnd(line: number, row: number, overlaps: boolean): boolean {
    const { kinds, ownIds, origins } = this.#lines
    const [isSure, wasSure] = [kinds[line] & Kind.sure, this.#rows.state[row] & Kind.sure]
    // One trace has many requests, and a retry keeps its id.
    if (origins[line] >= Origin.trace) return !isSure && wasSure !== 0
    if (isSure && wasSure) return overlaps && ownIds[line] < 0
    return overlaps || wasSure !== 0
  }

  /** `found` is a row with the same id that the line does not belong to, or -1. */
  #open(line: number, key: number, found: number): number {
    const rows = this.#rows
    const row = rows.size++
    const isTwin = found >= 0 && rows.ownId[found] > 0 && !(rows.state[found] & State.givenUp)
    rows.start[row] = rows.last[row] = this.#lines.times[line]
    rows.endedAt[row] = rows.status[row] = rows.duration[row] = Number.NaN
    rows.key[row] = rows.fingerprint[row] = rows.secondId[row] = rows.thirdId[row] = rows.outcomeRank[row] = 0
    rows.state[row] = this.#givenUp.size > 0 && this.#isSequel(line, key) ? State.sequel : 0
    rows.source[row] = this.#source
    rows.twin[row] = isTwin ? found : -1
    rows.serial[row] = this.#serials++
    return row
  }

  #isSequel(line: number, key: number): boolean {
    const { kinds, times, durations, fingerprints } = this.#lines
    const earlier = this.#givenUp.get(key)
    if (!earlier) return false
    const fingerprint = fingerprints?.[line] ?? 0
    const isOther =
      kinds[line] & Kind.start ||
      (fingerprint !== 0 && earlier.fingerprint !== 0 && fingerprint !== earlier.fingerprint) ||
      (kinds[line] & Kind.end && times[line] - durations[line] > earlier.start + MAX_OPEN_MS / 2)
    if (isOther) this.#givenUp.delete(key)
    return !isOther
  }

  #update(line: number, row: number, ownKind: number): void {
    const { times, statuses, durations, fingerprints } = this.#lines
    const rows = this.#rows
    const time = times[line]
    const state = rows.state[row]
    // Where the framework logs the outcome, any other is that of a call which the app made.
    const isOfCall = (state | ownKind) & Kind.framework && !(ownKind & (Kind.sure | Kind.sureOutcome))
    const kind = isOfCall ? ownKind & ~(Kind.end | Kind.aborted | Kind.outcome) : ownKind
    const rank =
      (kind & Kind.end ? (kind & Kind.sure ? 4 : 3) : 0) ||
      (kind & Kind.outcome ? (kind & Kind.sureOutcome ? 2 : 1) : 0)
    rows.state[row] = state | kind
    rows.partition[row] = this.#partition
    if (!(rows.last[row] >= time) && !Number.isNaN(time)) rows.last[row] = time
    if (kind & Kind.start || Number.isNaN(rows.start[row]) || (time < rows.start[row] && !(state & Kind.start)))
      rows.start[row] = time
    if (fingerprints && rows.fingerprint[row] === 0) rows.fingerprint[row] = fingerprints[line]
    if (kind & (Kind.start | Kind.target | Kind.sureOutcome)) this.#sources[this.#source].servesHttp = true
    if (rank === 0 && !isOfCall && Number.isNaN(rows.duration[row])) rows.duration[row] = durations[line]
    if (rank === 0 || rank < rows.outcomeRank[row]) return
    if (kind & Kind.end) {
      rows.endedAt[row] = time
      if (!(kind & Kind.aborted)) rows.state[row] &= ~Kind.aborted
      if (state & State.sequel && !(state & Kind.end)) this.overdue++
    }
    if (kind & Kind.outcome || rows.outcomeRank[row] === 1) rows.status[row] = statuses[line]
    if (durations[line] >= 0 || rows.outcomeRank[row] === 1) rows.duration[row] = durations[line]
    if (!(state & Kind.start) && time - durations[line] < rows.start[row]) rows.start[row] = time - durations[line]
    rows.outcomeRank[row] = rank
  }

  /** Releases the rows that no more lines can join, and the oldest of those that have ended. */
  #sweep(clock: number): void {
    const rows = this.#rows
    const order = new Int32Array(rows.size)
    let [released, kept, ended, idle] = [0, rows.size, 0, 0]
    for (let row = rows.size - 1; row >= 0; row--) {
      const now = rows.partition[row] === this.#partition ? clock : this.#floor
      if (this.#isOverdue(row, now)) this.#giveUp(row)
      const state = rows.state[row]
      let isKept = rows.key[row] !== 0 && !(state & State.givenUp) && !(now - rows.last[row] > MAX_OPEN_MS)
      if (isKept && state & Kind.end) isKept = ended++ < MAX_ENDED
      else if (isKept && !rows.isUnfinished(row)) isKept = idle++ < MAX_IDLE
      if (isKept) order[--kept] = row
      else order[released++] = row
    }
    this.#release(order.subarray(0, released).reverse())
    rows.keep(order.subarray(kept))
    this.#rowOfKey.clear()
    for (let row = 0; row < rows.size; row++) this.#register(row)
    this.#nextSweep = rows.size + Math.max(rows.size, MIN_ROWS_BETWEEN_SWEEPS)
  }

  #release(released: Int32Array): void {
    const rows = this.#rows
    for (const [place, source] of this.#sources.entries()) {
      const own = this.#sources.length === 1 ? released : released.filter((row) => rows.source[row] === place)
      if (own.length > 0) this.#sink(rows, own, source)
    }
  }
}
