// The ordered reader: the records that pass a filter, in the merged order, from any place and in either direction.

import type { ListedFile } from '../../storage/segments.js'
import { type Run, reverseRecords, type Selected, sliceRecords, startOfRuns } from '../runs.js'
import type { Scan } from '../scan/scan.js'
import type { ScanResult } from '../scan/scan-job.js'
import { ContextWindow } from './context.js'
import { type KeyedPartition, mergeKeyed } from './merge.js'
import { type KeyedRowGroup, keyedRowGroups, stateAtStart } from './merge-keys.js'
import { MergeShelf } from './merge-shelf.js'
import type * as Seeking from './seek.js'
import { Timeline } from './timeline.js'

/** A compressed file is read from its start for each part of its end. The first part is small, since every file's is held. */
const FIRST_HELD_BYTES = 4 * 1024 * 1024
const MAX_HELD_BYTES = 64 * 1024 * 1024

export interface Reading {
  /** Without it, reading starts at one end. */
  place?: Seeking.Place
  reverse?: boolean
  limit?: number
  /** Sees the results of each partition that is read forward, and may end it early. */
  watch?(results: AsyncGenerator<ScanResult>, partition: number): AsyncGenerator<ScanResult>
}

/** What is needed to read one partition. */
interface Walk {
  scan: Scan
  timeline: Timeline
  cut: Seeking.Cut | undefined
  needsOrder: boolean
  limit: number
}

async function forward(
  { scan, timeline, cut, needsOrder }: Walk,
  shelf: MergeShelf,
  watch: (results: AsyncGenerator<ScanResult>) => AsyncGenerator<ScanResult>,
): Promise<KeyedPartition> {
  const start = (await cut?.start()) ?? 0
  const rest = await timeline.from(start)
  const state = needsOrder && rest.length > 0 ? await timeline.stateBefore(start) : stateAtStart(-Infinity)
  const earliest = Math.max(state.key, cut?.pivot ?? -Infinity)
  scan.progress.expect(rest)
  const all = keyedRowGroups(watch(scan.results(rest, needsOrder)), { ...state, key: earliest })
  async function* pastCut(countBefore: (rowGroup: KeyedRowGroup) => number): AsyncGenerator<KeyedRowGroup> {
    for await (const rowGroup of all) {
      const before = countBefore(rowGroup)
      const selected = rowGroup.selected && sliceRecords(rowGroup.selected, before, rowGroup.selected.rows.length)
      yield before === 0 ? rowGroup : { selected, keys: selected?.keys, bound: rowGroup.bound }
    }
  }
  return { rowGroups: shelf.hold(cut ? pastCut(cut.counter(start)) : all, earliest), earliest }
}

function matchCount({ matches, rows }: Selected): number {
  return matches ? matches.reduce((sum, match) => sum + match, 0) : rows.length
}

/** The records of a segment that are before the cut, last row group first. It can only be read forward, so its end is held. */
async function* endFirst({ scan, timeline, cut, needsOrder, limit }: Walk, index: number): AsyncGenerator<Selected> {
  const segment = await timeline.at(index)
  const state = needsOrder ? await timeline.stateBefore(index) : stateAtStart(-Infinity)
  // A pipe may not be there for a second pass.
  const roomForLimit = segment.kind === 'stream' && !segment.source ? Infinity : MAX_HELD_BYTES
  const firstRoom = limit < Infinity ? roomForLimit : FIRST_HELD_BYTES
  for (let left = Infinity; left > 0; ) {
    const [pass, room] = left === Infinity ? [scan, firstRoom] : [scan.silent, MAX_HELD_BYTES]
    const results = pass.results([segment], needsOrder)
    const countBefore = cut?.counter(index)
    const held: Selected[] = []
    let [count, dropped, bytes, matches] = [0, 0, 0, 0]
    for await (const rowGroup of keyedRowGroups(results, state, () => timeline.firstKeyOf(index + 1))) {
      const size = rowGroup.selected?.rows.length ?? 0
      const wanted = Math.min(countBefore?.(rowGroup) ?? size, left - count)
      const kept = rowGroup.selected && sliceRecords(rowGroup.selected, 0, wanted)
      if (kept) {
        held.push(kept)
        count += wanted
        bytes += kept.batch.data.length
        matches += matchCount(kept)
      }
      while (held.length > 1 && (bytes > room || matches - matchCount(held[0]) >= limit)) {
        const oldest = held.shift() as Selected
        dropped += oldest.rows.length
        bytes -= oldest.batch.data.length
        matches -= matchCount(oldest)
      }
      if (wanted < size && segment.kind === 'stream') break
    }
    while (held.length > 0) yield held.pop() as Selected
    left = dropped
  }
}

