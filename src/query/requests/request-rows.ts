// Requests while they are being joined, a row each. They are in typed arrays, since a day has millions.

import { grownTo } from '../../base/arrays.js'
import { type Vector, VectorBuilder } from '../../format/blocks/vector.js'
import { Rank } from './fields.js'
import { Kind } from './kinds.js'
import type { ColumnPlan } from './lines.js'
import type { RankedVector } from './places.js'

/** Bits of a row's state, after those of `Kind`. */
export enum State {
  /** Its hour has passed, so it takes no more lines. */
  givenUp = 1024,
  /** The later lines of a request that was given up. */
  sequel = 2048,
  /** It has a route, but the rest of its log shows that this service did not serve it. */
  unserved = 4096,
  /** The sink has had it already, while more lines could still join it. */
  released = 8192,
}

const NUMBERS = [
  ...['start', 'last', 'endedAt', 'status', 'duration', 'key', 'process', 'fingerprint'],
  ...['ownId', 'secondId', 'thirdId'],
] as const
const INTEGERS = ['state', 'source', 'partition', 'origin', 'outcomeRank', 'twin', 'serial'] as const

/** The different values of a field that a request has several of. */
class ValueSet extends Set<unknown> {}

export class Column {
  ids = new Int32Array()
  #ranks = new Float32Array()
  #values: unknown[] = []
  readonly #keepsAll: boolean
  readonly #isOfTarget: boolean

  constructor(plan: ColumnPlan) {
    this.#keepsAll = 'keepsAll' in plan && plan.keepsAll === true
    this.#isOfTarget = plan.name === '@route' || plan.name === '@method'
  }

  grow(room: number): void {
    this.ids = grownTo(this.ids, room).fill(-1, this.ids.length)
    this.#ranks = grownTo(this.#ranks, room)
  }

  /**
   * Offers each line's value to the row of its request. Of values that rank alike, the first stays, unless a line that
   * ends the request has another. A request's own whole URL is logged after those of the calls that it made.
   */
  take({ ids, values, ranks }: RankedVector, rowOfLine: Int32Array, kinds: Uint16Array): void {
    const offset = this.#values.length
    for (let id = 0; id < values.length; id++) this.#values.push(values[id])
    for (let line = 0; line < ids.length; line++) {
      const row = rowOfLine[line]
      if (row < 0 || ids[line] < 0) continue
      const rank = ranks[ids[line]]
      const isLast = kinds[line] & (this.#isOfTarget && rank === Rank.outside ? Kind.outcome : Kind.end)
      if (this.ids[row] >= 0 && this.#keepsAll) this.#addToSet(row, values[ids[line]])
      else if (this.ids[row] < 0 || rank > this.#ranks[row] || (isLast && rank === this.#ranks[row])) {
        this.ids[row] = offset + ids[line]
        this.#ranks[row] = rank
      }
    }
  }

  #addToSet(row: number, value: unknown): void {
    const known = this.#values[this.ids[row]]
    if (known instanceof ValueSet) known.add(value)
    else if (known !== value) this.ids[row] = this.#values.push(new ValueSet([known, value])) - 1
  }

  /** The values of some rows, in their order. */
  vectorOf(rows: Int32Array): Vector {
    const vector = new VectorBuilder(rows.length)
    const places = new Int32Array(this.#values.length).fill(-1)
    for (let index = 0; index < rows.length; index++) {
      const id = this.ids[rows[index]]
      if (id < 0) continue
      const value = this.#values[id]
      if (places[id] < 0) places[id] = vector.idOf(value instanceof ValueSet ? [...value] : value)
      vector.ids[index] = places[id]
    }
    return vector
  }

  keep(rows: Int32Array): void {
    const places = new Int32Array(this.#values.length).fill(-1)
    const values: unknown[] = []
    for (let index = 0; index < rows.length; index++) {
      const id = this.ids[rows[index]]
      if (id >= 0 && places[id] < 0) places[id] = values.push(this.#values[id]) - 1
      this.ids[index] = id < 0 ? -1 : places[id]
      this.#ranks[index] = this.#ranks[rows[index]]
    }
    this.ids.fill(-1, rows.length)
    this.#values = values
  }
}

function moveToFront(cells: Float64Array | Int32Array, rows: Int32Array): void {
  for (let index = 0; index < rows.length; index++) cells[index] = cells[rows[index]]
}

export class RequestRows {
  size = 0
  /** When it came in, when it last logged, and when it ended. NaN where that is not known. */
  start = new Float64Array()
  last = new Float64Array()
  endedAt = new Float64Array()
  status = new Float64Array()
  duration = new Float64Array()
  /** The hash under which its most particular id is looked up. */
  key = new Float64Array()
  process = new Float64Array()
  fingerprint = new Float64Array()
  /** As in `LineIds`. */
  ownId = new Float64Array()
  secondId = new Float64Array()
  thirdId = new Float64Array()
  /** Bits of `Kind` and of `State`. */
  state = new Int32Array()
  source = new Int32Array()
  partition = new Int32Array()
  /** The Origin of `ownId`. */
  origin = new Int32Array()
  /** How sure the line was that gave the status. */
  outcomeRank = new Int32Array()
  /** An earlier row with the same id that had not been given up when this one started, or -1. */
  twin = new Int32Array()
  /** Its number among all the rows that there have been. */
  serial = new Int32Array()
  readonly columns: Column[]

  constructor(plans: ColumnPlan[]) {
    this.columns = plans.map((plan) => new Column(plan))
  }

  makeRoom(count: number): void {
    if (this.size + count <= this.state.length) return
    const room = Math.ceil(1.5 * (this.size + count))
    for (const name of NUMBERS) this[name] = grownTo(this[name], room)
    for (const name of INTEGERS) this[name] = grownTo(this[name], room)
    for (const column of this.columns) column.grow(room)
  }

  /** Drops all other rows. `rows` must rise. */
  keep(rows: Int32Array): void {
    const places = new Int32Array(this.size).fill(-1)
    for (let index = 0; index < rows.length; index++) places[rows[index]] = index
    for (const name of [...NUMBERS, ...INTEGERS]) moveToFront(this[name], rows)
    for (let row = 0; row < rows.length; row++) if (this.twin[row] >= 0) this.twin[row] = places[this.twin[row]]
    for (const column of this.columns) column.keep(rows)
    this.size = rows.length
  }

  /** Whether its lines show that it was served over HTTP. Others only share an id, as those of a job do. */
  isHttp(row: number): boolean {
    const state = this.state[row]
    return (state & (Kind.served | Kind.target)) !== 0 && !(state & State.unserved)
  }

  /** Whether it came in, and no line says that it was answered. */
  isUnfinished(row: number): boolean {
    const state = this.state[row]
    if (state & Kind.end || !this.isHttp(row)) return (state & Kind.aborted) !== 0
    return Number.isNaN(this.status[row]) || ((state & Kind.start) !== 0 && (state & Kind.framework) !== 0)
  }
}
