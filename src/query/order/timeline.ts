// A partition as stretches that can be read alone: its segments, with plain text cut into windows.
import { NEWLINE } from '../../base/batch.js'
import { instantsOf } from '../../format/blocks/time-range.js'
import type { Partition } from '../../storage/partitions.js'
import { idOf, type Segment } from '../../storage/segments.js'
import { lineBoundaryBefore } from '../../storage/sources.js'
import { vouchesForTimes } from '../language/skipping.js'
import { isFarEnough } from '../scan/look-back.js'
import { earliestOf } from '../scan/merge.js'
import type { Scan } from '../scan/scan.js'
import { keysOfSummary } from '../scan/scanner.js'
import {
  endsInJump,
  keysAfter,
  MAX_DISORDER_MS,
  type PartitionState,
  type RowGroupKeys,
  stateAtStart,
} from './merge-keys.js'

const STRETCH_BYTES = 1024 * 1024
const WINDOW_SAMPLE_BYTES = 8 * 1024

export class Stretches {
  /** The edges of a window are round numbers here, which `at` moves back to the ends of lines. */
  readonly all: Segment[]
  readonly isOneText: boolean

  constructor(partition: Partition) {
    this.all = partition.flatMap(windowsOf)
    this.isOneText = partition.length === 1 && partition[0].kind === 'lines'
  }

  async at(index: number): Promise<Segment> {
    const stretch = this.all[index]
    if (stretch.kind !== 'lines') return stretch
    const { source, start, end } = stretch
    const edge = async (offset: number): Promise<number> =>
      offset === source.size ? offset : lineBoundaryBefore(source, offset, 0)
    return { ...stretch, start: await edge(start), end: await edge(end) }
  }

  /** The partition from a stretch on, with its windows joined again. */
  async from(index: number): Promise<Partition> {
    const rest = this.all.slice(index)
    if (rest.length > 0) rest[0] = await this.at(index)
    return rest
      .filter((stretch, at) => at === 0 || stretch.kind !== 'lines' || stretch.start === 0)
      .map((stretch) => (stretch.kind === 'lines' ? { ...stretch, end: stretch.source.size } : stretch))
  }

  /** The first few whole lines of a window. */
  async sampleAt(index: number): Promise<Segment> {
    const stretch = this.all[index]
    if (stretch.kind !== 'lines') return stretch
    const bytes = (await stretch.source.read(stretch.start, WINDOW_SAMPLE_BYTES)) ?? Buffer.alloc(0)
    const [start, end] = [bytes.indexOf(NEWLINE), bytes.lastIndexOf(NEWLINE)].map((at) => stretch.start + at + 1)
    return { ...stretch, start, end }
  }

  /** The same writer's blocks and journals before a stretch, nearest first. */
  leadUpTo(index: number): Segment[] {
    const writer = this.all[index] && idOf(this.all[index])?.writerId
    const found: Segment[] = []
    for (let at = index - 1; writer && at >= 0 && idOf(this.all[at])?.writerId === writer; at--) {
      found.push(this.all[at])
      if (isFarEnough(found)) break
    }
    return found
  }
}

function windowsOf(segment: Segment): Segment[] {
  if (segment.kind !== 'lines') return [segment]
  return Array.from({ length: Math.ceil(segment.end / STRETCH_BYTES) }, (_, index) => ({
    ...segment,
    start: index * STRETCH_BYTES,
    end: Math.min(segment.end, (index + 1) * STRETCH_BYTES),
  }))
}

// Works out the keys that a partition has reached at any stretch, without reading up to it. Summaries tell that for
// blocks whose times are in order. Plain text has none, so there the last few minutes before the stretch tell.

const MAX_TEXT_SAMPLES = 64
const MIN_WINDOWS_BACK = 2
const MAX_WINDOWS_BACK = 16

export class Timeline {
  readonly stretches: Stretches
  readonly #scan: Scan
  /** The state before each stretch, as far as it is known. */
  readonly #states: PartitionState[]
  readonly #sketches = new Map<number, RowGroupKeys[]>()
  /** The stretches whose summaries tell their keys. */
  readonly #isSummarised: boolean[]
  #isOrderlyText: boolean | undefined

  constructor(scan: Scan, partition: Partition) {
    this.#scan = scan
    this.stretches = new Stretches(partition)
    this.#states = [stateAtStart(earliestOf(partition))]
    this.#isSummarised = this.#findSummarised()
  }

  #findSummarised(): boolean[] {
    const { all } = this.stretches
    const isSummarised = all.map(() => true)
    let latest = -Infinity
    for (const [index, stretch] of all.entries()) {
      if (stretch.kind === 'damage') continue
      const times = stretch.kind === 'block' ? stretch.frame.summary.times : undefined
      const isTrusted = times && vouchesForTimes(this.#scan.query.filter, { ...times, untimed: undefined })
      const [first, last] = isTrusted ? instantsOf(times) : [Infinity, -Infinity]
      // Only the records can tell a wrong time from a clock that was set back.
      if (!isTrusted) isSummarised.fill(false, Math.max(0, index - 1), index + 1)
      else if (first < latest - MAX_DISORDER_MS) isSummarised.fill(false, Math.max(0, index - 2), index + 1)
      if (last > -Infinity) latest = last
    }
    return isSummarised
  }

