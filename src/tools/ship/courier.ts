// Delivers parcels one request at a time, which keeps each writer's order, and acts on the answers.
import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import { recordAt } from '../../base/batch.js'
import { plural } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Cursor } from '../../query/follow/cursor.js'
import { type HttpAnswer, isWebPage, partialSuccessOf } from './answers.js'
import { type HttpEndpoint, shipFailure } from './endpoint.js'
import type { Parcel } from './parcel.js'
import type { ShipSettings } from './ship-settings.js'

const MAX_POST_BYTES = 1_000_000
const MIN_LEARNT_POST_BYTES = 4096
const [BAD_REQUEST, TOO_LARGE] = [400, 413]
/** This many refusals in a row are more likely a wrong setting than bad records. */
const SUSPICIOUS_REFUSALS = 100
/** One output buffer for a whole body, so that gzip needs no turn of this thread. */
const GZIP_OPTIONS = { level: 1, chunkSize: 256 * 1024 }
const gzipped = promisify(gzip)

export interface ShipTotals {
  sent: number
  /** Refused alone, and passed. */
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

function isAccepted({ status }: HttpAnswer): boolean {
  return status >= 200 && status < 300
}

export class Courier {
  /** Falls when the receiver says that a body is too large. */
  bodyLimit = MAX_POST_BYTES
  readonly totals: ShipTotals = { sent: 0, skipped: 0, rejected: 0 }
  readonly #settings: ShipSettings
  readonly #endpoint: HttpEndpoint
  readonly #cursor: Cursor
  readonly #tell: (message: string) => void
  #refusals: Refusals | undefined
  #lastWarning = ''
  /** A retry has no more records than the request that failed, so that a bisection goes on from where it was. */
  #retriedCount = Infinity
  /** Whether an outage has been waited out since the records that are held were read. */
  #holdsStaleRecords = false

  constructor(settings: ShipSettings, endpoint: HttpEndpoint, cursor: Cursor, tell: (message: string) => void) {
    this.#settings = settings
    this.#endpoint = endpoint
    this.#cursor = cursor
    this.#tell = tell
  }

  /** `earlier` is the delivery before this one, during which the body is made ready. */
  async deliver(parcel: Parcel, earlier: Promise<void>): Promise<void> {
    const { count } = parcel
    if (count === 0) {
      await earlier
      return this.#settle(parcel, 0)
    }
    const first = Math.min(count, this.#retriedCount)
    this.#retriedCount = Infinity
    await this.#send(parcel, 0, first, earlier)
    if (first < count) await this.#send(parcel, first, count)
  }

  /**
   * Decides on the refusals that no accepted record has followed. They are passed if there is only one, or a few at the
   * end of the logs after others were sent.
   */
  async finish(isAtEnd: boolean): Promise<void> {
    const count = this.#refusals?.count ?? 0
    if (count === 0) return
    if (count === 1 || (isAtEnd && this.totals.sent > 0 && count < SUSPICIOUS_REFUSALS)) {
      this.#passRefusals()
      return this.#cursor.save()
    }
    if (isAtEnd) throw shipFailure(allRefused(count))
    this.#tell(allRefused(count))
  }

  #passRefusals(): void {
    this.totals.skipped += this.#refusals?.count ?? 0
    this.#refusals = undefined
  }

  async #compressed(body: Buffer): Promise<Buffer> {
    return this.#settings.usesGzip ? gzipped(body, GZIP_OPTIONS) : body
  }

