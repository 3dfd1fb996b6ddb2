// One value for each of many records.

export interface Vector {
  /** For each record, an index into `values`, or -1 where it lacks the field. */
  ids: Int32Array
  values: unknown[]
}

/** Gathers a field one record at a time. Equal scalars share an id. */
export class VectorBuilder implements Vector {
  readonly ids: Int32Array
  readonly values: unknown[] = []
  readonly #known = new Map<unknown, number>()

  constructor(count: number) {
    this.ids = new Int32Array(count).fill(-1)
  }

  idOf(value: unknown): number {
    let id = this.#known.get(value)
    if (id === undefined) {
      id = this.values.push(value) - 1
      this.#known.set(value, id)
    }
    return id
  }

  set(row: number, value: unknown): void {
    if (value !== undefined) this.ids[row] = this.idOf(value)
  }

  build(): Vector | undefined {
    return this.values.length > 0 ? { ids: this.ids, values: this.values } : undefined
  }
}

export function withFallback(first: Vector | undefined, second: Vector | undefined): Vector | undefined {
  if (!first || !second) return first ?? second
  return { ids: idsOfEither(first.ids, second.ids, first.values.length), values: first.values.concat(second.values) }
}

/** A record whose value becomes undefined no longer has the field. Values that become equal share an id. */
export function mapVector({ ids, values }: Vector, convert: (value: unknown) => unknown): Vector | undefined {
  const mapped = new VectorBuilder(0)
  // The first place is for records that lack the field.
  const places = new Int32Array(values.length + 1).fill(-1)
  for (let id = 0; id < values.length; id++) {
    const value = convert(values[id])
    if (value !== undefined) places[id + 1] = mapped.idOf(value)
  }
  return mapped.values.length > 0 ? { ids: idsThrough(places, ids), values: mapped.values } : undefined
}

// Loops over all of a block's records stand alone. Inside a larger function, V8 compiles that again and again.

function idsOfEither(first: Int32Array, second: Int32Array, offset: number): Int32Array {
  const ids = first.slice()
  for (let row = 0; row < ids.length; row++) if (ids[row] < 0 && second[row] >= 0) ids[row] = offset + second[row]
  return ids
}

function idsThrough(places: Int32Array, ids: Int32Array): Int32Array {
  const mapped = new Int32Array(ids.length)
  for (let row = 0; row < ids.length; row++) mapped[row] = places[ids[row] + 1]
  return mapped
}

/** How many records have each value. */
export function usesOfValues({ ids, values }: Vector): Int32Array {
  const uses = new Int32Array(values.length)
  for (let row = 0; row < ids.length; row++) if (ids[row] >= 0) uses[ids[row]]++
  return uses
}

/** For each record, the number that stands for its value. Every record must have one. */
export function numbersByRow(ids: Int32Array, numbers: Float64Array): Float64Array {
  const byRow = new Float64Array(ids.length)
  for (let row = 0; row < ids.length; row++) byRow[row] = numbers[ids[row]]
  return byRow
}
