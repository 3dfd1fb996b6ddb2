// Keeps a scan's jobs in order while it reads ahead of them. That gives the workers something to do, within a bound on
// memory.
import type { RowGroup } from '../../storage/row-groups.js'
import type { ScanResult } from './scan-job.js'
import { MAX_JOBS_AWAY } from './shared-jobs.js'

/** Quick jobs with small results run far ahead, so that this thread has work while a worker starts. */
const MAX_ROW_GROUPS_AHEAD = 32
/** This also counts the blocks that need no reading. */
const MAX_RESULTS_AHEAD = 256
const MAX_BYTES_AHEAD = 16 * 1024 * 1024

/** A result that is on its way, or that this thread will work out when it is wanted. */
export type Pending = () => ScanResult | Promise<ScanResult>

export interface Started {
  pending: Pending
  /** Of the row group that the job keeps in memory while it waits. */
  size: 'unread' | 'small' | 'large'
}

export class ReadAhead {
  /** The most that a row group and its result have held. */
  #heldBytes = 0
  #finished = 0

  /** An aggregate's size is not known, so only a search runs far ahead. */
  noteResult({ content }: RowGroup, { selected, partial }: ScanResult): void {
    const rowGroupBytes = 'body' in content ? content.body.length : MAX_BYTES_AHEAD
    const resultBytes = partial === undefined ? (selected?.batch.data.length ?? 0) : MAX_BYTES_AHEAD
    this.#heldBytes = Math.max(this.#heldBytes, rowGroupBytes + resultBytes)
    this.#finished++
  }

  /** Gives each job when it is due. A small one is due at once, since a slow pipe's lines must not be held back. */
  async *due(all: AsyncIterable<Started>, mayReadAhead: () => boolean): AsyncGenerator<Pending> {
    const queue: Started[] = []
    let held = 0
    for await (const started of all) {
      queue.push(started)
      if (started.size !== 'unread') held++
      const ahead = started.size !== 'small' && mayReadAhead() ? this.#rowGroupsAhead() : 0
      while (held > ahead || queue[0]?.size === 'unread' || queue.length > MAX_RESULTS_AHEAD) {
        const { pending, size } = queue.shift() as Started
        if (size !== 'unread') held--
        yield pending
      }
    }
    for (const { pending } of queue) yield pending
  }

  /** It starts low, so that the first records come soon. */
  #rowGroupsAhead(): number {
    if (MAX_JOBS_AWAY === 0) return 1
    const affordable = Math.min(MAX_ROW_GROUPS_AHEAD, 4 * this.#finished, MAX_BYTES_AHEAD / (this.#heldBytes + 1))
    return Math.max(MAX_JOBS_AWAY + 2, affordable)
  }
}
