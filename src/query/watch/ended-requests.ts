// Joins the lines of requests for a watcher, which needs each request as soon as it has ended.

import { addToList } from '../../base/maps.js'
import { MINUTE } from '../../base/units.js'
import { NO_FILTER } from '../language/predicate.js'
import { type JoinedSource, RequestJoin } from '../requests/join.js'
import { Kind } from '../requests/kinds.js'
import type { ColumnPlan, RequestLines } from '../requests/lines.js'
import { hasHttpRequests, requestsAmong } from '../requests/read-requests.js'
import { RequestChunk } from '../requests/request-chunk.js'
import type { RequestRows } from '../requests/request-rows.js'
import { type Counts, emptyFaults, Fault } from './indicators.js'
import { stepOf } from './readings.js'
import type { Durations } from './route-speeds.js'

/** A request with no end counts once it has had no line for this long. */
export const UNFINISHED_MS = 5 * MINUTE

export interface RequestCounts {
  faults: Counts
  durations: Durations
}

/** Requests that belong to the time at which they ended, where others belong to their start. */
export class EndedRequests extends RequestChunk {
  readonly #rows: RequestRows
  readonly #picked: Int32Array
  readonly #ends: Float64Array

  constructor(rows: RequestRows, picked: Int32Array, plans: ColumnPlan[], source: JoinedSource) {
    super(rows, picked, plans, source)
    this.#rows = rows
    this.#picked = picked
    this.#ends = new Float64Array(picked.length)
    for (const [index, row] of picked.entries())
      this.#ends[index] = rows.state[row] & Kind.end ? rows.endedAt[row] : rows.last[row] + UNFINISHED_MS
  }

  override get times(): Float64Array {
    return this.#ends
  }

  /** What the built-in alerts count of them, by the start of each step. */
  countsByStep(): Map<number, RequestCounts> {
    const rows = this.#rows
    const routes = this.field('@route')
    const steps = new Map<number, RequestCounts>()
    for (const [index, row] of this.#picked.entries()) {
      if (!rows.isHttp(row)) continue
      const start = stepOf(this.#ends[index])
      if (!steps.has(start)) steps.set(start, { faults: emptyFaults(), durations: new Map() })
      const { faults, durations } = steps.get(start) as RequestCounts
      const status = rows.status[row]
      faults[Fault.requests]++
      if ((status >= 400 && status < 500) || (rows.isUnfinished(row) && !(status >= 500))) continue
      faults[Fault.served]++
      if (status >= 500) faults[Fault.failed]++
      if (rows.duration[row] >= 0 && !rows.isUnfinished(row))
        addToList(durations, String(routes?.values[routes.ids[index]] ?? ''), rows.duration[row])
    }
    return steps
  }
}

/** Each log has a join of its own, since a quiet log's block can reach far ahead of a busy one's. */
export class RequestJoins {
  readonly #joins = new Map<string, RequestJoin>()
  readonly #columns: ColumnPlan[]
  readonly #take: (requests: EndedRequests) => void

  constructor(columns: ColumnPlan[], take: (requests: EndedRequests) => void) {
    this.#columns = columns
    this.#take = take
  }

  add(lines: RequestLines): void {
    const join = this.#joins.get(lines.source) ?? new RequestJoin(this.#columns, this.#release.bind(this))
    this.#joins.set(lines.source, join)
    join.add(lines)
  }

  /** `now` is the time up to which all lines have been added. */
  release(now: number): void {
    for (const join of this.#joins.values()) join.releaseEarly(now - UNFINISHED_MS)
  }

  #release(rows: RequestRows, released: Int32Array, source: JoinedSource): void {
    const { picked } = requestsAmong(rows, released, NO_FILTER, hasHttpRequests(rows, released, source))
    if (picked.length > 0) this.#take(new EndedRequests(rows, picked, this.#columns, source))
  }
}
