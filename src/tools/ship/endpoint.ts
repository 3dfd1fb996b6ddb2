// Posts request bodies over HTTP, retries with backoff, and reads what the responses say.
import http from 'node:http'
import https from 'node:https'
import { setTimeout as sleep } from 'node:timers/promises'
import { quietly } from '../../base/disk.js'
import { codeOf, messageOf, PygmyLogError } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import { DAY, MINUTE, SECOND } from '../../base/units.js'
import { DELIMITED, tagOf, VARINT, WireReader } from '../../format/protobuf.js'
import { isObject, parseRecord } from '../../record/json.js'
import type { ShipSettings } from './settings.js'

const WEB_PAGE = /^\s*<(!doctype html|html|head|body|!--)/i
const PARTIAL_SUCCESS = { tag: tagOf(1), rejected: tagOf(1, VARINT), message: tagOf(2) }
const STATUS_MESSAGE = tagOf(2)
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

export interface HttpResponse {
  status: number
  headers: http.IncomingHttpHeaders
  body: Buffer
}

export interface PartialSuccess {
  rejected: number
  message: string
}

/** The numbers and the byte strings of a message, by tag. Undefined for bytes that are not protobuf. */
function protoFieldsOf(bytes: Buffer): Map<number, number | Buffer> | undefined {
  const fields = new Map<number, number | Buffer>()
  const reader = new WireReader(bytes)
  const upTo = (max: number): number => {
    const value = reader.varint()
    if (value > max) throw new RangeError('a number is too large')
    return value
  }
  return quietly(() => {
    while (reader.position < reader.end) {
      const tag = upTo(2 ** 32)
      if (tag % 8 === VARINT) fields.set(tag, upTo(Number.MAX_SAFE_INTEGER))
      else if (tag % 8 !== DELIMITED) reader.skip(tag % 8)
      else {
        // A long response was cut short, and the start of its message is still worth showing.
        const start = reader.advance(Math.min(upTo(2 ** 32), reader.end - reader.position))
        fields.set(tag, bytes.subarray(start, reader.position))
      }
    }
    return fields
  })
}

function isProtobuf({ headers }: HttpResponse): boolean {
  return /protobuf/i.test(headers['content-type'] ?? '')
}

/** Judged by the body, since many servers label a bare "ok" as HTML. */
export function isWebPage({ body }: HttpResponse): boolean {
  return WEB_PAGE.test(body.toString('utf8', 0, 1024))
}

export function partialSuccessOf(response: HttpResponse): PartialSuccess | undefined {
  const json = parseRecord(response.body.toString())
  const spelt = json?.partialSuccess ?? json?.partial_success
  if (isObject(spelt)) {
    const count = spelt.rejectedLogRecords ?? spelt.rejected_log_records
    const message = spelt.errorMessage ?? spelt.error_message
    const rejected = typeof count === 'object' ? 0 : Math.max(0, Number(count) || 0)
    return { rejected, message: typeof message === 'string' ? message : '' }
  }
  if (json || /^text\//i.test(response.headers['content-type'] ?? '')) return undefined
  const nested = protoFieldsOf(response.body)?.get(PARTIAL_SUCCESS.tag)
  const fields = Buffer.isBuffer(nested) ? protoFieldsOf(nested) : undefined
  if (!fields) return undefined
  const rejected = Number(fields.get(PARTIAL_SUCCESS.rejected) ?? 0)
  return { rejected, message: String(fields.get(PARTIAL_SUCCESS.message) ?? '') }
}

/** The message of a google.rpc.Status, or else the text. */
function reasonOf(response: HttpResponse): string {
  const status = isProtobuf(response) ? protoFieldsOf(response.body)?.get(STATUS_MESSAGE) : undefined
  const text = String(status ?? response.body)
  const message = parseRecord(text)?.message
  return typeof message === 'string' ? message : text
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

export function shipFailure(message: string): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_SHIP', message)
}

export class HttpEndpoint {
  /** What messages call the endpoint. The rest of the URL may hold a token. */
  readonly origin: string
  readonly #settings: ShipSettings
  readonly #headers: Record<string, string>
  readonly #client: typeof http | typeof https
  readonly #agent: http.Agent
  readonly #stop: AbortSignal
  readonly #warn: (message: string) => void
  #outage: Outage | undefined

  constructor(settings: ShipSettings, contentType: string, stop: AbortSignal, warn: (message: string) => void) {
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
    const reason = this.quote(reasonOf(response))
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
    if (left <= 0) throw shipFailure(`${cause}; gave up after ${elapsed()}, and the next run goes on from here`)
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

  /** OTLP forbids retrying a 500. ClickHouse and Vector, which take NDJSON, send it for transient trouble. */
  #isRetryable({ status }: HttpResponse): boolean {
    return RETRIED_STATUSES.includes(status) || (status === SERVER_ERROR && this.#settings.format === 'ndjson')
  }

  /** The response, or why there was none. */
  async #attempt(body: Buffer, delaysBody: boolean): Promise<HttpResponse | string> {
    let { url } = this.#settings
    for (let redirects = 0; ; redirects++) {
      let response: HttpResponse
      try {
        response = await this.#request(url, body, delaysBody)
      } catch (error) {
        const cause = `cannot post to ${this.origin}: ${this.quote(messageOf(error)) || codeOf(error)}`
        if (TLS_REFUSAL.test(codeOf(error) ?? '')) throw shipFailure(cause)
        return cause
      }
      const { status, headers } = response
      if (status < 300 || status >= 400 || !URL.canParse(headers.location ?? 'http://', url.href)) return response
      url = new URL(headers.location as string, url)
      const start = `${this.origin} answered ${status}`
      if (url.origin !== this.origin)
        throw shipFailure(`${start}, a redirect to ${this.quote(url.origin)}; nothing is sent to another origin`)
      if (!FOLLOWED_STATUSES.includes(status))
        throw shipFailure(`${start}, a redirect that would drop the records; give the final URL`)
      if (redirects === MAX_REDIRECTS) throw shipFailure(`${start}, and redirects without end`)
    }
  }

  #request(url: URL, body: Buffer, delaysBody: boolean): Promise<HttpResponse> {
    // A lone record may be many times the size of a batch.
    const timeoutMs = Math.min(DAY, this.#settings.timeoutMs * Math.max(1, Math.floor(body.length / 1e6)))
    let timer: NodeJS.Timeout | undefined
    return new Promise<HttpResponse>((resolve, reject) => {
      const headers = { ...this.#headers, 'content-length': body.length }
      const request = this.#client.request(url, { method: 'POST', headers, agent: this.#agent }, (incoming) => {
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
