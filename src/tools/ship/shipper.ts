// Reads on from a cursor, and fills one batch while the one before it is being sent.
import { setImmediate } from 'node:timers/promises'
import type { PreparedQuery, QuerySettings } from '../../api/reader.js'
import type { PygmyLogError } from '../../base/errors.js'
import { Cursor } from '../../query/follow/cursor.js'
import type { Run } from '../../query/runs.js'
import { HttpEndpoint } from '../http/endpoint.js'
import { OtlpFormat } from './otlp-format.js'
import { type BodyFormat, NDJSON_FORMAT, RequestBatch } from './request-batch.js'
import { RetryDue, Sender, type ShipTotals } from './sender.js'
import type { ShipSettings } from './settings.js'

/** How long a batch that is not full waits for more. */
const LINGER_MS = 250
/** Encoding yields to the event loop after this many records, so that the request in flight goes on. */
const RECORDS_PER_TURN = 256

export class Shipper {
  readonly #cursor: Cursor
  readonly #format: BodyFormat
  readonly #endpoint: HttpEndpoint
  readonly #sender: Sender
  readonly #stop = new AbortController()
  /** Aborts the current read, at a stop or before a retry. */
  #reading = new AbortController()
  #batch: RequestBatch
  #delivery: Promise<void> = Promise.resolve()
  #lingering: Promise<undefined> | undefined
  #recordsThisTurn = 0

  /** Opens and locks the cursor. `run` closes it. */
  static async open(cursorPath: string, settings: ShipSettings, warn: (message: string) => void): Promise<Shipper> {
    return new Shipper(await Cursor.open(cursorPath), settings, warn)
  }

  private constructor(cursor: Cursor, settings: ShipSettings, warn: (message: string) => void) {
    this.#cursor = cursor
    this.#format = settings.format === 'otlp' ? new OtlpFormat(settings.resourceAttributes) : NDJSON_FORMAT
    const headers = new Map([['content-type', this.#format.contentType], ...settings.headers])
    if (settings.usesGzip) headers.set('content-encoding', 'gzip')
    this.#endpoint = new HttpEndpoint({ ...settings, headers }, this.#stop.signal, warn)
    this.#sender = new Sender(settings, this.#endpoint, cursor, warn)
    this.#batch = new RequestBatch(this.#format, this.#sender.bodyLimit)
  }

  get totals(): ShipTotals {
    return this.#sender.totals
  }

  stop(): void {
    this.#stop.abort()
    this.#reading.abort()
  }

  /** True if it reached the end of the logs, and false if it was stopped. */
  async run(query: PreparedQuery, follows: boolean): Promise<boolean> {
    const { signal } = this.#stop
    const reported = new Set<string>()
    let isRetry = false
    // A retry meets the same gaps and damage again, which are not reported twice.
    const once =
      (report: QuerySettings['onNote']) =>
      (error: PygmyLogError): void => {
        if (!isRetry || !reported.has(error.message)) report?.(error)
        reported.add(error.message)
      }
    const { onDamage, onNote } = query.settings
    const asked = query.with({ givesParts: true, onDamage: once(onDamage), onNote: once(onNote) })
    try {
      while (!(await this.#sendFromCursor(asked, follows))) isRetry = true
      await this.#sender.finish(true)
      return true
    } catch (error) {
      const wasStopped = signal.aborted
      this.stop()
      const failure = await this.#delivery.catch((thrown: unknown) => thrown)
      const isStop = (thrown: unknown): boolean => (thrown as Error).name === 'AbortError' || thrown instanceof RetryDue
      if (failure && !isStop(failure)) throw failure
      if (!wasStopped || !isStop(error)) throw error
      await this.#sender.finish(false)
      return false
    } finally {
      this.#endpoint.close()
      await this.#cursor.close()
    }
  }

  /** False if a retry is due. All that was read and not delivered is then dropped. */
  async #sendFromCursor(query: PreparedQuery, follows: boolean): Promise<boolean> {
    this.#stop.signal.throwIfAborted()
    this.#reading = new AbortController()
    const { signal } = this.#reading
    try {
      await this.#read(query.with({ signal }), follows)
      await this.#dispatch()
      await this.#delivery
      return true
    } catch (error) {
      if (!(error instanceof RetryDue)) throw error
      await this.#delivery.catch(() => {})
      this.#delivery = Promise.resolve()
      this.#lingering = undefined
      this.#batch = new RequestBatch(this.#format, this.#sender.bodyLimit)
      return false
    }
  }

  async #read(query: PreparedQuery, follows: boolean): Promise<void> {
    const steps = query.resume(this.#cursor, follows)
    try {
      for (;;) {
        const next = steps.next()
        // It may fail during the dispatch below, before anything awaits it.
        next.catch(() => {})
        if (this.#lingering && !(await Promise.race([this.#lingering, next]))) await this.#dispatch()
        const { done, value: step } = await next
        if (done) return
        for (const run of step.runs) await this.#add(run)
        this.#batch.addCheckpoint(step.reached)
        this.#lingering ??= new Promise((resolve) => setTimeout(resolve, LINGER_MS, undefined).unref())
      }
    } finally {
      // An error from closing the iterator would hide the one that ended the loop.
      steps.return(undefined).catch(() => {})
    }
  }

  async #add({ selected, from, to }: Run): Promise<void> {
    for (let at = from; at < to; ) {
      const end = Math.min(to, at + RECORDS_PER_TURN)
      const reached = this.#batch.fill(selected, at, end)
      this.#recordsThisTurn += reached - at
      at = reached
      if (reached < end) await this.#dispatch()
      if (this.#recordsThisTurn < RECORDS_PER_TURN) continue
      this.#recordsThisTurn = 0
      await setImmediate()
    }
  }

  /** Queues the batch, and waits until it is the one being delivered. */
  async #dispatch(): Promise<void> {
    const [batch, earlier, reading] = [this.#batch, this.#delivery, this.#reading]
    reading.signal.throwIfAborted()
    this.#lingering = undefined
    if (batch.isEmpty) return
    this.#delivery = this.#sender.deliver(batch, earlier)
    this.#delivery.catch((error: unknown) => (error instanceof RetryDue ? reading.abort(error) : this.stop()))
    await earlier
    this.#batch = new RequestBatch(this.#format, this.#sender.bodyLimit)
  }
}
