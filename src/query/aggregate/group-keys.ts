// What records are grouped by: a vector, of which only the values that turn out to be used are spelt.

import { IntList } from '../../base/bytes.js'
import type { Vector } from '../../format/blocks/vector.js'
import { TypedVector } from '../../format/blocks/vector.js'
import { stringifyJson } from '../../record/json.js'

export type GroupKey = TypedVector

/** Values as JSON, one a line, and for each of some items the number of its line. */
export interface SpeltValues {
  lines: Uint8Array
  ids: Int32Array
}

export function jsonLinesOf(values: unknown[]): Uint8Array {
  return Buffer.from(values.map((value) => `${stringifyJson(value)}\n`).join(''))
}

export function keyOfField(field: Vector): GroupKey {
  return TypedVector.of(field)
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
  return { lines: key.jsonLines(used.contents()), ids }
}
