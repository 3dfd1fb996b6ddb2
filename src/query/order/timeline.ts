// A partition as segments that can each be read alone, and the merge keys that it has reached at any of them, worked
// out without reading up to there. Summaries tell that for blocks whose times are in order. Plain text has none, so
// there the last few minutes before the segment tell.

import { NEWLINE } from '../../base/batch.js'
import type { TimeRange } from '../../format/blocks/messages.js'
import { instantsOf } from '../../format/blocks/time-range.js'
import { READING_RULES, redefinesTimes } from '../../record/profile.js'
import { type ListedFile, type Partition, partitionsOf, type Segment, segmentPath } from '../../storage/segments.js'
import { lineBoundaryBefore } from '../../storage/sources.js'
import type { Scan } from '../scan/scan.js'
import { keysOfSummary } from '../scan/shortcuts.js'
import {
  endsInJump,
  keysAfter,
  MAX_DISORDER_MS,
  type PartitionState,
  type RowGroupKeys,
  stateAtStart,
} from './merge-keys.js'

type LinesSegment = Extract<Segment, { kind: 'lines' }>

const WINDOW_BYTES = 1024 * 1024
const WINDOW_SAMPLE_BYTES = 8 * 1024
const MAX_TEXT_SAMPLES = 64
const MIN_WINDOWS_BACK = 2
const MAX_WINDOWS_BACK = 16
/** Blocks whose summaries are of no use are all read for their keys, up to this much. */
const MAX_BYTES_FOR_KEYS = 32 * 1024 * 1024

/** How a partition's keys are found. */
interface KeyPlan {
  /** For each segment, whether its summary tells them. */
  isSummarised: boolean[]
  /** Whether to find keys from the nearest blocks alone, because the blocks are in order and too many to read. */
  looksNearby: boolean
}

/** Where earlier rules found a time for each record, today's find another too seldom to read whole days for. */
function tellsKeys({ rules = Infinity, untimed }: TimeRange): boolean {
  return rules === READING_RULES || (rules < READING_RULES && !untimed)
}

function earliestOf(partition: Partition): number {
  const first = partition.find(({ kind }) => kind !== 'damage')
  const time = first?.kind === 'block' ? instantsOf(first.frame.summary.times)[0] : Infinity
  return time < Infinity ? time : -Infinity
}

function windowsOf(segment: Segment): Segment[] {
  if (segment.kind !== 'lines') return [segment]
  const windows: Segment[] = []
  for (let { start } = segment; start < segment.end; ) {
    const end = Math.min(segment.end, start - (start % WINDOW_BYTES) + WINDOW_BYTES)
    windows.push({ ...segment, start, end })
    start = end
  }
  return windows
}

async function edgeAt({ source, start, end }: LinesSegment, offset: number): Promise<number> {
  return offset === end ? offset : lineBoundaryBefore(source, offset, start)
}

/**
 * Plain text has no summary, so its first lines are read. A pipe cannot be read twice, so it counts as the earliest.
 */
async function startOf(scan: Scan, partition: Partition): Promise<number> {
  const known = earliestOf(partition)
  const [first] = partition
  if (known > -Infinity || (first.kind === 'stream' && !first.source)) return known
  for await (const { firstKey } of scan.silent.keys(await new Timeline(scan, [first]).at(0)))
    if (firstKey !== undefined) return firstKey
  return -Infinity
}

/**
 * One partition after the other, so that the rotated files of a plain log come in the order in which they were written.
 */
export async function segmentsByStart(scan: Scan, files: ListedFile[]): Promise<Segment[]> {
  const partitions = partitionsOf(files).filter((partition) =>
    partition.some((segment) => windowsOf(segment).length > 0),
  )
  const starts = new Map<Partition, number>()
  for (const partition of partitions.length > 1 ? partitions : []) starts.set(partition, await startOf(scan, partition))
  // Where times do not tell, `app.log.2` is older than `app.log.1`.
  const ageOf = ([first]: Partition): number =>
    Number(/\.(\d{1,3})(?:\.[a-z]{2,3})?$/.exec(segmentPath(first))?.[1] ?? 0)
  return partitions.sort((a, b) => Number(starts.get(a)) - Number(starts.get(b)) || ageOf(b) - ageOf(a)).flat()
}

export class Timeline {
  /** Plain text is cut into windows. Their edges are round numbers here, which `at` moves back to the ends of lines. */
  readonly segments: Segment[]
  /** For each of them, the partition's segment that it is, or is a window of. */
  readonly #whole: Segment[]
  readonly #scan: Scan
  /** The state before each segment, as far as it is known. */
  readonly #states: PartitionState[]
  readonly #keys = new Map<number, RowGroupKeys[]>()
  readonly #damaged = new Set<number>()
  #keyPlan: KeyPlan | undefined
  #isOrderlyText: boolean | undefined

  constructor(scan: Scan, partition: Partition) {
    this.#scan = scan
    const windows = partition.map(windowsOf)
    this.segments = windows.flat()
    this.#whole = windows.flatMap((own, index) => own.map(() => partition[index]))
    this.#states = [stateAtStart(earliestOf(partition))]
  }

