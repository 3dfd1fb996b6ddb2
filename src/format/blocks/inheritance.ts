// What a line takes from an earlier one. What a row hands on never depends on what came before its block, so the
// carries of several blocks can be found apart, and laid over each other.

import { severityOf } from '../../record/levels.js'
import type { Profile } from '../../record/profile.js'
import type { LineReading, LineSource } from '../../record/read-line.js'

/** What one speaker or one stream hands on to its own next line. Null is nothing. */
type SourceKey = `${'time of' | 'level of' | 'cut in' | 'level cut in'} ${string}`

/** What records hand on to the lines after them. A part that is absent was not settled by any of them. */
export interface Carry {
  /** NaN after a time that cannot be read. */
  time?: number
  /** Null after a record that has none. */
  level?: unknown
  [key: SourceKey]: unknown
}

/** A row that may belong to an earlier record. */
export interface LooseRow {
  row: number
  continues: LineReading['continues']
  isRecord: boolean
  /** It is a runtime's line, and may be a later part of a split one. */
  mayBePart?: boolean
}

/** For each row, where it came from. */
export type LineSources = (LineSource | undefined)[]

export function looseRowOf(row: number, reading: LineReading): LooseRow {
  return {
    row,
    continues: reading.continues,
    isRecord: reading.time !== undefined || (reading.hasFields ?? reading.fields !== undefined),
    mayBePart: reading.form !== 'prefixed' && reading.source?.stream !== undefined,
  }
}

const ERROR_SEVERITY = 50
const NO_SOURCE: LineSource = {}
const NOT_LOOSE: Omit<LooseRow, 'row'> = { continues: undefined, isRecord: true }

/** One pass over some records. */
export class Relay {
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

/** Fills in the times of the rows that have none of their own. A stack's line goes by its own speaker's record. */
export function inheritTimes(
  times: Float64Array,
  hasOwn: Uint8Array,
  loose: LooseRow[],
  sources: LineSources | undefined,
  relay: Relay,
): void {
  let last: number | undefined
  for (let row = 0, next = 0; row < times.length; row++) {
    const { continues } = loose[next]?.row === row ? loose[next++] : NOT_LOOSE
    const speaker = sources?.[row]?.speaker
    const isOwn = hasOwn[row] === 1
    const goesOn = !isOwn && continues && speaker !== undefined
    const ofSpeaker = goesOn ? relay.take(`time of ${speaker}`) : null
    if (isOwn) last = times[row]
    else times[row] = ((ofSpeaker === null ? (last ?? relay.take('time')) : ofSpeaker) as number) ?? Number.NaN
    if (speaker !== undefined && !goesOn) relay.hand(`time of ${speaker}`, isOwn ? last : null)
  }
  if (last !== undefined) relay.hand('time', last)
}

function takenLevel(
  { continues, mayBePart }: Omit<LooseRow, 'row'>,
  { speaker, stream }: LineSource,
  { levels }: Profile,
  relay: Relay,
): unknown {
  const ofCut = mayBePart && stream ? relay.take(`level cut in ${stream}`) : null
  const last = continues ? relay.take(speaker === undefined ? 'level' : `level of ${speaker}`) : null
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

/** Gives a level to the loose rows that take one. Without `sources`, no line is told apart by where it came from. */
export function inheritLevels(
  { count, ownAt, inherit }: RowLevels,
  loose: LooseRow[],
  sources: LineSources | undefined,
  profile: Profile,
  relay: Relay,
): void {
  for (let row = 0, next = 0; row < count; row++) {
    // Of the rows between loose ones, only the last matters then.
    if (!sources) row = Math.max(row, (loose[next]?.row ?? count) - 1)
    const line = loose[next]?.row === row ? loose[next++] : NOT_LOOSE
    const source = sources?.[row] ?? NO_SOURCE
    const { speaker, stream, isCut } = source
    const level = ownAt(row)
    const following = sources?.[row + 1]
    // Most rows hand on only what the next one replaces, and naming the keys is most of the cost.
    const isReplaced = following && following.speaker === speaker && following.stream === stream && !following.isCut
    if (isReplaced && line === NOT_LOOSE && loose[next]?.row !== row + 1) continue
    if (level === null) inherit(row, takenLevel(line, source, profile, relay) ?? undefined)
    if (stream && (level !== null || !isCut)) relay.hand(`level cut in ${stream}`, isCut ? level : null)
    if (level === null && (line.continues || !line.isRecord)) continue
    relay.hand('level', level)
    if (speaker !== undefined) relay.hand(`level of ${speaker}`, level)
  }
}

/** The rows at which a split line starts. */
export function firstParts(sources: LineSources, relay: Relay): Int32Array {
  const rows: number[] = []
  for (const [row, { stream, isCut } = {}] of sources.entries()) {
    if (isCut && !relay.take(`cut in ${stream}`)) rows.push(row)
    if (stream) relay.hand(`cut in ${stream}`, isCut)
  }
  return Int32Array.from(rows)
}
