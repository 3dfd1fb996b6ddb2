// A clock that runs on the logs' own times. Whatever has been read waits until the clock gets there, and the clock
// moves only as far as all the logs have been read. So live watching, catching up and a replay find the same things.

/** Something to count when the clock gets there. */
interface Arrival {
  time: number
  count(now: number): void
}

/** What the clock drives. Each tick is a call of `onMove`, then the arrivals that are due, and then `onCounted`. */
export interface Ticker {
  /** The next time at which something can happen with no record. It must be after `now`. */
  nextTick(now: number, lastArrival: number): number
  /** `before` is undefined at the first tick. */
  onMove(before: number | undefined, now: number): void
  onCounted(now: number): void
}

export class LogClock {
  #now: number | undefined
  #arrivals: Arrival[] = []
  #lastArrival: number
  readonly #ticker: Ticker

  constructor(now: number | undefined, ticker: Ticker) {
    this.#now = now
    this.#lastArrival = now ?? -Infinity
    this.#ticker = ticker
  }

  /** What is late is counted at the next tick. A time of NaN leaves it out. */
  expect(time: number, count: Arrival['count']): void {
    if (!Number.isNaN(time)) this.#arrivals.push({ time, count })
  }

  /** A new clock starts with the first arrival, so it stays still while there is none. */
  advanceTo(time: number): void {
    const arrivals = this.#arrivals.sort((a, b) => a.time - b.time)
    if (this.#now === undefined && !(arrivals[0]?.time <= time)) return
    let done = 0
    do {
      const before = this.#now
      const next = Math.min(time, arrivals[done]?.time ?? time)
      const now =
        before === undefined ? next : Math.max(before, Math.min(next, this.#ticker.nextTick(before, this.#lastArrival)))
      this.#now = now
      this.#ticker.onMove(before, now)
      for (; arrivals[done]?.time <= now; done++) {
        arrivals[done].count(now)
        this.#lastArrival = now
      }
      this.#ticker.onCounted(now)
    } while (this.#now < time)
    this.#arrivals = arrivals.slice(done)
  }

  /** Moves to this time, even if it is back, and counts all that still waits. */
  settleAt(time: number): void {
    for (const arrival of this.#arrivals) arrival.time = Math.min(arrival.time, time)
    if (this.#now === undefined) this.expect(time, () => {})
    else this.#now = Math.min(this.#now, time)
    this.advanceTo(time)
  }
}