/** With each key negated, so that the same merge serves. */
async function backward(walk: Walk): Promise<KeyedPartition> {
  const { scan, timeline, cut, needsOrder, limit } = walk
  const end = (await cut?.end()) ?? timeline.segments.length
  const highest = cut?.pivot ?? Infinity
  // With context, records that are left out in the end come between those that count.
  const most = scan.query.filter.context > 0 ? Infinity : limit
  const boundThrough = async (index: number): Promise<number> =>
    needsOrder && index >= 0 ? -Math.min(highest, await timeline.reachThrough(index)) : -Infinity
  scan.progress.expect(timeline.segments.slice(0, end))
  async function* rowGroups(): AsyncGenerator<KeyedRowGroup> {
    for (let index = end - 1; index >= 0; index--) {
      for await (const inOrder of endFirst(walk, index)) {
        const selected = reverseRecords(inOrder, most)
        selected.keys &&= selected.keys.map((key) => Math.min(key, highest))
        const keys = selected.keys?.map((key) => -key)
        yield { selected, keys, bound: keys?.at(-1) ?? -Infinity }
      }
      yield { bound: await boundThrough(index - 1) }
    }
  }
  return { rowGroups: rowGroups(), earliest: await boundThrough(end - 1) }
}

/** Before context is chosen and the limit applied. In reverse, the records within each run are reversed too. */
async function* merged(
  scan: Scan,
  files: ListedFile[],
  { place, reverse, limit = Infinity, watch }: Reading,
): AsyncGenerator<Run[]> {
  const partitions = scan.partitionsOf(files)
  const timelines = partitions.map((partition) => new Timeline(scan, partition))
  const cuts = place && (await (require('./seek.js') as typeof Seeking).cutsAt(scan, timelines, place))
  const onTime = scan.query.aggregate?.onTime?.bind(scan.query.aggregate)
  const needsOrder = partitions.length > 1 || Boolean(onTime ?? cuts?.some(({ pivot }) => pivot === undefined))
  const shelf = new MergeShelf()
  const keyed: KeyedPartition[] = []
  for (const [index, timeline] of timelines.entries()) {
    const walk = { scan, timeline, cut: cuts?.[index], needsOrder, limit }
    keyed.push(await (reverse ? backward(walk) : forward(walk, shelf, (results) => watch?.(results, index) ?? results)))
  }
  yield* mergeKeyed(reverse ? keyed.reverse() : keyed, onTime)
}

/** How far back the nearest match is, if it is among the first `most` records. */
async function distanceToMatch(groups: AsyncGenerator<Run[]>, most: number): Promise<number> {
  let distance = 0
  for await (const runs of groups) {
    for (const { selected, from, to } of runs) {
      const found = selected.matches?.subarray(from, to).indexOf(1) ?? 0
      if (found >= 0) return distance + found
      distance += to - from
    }
    if (distance >= most) break
  }
  return Infinity
}

export async function* readRecords(scan: Scan, files: ListedFile[], reading: Reading = {}): AsyncGenerator<Run[]> {
  const { place, reverse, limit = Infinity } = reading
  if (limit === 0) return
  const size = scan.query.filter.context
  // A follower reads forward many times, and its context goes on from one reading to the next.
  const context = reverse ? new ContextWindow(size) : scan.context
  if (place && size > 0)
    context.startAfterMatch(await distanceToMatch(merged(scan.silent, files, { place, reverse: !reverse }), size))
  let left = limit
  for await (const all of merged(scan, files, reading)) {
    const runs = context.apply(all)
    yield left === Infinity ? runs : startOfRuns(runs, left)
    for (const { from, to } of runs) left -= to - from
    if (left <= 0) return
  }
}

/** The last `count` records, oldest first. */
export async function readLastRecords(scan: Scan, files: ListedFile[], count: number): Promise<Run[]> {
  const newestFirst: Run[] = []
  for await (const runs of readRecords(scan, files, { reverse: true, limit: count }))
    for (const run of runs) newestFirst.push(run)
  const turned = new Map<Selected, Selected>()
  const runs = newestFirst.map(({ selected, from, to }, index): Run => {
    const { length } = selected.rows
    if (!turned.has(selected)) turned.set(selected, reverseRecords(selected, length))
    const followsGap = newestFirst[index + 1]?.followsGap
    return { selected: turned.get(selected) as Selected, from: length - to, to: length - from, followsGap }
  })
  return runs.reverse()
}
