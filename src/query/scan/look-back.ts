// A line with no time takes that of the record before it, which may be in an earlier row group. Few row groups start with
// such a line, so the earlier ones are looked at only when one does.

import { damageFrom } from '../../format/damage.js'
import type { Carry } from '../../record/inheritance.js'
import type { RecordKeys } from '../../record/profile.js'
import { type ClockState, type Passage, repeatedHourAt } from '../../record/repeated-hour.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import { isDamage, type RowGroup, rawBytesOf } from '../../storage/row-groups.js'
import { isRestOfRowGroup, type Segment } from '../../storage/segments.js'
import { openBatch, openRowGroup } from '../data-chunk.js'
import { ClockTrail, passageOf } from './clock-trail.js'
import { LOOK_BACK_BYTES, LOOK_BACK_ROW_GROUPS, type Neighbours } from './neighbours.js'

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

/** A row group, and as much as is known of what came before it. Null there is a value that was sought and not found. */
interface Step {
  rowGroup: RowGroup
  before?: Carry
  segment?: Segment
}

/** Finds what the first lines of each of a partition's row groups take from earlier records. */
export class LookBack {
  readonly #reader: SegmentReader
  readonly #keys: RecordKeys
  readonly #neighbours: Neighbours
  /** The row groups just before the next, oldest first. */
  #trail: Step[] = []
  /** The segment of the trail's first row group, unless that is out of reach by now. */
  #start: Segment | undefined
  /** The row groups before the trail. */
  #clockTrail: ClockTrail | undefined

  constructor(reader: SegmentReader, keys: RecordKeys, neighbours: Neighbours) {
    this.#reader = reader
    this.#keys = keys
    this.#neighbours = neighbours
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
      this.#startClockTrail(segment)
    }
    // A line whose own container has no earlier record falls back on the time and the level of any.
    const nearby = [...wants].filter((key) => key !== 'clock')
    const before = wants.size > 0 ? await this.#find(['time', 'level', ...nearby]) : undefined
    const isRepeated = wants.has('time') && repeatedHourAt(before?.time ?? Number.NaN) !== undefined
    if (before && (isRepeated || wants.has('clock'))) before.clock = await this.#findClock()
    this.#add({ rowGroup, before, segment })
    const isOfUse = (key: keyof Carry): boolean =>
      (key !== 'time' && key !== 'level' && key !== 'clock') || (before?.[key] !== null && !Number.isNaN(before?.[key]))
    return [...wants].some(isOfUse) ? before : undefined
  }

  /** The latest row group is always kept, whatever its size. */
  #add(step: Step): void {
    const trail = this.#trail
    let bytes = trail.reduce((sum, { rowGroup }) => sum + rawBytesOf(rowGroup), 0)
    while (trail.length >= LOOK_BACK_ROW_GROUPS || bytes > LOOK_BACK_BYTES) {
      const oldest = trail.shift() as Step
      this.#leave(oldest, trail[0] ?? step)
      bytes -= rawBytesOf(oldest.rowGroup)
      this.#start = undefined
    }
    trail.push(step)
  }

  /** A file can be read again if the clock's state is ever wanted, but what a stream did to it has to be noted now. */
  #leave({ rowGroup, before }: Step, next: Step): void {
    const { segment } = next
    if (segment?.kind === 'block') this.#startClockTrail(segment)
    else if (segment?.kind === 'lines') this.#startClockTrail({ ...segment, start: next.rowGroup.origin.row })
    else this.#clockTrail?.add(rowGroup, next.before?.clock !== undefined, before?.clock)
  }

  #startClockTrail(start: Segment): void {
    this.#clockTrail = new ClockTrail(this.#reader, this.#keys, this.#neighbours, start)
  }

  /** Nearest first. */
  async *#earlier(): AsyncGenerator<Step> {
    yield* this.#trail.toReversed()
    const start = this.#start
    // The rest of a journal comes after that journal's start, and not after the block before it.
    if (!start || isRestOfRowGroup(start)) return
    for await (const segment of this.#neighbours.before(start)) {
      const steps: Step[] = []
      for await (const found of this.#reader.read(segment)) if (!isDamage(found)) steps.push({ rowGroup: found })
      yield* steps.reverse()
    }
  }

  async #findClock(): Promise<ClockState | null> {
    const passages: Passage[] = []
    let state: ClockState | null | undefined
    for (const { rowGroup, before } of this.#trail.toReversed()) {
      passages.unshift(passageOf(rowGroup, this.#keys))
      state = passages[0].isOpen ? before?.clock : null
      if (state !== undefined) break
    }
    if (state === undefined) state = await (this.#clockTrail as ClockTrail).state()
    return passages.reduce((before, { after }) => after(before), state)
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
