// Records read as events. Each row keeps its number, and an event of several lines takes the place of its last line.
// Its other lines are still there, so a reader must keep to `rows`.

import { type Batch, NEWLINE, recordAt, type Stamps, selectStamps, textAt } from '../../base/batch.js'
import { asBuffer, ByteList, IntList } from '../../base/bytes.js'
import { addToList } from '../../base/maps.js'
import { endsWithUtf16Newline } from '../../base/utf16.js'
import type { Folding, TextCandidates } from '../../codec/column-search.js'
import { type Column, type ShapedRecords, WHOLE_TEXT_SHAPE } from '../../codec/shapes.js'
import { type EventLine, isBlankLine, streamOf } from '../../record/event-lines.js'
import { eventsIn } from '../../record/events.js'
import type { JsonObject } from '../../record/json.js'
import type { LineReading } from '../../record/line-reading.js'
import type { Profile } from '../../record/profile.js'
import { readEvent } from '../../record/read-event.js'
import { readLine, readWhole } from '../../record/read-line.js'
import type { Cost } from './field-costs.js'
import type { ReadLines, Records } from './records.js'
import type { ShapeIndex } from './shape-index.js'

/** Where events reach past the ends of some records. An event belongs to the records that hold its last line. */
export interface EventEdges {
  /** The earlier lines of the events that end among these records. */
  lead?: Batch
  /** The rows that belong to an event which ends later. */
  deferred?: Int32Array
}

function rising(rows: Iterable<number>): Int32Array {
  return Int32Array.from(new Set(rows)).sort()
}

function rowsMarkedIn(marks: Uint8Array): Int32Array {
  const rows = new IntList()
  for (let row = 0; row < marks.length; row++) if (marks[row]) rows.push(row)
  return rows.contents()
}

/**
 * The events of several lines, by the places of their lines. Those before `start` are known to begin the first event of
 * their stream, even if what showed that is out of sight here.
 */
function longEventsAfter(start: number, lines: (EventLine | undefined)[]): number[][] {
  const events = eventsIn(lines).flatMap(({ rows }) => (rows[rows.length - 1] < start ? [] : [rows]))
  const leads = new Map<string, number[]>()
  for (let place = 0; place < start; place++) addToList(leads, streamOf(lines[place] as EventLine), place)
  for (const [stream, lead] of leads) {
    const first = lines.findIndex(
      (line, place) => place >= start && line && streamOf(line) === stream && !isBlankLine(line),
    )
    if (first < 0) throw new Error('an event has no end among its records')
    const at = events.findIndex((rows) => rows.includes(first))
    const own = at < 0 ? [first] : events.splice(at, 1)[0].filter((place) => place >= start)
    events.push([...lead, ...own])
  }
  return events
}

export class EventRecords implements Records {
  readonly count: number
  /** The rows that stand for an event. */
  readonly rows: Int32Array
  readonly #lines: Records
  readonly #index: ShapeIndex
  readonly #profile: Profile
  readonly #lead: Batch | undefined
  /** The lines of each event that has several, by its last. The lead's lines count back from -1. */
  readonly #long = new Map<number, number[]>()
  #shaped: ShapedRecords | undefined
  #stamps: Stamps | undefined
  #readLines: ReadLines | undefined