  async at(index: number): Promise<Segment> {
    const [window, whole] = [this.segments[index], this.#whole[index]]
    if (window.kind !== 'lines' || whole.kind !== 'lines') return window
    return { ...whole, start: await edgeAt(whole, window.start), end: await edgeAt(whole, window.end) }
  }

  /** The partition from a segment on, with its windows joined again. */
  async from(index: number): Promise<Partition> {
    const window = this.segments[index]
    const rest = this.#whole.slice(index).filter((whole, at, all) => whole.kind !== 'lines' || whole !== all[at - 1])
    if (window?.kind === 'lines' && rest[0].kind === 'lines')
      rest[0] = { ...rest[0], start: await edgeAt(rest[0], window.start) }
    return rest
  }

  /** For the first window of some plain text, the window in which the line at an offset ends. */
  async windowOfLine(first: number, offset: number): Promise<number> {
    const whole = this.#whole[first] as LinesSegment
    const startOf = (index: number): number =>
      this.#whole[index] === whole ? (this.segments[index] as LinesSegment).start : Infinity
    let index = first
    while (startOf(index + 1) <= offset) index++
    while (startOf(index + 1) < Infinity && (await edgeAt(whole, startOf(index + 1))) <= offset) index++
    return index
  }

  /** The first few whole lines of a window. */
  async #sampleAt(index: number): Promise<Segment> {
    const window = this.segments[index] as LinesSegment
    const bytes = (await window.source.read(window.start, WINDOW_SAMPLE_BYTES)) ?? Buffer.alloc(0)
    const [start, end] = [bytes.indexOf(NEWLINE), bytes.lastIndexOf(NEWLINE)].map((at) => window.start + at + 1)
    return { ...window, start, end }
  }

  #plan(): KeyPlan {
    const isSummarised = this.segments.map(() => true)
    const usesOwnTimes = !redefinesTimes(this.#scan.query.filter.keys)
    let [latest, hasSteppedBack, unusableBytes] = [-Infinity, false, 0]
    for (const [index, segment] of this.segments.entries()) {
      if (segment.kind === 'damage') continue
      const summary = segment.kind === 'block' ? segment.frame.summary : undefined
      const [first, last] = summary ? instantsOf(summary.times) : [Infinity, -Infinity]
      const isUsable = usesOwnTimes && summary !== undefined && tellsKeys(summary.times)
      // Only the records can tell a wrong time from a clock that was set back.
      const stepsBack = first < latest - MAX_DISORDER_MS
      if (!isUsable || stepsBack) isSummarised.fill(false, Math.max(0, index - (stepsBack ? 2 : 1)), index + 1)
      if (!isUsable) unusableBytes += summary?.rawBytes ?? 0
      hasSteppedBack ||= stepsBack
      if (last > -Infinity) latest = last
    }
    return { isSummarised, looksNearby: unusableBytes > MAX_BYTES_FOR_KEYS && !hasSteppedBack }
  }

  async stateBefore(index: number): Promise<PartitionState> {
    if (index === 0) return this.#states[0]
    this.#keyPlan ??= this.#plan()
    if (index > MIN_WINDOWS_BACK && (this.#keyPlan.looksNearby || (await this.#isOrderly())))
      return this.#stateFromNearby(index)
    for (let at = this.#states.length - 1; at < index; at++) this.#states.push(await this.#pass(this.#states[at], at))
    return this.#states[index]
  }

  /** No record up to the end of the segment has a higher key. */
  async reachThrough(index: number): Promise<number> {
    if (index === this.segments.length - 1 && this.segments[index].kind !== 'block') return Infinity
    const { reach } = await this.stateBefore(index + 1)
    // What was lost may have had any time, so the segment must be read, and its damage reported.
    return this.#damaged.has(index) ? Infinity : reach
  }

  async firstKeyOf(index: number): Promise<number | undefined> {
    return index < this.segments.length ? (await this.#keysOf(index))[0]?.firstKey : undefined
  }

  /** The segments before this one hold only lower keys. */
  async startFor(key: number): Promise<number> {
    let index = await this.#near(key)
    while (index > 0 && (await this.stateBefore(index)).reach >= key) index--
    while (index < this.segments.length && (await this.reachThrough(index)) < key) index++
    return index
  }

  /** The segments from this one on hold only higher keys. */
  async endFor(key: number): Promise<number> {
    let index = await this.#near(key)
    while (index < this.segments.length && (await this.stateBefore(index)).key <= key) index++
    return index
  }

  async #near(key: number): Promise<number> {
    let [low, high] = [0, (await this.#isOrderly()) ? this.segments.length : 0]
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
    const all = this.segments
    const isOneText = all[0]?.kind === 'lines' && this.#whole[0] === this.#whole.at(-1)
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
    const [{ firstKey, steadyKey = -Infinity } = {}] = await this.#read(await this.#sampleAt(index), index)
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
    const segment = this.segments[index]
    if (segment.kind === 'block' && this.#keyPlan?.isSummarised[index])
      return keysAfter(before, keysOfSummary(segment.frame.summary)).state
    const rowGroups = await this.#keysOf(index)
    let state = before
    for (const [at, rowGroup] of rowGroups.entries()) {
      const next = async (): Promise<number | undefined> =>
        at + 1 < rowGroups.length ? rowGroups[at + 1].firstKey : this.firstKeyOf(index + 1)
      state = keysAfter(state, rowGroup, endsInJump(rowGroup) ? await next() : undefined).state
    }
    return state
  }

  async #keysOf(index: number): Promise<RowGroupKeys[]> {
    const keys = this.#keys.get(index) ?? (await this.#read(await this.at(index), index))
    this.#keys.set(index, keys)
    return keys
  }

  /** Of each row group's keys only the highest is kept, since no other bears on what follows. */
  async #read(segment: Segment, index: number): Promise<RowGroupKeys[]> {
    const rowGroups: RowGroupKeys[] = []
    for await (const { keys, firstKey, lastKey, steadyKey, damage } of this.#scan.silent.keys(segment)) {
      if (damage) this.#damaged.add(index)
      const highest = keys?.length ? Float64Array.of(keys.reduce((a, b) => Math.max(a, b))) : undefined
      rowGroups.push({ keys: highest, firstKey, lastKey, steadyKey })
    }
    return rowGroups
  }
}
