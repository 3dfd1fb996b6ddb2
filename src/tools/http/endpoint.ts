// Sends requests to one URL, and retries them with backoff. `ship` and `watch` both send through this.
import http from 'node:http'
import https from 'node:https'
import { setTimeout as sleep } from 'node:timers/promises'
import type { SecureContext } from 'node:tls'
import { codeOf, messageOf, PygmyLogError } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import { DAY, MINUTE, SECOND } from '../../base/units.js'
import { parseRecord } from '../../record/json.js'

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
/** How long a stop waits for the response in flight, so that the next run need not send those records again. */
const LAST_RESPONSE_MS = SECOND
/** Under the five seconds after which many servers close an idle connection. */
const IDLE_CONNECTION_MS = 4 * SECOND
/**
 * A server may refuse a body by its length and hang up, and the failed write then hides its response. So a retry sends
 * the headers, and waits this long before it sends the body.
 */
const EARLY_RESPONSE_MS = 250
const UNBUFFERED_BODY_BYTES = 64 * 1024
const MAX_RESPONSE_BYTES = 256 * 1024
const MAX_QUOTED_LENGTH = 400
/** The codes of a handshake that would fail in the same way again. */
const TLS_REFUSAL = /CERT|^ERR_TLS_|^ERR_SSL_|^UNABLE_TO_|^EPROTO$/

export interface EndpointSettings {
  /** Without its user and password, which are in `headers`. */
  url: URL
  /** The default is POST. */
  method?: 'GET'
  /** By names in small letters. */
  headers: Map<string, string>
  timeoutMs: number
  /** How long one request is retried. */
  retryForMs: number
  /** Whether a status of 500 is taken for passing trouble. */
  retriesServerError: boolean
  secureContext?: SecureContext
  hideSecrets(text: string): string
  /** The message for the end of `retryForMs`. The default is the last failure's cause alone. */
  givingUp?(cause: string, elapsed: string): string
  /** What a response says, if its body is not text. */
  textOf?(response: HttpResponse): string | undefined
}

export interface HttpResponse {
  status: number
  headers: http.IncomingHttpHeaders
  body: Buffer
}

export function isAccepted({ status }: HttpResponse): boolean {
  return status >= 200 && status < 300
}

/** Milliseconds, from seconds or a date, or 0. A date is compared with the server's own clock. */
export function retryAfterOf({ headers }: HttpResponse): number {
  const value = headers['retry-after']?.trim() ?? ''
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * SECOND
  return Math.max(0, Date.parse(value) - (Date.parse(headers.date ?? '') || Date.now())) || 0
}

/** Failures in a row. */
interface Outage {
  startedAt: number
  /** When the wait for the next try ended. */
  dueAt: number
  warnedAt: number
  failures: number
  /** Whether the last try got no response. */
  gotNoResponse: boolean
}

export function sendFailure(message: string): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_SHIP', message)
}

export class HttpEndpoint {
  /** What messages call the endpoint. The rest of the URL may hold a token. */
  readonly origin: string
  readonly #settings: EndpointSettings
  readonly #headers: Record<string, string>
  readonly #client: typeof http | typeof https
  readonly #agent: http.Agent
  readonly #stop: AbortSignal
  readonly #warn: (message: string) => void
  #outage: Outage | undefined

