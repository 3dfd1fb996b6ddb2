import { runAtOnce } from '../format/blocks/run-steps.js'
import { serve } from '../worker-pool.js'
import { type EncodeJob, encodeSteps } from './encode-job.js'

serve((job: EncodeJob) => runAtOnce(encodeSteps(job)))
