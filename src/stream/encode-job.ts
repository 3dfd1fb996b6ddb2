import type { Batch } from '../base/batch.js'
import { asBuffer } from '../base/bytes.js'
import { WorkerPool } from '../base/worker-pool.js'
import type * as Encoding from '../format/blocks/encode-block.js'
import { runInSlices } from '../format/blocks/run-steps.js'
import type { Steps } from '../format/blocks/sections.js'
import type { Profile } from '../record/profile.js'

export interface EncodeJob {
  batch: Batch
  profile: Profile
  effort: number
  asText?: boolean
}

export function encodeSteps({ batch, profile, effort, asText }: EncodeJob): Steps<Encoding.EncodedBlock> {
  // Loaded on use: a logger should start fast, and its own thread may never encode.
  const { encodeBlock }: typeof Encoding = require('../format/blocks/encode-block.js')
  return encodeBlock({ ...batch, data: asBuffer(batch.data) }, profile, effort, asText)
}

export const encodePool = new WorkerPool('stream/encode-worker.js', (job: EncodeJob) => runInSlices(encodeSteps(job)))
