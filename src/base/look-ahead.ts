// Looks at the next items of an async iterable without consuming them.

import { setTimeout } from 'node:timers/promises'

export interface Arrival<Item> {
  /** Absent at the end. */
  item?: Item
  /** By `performance.now()`. */
  arrivedAt: number
}

export class LookAhead<Item> {
  readonly #iterator: AsyncIterator<Item>
  readonly #queue: Promise<Arrival<Item>>[] = []

  constructor(items: AsyncIterable<Item>) {
    this.#iterator = items[Symbol.asyncIterator]()
  }

  #at(index: number): Promise<Arrival<Item>> {
    while (this.#queue.length <= index) {
      const next = this.#iterator.next().then(({ value }) => ({ item: value, arrivedAt: performance.now() }))
      // Whoever takes it gets the error.
      next.catch(() => {})
      this.#queue.push(next)
    }
    return this.#queue[index]
  }

  /** Undefined if it has not arrived by the deadline. */
  async peek(index: number, deadline: number): Promise<Arrival<Item> | undefined> {
    if (deadline === Infinity) return this.#at(index)
    const timer = new AbortController()
    const late = setTimeout(Math.max(0, deadline - performance.now()), undefined, { signal: timer.signal })
    return Promise.race([this.#at(index), late.catch(() => undefined)]).finally(() => timer.abort())
  }

  take(): Promise<Arrival<Item>> {
    const next = this.#at(0)
    this.#queue.shift()
    return next
  }

  /** A read from a silent pipe cannot be interrupted, so one that may be under way is not waited for. */
  async close(): Promise<void> {
    const closing = this.#iterator.return?.()
    if (this.#queue.length > 0) closing?.catch(() => {})
    else await closing
  }
}
