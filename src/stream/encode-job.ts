// Turns a batch of records into a block, on this thread or on a worker.

import type { Batch } from '../base/batch.js'
import { asBuffer } from '../base/bytes.js'
import { PygmyLogError } from '../base/errors.js'
import { WorkerPool } from '../base/worker-pool.js'
import type * as Encoding from '../format/blocks/encode-block.js'
import type { EncodedBlock } from '../format/blocks/encode-block.js'
import { runInSlices } from '../format/blocks/run-steps.js'
import type { Steps } from '../format/blocks/sections.js'
import type { Profile } from '../record/profile.js'

export interface EncodeJob {
  batch: Batch
  profile: Profile
  effort: number
  asText?: boolean
}

export function encodeSteps({ batch, profile, effort, asText }: EncodeJob): Steps<EncodedBlock> {
  // Loaded on use: a logger should start fast, and its own thread may never encode.
  const { encodeBlock }: typeof Encoding = require('../format/blocks/encode-block.js')
  return encodeBlock({ ...batch, data: asBuffer(batch.data) }, profile, effort, asText)
}

export const encodePool = new WorkerPool('stream/encode-worker.js', (job: EncodeJob) => runInSlices(encodeSteps(job)))

/** Gives a function to call with each block. It warns once if a kernel fault left one as plain text, as such faults recur. */
export function fallbackWarner(warn: (error: PygmyLogError) => void): (block: EncodedBlock) => void {
  let hasWarned = false
  return ({ fault }: EncodedBlock): void => {
    if (fault === undefined || hasWarned) return
    hasWarned = true
    warn(new PygmyLogError('PYGMYLOG_FALLBACK', `a block is stored whole but larger, as plain text, because ${fault}`))
  }
}
