// When and where each counter was in use. A day has millions of these spans, so they are kept as numbers, and become
// objects for one counter at a time.

import { HashTable } from '../hash-table.js'
import type { Origin } from './ids.js'

const SPANS_IN_PAGE = 4096

export enum Role {
  /** A request that was served over HTTP, and has the counter as its own id. */
  issuer = 0,
  /** A row that has the counter in a header, or beside another id. */
  passed = 1,
  /** A row that only the counter holds together, whose lines may each be of another caller's request. */
  looseRow = 2,
  looseLine = 3,
}

/** A row that has a counter, or one line of a loose row. */
export interface CounterSpan {
  role: Role
  node: number
  /** The node of its row. */
  row: number
  /** Where the counter came from. */
  origin: Origin
  /** A hash of the counter, the log, the process and its run. It is 0 for a counter beside the row's own id. */
  key: number
  /** A hash of its log's name, without the folder. */
  service: number
  /** A hash of its process, or 0 if it names none. */
  process: number
  fingerprint: number
  from: number
  /** Infinity if it never ended. */
  to: number
  /** Whether it is a request that was served over HTTP. */
  isHttp: boolean
}

/** How many numbers a span takes. The first is the place of the counter's previous span, or -1. */
const WIDTH = 12

export class CounterSpans {
  /** By a counter's hash, the place of its last span. */
  readonly #lastPlaces = new HashTable()
  readonly #pages: Float64Array[] = []
  #size = 0

  add(counter: number, span: CounterSpan): void {
    const { role, node, row, origin, key, service, process, fingerprint, from, to, isHttp } = span
    if (this.#size % SPANS_IN_PAGE === 0) this.#pages.push(new Float64Array(SPANS_IN_PAGE * WIDTH))
    const previous = this.#lastPlaces.get(counter)
    this.#numbersAt(this.#size).set([
      previous,
      role,
      node,
      row,
      origin,
      key,
      service,
      process,
      fingerprint,
      from,
      to,
      Number(isHttp),
    ])
    this.#lastPlaces.set(counter, this.#size++)
  }

  /** Gives the spans of each counter that has several, in the order in which they were added. */
  visitRepeated(onCounter: (spans: CounterSpan[]) => void): void {
    this.#lastPlaces.visit((_, last) => {
      if (this.#numbersAt(last)[0] < 0) return
      const spans: CounterSpan[] = []
      for (let place = last; place >= 0; ) {
        const [previous, role, node, row, origin, key, service, process, fingerprint, from, to, isHttp] =
          this.#numbersAt(place)
        spans.push({ role, node, row, origin, key, service, process, fingerprint, from, to, isHttp: isHttp === 1 })
        place = previous
      }
      onCounter(spans.reverse())
    })
  }

  #numbersAt(place: number): Float64Array {
    const start = (place % SPANS_IN_PAGE) * WIDTH
    return this.#pages[Math.floor(place / SPANS_IN_PAGE)].subarray(start, start + WIDTH)
  }
}
