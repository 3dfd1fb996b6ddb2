import { runAtOnce } from '../format/blocks/run-steps.js'
import { serve } from '../worker-pool.js'
import { type FoldJob, foldSteps } from './fold-job.js'

serve((job: FoldJob) => runAtOnce(foldSteps(job)))
