// Answers queries on a thread that can be ended, whatever a regular expression is doing.

import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import { LogBrowser } from '../api/browsing/log-browser.js'
import { messageOf, type PygmyLogError } from '../base/errors.js'
import { QuerySyntaxError } from '../query/language/query-text.js'
import type { FromThread, ToThread, ViewedLogs } from './answer-threads.js'
import type { AnswerLine } from './exchange.js'
import { filtersIn, ROUTES } from './routes.js'

const PROGRESS_EVERY_MS = 150
const MAX_NOTICES = 50
/** How long a search for records may keep the queries that were asked with it waiting. */
const HEAD_START_MS = 400
const COMPANION_ROUTES = ['histogram', 'sources', 'fields']

const port = parentPort as MessagePort
const { paths, options: fixed }: ViewedLogs = workerData
const logs = new LogBrowser(paths)
const underWay = new Map<number, { stop: AbortController; goOn?(): void }>()
const preparing = new AbortController()
let headStart: Promise<void> | undefined

/** The records are what someone is waiting for. Gives what ends their head start. */
function takeHeadStart(): () => void {
  let end = (): void => {}
  headStart = new Promise((resolve) => {
    end = resolve
    setTimeout(resolve, HEAD_START_MS)
  })
  return end
}

function reporter(id: number): (report: AnswerLine) => void {
  const told = new Set<string>()
  return (report: AnswerLine): void => {
    if (report.notice && (told.size === MAX_NOTICES || told.has(report.notice.message))) return
    if (report.notice && told.add(report.notice.message).size === MAX_NOTICES)
      report.notice = {
        message: 'there are more problems than these; `pygmylog verify` lists them all',
        isDamage: true,
      }
    port.postMessage({ id, report } satisfies FromThread)
  }
}

async function answer(id: number, route: string, params: URLSearchParams): Promise<void> {
  const job = { stop: new AbortController(), goOn: (): void => {} }
  underWay.set(id, job)
  const report = reporter(id)
  const endHeadStart = route === 'records' ? takeHeadStart() : undefined
  let progressAt = performance.now()
  const listeners = {
    signal: job.stop.signal,
    onDamage: ({ message }: PygmyLogError): void => report({ notice: { message, isDamage: true } }),
    onNote: ({ message }: PygmyLogError): void => report({ notice: { message, isDamage: false } }),
    onProgress(done: number, total: number): void {
      if (performance.now() - progressAt < PROGRESS_EVERY_MS) return
      progressAt = performance.now()
      report({ progress: done / total })
    },
  }
  try {
    if (COMPANION_ROUTES.includes(route)) await headStart
    const found = ROUTES.get(route)?.(logs, { ...fixed, ...filtersIn(params), ...listeners }, params)
    for await (const result of found instanceof Promise ? [found] : (found ?? [])) {
      job.stop.signal.throwIfAborted()
      // A slow reader holds the query back.
      await new Promise<void>((resolve) => {
        job.goOn = resolve
        report({ result })
        endHeadStart?.()
      })
    }
    report({ isEnd: true })
  } catch (error) {
    const isSyntax = error instanceof QuerySyntaxError
    const refusal = isSyntax
      ? { message: `Expected ${error.expected}`, index: error.index }
      : { message: messageOf(error) }
    report({ error: refusal, isEnd: true })
  } finally {
    endHeadStart?.()
    job.stop.abort()
    underWay.delete(id)
  }
}

// The time until a browser asks is put to use. Whatever goes wrong, the first query meets it again and tells.
logs.prepare({ ...fixed, signal: preparing.signal }).catch(() => {})

port.on('message', (message: ToThread) => {
  preparing.abort()
  if (message.kind === 'ask') return void answer(message.id, message.route, new URLSearchParams(message.params))
  const job = underWay.get(message.id)
  if (message.kind === 'cancel') job?.stop.abort()
  job?.goOn?.()
})
