// Notices where one value of `@request` stands for two requests. That happens if a process restarts with the same host
// name and pid, as in a container, and no transport has marked its runs. Only the order of the lines shows that, and a
// field cannot depend on it.

import type { DataChunk } from '../data-chunk.js'
import { hashOfText } from '../hash-table.js'
import { everyRowOf, type Rows } from '../row-sets.js'
import { hasCounters, processHashes, readIds, runOf } from './ids.js'
import { Kind, kindsOfLines } from './kinds.js'

/** A new run counts up from the start, so if it repeats any counter, it repeats one of the first that were seen. */
const MAX_REMEMBERED = 100_000
/** Two middlewares may log the end of one request. */
const SAME_MOMENT_MS = 20

/** For each start and each end of a request that only a counter names, a hash and its time. */
export type CounterMarks = [key: number, time: number][]

export function marksOfCounters(chunk: DataChunk, rows: Rows): CounterMarks | undefined {
  const ids = runOf(chunk) || rows?.length === 0 ? undefined : readIds(chunk, rows ?? everyRowOf(chunk.count))
  if (!ids || !hasCounters(ids)) return undefined
  const { kinds } = kindsOfLines(chunk, ids)
  const [processes, writer] = [processHashes(chunk, ids), hashOfText(chunk.writer)]
  const marks: CounterMarks = []
  for (const [line, id] of ids.ownIds.entries()) {
    const kind = kinds[line] & (Kind.start | Kind.sure)
    if (id < 0 && kind && !ids.lesserIds.some((others) => others[line] > 0))
      marks.push([(processes[line] || writer) - id + kind, chunk.times[ids.rows[line]]])
  }
  return marks
}

export class Restarts {
  /** Whether one has been seen. */
  hasRepeat = false
  readonly #times = new Map<number, number>()

  add(marks: CounterMarks): void {
    for (const [key, time] of marks) {
      const known = this.#times.get(key)
      if (known !== undefined) this.hasRepeat ||= Math.abs(time - known) > SAME_MOMENT_MS
      else if (this.#times.size < MAX_REMEMBERED) this.#times.set(key, time)
    }
  }
}
