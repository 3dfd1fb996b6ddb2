// A place in the merged order cuts each partition in two: its record's own partition by position, and the others by key.

import { basename } from 'node:path'
import { compareNames } from '../../base/text.js'
import { isDamage } from '../../storage/row-groups.js'
import { idOf, type Segment, segmentPath } from '../../storage/segments.js'
import { lineBoundaryBefore } from '../../storage/sources.js'
import type { Scan } from '../scan/scan.js'
import { type Anchor, folderIdOf } from './anchor.js'
import type { KeyedRowGroup } from './merge-keys.js'
import type { Stretches, Timeline } from './timeline.js'

/** Just before a time, or on one side of a record. */
export type Place = { time: number } | { anchor: Anchor; isPastIt: boolean }

export interface Cut {
  /** The first stretch that may have records after the cut, and the first that has none before it. */
  start(): Promise<number>
  end(): Promise<number>
  /** For one pass in the partition's order over a stretch and what follows: how many of each row group's records are before the cut. */
  counter(stretch: number): (rowGroup: KeyedRowGroup) => number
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

/** The stretches from `start` to just before `end` hold the record. There are none if its block is gone. */
interface Home {
  start: number
  end: number
}

function cutByPosition({ all }: Stretches, { start, end }: Home, anchor: Anchor, isPastIt: boolean): Cut {
  const counter = (stretch: number): ((rowGroup: KeyedRowGroup) => number) => {
    let hasArrived = stretch >= end || (stretch >= start && all[stretch].kind !== 'stream')
    let isBehind = stretch >= end
    let lastRow = -1
    return ({ selected, origin }: KeyedRowGroup): number => {
      const isOwn = origin?.writer === anchor.writer && origin.sequence === anchor.sequence
      // Another copy of the same text starts its rows again.
      if (origin && hasArrived && (!isOwn || (origin.row === 0 && lastRow >= 0))) isBehind = true
      if (isOwn) [hasArrived, lastRow] = [true, origin.row]
      if (isBehind) return 0
      if (!isOwn || stretch < start) return selected?.rows.length ?? 0
      return countWhile(selected?.rows, (row) => row < anchor.row || (row === anchor.row && isPastIt))
    }
  }
  return { start: async () => start, end: async () => end, counter, pivot: anchor.key ?? -Infinity }
}

function isNamed(segment: Segment, { file }: Anchor): boolean {
  return basename(segmentPath(segment)) === file
}

async function homeAmongSegments({ all }: Stretches, { writer, sequence, row }: Anchor, index: number): Promise<Home> {
  const stretch = all[index]
  if (stretch.kind === 'lines') {
    let start = index + Math.floor(row / (stretch.end - stretch.start))
    const isOwn = (at: number): boolean => all[at]?.kind === 'lines' && all[at].source === stretch.source
    while (!isOwn(start)) start--
    // A line belongs to the window in which it ends.
    while (
      isOwn(start + 1) &&
      (await lineBoundaryBefore(stretch.source, (all[start + 1] as typeof stretch).start, 0)) <= row
    )
      start++
    return { start, end: start + 1 }
  }
  const last = all.findLastIndex(
    (other) => idOf(other)?.writerId === writer && Number(idOf(other)?.sequence) <= sequence,
  )
  if (last < 0) return { start: index, end: index }
  return { start: idOf(all[last])?.sequence === sequence ? last : last + 1, end: last + 1 }
}

/** A stream shows its writers only as it is read. Under another name it was a plain log, which has one. */
async function streamHolds({ reader, scanner }: Scan, stream: Segment, anchor: Anchor): Promise<boolean> {
  for await (const found of reader.read(stream)) {
    await scanner.pause()
    if (isDamage(found)) continue
    const { writer, sequence, countsBytes } = found.origin
    if (writer === anchor.writer && sequence === anchor.sequence) return true
    if (countsBytes || (writer !== anchor.writer && !isNamed(stream, anchor))) break
  }
  return false
}

async function findHome(
  scan: Scan,
  partitions: Stretches[],
  anchor: Anchor,
): Promise<[partition: number, Home] | undefined> {
  const candidates = partitions.flatMap(({ all }, partition) =>
    all.flatMap((segment, index) => {
      const writer = segment.kind === 'lines' && segment.start === 0 ? segment.writer : idOf(segment)?.writerId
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
  const [own, home] =
    (await findHome(
      scan,
      timelines.map(({ stretches }) => stretches),
      anchor,
    )) ?? []
  return timelines.map((timeline, partition) => {
    if (home && partition === own) return cutByPosition(timeline.stretches, home, anchor, isPastIt)
    const name = basename(segmentPath(timeline.stretches.all[0]))
    const isEarlierPartition = own === undefined ? compareNames(name, anchor.file) < 0 : partition < own
    return cutByKey(timeline, anchor.key ?? -Infinity, isEarlierPartition)
  })
}
