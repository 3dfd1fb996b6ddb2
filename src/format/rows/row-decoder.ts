import { malformed } from '../../base/errors.js'
import { type JsonObject, setOwn } from '../../record/json.js'
import type { LayoutField } from '../../schema/layout.js'
import { parseStoredJson } from '../damage.js'
import { DELIMITED, type WireReader, wireTypeOf } from '../protobuf.js'
import type { RowHeader } from './header.js'

interface Slot {
  name: string
  type: LayoutField['type']
  repeated: boolean
  wireType: number
  values: unknown[]
}

/** Bounds the memory that one crafted row can take. */
const MAX_ITEMS = 8 * 1024 * 1024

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
