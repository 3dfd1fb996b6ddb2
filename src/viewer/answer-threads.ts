// Gives each query to a thread. Most share one, which remembers the files. Those with the same regular expression
// share another, so that one that runs away holds up nothing else.

import { join } from 'node:path'
import { Worker } from 'node:worker_threads'
import type { QuestionOptions } from '../api/logs.js'
import { messageOf } from '../base/errors.js'
import type { Delivery } from './delivery.js'
import type { AnswerLine } from './exchange.js'

const SHARED_THREAD = ''
const MAX_ANSWER_THREADS = 4
const THREAD_HEAP_MB = 1024
/** A thread that has not dropped a cancelled query by then is ended. */
const CANCEL_GRACE_MS = 1000
const SPARE_THREAD_MS = 3000

export interface ViewedLogs {
  paths: string[]
  /** Those that the page cannot change. */
  options: Pick<
    QuestionOptions,
    'recursive' | 'timeKey' | 'levelKey' | 'messageKey' | 'dateOrder' | 'zoneOffset' | 'aliases' | 'redact'
  >
}

export type ToThread = { id: number } & ({ kind: 'ask'; route: string; params: string } | { kind: 'cancel' | 'go on' })

export interface FromThread {
  id: number
  report: AnswerLine
}

export interface Asked {
  route: string
  params: URLSearchParams
  signal: AbortSignal
  /** The query waits until its last result has been taken. */
  deliver: Delivery
}

interface AnswerThread {
  worker: Worker
  jobs: Map<number, Asked & { hasResults?: boolean }>
  idleTimer?: NodeJS.Timeout
}

function threadKeyOf({ route, params }: Asked): string {
  const tests = ['q', 'where', 'among'].flatMap((name) => params.getAll(name)).filter((text) => text.includes('~'))
  return route === 'check' ? SHARED_THREAD : [...tests, ...params.getAll('extract')].join('\n')
}

export class AnswerThreads {
  readonly #logs: ViewedLogs
  /** The oldest comes first. */
  readonly #threads = new Map<string, AnswerThread>()
  #lastId = 0

  constructor(logs: ViewedLogs) {
    this.#logs = logs
    this.#start(SHARED_THREAD)
  }

  ask(asked: Asked): void {
    const key = threadKeyOf(asked)
    const thread = this.#threads.get(key) ?? this.#start(key)
    const id = ++this.#lastId
    clearTimeout(thread.idleTimer)
    thread.jobs.set(id, asked)
    thread.worker.postMessage({ kind: 'ask', id, route: asked.route, params: String(asked.params) } satisfies ToThread)
    asked.signal.addEventListener('abort', () => {
      if (!thread.jobs.has(id)) return
      thread.worker.postMessage({ kind: 'cancel', id } satisfies ToThread)
      setTimeout(() => thread.jobs.has(id) && this.#end(key, thread), CANCEL_GRACE_MS).unref()
    })
  }

  #start(key: string): AnswerThread {
    const [oldest] = [...this.#threads].filter(([other]) => other !== SHARED_THREAD)
    if (this.#threads.size >= MAX_ANSWER_THREADS)
      this.#end(...oldest, `only ${MAX_ANSWER_THREADS - 1} regular expressions run at once, and this was the oldest`)
    const worker = new Worker(join(__dirname, 'answer-worker.js'), {
      workerData: this.#logs,
      resourceLimits: { maxOldGenerationSizeMb: THREAD_HEAP_MB },
    })
    const thread: AnswerThread = { worker, jobs: new Map() }
    worker.on('message', (message: FromThread) => void this.#pass(key, thread, message))
    worker.on('error', (error: Error) =>
      this.#end(key, thread, `the question could not be answered: ${messageOf(error)}`),
    )
    worker.unref()
    this.#threads.set(key, thread)
    return thread
  }

  async #pass(key: string, thread: AnswerThread, { id, report }: FromThread): Promise<void> {
    const job = thread.jobs.get(id)
    if (!job) return
    job.hasResults ||= 'result' in report
    if (report.isEnd) thread.jobs.delete(id)
    if (thread.jobs.size === 0 && key !== SHARED_THREAD)
      thread.idleTimer = setTimeout(() => this.#end(key, thread), SPARE_THREAD_MS).unref()
    if (!job.signal.aborted) await job.deliver(report)
    if ('result' in report) thread.worker.postMessage({ kind: 'go on', id } satisfies ToThread)
  }

  /** Without a reason, the queries that are still wanted start again where they can. */
  #end(key: string, thread: AnswerThread, reason?: string): void {
    if (this.#threads.get(key) === thread) this.#threads.delete(key)
    void thread.worker.terminate()
    const wanted = [...thread.jobs.values()].filter(({ signal }) => !signal.aborted)
    thread.jobs.clear()
    for (const job of wanted) {
      const message = reason ?? 'this was stopped along with a question that would not end; ask again'
      if (reason === undefined && (!job.hasResults || job.route === 'live')) this.ask(job)
      else void job.deliver({ error: { message }, isEnd: true })
    }
  }
}
