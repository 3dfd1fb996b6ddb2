// Shares scan jobs between this thread and the workers, so that neither waits while a job does.

import { availableParallelism } from 'node:os'
import { setImmediate } from 'node:timers/promises'
import { type FaultListener, WorkerPool } from '../../base/worker-pool.js'
import { type ScanJob, type ScanResult, scanRowGroup } from './scan-job.js'

/** Enough to last a worker while this thread does a job and prints. */
const JOBS_PER_WORKER = 3

async function scanHere(job: ScanJob): Promise<ScanResult> {
  return scanRowGroup(job)
}

const scanPool = new WorkerPool('query/scan/scan-worker.js', scanHere)
// Each worker holds tens of megabytes, and one thread can only write so fast.
const SPARE_CORES = Math.min(availableParallelism() - 1, 3)
scanPool.size = Math.max(SPARE_CORES, 1)

export const MAX_JOBS_AWAY = SPARE_CORES * JOBS_PER_WORKER

export function startScanWorkers(): void {
  if (SPARE_CORES > 0) scanPool.warmUp()
}

/** For a job that must not hold this thread up, however small it is. */
export function scanOnWorker(job: ScanJob, onFault: FaultListener | undefined): Promise<ScanResult> {
  return scanPool.run(job, onFault)
}

interface Task {
  /** Called as late as can be, since a job carries what is known by then. */
  makeJob: () => ScanJob
  mayTravel: boolean
  result?: Promise<ScanResult>
  isAway?: boolean
}

/** The jobs of one partition. */
export class SharedJobs {
  readonly #onFault: FaultListener | undefined
  readonly #waiting: Task[] = []
  #away = 0
  /** Until then, the workers may still be starting, which takes longer than a quick job. */
  #hasHeardBack = false

  constructor(onFault: FaultListener | undefined) {
    this.#onFault = onFault
  }

  /** Gives the way to ask for the job's result. Results must be asked for in the order of their jobs. */
  add(makeJob: () => ScanJob, mayTravel: boolean): () => Promise<ScanResult> {
    const task: Task = { makeJob, mayTravel }
    this.#waiting.push(task)
    this.#send()
    return () => this.#resultOf(task)
  }

  /** Drops the jobs that nobody has started. */
  cancel(): void {
    this.#waiting.length = 0
  }

  #send(): void {
    while (this.#away < MAX_JOBS_AWAY) {
      const index = this.#waiting.findIndex(({ mayTravel }) => mayTravel)
      if (index < 0) return
      const [task] = this.#waiting.splice(index, 1)
      const comeBack = (): void => {
        task.isAway = false
        this.#hasHeardBack = true
        this.#away--
        this.#send()
      }
      this.#away++
      task.isAway = true
      task.result = scanPool.run(task.makeJob(), this.#onFault)
      // If the consumer stops early, nobody asks for a failure.
      task.result.then(comeBack, comeBack)
    }
  }

  async #resultOf(task: Task): Promise<ScanResult> {
    for (;;) {
      // Replies come in only between turns of the event loop, and each frees its worker for another job.
      if (this.#away > 0) await setImmediate()
      if (task.result && !task.isAway) return task.result
      const next = this.#waiting.shift() ?? (this.#hasHeardBack ? undefined : task)
      if (!next) return task.result as Promise<ScanResult>
      next.result = scanHere(next.makeJob())
      if (next === task) return next.result
      next.result.catch(() => {})
    }
  }
}