  constructor(settings: EndpointSettings, stop: AbortSignal, warn: (message: string) => void) {
    const { url, headers, secureContext } = settings
    this.origin = url.origin
    this.#settings = settings
    this.#headers = {
      'user-agent': `pygmylog/${require('../../../package.json').version}`,
      ...Object.fromEntries(headers),
    }
    this.#client = url.protocol === 'https:' ? https : http
    this.#agent = new this.#client.Agent({ keepAlive: true, timeout: IDLE_CONNECTION_MS, secureContext })
    this.#stop = stop
    this.#warn = warn
    stop.addEventListener('abort', () => setTimeout(() => this.close(), LAST_RESPONSE_MS).unref())
  }

  close(): void {
    this.#agent.destroy()
  }

  /** Text from the other side, fit for a message. */
  quote(text: string): string {
    const line = this.#settings.hideSecrets(text).replace(/\s+/g, ' ').trim()
    return line.length > MAX_QUOTED_LENGTH ? `${line.slice(0, MAX_QUOTED_LENGTH)}…` : line
  }

  describe(response: HttpResponse): string {
    const text = this.#settings.textOf?.(response) ?? String(response.body)
    const message = parseRecord(text)?.message
    const reason = this.quote(typeof message === 'string' ? message : text)
    const status = `${response.status} ${http.STATUS_CODES[response.status] ?? ''}`.trim()
    return `${this.origin} answered ${status}${reason && `: ${reason}`}`
  }

  /** Posts until there is a response. */
  async post(body: Buffer): Promise<HttpResponse> {
    for (;;) {
      const response = await this.postOnce(body)
      if (response) return response
    }
  }

  /** After a retryable failure, it waits out the backoff and returns undefined. */
  async postOnce(body: Buffer): Promise<HttpResponse | undefined> {
    this.#stop.throwIfAborted()
    const now = performance.now()
    const isOngoing = this.#outage && now - this.#outage.dueAt < FORGOTTEN_OUTAGE_MS
    const outage = (isOngoing && this.#outage) || {
      startedAt: now,
      dueAt: now,
      warnedAt: -Infinity,
      failures: 0,
      gotNoResponse: false,
    }
    const { startedAt, failures } = outage
    const elapsed = (): string => `${Math.round((performance.now() - startedAt) / SECOND)} s`
    const outcome = await this.#attempt(body, outage.gotNoResponse && body.length > UNBUFFERED_BODY_BYTES)
    if (typeof outcome !== 'string' && !this.#isRetryable(outcome)) {
      if (failures > 0) this.#warn(`${this.origin} answers again, after ${plural(failures, 'failure')} in ${elapsed()}`)
      this.#outage = undefined
      return outcome
    }
    this.#stop.throwIfAborted()
    const cause = typeof outcome === 'string' ? outcome : this.describe(outcome)
    const asked = typeof outcome === 'string' ? 0 : Math.min(retryAfterOf(outcome), MAX_RETRY_AFTER_MS)
    const left = startedAt + this.#settings.retryForMs - performance.now()
    if (left <= 0) throw sendFailure(this.#settings.givingUp?.(cause, elapsed()) ?? cause)
    if (performance.now() - outage.warnedAt >= OUTAGE_REMINDER_MS) {
      this.#warn(failures === 0 ? `${cause}; retrying` : `${cause}; still retrying after ${elapsed()}`)
      outage.warnedAt = performance.now()
    }
    const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** failures, MAX_BACKOFF_MS) * (0.5 + Math.random() / 2)
    await sleep(Math.max(asked, Math.min(backoff, left)), undefined, { signal: this.#stop })
    this.#outage = {
      ...outage,
      dueAt: performance.now(),
      failures: failures + 1,
      gotNoResponse: typeof outcome === 'string',
    }
    return undefined
  }

  #isRetryable({ status }: HttpResponse): boolean {
    return RETRIED_STATUSES.includes(status) || (status === SERVER_ERROR && this.#settings.retriesServerError)
  }

  /** The response, or why there was none. */
  async #attempt(body: Buffer, delaysBody: boolean): Promise<HttpResponse | string> {
    let { url } = this.#settings
    for (let redirects = 0; ; redirects++) {
      let response: HttpResponse
      try {
        response = await this.#request(url, body, delaysBody)
      } catch (error) {
        const cause = `cannot ${this.#settings.method ? 'call' : 'post to'} ${this.origin}: ${this.quote(messageOf(error)) || codeOf(error)}`
        if (TLS_REFUSAL.test(codeOf(error) ?? '')) throw sendFailure(cause)
        return cause
      }
      const { status, headers } = response
      if (status < 300 || status >= 400 || !URL.canParse(headers.location ?? 'http://', url.href)) return response
      url = new URL(headers.location as string, url)
      const start = `${this.origin} answered ${status}`
      if (url.origin !== this.origin)
        throw sendFailure(`${start}, a redirect to ${this.quote(url.origin)}; nothing is sent to another origin`)
      if (!FOLLOWED_STATUSES.includes(status))
        throw sendFailure(`${start}, a redirect that would drop the records; give the final URL`)
      if (redirects === MAX_REDIRECTS) throw sendFailure(`${start}, and redirects without end`)
    }
  }

  #request(url: URL, body: Buffer, delaysBody: boolean): Promise<HttpResponse> {
    // A lone record may be many times the size of a batch.
    const timeoutMs = Math.min(DAY, this.#settings.timeoutMs * Math.max(1, Math.floor(body.length / 1e6)))
    let timer: NodeJS.Timeout | undefined
    return new Promise<HttpResponse>((resolve, reject) => {
      const headers = { ...this.#headers, 'content-length': body.length }
      const { method = 'POST' } = this.#settings
      const request = this.#client.request(url, { method, headers, agent: this.#agent }, (incoming) => {
        const chunks: Buffer[] = []
        let size = 0
        const finish = (): void => {
          resolve({ status: incoming.statusCode ?? 0, headers: incoming.headers, body: Buffer.concat(chunks) })
          if (!incoming.complete || !request.writableFinished) request.destroy()
        }
        incoming.on('error', reject).on('end', finish)
        incoming.on('data', (chunk: Buffer) => {
          chunks.push(chunk)
          size += chunk.length
          if (size > MAX_RESPONSE_BYTES) finish()
        })
      })
      timer = setTimeout(
        () => {
          reject(new Error(`no answer in ${timeoutMs / SECOND} s`))
          request.destroy()
        },
        timeoutMs + (delaysBody ? EARLY_RESPONSE_MS : 0),
      )
      request.on('error', reject)
      if (delaysBody) {
        request.flushHeaders()
        setTimeout(() => request.destroyed || request.end(body), EARLY_RESPONSE_MS)
      } else request.end(body)
    }).finally(() => clearTimeout(timer))
  }
}
