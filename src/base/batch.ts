// Records in memory: the unit that journals, blocks, plain files and queries all exchange.

import { ByteList, IntList } from './bytes.js'
import { malformed } from './errors.js'
import { byteOrderOfRecord, decodeUtf16 } from './utf16.js'

export const NEWLINE = 0x0a
export const BLOCK_BYTES = 8 * 1024 * 1024
export const BLOCK_RECORDS = 1024 * 1024
/** The longest line, without its line ending. */
export const MAX_LINE_BYTES = 64 * 1024 * 1024
export const MAX_RECORD_BYTES = MAX_LINE_BYTES + 2

/** The time and level of a record whose text does not give them. */
export interface Stamp {
  time?: number
  level?: string
}

export interface Stamps {
  /** NaN where a record has none. */
  times: Float64Array
  /** An index into `levelNames`, or -1. */
  levels: Int32Array
  levelNames: string[]
  /** For each record, the parts in `BLANK` that it does not take from the record before it. Only an erasure sets them. */
  blanks?: Uint8Array
}

export const BLANK = { time: 1, level: 2 }

export interface Batch {
  /** The records end to end, each with its own line ending, if it had one. */
  data: Buffer
  /** Where each record ends in `data`. */
  ends: Int32Array
  /** Set where it is known that every record ends with a newline. */
  isTerminated?: boolean
  stamps?: Stamps
}

export function startOf(batch: Batch, index: number): number {
  return index === 0 ? 0 : batch.ends[index - 1]
}

export function recordAt(batch: Batch, index: number): Buffer {
  return batch.data.subarray(startOf(batch, index), batch.ends[index])
}

export function textAt(batch: Batch, index: number): string {
  const start = startOf(batch, index)
  const order = byteOrderOfRecord(batch.data, start, batch.ends[index])
  return order ? decodeUtf16(recordAt(batch, index), order) : batch.data.toString('utf8', start, batch.ends[index])
}

export function stampAt({ stamps }: Pick<Batch, 'stamps'>, index: number): Stamp {
  const stamp: Stamp = {}
  if (stamps && !Number.isNaN(stamps.times[index])) stamp.time = stamps.times[index]
  if (stamps && stamps.levels[index] >= 0) stamp.level = stamps.levelNames[stamps.levels[index]]
  return stamp
}

export function withoutLineEnding(text: string): string {
  return text.endsWith('\r\n') ? text.slice(0, -2) : text.endsWith('\n') ? text.slice(0, -1) : text
}

/** Where the line that starts at `start` ends, newline included. */
export function lineEnd(data: Buffer, start: number): number {
  return data.indexOf(NEWLINE, start) + 1 || data.length
}

/** One record for each line. */
export function batchOfLines(data: Buffer): Batch {
  const ends = new IntList()
  for (let at = 0; at < data.length; ends.push(at)) at = lineEnd(data, at)
  return { data, ends: ends.contents() }
}

/** Small enough to stay in the processor's cache, and to be worked on in a millisecond or two. */
export const SLICE_BYTES = 256 * 1024

/** Runs of whole records, without their stamps. Each is a view of the batch's bytes. */
export function* slicesOf(batch: Batch): Generator<Batch> {
  const { data, ends } = batch
  for (let first = 0, next = 0; first < ends.length; first = next) {
    const start = startOf(batch, first)
    do next++
    while (next < ends.length && ends[next] - start <= SLICE_BYTES)
    yield { data: data.subarray(start, ends[next - 1]), ends: endsFrom(ends.subarray(first, next), start) }
  }
}

function endsFrom(ends: Int32Array, start: number): Int32Array {
  const moved = new Int32Array(ends.length)
  for (let index = 0; index < ends.length; index++) moved[index] = ends[index] - start
  return moved
}

