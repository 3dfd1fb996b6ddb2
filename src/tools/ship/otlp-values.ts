// JSON values as OpenTelemetry's AnyValue and KeyValue.
import { type JsonObject, stringifyJson } from '../../record/json.js'
import { type ProtoWriter, protoTag, WIRE } from './proto-writer.js'

/** A level of JSON is three nested messages, and protobuf's parsers stop at 100. */
export const MAX_ATTRIBUTE_DEPTH = 24

export const ANY_VALUE = {
  string: protoTag(1),
  bool: protoTag(2, WIRE.varint),
  int: protoTag(3, WIRE.varint),
  double: protoTag(4, WIRE.fixed64),
  array: protoTag(5),
  kvlist: protoTag(6),
  bytes: protoTag(7),
}
export const KEY_VALUE = { key: protoTag(1), value: protoTag(2) }
export const LIST_ITEM = protoTag(1)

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
