// A line with no time takes that of the record before it, which may be in an earlier row group. Few row groups start with
// such a line, so the earlier ones are looked at only when one does.

import { addToList } from '../../base/maps.js'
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

function carryOf(rowGroup: RowGroup, keys: RecordKeys, isEnough: (carry: Carry) => boolean): Carry {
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
        addToList(this.#byWriter, writerId, segment)
      }
    }
    return this.#byWriter.get(writer) ?? []
  }
}

/** A row group, and as much as is known of what came before it. Null there is a value that was sought and not found. */
interface Step {
  rowGroup: RowGroup
  before?: Carry
}

/** Finds what the first lines of each of a partition's row groups take from earlier records. */
export class LookBack {
  readonly #reader: SegmentReader
  readonly #keys: RecordKeys
  readonly #predecessors: Predecessors
  /** The row groups just before the next, oldest first. */
  #trail: Step[] = []
  /** The segment of the trail's first row group, unless that is out of reach by now. */
  #start: Segment | undefined

  constructor(reader: SegmentReader, keys: RecordKeys, predecessors: Predecessors) {
    this.#reader = reader
    this.#keys = keys
    this.#predecessors = predecessors
  }

  /** The row groups so far do not lead up to the next. */
  interrupt(): void {
    this.#trail = []
  }

  /** Call it for each row group in turn. It gives what the row group's lines want, unless that would change nothing. */
  async pass(rowGroup: RowGroup, segment: Segment, wants: Set<keyof Carry> = new Set()): Promise<Carry | undefined> {
    if (this.#trail.at(-1)?.rowGroup.origin.writer !== rowGroup.origin.writer) {
      this.#trail = []
      this.#start = segment
    }
    // A line whose own container has no earlier record falls back on the time and the level of any.
    const before = wants.size > 0 ? await this.#find(['time', 'level', ...wants]) : undefined
    this.#add({ rowGroup, before })
    const isOfUse = (key: keyof Carry): boolean =>
      (key !== 'time' && key !== 'level') || (before?.[key] !== null && !Number.isNaN(before?.[key]))
    return [...wants].some(isOfUse) ? before : undefined
  }

  /** The latest row group is always kept, whatever its size. */
  #add(step: Step): void {
    const trail = this.#trail
    let bytes = trail.reduce((sum, { rowGroup }) => sum + rawBytesOf(rowGroup), 0)
    while (trail.length >= LOOK_BACK_ROW_GROUPS || bytes > LOOK_BACK_BYTES) {
      bytes -= rawBytesOf((trail.shift() as Step).rowGroup)
      this.#start = undefined
    }
    trail.push(step)
  }

  /** Nearest first. */
  async *#earlier(): AsyncGenerator<Step> {
    yield* this.#trail.toReversed()
    for await (const segment of this.#predecessors.of(this.#start)) {
      const steps: Step[] = []
      for await (const found of this.#reader.read(segment)) if (!isDamage(found)) steps.push({ rowGroup: found })
      yield* steps.reverse()
    }
  }

  async #find(keys: (keyof Carry)[]): Promise<Carry> {
    const found = new Map<keyof Carry, unknown>()
    const isEnough = (carry: Carry): boolean => keys.every((key) => found.has(key) || carry[key] !== undefined)
    for await (const { rowGroup, before } of this.#earlier()) {
      const own = carryOf(rowGroup, this.#keys, isEnough)
      const carry = { ...before, ...own }
      for (const key of keys) if (!found.has(key) && carry[key] !== undefined) found.set(key, carry[key])
      if (own === PAST_DAMAGE || isEnough({})) break
    }
    return Object.fromEntries(keys.map((key) => [key, found.get(key) ?? null]))
  }
}
