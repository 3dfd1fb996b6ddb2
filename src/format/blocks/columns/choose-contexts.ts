// The encoder's estimates of which context predicts each column best. Readers only follow the result.
import {
  COLUMN_CONTEXT,
  type ContextSource,
  type IdColumn,
  NO_CONTEXT,
  PREVIOUS_CONTEXT,
  SHAPE_CONTEXT,
} from './contexts.js'
import { Dependencies } from './dependencies.js'
import { BY_AGE, BY_NUMBER, BY_STEP, type Contexts } from './ids.js'
import { bitLength, zigzag } from './numbers.js'
import { alignIds } from './shapes.js'

/** Pairs of columns grow with the square of their number, so only the largest columns are tried. */
const MAX_PAIRED_COLUMNS = 64
/** Occurrences looked at, over all pairs. */
const BUDGET = 1_500_000
/** What a column must save, in bits, to be worth depending on another. */
const MIN_GAIN = 200

interface Option {
  column: number
  context: number
  gain: number
}

function entropy(counts: Int32Array): number {
  let total = 0
  let sum = 0
  for (const count of counts) {
    total += count
    if (count > 0) sum += count * Math.log2(count)
  }
  return total > 0 ? total * Math.log2(total) - sum : 0
}

/** Estimates the bits that the first occurrences of a column cost under a context. */
class Estimator {
  readonly rows: Int32Array
  readonly #ids: Int32Array
  /** What each occurrence costs when it is not predicted. */
  readonly #missBits: Float32Array
  readonly #outcomes = new Int32Array(3 * 4 * 16)
  readonly #shapes: Int32Array

  constructor({ rows, ids, entries }: IdColumn, length: number, shapeIds: Int32Array) {
    this.rows = rows.subarray(0, length)
    this.#ids = ids.subarray(0, length)
    this.#shapes = this.rows.map((row) => shapeIds[row])
    const counts = new Int32Array(entries)
    for (let i = 0; i < ids.length; i++) counts[ids[i]]++
    this.#missBits = new Float32Array(this.rows.length)
    for (let i = 0, used = 0; i < this.#ids.length; i++) {
      if (ids[i] === used) this.#missBits[i] = -++used
      else this.#missBits[i] = Math.min(Math.log2(ids.length / counts[ids[i]]), bitLength(used - 1 - ids[i]) + 2)
    }
  }

  /** `keys` holds -1 where the shape stands in. `memory` must be zeroed. */
  bits(keys: Int32Array, memory: Int32Array, shapeCount: number): number {
    const ids = this.#ids
    const shapes = this.#shapes
    const missBits = this.#missBits
    const outcomes = this.#outcomes.fill(0)
    let bits = 0
    for (let i = 0; i < ids.length; i++) {
      const key = keys[i] < 0 ? shapes[i] : shapeCount + keys[i]
      const known = memory[key]
      const hit = known >> 2 === ids[i] + 1
      outcomes[((shapes[i] & 15) * 4 + (known & 3)) * 3 + (hit ? 0 : missBits[i] < 0 ? 1 : 2)]++
      if (!hit && missBits[i] > 0) bits += missBits[i]
      memory[key] = ((ids[i] + 1) << 2) | (known === 0 ? 1 : hit ? 2 : 3)
    }
    for (let at = 0; at < outcomes.length; at += 3) {
      const total = outcomes[at] + outcomes[at + 1] + outcomes[at + 2]
      for (let outcome = at; total > 0 && outcome < at + 3; outcome++) {
        if (outcomes[outcome] > 0) bits += outcomes[outcome] * Math.log2(total / outcomes[outcome]) + 2
      }
    }
    return bits
  }
}

/** A context for each column. Those in `independent` depend on no other column, so that filters stay cheap. */
export function* chooseContexts(
  columns: IdColumn[],
  source: ContextSource,
  independent: Set<number>,
): Generator<undefined, number[]> {
  const { shapeIds, shapeCount } = source
  const contexts = columns.map(() => NO_CONTEXT)
  const varying = [...columns.keys()].filter((index) => columns[index].entries > 1)
  const ranked = varying
    .filter((index) => columns[index].entries < columns[index].ids.length)
    .sort((a, b) => columns[b].ids.length - columns[a].ids.length)
  const paired = ranked.slice(0, MAX_PAIRED_COLUMNS)
  const sampleLength = Math.min(16_384, Math.max(2048, Math.floor(BUDGET / (paired.length ** 2 + 1))))
  const keys = new Int32Array(sampleLength)
  const memory = new Int32Array(shapeCount + shapeIds.length + 1)
  const options: Option[] = []
  for (const [rank, column] of ranked.entries()) {
    const { ids, entries } = columns[column]
    const estimator = new Estimator(columns[column], sampleLength, shapeIds)
    const { rows } = estimator
    const bitsWith = (count: number): number => estimator.bits(keys, memory.fill(0, 0, shapeCount + count), shapeCount)
    const own: number[] = []
    keys.fill(0, 0, rows.length)
    own[NO_CONTEXT] = bitsWith(1)
    keys.set(ids.subarray(0, rows.length - 1), 1)
    own[PREVIOUS_CONTEXT] = bitsWith(entries)
    keys.fill(-1, 0, rows.length)
    own[SHAPE_CONTEXT] = bitsWith(0)
    const best = Math.min(...own)
    const scale = ids.length / rows.length
    contexts[column] = own.indexOf(best)
    if (rank >= MAX_PAIRED_COLUMNS || independent.has(column) || best * scale < MIN_GAIN) continue
    for (const other of paired) {
      if (other === column) continue
      alignIds(rows, columns[other], keys)
      const gain = (best * 0.97 - bitsWith(columns[other].entries)) * scale
      if (gain > MIN_GAIN) options.push({ column, context: COLUMN_CONTEXT + other, gain })
    }
    yield
  }
  const dependencies = new Dependencies(columns.length)
  for (const { column, context } of options.sort((a, b) => b.gain - a.gain)) {
    if (contexts[column] < COLUMN_CONTEXT && dependencies.tryAdd(column, context - COLUMN_CONTEXT)) {
      contexts[column] = context
    }
  }
  return contexts
}

/** The cheapest way to name the entries that the context fails to predict. */
export function chooseNaming(ids: Int32Array, entries: number, { keys, count }: Contexts): number {
  if (entries <= 32 || entries === ids.length) return BY_NUMBER
  const last = new Int32Array(count).fill(-1)
  const numbers = new Int32Array(entries)
  const ageLengths = new Int32Array(33)
  const stepLengths = new Int32Array(33)
  for (let i = 0, used = 0, previous = 0; i < ids.length; previous = ids[i++]) {
    const key = keys ? keys[i] : previous
    if (ids[i] === used) used++
    else if (ids[i] !== last[key]) {
      numbers[ids[i]]++
      ageLengths[bitLength(used - 1 - ids[i])]++
      stepLengths[bitLength(zigzag(ids[i] - last[key]))]++
    }
    last[key] = ids[i]
  }
  const bitsOf = (lengths: Int32Array): number =>
    lengths.reduce((sum, times, length) => sum + times * Math.max(0, length - 1), entropy(lengths))
  const costs: number[] = []
  // Each entry's odds have to be learnt.
  costs[BY_NUMBER] = numbers.reduce((sum, times) => sum + (times > 0 ? 2 : 0), entropy(numbers))
  costs[BY_AGE] = bitsOf(ageLengths)
  costs[BY_STEP] = bitsOf(stepLengths)
  return costs.indexOf(Math.min(...costs))
}
