// A line with no time takes that of the record before it, which may be in an earlier row group. Few row groups start with
// such a line, so the earlier ones are looked at only when one does.

import type { BlockId } from '../../format/blocks/messages.js'
import { damageFrom } from '../../format/damage.js'
import type { Carry } from '../../record/inheritance.js'
import type { RecordKeys } from '../../record/profile.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import { isDamage, type RowGroup, rawBytesOf } from '../../storage/row-groups.js'
import { idOf, type ListedFile, type Segment } from '../../storage/segments.js'
import { LINE_WINDOW_BYTES, lineBoundaryBefore } from '../../storage/sources.js'
import { openBatch, openRowGroup } from '../data-chunk.js'

/** How far back to look. A line that finds nothing within this has no time, and a filter says so. */
const LOOK_BACK_BYTES = 4 * 1024 * 1024
const LOOK_BACK_BLOCKS = 2
/** A slow pipe gives a row group for each line. */
const LOOK_BACK_ROW_GROUPS = 100
/** The end of a row group nearly always tells. */
const LIKELY_ENOUGH_RECORDS = 64
const PAST_DAMAGE: Carry = { time: Number.NaN, level: null }

function isSettled({ time, level }: Carry): boolean {
  return time !== undefined && level !== undefined
}

function carryOf(rowGroup: RowGroup, keys: RecordKeys, isEnough: (carry: Carry) => boolean = isSettled): Carry {
  try {
    const records = openRowGroup(rowGroup, { keys })
    const kept = Math.min(records.count, LIKELY_ENOUGH_RECORDS)
    const end = records.build(Int32Array.from({ length: kept }, (_, index) => records.count - kept + index))
    const { carry } = openBatch(end, rowGroup.profile, { keys })
    return isEnough(carry) || kept === records.count ? carry : records.carry
  } catch (error) {
    // The damage is reported where the row group is scanned, and nothing reaches across it.
    damageFrom(error, rowGroup.offset)
    return PAST_DAMAGE
  }
}

/** Whether row groups had to go to make room. The latest is always kept, and does not count. */
function addWithinReach(rowGroups: RowGroup[], latest: RowGroup): boolean {
  const count = rowGroups.length
  let bytes = rowGroups.reduce((sum, rowGroup) => sum + rawBytesOf(rowGroup), 0)
  while (rowGroups.length >= LOOK_BACK_ROW_GROUPS || bytes > LOOK_BACK_BYTES)
    bytes -= rawBytesOf(rowGroups.shift() as RowGroup)
  return rowGroups.push(latest) <= count
}

/** Where the lines before a segment are: in its file, or in the files that its writer wrote before. */
export class Predecessors {
  readonly #files: ListedFile[]
  /** Each writer's blocks and journals, in order. */
  #byWriter: Map<string, Segment[]> | undefined

  constructor(files: ListedFile[]) {
    this.#files = files
  }

  /** Nearest first, as far back as a line's record is looked for. */
  async *of(segment: Segment | undefined): AsyncGenerator<Segment> {
    if (segment?.kind === 'lines') {
      for (let end = segment.start; end > Math.max(0, segment.start - LOOK_BACK_BYTES); ) {
        const start = await lineBoundaryBefore(segment.source, end - LINE_WINDOW_BYTES, 0)
        yield { ...segment, start, end }
        end = start
      }
    }
    const id = segment && idOf(segment)
    // The rest of a journal comes after that journal's start, and not after the block before it.
    if (!id || (segment.kind === 'rowGroup' && segment.rowGroup.origin.row > 0)) return
    const own = this.#segmentsOf(id.writerId)
    let at = own.findLastIndex((other) => Number(idOf(other)?.sequence) < id.sequence)
    for (let count = 0, bytes = 0; at >= 0 && count < LOOK_BACK_ROW_GROUPS; at--, count++) {
      if (count >= LOOK_BACK_BLOCKS && bytes >= LOOK_BACK_BYTES) return
      const earlier = own[at]
      if (earlier.kind === 'block') bytes += earlier.frame.summary.rawBytes
      yield earlier
    }
  }

