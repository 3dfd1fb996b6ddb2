// One file's bytes after an erasure. Whatever does not change is copied, and so is whatever cannot be read.

import { quietly } from '../../base/disk.js'
import { outlinesOfFrames, packIndex, unpackIndex } from '../../format/blocks/frame-index.js'
import { encodeFrame, HEADER, SEAL } from '../../format/blocks/frames.js'
import { headerMessage, sealMessage, type TimeRange } from '../../format/blocks/messages.js'
import { joinRanges, NO_TIMES } from '../../format/blocks/time-range.js'
import type { BlockFrame, Frame } from '../../format/blocks/walk-frames.js'
import { type Damage, damageError, damageFrom, isRepair } from '../../format/damage.js'
import { NO_BYTES } from '../../format/reading.js'
import type { DecodedRows } from '../../format/rows/frames.js'
import { type FileEvent, walkFile } from '../../format/walk-file.js'
import { type Content, sniff } from '../../storage/sniff.js'
import { chunksOf, fileSource, parseChunks, removed, type Source } from '../../storage/sources.js'
import { Eraser, type Erasure, type FileErasure, type Rewrite } from './erasure.js'
import { IN_SCHEMA, isInProfile, rewriteBlock } from './rewrite-block.js'
import { RowRewriter } from './rewrite-rows.js'

const PLAIN_LOG = 'it is a plain log, which is not rewritten'
const NOT_REWRITTEN: Partial<Record<Content, string>> = {
  compressed: 'it is compressed, and is not rewritten',
  lines: PLAIN_LOG,
  utf16: PLAIN_LOG,
  padding: PLAIN_LOG,
  other: 'it is not a pygmylog file',
}

export type WriteBytes = (bytes: Buffer) => Promise<void>

/** Copies a source with some stretches replaced, which must come in order. With no `write` it reads nothing. */
class SplicedCopy {
  readonly #source: Source
  readonly #write: WriteBytes | undefined
  readonly #splices: { offset: number; growth: number }[] = []
  #copied = 0

  constructor(source: Source, write: WriteBytes | undefined) {
    this.#source = source
    this.#write = write
  }

  async replace({ offset, end }: { offset: number; end: number }, bytes: Buffer): Promise<void> {
    await this.#copyUpTo(offset)
    if (bytes.length > 0) await this.#write?.(bytes)
    this.#copied = end
    this.#splices.push({ offset, growth: bytes.length - (end - offset) })
  }

  /** By how much the copy has outgrown the source from `start` on. Undefined if nothing was replaced there. */
  growthSince(start: number): number | undefined {
    const splices = this.#splices.filter(({ offset }) => offset >= start)
    return splices.length > 0 ? splices.reduce((sum, { growth }) => sum + growth, 0) : undefined
  }

  finish(): Promise<void> {
    return this.#copyUpTo(this.#source.size)
  }

  async #copyUpTo(end: number): Promise<void> {
    if (this.#write) for await (const chunk of chunksOf(this.#source, this.#copied, end)) await this.#write(chunk)
  }
}

class FileRewriter implements FileErasure {
  readonly eraser: Eraser
  readonly path: string
  readonly uncleaned = new Set<string>()
  readonly copy: SplicedCopy
  records = 0
  changedBlocks = 0
  readonly #isWriting: boolean
  #rows: RowRewriter | undefined
  /** Of the blocks that were written again since the last seal. */
  #newTimes: TimeRange = NO_TIMES
  /** By the offset of each frame that was written again, the outlines of what took its place. */
  readonly #newOutlines = new Map<number, Buffer[]>()

  constructor(source: Source, eraser: Eraser, write: WriteBytes | undefined) {
    this.copy = new SplicedCopy(source, write)
    this.eraser = eraser
    this.path = source.path
    this.#isWriting = write !== undefined
  }

  async walk(chunks: AsyncIterable<Buffer>): Promise<void> {
    const noteOptional = (offset: number): void =>
      void this.uncleaned.add(`the frame at offset ${offset} is from a newer pygmylog, and is kept`)
    for await (const event of parseChunks(chunks, walkFile(noteOptional))) await this.#take(event)
  }

