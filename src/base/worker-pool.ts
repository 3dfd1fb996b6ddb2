// Runs jobs on worker threads, and on this thread in a bundle or after a worker has failed.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { parentPort, type TransferListItem, Worker } from 'node:worker_threads'
import { codeOf, type ErrorCode, messageOf, PygmyLogError } from './errors.js'

/** A worker holds tens of megabytes, and a slow service needs one for a moment every few hours. */
export const IDLE_MS = 5000
const BUILT_IN_ERRORS = [TypeError, RangeError, SyntaxError, ReferenceError, EvalError, URIError]
/** Causes can form a ring. */
const MAX_CAUSES = 8

type Reply<Output> = { output: Output } | { failure: PackedError }

export type FaultListener = (error: PygmyLogError) => void

interface Job<Input, Output> {
  input: Input
  onFault: FaultListener | undefined
  saferInput: (() => Input) | undefined
  resolve(output: Output | Promise<Output>): void
  reject(error: Error): void
}

interface Thread<Input, Output> {
  worker: Worker
  /** In the order that it will answer them. */
  jobs: Job<Input, Output>[]
  idleTimer?: NodeJS.Timeout
}

/** A bundler moves this code into a file of its own, and leaves the workers' scripts behind. */
function isBundled(): boolean {
  const isInPlace = typeof __filename === 'string' && __filename.endsWith(join('base', 'worker-pool.js'))
  return !isInPlace || !existsSync(__filename)
}

export class WorkerPool<Input, Output> {
  /** The most workers to run. They start as they are needed. */
  size = 1
  /** Whether a job keeps the process from exiting. */
  holdsProcess = true
  readonly #script: string
  readonly #runHere: (input: Input) => Promise<Output>
  #threads: Thread<Input, Output>[] = []
  #isBroken = false
  /** Kept until a job falls back, whose caller is the one to tell. */
  #unreportedFault: PygmyLogError | undefined

  /** `script` is relative to the package's dist folder, and calls `serve`. */
  constructor(script: string, runHere: (input: Input) => Promise<Output>) {
    this.#script = script
    this.#runHere = runHere
  }

  /**
   * The first job that a failed worker leaves to this thread gives a warning, to `onFault` or else to the process.
   * What killed a worker could kill the app, so this thread runs what `saferInput` gives in its place.
   */
  run(input: Input, onFault?: FaultListener, saferInput?: () => Input): Promise<Output> {
    const thread = this.#leastBusy()
    if (!thread) return this.#fallBack(input, onFault)
    return new Promise<Output>((resolve, reject) => {
      thread.worker.postMessage(input)
      clearTimeout(thread.idleTimer)
      if (this.holdsProcess) thread.worker.ref()
      else thread.worker.unref()
      thread.jobs.push({ input, onFault, saferInput, resolve, reject })
    })
  }

  get hasWorker(): boolean {
    return this.#threads.length > 0
  }

