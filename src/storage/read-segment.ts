import fs from 'node:fs'
import { codeOf, malformed } from '../base/errors.js'
import { isIntactPart } from '../format/blocks/frames.js'
import { type Damage, damageFrom } from '../format/damage.js'
import { NO_BYTES } from '../format/reading.js'
import { readJournal } from './journals.js'
import { fileOfJournal } from './names.js'
import { blockKey, originOfText } from './position.js'
import type * as Streams from './read-stream.js'
import { isDamage, type RowGroup, rowGroupOfBlock } from './row-groups.js'
import {
  type BlockSegment,
  type JournalSegment,
  type LinesSegment,
  type ListedFile,
  type Segment,
  type StreamSegment,
  segmentKey,
  segmentPath,
} from './segments.js'
import { chunksOf, removed, type Source, unreadable } from './sources.js'
import { judgeBody } from './torn-tail.js'

/** A journal can be renamed at each rotation before it becomes a block. */
const MAX_LOOKUPS = 50
/** A log's next block is often a little larger. */
const ROOM_TO_SPARE = 1.25
const MAX_KEPT_ROOM_BYTES = 4 * 1024 * 1024

function readText(segment: LinesSegment | StreamSegment): AsyncGenerator<RowGroup | Damage> {
  // Loaded on use, since start-up is much of a query's time and most read only blocks.
  const { readLines, readStream }: typeof Streams = require('./read-stream.js')
  if (segment.kind === 'stream') return readStream(segment.open(), segment.path, segment.source?.name)
  const { source, writer, start, end } = segment
  return readLines(chunksOf(source, start, end), source.path, originOfText(writer, start))
}

function ignoreNotFound(error: unknown): void {
  if (codeOf(error) !== 'PYGMYLOG_NOT_FOUND') throw error
}

/** Reads segments, and follows a journal that was renamed or became a block since it was found. */
export class SegmentReader {
  readonly #listAgain: () => Promise<ListedFile[]>
  /** Where each block and journal was in the last snapshot. */
  #places = new Map<string | undefined, Segment>()
  /** Sources that can no longer be read, and those of them that nothing took the place of. */
  readonly #replaced = new WeakSet<Source>()
  readonly #gone = new WeakSet<Source>()
  #room = NO_BYTES

  constructor(listAgain: () => Promise<ListedFile[]>) {
    this.#listAgain = listAgain
  }

  async *read(segment: Segment): AsyncGenerator<RowGroup | Damage> {
    try {
      if (segment.kind === 'block') yield* await this.#block(segment)
      else if (segment.kind === 'journal') yield* await this.#journal(segment)
      else if (segment.kind === 'rowGroup') yield segment.rowGroup
      else if (segment.kind === 'damage') yield segment.damage
      else
        for await (const found of readText(segment)) {
          const wanted = isDamage(found) || !segment.narrow ? found : segment.narrow(found)
          if (wanted) yield wanted
        }
    } catch (error) {
      yield unreadable(error)
    }
  }

  /** Gives `use` a block's outline and body as they are stored. They are in memory that the next read uses again. */
  async #withStored<Result>(
    block: BlockSegment,
    use: (outline: Buffer, body: Buffer) => Result,
  ): Promise<Result | undefined> {
    const { source, frame, outline = NO_BYTES } = block
    const length = outline.length + frame.prefix.bodyBytes
    const room = this.#room.length >= length ? this.#room : Buffer.allocUnsafeSlow(Math.ceil(length * ROOM_TO_SPARE))
    this.#room = NO_BYTES
    const stored = await source.read(frame.end - length, length, room)
    if (room.length <= MAX_KEPT_ROOM_BYTES) this.#room = room
    return stored && use(stored.subarray(0, outline.length), stored.subarray(outline.length))
  }

  /** Whether a block has no damage, and its body passes `test`. That costs half as much as `read`, which copies the body. */
  async isIntact(block: BlockSegment, test: (storedBody: Buffer) => boolean = () => true): Promise<boolean> {
    const { frame, outline: expected = NO_BYTES } = block
    const isAsListed = (outline: Buffer, body: Buffer): boolean =>
      outline.equals(expected) && isIntactPart(body, frame.prefix.bodyBytes, frame.prefix.bodyChecksum) && test(body)
    return (await this.#withStored(block, isAsListed).catch(() => false)) === true
  }

  async #block(block: BlockSegment): Promise<(RowGroup | Damage)[]> {
    const { frame, skip, outline: expected = NO_BYTES } = block
    const { summary, offset } = frame
    const reason = "a checksum does not match, so the summary in the file's index was used"
    const found = await this.#withStored(block, (outline, body): (RowGroup | Damage)[] => {
      const opened = this.#open(block, body)
      return outline.equals(expected) ? opened : [{ type: 'damage', offset, reason, recordsLost: 0 }, ...opened]
    })
    if (!found) {
      const successor = await this.#successorOf(block)
      return successor ? this.#block({ ...successor, skip }) : [removed(offset, summary.records)]
    }
    return found
  }

  #open({ source, frame, journal, skip, hidden }: BlockSegment, stored: Buffer): (RowGroup | Damage)[] {
    const { bytes, repair, standIn } = judgeBody(stored, frame, source.size, () => journal && readJournal(journal))
    if (standIn) return standIn.found.map((found) => (isDamage(found) ? found : { ...found, skip }))
    if (!bytes) return [damageFrom(malformed('a checksum does not match'), frame.offset, frame.summary.records)]
    const rowGroup = {
      ...rowGroupOfBlock(source.path, frame, bytes.buffer === stored.buffer ? Buffer.from(bytes) : bytes),
      skip,
      hidden,
    }
    return repair ? [repair, rowGroup] : [rowGroup]
  }

  /** The same block in the file that took its file's place, as at an erasure. */
  async #successorOf({ source, frame }: BlockSegment): Promise<BlockSegment | undefined> {
    if (this.#gone.has(source)) return undefined
    const key = blockKey(frame.summary)
    const isSuccessor = (segment: Segment | undefined): segment is BlockSegment =>
      segment?.kind === 'block' &&
      !this.#replaced.has(segment.source) &&
      (segment.source.identity !== source.identity || segment.source.version !== source.version)
    this.#replaced.add(source)
    if (!isSuccessor(this.#places.get(key))) await this.#takeSnapshot().catch(ignoreNotFound)
    const found = this.#places.get(key)
    if (isSuccessor(found)) return found
    this.#gone.add(source)
    return undefined
  }

  async #journal(first: JournalSegment): Promise<(RowGroup | Damage)[]> {
    let segment: Segment | undefined = first
    for (let lookups = 0; segment?.kind === 'journal' && lookups < MAX_LOOKUPS; lookups++) {
      const reading = readJournal(segment)
      if (reading) return reading.found
      if (!first.id) return []
      segment = await this.#lookUp(blockKey(first.id), segment)
    }
    if (segment?.kind === 'block') return this.#block(segment)
    // If its file is still there, it became a block outside the query's paths, or it held no record.
    return fs.existsSync(fileOfJournal(first.path)) ? [] : [removed(0)]
  }

  async #lookUp(key: string, stale: Segment): Promise<Segment | undefined> {
    const known = this.#places.get(key)
    if (known && segmentPath(known) !== segmentPath(stale)) return known
    await this.#takeSnapshot()
    return this.#places.get(key)
  }

  async #takeSnapshot(): Promise<void> {
    const segments = (await this.#listAgain()).flatMap((file) => file.segments)
    this.#places = new Map(segments.map((segment) => [segmentKey(segment), segment]))
  }
}
