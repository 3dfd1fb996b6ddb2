// Reads what one look found unread, and works out what each group of runs completes.

import type { Lane } from '../../storage/partitions.js'
import type { ListedFile } from '../../storage/segments.js'
import type { Run } from '../runs.js'
import { earliestOf, merge } from '../scan/merge.js'
import type { Inquiry } from '../scan/scan.js'
import type { ScanResult } from '../scan/scan-job.js'
import type { LedgerChange } from './cursor.js'
import { type CursorLedger, nextRow, passRowsBefore } from './ledger.js'
import { type CursorLook, mayClearUp, type Unread } from './look.js'

interface LaneProgress {
  items: Unread[]
  /** How many of them are passed. */
  done: number
  hasFailed: boolean
}

/** A lane ends at the first thing that cannot be read for now, so that nothing overtakes it. */
async function* untilFailure(
  results: AsyncGenerator<ScanResult>,
  lane: LaneProgress,
  look: CursorLook,
): AsyncGenerator<ScanResult> {
  for await (const result of results) {
    if (result.damage && mayClearUp(result.damage)) {
      lane.hasFailed = true
      look.isBehind ||= result.damage.code === 'PYGMYLOG_FILE_LOST'
      return
    }
    yield result
  }
}

/** Gives runs with what their delivery changes, which is already so in the look's ledger. Returns whether all was read. */
export async function* readUnread(
  inquiry: Inquiry,
  look: CursorLook,
  files: ListedFile[],
): AsyncGenerator<[Run[], LedgerChange[]], boolean> {
  const bySegment = new Map([...look.unread.values()].map((item) => [item.segment, item]))
  const lanes: Lane[] = inquiry.lanesOf(
    files
      .map((file) => ({ ...file, segments: file.segments.flatMap((listed) => look.unread.get(listed)?.segment ?? []) }))
      .filter(({ segments }) => segments.length > 0),
  )
  const progress = lanes.map(
    (lane): LaneProgress => ({
      items: lane.flatMap((segment) => bySegment.get(segment) ?? []),
      done: 0,
      hasFailed: false,
    }),
  )
  const homes = new Map<string, { lane: LaneProgress; index: number }>()
  for (const lane of progress)
    for (const [index, { writer, sequence }] of lane.items.entries())
      if (!homes.has(`${writer}:${sequence}`)) homes.set(`${writer}:${sequence}`, { lane, index })
  const results = lanes.map((lane, index) => ({
    results: untilFailure(inquiry.scanner.scan(lane, lanes.length > 1), progress[index], look),
    earliest: earliestOf(lane),
  }))
  for await (const merged of merge(results)) {
    const runs: Run[] = []
    const changes: LedgerChange[] = []
    // Writers that take turns make runs of one record, so what they reach is worked out once for each piece.
    const pieces = new Map<Run['selected'], { start: number; end: number; reached: number }>()
    for (const { selected, from, to } of merged) {
      let piece = pieces.get(selected)
      if (!piece) {
        const { writer, sequence, rows } = selected
        const home = homes.get(`${writer}:${sequence}`)
        const limits = [nextRow(look.ledger, writer, sequence), home?.lane.items[home.index].end ?? Infinity]
        const [start, end] = limits.map((limit) => indexOfRow(rows, limit))
        piece = { start, end, reached: 0 }
        pieces.set(selected, piece)
      }
      piece.reached = Math.min(to, piece.end)
      if (Math.max(from, piece.start) < piece.reached)
        runs.push({ selected, from: Math.max(from, piece.start), to: piece.reached })
    }
    for (const [{ writer, sequence, rows, isContinued }, { reached }] of pieces) {
      const row = reached > 0 ? rows[reached - 1] + 1 : 0
      changes.push((ledger: CursorLedger): undefined => void passRowsBefore(ledger, writer, sequence, row))
      const home = homes.get(`${writer}:${sequence}`)
      if (!home) continue
      const { lane, index } = home
      const isOnePiece = lane.items[index].end === undefined && !isContinued
      const done = isOnePiece && reached === rows.length ? index + 1 : index
      for (; lane.done < done; lane.done++) changes.push(lane.items[lane.done].pass)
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
