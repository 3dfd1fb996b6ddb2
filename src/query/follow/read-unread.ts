// Reads what one look found unread, and works out what each group of runs completes.

import type { Partition } from '../../storage/partitions.js'
import type { ListedFile } from '../../storage/segments.js'
import type { Run } from '../runs.js'
import { earliestOf, merge } from '../scan/merge.js'
import type { Scan } from '../scan/scan.js'
import type { ScanResult } from '../scan/scan-job.js'
import type { LedgerChange } from './cursor.js'
import { type CursorLedger, nextRow, passRowsBefore } from './ledger.js'
import { type CursorLook, mayClearUp, type Unread } from './look.js'

interface PartitionProgress {
  items: Unread[]
  /** How many of them are passed. */
  done: number
  hasFailed: boolean
}

/** A partition ends at the first thing that cannot be read for now, so that nothing overtakes it. */
async function* untilFailure(
  results: AsyncGenerator<ScanResult>,
  partition: PartitionProgress,
  look: CursorLook,
): AsyncGenerator<ScanResult> {
  for await (const result of results) {
    if (result.damage && mayClearUp(result.damage)) {
      partition.hasFailed = true
      look.isBehind ||= result.damage.code === 'PYGMYLOG_FILE_LOST'
      return
    }
    yield result
  }
}

/** Gives runs with what their delivery changes, which is already so in the look's ledger. Returns whether all was read. */
export async function* readUnread(
  scan: Scan,
  look: CursorLook,
  files: ListedFile[],
): AsyncGenerator<[Run[], LedgerChange[]], boolean> {
  const bySegment = new Map([...look.unread.values()].map((item) => [item.segment, item]))
  const partitions: Partition[] = scan.partitionsOf(
    files
      .map((file) => ({ ...file, segments: file.segments.flatMap((listed) => look.unread.get(listed)?.segment ?? []) }))
      .filter(({ segments }) => segments.length > 0),
  )
  const progress = partitions.map(
    (partition): PartitionProgress => ({
      items: partition.flatMap((segment) => bySegment.get(segment) ?? []),
      done: 0,
      hasFailed: false,
    }),
  )
  const homes = new Map<string, { partition: PartitionProgress; index: number }>()
  for (const partition of progress)
    for (const [index, { writer, sequence }] of partition.items.entries())
      if (!homes.has(`${writer}:${sequence}`)) homes.set(`${writer}:${sequence}`, { partition, index })
  const results = partitions.map((partition, index) => ({
    results: untilFailure(scan.scanner.scan(partition, partitions.length > 1), progress[index], look),
    earliest: earliestOf(partition),
  }))
  for await (const merged of merge(results)) {
    const runs: Run[] = []
    const changes: LedgerChange[] = []
    // Writers that take turns make runs of one record, so what they reach is worked out once for each row group.
    const rowGroups = new Map<Run['selected'], { start: number; end: number; reached: number }>()
    for (const { selected, from, to } of merged) {
      let rowGroup = rowGroups.get(selected)
      if (!rowGroup) {
        const { writer, sequence, rows } = selected
        const home = homes.get(`${writer}:${sequence}`)
        const limits = [nextRow(look.ledger, writer, sequence), home?.partition.items[home.index].end ?? Infinity]
        const [start, end] = limits.map((limit) => indexOfRow(rows, limit))
        rowGroup = { start, end, reached: 0 }
        rowGroups.set(selected, rowGroup)
      }
      rowGroup.reached = Math.min(to, rowGroup.end)
      if (Math.max(from, rowGroup.start) < rowGroup.reached)
        runs.push({ selected, from: Math.max(from, rowGroup.start), to: rowGroup.reached })
    }
    for (const [{ writer, sequence, rows, isContinued }, { reached }] of rowGroups) {
      const row = reached > 0 ? rows[reached - 1] + 1 : 0
      changes.push((ledger: CursorLedger): undefined => void passRowsBefore(ledger, writer, sequence, row))
      const home = homes.get(`${writer}:${sequence}`)
      if (!home) continue
      const { partition, index } = home
      const isOneRowGroup = partition.items[index].end === undefined && !isContinued
      const done = isOneRowGroup && reached === rows.length ? index + 1 : index
      for (; partition.done < done; partition.done++) changes.push(partition.items[partition.done].pass)
    }
    for (const change of changes) change(look.ledger)
    yield [runs, changes]
  }
  for (const { items, done, hasFailed } of progress)
    for (const item of hasFailed ? [] : items.slice(done)) item.pass(look.ledger)
  return progress.every(({ hasFailed }) => !hasFailed)
}

/** The index of the first of some rising rows that is at least `row`. */
function indexOfRow(rows: Float64Array, row: number): number {
  let [low, high] = [0, rows.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (rows[middle] < row) low = middle + 1
    else high = middle
  }
  return low
}
