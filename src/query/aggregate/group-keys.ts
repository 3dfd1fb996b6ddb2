// What records are grouped by: an id for each, and the JSON of the ids that turn out to be used.

import { isUtf8 } from 'node:buffer'
import { NEWLINE } from '../../base/batch.js'
import { ByteList, IntList, viewOf } from '../../base/bytes.js'
import type { DistinctValues } from '../../codec/shapes.js'
import { idsByRow, parseSlotValue, type SoleColumn } from '../../format/blocks/fields.js'
import type { Vector } from '../../format/blocks/vector.js'
import { stringifyJson } from '../../record/json.js'
import { QUOTE } from '../../record/json-grammar.js'
import type { DataChunk } from '../data-chunk.js'

/** The other escapes are the only way that JSON.stringify spells their characters. */
const OPTIONAL_ESCAPES = ['\\u', '\\/']
const NO_VALUE = 'null\n'

export interface GroupKey {
  /** For each record, an id below `size`, or -1 where it has no value. Two ids may have the same value. */
  ids: Int32Array
  size: number
  /** A line of JSON for each id, and `null` for -1. No id may come twice. */
  spell(ids: Int32Array): Uint8Array
}

/** Values as JSON, one a line, and for each of some items the number of its line. */
export interface SpeltValues {
  lines: Uint8Array
  ids: Int32Array
}

export function jsonLinesOf(values: unknown[]): Uint8Array {
  return Buffer.from(values.map((value) => `${stringifyJson(value)}\n`).join(''))
}

export function keyOfField({ ids, values }: Vector): GroupKey {
  const spell = (used: Int32Array): Uint8Array => jsonLinesOf(Array.from(used, (id) => (id < 0 ? null : values[id])))
  return { ids, size: values.length, spell }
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
function spellOneByOne({ values, isString }: SoleColumn, used: Int32Array): Buffer {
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

function spellColumn(column: SoleColumn, used: Int32Array): Uint8Array {
  const { values, isString } = column
  const isPlain = isString && !OPTIONAL_ESCAPES.some((escaped) => values.bytes.includes(escaped))
  const lines = isPlain ? spellPlainStrings(values, used) : undefined
  // Different invalid bytes read as the same text.
  return lines && isUtf8(lines) ? lines : spellOneByOne(column, used)
}

export function keyOfName(chunk: DataChunk, name: string): GroupKey {
  const { count } = chunk
  const column = chunk.soleColumn(name)
  if (!column) return keyOfField(chunk.field(name) ?? { ids: new Int32Array(count).fill(-1), values: [] })
  const spell = (used: Int32Array): Uint8Array => spellColumn(column, used)
  return { ids: idsByRow(column, count), size: column.values.size, spell }
}

/** The values that some records have. */
export function speltValues(key: GroupKey, rows: Int32Array): SpeltValues {
  const places = new Int32Array(key.size + 1).fill(-1)
  const used = new IntList()
  const ids = new Int32Array(rows.length)
  for (let index = 0; index < rows.length; index++) {
    const id = key.ids[rows[index]]
    if (places[id + 1] < 0) {
      places[id + 1] = used.length
      used.push(id)
    }
    ids[index] = places[id + 1]
  }
  return { lines: key.spell(used.contents()), ids }
}
