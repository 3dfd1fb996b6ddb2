// A field's values while they are still the text that records spell them with. Most queries never need to parse them.

import { isUtf8 } from 'node:buffer'
import { NEWLINE } from '../../base/batch.js'
import { ByteList, viewOf } from '../../base/bytes.js'
import { malformed } from '../../base/errors.js'
import type { DistinctValues } from '../../codec/shapes.js'
import { parseJson, stringifyJson } from '../../record/json.js'
import { QUOTE } from '../../record/json-grammar.js'
import type { Dictionary } from './vector.js'

export type { DistinctValues }

/** The other escapes are the only way that JSON.stringify spells their characters. */
const OPTIONAL_ESCAPES = ['\\u', '\\/']
const NO_VALUE = 'null\n'

export function parseSlotValue(values: DistinctValues, id: number, isString: boolean): unknown {
  const number = isString ? Number.NaN : values.wholeNumberOf(id)
  if (!Number.isNaN(number)) return number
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

export function storedDictionary(values: DistinctValues, isString: boolean): Dictionary {
  return {
    size: values.size,
    value: (id) => parseSlotValue(values, id, isString),
    jsonLines: (ids) => spellColumn(values, isString, ids),
  }
}