  /** For a process that is exiting, and needs their memory to finish their jobs itself. */
  endWorkers(): void {
    for (const thread of this.#threads) this.#retire(thread)
  }

  /** Starts the workers ahead of their first jobs. */
  warmUp(): void {
    while (!this.#isBroken && this.#threads.length < this.size) this.#start()?.worker.unref()
  }

  #leastBusy(): Thread<Input, Output> | undefined {
    const [least] = this.#threads.toSorted((a, b) => a.jobs.length - b.jobs.length)
    const wantsMore = !this.#isBroken && this.#threads.length < this.size && least?.jobs.length !== 0
    return (wantsMore ? this.#start() : undefined) ?? least
  }

  #start(): Thread<Input, Output> | undefined {
    try {
      this.#isBroken = isBundled()
      if (this.#isBroken) return undefined
      const path = join(__dirname, '..', this.#script)
      if (!existsSync(path)) throw new Error(`${path} is missing`)
      // The app's preloaded modules, such as tracers, have no business here.
      const env = { ...process.env, NODE_OPTIONS: '' }
      const options = { execArgv: [], env, resourceLimits: { maxYoungGenerationSizeMb: 4 } }
      // Where it sees `new Worker`, Next.js bundles every file that the path could name, and fails on the viewer's page.
      const worker: Worker = Reflect.construct(Worker, [path, options])
      const thread: Thread<Input, Output> = { worker, jobs: [] }
      worker.on('message', (reply: Reply<Output>) => this.#finish(thread, reply))
      worker.on('error', (error) => this.#lose(thread, error))
      worker.on('messageerror', (error) => this.#lose(thread, error))
      worker.on('exit', (code) => this.#lose(thread, new Error(`it exited with code ${code}`)))
      this.#threads.push(thread)
      return thread
    } catch (error) {
      this.#giveUp(error)
      return undefined
    }
  }

  #finish(thread: Thread<Input, Output>, reply: Reply<Output>): void {
    const job = thread.jobs.shift()
    if ('output' in reply) job?.resolve(reply.output)
    else job?.reject(unpackError(reply.failure))
    if (thread.jobs.length > 0) return
    thread.worker.unref()
    thread.idleTimer = setTimeout(() => this.#retire(thread), IDLE_MS).unref()
  }

  #retire(thread: Thread<Input, Output>): void {
    this.#threads = this.#threads.filter((other) => other !== thread)
    void thread.worker.terminate()
  }

  /** A worker that ends with no job costs nothing: the next job starts another. */
  #lose(thread: Thread<Input, Output>, cause: unknown): void {
    this.#retire(thread)
    const [current, ...waiting] = thread.jobs.splice(0)
    if (!current) return
    if (codeOf(cause) !== 'ERR_WORKER_OUT_OF_MEMORY') {
      this.#giveUp(cause)
      current.resolve(this.#fallBack(current.saferInput?.() ?? current.input, current.onFault))
    } else if (current.saferInput) {
      // Running out of memory is the job's fault, so the other jobs get another worker.
      this.#unreportedFault = this.#faultOf('failed, so one block is stored as text', cause)
      current.resolve(this.#fallBack(current.saferInput(), current.onFault))
    } else current.reject(cause as Error)
    for (const { input, onFault, saferInput, resolve } of waiting) resolve(this.run(input, onFault, saferInput))
  }

  #faultOf(what: string, cause: unknown): PygmyLogError {
    return new PygmyLogError('PYGMYLOG_FALLBACK', `the worker ${this.#script} ${what}: ${messageOf(cause)}`, { cause })
  }

  #giveUp(cause: unknown): void {
    if (this.#isBroken) return
    this.#isBroken = true
    this.#unreportedFault = this.#faultOf('failed, so its work is done on the calling thread', cause)
  }

  async #fallBack(input: Input, onFault: FaultListener = (error) => process.emitWarning(error)): Promise<Output> {
    const fault = this.#unreportedFault
    this.#unreportedFault = undefined
    if (fault) onFault(fault)
    return this.#runHere(input)
  }
}

/**
 * The worker's side. An asynchronous handler must be given one job at a time. `buffersOf` names the memory that can
 * be handed over without a copy.
 */
export function serve<Input, Output>(
  handle: (input: Input) => Output | Promise<Output>,
  buffersOf?: (output: Output) => TransferListItem[],
): void {
  parentPort?.on('message', async (input: Input) => {
    try {
      const output = await handle(input)
      parentPort?.postMessage({ output }, buffersOf?.(output))
    } catch (error) {
      parentPort?.postMessage({ failure: packError(error) })
    }
  })
}

/** An error on its way between threads. Cloning one would lose its class, its code and its place. */
interface PackedError {
  name: string
  message: string
  stack: string | undefined
  /** Such as `code`, `path` and `offset`. Objects are left out, since not all of them can be cloned. */
  details: Record<string, unknown>
  cause: PackedError | undefined
}

function packError(thrown: unknown, causesLeft = MAX_CAUSES): PackedError {
  const error: Partial<Error> = typeof thrown === 'object' && thrown !== null ? thrown : {}
  const details = Object.entries(error).filter(([, value]) => value !== Object(value) && typeof value !== 'symbol')
  return {
    name: String(error.name ?? 'Error'),
    message: messageOf(thrown),
    stack: typeof error.stack === 'string' ? error.stack : undefined,
    details: Object.fromEntries(details),
    cause: error.cause !== undefined && causesLeft > 0 ? packError(error.cause, causesLeft - 1) : undefined,
  }
}

function unpackError({ name, message, stack, details, cause }: PackedError): Error {
  const options = cause && { cause: unpackError(cause) }
  const BuiltIn = BUILT_IN_ERRORS.find((type) => type.name === name) ?? Error
  const error: Error =
    name === 'PygmyLogError'
      ? new PygmyLogError(details.code as ErrorCode, message, options)
      : new BuiltIn(message, options)
  if (error.name !== name) error.name = name
  if (stack !== undefined) error.stack = stack
  return Object.assign(error, details)
}
