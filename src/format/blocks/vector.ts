// One value for each of many records. A value stays the text that the records spell it with until it is asked for, since
// most queries never need to parse it.

import { isUtf8 } from 'node:buffer'
import { NEWLINE } from '../../base/batch.js'
import { ByteList, viewOf } from '../../base/bytes.js'
import { malformed } from '../../base/errors.js'
import { SECOND } from '../../base/units.js'
import type { Column, DistinctValues, StoredNumbers } from '../../codec/shapes.js'
import { numberIn, parseJson, stringifyJson } from '../../record/json.js'
import { QUOTE } from '../../record/json-grammar.js'
import { type Level, severityOf } from '../../record/levels.js'
import { amountIn } from '../../record/quantities.js'
import { LAST_DATE, parseTime } from '../../record/time.js'

/** A duration or a size has an amount. It has no number, so that a sort can tell it from one and see its unit. */
export const ANY_TYPE: ValueType = { numberOf: speltNumber, amountOf: (value) => Number(amountIn(value)) }

/** Its numbers are epoch milliseconds. An amount is the time as it is shown, in whole ones. */
export const TIME_TYPE: ValueType = {
  isTime: true,
  numberOf: (value) => parseTime(value),
  amountOf: (value) => Number(numberIn(value) ?? Date.parse(String(value))),
}

/** A string with one of these may be spelt otherwise by JSON.stringify. Any other escape is the one that it would write. */
const OPTIONAL_ESCAPES = ['\\u', '\\/']
const NO_VALUE = 'null\n'

export type { DistinctValues }

/** Plain data, which can be sent to another thread. */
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

/** A lookup from a row to its converted value. A value is converted when a row first needs it. */
export function convertedByRow<Result>(
  vector: TypedVector | undefined,
  convert: (vector: TypedVector, id: number) => Result,
): (row: number) => Result | undefined {
  const converted = new Array<Result | undefined>(vector?.size ?? 0)
  return (row: number): Result | undefined => {
    if (!vector || vector.ids[row] < 0) return undefined
    const id = vector.ids[row]
    converted[id] ??= convert(vector, id)
    return converted[id]
  }
}

// Loops over all of a block's records stand alone. Inside a larger function, V8 compiles that again and again.

function idsOfEither(first: Int32Array, second: Int32Array, offset: number): Int32Array {
  const ids = first.slice()
  for (let row = 0; row < ids.length; row++) if (ids[row] < 0 && second[row] >= 0) ids[row] = offset + second[row]
  return ids
}

/** The first of `places` is for the id -1. */
export function idsThrough(places: Int32Array, ids: Int32Array): Int32Array {
  const mapped = new Int32Array(ids.length)
  for (let row = 0; row < ids.length; row++) mapped[row] = places[ids[row] + 1]
  return mapped
}

/** How many of the rows, or of all, have each id below `size`. The first place is for the id -1. */
export function countIds(ids: Int32Array, size: number, rows?: Int32Array): Int32Array {
  const counts = new Int32Array(size + 1)
  for (let index = 0, length = (rows ?? ids).length; index < length; index++)
    counts[ids[rows ? rows[index] : index] + 1]++
  return counts
}

/** For each record, the number that stands for its value, or NaN. */
export function numbersByRow(ids: Int32Array, numbers: Float64Array): Float64Array {
  const byRow = new Float64Array(ids.length)
  for (let row = 0; row < ids.length; row++) byRow[row] = ids[row] < 0 ? Number.NaN : numbers[ids[row]]
  return byRow
}

/** How values are taken as numbers. Each function gives NaN for a value that has none. */
export interface ValueType {
  /** Whether the number of a time is its epoch milliseconds. */
  isTime?: boolean
  /** The number by which a value is ordered. */
  numberOf(value: unknown): number
  /** The amount that statistics count it as. */
  amountOf(value: unknown): number
}

function speltNumber(value: unknown): number {
  return Number(numberIn(value))
}

/** Its numbers are severities. A name has no amount. */
export function levelType(custom: readonly Level[]): ValueType {
  return { numberOf: (value) => severityOf(value, custom) || speltNumber(value), amountOf: speltNumber }
}

/** Where a vector's values come from. The optional members are shortcuts, for a source that has them at hand. */
export interface Dictionary {
  size: number
  value(id: number): unknown
  values?: unknown[]
  numbers?: Float64Array
  /** The values, if each is a number. */
  plainNumbers?(): Float64Array | undefined
  /** The epoch milliseconds of the values, if each is a time in UTC. */
  instants?(): Float64Array | undefined
  json?(id: number): string
  jsonLines?(ids: Int32Array): Uint8Array
}

