// Sends batches one request at a time, which keeps each writer's order, and acts on the responses.
import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import { recordAt } from '../../base/batch.js'
import { plural } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Cursor } from '../../query/follow/cursor.js'
import { type HttpEndpoint, type HttpResponse, isAccepted, sendFailure } from '../http/endpoint.js'
import type { RequestBatch } from './request-batch.js'
import { isWebPage, partialSuccessOf } from './responses.js'
import type { ShipSettings } from './settings.js'

const MAX_BODY_BYTES = 1_000_000
const MIN_BODY_LIMIT = 4096
const [BAD_REQUEST, TOO_LARGE] = [400, 413]
/** This many refusals in a row are more likely a wrong setting than bad records. */
const SUSPICIOUS_REFUSALS = 100
/** One output buffer for a whole body, so that gzip needs no turn of this thread. */
const GZIP_OPTIONS = { level: 1, chunkSize: 256 * 1024 }
const gzipped = promisify(gzip)

export interface ShipTotals {
  sent: number
  /** Refused in a request of their own, and so skipped. */
  skipped: number
  /** Dropped by the receiver from a request that it accepted. */
  rejected: number
}

/** Records that were refused one after another. The receiver may be at fault, so the saved cursor is still before them. */
interface Refusals {
  count: number
  /** The request that held the first. */
  firstBody: Buffer
}

/** Ends a delivery that must be tried again. Its records are read afresh for that, since some may have been erased. */
export class RetryDue extends Error {}

function allRefused(count: number): string {
  const cursor = 'so the cursor stays before them until the receiver takes a record'
  return `the last ${count} records were all refused, ${cursor}; check its settings`
}

export class Sender {
  /** Falls when the receiver says that a body is too large. */
  bodyLimit = MAX_BODY_BYTES
  readonly totals: ShipTotals = { sent: 0, skipped: 0, rejected: 0 }
  readonly #settings: ShipSettings
  readonly #endpoint: HttpEndpoint
  readonly #cursor: Cursor
  readonly #warn: (message: string) => void
  #refusals: Refusals | undefined
  #lastWarning = ''
  /** A retry has no more records than the request that failed, so that a bisection goes on from where it was. */
  #retriedCount = Infinity
  /** Whether there has been an outage since the queued records were read. `erase` may have changed them meanwhile. */
  #holdsStaleRecords = false

  constructor(settings: ShipSettings, endpoint: HttpEndpoint, cursor: Cursor, warn: (message: string) => void) {
    this.#settings = settings
    this.#endpoint = endpoint
    this.#cursor = cursor
    this.#warn = warn
  }

  /** `earlier` is the previous delivery. This body is compressed while that one is in flight, and sent after it. */
  async deliver(batch: RequestBatch, earlier: Promise<void>): Promise<void> {
    const { count } = batch
    if (count === 0) {
      await earlier
      return this.#acknowledge(batch, 0)
    }
    const first = Math.min(count, this.#retriedCount)
    this.#retriedCount = Infinity
    await this.#send(batch, 0, first, earlier)
    if (first < count) await this.#send(batch, first, count)
  }

  /**
   * Decides on the refusals that no accepted record has followed. They are skipped if there is only one, or if a few
   * come at the end of the logs after others were sent.
   */
  async finish(isAtEnd: boolean): Promise<void> {
    const count = this.#refusals?.count ?? 0
    if (count === 0) return
    if (count === 1 || (isAtEnd && this.totals.sent > 0 && count < SUSPICIOUS_REFUSALS)) {
      this.#skipRefused()
      return this.#cursor.save()
    }
    if (isAtEnd) throw sendFailure(allRefused(count))
    this.#warn(allRefused(count))
  }

  #skipRefused(): void {
    this.totals.skipped += this.#refusals?.count ?? 0
    this.#refusals = undefined
  }

