// A line with no time takes that of the record before it, which may be in an earlier piece. Few pieces start with
// such a line, so the earlier ones are looked at only when one does.

import { BatchRecords } from '../../format/blocks/batch-records.js'
import type { Carry } from '../../format/blocks/inheritance.js'
import { damageFrom } from '../../format/damage.js'
import type { RecordKeys } from '../../record/profile.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import { isDamage, type Piece, rawBytesOf, recordsOf } from '../../storage/row-groups.js'
import type { Segment } from '../../storage/segments.js'
import { LINE_WINDOW_BYTES, lineBoundaryBefore } from '../../storage/sources.js'
import { Matcher } from '../data-chunk.js'

/** How far back to look. A line that finds nothing within this has no time, and a filter says so. */
const LOOK_BACK_BYTES = 4 * 1024 * 1024
const LOOK_BACK_BLOCKS = 2
/** A slow pipe gives a piece for each line. */
const LOOK_BACK_PIECES = 100
/** The end of a piece nearly always tells. */
const LIKELY_ENOUGH_RECORDS = 64
const PAST_DAMAGE: Carry = { time: Number.NaN, level: null }

function isSettled({ time, level }: Carry): boolean {
  return time !== undefined && level !== undefined
}

function carryOf(piece: Piece, keys: RecordKeys, isEnough: (carry: Carry) => boolean = isSettled): Carry {
  try {
    const records = recordsOf(piece)
    const kept = Math.min(records.count, LIKELY_ENOUGH_RECORDS)
    const end = records.build(Int32Array.from({ length: kept }, (_, index) => records.count - kept + index))
    const { carry } = new Matcher(new BatchRecords(end), piece.profile, { keys }).parts
    return isEnough(carry) || kept === records.count ? carry : new Matcher(records, piece.profile, { keys }).parts.carry
  } catch (error) {
    // The damage is reported where the piece is scanned, and nothing reaches across it.
    damageFrom(error, piece.offset)
    return PAST_DAMAGE
  }
}

/** Whether pieces had to go to make room. The latest is always kept, and does not count. */
function addWithinReach(pieces: Piece[], latest: Piece): boolean {
  const count = pieces.length
  let bytes = pieces.reduce((sum, piece) => sum + rawBytesOf(piece), 0)
  while (pieces.length >= LOOK_BACK_PIECES || bytes > LOOK_BACK_BYTES) bytes -= rawBytesOf(pieces.shift() as Piece)
  return pieces.push(latest) <= count
}

/** Whether these blocks and journals reach as far back as a line's record is looked for. */
export function isFarEnough(segments: Segment[]): boolean {
  const sizeOf = (segment: Segment): number => (segment.kind === 'block' ? segment.frame.summary.rawBytes : 0)
  if (segments.length < LOOK_BACK_BLOCKS) return false
  return segments.length >= LOOK_BACK_PIECES || segments.reduce((sum, each) => sum + sizeOf(each), 0) >= LOOK_BACK_BYTES
}

/** Where a lane is entered midway, the segments before its first, nearest first. They may be in other files. */
export interface LeadUp {
  to: Segment
  segments: Segment[]
}

/** Follows one lane. */
export class LookBack {
  readonly #reader: SegmentReader
  readonly #keys: RecordKeys
  /** The pieces just before the next, and what came before those, if that is known. */
  #recent: Piece[] = []
  #earlier: Carry | undefined
  #start: Segment | undefined
  readonly #leadUp: LeadUp | undefined
  /** The same, but kept once they are settled: a speaker's last record may be further back than the last record. */
  #trail: Piece[] = []
  #isTrailFull = false

  constructor(reader: SegmentReader, keys: RecordKeys, leadUp?: LeadUp) {
    this.#leadUp = leadUp
    this.#reader = reader
    this.#keys = keys
  }

  /** The pieces so far do not lead up to the next. */
  interrupt(): void {
    this.#recent = []
  }

