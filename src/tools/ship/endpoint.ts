// Posts one body until the receiver gives an answer that is worth acting on.
import http from 'node:http'
import https from 'node:https'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf, messageOf, PygmyLogError } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import { DAY, MINUTE, SECOND } from '../../base/units.js'
import { type HttpAnswer, reasonOfAnswer, retryAfterOf } from './answers.js'
import type { ShipSettings } from './ship-settings.js'

const RETRIED_STATUSES = [429, 502, 503, 504]
const SERVER_ERROR = 500
/** The redirects that keep the method and the body. */
const FOLLOWED_STATUSES = [307, 308]
const MAX_REDIRECTS = 5
const FIRST_BACKOFF_MS = 250
const MAX_BACKOFF_MS = 15 * SECOND
const MAX_RETRY_AFTER_MS = 5 * MINUTE
const OUTAGE_REMINDER_MS = 5 * MINUTE
/** If no retry follows for this long, there was nothing left to send, and a later failure is a new outage. */
const FORGOTTEN_OUTAGE_MS = 5 * MINUTE
/** After a stop, an answer on its way still saves a repeat. */
const LAST_ANSWER_MS = SECOND
/** Under the five seconds after which many servers close an idle connection. */
const IDLE_CONNECTION_MS = 4 * SECOND
/** A server may refuse a body by its length and hang up, and the broken write then hides its answer. So a retry pauses. */
const EARLY_ANSWER_MS = 250
const UNBUFFERED_BODY_BYTES = 64 * 1024
const MAX_ANSWER_BYTES = 256 * 1024
const MAX_QUOTED_LENGTH = 400
/** The codes of a handshake that would fail in the same way again. */
const TLS_REFUSAL = /CERT|^ERR_TLS_|^ERR_SSL_|^UNABLE_TO_|^EPROTO$/

/** Failures in a row. */
interface Outage {
  startedAt: number
  /** When the wait for the next try ended. */
  dueAt: number
  toldAt: number
  failures: number
  /** Whether the last try got no answer. */
  wasCut: boolean
}

export function shipFailure(message: string): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_SHIP', message)
}

export class HttpEndpoint {
  /** For messages. Even a path may hold a token. */
  readonly origin: string
  readonly #settings: ShipSettings
  readonly #headers: Record<string, string>
  readonly #client: typeof http | typeof https
  readonly #agent: http.Agent
  readonly #stop: AbortSignal
  readonly #tell: (message: string) => void
  #outage: Outage | undefined