  #segmentsOf(writer: string): Segment[] {
    if (!this.#byWriter) {
      const segments = this.#files.flatMap((file) => file.segments.filter(idOf))
      this.#byWriter = new Map()
      for (const segment of segments.sort((a, b) => Number(idOf(a)?.sequence) - Number(idOf(b)?.sequence))) {
        const { writerId } = idOf(segment) as BlockId
        if (!this.#byWriter.get(writerId)?.push(segment)) this.#byWriter.set(writerId, [segment])
      }
    }
    return this.#byWriter.get(writer) ?? []
  }
}

/** Follows one partition. */
export class LookBack {
  readonly #reader: SegmentReader
  readonly #keys: RecordKeys
  /** The row groups just before the next, and what came before those, if that is known. */
  #recent: RowGroup[] = []
  #earlier: Carry | undefined
  #start: Segment | undefined
  readonly #predecessors: Predecessors
  /** The same, but kept once they are settled: a producer's last record may be further back than the last record. */
  #trail: RowGroup[] = []
  #isTrailFull = false

  constructor(reader: SegmentReader, keys: RecordKeys, predecessors: Predecessors) {
    this.#predecessors = predecessors
    this.#reader = reader
    this.#keys = keys
  }

  /** The row groups so far do not lead up to the next. */
  interrupt(): void {
    this.#recent = []
  }

  /** Call it for each row group in turn. It gives what the row group's lines want, unless that would change nothing. */
  async pass(rowGroup: RowGroup, segment: Segment, wants: Set<keyof Carry> = new Set()): Promise<Carry | undefined> {
    if (this.#recent.at(-1)?.origin.writer !== rowGroup.origin.writer) {
      this.#recent = []
      this.#trail = []
      this.#isTrailFull = false
      this.#earlier = undefined
      this.#start = segment
    }
    const { time, level } = wants.size > 0 ? await this.#settle() : ({} as Carry)
    const sourceKeys = [...wants].filter((key) => key !== 'time' && key !== 'level')
    const bySource = sourceKeys.length > 0 ? await this.#find(sourceKeys) : undefined
    if (addWithinReach(this.#recent, rowGroup)) this.#earlier = {}
    if (addWithinReach(this.#trail, rowGroup)) this.#isTrailFull = true
    const isOfUse =
      bySource ||
      (wants.has('time') && !Number.isNaN(time ?? Number.NaN)) ||
      (wants.has('level') && (level ?? null) !== null)
    return isOfUse ? { ...bySource, time, level } : undefined
  }

  /** Nearest first. */
  async *#earlierRowGroups(): AsyncGenerator<RowGroup> {
    yield* this.#trail.toReversed()
    if (this.#isTrailFull) return
    for await (const segment of this.#predecessors.of(this.#start)) {
      const rowGroups: RowGroup[] = []
      for await (const found of this.#reader.read(segment)) if (!isDamage(found)) rowGroups.push(found)
      yield* rowGroups.reverse()
    }
  }

  async #find(keys: (keyof Carry)[]): Promise<Carry> {
    const found = new Map<keyof Carry, unknown>()
    const isEnough = (carry: Carry): boolean => keys.every((key) => found.has(key) || carry[key] !== undefined)
    for await (const rowGroup of this.#earlierRowGroups()) {
      const carry = carryOf(rowGroup, this.#keys, isEnough)
      for (const key of keys) if (!found.has(key) && carry[key] !== undefined) found.set(key, carry[key])
      if (carry === PAST_DAMAGE || found.size === keys.length) break
    }
    return Object.fromEntries(found)
  }

  async #settle(): Promise<Carry> {
    let carry: Carry = {}
    for (const rowGroup of this.#recent.splice(0).reverse())
      if (!isSettled(carry)) carry = { ...carryOf(rowGroup, this.#keys), ...carry }
    if (!isSettled(carry)) carry = { ...(this.#earlier ?? (await this.#before())), ...carry }
    this.#earlier = carry
    return carry
  }

  async #before(): Promise<Carry> {
    let carry: Carry = {}
    for await (const segment of this.#predecessors.of(this.#start)) {
      let own: Carry = {}
      for await (const found of this.#reader.read(segment))
        if (!isDamage(found)) own = { ...own, ...carryOf(found, this.#keys) }
      carry = { ...own, ...carry }
      if (isSettled(carry)) break
    }
    return carry
  }
}