  /** Call it for each piece in turn. It gives what the piece's lines want, unless that would change nothing. */
  async pass(piece: Piece, segment: Segment, wants: Set<keyof Carry> = new Set()): Promise<Carry | undefined> {
    if (this.#recent.at(-1)?.origin.writer !== piece.origin.writer) {
      this.#recent = []
      this.#trail = []
      this.#isTrailFull = false
      this.#earlier = undefined
      this.#start = segment
    }
    const { time, level } = wants.size > 0 ? await this.#settle() : ({} as Carry)
    const sourceKeys = [...wants].filter((key) => key !== 'time' && key !== 'level')
    const bySource = sourceKeys.length > 0 ? await this.#find(sourceKeys) : undefined
    if (addWithinReach(this.#recent, piece)) this.#earlier = {}
    if (addWithinReach(this.#trail, piece)) this.#isTrailFull = true
    const isOfUse =
      bySource ||
      (wants.has('time') && !Number.isNaN(time ?? Number.NaN)) ||
      (wants.has('level') && (level ?? null) !== null)
    return isOfUse ? { ...bySource, time, level } : undefined
  }

  /** Nearest first. */
  async *#earlierPieces(): AsyncGenerator<Piece> {
    yield* this.#trail.toReversed()
    if (this.#isTrailFull) return
    for await (const segment of this.#segmentsBeforeStart()) {
      const pieces: Piece[] = []
      for await (const found of this.#reader.read(segment)) if (!isDamage(found)) pieces.push(found)
      yield* pieces.reverse()
    }
  }

  async #find(keys: (keyof Carry)[]): Promise<Carry> {
    const found = new Map<keyof Carry, unknown>()
    const isEnough = (carry: Carry): boolean => keys.every((key) => found.has(key) || carry[key] !== undefined)
    for await (const piece of this.#earlierPieces()) {
      const carry = carryOf(piece, this.#keys, isEnough)
      for (const key of keys) if (!found.has(key) && carry[key] !== undefined) found.set(key, carry[key])
      if (carry === PAST_DAMAGE || found.size === keys.length) break
    }
    return Object.fromEntries(found)
  }

  async #settle(): Promise<Carry> {
    let carry: Carry = {}
    for (const piece of this.#recent.splice(0).reverse())
      if (!isSettled(carry)) carry = { ...carryOf(piece, this.#keys), ...carry }
    if (!isSettled(carry)) carry = { ...(this.#earlier ?? (await this.#before())), ...carry }
    this.#earlier = carry
    return carry
  }

  #segmentsBeforeStart(): Iterable<Segment> | AsyncIterable<Segment> {
    const leadUp = this.#start === this.#leadUp?.to ? this.#leadUp?.segments : undefined
    return leadUp?.length ? leadUp : segmentsBefore(this.#start)
  }

  async #before(): Promise<Carry> {
    let carry: Carry = {}
    for await (const segment of this.#segmentsBeforeStart()) {
      let own: Carry = {}
      for await (const found of this.#reader.read(segment))
        if (!isDamage(found)) own = { ...own, ...carryOf(found, this.#keys) }
      carry = { ...own, ...carry }
      if (isSettled(carry)) break
    }
    return carry
  }
}

/** Nearest first. */
async function* segmentsBefore(segment: Segment | undefined): AsyncGenerator<Segment> {
  if (segment?.kind === 'block') {
    const { writerId } = segment.frame.summary
    const blocks: Segment[] = []
    for (let block = segment.previous; block?.frame.summary.writerId === writerId; block = block.previous) {
      if (isFarEnough(blocks)) break
      blocks.push(block)
    }
    yield* blocks
  } else if (segment?.kind === 'lines') {
    for (let end = segment.start; end > Math.max(0, segment.start - LOOK_BACK_BYTES); ) {
      const start = await lineBoundaryBefore(segment.source, end - LINE_WINDOW_BYTES, 0)
      yield { ...segment, start, end }
      end = start
    }
  }
}
