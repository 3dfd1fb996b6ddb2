// Files without ids, as a follower sees them: plain lines, compressed or not, and format 1. Their text only grows, so
// a file is recognised by the bytes just before a known offset.

import { NEWLINE, recordAt, startOf } from '../../base/batch.js'
import { type ByteOrder, byteOrderOfRecord, byteOrderOfStart, endsWithUtf16Newline } from '../../base/utf16.js'
import { type Damage, damageError } from '../../format/damage.js'
import { NO_BYTES } from '../../format/reading.js'
import { CONTENT_ID_BYTES, contentId, hasTime, shortHash } from '../../storage/position.js'
import { readStream } from '../../storage/read-stream.js'
import { isDamage, type RowGroup } from '../../storage/row-groups.js'
import type { LinesSegment, Segment, StreamSegment } from '../../storage/segments.js'
import { chunksOf, lineBoundaryBefore, removed, type Source } from '../../storage/sources.js'
import type { Fingerprint, TextEntry } from './cursor-state.js'

const WINDOW_BYTES = CONTENT_ID_BYTES

/** What is known of a text without reading it again. Its own fingerprint is taken where its whole lines end. */
export interface TextFacts extends Fingerprint, Pick<TextEntry, 'tail' | 'signature'> {
  /** A hash of its start, which other texts may share. */
  id: string
  /** It stops in the middle of its compression, or of a row of format 1. */
  isCut?: boolean
}

/** Where all of a text ends, with any unfinished line. */
export function fullExtent(text: TextFacts | TextEntry): Fingerprint {
  return text.tail ?? { end: text.end, hash: text.hash }
}

function lost({ path }: Source): Error {
  return damageError(removed(0), path)
}

/** One version of one file. */
export abstract class TextFile {
  readonly facts: TextFacts
  readonly source: Source
  readonly #windows = new Map<number, { hash: string; hasTime: boolean }>()

  constructor(facts: TextFacts, source: Source) {
    this.facts = facts
    this.source = source
  }

  get size(): number {
    return fullExtent(this.facts).end
  }

  /** Part of its text. Throws if the file has been replaced. */
  abstract read(start: number, end: number): Promise<Buffer>

  /** A segment with the lines that start from `start` on and before `end`, which is `facts.end` or `size`. */
  abstract lines(start: number, end: number, livePath?: string): Promise<Segment>

  /** A last line gets the newline that it lacks, or it would be joined to whatever is delivered next. */
  protected withWholeLines(rowGroup: RowGroup): RowGroup {
    if (rowGroup.origin.row < this.facts.end || !('batch' in rowGroup.content)) return rowGroup
    const { batch } = rowGroup.content
    const order = byteOrderOfRecord(batch.data)
    const ending = order ? (order === 'little' ? [NEWLINE, 0] : [0, NEWLINE]) : [NEWLINE]
    const data = Buffer.concat([batch.data, Buffer.from(ending)])
    return { ...rowGroup, content: { batch: { data, ends: Int32Array.of(data.length) } } }
  }

