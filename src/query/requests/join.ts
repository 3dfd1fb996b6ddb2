// Joins the lines of each request in each log into one row. It holds the requests that are open, and the latest of
// those that have ended, since an app may log more after its response.

import type { Level } from '../../record/levels.js'
import { HashTable, hashOfText } from '../hash-table.js'
import { everyRowOf, keepRows } from '../row-sets.js'
import type { SourceName } from '../source-names.js'
import { Belonging, MAX_OPEN_MS } from './belonging.js'
import { Kind } from './kinds.js'
import { type ColumnPlan, isOfNoRequest, type RequestLines } from './lines.js'
import { RequestRows, State } from './request-rows.js'

const MAX_ENDED = 20_000
/** How many rows are kept that show neither a start nor an end, such as a job's. */
const MAX_IDLE = 250_000
const MAX_GIVEN_UP = 100_000
const MIN_ROWS_BETWEEN_SWEEPS = 40_000

export interface JoinedSource extends SourceName {
  /** The levels of its logger. */
  levels: Level[]
  /** The bits of `Kind` that its lines have had so far. */
  kinds: number
  hash: number
}

/** Takes each request once, when no more lines can join it or at `releaseEarly`. It must not keep `rows`. */
export type RequestSink = (rows: RequestRows, released: Int32Array, source: JoinedSource) => void

/** How far a line is trusted with its request's status and duration. */
enum OutcomeRank {
  none = 0,
  vagueStatus = 1,
  sureStatus = 2,
  end = 3,
  sureEnd = 4,
}

function outcomeRankOf(kind: number): OutcomeRank {
  if (kind & Kind.end) return kind & Kind.sure ? OutcomeRank.sureEnd : OutcomeRank.end
  if (kind & Kind.outcome) return kind & Kind.sureOutcome ? OutcomeRank.sureStatus : OutcomeRank.vagueStatus
  return OutcomeRank.none
}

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
  #belonging!: Belonging
  #source = 0
  #partition = 0
  /** When the partition in hand starts. */
  #floor = Number.NaN

  constructor(columns: ColumnPlan[], sink: RequestSink) {
    this.#rows = new RequestRows(columns)
    this.#sink = sink
  }

  /** If the lines have hashes, it gives the serial number of each one's request, or -1. */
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
    const serials = lines.lineHashes ? rowOfLine.map((row) => (row < 0 ? -1 : rows.serial[row])) : rowOfLine
    if (rows.size >= this.#nextSweep) this.#sweep(clock)
    return serials
  }

  /**
   * For a reader that cannot wait: releases the requests that have ended, and those with no line since `quietSince`.
   * Their rows stay, so that a later line is not taken for another request.
   */
  releaseEarly(quietSince: number): void {
    const { state, last, size } = this.#rows
    const isDue = (row: number): boolean =>
      !(state[row] & State.released) && ((state[row] & Kind.end) !== 0 || last[row] <= quietSince)
    this.#release(keepRows(undefined, size, isDue))
  }

  finish(): void {
    this.#release(everyRowOf(this.#rows.size))
  }

  #enter(lines: RequestLines, clock: number): void {
    const { source, aliases, levels, writer } = lines
    if (writer !== this.#lines?.writer) {
      this.#partition++
      this.#floor = Number.NaN
    }
    if (Number.isNaN(this.#floor)) this.#floor = clock
    this.#lines = lines
    this.#belonging = new Belonging(lines, this.#rows)
    this.#source = this.#sources.findIndex((known) => known.source === source)
    if (this.#source < 0)
      this.#source = this.#sources.push({ source, aliases, levels, kinds: 0, hash: hashOfText(source) }) - 1
    // Its first request already has to know whether this logger writes sure ends.
    if (lines.kinds.some((kind) => kind & Kind.sure)) this.#sources[this.#source].kinds |= Kind.sure
  }

  #take(line: number): number {
    const { ownIds, lesserIds, processes, run, kinds, times, origins } = this.#lines
    const rows = this.#rows
    const id = ownIds[line]
    const key = id === 0 ? 0 : (id < 0 ? processes[line] + run - id : id) + this.#sources[this.#source].hash
    const found = key === 0 ? -1 : this.#find(line, key)
    if (found >= 0 && this.#isOverdue(found, times[line])) this.#giveUp(found)
    const row = found >= 0 && this.#belonging.belongs(line, found) ? found : this.#open(line, key, found)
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
    if (own >= 0)
      return rows.twin[own] >= 0 && !(kinds[line] & Kind.start) ? this.#belonging.amongTwins(line, own) : own
    for (let at = 0; at < lesserIds.length; at++) {
      const id = lesserIds[at][line]
      const row = id > 0 ? this.#rowOfKey.get(id + this.#sources[this.#source].hash) : -1
      if (row >= 0 && rows.ownId[row] === id && !(rows.state[row] & Kind.end)) return row
    }
    return -1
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
    const source = this.#sources[this.#source]
    // Where the framework logs the outcome, any other is that of a call which the app made.
    const isOfCall =
      (state | ownKind) & Kind.framework &&
      !(ownKind & (Kind.sure | Kind.sureOutcome)) &&
      (source.kinds & Kind.sure || !(ownKind & Kind.end))
    const kind = isOfCall ? ownKind & ~(Kind.end | Kind.aborted | Kind.outcome) : ownKind
    const rank = outcomeRankOf(kind)
    rows.state[row] = state | kind
    rows.partition[row] = this.#partition
    if (!(rows.last[row] >= time) && !Number.isNaN(time)) rows.last[row] = time
    if (Number.isNaN(rows.start[row]) || (!(state & Kind.start) && (kind & Kind.start || time < rows.start[row])))
      rows.start[row] = time
    if (fingerprints && rows.fingerprint[row] === 0) rows.fingerprint[row] = fingerprints[line]
    source.kinds |= kind
    if (rank === OutcomeRank.none && !isOfCall && Number.isNaN(rows.duration[row])) rows.duration[row] = durations[line]
    if (rank === OutcomeRank.none || rank < rows.outcomeRank[row]) return
    if (kind & Kind.end) {
      rows.endedAt[row] = time
      // One that was released as unfinished is released again, with its outcome.
      if (!(state & Kind.end)) rows.state[row] &= ~State.released
      if (!(kind & Kind.aborted)) rows.state[row] &= ~Kind.aborted
      if (state & State.sequel && !(state & Kind.end)) this.overdue++
    }
    const wasVague = rows.outcomeRank[row] === OutcomeRank.vagueStatus
    if (kind & Kind.outcome || wasVague) rows.status[row] = statuses[line]
    if (durations[line] >= 0 || wasVague) rows.duration[row] = durations[line]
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

  #release(given: Int32Array): void {
    const rows = this.#rows
    const released = keepRows(given, given.length, (row) => !(rows.state[row] & State.released))
    for (const [place, source] of this.#sources.entries()) {
      const own = this.#sources.length === 1 ? released : released.filter((row) => rows.source[row] === place)
      // A whole URL is a call to another server, unless the log has nothing better. An error's line alone is part of a
      // request that is in another log, unless this one has requests too.
      const isOutsideServed = !(source.kinds & Kind.served)
      for (let at = 0; at < own.length; at++) {
        const state = rows.state[own[at]]
        rows.state[own[at]] |= State.released
        if (!(state & Kind.served) && ((state & Kind.outside) !== 0) !== isOutsideServed)
          rows.state[own[at]] |= State.unserved
      }
      if (own.length > 0) this.#sink(rows, own, source)
    }
  }
}
