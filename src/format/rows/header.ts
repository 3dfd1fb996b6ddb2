// The first frame of a format 1 file with the default encoder: its schema and metadata.

import { ByteList } from '../../base/bytes.js'
import { isObject } from '../../record/json.js'
import { fieldOf, type LayoutField } from '../../schema/layout.js'
import type { PropertiesSchema } from '../../schema/types.js'
import { DELIMITED, tagOf, VARINT, WireReader, writeBytes, writeString } from '../protobuf.js'

export interface RowHeader {
  fields: LayoutField[]
  /** Each field's protobuf number. */
  numbers: number[]
  /** As JSON. */
  metadata: string | undefined
}

const VERSION_1 = Buffer.from([0x08, 0x01])
const [NAMES, TYPES, NUMBERS, ATTRIBUTES, METADATA] = [2, 3, 4, 5, 9]
const MAX_FIELDS = 65_536

export function encodeRowHeader(properties: PropertiesSchema['properties'], metadata: string | undefined): Buffer {
  const output = new ByteList()
  const write = (field: number, text: string): void => {
    output.push(tagOf(field))
    writeString(output, text)
  }
  const declared = Object.values(properties)
  output.pushBytes(VERSION_1)
  for (const name of Object.keys(properties)) write(NAMES, name)
  for (const property of declared) write(TYPES, typeof property === 'string' ? property : property.type)
  if (declared.length > 0) {
    const numbers = new ByteList()
    for (let number = 1; number <= declared.length; number++) numbers.pushVarint(number)
    output.push(tagOf(NUMBERS))
    writeBytes(output, numbers.contents())
  }
  for (const property of declared)
    write(ATTRIBUTES, typeof property === 'string' ? '' : JSON.stringify({ ...property, type: undefined }))
  if (metadata !== undefined) write(METADATA, metadata)
  return output.contents()
}

export function mayBeRowHeader(bytes: Buffer, start: number, end: number): boolean {
  const next = end - start > 2 ? bytes[start + 2] >> 3 : NAMES
  return (
    end - start >= 2 &&
    bytes[start] === VERSION_1[0] &&
    bytes[start + 1] === VERSION_1[1] &&
    (next === NAMES || next === METADATA)
  )
}

/** Undefined for a frame that is not a header. */
export function decodeRowHeader(frame: Buffer): RowHeader | undefined {
  if (!mayBeRowHeader(frame, 0, frame.length)) return undefined
  const texts = new Map<number, string[]>([NAMES, TYPES, ATTRIBUTES, METADATA].map((field) => [field, []]))
  const numbers: number[] = []
  const input = new WireReader(frame)
  input.position = VERSION_1.length
  try {
    while (input.position < input.end) {
      const tag = input.varint()
      const list = (tag & 7) === DELIMITED ? texts.get(tag >> 3) : undefined
      if (list) list.push(input.string())
      else if (tag === tagOf(NUMBERS, VARINT)) numbers.push(input.varint())
      else if (tag !== tagOf(NUMBERS)) return undefined
      else
        for (const end = input.varint() + input.position; input.position < end && numbers.length <= MAX_FIELDS; )
          numbers.push(input.varint())
      if ((list ?? numbers).length > MAX_FIELDS) return undefined
    }
    const [names, types, attributes, [metadata]] = [...texts.values()]
    if (
      types.length !== names.length ||
      numbers.length !== names.length ||
      numbers.some((number) => number > MAX_FIELDS)
    )
      return undefined
    if (metadata) JSON.parse(metadata)
    const fields = names.map((name, index) => {
      const details: unknown = JSON.parse(attributes[index] || '{}')
      return fieldOf(name, { ...(isObject(details) ? details : {}), type: types[index] })
    })
    return fields.some(({ type }) => type === 'bytes')
      ? undefined
      : { fields, numbers, metadata: metadata || undefined }
  } catch {
    return undefined
  }
}