  /** `absent` rows are in no event. */
  constructor(lines: Records, index: ShapeIndex, profile: Profile, lead: Batch | undefined, absent: number[]) {
    this.count = lines.count
    this.#lines = lines
    this.#index = index
    this.#profile = profile
    // It may have come from another thread.
    this.#lead = lead && { ...lead, data: asBuffer(lead.data) }
    const earlier = Array.from(lead?.ends ?? [], (_, at) => readLine(textAt(this.#lead as Batch, at), profile))
    const all: (EventLine | undefined)[] = (earlier as EventLine[]).concat(index.eventLines)
    for (const row of absent) all[earlier.length + row] = undefined
    const isEvent = new Uint8Array(this.count).fill(1)
    const { rows: read, readings } = index.lines
    for (let at = 0; at < read.length; at++) if (isBlankLine(readings[at])) isEvent[read[at]] = 0
    for (const row of absent) isEvent[row] = 0
    for (const places of longEventsAfter(earlier.length, all)) {
      const rows = places.map((place) => place - earlier.length)
      const last = rows[rows.length - 1]
      for (const row of rows) if (row >= 0) isEvent[row] = Number(row === last)
      this.#long.set(last, rows)
    }
    this.rows = rowsMarkedIn(isEvent)
  }

  /** An event has the stamp of its first line. */
  get stamps(): Stamps | undefined {
    const own = this.#lines.stamps
    if (!own || this.#stamps) return this.#stamps
    const firsts = Int32Array.from(own.times.keys(), (row) => Math.max(0, this.#long.get(row)?.[0] ?? row))
    this.#stamps = selectStamps(own, firsts) as Stamps
    for (const [last, [first]] of this.#long)
      if (first < 0) this.#stamps.times[last] = this.#lead?.stamps?.times.at(first) ?? Number.NaN
    return this.#stamps
  }

  shaped(): ShapedRecords {
    if (this.#shaped) return this.#shaped
    const own = this.#lines.shaped()
    const shapeIds = own.shapeIds.slice()
    for (const last of this.#long.keys()) shapeIds[last] = own.shapes.length
    // A stack's last line can end with JSON, whose values must not pass for the event's own.
    const endsInColumns = [...this.#long.keys()].some((last) => this.#index.skeletons[own.shapeIds[last]])
    const column = (index: number): Column => {
      if (!endsInColumns) return own.column(index)
      const { rows, ids, values, size } = own.column(index)
      const isKept = (_: number, at: number): boolean => shapeIds[rows[at]] < own.shapes.length
      return { rows: rows.filter(isKept), ids: ids.filter(isKept), values, size }
    }
    this.#shaped = { shapes: [...own.shapes, WHOLE_TEXT_SHAPE], shapeIds, column }
    return this.#shaped
  }

  get skeletons(): (JsonObject | undefined)[] {
    return [...this.#index.skeletons, undefined]
  }

  /** The lines have been read already, so only those that were in columns or in the lead are read here. */
  get readLines(): ReadLines {
    if (this.#readLines) return this.#readLines
    const { rows, readings } = this.#index.lines
    const earlier = this.#lead?.ends.length ?? 0
    // By row, after room for the lead.
    const known = new Array<LineReading | undefined>(earlier + this.count)
    for (let at = 0; at < rows.length; at++) known[earlier + rows[at]] = readings[at]
    const unread = [...this.#long.values()].flat().filter((row) => !known[earlier + row])
    const batch = this.#linesAt(unread)
    for (const [at, row] of unread.entries()) known[earlier + row] = readLine(textAt(batch, at), this.#profile)
    const readingOf = (row: number): LineReading => known[earlier + row] as LineReading
    const isRead = new Uint8Array(this.count)
    for (const row of [...rows, ...this.#long.keys()]) isRead[row] = 1
    const all = rowsMarkedIn(isRead)
    this.#readLines = {
      rows: all,
      readings: Array.from(all, (row) => {
        const members = this.#long.get(row)
        return members ? readEvent(members.map(readingOf), (text) => readWhole(text, this.#profile)) : readingOf(row)
      }),
    }
    return this.#readLines
  }

  build(rows: Int32Array = Int32Array.from({ length: this.count }, (_, row) => row)): Batch {
    if (!rows.some((row) => this.#long.has(row))) return this.#lines.build(rows)
    const members = Array.from(rows, (row) => this.#long.get(row) ?? [row])
    const { data, ends } = this.#linesAt(members.flat())
    let lines = 0
    const eventEnds = Int32Array.from(members, ({ length }) => {
      lines += length
      return ends[lines - 1]
    })
    return { data, ends: eventEnds, stamps: selectStamps(this.stamps, rows) }
  }

  /** Lines in any order. One from the lead gets a line ending if it had none, since more of its event follows. */
  #linesAt(rows: number[]): Batch {
    const own = rising(rows.filter((row) => row >= 0))
    const built = own.length > 0 ? this.#lines.build(own) : undefined
    const places = new Map(Array.from(own, (row, at) => [row, at]))
    const data = new ByteList()
    const ends = Int32Array.from(rows, (row) => {
      const from = (row < 0 ? this.#lead : built) as Batch
      const line = recordAt(from, row < 0 ? from.ends.length + row : (places.get(row) as number))
      data.pushBytes(line)
      if (row < 0 && line.at(-1) !== NEWLINE && !endsWithUtf16Newline(line, 'little')) data.push(NEWLINE)
      return data.length
    })
    return { data: data.contents(), ends }
  }

  hasCutLines(): boolean {
    return this.#lines.hasCutLines()
  }

  verify(): void {
    this.#lines.verify()
  }

  costs(): Cost[] {
    return this.#lines.costs()
  }

  mayContain(text: string, folding: Folding): boolean {
    return this.#lead !== undefined || this.#lines.mayContain(text, folding)
  }

  /** The text may be in any line of a long event, so each of those is a candidate. */
  candidates(text: string, folding: Folding): TextCandidates | undefined {
    const found = this.#lines.candidates(text, folding)
    return found && { rows: rising([...found.rows, ...this.#long.keys()]), isExact: false }
  }

  valuesMayContain(columns: () => number[] | undefined, text: string): boolean {
    return this.#lead !== undefined || this.#lines.valuesMayContain(columns, text)
  }
}
