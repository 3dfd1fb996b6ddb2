// What a line takes from an earlier one. What a row hands on never depends on what came before its block, so the
// carries of several blocks can be found apart, and laid over each other.

import { isCrashEnd } from './event-lines.js'
import { ERROR_SEVERITY, severityOf } from './levels.js'
import type { LineReading, LineSource } from './line-reading.js'
import type { Profile } from './profile.js'
import type { ClockState } from './repeated-hour.js'

/** What one producer or one stream hands on to its own next line. Null is nothing. */
type SourceKey = `${'time of' | 'level of' | 'cut in' | 'level cut in'} ${string}`

/** What records hand on to the lines after them. A part that is absent was not settled by any of them. */
export interface Carry {
  /** NaN after a time that cannot be read. */
  time?: number
  /** Null after a record that has none. */
  level?: unknown
  /** For a time in the hour that the clock shows twice. `time` is always read as its first occurrence. */
  clock?: ClockState | null
  [key: SourceKey]: unknown
}

/** A row that may go on with an earlier record. */
export interface Continuation {
  row: number
  continues: LineReading['continues']
  isRecord: boolean
  /** It is a runtime's line, and may be a later part of a split one. */
  mayBePart?: boolean
  /** Its process has ended, so no later line goes on with it. */
  isLast?: boolean
}

/** For each row, where it came from. */
export type LineSources = (LineSource | undefined)[]

export function continuationOf(row: number, reading: LineReading): Continuation {
  // A pair in a line of an error's message does not part the error from its stack.
  const isPlainText = reading.isProse && reading.standing === 'loose'
  const isLast = isCrashEnd(reading.lines?.at(-1) ?? reading)
  return {
    row,
    continues: reading.continues ?? (isLast ? 'heading' : undefined),
    isLast,
    isRecord: (!isPlainText && (reading.hasFields ?? reading.fields !== undefined)) || reading.time !== undefined,
    mayBePart: reading.form !== 'prefixed' && reading.source?.stream !== undefined,
  }
}

const NO_SOURCE: LineSource = {}
const OWN_RECORD: Omit<Continuation, 'row'> = { continues: undefined, isRecord: true }

/** What has been handed on so far, in one pass over some records. */
export class CarryTracker {
  readonly #before: Carry | undefined
  readonly #wants: Set<keyof Carry>
  readonly #handed = new Map<keyof Carry, unknown>()

  /** With no `before`, nobody has looked at the earlier records yet. What would be of use is added to `wants`. */
  constructor(before: Carry | undefined, wants: Set<keyof Carry>) {
    this.#before = before
    this.#wants = wants
  }

  get carry(): Carry {
    return { ...this.#before, ...Object.fromEntries(this.#handed) }
  }

  /** Undefined if only the earlier records can tell. */
  take(key: keyof Carry): unknown {
    if (this.#handed.has(key)) return this.#handed.get(key)
    if (this.#before) return this.#before[key] ?? null
    this.#wants.add(key)
    return undefined
  }

  hand(key: keyof Carry, value: unknown): void {
    this.#handed.set(key, value)
  }
}

/** Fills in the times of the rows that have none of their own. A stack's line goes by its own producer's record. */
export function inheritTimes(
  times: Float64Array,
  hasOwn: Uint8Array,
  continuations: Continuation[],
  sources: LineSources | undefined,
  tracker: CarryTracker,
): void {
  let last: number | undefined
  for (let row = 0, next = 0; row < times.length; row++) {
    const { continues } = continuations[next]?.row === row ? continuations[next++] : OWN_RECORD
    const producer = sources?.[row]?.producer
    const isOwn = hasOwn[row] === 1
    const goesOn = !isOwn && continues && producer !== undefined
    const ofProducer = goesOn ? tracker.take(`time of ${producer}`) : null
    if (isOwn) last = times[row]
    else times[row] = ((ofProducer === null ? (last ?? tracker.take('time')) : ofProducer) as number) ?? Number.NaN
    if (producer !== undefined && !goesOn) tracker.hand(`time of ${producer}`, isOwn ? last : null)
  }
  if (last !== undefined) tracker.hand('time', last)
}

function takenLevel(
  { continues, mayBePart }: Omit<Continuation, 'row'>,
  { producer, stream }: LineSource,
  { levels }: Profile,
  tracker: CarryTracker,
): unknown {
  const ofCut = mayBePart && stream ? tracker.take(`level cut in ${stream}`) : null
  const last = continues ? tracker.take(producer === undefined ? 'level' : `level of ${producer}`) : null
  if (ofCut !== null) return ofCut
  // A crash that follows an ordinary record must not pass for part of it.
  return continues === 'indented' || severityOf(last, levels) >= ERROR_SEVERITY ? last : null
}

/** The levels of some rows. */
interface RowLevels {
  count: number
  /** Null where the row has none of its own. */
  ownAt(row: number): unknown
  inherit(row: number, level: unknown): void
}

/** Gives a level to the continuations that take one. Without `sources`, no line is told apart by where it came from. */
export function inheritLevels(
  { count, ownAt, inherit }: RowLevels,
  continuations: Continuation[],
  sources: LineSources | undefined,
  profile: Profile,
  tracker: CarryTracker,
): void {
  for (let row = 0, next = 0; row < count; row++) {
    // Of the rows between continuations, only the last matters then.
    if (!sources) row = Math.max(row, (continuations[next]?.row ?? count) - 1)
    const line = continuations[next]?.row === row ? continuations[next++] : OWN_RECORD
    const source = sources?.[row] ?? NO_SOURCE
    const { producer, stream, isCut } = source
    const level = ownAt(row)
    const following = sources?.[row + 1]
    // Most rows hand on only what the next one replaces, and naming the keys is most of the cost.
    const isReplaced = following && following.producer === producer && following.stream === stream && !following.isCut
    if (isReplaced && line === OWN_RECORD && continuations[next]?.row !== row + 1) continue
    if (level === null) inherit(row, takenLevel(line, source, profile, tracker) ?? undefined)
    if (stream && (level !== null || !isCut)) tracker.hand(`level cut in ${stream}`, isCut ? level : null)
    if (level === null && !line.isLast && (line.continues || !line.isRecord)) continue
    const handed = line.isLast ? null : level
    tracker.hand('level', handed)
    if (producer !== undefined) tracker.hand(`level of ${producer}`, handed)
  }
}

/** The rows at which a split line starts. */
export function firstParts(sources: LineSources, tracker: CarryTracker): Int32Array {
  const rows: number[] = []
  for (const [row, { stream, isCut } = {}] of sources.entries()) {
    if (isCut && !tracker.take(`cut in ${stream}`)) rows.push(row)
    if (stream) tracker.hand(`cut in ${stream}`, isCut)
  }
  return Int32Array.from(rows)
}
