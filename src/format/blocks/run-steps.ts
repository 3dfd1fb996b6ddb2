import { setImmediate } from 'node:timers/promises'
import { promisify } from 'node:util'
import { brotliCompress, brotliCompressSync } from 'node:zlib'
import type { Steps } from './sections.js'

const SLICE_MS = 4
const NOTHING: Buffer = Buffer.alloc(0)

export function runAtOnce<Result>(steps: Steps<Result>): Result {
  let step = steps.next()
  while (!step.done) step = steps.next(step.value ? brotliCompressSync(step.value.input, step.value.options) : NOTHING)
  return step.value
}

/** Lets the event loop turn every few milliseconds, and compresses on the thread pool. */
export async function runInSlices<Result>(steps: Steps<Result>): Promise<Result> {
  let answer = NOTHING
  for (let deadline = 0; ; ) {
    if (performance.now() > deadline) {
      await setImmediate()
      deadline = performance.now() + SLICE_MS
    }
    const step = steps.next(answer)
    if (step.done) return step.value
    answer = step.value ? await promisify(brotliCompress)(step.value.input, step.value.options) : NOTHING
  }
}
