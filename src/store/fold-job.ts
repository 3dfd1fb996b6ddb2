// Turns a journal into a block. It runs in a worker, which reads the journal itself, so no lines wait in memory.
import { MAX_RECORD_BYTES } from '../format/batch.js'
import type { EncodedBlock } from '../format/blocks/encode-block.js'
import { runInSlices } from '../format/blocks/run-steps.js'
import type { Steps } from '../format/blocks/sections.js'
import type { Damage } from '../format/damage.js'
import { JournalParser } from '../format/journal.js'
import { UNKNOWN_PROFILE } from '../schema/profile.js'
import { encodeSteps } from '../stream/encode-job.js'
import { WorkerPool } from '../worker-pool.js'
import { readAt } from './disk.js'

/** Twice the longest record, which stuffing can double, and room for the rest. */
export const MAX_JOURNAL_BYTES = 2 * MAX_RECORD_BYTES + 2 ** 24
const SLICE_BYTES = 128 * 1024

export interface FoldJob {
  fd: number
  size: number
}

export interface Folded {
  /** Absent if the journal holds no record. */
  block: EncodedBlock | undefined
  damage: Damage[]
}

export function* foldSteps({ fd, size }: FoldJob): Steps<Folded> {
  if (size > MAX_JOURNAL_BYTES)
    return { block: undefined, damage: [{ type: 'damage', offset: 0, reason: 'it is larger than a journal can be' }] }
  const journal = new JournalParser(readAt(fd, 0, size))
  while (journal.parse(SLICE_BYTES)) yield
  const job = { batch: journal.records.build(), profile: journal.head?.profile ?? UNKNOWN_PROFILE }
  return { block: journal.records.count > 0 ? yield* encodeSteps(job) : undefined, damage: journal.damage }
}

export const foldPool = new WorkerPool('store/fold-worker.js', (job: FoldJob) => runInSlices(foldSteps(job)))
