// Splits bytes that arrive in any pieces into lines, of UTF-8 or UTF-16, in bounded memory.

import { MAX_LINE_BYTES, NEWLINE } from '../base/batch.js'
import { type ByteOrder, byteOrderOfStart } from '../base/utf16.js'

const TELLING_BYTES = 4
const KEPT_START_BYTES = 1024
const NULS = Buffer.alloc(4096)
/** No chunk this small can hold an oversize line by itself. */
const STEP_BYTES = 8 * 1024 * 1024

export interface LineSink {
  /** One or more whole lines. Only the last line of the input can lack its newline. */
  lines(lines: Buffer): void
  /** A line that was too long to keep: its length and its first bytes. */
  oversize(bytes: number, start: Buffer): void
  /** NULs that were left out before the next line, because with them it would be too long. */
  padding?(bytes: number): void
}

export interface RecordSink extends LineSink {
  /** One line of UTF-16, in which a newline's byte may be half of any character. */
  record(record: Buffer): void
}

class Utf16Splitter {
  readonly #sink: RecordSink
  readonly #newline: Buffer
  #parts: Buffer[] = []
  #length = 0
  #halfUnit: Buffer | undefined

  constructor(sink: RecordSink, order: ByteOrder) {
    this.#sink = sink
    this.#newline = Buffer.from(order === 'little' ? [NEWLINE, 0] : [0, NEWLINE])
  }

  get overflowing(): boolean {
    return this.#length > MAX_LINE_BYTES
  }

  push(chunk: Buffer): void {
    const bytes = this.#halfUnit ? Buffer.concat([this.#halfUnit, chunk]) : chunk
    const units = bytes.subarray(0, bytes.length - (bytes.length % 2))
    this.#halfUnit = units.length < bytes.length ? Buffer.from(bytes.subarray(-1)) : undefined
    let start = 0
    for (let at = units.indexOf(this.#newline); at >= 0; at = units.indexOf(this.#newline, at + 1)) {
      if (at % 2 !== 0) continue
      this.#hold(units.subarray(start, at + 2))
      this.#finishRecord()
      start = at + 2
    }
    this.#hold(units.subarray(start))
  }

  end(): void {
    if (this.#halfUnit) this.#hold(this.#halfUnit)
    if (this.#length > 0) this.#finishRecord()
  }

  #hold(part: Buffer): void {
    this.#length += part.length
    // The caller may reuse its buffer.
    this.#parts.push(Buffer.from(part))
    if (this.overflowing) this.#parts = [Buffer.concat(this.#parts, KEPT_START_BYTES)]
  }

  #finishRecord(): void {
    const record = Buffer.concat(this.#parts)
    const length = this.#length
    this.#parts = []
    this.#length = 0
    if (record.length === length) this.#sink.record(record)
    else this.#sink.oversize(length - 1, record)
  }
}

/** Splits an input into lines in the encoding that its first bytes show. After `end`, another input may follow. */
export class RecordSplitter {
  readonly #sink: RecordSink
  #start: Buffer = Buffer.alloc(0)
  #splitter: LineSplitter | Utf16Splitter | undefined

  constructor(sink: RecordSink) {
    this.#sink = sink
  }

  get overflowing(): boolean {
    return this.#splitter?.overflowing ?? false
  }

  push(chunk: Buffer): void {
    if (this.#splitter) this.#splitter.push(chunk)
    else {
      this.#start = Buffer.concat([this.#start, chunk])
      const isShortLine = this.#start.includes(NEWLINE) && !this.#start.includes(0)
      if (this.#start.length >= TELLING_BYTES || isShortLine) this.#choose()
    }
  }

  end(): void {
    if (!this.#splitter) this.#choose()
    this.#splitter?.end()
    this.#splitter = undefined
  }

  #choose(): void {
    const start = this.#start
    const order = byteOrderOfStart(start)
    this.#start = Buffer.alloc(0)
    this.#splitter = order ? new Utf16Splitter(this.#sink, order) : new LineSplitter(this.#sink)
    this.#splitter.push(start)
  }
}

/** A file that was truncated under its writer starts with NULs, as many as it once had bytes. */
export function withoutPadding(bytes: Buffer): Buffer {
  let at = 0
  while (bytes[at] === 0 && bytes.subarray(at, at + NULS.length).equals(NULS)) at += NULS.length
  while (bytes[at] === 0) at++
  return bytes.subarray(at)
}

/** Whether a record is longer than the limit, its line ending aside. */
export function isOversize(record: Buffer, padding: number = 0): boolean {
  if (padding + record.length <= MAX_LINE_BYTES) return false
  const ending = record.at(-1) !== NEWLINE ? 0 : record.at(-2) === 0x0d ? 2 : 1
  return padding + record.length - ending > MAX_LINE_BYTES
}

/** Regroups bytes that were cut anywhere into whole lines, in linear time and bounded memory. */
export class LineSplitter {
  readonly #sink: LineSink
  #parts: Buffer[] = []
  #length = 0
  /** The NULs that the unfinished line starts with. They are only counted, and are not part of `#length`. */
  #padding = 0

  constructor(sink: LineSink) {
    this.#sink = sink
  }

  get isEmpty(): boolean {
    return this.#length + this.#padding === 0
  }

  /** True as soon as the unfinished line is known to be too long. */
  get overflowing(): boolean {
    return this.#length > MAX_LINE_BYTES + 2
  }

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; at += STEP_BYTES) this.#split(chunk.subarray(at, at + STEP_BYTES))
  }

  /** Gives up the unfinished line, if there is one. */
  end(): void {
    if (!this.isEmpty) this.#finishLine(0)
  }

  #split(chunk: Buffer): void {
    const end = chunk.lastIndexOf(NEWLINE) + 1
    let start = 0
    if (end > 0 && !this.isEmpty) {
      start = chunk.indexOf(NEWLINE) + 1
      this.#hold(chunk.subarray(0, start))
      this.#finishLine(1)
    }
    if (end > start) this.#sink.lines(chunk.subarray(start, end))
    if (end < chunk.length) this.#hold(chunk.subarray(end))
  }

  #hold(bytes: Buffer): void {
    const part = this.#length === 0 ? withoutPadding(bytes) : bytes
    this.#padding += bytes.length - part.length
    if (part.length === 0) return
    this.#length += part.length
    // The caller may reuse its buffer.
    this.#parts.push(Buffer.from(part))
    if (this.overflowing) this.#parts = [Buffer.concat(this.#parts, KEPT_START_BYTES)]
  }

  #finishLine(endingBytes: number): void {
    const line = Buffer.concat(this.#parts)
    const [length, padding] = [this.#length, this.#padding]
    this.#parts = []
    this.#length = 0
    this.#padding = 0
    const keepsPadding = padding > 0 && !isOversize(line, padding) && line.length === length
    if (padding > 0 && !keepsPadding) this.#sink.padding?.(padding)
    if (keepsPadding) this.#sink.lines(Buffer.concat([Buffer.alloc(padding), line]))
    else if (line.length < length || isOversize(line))
      this.#sink.oversize(length - endingBytes, line.subarray(0, KEPT_START_BYTES))
    else if (length > 0) this.#sink.lines(line)
  }
}

export function oversizeMessage(bytes: number): string {
  return `a line of ${bytes} bytes is longer than the limit of 64 MiB, and was not stored`
}

export function paddingMessage(bytes: number): string {
  return `${bytes} NUL bytes before a line were left out, since with them it is longer than the limit of 64 MiB`
}
