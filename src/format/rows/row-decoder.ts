// Reads format 1's rows, and gives the rows of either format the types that a program asked for.
import { malformed } from '../../base/errors.js'
import { convertLong, isObject, type JsonObject, type Longs, setOwn } from '../../record/json.js'
import { hasMark } from '../../redaction/marks.js'
import { type LayoutField, type RowLayout, spellingsOf } from '../../schema/layout.js'
import { parseStoredJson } from '../damage.js'
import { DELIMITED, type WireReader, wireTypeOf } from '../protobuf.js'
import type { RowHeader } from './header.js'
import { MAX_MESSAGE_DEPTH } from './row-json.js'

interface Slot {
  name: string
  type: LayoutField['type']
  repeated: boolean
  wireType: number
  values: unknown[]
}

/** Bounds the memory that one crafted row can take. */
const MAX_ITEMS = 8 * 1024 * 1024

const STORED_AS_GIVEN = new Set(['string', 'bool', 'int32', 'uint32', 'object'])
const ZEROS = { string: '', bytes: '', bool: false, int64: '0', uint64: '0', object: null, message: null }

function readInt32(input: WireReader): number {
  const value = input.integer()
  return typeof value === 'number' ? value | 0 : Number(BigInt.asIntN(32, value))
}

function readValue(input: WireReader, slot: Slot): unknown {
  switch (slot.type) {
    case 'string':
      return input.string()
    case 'int32':
      return readInt32(input)
    case 'uint32':
      return readInt32(input) >>> 0
    case 'double':
      return input.double()
    case 'float':
      return input.float()
    case 'bool':
      return input.varint() !== 0
    case 'uint64':
      return `${input.integer()}`
    case 'int64': {
      const value = input.integer()
      return `${typeof value === 'number' ? value : BigInt.asIntN(64, value)}`
    }
    case 'enum': {
      const index = readInt32(input)
      if (index < 0 || index >= slot.values.length) throw malformed(`an enum has no value ${index}`)
      return slot.values[index]
    }
    default:
      return parseStoredJson(input.string(), 'a value')
  }
}

/** Reads the protobuf messages of format 1. A 64-bit integer comes out as a string. */
export class RowDecoder {
  readonly #slots: (Slot | undefined)[] = []

  constructor({ fields, numbers }: RowHeader) {
    for (const [index, { name, type, repeated = false, values = [] }] of fields.entries()) {
      this.#slots[numbers[index]] = { name, type, repeated, wireType: wireTypeOf(type), values }
    }
  }

  /** Reads from the input's position to its end. With `isStrict`, only what the encoder could have written passes. */
  read(input: WireReader, isStrict: boolean = false): JsonObject {
    const row: JsonObject = {}
    while (input.position < input.end) {
      const tag = input.varint()
      const slot = this.#slots[tag >>> 3]
      const wireType = tag & 7
      if (!slot) throw malformed(`a row has a field ${tag >>> 3}, which its schema does not`)
      if (wireType !== slot.wireType && !(slot.repeated && wireType === DELIMITED))
        throw malformed('a value has the wrong type')
      if (slot.repeated) this.#readItems(input, slot, wireType !== slot.wireType, row)
      else if (isStrict && Object.hasOwn(row, slot.name)) throw malformed('a field comes twice')
      else setOwn(row, slot.name, readValue(input, slot))
    }
    return row
  }

  #readItems(input: WireReader, slot: Slot, isPacked: boolean, row: JsonObject): void {
    const items = Object.hasOwn(row, slot.name) ? (row[slot.name] as unknown[]) : []
    if (!isPacked) items.push(readValue(input, slot))
    else
      for (const end = input.varint() + input.position; input.position < end && items.length <= MAX_ITEMS; )
        items.push(readValue(input, slot))
    if (items.length > MAX_ITEMS) throw malformed(`a list has more than ${MAX_ITEMS} items`)
    if (items.length > 0) setOwn(row, slot.name, items)
  }
}

