// Whether the clock has gone back, where a row group starts in the hour that it shows twice. Only the record at which
// it did so tells, and that may be an hour of the log earlier, which is much further than any other look back goes.

import { textAt } from '../../base/batch.js'
import { repeatedHoursAtEnds } from '../../format/blocks/time-range.js'
import { damageFrom } from '../../format/damage.js'
import type { RecordKeys } from '../../record/profile.js'
import { readLine } from '../../record/read-line.js'
import { type ClockState, LocalClock, type Passage } from '../../record/repeated-hour.js'
import { parseTime } from '../../record/time.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import { isDamage, type RowGroup } from '../../storage/row-groups.js'
import { isRestOfRowGroup, type Segment } from '../../storage/segments.js'
import { openRowGroup } from '../data-chunk.js'
import type { Neighbours } from './neighbours.js'

/** How many lines at the end of a row group are searched for a time. */
const LAST_LINES = 64

/** A reader that goes backwards starts a trail at each segment, and must not read that hour again for each. */
const statesAfterSegments = new WeakMap<Neighbours, Map<unknown, ClockState | null>>()

function settledAt(state: ClockState | null): Passage {
  return { isOpen: false, after: () => state }
}

export function passageOf(rowGroup: RowGroup, keys: RecordKeys): Passage {
  try {
    return openRowGroup(rowGroup, { keys }).passage
  } catch (error) {
    // The damage is reported where the row group is scanned.
    damageFrom(error, rowGroup.offset)
    return settledAt(null)
  }
}

/** It is asked of most row groups of a stream, so it decodes none. */
function endsInRepeatedHour({ content, profile }: RowGroup, keys: RecordKeys): boolean {
  if ('summary' in content) return repeatedHoursAtEnds(content.summary.times).length > 0
  const [clock, told, { length }] = [new LocalClock(), { ...profile, ...keys }, content.batch.ends]
  for (let row = length - 1; row >= Math.max(0, length - LAST_LINES); row--)
    if (!Number.isNaN(parseTime(readLine(textAt(content.batch, row), told).time, clock.read, told))) break
  return clock.hasMetRepeat
}

/** What the row groups that are no longer at hand did to the clock. */
export class ClockTrail {
  readonly #reader: SegmentReader
  readonly #keys: RecordKeys
  readonly #neighbours: Neighbours
  readonly #start: Segment
  /** Of the row groups from `#start` on, oldest first, and none from before the last that is not open. */
  #passages: Passage[] = []

  constructor(reader: SegmentReader, keys: RecordKeys, neighbours: Neighbours, start: Segment) {
    this.#reader = reader
    this.#keys = keys
    this.#neighbours = neighbours
    this.#start = start
  }

  /** `isKnown` says that the state after it is known, so it no longer matters. `before` may give the state before it. */
  add(rowGroup: RowGroup, isKnown: boolean, before: ClockState | null | undefined): void {
    if (before !== undefined) this.#passages = [settledAt(before)]
    const matters = !isKnown && endsInRepeatedHour(rowGroup, this.#keys)
    const passage = matters ? passageOf(rowGroup, this.#keys) : settledAt(null)
    if (!passage.isOpen) this.#passages = []
    this.#passages.push(passage)
  }

  /** The state after the last row group that was added. */
  async state(): Promise<ClockState | null> {
    const before = this.#passages[0]?.isOpen === false ? null : await this.#stateAtStart()
    return this.#passages.reduce((state, { after }) => after(state), before)
  }

  async #stateAtStart(): Promise<ClockState | null> {
    const start = this.#start
    // The rest of a journal comes after that journal's start, and not after the block before it.
    if (isRestOfRowGroup(start)) return null
    const known = statesAfterSegments.get(this.#neighbours) ?? new Map<unknown, ClockState | null>()
    statesAfterSegments.set(this.#neighbours, known)
    const unsettled: [key: unknown, Passage[]][] = []
    let state: ClockState | null = null
    for await (const segment of this.#neighbours.before(start, true)) {
      const key = segment.kind === 'lines' ? `${segment.source.identity} ${segment.end}` : segment
      state = known.get(key) ?? null
      if (known.has(key)) break
      const passages: Passage[] = []
      for await (const found of this.#reader.read(segment))
        if (!isDamage(found)) passages.push(passageOf(found, this.#keys))
      unsettled.push([key, passages])
      if (passages.some(({ isOpen }) => !isOpen)) break
    }
    for (const [key, passages] of unsettled.reverse()) {
      for (const { after } of passages) state = after(state)
      known.set(key, state)
    }
    return state
  }
}
