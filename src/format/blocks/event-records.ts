// Records read as events. Each row keeps its number, and an event of several lines takes the place of its last line.
// Its other lines are still there, so a reader must keep to `rows`.

import { type Batch, NEWLINE, recordAt, type Stamps, selectStamps, textAt } from '../../base/batch.js'
import { ByteList } from '../../base/bytes.js'
import { endsWithUtf16Newline } from '../../base/utf16.js'
import type { Folding, TextCandidates } from '../../codec/column-search.js'
import { type Column, type ShapedRecords, WHOLE_TEXT_SHAPE } from '../../codec/shapes.js'
import { type EventLine, eventsIn } from '../../record/events.js'
import type { Profile } from '../../record/profile.js'
import { type LineReading, readEvent, readLine } from '../../record/read-line.js'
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

/** Some lines, and for each the row of its event. */
export interface EventMembers {
  batch: Batch
  owners: Int32Array
}

function rising(rows: Iterable<number>): Int32Array {
  return Int32Array.from(new Set(rows)).sort()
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
    this.#lead = lead
    const earlier = Array.from(lead?.ends ?? [], (_, at) => readLine(textAt(lead as Batch, at), profile))
    const all: (EventLine | undefined)[] = [...earlier, ...index.eventLines]
    for (const row of absent) all[earlier.length + row] = undefined
    const lasts: number[] = []
    for (const { rows } of eventsIn(all)) {
      const last = rows[rows.length - 1] - earlier.length
      if (last >= 0) lasts.push(last)
      if (last >= 0 && rows.length > 1)
        this.#long.set(
          last,
          rows.map((row) => row - earlier.length),
        )
    }
    this.rows = Int32Array.from(lasts)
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
    const column = (index: number): Column => {
      const { rows, ids, values } = own.column(index)
      const isKept = (_: number, at: number): boolean => shapeIds[rows[at]] < own.shapes.length
      return { rows: rows.filter(isKept), ids: ids.filter(isKept), values }
    }
    this.#shaped = { shapes: [...own.shapes, WHOLE_TEXT_SHAPE], shapeIds, column }
    return this.#shaped
  }

  /** The lines have been read already, so only those that were in columns or in the lead are read here. */
  get readLines(): ReadLines {
    if (this.#readLines) return this.#readLines
    const { rows, readings } = this.#index.lines
    const known = new Map(readings.map((reading, at): [number, LineReading] => [rows[at], reading]))
    const unread = [...this.#long.values()].flat().filter((row) => !known.has(row))
    const batch = this.#linesAt(unread)
    for (const [at, row] of unread.entries()) known.set(row, readLine(textAt(batch, at), this.#profile))
    const all = rising([...rows, ...this.#long.keys()])
    const readingOf = (row: number): LineReading => known.get(row) as LineReading
    this.#readLines = {
      rows: all,
      readings: Array.from(all, (row) => {
        const members = this.#long.get(row)
        return members ? readEvent(members.map(readingOf), this.#profile) : readingOf(row)
      }),
    }
    return this.#readLines
  }

  /** The lines of the events that have several. */
  members(): EventMembers {
    const owners = [...this.#long].flatMap(([last, rows]) => rows.map(() => last))
    return { batch: this.#linesAt([...this.#long.values()].flat()), owners: Int32Array.from(owners) }
  }

  build(rows: Int32Array = Int32Array.from({ length: this.count }, (_, row) => row)): Batch {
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

  valuesMayContain(): boolean {
    return true
  }
}
