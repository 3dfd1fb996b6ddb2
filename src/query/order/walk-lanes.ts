// Reads the merged order from any place, in either direction.

import type { ListedFile } from '../../storage/segments.js'
import type { Run, Selected } from '../runs.js'
import { type KeyedPiece, keyedPieces, stateAtStart } from '../scan/lane-keys.js'
import { type KeyedLane, mergeKeyed } from '../scan/merge.js'
import type { Inquiry } from '../scan/scan.js'
import { type Cut, cutsAt, type Place } from './cuts.js'
import { LaneTimeline } from './lane-timeline.js'
import { reverseRecords, sliceRecords } from './pick-records.js'

/** A compressed file is read from its start for each part of its end. The first part is small, since every file's is held. */
const FIRST_HELD_BYTES = 4 * 1024 * 1024
const MAX_HELD_BYTES = 64 * 1024 * 1024

interface Walk {
  inquiry: Inquiry
  timeline: LaneTimeline
  cut: Cut | undefined
  needsOrder: boolean
}

async function forwardLane({ inquiry, timeline, cut, needsOrder }: Walk): Promise<KeyedLane> {
  const { stretches } = timeline
  const start = (await cut?.start()) ?? 0
  const rest = await stretches.from(start)
  const state = needsOrder && rest.length > 0 ? await timeline.stateBefore(start) : stateAtStart(-Infinity)
  const earliest = Math.max(state.key, cut?.pivot ?? -Infinity)
  inquiry.scanner.progress.expect(rest)
  async function* pieces(): AsyncGenerator<KeyedPiece> {
    const countBefore = cut?.counter(start)
    const results = inquiry.scanner.scan(rest, needsOrder, stretches.leadUpTo(start))
    for await (const piece of keyedPieces(results, { ...state, key: earliest })) {
      const before = countBefore?.(piece) ?? 0
      const selected = piece.selected && sliceRecords(piece.selected, before, piece.selected.rows.length)
      yield { selected, keys: selected?.keys, bound: piece.bound }
    }
  }
  return { pieces: pieces(), earliest }
}

/** The records of a stretch that are before the cut, last piece first. */
async function* endFirst({ inquiry, timeline, cut, needsOrder }: Walk, index: number): AsyncGenerator<Selected> {
  const { stretches } = timeline
  const segment = await stretches.at(index)
  const state = needsOrder ? await timeline.stateBefore(index) : stateAtStart(-Infinity)
  for (let left = Infinity; left > 0; ) {
    const [scanner, room] = left === Infinity ? [inquiry.scanner, FIRST_HELD_BYTES] : [inquiry.scout, MAX_HELD_BYTES]
    const results = scanner.scan([segment], needsOrder, stretches.leadUpTo(index))
    const countBefore = cut?.counter(index)
    const held: Selected[] = []
    let [count, dropped, bytes] = [0, 0, 0]
    for await (const piece of keyedPieces(results, state, () => timeline.firstKeyOf(index + 1))) {
      const size = piece.selected?.rows.length ?? 0
      const wanted = Math.min(countBefore?.(piece) ?? size, left - count)
      const kept = piece.selected && sliceRecords(piece.selected, 0, wanted)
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
async function backwardLane(walk: Walk): Promise<KeyedLane> {
  const { inquiry, timeline, cut, needsOrder } = walk
  const end = (await cut?.end()) ?? timeline.stretches.all.length
  const highest = cut?.pivot ?? Infinity
  // With context, records that are left out in the end come between those that count.
  const most = inquiry.question.filter.context > 0 ? Infinity : (inquiry.question.limit ?? Infinity)
  const boundThrough = async (index: number): Promise<number> =>
    needsOrder && index >= 0 ? -Math.min(highest, await timeline.reachThrough(index)) : -Infinity
  inquiry.scanner.progress.expect(timeline.stretches.all.slice(0, end))
  async function* pieces(): AsyncGenerator<KeyedPiece> {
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
  return { pieces: pieces(), earliest: await boundThrough(end - 1) }
}

/** Without the choice of context. Backwards, the records within each run are reversed too. */
export async function* walkLanes(
  inquiry: Inquiry,
  files: ListedFile[],
  place: Place | undefined,
  isBackward: boolean,
): AsyncGenerator<Run[]> {
  const lanes = inquiry.lanesOf(files).filter((lane) => lane.length > 0)
  const timelines = lanes.map((lane) => new LaneTimeline(inquiry, lane))
  const cuts = place && (await cutsAt(inquiry, timelines, place))
  const needsOrder = lanes.length > 1 || Boolean(cuts?.some(({ pivot }) => pivot === undefined))
  const keyed: KeyedLane[] = []
  for (const [index, timeline] of timelines.entries()) {
    const walk = { inquiry, timeline, cut: cuts?.[index], needsOrder }
    keyed.push(await (isBackward ? backwardLane(walk) : forwardLane(walk)))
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
  inquiry: Inquiry,
  files: ListedFile[],
  place: Place | undefined,
  isBackward: boolean,
): AsyncGenerator<Run[]> {
  const { context } = inquiry.question.filter
  if (place && context > 0)
    inquiry.context.startAfterMatch(
      await distanceToMatch(walkLanes(inquiry.silent(), files, place, !isBackward), context),
    )
  for await (const runs of walkLanes(inquiry, files, place, isBackward)) yield inquiry.context.apply(runs)
}