export interface ConversionOptions {
  /** The type of 64-bit integers: `String` (the default), `BigInt`, or `Number`, which fails rather than rounds. */
  longs?: Longs
  /** The type of enum values: `String` (the default) for names, or `Number`. */
  enums?: StringConstructor | NumberConstructor
  /** The type of bytes: `Buffer` (the default), `String` for base64, or `Array`. */
  bytes?: BufferConstructor | StringConstructor | ArrayConstructor
  /** Gives absent fields their zero values. */
  defaults?: boolean
  /** Adds a property for each oneof, naming the field that is set. */
  oneofs?: boolean
}

function storedName(row: JsonObject, field: LayoutField): string {
  if (!field.alias && !field.jsonName) return field.name
  return spellingsOf(field).find((name) => Object.hasOwn(row, name)) ?? field.name
}

/** Turns a stored row, where every value is JSON, into the values that a program asked for. */
export class RowConverter {
  readonly #layout: RowLayout
  readonly #options: ConversionOptions
  /** For each message, the fields that need any work. */
  readonly #busy: LayoutField[][]

  constructor(layout: RowLayout, options: ConversionOptions) {
    this.#layout = layout
    this.#options = options
    const { longs = String, enums = String, defaults, oneofs } = options
    const isFinal = ({ type }: LayoutField): boolean => {
      if (type.endsWith('64')) return longs === String
      return type === 'enum' ? enums === String : STORED_AS_GIVEN.has(type)
    }
    this.#busy = layout.map((fields) =>
      fields.filter((field) => defaults || (oneofs && field.oneof) || !isFinal(field)),
    )
  }

  /** Changes the row in place. */
  convert(row: unknown, message: number = 0, depth: number = 0): JsonObject {
    if (!isObject(row) || depth > MAX_MESSAGE_DEPTH || !this.#layout[message])
      throw malformed('a row does not follow its layout')
    for (const field of this.#busy[message]) {
      const name = storedName(row, field)
      if (Object.hasOwn(row, name)) {
        row[name] = this.#member(row[name], field, depth)
        // protobufjs makes a oneof named with an underscore for each optional field of proto3.
        if (this.#options.oneofs && field.oneof && !field.oneof.startsWith('_')) setOwn(row, field.oneof, name)
      } else if (this.#options.defaults && !field.oneof) setOwn(row, name, this.#zero(field))
    }
    return row
  }

  #member(value: unknown, field: LayoutField, depth: number): unknown {
    if (!field.repeated && !field.keyType) return this.#single(value, field, depth)
    if (typeof value !== 'object' || value === null) throw malformed('a row does not follow its layout')
    const items = value as JsonObject
    for (const key of Object.keys(items)) items[key] = this.#single(items[key], field, depth)
    return items
  }

  /** Reading with `redact` can put its mark in a field of any type, and the mark is given as it is. */
  #single(value: unknown, field: LayoutField, depth: number): unknown {
    const { longs = String, enums, bytes } = this.#options
    switch (field.type) {
      case 'double':
      case 'float':
        return typeof value === 'string' && !hasMark(value) ? Number(value) : value
      case 'int64':
      case 'uint64':
        if (typeof value === 'string' && /^-?\d{1,20}$/.test(value)) return convertLong(value, longs)
        if (typeof value === 'string' && hasMark(value)) return value
        throw malformed('a 64-bit integer is not valid')
      case 'enum': {
        const index = enums === Number ? (field.values?.indexOf(value) ?? -1) : -1
        return index < 0 ? value : (field.numbers?.[index] ?? index)
      }
      case 'bytes':
        if (typeof value !== 'string') throw malformed('bytes are not in base64')
        if (bytes === String || hasMark(value)) return value
        return bytes === Array ? [...Buffer.from(value, 'base64')] : Buffer.from(value, 'base64')
      case 'message':
        return this.convert(value, field.message, depth + 1)
      default:
        return value
    }
  }

  #zero(field: LayoutField): unknown {
    if (field.repeated || field.keyType) return field.repeated ? [] : {}
    const { type } = field
    const zeroOfType = type in ZEROS ? ZEROS[type as keyof typeof ZEROS] : 0
    const zero = type === 'enum' ? field.values?.[0] : zeroOfType
    const declared =
      type.endsWith('64') && typeof field.default === 'number'
        ? BigInt(Math.trunc(field.default)).toString()
        : field.default
    return zero === null ? null : this.#single(declared ?? zero, field, 0)
  }
}
