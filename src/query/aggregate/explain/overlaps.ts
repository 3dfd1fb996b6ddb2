// Counts each of a few traits, and each pair of them, by running their queries: what is shown is what a query selects.

import { addToList } from '../../../base/maps.js'
import { countIds } from '../../../format/blocks/vector.js'
import { resolvePath } from '../../../record/profile.js'
import type { DataChunk } from '../../data-chunk.js'
import { isLevelPath, testOfField } from '../../language/conditions.js'
import { parseQuery } from '../../language/parse-query.js'
import type { FieldTest, Predicate } from '../../language/predicate.js'
import { keepRows, NO_ROWS, type Rows } from '../../row-sets.js'
import { rowsPassing } from '../../select.js'
import type { Aggregate } from '../aggregate.js'
import { type RowGroupTally, type TallyJob, tallySides } from './field-tally.js'
import type { FieldTotals } from './field-totals.js'
import { type Comparison, markRows, NO_SIDE, sideOfMarks, sidesOfRows } from './sides.js'
import { addBySide, type BySide } from './significance.js'
import type { Trait } from './traits.js'

const MAX_HELD_MASKS = 50_000

interface OverlapJob {
  kind: 'overlaps'
  comparison: Comparison
  /** For an absence, the test of presence: a request lacks a field only if all of its records do. */
  tests: Predicate[]
  /** What else is counted in the same reading. */
  recount?: TallyJob
}

/** A mask has a bit for each test that a record passes. */
interface RowGroupOverlaps {
  /** The records that stand for themselves. */
  byMask: Map<number, BySide>
  /** The others, and their requests. */
  masks: Int32Array
  slots: Int32Array
  tally?: RowGroupTally
}

function countMask(byMask: Map<number, BySide>, mask: number, side: number): void {
  const counts = byMask.get(mask) ?? [0, 0]
  if (counts[side]++ === 0) byMask.set(mask, counts)
}

function rowsWithSide(sides: Uint8Array): Int32Array {
  const rows = new Int32Array(sides.length)
  let length = 0
  for (let row = 0; row < sides.length; row++) {
    rows[length] = row
    length += Number(sides[row] !== NO_SIDE)
  }
  return rows.subarray(0, length)
}

function countMasks(rows: Int32Array, masks: Int32Array, sides: Uint8Array): Map<number, BySide> {
  const byMask = new Map<number, BySide>()
  for (let index = 0; index < rows.length; index++) countMask(byMask, masks[rows[index]], sides[rows[index]])
  return byMask
}

export function maskRows({ comparison, tests, recount }: OverlapJob, chunk: DataChunk, rows: Rows): RowGroupOverlaps {
  const { sides, slots } = sidesOfRows(comparison, chunk, rows)
  const sided = rowsWithSide(sides)
  const masks = masksOfTraits(chunk, sided, tests)
  const byMask = countMasks(slots ? keepRows(sided, sides.length, (row) => slots[row] < 0) : sided, masks, sides)
  const ofRequests = slots ? keepRows(sided, sides.length, (row) => slots[row] >= 0 && masks[row] !== 0) : NO_ROWS
  return {
    byMask,
    masks: ofRequests.map((row) => masks[row]),
    slots: ofRequests.map((row) => slots?.[row] as number),
    tally: recount && tallySides(recount, chunk, sides),
  }
}

export class Overlaps implements Aggregate<RowGroupOverlaps> {
  readonly job: OverlapJob
  readonly names: string[] = []
  readonly totals: BySide = [0, 0]
  /** How many have both of two traits. The diagonal has each trait's own counts. */
  readonly both: BySide[][]
  /** For each trait, a mask of those that some single record has with it. */
  readonly #companions: Int32Array
  readonly #absences: number
  readonly #requestMasks: Int32Array
  readonly #traits: Trait[]
  readonly #recount: FieldTotals | undefined

