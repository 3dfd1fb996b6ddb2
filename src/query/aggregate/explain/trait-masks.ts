// For each record, a bit for each test that it passes. A field is gone through once, however many tests it has.

import { isStringSlot } from '../../../codec/shapes.js'
import { splitsOf, valueAt } from '../../../record/paths.js'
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

/** Undefined unless the shapes alone tell which records have the field. */
function presenceByShape(name: string, chunk: DataChunk): boolean[] | undefined {
  const path = resolvePath(name, chunk.profile)
  const { shapes } = chunk.records.shaped()
  const present: boolean[] = []
  for (const [shape, skeleton] of chunk.fields.forms.skeletons.entries()) {
    if (!skeleton) return undefined
    const mayBeList = (slot: unknown): boolean =>
      slot !== undefined && typeof slot !== 'object' && !isStringSlot(shapes[shape], Number(slot))
    if ([...splitsOf(path)].some(([start]) => mayBeList(valueAt(skeleton, start)))) return undefined
    present.push(valueAt(skeleton, path) !== undefined)
  }
  return present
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
  const { shapes, shapeIds } = chunk.records.shaped()
  const byShape = new Int32Array(shapes.length + 1)
  const byField = new Map<string, BitTests[]>()
  for (const [place, query] of queries.entries()) {
    const bit = 1 << place
    const tests = (query.kind === 'and' ? query.terms : [query]) as FieldTest[]
    const [{ name, conditions }] = tests
    if (!isPlainField(name, chunk)) {
      markRows(masks, rowsPassing(chunk, rows, query), bit)
      continue
    }
    const present = conditions[0].operator === undefined ? presenceByShape(name, chunk) : undefined
    if (!present) byField.set(name, [...(byField.get(name) ?? []), { bit, tests }])
    for (const [shape, isPresent] of present?.entries() ?? []) if (isPresent) byShape[shape + 1] |= bit
  }
  markByIds(masks, shapeIds, byShape)
  for (const [name, traits] of byField) markByValues(masks, chunk, rows, name, traits)
  return masks
}
