import { resolvePath } from '../../../record/profile.js'
import type { DataChunk } from '../../data-chunk.js'
import { isLevelPath, testOfField } from '../../language/conditions.js'
import type { Expression, FieldTest } from '../../language/expression.js'
import { rowsPassing } from '../../select.js'
import { markRows } from './sides.js'

/** A trait's tests, which are all of one field. */
interface BitTests {
  bit: number
  tests: FieldTest[]
}

/** Levels, times and the names with `@` can come from elsewhere than a key of that name. */
function isPlainField(name: string, { profile }: DataChunk): boolean {
  const path = resolvePath(name, profile)
  return !name.startsWith('@') && !path.startsWith('@') && path !== 'time' && !isLevelPath(path, profile)
}

/** The first of `bits` is for the id -1. */
function markByIds(masks: Int32Array, ids: Int32Array, bits: Int32Array): void {
  for (let row = 0; row < masks.length; row++) masks[row] |= bits[ids[row] + 1]
}

function idsInUse(ids: Int32Array, size: number, rows: Int32Array): Uint8Array {
  const isUsed = new Uint8Array(size + 1)
  for (let index = 0; index < rows.length; index++) isUsed[ids[rows[index]] + 1] = 1
  return isUsed
}

function markByValues(masks: Int32Array, chunk: DataChunk, rows: Int32Array, name: string, traits: BitTests[]): void {
  const field = chunk.field(name)
  if (!field) return
  const { ids, values } = field
  // With few values, testing them all costs less than finding those that are needed.
  const isUsed = values.length * traits.length * 8 > rows.length ? idsInUse(ids, values.length, rows) : undefined
  const bits = new Int32Array(values.length + 1)
  for (const { bit, tests } of traits) {
    const [first, second] = tests.map((test) => testOfField(chunk.profile, test))
    for (let id = 0; id < values.length; id++)
      if (isUsed?.[id + 1] !== 0 && first(values[id]) && (!second || second(values[id]))) bits[id + 1] |= bit
  }
  markByIds(masks, ids, bits)
}

/** Each query is a test, or a range's two. Only the masks of `rows` mean anything. */
export function masksOfTraits(chunk: DataChunk, rows: Int32Array, queries: Expression[]): Int32Array {
  const masks = new Int32Array(chunk.count)
  // Vectors of presence share their ids, so one pass marks them all.
  const byIds = new Map<Int32Array, Int32Array>()
  const byField = new Map<string, BitTests[]>()
  for (const [place, query] of queries.entries()) {
    const bit = 1 << place
    const tests = (query.kind === 'and' ? query.terms : [query]) as FieldTest[]
    const [{ name, conditions }] = tests
    if (!isPlainField(name, chunk)) {
      markRows(masks, rowsPassing(chunk, rows, query), bit)
      continue
    }
    const presence = conditions[0].operator === undefined ? chunk.presence(resolvePath(name, chunk.profile)) : undefined
    if (!presence) {
      byField.set(name, [...(byField.get(name) ?? []), { bit, tests }])
      continue
    }
    const bits = byIds.get(presence.ids) ?? new Int32Array(presence.values.length + 1)
    for (const [id, isPresent] of presence.values.entries()) if (isPresent) bits[id + 1] |= bit
    byIds.set(presence.ids, bits)
  }
  for (const [ids, bits] of byIds) markByIds(masks, ids, bits)
  for (const [name, traits] of byField) markByValues(masks, chunk, rows, name, traits)
  return masks
}