  async #take(event: FileEvent): Promise<void> {
    if (event.type === 'block') await this.#takeBlock(event)
    else if (event.type === 'header') await this.#takeHeader(event)
    else if (event.type === 'seal') await this.#takeSeal(event)
    else if (event.type === 'rows') await this.#takeRows(event)
    else if (event.type === 'damage') this.#keep(event)
    else this.#rows = new RowRewriter(this, event.header)
  }

  #keep(damage: Damage): void {
    // Without its offset, so that it is said once for all the file's blocks.
    if (damage.code === 'PYGMYLOG_UNSUPPORTED') this.uncleaned.add(damage.reason)
    else if (!isRepair(damage))
      this.uncleaned.add(`the bytes at offset ${damage.offset} cannot be cleaned, and are kept: ${damage.reason}`)
  }

  async #takeBlock(frame: BlockFrame): Promise<void> {
    const change = await rewriteBlock(this, frame, this.#isWriting).catch((error: unknown) =>
      this.#keep(damageFrom(error, frame.offset)),
    )
    if (!change) return
    this.records += change.records
    this.changedBlocks++
    if (!change.encoded) return
    this.#newTimes = joinRanges(this.#newTimes, change.encoded.summary.times)
    await this.#replace(frame, change.encoded.bytes)
  }

  async #takeRows(rows: DecodedRows): Promise<void> {
    const change = await this.#rows?.rewrite(rows)
    if (!change) return
    this.records += change.records
    this.changedBlocks++
    await this.copy.replace(change, change.bytes)
  }

  async #takeHeader(frame: Extract<Frame, { type: 'header' }>): Promise<void> {
    const { mask } = this.eraser
    const { header } = frame
    if (mask && isInProfile(mask, header.profile)) this.uncleaned.add(IN_SCHEMA)
    if (!header.metadata || !mask?.isIn(header.metadata)) return
    const metadata = mask.inLine(header.metadata)
    if (quietly(() => JSON.parse(metadata)) === undefined) {
      this.uncleaned.add("the text is in the header's metadata, which would not be JSON without it")
      return
    }
    this.changedBlocks++
    await this.#replace(frame, encodeFrame(HEADER, headerMessage.encode({ ...header, metadata })))
  }

  #replace(frame: Frame, bytes: Buffer): Promise<void> {
    this.#newOutlines.set(frame.offset, outlinesOfFrames(bytes))
    return this.copy.replace(frame, bytes)
  }

  /** The old index has the old summaries, which can hold erased values, so a frame that it misplaces ends it. */
  #indexAfter({ seal, offset: sealAt }: Extract<Frame, { type: 'seal' }>, newOffset: number): string | undefined {
    const old = seal.index && sealAt === seal.offset ? unpackIndex(seal.index, seal.offset) : undefined
    const offsets = new Set(old?.map(({ offset }) => offset))
    if (!old || [...this.#newOutlines.keys()].some((offset) => !offsets.has(offset))) return undefined
    return packIndex(
      old.flatMap(({ offset, bytes }) => this.#newOutlines.get(offset) ?? [bytes]),
      newOffset,
    )
  }

  /** Its times never narrow, or a query for an erased record's time would pass this file over and read an older copy. */
  async #takeSeal(frame: Extract<Frame, { type: 'seal' }>): Promise<void> {
    const { seal } = frame
    const growth = this.copy.growthSince(frame.offset - seal.offset)
    const times = seal.times && joinRanges(seal.times, this.#newTimes)
    this.#newTimes = NO_TIMES
    if (growth === undefined) return
    const offset = Math.max(0, seal.offset + growth)
    const rewrites = (seal.rewrites ?? 0) + 1
    const index = this.#indexAfter(frame, offset)
    await this.copy.replace(frame, encodeFrame(SEAL, sealMessage.encode({ ...seal, offset, times, rewrites, index })))
  }
}

/**
 * Gives `write` all of the new file, in order. With no `write` it only counts. A file's first lines can take their time
 * from the file before, so give a log's files oldest first, with the same `erasure` object. Journals are not read.
 * Throws PYGMYLOG_FILE_LOST if the file goes or is replaced meanwhile.
 */
export async function rewriteFile(file: string | Source, erasure: Erasure, write?: WriteBytes): Promise<Rewrite> {
  const source = typeof file === 'string' ? fileSource(file) : file
  const start = source?.size === 0 ? NO_BYTES : await source?.read(0, source.readAhead)
  if (!source || !start) throw damageError(removed(0), typeof file === 'string' ? file : file.path)
  const rewriter = new FileRewriter(source, Eraser.of(erasure), write)
  const refusal = start.length > 0 ? NOT_REWRITTEN[sniff(start, source.name)] : undefined
  if (refusal) rewriter.uncleaned.add(refusal)
  else await rewriter.walk(chunksOf(source))
  await rewriter.copy.finish()
  return { records: rewriter.records, changedBlocks: rewriter.changedBlocks, uncleaned: [...rewriter.uncleaned] }
}
