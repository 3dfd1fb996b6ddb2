// Sets of a row group's rows, in order. Undefined means all of them.
import type { Vector } from '../format/blocks/vector.js'
import type { ValueTest } from './language/conditions.js'

export type Rows = Int32Array | undefined

export const NO_ROWS = new Int32Array(0)

export function everyRowOf(count: number): Int32Array {
  const rows = new Int32Array(count)
  for (let row = 0; row < count; row++) rows[row] = row
  return rows
}

export function keepRows(rows: Rows, count: number, test: (row: number) => boolean): Int32Array {
  const size = rows?.length ?? count
  const kept = new Int32Array(size)
  let length = 0
  for (let index = 0; index < size; index++) {
    const row = rows ? rows[index] : index
    if (test(row)) kept[length++] = row
  }
  return kept.slice(0, length)
}

export function rowsWithout(rows: Rows, count: number, others: Int32Array): Int32Array {
  const isOther = new Uint8Array(count)
  for (const row of others) isOther[row] = 1
  return keepRows(rows, count, (row) => isOther[row] === 0)
}

export function rowsInEither(some: Int32Array, others: Int32Array): Int32Array {
  if (some.length === 0 || others.length === 0) return some.length === 0 ? others : some
  const both = new Int32Array(some.length + others.length)
  both.set(some)
  both.set(others, some.length)
  return both.sort().filter((row, index) => row !== both[index - 1])
}

/** Each distinct value is tested once, and only if one of the rows has it. */
export function keepValues(rows: Rows, field: Vector | undefined, test: ValueTest): Int32Array {
  if (!field) return NO_ROWS
  const { ids, values } = field
  const verdicts = new Int8Array(values.length + 1).fill(-1)
  const kept = new Int32Array(rows?.length ?? ids.length)
  let length = 0
  // The first verdict is for records that lack the field. Adding verdicts takes no branch, which would be mispredicted.
  verdicts[0] = 0
  for (let index = 0; index < kept.length; index++) {
    const row = rows ? rows[index] : index
    const place = ids[row] + 1
    if (verdicts[place] < 0) verdicts[place] = test(values[place - 1]) ? 1 : 0
    kept[length] = row
    length += verdicts[place]
  }
  return kept.slice(0, length)
}
