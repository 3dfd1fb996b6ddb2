// Reads on from a cursor and fills one parcel while the one before it is delivered.
import { setImmediate } from 'node:timers/promises'
import type { PygmyLogError } from '../../base/errors.js'
import type { LogEngine } from '../../query/engine.js'
import { Cursor } from '../../query/follow/cursor.js'
import type { Query } from '../../query/query.js'
import type { Run } from '../../query/runs.js'
import { Courier, RetryDue, type ShipTotals } from './courier.js'
import { HttpEndpoint } from './endpoint.js'
import { OtlpFormat } from './otlp-format.js'
import { Parcel } from './parcel.js'
import type { ShipSettings } from './ship-settings.js'
import { NDJSON_FORMAT, type WireFormat } from './wire-format.js'

/** How long a parcel that is not full waits for more. */
const LINGER_MS = 250
/** The request in flight gets a turn after this many records. */
const RECORDS_PER_TURN = 256

export class Shipper {
  readonly #cursor: Cursor
  readonly #format: WireFormat
  readonly #endpoint: HttpEndpoint
  readonly #courier: Courier
  readonly #stop = new AbortController()
  /** Ends one reading from the cursor, at a stop or for a retry. */
  #reading = new AbortController()
  #parcel: Parcel
  #delivery: Promise<void> = Promise.resolve()
  #lingering: Promise<undefined> | undefined
  #recordsThisTurn = 0

  /** Takes the cursor, which `run` gives back. */
  static async open(cursorPath: string, settings: ShipSettings, tell: (message: string) => void): Promise<Shipper> {
    return new Shipper(await Cursor.open(cursorPath), settings, tell)
  }

  private constructor(cursor: Cursor, settings: ShipSettings, tell: (message: string) => void) {
    this.#cursor = cursor
    this.#format = settings.format === 'otlp' ? new OtlpFormat(settings.resourceAttributes) : NDJSON_FORMAT
    this.#endpoint = new HttpEndpoint(settings, this.#format.contentType, this.#stop.signal, tell)
    this.#courier = new Courier(settings, this.#endpoint, cursor, tell)
    this.#parcel = new Parcel(this.#format, this.#courier.bodyLimit)
  }

  get totals(): ShipTotals {
    return this.#courier.totals
  }

  stop(): void {
    this.#stop.abort()
    this.#reading.abort()
  }

  /** True if it reached the end of the logs, and false if it was stopped. */
  async run(engine: LogEngine, query: Query, follows: boolean): Promise<boolean> {
    const { signal } = this.#stop
    const told = new Set<string>()
    let isRetry = false
    // A retry meets the same gaps and damage again.
    const once =
      (tell: Query['onNote']) =>
      (error: PygmyLogError): void => {
        if (!isRetry || !told.has(error.message)) tell?.(error)
        told.add(error.message)
      }
    const asked = { ...query, givesParts: true, onDamage: once(query.onDamage), onNote: once(query.onNote) }
    try {
      while (!(await this.#sendFromCursor(engine, asked, follows))) isRetry = true
      await this.#courier.finish(true)
      return true
    } catch (error) {
      const wasStopped = signal.aborted
      this.stop()
      const failure = await this.#delivery.catch((thrown: unknown) => thrown)
      const isStop = (thrown: unknown): boolean => (thrown as Error).name === 'AbortError' || thrown instanceof RetryDue
      if (failure && !isStop(failure)) throw failure
      if (!wasStopped || !isStop(error)) throw error
      await this.#courier.finish(false)
      return false
    } finally {
      this.#endpoint.close()
      await this.#cursor.close()
    }
  }

  /** False if a retry is due. All that was read and not delivered is then dropped. */
  async #sendFromCursor(engine: LogEngine, query: Query, follows: boolean): Promise<boolean> {
    this.#stop.signal.throwIfAborted()
    this.#reading = new AbortController()
    const { signal } = this.#reading
    try {
      await this.#read(engine, { ...query, signal }, follows)
      await this.#dispatch()
      await this.#delivery
      return true
    } catch (error) {
      if (!(error instanceof RetryDue)) throw error
      await this.#delivery.catch(() => {})
      this.#delivery = Promise.resolve()
      this.#lingering = undefined
      this.#parcel = new Parcel(this.#format, this.#courier.bodyLimit)
      return false
    }
  }

  async #read(engine: LogEngine, query: Query, follows: boolean): Promise<void> {
    const steps = engine.resume(query, this.#cursor, { follows })
    try {
      for (;;) {
        const next = steps.next()
        // It may fail while a parcel is dispatched.
        next.catch(() => {})
        if (this.#lingering && !(await Promise.race([this.#lingering, next]))) await this.#dispatch()
        const { done, value: step } = await next
        if (done) return
        for (const run of step.runs) await this.#add(run)
        this.#parcel.reach(step.reached)
        this.#lingering ??= new Promise((resolve) => setTimeout(resolve, LINGER_MS, undefined).unref())
      }
    } finally {
      // Its own failure would hide the one that ended the loop.
      steps.return(undefined).catch(() => {})
    }
  }

  async #add({ selected, from, to }: Run): Promise<void> {
    for (let at = from; at < to; ) {
      const end = Math.min(to, at + RECORDS_PER_TURN)
      const reached = this.#parcel.fill(selected, at, end)
      this.#recordsThisTurn += reached - at
      at = reached
      if (reached < end) await this.#dispatch()
      if (this.#recordsThisTurn < RECORDS_PER_TURN) continue
      this.#recordsThisTurn = 0
      await setImmediate()
    }
  }

  /** Queues the parcel, and waits until it is the one being delivered. */
  async #dispatch(): Promise<void> {
    const [parcel, earlier, reading] = [this.#parcel, this.#delivery, this.#reading]
    reading.signal.throwIfAborted()
    this.#lingering = undefined
    if (parcel.isBlank) return
    this.#delivery = this.#courier.deliver(parcel, earlier)
    this.#delivery.catch((error: unknown) => (error instanceof RetryDue ? reading.abort(error) : this.stop()))
    await earlier
    this.#parcel = new Parcel(this.#format, this.#courier.bodyLimit)
  }
}