  constructor(comparison: Comparison, traits: Trait[], recount?: FieldTotals) {
    this.#traits = traits
    this.#recount = recount
    const queries = traits.map(({ query }) => parseQuery('query', query) as Predicate)
    this.job = {
      kind: 'overlaps',
      comparison,
      tests: queries.map((query) => (query.kind === 'not' ? query.term : query)),
      recount: recount?.job,
    }
    this.#absences = queries.reduce((mask, { kind }, bit) => (kind === 'not' ? mask | (1 << bit) : mask), 0)
    this.both = traits.map(() => traits.map((): BySide => [0, 0]))
    this.#companions = new Int32Array(traits.length)
    this.#requestMasks = new Int32Array(comparison.requests?.marks.length ?? 0)
  }

  merge({ byMask, masks, slots, tally }: RowGroupOverlaps): void {
    if (tally) this.#recount?.merge(tally)
    this.#addMasks(byMask)
    for (let index = 0; index < slots.length; index++) this.#requestMasks[slots[index]] |= masks[index]
    for (const mask of [...new Set(masks), ...byMask.keys()])
      for (const trait of this.#traitsIn(mask)) this.#companions[trait] |= mask ^ this.#absences
  }

  /** A request's records can be anywhere, so requests are counted after the last row group. */
  finish(): void {
    const { requests, isWithin } = this.job.comparison
    const byMask = new Map<number, BySide>()
    for (let slot = 0; requests && slot < requests.marks.length; slot++) {
      const side = sideOfMarks(requests.marks[slot], isWithin)
      if (side !== NO_SIDE) countMask(byMask, this.#requestMasks[slot], side)
      if (byMask.size < MAX_HELD_MASKS) continue
      this.#addMasks(byMask)
      byMask.clear()
    }
    this.#addMasks(byMask)
  }

  /** The counts of just these traits, in their order. Undefined unless it has them all. */
  narrowedTo(traits: Trait[]): Overlaps | undefined {
    const places = traits.map(({ query }) => this.#traits.findIndex((own) => own.query === query))
    if (places.includes(-1)) return undefined
    const narrowed = new Overlaps(this.job.comparison, traits)
    addBySide(narrowed.totals, this.totals)
    for (const [first, firstPlace] of places.entries())
      for (const [second, secondPlace] of places.entries()) {
        narrowed.both[first][second] = this.both[firstPlace][secondPlace]
        if (this.shareRecord(firstPlace, secondPlace)) narrowed.#companions[first] |= 1 << second
      }
    return narrowed
  }

  /** Adds a trait that was counted elsewhere. Nothing is known of its overlaps, and equal counts are taken for one. */
  addCounted(counts: BySide): void {
    const shared = this.both.map((row, index): BySide => (String(row[index]) === String(counts) ? counts : [0, 0]))
    for (const [index, row] of this.both.entries()) row.push(shared[index])
    this.both.push([...shared, counts])
  }

  shareRecord(first: number, second: number): boolean {
    return this.job.comparison.requests?.isJoined === true || (this.#companions[first] & (1 << second)) !== 0
  }

  #traitsIn(mask: number): number[] {
    return [...this.both.keys()].filter((bit) => (mask ^ this.#absences) & (1 << bit))
  }

  #addMasks(byMask: Map<number, BySide>): void {
    for (const [mask, counts] of byMask) {
      addBySide(this.totals, counts)
      const traits = this.#traitsIn(mask)
      for (const first of traits) for (const second of traits) addBySide(this.both[first][second], counts)
    }
  }
}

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

function markByValues(masks: Int32Array, chunk: DataChunk, rows: Int32Array, name: string, traits: BitTests[]): void {
  const field = chunk.field(name)
  if (!field) return
  const { ids, values } = field
  // With few values, testing them all costs less than finding those that are needed.
  const uses = values.length * traits.length * 8 > rows.length ? countIds(ids, values.length, rows) : undefined
  const bits = new Int32Array(values.length + 1)
  for (const { bit, tests } of traits) {
    const [first, second] = tests.map((test) => testOfField(chunk.profile, test))
    for (let id = 0; id < values.length; id++)
      if (uses?.[id + 1] !== 0 && first(values[id]) && (!second || second(values[id]))) bits[id + 1] |= bit
  }
  markByIds(masks, ids, bits)
}

/** Each query is a test, or a range's two. Only the masks of `rows` mean anything. */
function masksOfTraits(chunk: DataChunk, rows: Int32Array, queries: Predicate[]): Int32Array {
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
      addToList(byField, name, { bit, tests })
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