/** Knows what its values are, and works out their numbers and their JSON only when those are asked for. */
export class TypedVector implements Vector {
  readonly ids: Int32Array
  /** The number of values. Two of them may be equal. */
  readonly size: number
  readonly type: ValueType
  readonly #dictionary: Dictionary
  #values: unknown[] | undefined
  #numbers: Float64Array | undefined
  #isDense: boolean | undefined

  constructor(ids: Int32Array, dictionary: Dictionary, type: ValueType = ANY_TYPE, isDense?: boolean) {
    this.#isDense = isDense
    this.ids = ids
    this.size = dictionary.size
    this.type = type
    this.#dictionary = dictionary
    this.#values = dictionary.values
    this.#numbers = dictionary.numbers
  }

  /** Without a type, a vector that has one keeps it. */
  static of(vector: Vector, type?: ValueType): TypedVector {
    if (vector instanceof TypedVector)
      return !type || type === vector.type
        ? vector
        : new TypedVector(vector.ids, vector.#dictionary, type, vector.#isDense)
    const { ids, values } = vector
    return new TypedVector(ids, { size: values.length, value: (id) => values[id], values }, type)
  }

  /** Whether every record has a value. */
  get isDense(): boolean {
    this.#isDense ??= !this.ids.includes(-1)
    return this.#isDense
  }

  get values(): unknown[] {
    this.#values ??= valuesIn(this.#dictionary)
    return this.#values
  }

  /** For each value, its number or NaN. An integer past 2^53 is rounded. */
  get numbers(): Float64Array {
    this.#numbers ??= numbersIn(this.#dictionary, this.type)
    return this.#numbers
  }

  /** The values, if each is known to be a number. */
  get plainNumbers(): Float64Array | undefined {
    return this.#dictionary.plainNumbers?.()
  }

  /** One value, without parsing the others. */
  value(id: number): unknown {
    return this.#values ? this.#values[id] : this.#dictionary.value(id)
  }

  json(id: number): string {
    return this.#dictionary.json?.(id) ?? stringifyJson(this.#dictionary.value(id))
  }

  /** A line of JSON for each id, and `null` for -1. No id may come twice. */
  jsonLines(ids: Int32Array): Uint8Array {
    const lineOf = (id: number): string => `${id < 0 ? null : this.json(id)}\n`
    return this.#dictionary.jsonLines?.(ids) ?? Buffer.from(Array.from(ids, lineOf).join(''))
  }
}

function valuesIn(dictionary: Dictionary): unknown[] {
  const values: unknown[] = []
  for (let id = 0; id < dictionary.size; id++) values.push(dictionary.value(id))
  return values
}

function numbersIn({ size, value, plainNumbers, instants }: Dictionary, { numberOf, isTime }: ValueType): Float64Array {
  const known = isTime ? instants?.() : undefined
  if (known) return known
  const plain = plainNumbers?.()
  const numbers = new Float64Array(size)
  for (let id = 0; id < size; id++) numbers[id] = numberOf(plain ? plain[id] : value(id))
  return numbers
}

/** As `toISOString`, but neighbours share the work of a date and a second, which was most of a page's time. */
function timeSpeller(): (time: number) => string {
  let [second, start] = [Number.NaN, '']
  return (exact: number): string => {
    const time = Math.trunc(exact)
    const own = Math.floor(time / SECOND) * SECOND
    if (own !== second) [second, start] = [own, new Date(own).toISOString().slice(0, -'000Z'.length)]
    return `${start}${String(time - own).padStart(3, '0')}Z`
  }
}

/** Fills `ids` and `numbers`, and returns how many numbers there are. Equal neighbours share one. */
function numberTimes(times: Float64Array, ids: Int32Array, numbers: Float64Array): number {
  let size = 0
  for (let row = 0; row < times.length; row++) {
    const isDate = Math.abs(times[row]) <= LAST_DATE
    numbers[size] = times[row]
    size += Number(isDate && (size === 0 || times[row] !== numbers[size - 1]))
    ids[row] = isDate ? size - 1 : -1
  }
  return size
}

/** Epoch milliseconds, or NaN, for each record. They stay numbers until their values, ISO strings, are asked for. */
export function vectorOfTimes(times: Float64Array): TypedVector | undefined {
  const ids = new Int32Array(times.length)
  const numbers = new Float64Array(times.length)
  const size = numberTimes(times, ids, numbers)
  const spell = timeSpeller()
  const value = (id: number): string => spell(numbers[id])
  const dictionary = { size, value, numbers: numbers.subarray(0, size), json: (id: number) => `"${value(id)}"` }
  return size > 0 ? new TypedVector(ids, dictionary, TIME_TYPE) : undefined
}

export function parseSlotValue(values: DistinctValues, id: number, isString: boolean): unknown {
  const number = isString ? Number.NaN : values.wholeNumberOf(id)
  if (!Number.isNaN(number)) return number
  const fraction = isString ? Number.NaN : values.fractionOf(id)
  if (!Number.isNaN(fraction)) return fraction
  const text = values.textOf(id)
  if (isString && !text.includes('\\')) return text
  try {
    return parseJson(isString ? `"${text}"` : text)
  } catch (error) {
    throw malformed('a value is not JSON', error)
  }
}

/** A line for each of the values, between quotes. V8 compiles this in each query, so it is small. */
function quoteValues(source: DataView, ends: Int32Array, used: Int32Array, target: DataView): number {
  let length = 0
  for (let index = 0; index < used.length; index++) {
    const end = ends[used[index]]
    let at = used[index] > 0 ? ends[used[index] - 1] : 0
    target.setUint8(length++, QUOTE)
    for (; at + 4 <= end; at += 4, length += 4) target.setInt32(length, source.getInt32(at, true), true)
    for (; at < end; at++) target.setUint8(length++, source.getUint8(at))
    target.setUint8(length++, QUOTE)
    target.setUint8(length++, NEWLINE)
  }
  return length
}

/** Most strings are stored as they would be spelt, so their bytes are copied. */
function spellPlainStrings({ bytes, ends }: DistinctValues, used: Int32Array): Buffer {
  const lines = Buffer.allocUnsafe(bytes.length + 3 * used.length + NO_VALUE.length)
  const quote = (ids: Int32Array, at: number): number =>
    at + quoteValues(viewOf(bytes), ends, ids, viewOf(lines.subarray(at)))
  const none = used.indexOf(-1)
  let length = quote(none < 0 ? used : used.subarray(0, none), 0)
  if (none >= 0) length = quote(used.subarray(none + 1), length + lines.write(NO_VALUE, length))
  // A copy, since a thread's reply takes the whole buffer along.
  return Buffer.from(lines.subarray(0, length))
}

/** Whole numbers are stored as they would be spelt too. */
function spellOneByOne(values: DistinctValues, isString: boolean, used: Int32Array): Buffer {
  const stored = new ByteList(values.bytes)
  const lines = new ByteList(Math.min(values.bytes.length, 64 * used.length) + 3 * used.length)
  for (let index = 0; index < used.length; index++) {
    const id = used[index]
    if (id < 0) lines.pushAscii('null')
    else if (!isString && !Number.isNaN(values.wholeNumberOf(id)))
      lines.pushRange(stored, values.startOf(id), values.ends[id])
    else lines.pushBytes(Buffer.from(stringifyJson(parseSlotValue(values, id, isString))))
    lines.push(NEWLINE)
  }
  return lines.contents()
}

function spellColumn(values: DistinctValues, isString: boolean, used: Int32Array): Uint8Array {
  const isPlain = isString && !OPTIONAL_ESCAPES.some((escaped) => values.bytes.includes(escaped))
  const lines = isPlain ? spellPlainStrings(values, used) : undefined
  // Different invalid bytes read as the same text.
  return lines && isUtf8(lines) ? lines : spellOneByOne(values, isString, used)
}

/** Fills in the numbers that were stored as text, and says whether each value is now one. */
function completeNumbers({ numbers, others }: StoredNumbers): boolean {
  for (let id = 0; others.bytes.length > 0 && id < numbers.length; id++) {
    if (!Number.isNaN(numbers[id])) continue
    const value = parseSlotValue(others, id, false)
    if (typeof value !== 'number') return false
    numbers[id] = value
  }
  return true
}

export function storedDictionary(column: Column, isString: boolean): Dictionary {
  let stored: StoredNumbers | undefined
  let areNumbers: boolean | undefined
  const storedNumbers = (): StoredNumbers | undefined => {
    stored ??= column.numbers?.(isString)
    return stored
  }
  const numberOrOther = (id: number): unknown => {
    const { numbers, others } = storedNumbers() as StoredNumbers
    return Number.isNaN(numbers[id]) ? parseSlotValue(others, id, false) : numbers[id]
  }
  const common = { size: column.size, jsonLines: (ids: Int32Array) => spellColumn(column.values, isString, ids) }
  const parsed = { ...common, value: (id: number) => parseSlotValue(column.values, id, isString) }
  if (!column.numbers) return parsed
  if (isString)
    return { ...parsed, instants: () => (storedNumbers()?.others.bytes.length === 0 ? stored?.numbers : undefined) }
  return {
    ...common,
    value: numberOrOther,
    plainNumbers: () => {
      areNumbers ??= completeNumbers(storedNumbers() as StoredNumbers)
      return areNumbers ? stored?.numbers : undefined
    },
  }
}
