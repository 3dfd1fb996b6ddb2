// Writes protobuf front to back, with no message objects, and JSON values as OpenTelemetry's AnyValue and KeyValue.
// Every tag here fits one byte.
import { ByteList } from '../../base/bytes.js'
import {
  FIXED_64,
  SHORT_STRING,
  tagOf,
  VARINT,
  writeBytes,
  writeDouble,
  writeInteger,
  writeShortAscii,
} from '../../format/protobuf.js'
import { type JsonObject, stringifyJson } from '../../record/json.js'

const HALF_SURROGATE = /\p{Cs}/u
/** A level of JSON is three nested messages, and protobuf's parsers stop at 100. */
export const MAX_ATTRIBUTE_DEPTH = 24
export const ANY_VALUE = {
  string: tagOf(1),
  bool: tagOf(2, VARINT),
  int: tagOf(3, VARINT),
  double: tagOf(4, FIXED_64),
  array: tagOf(5),
  kvlist: tagOf(6),
  bytes: tagOf(7),
}
export const KEY_VALUE = { key: tagOf(1), value: tagOf(2) }
export const LIST_ITEM = tagOf(1)

export function varintBytes(value: number): number {
  return Math.ceil((32 - Math.clz32(value | 1)) / 7)
}

export class ProtoWriter extends ByteList {
  /** Set when a value could not be written as it was given. */
  hasAltered = false

  /** Starts a nested message, and gives what `end` needs. */
  begin(tag: number): number {
    this.reserve(2)
    this.bytes[this.length] = tag
    this.length += 2
    return this.length
  }

  end(start: number): void {
    let size = this.length - start
    let at = start - 1
    if (size > 127) {
      const extra = varintBytes(size) - 1
      this.reserve(extra)
      this.bytes.copyWithin(start + extra, start, this.length)
      this.length += extra
      for (; size > 127; size >>>= 7) this.bytes[at++] = (size & 127) | 128
    }
    this.bytes[at] = size
  }

  text(tag: number, text: string): void {
    this.push(tag)
    if (writeShortAscii(this, text)) return
    const size = Buffer.byteLength(text)
    if (size > text.length && HALF_SURROGATE.test(text)) this.hasAltered = true
    this.pushVarint(size)
    this.reserve(size)
    this.length += this.bytes.write(text, this.length, size)
  }

  delimited(tag: number, bytes: Uint8Array): void {
    this.push(tag)
    writeBytes(this, bytes)
  }

  /** As `delimited`, for part of a buffer. */
  range(tag: number, source: Buffer, from: number, to: number): void {
    const size = to - from
    if (size > SHORT_STRING) {
      this.delimited(tag, source.subarray(from, to))
      return
    }
    this.reserve(size + 2)
    const { bytes, length } = this
    bytes[length] = tag
    bytes[length + 1] = size
    for (let index = 0; index < size; index++) bytes[length + 2 + index] = source[from + index]
    this.length += size + 2
  }

  int64(tag: number, value: number | bigint): void {
    this.push(tag)
    writeInteger(this, value)
  }

  double(tag: number, value: number): void {
    this.push(tag)
    writeDouble(this, value)
  }

  fixed64(tag: number, value: bigint): void {
    const at = this.#fixed(tag, 8)
    this.view.setBigUint64(at, value, true)
  }

  fixed32(tag: number, value: number): void {
    const at = this.#fixed(tag, 4)
    this.view.setUint32(at, value, true)
  }

  #fixed(tag: number, size: number): number {
    this.push(tag)
    this.reserve(size)
    this.length += size
    return this.length - size
  }
}

export function writeAttribute(out: ProtoWriter, tag: number, key: string, value: unknown, depth: number = 0): void {
  const start = out.begin(tag)
  out.text(KEY_VALUE.key, key)
  writeAnyValue(out, KEY_VALUE.value, value, depth)
  out.end(start)
}

/** Members that are undefined have been taken for another use. */
export function writeAttributes(out: ProtoWriter, tag: number, members: JsonObject, depth: number = 0): void {
  for (const key in members) {
    const value = members[key]
    if (value !== undefined) writeAttribute(out, tag, key, value, depth)
  }
}

/** Null is the AnyValue with nothing set. */
export function writeAnyValue(out: ProtoWriter, tag: number, value: unknown, depth: number = 0): void {
  const start = out.begin(tag)
  if (typeof value === 'string') out.text(ANY_VALUE.string, value)
  else if (typeof value === 'number') writeNumberValue(out, value)
  else if (typeof value === 'boolean') out.int64(ANY_VALUE.bool, Number(value))
  else if (typeof value === 'bigint') {
    if (BigInt.asIntN(64, value) === value) out.int64(ANY_VALUE.int, value)
    else out.text(ANY_VALUE.string, String(value))
  } else if (value instanceof Uint8Array) out.delimited(ANY_VALUE.bytes, value)
  else if (value !== null) writeNestedValue(out, value as JsonObject, depth + 1)
  out.end(start)
}

function writeNumberValue(out: ProtoWriter, value: number): void {
  if (Number.isSafeInteger(value) && !Object.is(value, -0)) out.int64(ANY_VALUE.int, value)
  else out.double(ANY_VALUE.double, value)
  if (!Number.isFinite(value)) out.hasAltered = true
}

function writeNestedValue(out: ProtoWriter, value: JsonObject | unknown[], depth: number): void {
  if (depth > MAX_ATTRIBUTE_DEPTH) {
    out.hasAltered = true
    out.text(ANY_VALUE.string, stringifyJson(value))
    return
  }
  const start = out.begin(Array.isArray(value) ? ANY_VALUE.array : ANY_VALUE.kvlist)
  if (Array.isArray(value)) for (const item of value) writeAnyValue(out, LIST_ITEM, item, depth)
  else writeAttributes(out, LIST_ITEM, value, depth)
  out.end(start)
}
