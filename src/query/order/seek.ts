// A place in the merged order cuts each partition in two: its record's own partition by position, and the others by key.

import { basename } from 'node:path'
import { compareNames, invalidOption } from '../../base/text.js'
import { isDamage } from '../../storage/row-groups.js'
import { idOf, type Segment, segmentPath } from '../../storage/segments.js'
import type { Query } from '../query.js'
import type { Scan } from '../scan/scan.js'
import { type Anchor, checkAnchor, folderIdOf } from './anchor.js'
import type { KeyedRowGroup } from './merge-keys.js'
import type { Timeline } from './timeline.js'

/** Just before a time, or on one side of a record. */
export type Place = { time: number } | { anchor: Anchor; isPastIt: boolean }

export interface Cut {
  /** The first segment that may have records after the cut, and the first that has none before it. */
  start(): Promise<number>
  end(): Promise<number>
  /** For one pass in the partition's order over a segment and what follows: how many of each row group's records are before the cut. */
  counter(segment: number): (rowGroup: KeyedRowGroup) => number
  /** For the partition of an anchor, its key. The filter may have changed, and no key may cross to the wrong side of it. */
  pivot?: number
}

function countWhile(list: Float64Array | undefined, test: (item: number) => boolean): number {
  const index = list?.findIndex((item) => !test(item)) ?? 0
  return index < 0 ? (list as Float64Array).length : index
}

function cutByKey(timeline: Timeline, key: number, areTiesBefore: boolean): Cut {
  const isBefore = (own: number): boolean => own < key || (own === key && areTiesBefore)
  return {
    start: () => timeline.startFor(key),
    end: () => timeline.endFor(key),
    counter: () => (rowGroup) => countWhile(rowGroup.keys, isBefore),
  }
}

/** The segments from `start` to just before `end` hold the record. There are none if its block is gone. */
interface Home {
  start: number
  end: number
}

function cutByPosition({ segments: all }: Timeline, { start, end }: Home, anchor: Anchor, isPastIt: boolean): Cut {
  const counter = (segment: number): ((rowGroup: KeyedRowGroup) => number) => {
    let hasArrived = segment >= end || (segment >= start && all[segment].kind !== 'stream')
    let isBehind = segment >= end
    let lastRow = -1
    return ({ selected, origin }: KeyedRowGroup): number => {
      const isOwn = origin?.writer === anchor.writer && origin.sequence === anchor.sequence
      // Another copy of the same text starts its rows again.
      if (origin && hasArrived && (!isOwn || (origin.row === 0 && lastRow >= 0))) isBehind = true
      if (isOwn) [hasArrived, lastRow] = [true, origin.row]
      if (isBehind) return 0
      if (!isOwn || segment < start) return selected?.rows.length ?? 0
      return countWhile(selected?.rows, (row) => row < anchor.row || (row === anchor.row && isPastIt))
    }
  }
  return { start: async () => start, end: async () => end, counter, pivot: anchor.key ?? -Infinity }
}

function isNamed(segment: Segment, { file }: Anchor): boolean {
  return basename(segmentPath(segment)) === file
}

async function homeAmongSegments(timeline: Timeline, { writer, sequence, row }: Anchor, index: number): Promise<Home> {
  const all = timeline.segments
  if (all[index].kind === 'lines') {
    const start = await timeline.windowOfLine(index, row)
    return { start, end: start + 1 }
  }
  const last = all.findLastIndex(
    (other) => idOf(other)?.writerId === writer && Number(idOf(other)?.sequence) <= sequence,
  )
  if (last < 0) return { start: index, end: index }
  return { start: idOf(all[last])?.sequence === sequence ? last : last + 1, end: last + 1 }
}

/** A stream shows its writers only as it is read. Under another name it was a plain log, which has one. */
async function streamHolds(scan: Scan, stream: Segment, anchor: Anchor): Promise<boolean> {
  for await (const found of scan.reader.read(stream)) {
    await scan.pause()
    if (isDamage(found)) continue
    const { writer, sequence, countsBytes } = found.origin
    if (writer === anchor.writer && sequence === anchor.sequence) return true
    if (countsBytes || (writer !== anchor.writer && !isNamed(stream, anchor))) break
  }
  return false
}

async function findHome(
  scan: Scan,
  partitions: Timeline[],
  anchor: Anchor,
): Promise<[partition: number, Home] | undefined> {
  const candidates = partitions.flatMap(({ segments: all }, partition) =>
    all.flatMap((segment, index) => {
      const writer = segment.kind === 'lines' ? segment.writer : idOf(segment)?.writerId
      if (writer !== anchor.writer && segment.kind !== 'stream') return []
      // Plain logs that start alike have one id, so the folder and then the name decide between them.
      const isElsewhere =
        !idOf(segment) && anchor.folder !== undefined && folderIdOf(segmentPath(segment)) !== anchor.folder
      const rank =
        (isElsewhere ? 4 : 0) +
        (isNamed(segment, anchor) || idOf(segment) ? 0 : 2) +
        (segment.kind === 'stream' ? 1 : 0)
      return { partition, index, segment, rank }
    }),
  )
  for (const { partition, index, segment } of candidates.sort((a, b) => a.rank - b.rank)) {
    if (segment.kind !== 'stream') return [partition, await homeAmongSegments(partitions[partition], anchor, index)]
    if (await streamHolds(scan, segment, anchor)) return [partition, { start: index, end: index + 1 }]
  }
  return undefined
}

export async function cutsAt(scan: Scan, timelines: Timeline[], place: Place): Promise<Cut[]> {
  if ('time' in place) return timelines.map((timeline) => cutByKey(timeline, place.time, false))
  const { anchor, isPastIt } = place
  const [own, home] = (await findHome(scan, timelines, anchor)) ?? []
  return timelines.map((timeline, partition) => {
    if (home && partition === own) return cutByPosition(timeline, home, anchor, isPastIt)
    const name = basename(segmentPath(timeline.segments[0]))
    const isEarlierPartition = own === undefined ? compareNames(name, anchor.file) < 0 : partition < own
    return cutByKey(timeline, anchor.key ?? -Infinity, isEarlierPartition)
  })
}

/** Where a query's `after` or `from` says to start. */
export function placeOf({ after, from, reverse = false }: Query): Place | undefined {
  if (after !== undefined) {
    if (from !== undefined) throw invalidOption('from', from, "nothing, where there is 'after'")
    checkAnchor('after', after)
    return { anchor: after, isPastIt: !reverse }
  }
  if (from === undefined) return undefined
  if (typeof from === 'number' && !Number.isNaN(from)) return { time: from }
  checkAnchor('from', from as Anchor)
  return { anchor: from as Anchor, isPastIt: reverse }
}
