import { constants, getPriority, setPriority } from 'node:os'
import { quietly } from '../../base/disk.js'
import { serve } from '../../base/worker-pool.js'
import { runAtOnce } from '../../format/blocks/run-steps.js'
import { type FoldJob, foldSteps, triggerGarbageCollection } from './fold-job.js'

// The app comes first. On Linux a priority belongs to one thread; elsewhere it would slow the whole process.
// A thread starts with the app's priority, so it steps down from there.
const { PRIORITY_BELOW_NORMAL, PRIORITY_LOW } = constants.priority
if (process.platform === 'linux')
  quietly(() => setPriority(Math.min(getPriority() + PRIORITY_BELOW_NORMAL, PRIORITY_LOW)))

serve((job: FoldJob) => {
  const folded = runAtOnce(foldSteps(job))
  triggerGarbageCollection()
  return folded
})
