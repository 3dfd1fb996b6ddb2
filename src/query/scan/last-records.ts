// The last records of some logs, reading as little as it can from the end of each partition.

import { instantsOf } from '../../format/blocks/time-range.js'
import type { Partition } from '../../storage/partitions.js'
import type { ListedFile, Segment } from '../../storage/segments.js'
import { LINE_WINDOW_BYTES, lineBoundaryBefore } from '../../storage/sources.js'
import { vouchesForTimes } from '../language/skipping.js'
import { endOfRuns, type Run } from '../runs.js'
import { merge, type PartitionResults } from './merge.js'
import type { Scan } from './scan.js'
import type { ScanResult } from './scan-job.js'

async function* backwards(partition: Partition): AsyncGenerator<Segment> {
  for (const segment of partition.toReversed()) {
    if (segment.kind !== 'lines') yield segment
    else {
      for (let { end } = segment; end > segment.start; ) {
        const start = await lineBoundaryBefore(segment.source, end - LINE_WINDOW_BYTES, segment.start)
        yield { ...segment, start, end }
        end = start
      }
    }
  }
}

function matchCount({ selected }: ScanResult): number {
  const { matches, rows } = selected ?? {}
  return matches ? matches.reduce((sum, match) => sum + match, 0) : (rows?.length ?? 0)
}

function latestIn(segments: Segment[]): number {
  return segments.reduce(
    (latest, segment) =>
      Math.max(latest, segment.kind === 'block' ? instantsOf(segment.frame.summary.times)[1] : -Infinity),
    -Infinity,
  )
}

/** Enough results from the end of a partition for its last `count` records, after one that sets the key so far. */
async function endOfPartition(
  scan: Scan,
  partition: Partition,
  count: number,
  needsOrder: boolean,
): Promise<ScanResult[]> {
  let results: ScanResult[] = []
  let unread = partition.length
  let found = 0
  for await (const segment of backwards(partition)) {
    if (found >= count) break
    const own: ScanResult[] = []
    let ownFound = 0
    for await (const result of scan.scanner.scan([segment], needsOrder)) {
      own.push(result)
      ownFound += matchCount(result)
      // A stream is read from its start, and only its end is kept.
      while (own.length > 1 && ownFound - matchCount(own[0]) >= count) ownFound -= matchCount(own.shift() as ScanResult)
    }
    results = [...own, ...results]
    found += ownFound
    unread--
  }
  const before: ScanResult = { lastKey: latestIn(partition.slice(0, Math.max(0, unread))) }
  return [before, ...results]
}

export async function readLastRecords(scan: Scan, files: ListedFile[], count: number): Promise<Run[]> {
  if (count === 0) return []
  const partitions = scan.partitionsOf(files)
  const isVouchedFor = (segment: Segment): boolean =>
    segment.kind === 'block' && vouchesForTimes(scan.query.filter, segment.frame.summary.times)
  const latest = partitions.map((partition) => (partition.every(isVouchedFor) ? latestIn(partition) : Infinity))
  const ends: PartitionResults[] = []
  let latestKeys: number[] = []
  for (const index of [...partitions.keys()].sort((a, b) => latest[b] - latest[a] || 0)) {
    // Earlier partitions cannot get in once there are enough later records.
    if (latestKeys.length >= count && latest[index] < latestKeys[count - 1]) break
    const results = await endOfPartition(scan, partitions[index], count, partitions.length > 1)
    ends[index] = { results: results.values(), earliest: -Infinity }
    const keys = results.flatMap(({ keys, selected }) => (keys && !selected?.matches ? [...keys.subarray(-count)] : []))
    // A key that a later one undercuts was a wrong time.
    for (let at = keys.length - 2; at >= 0; at--) keys[at] = Math.min(keys[at], keys[at + 1])
    latestKeys = [...latestKeys, ...keys].sort((a, b) => b - a || 0).slice(0, count)
  }
  let last: Run[] = []
  for await (const runs of merge(ends.filter(Boolean))) last = endOfRuns([...last, ...scan.context.apply(runs)], count)
  return last
}
