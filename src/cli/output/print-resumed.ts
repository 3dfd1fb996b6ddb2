// `cat` and `tail -f` with a cursor, which moves only over what standard output has taken.

import { setImmediate } from 'node:timers/promises'
import type { OrderOptions } from '../../api/options.js'
import type { PreparedQuery } from '../../api/reader.js'
import { startOf } from '../../base/batch.js'
import { Cursor } from '../../query/follow/cursor.js'
import type { Run } from '../../query/runs.js'
import type { Printer } from './print-records.js'
import { reportFailure } from './terminal.js'

/** About what a pipe holds. A write that is cut off is repeated whole. */
const PORTION_BYTES = 32 * 1024
/** A sync for each portion would cost more than printing it. */
const SAVE_DELAY_MS = 200
const STOP_SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP']

/** The first `limit` records of some runs, in groups of about one write. */
function* portionsOf(runs: Run[], limit: number): Generator<Run[]> {
  let portion: Run[] = []
  let [room, left] = [PORTION_BYTES, limit]
  for (const { selected, from, to } of runs) {
    for (let start = from, end = from; end < to && left > 0; start = end) {
      for (; end < to && room > 0 && left > 0; end++, left--)
        room -= selected.batch.ends[end] - startOf(selected.batch, end)
      portion.push({ selected, from: start, to: end })
      if (room > 0) continue
      yield portion
      portion = []
      room = PORTION_BYTES
    }
  }
  if (portion.length > 0) yield portion
}

/** Saves it however the process ends, short of a kill. Returns what has it saved soon. */
function keepSaved(cursor: Cursor): () => void {
  let isDue = false
  const save = (): boolean => {
    isDue = false
    try {
      cursor.saveNow()
      return true
    } catch (error) {
      process.off('exit', save)
      reportFailure(error as Error)
      return false
    }
  }
  // Before the cursor's own listener, which lets it go.
  process.prependListener('exit', save)
  for (const signal of STOP_SIGNALS)
    process.once(signal, () => {
      save()
      void cursor.close().then(() => process.kill(process.pid, signal))
    })
  return (): void => {
    if (!isDue) setTimeout(() => save() || process.exit(), SAVE_DELAY_MS).unref()
    isDue = true
  }
}

export async function printResumed(
  query: PreparedQuery,
  printer: Printer,
  { path, follows, order }: { path: string; follows: boolean; order?: OrderOptions },
): Promise<void> {
  let left = query.checkResumable(order)
  const cursor = await Cursor.open(path)
  const saveSoon = keepSaved(cursor)
  for await (const { runs, reached } of query.resume(cursor, follows)) {
    const count = runs.reduce((sum, { from, to }) => sum + to - from, 0)
    for (const portion of portionsOf(runs, left)) {
      await printer(portion)
      for (const run of portion) cursor.advanceOver(run)
      saveSoon()
      // A write to a file never waits, and signals and timers need their turn.
      await setImmediate()
    }
    if (count <= left) cursor.advanceTo(reached)
    saveSoon()
    left -= count
    if (left <= 0) break
  }
  await printer([])
}
