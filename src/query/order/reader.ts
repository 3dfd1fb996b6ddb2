// Reads the merged order from any place, in either direction.

import { PygmyLogError } from '../../base/errors.js'
import { invalidOption, plural, show } from '../../base/text.js'
import type { ListedFile } from '../../storage/segments.js'
import type { Query } from '../query.js'
import type { Run, Selected } from '../runs.js'
import { startOfRuns } from '../runs.js'
import { type KeyedPartition, mergeKeyed } from '../scan/merge.js'
import type { Scan } from '../scan/scan.js'
import { checkAnchor } from './anchor.js'
import { type KeyedRowGroup, keyedRowGroups, stateAtStart } from './merge-keys.js'
import { reverseRecords, sliceRecords } from './pick-records.js'
import { type Cut, cutsAt, type Place } from './seek.js'
import { sortedRecords } from './sorting.js'
import { Timeline } from './timeline.js'

/** A compressed file is read from its start for each part of its end. The first part is small, since every file's is held. */
const FIRST_HELD_BYTES = 4 * 1024 * 1024
const MAX_HELD_BYTES = 64 * 1024 * 1024

interface Walk {
  scan: Scan
  timeline: Timeline
  cut: Cut | undefined
  needsOrder: boolean
}

async function forwardPartition({ scan, timeline, cut, needsOrder }: Walk): Promise<KeyedPartition> {
  const { stretches } = timeline
  const start = (await cut?.start()) ?? 0
  const rest = await stretches.from(start)
  const state = needsOrder && rest.length > 0 ? await timeline.stateBefore(start) : stateAtStart(-Infinity)
  const earliest = Math.max(state.key, cut?.pivot ?? -Infinity)
  scan.scanner.progress.expect(rest)
  async function* rowGroups(): AsyncGenerator<KeyedRowGroup> {
    const countBefore = cut?.counter(start)
    const results = scan.scanner.scan(rest, needsOrder, stretches.leadUpTo(start))
    for await (const rowGroup of keyedRowGroups(results, { ...state, key: earliest })) {
      const before = countBefore?.(rowGroup) ?? 0
      const selected = rowGroup.selected && sliceRecords(rowGroup.selected, before, rowGroup.selected.rows.length)
      yield { selected, keys: selected?.keys, bound: rowGroup.bound }
    }
  }
  return { rowGroups: rowGroups(), earliest }
}

/** The records of a stretch that are before the cut, last row group first. */
async function* endFirst({ scan, timeline, cut, needsOrder }: Walk, index: number): AsyncGenerator<Selected> {
  const { stretches } = timeline
  const segment = await stretches.at(index)
  const state = needsOrder ? await timeline.stateBefore(index) : stateAtStart(-Infinity)
  for (let left = Infinity; left > 0; ) {
    const [scanner, room] = left === Infinity ? [scan.scanner, FIRST_HELD_BYTES] : [scan.scout, MAX_HELD_BYTES]
    const results = scanner.scan([segment], needsOrder, stretches.leadUpTo(index))
    const countBefore = cut?.counter(index)
    const held: Selected[] = []
    let [count, dropped, bytes] = [0, 0, 0]
    for await (const rowGroup of keyedRowGroups(results, state, () => timeline.firstKeyOf(index + 1))) {
      const size = rowGroup.selected?.rows.length ?? 0
      const wanted = Math.min(countBefore?.(rowGroup) ?? size, left - count)
      const kept = rowGroup.selected && sliceRecords(rowGroup.selected, 0, wanted)
      if (kept) held.push(kept)
      count += wanted
      for (bytes += kept?.batch.data.length ?? 0; bytes > room && held.length > 1; held.shift()) {
        bytes -= held[0].batch.data.length
        dropped += held[0].rows.length
      }
      if (wanted < size && segment.kind === 'stream') break
    }
    while (held.length > 0) yield held.pop() as Selected
    left = dropped
  }
}

