// Reads and writes protobuf's wire format, and messages by a table. protobufjs is not used: its writer allocates an
// object for each value, which halves the speed, and loading it would slow every start.
import { ByteList, viewOf } from '../base/bytes.js'
import { malformed } from '../base/errors.js'
import { NO_BYTES } from './reading.js'

export const VARINT = 0
export const FIXED_64 = 1
export const DELIMITED = 2
export const FIXED_32 = 5

/** Up to this length, copying by hand is faster than a call into Buffer. */
export const SHORT_STRING = 64
const LONE_SURROGATE = /(\p{Surrogate})/u

/** Far above any real list, and far below what would fill the heap. */
const MAX_REPEATS = 65_536

export function tagOf(field: number, wireType: number = DELIMITED): number {
  return (field << 3) | wireType
}

export function wireTypeOf(type: string): number {
  if (type === 'double' || type === 'float') return type === 'double' ? FIXED_64 : FIXED_32
  return type === 'string' || type === 'object' ? DELIMITED : VARINT
}

export function writeInteger(output: ByteList, value: number | bigint): void {
  if (typeof value === 'number' && value >= 0) {
    output.pushVarint(value)
    return
  }
  let rest = BigInt.asUintN(64, BigInt(value))
  for (; rest > 127n; rest >>= 7n) output.push(Number(rest & 127n) | 128)
  output.push(Number(rest))
}

export function writeDouble(output: ByteList, value: number): void {
  output.reserve(8)
  output.view.setFloat64(output.length, value, true)
  output.length += 8
}

export function writeBytes(output: ByteList, bytes: Uint8Array): void {
  output.pushVarint(bytes.length)
  output.pushBytes(bytes)
}

/** The fast path for a string. It returns false, and adds nothing, unless the text is short and all ASCII. */
export function writeShortAscii(output: ByteList, text: string): boolean {
  if (text.length > SHORT_STRING) return false
  output.reserve(text.length + 1)
  const { bytes, length } = output
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i)
    if (unit > 127) return false
    bytes[length + 1 + i] = unit
  }
  bytes[length] = text.length
  output.length += text.length + 1
  return true
}

export function writeString(output: ByteList, text: string): void {
  if (writeShortAscii(output, text)) return
  const size = Buffer.byteLength(text)
  output.pushVarint(size)
  output.reserve(size)
  // UTF-8 has no spelling for half a surrogate pair. It gets three bytes like its neighbours, so it reads back.
  const parts = size === text.length ? [text] : text.split(LONE_SURROGATE)
  for (const [index, part] of parts.entries()) {
    const unit = part.charCodeAt(0)
    if (index % 2 === 0) output.length += output.bytes.write(part, output.length)
    else output.pushBytes(Uint8Array.of(0xed, 0x80 | ((unit >> 6) & 63), 0x80 | (unit & 63)))
  }
}

/** Reads untrusted bytes from `position` to `end`, which a caller may move to read one message among many. */
export class WireReader {
  readonly bytes: Buffer
  position = 0
  end: number
  readonly #view: DataView

  constructor(bytes: Buffer) {
    this.bytes = bytes
    this.end = bytes.length
    this.#view = viewOf(bytes)
  }

  /** Steps over `length` bytes, and returns where they start. */
  advance(length: number): number {
    if (length > this.end - this.position) throw malformed('a value runs past the end of its row')
    this.position += length
    return this.position - length
  }

  /** Exact up to 2^53. */
  varint(): number {
    const { bytes } = this
    let value = 0
    for (let scale = 1; this.position < this.end && scale < 2 ** 70; scale *= 128) {
      const byte = bytes[this.position++]
      value += (byte & 127) * scale
      if (byte < 128) return value
    }
    throw malformed('a number runs past the end of its row')
  }

  /** A number where that is exact and positive, else all 64 bits, unsigned. */
  integer(): number | bigint {
    const start = this.position
    const value = this.varint()
    if (value <= Number.MAX_SAFE_INTEGER) return value
    let exact = 0n
    for (let at = this.position - 1; at >= start; at--) exact = (exact << 7n) | BigInt(this.bytes[at] & 127)
    return BigInt.asUintN(64, exact)
  }

  double(): number {
    return this.#view.getFloat64(this.advance(8), true)
  }

  float(): number {
    return this.#view.getFloat32(this.advance(4), true)
  }

  string(): string {
    const start = this.advance(this.varint())
    const text = this.bytes.toString(undefined, start, this.position)
    return text.includes('\ufffd') ? withSurrogates(this.bytes.subarray(start, this.position)) : text
  }

  skip(wireType: number): void {
    if (wireType === VARINT) this.varint()
    else if (wireType === DELIMITED) this.advance(this.varint())
    else if (wireType === FIXED_64 || wireType === FIXED_32) this.advance(wireType === FIXED_64 ? 8 : 4)
    else throw malformed('a row is not a protobuf message')
  }
}

function withSurrogates(bytes: Buffer): string {
  let text = ''
  let copied = 0
  for (let at = bytes.indexOf(0xed); at >= 0 && at + 2 < bytes.length; at = bytes.indexOf(0xed, at + 1)) {
    if ((bytes[at + 1] & 0xe0) !== 0xa0 || (bytes[at + 2] & 0xc0) !== 0x80) continue
    text +=
      bytes.toString('utf8', copied, at) +
      String.fromCharCode(0xd000 | ((bytes[at + 1] & 63) << 6) | (bytes[at + 2] & 63))
    copied = at + 3
  }
  return text + bytes.toString('utf8', copied)
}

type FieldType = 'count' | 'double' | 'bool' | 'string' | 'id' | MessageType<unknown>
/** A field's number and type. One that is neither repeated nor optional reads as its zero value when absent. */
type MessageField = [id: number, type: FieldType, rule?: 'repeated' | 'optional']

interface NamedField {
  name: string
  tag: number
  type: FieldType
  rule: MessageField[2]
}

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
