// Some joined requests as a chunk, so that filters and aggregates take them as they take records.

import { type Batch, BatchBuilder } from '../../base/batch.js'
import { BatchRecords } from '../../format/blocks/records.js'
import { levelType, numbersByRow, TypedVector, type Vector, VectorBuilder } from '../../format/blocks/vector.js'
import { UNKNOWN_PROFILE } from '../../record/profile.js'
import { COMPUTED_FIELDS } from '../computed-fields.js'
import { DataChunk } from '../data-chunk.js'
import type { JoinedSource } from './join.js'
import type { ColumnPlan } from './lines.js'
import type { RequestRows } from './request-rows.js'

/** The fields that the join works out itself. Any other is a column. */
export const JOINED_FIELDS = ['@time', '@source', '@status', '@duration', '@unfinished']

/** The name under which a column with `keepsAll` is a field. The NUL keeps it apart from the records' own. */
export function nameOfAll(name: string): string {
  return `\0all ${name}`
}

export class RequestChunk extends DataChunk {
  readonly #rows: RequestRows
  readonly #picked: Int32Array
  readonly #plans: ColumnPlan[]
  readonly #fields = new Map<string, TypedVector | undefined>()
  #starts: Float64Array | undefined

  constructor(rows: RequestRows, picked: Int32Array, plans: ColumnPlan[], { source, aliases, levels }: JoinedSource) {
    const noText = new BatchRecords({ data: Buffer.alloc(0), ends: new Int32Array(picked.length) })
    super(noText, { ...UNKNOWN_PROFILE, levels }, { source, aliases })
    this.#rows = rows
    this.#picked = picked
    this.#plans = plans
  }

  /** A request belongs to the time at which it started. */
  override get times(): Float64Array {
    this.#starts ??= numbersByRow(this.#picked, this.#rows.start)
    return this.#starts
  }

  override get levels(): Vector | undefined {
    return this.field('@level') ?? this.field('level')
  }

  override field(name: string): TypedVector | undefined {
    if (!this.#fields.has(name)) {
      const vector = this.#read(name)
      const type = /^@?level$/.test(name) ? levelType(this.profile.levels) : undefined
      this.#fields.set(name, vector && TypedVector.of(vector, type))
    }
    return this.#fields.get(name)
  }

  override wholeField(name: string): Vector | undefined {
    return this.field(name)
  }

  override hasOwn(): boolean {
    return false
  }

  override mayHold(): boolean {
    return true
  }

  /** A request has no text, so a note shows its log's name. */
  override build(rows: Int32Array = this.#picked): Batch {
    const builder = new BatchBuilder()
    for (const _ of rows) builder.addText(`a request in ${this.source}\n`)
    return builder.build()
  }

  #read(name: string): Vector | undefined {
    const [rows, picked] = [this.#rows, this.#picked]
    if (name === '@time' || name === '@source') return COMPUTED_FIELDS.get(name)?.compute(this)
    if (name === '@unfinished') return this.#unfinished()
    if (name === '@status') return this.#statuses()
    if (name === '@duration') return this.#durations()
    const column = this.#plans.findIndex((plan) => name === ('keepsAll' in plan ? nameOfAll(plan.name) : plan.name))
    return rows.columns[column]?.vectorOf(picked)
  }

  #unfinished(): Vector {
    const ids = new Int32Array(this.count)
    for (let index = 0; index < ids.length; index++) if (this.#rows.isUnfinished(this.#picked[index])) ids[index] = 1
    return { ids, values: [false, true] }
  }

  #statuses(): Vector {
    const statuses = new VectorBuilder(this.count)
    for (let index = 0; index < this.count; index++) {
      const status = this.#rows.status[this.#picked[index]]
      if (status > 0) statuses.set(index, status | 0)
    }
    return statuses
  }

  /** How long an unfinished request would have taken is not known. */
  #durations(): Vector {
    const ids = new Int32Array(this.count).fill(-1)
    const values: number[] = []
    for (let index = 0; index < this.count; index++) {
      const row = this.#picked[index]
      const duration = this.#rows.duration[row]
      if (duration >= 0 && !this.#rows.isUnfinished(row)) ids[index] = values.push(duration) - 1
    }
    return { ids, values }
  }
}
