// Reads and writes a protobuf message by a table. protobufjs generates code, and loading it would slow every start.
import { ByteList } from '../../base/bytes.js'
import { malformed } from '../../base/errors.js'
import { NO_BYTES } from '../reading.js'
import { DELIMITED, FIXED_64, tagOf, VARINT, WireReader, writeBytes, writeDouble, writeInteger } from '../rows/wire.js'

type FieldType = 'count' | 'double' | 'bool' | 'string' | 'id' | MessageType<unknown>
/** A field's number and type. One that is neither repeated nor optional reads as its zero value when absent. */
type MessageField = [id: number, type: FieldType, rule?: 'repeated' | 'optional']

interface NamedField {
  name: string
  tag: number
  type: FieldType
  rule: MessageField[2]
}

/** Far above any real list, and far below what would fill the heap. */
const MAX_REPEATS = 65_536

function messageWireType(type: FieldType): number {
  if (type === 'count' || type === 'bool') return VARINT
  return type === 'double' ? FIXED_64 : DELIMITED
}

export class MessageType<T> {
  readonly fields: Record<string, MessageField>
  readonly #inOrder: NamedField[]
  readonly #lists: NamedField[]
  readonly #required: NamedField[]
  readonly #byTag: Map<number, NamedField>

  constructor(fields: { [Name in keyof T]-?: MessageField }) {
    this.fields = fields
    this.#inOrder = Object.entries(this.fields).map(
      ([name, [id, type, rule]]): NamedField => ({ name, tag: tagOf(id, messageWireType(type)), type, rule }),
    )
    this.#lists = this.#inOrder.filter(({ rule }) => rule === 'repeated')
    this.#required = this.#inOrder.filter(({ rule }) => !rule)
    this.#byTag = new Map(this.#inOrder.map((field) => [field.tag, field]))
  }

  encode(message: T): Buffer {
    const output = new ByteList()
    for (const { name, tag, type, rule } of this.#inOrder) {
      const value = (message as Record<string, unknown>)[name]
      if (value === undefined || (!rule && value === 0)) continue
      for (const item of rule === 'repeated' ? (value as unknown[]) : [value]) {
        output.pushVarint(tag)
        writeMessageValue(output, type, item)
      }
    }
    return Buffer.from(output.contents())
  }

  decode(bytes: Buffer): T {
    try {
      return this.read(new WireReader(bytes))
    } catch (error) {
      throw malformed('its description is not valid', error)
    }
  }

  /** Reads up to the reader's end. */
  read(reader: WireReader): T {
    const message: Record<string, unknown> = {}
    for (const { name } of this.#lists) message[name] = []
    while (reader.position < reader.end) {
      const tag = reader.varint()
      const field = this.#byTag.get(tag)
      if (!field) reader.skip(tag % 8)
      else if (field.rule !== 'repeated') message[field.name] = readMessageValue(reader, field.type)
      else if ((message[field.name] as unknown[]).push(readMessageValue(reader, field.type)) > MAX_REPEATS)
        throw new RangeError('too many items')
    }
    for (const { name, type } of this.#required) message[name] ??= zeroOf(type)
    return message as T
  }
}

/** For a message that is nearly always the same as the last. Equal bytes give one object, which nobody may change. */
export class RepeatedMessageType<T> extends MessageType<T> {
  #last: { bytes: Buffer; message: T } | undefined

  override read(reader: WireReader): T {
    const { bytes, position, end } = reader
    if (this.#last?.bytes.compare(bytes, position, end) !== 0)
      this.#last = { bytes: Buffer.from(bytes.subarray(position, end)), message: super.read(reader) }
    reader.position = end
    return this.#last.message
  }
}

function zeroOf(type: FieldType): unknown {
  if (type instanceof MessageType) return type.decode(NO_BYTES)
  return type === 'string' || type === 'id' ? '' : 0
}

function writeMessageValue(output: ByteList, type: FieldType, value: unknown): void {
  if (type === 'count' || type === 'bool') writeInteger(output, Math.trunc(Number(value)) || 0)
  else if (type === 'double') writeDouble(output, value as number)
  else if (type instanceof MessageType) writeBytes(output, type.encode(value))
  else writeBytes(output, Buffer.from(value as string, type === 'id' ? 'hex' : 'utf8'))
}

function readMessageValue(reader: WireReader, type: FieldType): unknown {
  if (type === 'count') return Number(reader.integer())
  if (type === 'bool') return reader.varint() !== 0
  if (type === 'double') return reader.double()
  const start = reader.advance(reader.varint())
  if (typeof type === 'string') return reader.bytes.toString(type === 'id' ? 'hex' : 'utf8', start, reader.position)
  const { end } = reader
  reader.end = reader.position
  reader.position = start
  const message = type.read(reader)
  reader.end = end
  return message
}