  constructor(settings: ShipSettings, contentType: string, stop: AbortSignal, tell: (message: string) => void) {
    const { url, headers, usesGzip, secureContext } = settings
    this.origin = url.origin
    this.#settings = settings
    this.#headers = {
      'content-type': contentType,
      'user-agent': `pygmylog/${require('../../../package.json').version}`,
      ...(usesGzip && { 'content-encoding': 'gzip' }),
      ...Object.fromEntries(headers),
    }
    this.#client = secureContext ? https : http
    this.#agent = new this.#client.Agent({ keepAlive: true, timeout: IDLE_CONNECTION_MS, secureContext })
    this.#stop = stop
    this.#tell = tell
    stop.addEventListener('abort', () => setTimeout(() => this.close(), LAST_ANSWER_MS).unref())
  }

  close(): void {
    this.#agent.destroy()
  }

  /** Text from the other side, fit for a message. */
  quote(text: string): string {
    const line = this.#settings.hideSecrets(text).replace(/\s+/g, ' ').trim()
    return line.length > MAX_QUOTED_LENGTH ? `${line.slice(0, MAX_QUOTED_LENGTH)}…` : line
  }

  describe(answer: HttpAnswer): string {
    const reason = this.quote(reasonOfAnswer(answer))
    const status = `${answer.status} ${http.STATUS_CODES[answer.status] ?? ''}`.trim()
    return `${this.origin} answered ${status}${reason && `: ${reason}`}`
  }

  /** Posts until there is an answer. */
  async post(body: Buffer): Promise<HttpAnswer> {
    for (;;) {
      const answer = await this.postOnce(body)
      if (answer) return answer
    }
  }

  /** After a failure that may pass, it waits until the next try is due, and gives nothing. */
  async postOnce(body: Buffer): Promise<HttpAnswer | undefined> {
    this.#stop.throwIfAborted()
    const now = performance.now()
    const isOngoing = this.#outage && now - this.#outage.dueAt < FORGOTTEN_OUTAGE_MS
    const outage = (isOngoing && this.#outage) || {
      startedAt: now,
      dueAt: now,
      toldAt: -Infinity,
      failures: 0,
      wasCut: false,
    }
    const { startedAt, failures } = outage
    const elapsed = (): string => `${Math.round((performance.now() - startedAt) / SECOND)} s`
    const outcome = await this.#attempt(body, outage.wasCut && body.length > UNBUFFERED_BODY_BYTES)
    if (typeof outcome !== 'string' && !this.#mayPass(outcome)) {
      if (failures > 0) this.#tell(`${this.origin} answers again, after ${plural(failures, 'failure')} in ${elapsed()}`)
      this.#outage = undefined
      return outcome
    }
    this.#stop.throwIfAborted()
    const cause = typeof outcome === 'string' ? outcome : this.describe(outcome)
    const asked = typeof outcome === 'string' ? 0 : Math.min(retryAfterOf(outcome), MAX_RETRY_AFTER_MS)
    const left = startedAt + this.#settings.retryForMs - performance.now()
    if (left <= 0) throw shipFailure(`${cause}; gave up after ${elapsed()}, and the next run goes on from here`)
    if (performance.now() - outage.toldAt >= OUTAGE_REMINDER_MS) {
      this.#tell(failures === 0 ? `${cause}; retrying` : `${cause}; still retrying after ${elapsed()}`)
      outage.toldAt = performance.now()
    }
    const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** failures, MAX_BACKOFF_MS) * (0.5 + Math.random() / 2)
    await sleep(Math.max(asked, Math.min(backoff, left)), undefined, { signal: this.#stop })
    this.#outage = { ...outage, dueAt: performance.now(), failures: failures + 1, wasCut: typeof outcome === 'string' }
    return undefined
  }

  /** OTLP forbids retrying a 500. ClickHouse and Vector, which take NDJSON, answer so to trouble that passes. */
  #mayPass({ status }: HttpAnswer): boolean {
    return RETRIED_STATUSES.includes(status) || (status === SERVER_ERROR && this.#settings.format === 'ndjson')
  }

  /** The answer, or why there was none. */
  async #attempt(body: Buffer, holdsBody: boolean): Promise<HttpAnswer | string> {
    let { url } = this.#settings
    for (let redirects = 0; ; redirects++) {
      let answer: HttpAnswer
      try {
        answer = await this.#request(url, body, holdsBody)
      } catch (error) {
        const cause = `cannot post to ${this.origin}: ${this.quote(messageOf(error)) || codeOf(error)}`
        if (TLS_REFUSAL.test(codeOf(error) ?? '')) throw shipFailure(cause)
        return cause
      }
      const { status, headers } = answer
      if (status < 300 || status >= 400 || !URL.canParse(headers.location ?? 'http://', url.href)) return answer
      url = new URL(headers.location as string, url)
      const start = `${this.origin} answered ${status}`
      if (url.origin !== this.origin)
        throw shipFailure(`${start}, a redirect to ${this.quote(url.origin)}; nothing is sent to another origin`)
      if (!FOLLOWED_STATUSES.includes(status))
        throw shipFailure(`${start}, a redirect that would drop the records; give the final URL`)
      if (redirects === MAX_REDIRECTS) throw shipFailure(`${start}, and redirects without end`)
    }
  }

  #request(url: URL, body: Buffer, holdsBody: boolean): Promise<HttpAnswer> {
    // A lone record may be many times the size of a batch.
    const timeoutMs = Math.min(DAY, this.#settings.timeoutMs * Math.max(1, Math.floor(body.length / 1e6)))
    let timer: NodeJS.Timeout | undefined
    return new Promise<HttpAnswer>((resolve, reject) => {
      const headers = { ...this.#headers, 'content-length': body.length }
      const request = this.#client.request(url, { method: 'POST', headers, agent: this.#agent }, (response) => {
        const chunks: Buffer[] = []
        let size = 0
        const finish = (): void => {
          resolve({ status: response.statusCode ?? 0, headers: response.headers, body: Buffer.concat(chunks) })
          if (!response.complete || !request.writableFinished) request.destroy()
        }
        response.on('error', reject).on('end', finish)
        response.on('data', (chunk: Buffer) => {
          chunks.push(chunk)
          size += chunk.length
          if (size > MAX_ANSWER_BYTES) finish()
        })
      })
      timer = setTimeout(
        () => {
          reject(new Error(`no answer in ${timeoutMs / SECOND} s`))
          request.destroy()
        },
        timeoutMs + (holdsBody ? EARLY_ANSWER_MS : 0),
      )
      request.on('error', reject)
      if (holdsBody) {
        request.flushHeaders()
        setTimeout(() => request.destroyed || request.end(body), EARLY_ANSWER_MS)
      } else request.end(body)
    }).finally(() => clearTimeout(timer))
  }
}