  async #windowBefore(end: number): Promise<{ hash: string; hasTime: boolean }> {
    const known = this.#windows.get(end)
    if (known) return known
    const bytes = await this.read(Math.max(0, end - WINDOW_BYTES), end)
    const window = { hash: shortHash(bytes), hasTime: hasTime(bytes) }
    this.#windows.set(end, window)
    return window
  }

  /** Whether it starts with the text that a fingerprint was taken of. */
  async startsWith({ end, hash }: Fingerprint): Promise<boolean> {
    const own = [this.facts, this.facts.tail].find((each) => each?.end === end)
    return end <= this.size && hash === (own ?? (await this.#windowBefore(end))).hash
  }

  /** A fingerprint that covers a time is unlikely to match any other log. One that covers only a banner may. */
  async hasTimeBefore(end: number): Promise<boolean> {
    return (await this.#windowBefore(end)).hasTime
  }
}

export class PlainFile extends TextFile {
  readonly #segment: LinesSegment

  private constructor(facts: TextFacts, segment: LinesSegment) {
    super(facts, segment.source)
    this.#segment = segment
  }

  static async examine(segment: LinesSegment): Promise<PlainFile> {
    const { source, writer } = segment
    const bytesBefore = async (end: number): Promise<Buffer> => {
      const length = Math.min(end, WINDOW_BYTES)
      const bytes = await source.read(end - length, length)
      if (bytes?.length !== length) throw lost(source)
      return bytes
    }
    const last = await bytesBefore(source.size)
    const whole = { end: source.size, hash: shortHash(last) }
    const end = last.at(-1) === NEWLINE ? source.size : await lineBoundaryBefore(source, source.size, 0)
    const ends = end === source.size ? whole : { end, hash: shortHash(await bytesBefore(end)), tail: whole }
    if (contentId(await bytesBefore(Math.min(source.size, CONTENT_ID_BYTES))) !== writer) throw lost(source)
    // copytruncate puts other bytes at the same offsets of the same file, so each read is followed by a check of its end.
    const read = async (offset: number, length: number): Promise<Buffer | undefined> => {
      const bytes = await source.read(offset, length)
      const now = await source.read(whole.end - last.length, last.length)
      return now && shortHash(now) === whole.hash ? bytes : undefined
    }
    return new PlainFile({ id: writer, ...ends }, { ...segment, source: { ...source, read } })
  }

  async read(start: number, end: number): Promise<Buffer> {
    const bytes = await this.source.read(start, end - start)
    if (!bytes) throw lost(this.source)
    return bytes
  }

  async lines(start: number, end: number, livePath?: string): Promise<Segment> {
    const narrow = (rowGroup: RowGroup): RowGroup => this.withWholeLines({ ...rowGroup, livePath })
    return { ...this.#segment, start: await this.#lineStartFrom(start, end), end, narrow }
  }

  async #lineStartFrom(offset: number, end: number): Promise<number> {
    if (offset === 0) return 0
    let at = offset - 1
    for await (const chunk of chunksOf(this.source, at, end)) {
      if (chunk.includes(NEWLINE)) return at + chunk.indexOf(NEWLINE) + 1
      at += chunk.length
    }
    return end
  }
}

/** The end of a text, after `bytes` have been added at an offset. A long run of NULs leaves a hole before that. */
function extended(window: Buffer, hole: number, bytes: Buffer): Buffer {
  const zeros = Buffer.alloc(Math.min(hole, WINDOW_BYTES))
  return Buffer.concat([window, zeros, bytes.subarray(-WINDOW_BYTES)]).subarray(-WINDOW_BYTES)
}

/** A file that must be read from its start. */
export class StreamedFile extends TextFile {
  /** Reads all of it, unless `known` has its signature. Gives the damage if that is all there is, or else nothing. */
  static async examine(
    source: Source,
    known: Map<string | undefined, TextFacts>,
  ): Promise<StreamedFile | Damage | 'blocks' | undefined> {
    const reads = [0, Math.max(0, source.size - WINDOW_BYTES)].map((at) => source.read(at, WINDOW_BYTES))
    const ends = (await Promise.all(reads)).map((end) => end ?? NO_BYTES)
    const signature = `${source.size}-${shortHash(Buffer.concat(ends))}`
    const facts = known.get(signature) ?? (await StreamedFile.#factsOf(source))
    return typeof facts === 'object' && 'id' in facts ? new StreamedFile({ ...facts, signature }, source) : facts
  }

  static async #factsOf(source: Source): Promise<TextFacts | Damage | 'blocks' | undefined> {
    let facts: TextFacts | undefined
    let damage: Damage | undefined
    let isCut = false
    let order: ByteOrder | undefined
    let window: Buffer = NO_BYTES
    for await (const found of readStream(chunksOf(source), source.path, source.name)) {
      if (isDamage(found)) {
        damage ??= found
        isCut ||= found.isShort === true
        continue
      }
      const { content, origin } = found
      if (!('batch' in content)) return 'blocks'
      const { batch } = content
      if (!facts) order = byteOrderOfStart(batch.data)
      facts ??= { id: origin.writer, end: 0, hash: shortHash(NO_BYTES) }
      window = extended(window, origin.row - facts.end, batch.data)
      const reached = { end: origin.row + batch.data.length, hash: shortHash(window) }
      const last = recordAt(batch, batch.ends.length - 1)
      // A line with no newline is the last, and comes in a row group of its own.
      const isWhole = order ? endsWithUtf16Newline(last, order) : last.at(-1) === NEWLINE
      facts = isWhole ? { ...facts, ...reached } : { ...facts, tail: reached }
    }
    return facts ? { ...facts, isCut } : damage
  }

  async read(start: number, end: number): Promise<Buffer> {
    const bytes = Buffer.alloc(Math.min(end, this.size) - start)
    for await (const found of readStream(chunksOf(this.source), this.source.path, this.source.name)) {
      if (isDamage(found) || !('batch' in found.content)) continue
      const [{ row }, { data }] = [found.origin, found.content.batch]
      if (row + data.length > start) data.copy(bytes, Math.max(0, row - start), Math.max(0, start - row))
      if (row + data.length >= end) break
    }
    return bytes
  }

  async lines(start: number, end: number, livePath?: string): Promise<StreamSegment> {
    const narrow = (rowGroup: RowGroup): RowGroup | undefined => {
      const { origin, content } = rowGroup
      if (origin.row >= end || !('batch' in content)) return undefined
      const skip = content.batch.ends.findIndex((_, index) => origin.row + startOf(content.batch, index) >= start)
      return skip < 0 ? undefined : this.withWholeLines({ ...rowGroup, skip, livePath })
    }
    const { source } = this
    return { kind: 'stream', path: source.path, source, open: () => chunksOf(source), narrow }
  }
}