/** The given records of a batch, which must be in order. */
export function selectRecords(batch: Batch, rows: Int32Array): Batch {
  if (rows.length === batch.ends.length) return batch
  const source = new ByteList(batch.data)
  const data = new ByteList()
  const ends = rows.map((row) => {
    data.pushRange(source, startOf(batch, row), batch.ends[row])
    return data.length
  })
  return { data: data.contents(), ends, stamps: selectStamps(batch.stamps, rows) }
}

export function selectStamps(stamps: Stamps | undefined, rows: Int32Array): Stamps | undefined {
  if (!stamps) return undefined
  const times = Float64Array.from(rows, (row) => stamps.times[row])
  const { levelNames, blanks } = stamps
  const selected = { times, levels: rows.map((row) => stamps.levels[row]), levelNames }
  return blanks ? { ...selected, blanks: Uint8Array.from(rows, (row) => blanks[row]) } : selected
}

export class BatchBuilder {
  readonly #data: ByteList
  readonly #ends = new IntList()
  readonly #stamped: number[] = []
  readonly #times: number[] = []
  readonly #levels: number[] = []
  readonly #levelIds = new Map<string, number>()
  /** What `takeSlice` has taken. */
  #taken = { records: 0, bytes: 0 }

  /** Given a Buffer, it builds in that, for as long as the records fit. */
  constructor(room: number | Buffer = 4096) {
    this.#data = new ByteList(room)
    this.#data.length = 0
  }

  get count(): number {
    return this.#ends.length
  }

  get #end(): number {
    return this.#taken.bytes + this.#data.length
  }

  /** Whether one more record fits a block. The first always does. */
  hasRoomFor(bytes: number): boolean {
    return this.count === 0 || (this.#end + bytes <= BLOCK_BYTES && this.count < BLOCK_RECORDS)
  }

  addRecord(record: Uint8Array, stamp?: Stamp): void {
    if (!this.hasRoomFor(record.length)) throw malformed('it holds more than a block can')
    this.#data.pushBytes(record)
    if (stamp) this.#stamp(stamp)
    this.#ends.push(this.#end)
  }

  addText(record: string): void {
    const data = this.#data
    data.reserve(record.length < 4096 ? record.length * 3 : Buffer.byteLength(record))
    data.length += data.bytes.write(record, data.length)
    this.#ends.push(this.#end)
  }

  /** Adds lines from `start` on while they fit a block, and returns where it stopped. */
  addLines(lines: Buffer, start: number = 0): number {
    let at = start
    while (at < lines.length) {
      const end = lineEnd(lines, at)
      if (!this.hasRoomFor(end - start)) break
      this.#ends.push(this.#end + end - start)
      at = end
    }
    this.#data.pushBytes(lines.subarray(start, at))
    return at
  }

  /** For lines that were counted into one block when they were written. */
  addAllLines(lines: Buffer): void {
    if (this.addLines(lines) < lines.length) throw malformed('it holds more than a block can')
  }

  #stamp({ time, level }: Stamp): void {
    if (level !== undefined && !this.#levelIds.has(level)) this.#levelIds.set(level, this.#levelIds.size)
    this.#stamped.push(this.count)
    this.#times.push(time ?? Number.NaN)
    this.#levels.push(level === undefined ? -1 : (this.#levelIds.get(level) as number))
  }

  /** The records since the last call, which are good until the next is added. `build` then lacks their bytes. */
  takeSlice(): Batch {
    const { records, bytes } = this.#taken
    const slice = { data: this.#data.contents(), ends: endsFrom(this.#ends.contents().subarray(records), bytes) }
    this.#taken = { records: this.count, bytes: this.#end }
    this.#data.length = 0
    return slice
  }

  build(): Batch {
    const batch = { data: this.#data.contents(), ends: this.#ends.contents() }
    if (this.#stamped.length === 0) return batch
    const times = new Float64Array(this.count).fill(Number.NaN)
    const levels = new Int32Array(this.count).fill(-1)
    this.#stamped.forEach((row, index) => {
      times[row] = this.#times[index]
      levels[row] = this.#levels[index]
    })
    return { ...batch, stamps: { times, levels, levelNames: [...this.#levelIds.keys()] } }
  }
}
