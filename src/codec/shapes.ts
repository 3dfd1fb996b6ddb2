// A shape is a record's text with its values taken out. Each value goes to the column of its key path.

import { isAscii } from 'node:buffer'
import type { Batch } from '../base/batch.js'
import type { ByteCursor } from '../base/bytes.js'
import { malformed } from '../base/errors.js'
import { isObject, type JsonObject } from '../record/json.js'
import { MAX_JSON_DEPTH, QUOTE } from '../record/json-grammar.js'
import { withLoggersOwnKeys } from '../record/read-line.js'
import { END_OF_SHAPE, MAX_SLOTS, SLOT, TEXT_COLUMN } from './boundary.js'

/** A string that is a value of its own leaves nothing between its quotes. */
const WRAPPED_START = /^\{"\w+":"\{/

/** V8 copies a shorter part of a string. A longer one would keep all of that string alive. */
const MAX_COPIED_LENGTH = 12
const MIN_VALUES_FOR_WHOLE_TEXT = 256
const MIN_VARIED_SHAPES = 512
/** Reading a shape's skeleton costs about as much as building this many records and cutting them again. */
const RECORDS_FOR_A_SHAPE = 16

export interface Shape {
  /** The fixed text. */
  text: Buffer
  /** For each slot, the place in `text` where its value goes. */
  cuts: number[]
  /** For each slot, its column. No column comes twice. */
  columns: number[]
}

/** A column's distinct values, end to end. */
export class DistinctValues {
  readonly size: number
  readonly bytes: Buffer
  readonly ends: Int32Array
  /** All the bytes as text, or null unless they are many values in ASCII. */
  #ascii: string | null | undefined

  constructor(bytes: Buffer, ends: Int32Array) {
    this.size = ends.length
    this.ends = ends
    this.bytes = bytes
  }

  /** As the kernel gives them: their number, where each ends, and then their bytes. */
  static unpack(packed: ArrayBuffer, start: number = 0): DistinctValues {
    const [size] = new Int32Array(packed, start, 1)
    return new DistinctValues(Buffer.from(packed, start + 4 + 4 * size), new Int32Array(packed, start + 4, size))
  }

  startOf(id: number): number {
    return id > 0 ? this.ends[id - 1] : 0
  }

  textOf(id: number): string {
    const start = this.startOf(id)
    const end = this.ends[id]
    return end - start <= MAX_COPIED_LENGTH ? this.#slice(start, end) : this.bytes.toString('utf8', start, end)
  }

  /** Cutting a string is several times as fast as decoding a few bytes. */
  #slice(start: number, end: number): string {
    if (this.#ascii === undefined)
      this.#ascii = this.size >= MIN_VALUES_FOR_WHOLE_TEXT && isAscii(this.bytes) ? this.bytes.toString('latin1') : null
    return this.#ascii === null ? this.bytes.toString('utf8', start, end) : this.#ascii.slice(start, end)
  }

  /** The value if it is digits with a point among them, as timings are, or else NaN. */
  fractionOf(id: number): number {
    const start = this.startOf(id)
    const end = this.ends[id]
    let digits = 0
    let scale = 0
    for (let at = start; at < end; at++) {
      const digit = this.bytes[at] - 0x30
      if (digit >= 0 && digit <= 9) {
        digits = digits * 10 + digit
        scale *= 10
      } else if (this.bytes[at] === 0x2e && scale === 0 && at > start) scale = 1
      else return Number.NaN
    }
    if (scale <= 1) return Number.NaN
    // Where both are exact, their quotient is rounded as the text would be.
    return digits <= Number.MAX_SAFE_INTEGER && scale <= 1e22 ? digits / scale : Number(this.#slice(start, end))
  }

  /** The value if it is a short run of digits, as times and status codes are, or else NaN. */
  wholeNumberOf(id: number): number {
    const start = this.startOf(id)
    const { bytes } = this
    const end = this.ends[id]
    if (end - start > 15) return Number.NaN
    let value = 0
    for (let at = start; at < end; at++) {
      const digit = bytes[at] - 0x30
      if (digit < 0 || digit > 9) return Number.NaN
      value = value * 10 + digit
    }
    return value
  }
}

/** The values of one key path. A string's value is what stands between its quotes. */
export interface Column {
  /** The records that have a value here, in order. */
  readonly rows: Int32Array
  /** For each of those records, its value's number in `values`. */
  readonly ids: Int32Array
  readonly values: DistinctValues
  /** How many values it has. */
  readonly size: number
  /** How many records have each value, without a copy of their ids. */
  uses?(): Int32Array
  /** The values that are stored as a number, or with `ofTimes` as a time in UTC, without printing them. */
  numbers?(ofTimes: boolean): StoredNumbers
}

export interface StoredNumbers {
  /** For each value, its number or its epoch milliseconds, or else NaN. */
  numbers: Float64Array
  /** The text of the values that are NaN there. */
  others: DistinctValues
}

/** Records cut into shapes and columns. */
export interface ShapedRecords {
  shapes: Shape[]
  shapeIds: Int32Array
  column(index: number): Column
}

export function isTextShape(shape: Shape): boolean {
  return shape.columns[0] === TEXT_COLUMN
}

/** Slot 0 holds some text, and the rest of the shape is a JSON object's. */
export function isPrefixedShape(shape: Shape): boolean {
  return isTextShape(shape) && shape.columns.length > 1
}

/** Its first slots are inside the string of its first key, where a wrapper holds another record. */
export function isWrappedShape({ text, cuts }: Shape): boolean {
  return WRAPPED_START.test(text.toString('latin1', 0, cuts[0]))
}

/** Whether there are so many shapes, for want of one order of keys, that cutting the records again for reading pays. */
export function hasKeysInManyOrders(shapes: Shape[], records: number): boolean {
  if (shapes.length < Math.max(MIN_VARIED_SHAPES, records / RECORDS_FOR_A_SHAPE)) return false
  const sets = new Set(
    shapes.map(({ columns }) =>
      columns.reduce((sum, column) => (sum + Math.imul(column * column + 1, column + 0x9e3779b1)) | 0, 0),
    ),
  )
  return sets.size < shapes.length / 2
}

export function isStringSlot(shape: Shape, slot: number): boolean {
  return shape.text[shape.cuts[slot] - 1] === QUOTE
}

/**
 * The shape as an object with each slot's number for its value. Duplicate keys resolve as in the records. A prefix is
 * left out, and a wrapped record is the text of its own skeleton.
 */
export function skeletonOf({ text, cuts }: Shape): JsonObject {
  const parts = cuts.map((cut, slot) => text.toString('utf8', cuts[slot - 1] ?? 0, cut) + slot)
  const whole = `${parts.join('')}${text.toString('utf8', cuts.at(-1) ?? 0)}`
  const json = cuts[0] === 0 ? whole.slice(whole.indexOf('{')) : whole.trimStart()
  let skeleton: unknown
  try {
    skeleton = JSON.parse(json)
  } catch (error) {
    throw malformed('a shape is not JSON', error)
  }
  // What walks a skeleton recurses, and the kernel makes none that is near this deep.
  if (!isObject(skeleton) || isDeeperThan(2 * MAX_JSON_DEPTH, skeleton)) throw malformed('a shape is not a record')
  return withLoggersOwnKeys(skeleton, json)
}

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  return depth === 0 || Object.values(value).some((member) => isDeeperThan(depth - 1, member))
}

/** Up to the next slot or the shape's end. Gives the number of bytes. */
function copyFixedText(source: Buffer, start: number, target: Buffer, at: number): number {
  let length = 0
  for (; start + length < source.length; length++) {
    const byte = source[start + length]
    if (byte === SLOT || byte === END_OF_SHAPE) break
    target[at + length] = byte
  }
  return length
}

export function readShapes(input: ByteCursor, shapeCount: number, columnCount: number): Shape[] {
  const shapes: Shape[] = []
  const texts = Buffer.allocUnsafe(input.bytes.length)
  const lastUser = new Int32Array(columnCount).fill(-1)
  for (let length = 0, slots = 0; shapes.length < shapeCount; ) {
    const start = length
    const cuts: number[] = []
    const columns: number[] = []
    for (;;) {
      const copied = copyFixedText(input.bytes, input.position, texts, length)
      input.position += copied
      length += copied
      if (input.byte() === END_OF_SHAPE) break
      const column = input.varint(columnCount - 1)
      if (lastUser[column] === shapes.length || ++slots > MAX_SLOTS) throw malformed('a shape has too many slots')
      lastUser[column] = shapes.length
      cuts.push(length - start)
      columns.push(column)
    }
    shapes.push({ text: texts.subarray(start, length), cuts, columns })
  }
  return shapes
}

/** The shape of a record that is text and nothing else. */
export const WHOLE_TEXT_SHAPE: Shape = { text: Buffer.alloc(0), cuts: [0], columns: [TEXT_COLUMN] }

/** Stands in for the scanner where the kernel cannot run. Every record is text, which fields are then parsed from. */
export function asWholeRecords({ data, ends }: Batch): ShapedRecords {
  const rows = Int32Array.from(ends.keys())
  return {
    shapes: [WHOLE_TEXT_SHAPE],
    shapeIds: new Int32Array(ends.length),
    column: (): Column => ({ rows, ids: rows, size: ends.length, values: new DistinctValues(data, ends) }),
  }
}