/** With each key negated, so that the same merge serves. */
async function backwardPartition(walk: Walk): Promise<KeyedPartition> {
  const { scan, timeline, cut, needsOrder } = walk
  const end = (await cut?.end()) ?? timeline.stretches.all.length
  const highest = cut?.pivot ?? Infinity
  // With context, records that are left out in the end come between those that count.
  const most = scan.query.filter.context > 0 ? Infinity : (scan.query.limit ?? Infinity)
  const boundThrough = async (index: number): Promise<number> =>
    needsOrder && index >= 0 ? -Math.min(highest, await timeline.reachThrough(index)) : -Infinity
  scan.scanner.progress.expect(timeline.stretches.all.slice(0, end))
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

/** Without the choice of context. Backwards, the records within each run are reversed too. */
export async function* walkPartitions(
  scan: Scan,
  files: ListedFile[],
  place: Place | undefined,
  isBackward: boolean,
): AsyncGenerator<Run[]> {
  const partitions = scan.partitionsOf(files).filter((partition) => partition.length > 0)
  const timelines = partitions.map((partition) => new Timeline(scan, partition))
  const cuts = place && (await cutsAt(scan, timelines, place))
  const needsOrder = partitions.length > 1 || Boolean(cuts?.some(({ pivot }) => pivot === undefined))
  const keyed: KeyedPartition[] = []
  for (const [index, timeline] of timelines.entries()) {
    const walk = { scan, timeline, cut: cuts?.[index], needsOrder }
    keyed.push(await (isBackward ? backwardPartition(walk) : forwardPartition(walk)))
  }
  yield* mergeKeyed(isBackward ? keyed.reverse() : keyed)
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

/** As `Inquiry.records`, from a place or from either end. */
export async function* recordsFrom(
  scan: Scan,
  files: ListedFile[],
  place: Place | undefined,
  isBackward: boolean,
): AsyncGenerator<Run[]> {
  const { context } = scan.query.filter
  if (place && context > 0)
    scan.context.startAfterMatch(
      await distanceToMatch(walkPartitions(scan.silent(), files, place, !isBackward), context),
    )
  for await (const runs of walkPartitions(scan, files, place, isBackward)) yield scan.context.apply(runs)
}

// Answers a query for records, with its direction, its start, its sorting and its limit.

function placeOf({ after, from, reverse = false }: Query): Place | undefined {
  if (after !== undefined) {
    if (from !== undefined) throw invalidOption('from', from, "nothing, where there is 'after'")
    checkAnchor('after', after)
    return { anchor: after, isPastIt: !reverse }
  }
  if (from === undefined) return undefined
  if (typeof from === 'number' && !Number.isNaN(from)) return { time: from }
  checkAnchor('from', from as Exclude<typeof from, number>)
  return { anchor: from as Exclude<typeof from, number>, isPastIt: reverse }
}

function unsortedNote(count: number, field: string): PygmyLogError {
  const leftOut = `${plural(count, 'record')} ${count === 1 ? 'was' : 'were'} left out`
  return new PygmyLogError('PYGMYLOG_UNJUDGED', `${leftOut} for having no value in ${show(field)} to sort by`)
}

export async function* orderedRecords(scan: Scan): AsyncGenerator<Run[]> {
  const { query, sorting, scanner } = scan
  const { reverse = false, limit = Infinity } = query
  const place = placeOf(query)
  const files = await scan.list()
  if (limit === 0) return
  if (sorting) {
    yield* sortedRecords(scan.records(files), sorting)
    if (scanner.unsorted > 0) query.onNote?.(unsortedNote(scanner.unsorted, sorting.field))
    return
  }
  let left = limit
  for await (const runs of place || reverse ? recordsFrom(scan, files, place, reverse) : scan.records(files)) {
    yield startOfRuns(runs, left)
    for (const { from, to } of runs) left -= to - from
    if (left <= 0) return
  }
}
