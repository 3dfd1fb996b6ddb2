// Asking the server.

import { type AnswerLine, type Answers, type Problem, TOKEN_HEADER } from '../exchange.js'
import { activity } from './activity.js'
import { currentParams } from './address.js'

const SERVER_GONE = 'The server is not answering. Check that pygmylog view is still running, and any tunnel to it.'
const TOO_LARGE_STATUS = 431
/** These are asked for all the time, so they are not shown as work. */
const QUIET_ROUTES = ['live', 'check', 'about']

export class Refused extends Error implements Problem {
  readonly index: number | undefined

  constructor({ message, index }: Problem) {
    super(message)
    this.index = index
  }
}

/** An alert's link has no token, so the browser keeps the last one that it was given for this address. */
function currentToken(): string {
  const given = currentParams().get('token')
  try {
    if (given !== null) localStorage.setItem('token', given)
    return given ?? localStorage.getItem('token') ?? ''
  } catch {
    return given ?? ''
  }
}

const pageToken = currentToken()

function request(route: string, params: string, signal?: AbortSignal): Promise<Response> {
  const token = encodeURIComponent(pageToken)
  return fetch(`api/${route}?${params}`, { headers: { [TOKEN_HEADER]: `Bearer ${token}` }, signal })
}

async function* reportsIn<Result>(response: Response): AsyncGenerator<AnswerLine<Result>> {
  if (response.status === TOO_LARGE_STATUS) throw new Refused({ message: 'The query is too long.' })
  const reader = (response.body as ReadableStream).pipeThrough(new TextDecoderStream()).getReader()
  for (let rest = ''; ; ) {
    const { value, done } = await reader.read()
    if (done) throw new Error('the answer was cut short')
    const lines = (rest + value).split('\n')
    rest = lines.pop() as string
    for (const line of lines) {
      const report: AnswerLine<Result> = JSON.parse(line)
      if (report.error) throw new Refused(report.error)
      yield report
      if (report.isEnd) return
    }
  }
}

function asRefusal(error: unknown): Refused {
  if (error instanceof Refused) return error
  activity.setTrouble(SERVER_GONE)
  return new Refused({ message: 'The server is not answering.' })
}

/** A browser opens only six connections to a server, so open fields take turns, and leave some for the records. */
let lastFieldCount: Promise<void> = Promise.resolve()

/** Gives what ends the turn. */
async function turnToCountField(): Promise<() => void> {
  const earlier = lastFieldCount
  let endTurn = (): void => {}
  lastFieldCount = new Promise((resolve) => {
    endTurn = resolve
  })
  await earlier
  return endTurn
}

/** Throws a `Refused`, unless the signal ended it. */
export async function* ask<Route extends keyof Answers>(
  route: Route,
  params: string,
  signal?: AbortSignal,
): AsyncGenerator<Answers[Route]> {
  const task = QUIET_ROUTES.includes(route) ? undefined : activity.begin()
  const endTurn = route === 'field' ? await turnToCountField() : undefined
  try {
    const response = await request(route, params, signal)
    activity.setTrouble(undefined)
    for await (const { result, progress, notice } of reportsIn<Answers[Route]>(response)) {
      if (signal?.aborted) return
      if (progress !== undefined) task?.advance(progress)
      if (notice) activity.notify(notice)
      if (result !== undefined) yield result
    }
  } catch (error) {
    if (!signal?.aborted) throw asRefusal(error)
  } finally {
    endTurn?.()
    task?.end()
  }
}

/** Records as a file. Whatever is missing from them is told as a notice. */
export async function fetchRecords(params: string): Promise<Blob> {
  const receipt = `receipt=${Math.random()}`
  const task = activity.begin()
  try {
    const response = await request('download', `${params}&${receipt}`)
    if (!response.ok) await reportsIn(response).next()
    return await response.blob()
  } catch (error) {
    // Why it broke off is in the receipt. If the server has gone, asking for that says so.
    throw error instanceof Refused ? error : new Refused({ message: 'The download broke off, so nothing was saved.' })
  } finally {
    task.end()
    for await (const notices of ask('receipt', receipt)) for (const notice of notices) activity.notify(notice)
  }
}

export function reportRefusal({ message }: Error): void {
  activity.tellAgain(message, true)
}