  async #compressed(body: Buffer): Promise<Buffer> {
    return this.#settings.usesGzip ? gzipped(body, GZIP_OPTIONS) : body
  }

  async #acknowledge(batch: RequestBatch, count: number): Promise<void> {
    batch.acknowledge(count, this.#cursor)
    if (!this.#refusals) await this.#cursor.save()
  }

  async #send(batch: RequestBatch, from: number, to: number, earlier?: Promise<void>): Promise<void> {
    const body = batch.bodyOf(from, to)
    const [compressed] = await Promise.all([this.#compressed(body), earlier])
    const count = to - from
    const response = await this.#post(compressed, batch.isErasable)
    if (!response) {
      this.#retriedCount = count
      throw new RetryDue()
    }
    const { status } = response
    if (isAccepted(response)) {
      if (this.#accept(response, count) > 0) await this.#confirmRefusals()
      return this.#acknowledge(batch, count)
    }
    this.#checkMaySkip(response)
    if (count === 1) return this.#skip(batch, compressed, response)
    if (status === TOO_LARGE) this.bodyLimit = Math.min(this.bodyLimit, Math.max(MIN_BODY_LIMIT, body.length >> 1))
    const middle = from + (count >> 1)
    await this.#send(batch, from, middle)
    await this.#send(batch, middle, to)
  }

  /** Undefined if the records must be read afresh. Those of a compressed log are just posted again: `erase` cannot change them. */
  async #post(body: Buffer, isErasable: boolean): Promise<HttpResponse | undefined> {
    if (isErasable && this.#holdsStaleRecords) {
      this.#holdsStaleRecords = false
      return undefined
    }
    const response = await this.#endpoint.postOnce(body)
    if (response || isErasable) return response
    this.#holdsStaleRecords = true
    return this.#endpoint.post(body)
  }

  #checkMaySkip(response: HttpResponse): void {
    const { status } = response
    if (status === TOO_LARGE || (status === BAD_REQUEST && this.#settings.skipsRejected)) return
    const hint = status === BAD_REQUEST ? '; if some records are the cause, --skip-rejected passes them' : ''
    throw sendFailure(`${this.#endpoint.describe(response)}${hint}`)
  }

  /** Gives the number of records that the receiver kept. */
  #accept(response: HttpResponse, count: number): number {
    const { origin } = this.#endpoint
    if (isWebPage(response))
      throw sendFailure(`${origin} answered ${response.status} with a web page, so the URL is not one that takes logs`)
    const partial = this.#settings.format === 'otlp' ? partialSuccessOf(response) : undefined
    const rejected = Math.min(count, partial?.rejected ?? 0)
    const reason = this.#endpoint.quote(partial?.message ?? '')
    if (rejected > 0) {
      const what = `${origin} rejected ${rejected} of ${plural(count, 'record')} in a partial success`
      this.#warn(reason ? `${what}: ${reason}` : what)
    } else if (reason && reason !== this.#lastWarning) this.#warn(`${origin} warns: ${reason}`)
    this.#lastWarning = reason
    this.totals.sent += count - rejected
    this.totals.rejected += rejected
    return count - rejected
  }

  /**
   * Called when the receiver has accepted a record after refusing others. The first of those is posted again: if it is
   * refused again the records were at fault, and otherwise the receiver was, and has been put right.
   */
  async #confirmRefusals(): Promise<void> {
    const refusals = this.#refusals
    if (refusals && refusals.count > 1) {
      const response = await this.#endpoint.post(refusals.firstBody)
      const change = `${this.#endpoint.origin} now takes the first of ${refusals.count} records that it refused`
      if (isAccepted(response))
        throw sendFailure(`${change}; the cursor stays before them, and the next run sends them`)
      this.#checkMaySkip(response)
    }
    this.#skipRefused()
  }

  async #skip(batch: RequestBatch, body: Buffer, response: HttpResponse): Promise<void> {
    const count = (this.#refusals?.count ?? 0) + 1
    const isUnproven = count === 1 && this.totals.sent === 0
    const isSuspicious = count % SUSPICIOUS_REFUSALS === 0
    if (isUnproven || isSuspicious) await this.#checkRecordsAreCause(batch, response.status)
    const { selected, from } = batch.firstPending()
    const time = new Date(selected.times?.[from] ?? Number.NaN).toJSON()
    const record = `a record of ${formatSize(recordAt(selected.batch, from).length)}${time ? ` from ${time}` : ''}`
    this.#warn(`${selected.path}: skipped ${record}: ${this.#endpoint.describe(response)}`)
    this.#refusals = { count, firstBody: this.#refusals?.firstBody ?? body }
    if (isSuspicious) this.#warn(allRefused(count))
    await this.#acknowledge(batch, 1)
  }

  /** Posts an empty request. With a wrong format, tenant or quota even that is refused, and no record should be skipped. */
  async #checkRecordsAreCause(batch: RequestBatch, status: number): Promise<void> {
    const response = await this.#endpoint.post(await this.#compressed(batch.bodyOf(0, 0)))
    if (response.status !== status) return
    const verdict = 'it refuses even a request with no records, so no record is the cause, and none is skipped for it'
    throw sendFailure(`${this.#endpoint.describe(response)}; ${verdict}`)
  }
}