  async #settle(parcel: Parcel, count: number): Promise<void> {
    parcel.settle(count, this.#cursor)
    if (!this.#refusals) await this.#cursor.save()
  }

  async #send(parcel: Parcel, from: number, to: number, earlier?: Promise<void>): Promise<void> {
    const body = parcel.bodyOf(from, to)
    const [compressed] = await Promise.all([this.#compressed(body), earlier])
    const count = to - from
    const answer = await this.#post(compressed, parcel.isErasable)
    if (!answer) {
      this.#retriedCount = count
      throw new RetryDue()
    }
    const { status } = answer
    if (isAccepted(answer)) {
      if (this.#accept(answer, count) > 0) await this.#confirmRefusals()
      return this.#settle(parcel, count)
    }
    this.#checkMaySkip(answer)
    if (count === 1) return this.#skip(parcel, compressed, answer)
    if (status === TOO_LARGE)
      this.bodyLimit = Math.min(this.bodyLimit, Math.max(MIN_LEARNT_POST_BYTES, body.length >> 1))
    const middle = from + (count >> 1)
    await this.#send(parcel, from, middle)
    await this.#send(parcel, middle, to)
  }

  /** Undefined if the records must be read afresh. `erase` never changes a compressed log, so its records are not. */
  async #post(body: Buffer, isErasable: boolean): Promise<HttpAnswer | undefined> {
    if (isErasable && this.#holdsStaleRecords) {
      this.#holdsStaleRecords = false
      return undefined
    }
    const answer = await this.#endpoint.postOnce(body)
    if (answer || isErasable) return answer
    this.#holdsStaleRecords = true
    return this.#endpoint.post(body)
  }

  #checkMaySkip(answer: HttpAnswer): void {
    const { status } = answer
    if (status === TOO_LARGE || (status === BAD_REQUEST && this.#settings.skipsRejected)) return
    const hint = status === BAD_REQUEST ? '; if some records are the cause, --skip-rejected passes them' : ''
    throw shipFailure(`${this.#endpoint.describe(answer)}${hint}`)
  }

  /** Gives the number of records that the receiver kept. */
  #accept(answer: HttpAnswer, count: number): number {
    const { origin } = this.#endpoint
    if (isWebPage(answer))
      throw shipFailure(`${origin} answered ${answer.status} with a web page, so the URL is not one that takes logs`)
    const partial = this.#settings.format === 'otlp' ? partialSuccessOf(answer) : undefined
    const rejected = Math.min(count, partial?.rejected ?? 0)
    const reason = this.#endpoint.quote(partial?.message ?? '')
    if (rejected > 0) {
      const what = `${origin} rejected ${rejected} of ${plural(count, 'record')} in a partial success`
      this.#tell(reason ? `${what}: ${reason}` : what)
    } else if (reason && reason !== this.#lastWarning) this.#tell(`${origin} warns: ${reason}`)
    this.#lastWarning = reason
    this.totals.sent += count - rejected
    this.totals.rejected += rejected
    return count - rejected
  }

  /** The receiver takes records. Unless it has only now been put right, those that it refused were at fault. */
  async #confirmRefusals(): Promise<void> {
    const refusals = this.#refusals
    if (refusals && refusals.count > 1) {
      const answer = await this.#endpoint.post(refusals.firstBody)
      const change = `${this.#endpoint.origin} now takes the first of ${refusals.count} records that it refused`
      if (isAccepted(answer)) throw shipFailure(`${change}; the cursor stays before them, and the next run sends them`)
      this.#checkMaySkip(answer)
    }
    this.#passRefusals()
  }

  async #skip(parcel: Parcel, body: Buffer, answer: HttpAnswer): Promise<void> {
    const count = (this.#refusals?.count ?? 0) + 1
    const isUnproven = count === 1 && this.totals.sent === 0
    const isSuspicious = count % SUSPICIOUS_REFUSALS === 0
    if (isUnproven || isSuspicious) await this.#checkRecordsAreCause(parcel, answer.status)
    const { selected, from } = parcel.firstUnsettled()
    const time = new Date(selected.times?.[from] ?? Number.NaN).toJSON()
    const record = `a record of ${formatSize(recordAt(selected.batch, from).length)}${time ? ` from ${time}` : ''}`
    this.#tell(`${selected.path}: skipped ${record}: ${this.#endpoint.describe(answer)}`)
    this.#refusals = { count, firstBody: this.#refusals?.firstBody ?? body }
    if (isSuspicious) this.#tell(allRefused(count))
    await this.#settle(parcel, 1)
  }

  /** A wrong format, tenant or quota is refused whatever is sent, and would have the whole log tried record by record. */
  async #checkRecordsAreCause(parcel: Parcel, status: number): Promise<void> {
    const answer = await this.#endpoint.post(await this.#compressed(parcel.bodyOf(0, 0)))
    if (answer.status !== status) return
    const verdict = 'it refuses even a request with no records, so no record is the cause, and none is skipped for it'
    throw shipFailure(`${this.#endpoint.describe(answer)}; ${verdict}`)
  }
}