  async stateBefore(index: number): Promise<PartitionState> {
    if (index > MIN_WINDOWS_BACK && (await this.#isOrderly())) return this.#stateFromNearby(index)
    for (let at = this.#states.length - 1; at < index; at++) this.#states.push(await this.#pass(this.#states[at], at))
    return this.#states[index]
  }

  /** No record up to the end of the stretch has a higher key. */
  async reachThrough(index: number): Promise<number> {
    const isCostly = index === this.stretches.all.length - 1 && this.stretches.all[index].kind !== 'block'
    return isCostly ? Infinity : (await this.stateBefore(index + 1)).reach
  }

  async firstKeyOf(index: number): Promise<number | undefined> {
    return index < this.stretches.all.length ? (await this.#sketch(index))[0]?.firstKey : undefined
  }

  /** The stretches before this one hold only lower keys. */
  async startFor(key: number): Promise<number> {
    let index = await this.#near(key)
    while (index > 0 && (await this.stateBefore(index)).reach >= key) index--
    while (index < this.stretches.all.length && (await this.reachThrough(index)) < key) index++
    return index
  }

  /** The stretches from this one on hold only higher keys. */
  async endFor(key: number): Promise<number> {
    let index = await this.#near(key)
    while (index < this.stretches.all.length && (await this.stateBefore(index)).key <= key) index++
    return index
  }

  async #near(key: number): Promise<number> {
    let [low, high] = [0, (await this.#isOrderly()) ? this.stretches.all.length : 0]
    while (high - low > 1) {
      const middle = (low + high) >> 1
      const time = (await this.#sampleTime(middle)) ?? (await this.firstKeyOf(middle)) ?? Infinity
      if (time < key) low = middle
      else high = middle
    }
    return low
  }

  /** Whether the partition is plain text whose samples are in order of time. */
  async #isOrderly(): Promise<boolean> {
    if (this.#isOrderlyText !== undefined) return this.#isOrderlyText
    const { all, isOneText } = this.stretches
    let [isOrderly, latest] = [isOneText, -Infinity]
    for (let index = 0; isOrderly && index < all.length; index += Math.ceil(all.length / MAX_TEXT_SAMPLES)) {
      const time = (await this.#sampleTime(index)) ?? latest
      isOrderly = time >= latest - MAX_DISORDER_MS
      latest = Math.max(latest, time)
    }
    this.#isOrderlyText = isOrderly
    return isOrderly
  }

  async #sampleTime(index: number): Promise<number | undefined> {
    const [{ firstKey, steadyKey = -Infinity } = {}] = await this.#read(await this.stretches.sampleAt(index), [])
    return steadyKey > -Infinity ? steadyKey : firstKey
  }

  async #stateFromNearby(index: number): Promise<PartitionState> {
    let first = index
    for (let latest = -Infinity; first > Math.max(0, index - MAX_WINDOWS_BACK); ) {
      const time = await this.firstKeyOf(--first)
      latest = Math.max(latest, time ?? latest)
      if (index - first >= MIN_WINDOWS_BACK && time !== undefined && time < latest - MAX_DISORDER_MS) break
    }
    let state = this.#states[0]
    for (let at = first; at < index; at++) state = await this.#pass(state, at)
    return state
  }

  async #pass(before: PartitionState, index: number): Promise<PartitionState> {
    const stretch = this.stretches.all[index]
    if (stretch.kind === 'block' && this.#isSummarised[index])
      return keysAfter(before, keysOfSummary(stretch.frame.summary)).state
    const rowGroups = await this.#sketch(index)
    let state = before
    for (const [at, rowGroup] of rowGroups.entries()) {
      const next = async (): Promise<number | undefined> =>
        at + 1 < rowGroups.length ? rowGroups[at + 1].firstKey : this.firstKeyOf(index + 1)
      state = keysAfter(state, rowGroup, endsInJump(rowGroup) ? await next() : undefined).state
    }
    return state
  }

  async #sketch(index: number): Promise<RowGroupKeys[]> {
    const { stretches } = this
    const sketch = this.#sketches.get(index) ?? (await this.#read(await stretches.at(index), stretches.leadUpTo(index)))
    this.#sketches.set(index, sketch)
    return sketch
  }

  /** Of each row group's keys only the highest is kept, since no other bears on what follows. */
  async #read(segment: Segment, leadUp: Segment[]): Promise<RowGroupKeys[]> {
    const rowGroups: RowGroupKeys[] = []
    for await (const { keys, firstKey, lastKey, steadyKey } of this.#scan.scout.scan([segment], true, leadUp)) {
      const highest = keys?.length ? Float64Array.of(keys.reduce((a, b) => Math.max(a, b))) : undefined
      rowGroups.push({ keys: highest, firstKey, lastKey, steadyKey })
    }
    return rowGroups
  }
}
