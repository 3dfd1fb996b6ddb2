// Counts the values of every field of one row group, on each side.

import type { Leaf, LeafCounts, LeafValues } from '../../../format/blocks/fields.js'
import { type DistinctValues, parseSlotValue } from '../../../format/blocks/vector.js'
import { isObject } from '../../../record/json.js'
import { hasTooManySteps, leavesOf, MAX_PATH_STEPS } from '../../../record/paths.js'
import { isExtracted } from '../../../record/profile.js'
import { mayBeQuantity, quantityIn } from '../../../record/quantities.js'
import type { DataChunk } from '../../data-chunk.js'
import { extractedNames } from '../../extraction.js'
import type { Rows } from '../../row-sets.js'
import { hasOrderedNumbers, isComparedValue, isLeftOutField, isSymptomField, routeOfUrl } from './field-roles.js'
import { type Comparison, NO_SIDE, sidesOfRows } from './sides.js'
import { addBySide, type BySide, countUnder, MATCH_SIDE } from './significance.js'
import {
  BIN_COUNT,
  binBaseline,
  binOfNumber,
  ESCAPE_START,
  idsWithRecords,
  noOpenings,
  type Openings,
  openingOf,
  openingOfStored,
  SIDE_COUNT,
} from './sketches.js'

export const COUNTED_KINDS = ['values', 'routes'] as const
export type CountedKind = (typeof COUNTED_KINDS)[number]

export interface FieldTally {
  isSymptom: boolean
  /** Whether it has too many of these to count them all. Then their map has only those that may be frequent. */
  isPartial: Record<CountedKind, boolean>
  /** Of the values that have lost some of their counts. The others' are whole, however partial the field is. */
  forgotten?: Openings
  /** Whether some row group left its values unread, since none of its many matches had the field. */
  isPassedOver: boolean
  /** Whether a query may select another number of records, as when a list puts one in several bins. */
  needsRecount: boolean
  /** With both, so may any test, since `7` and `"7"` are counted apart and a query takes them as one. */
  hasStrings: boolean
  hasBareValues: boolean
  present: BySide
  values: Map<unknown, BySide>
  routes: Map<unknown, BySide>
  bins: Map<number, BySide>
}

export interface RowGroupTally {
  totals: BySide
  fields: Map<string, FieldTally>
  /** The name of a field that was too large to search, or of the log that has such a record. */
  tooLarge?: string
}

export type Candidates = Map<string, Record<CountedKind, Set<unknown>>>

export interface TallyJob {
  kind: 'tally'
  comparison: Comparison
  tested: string[]
  /** Counts just these. Without them it counts all, or of a field with many, what `minShare` of the matches have. */
  candidates?: Candidates
  minShare: number
  /** Whether a field that the matches seem not to have may be counted by its presence alone. */
  mayPassOver?: boolean
}

interface CountedField {
  tally: FieldTally
  isOrdered: boolean
  wanted?: Record<CountedKind, Set<unknown>>
}

const MAX_LIST_DEPTH = 8
/** A field that none of this many matches has is seldom one that many have elsewhere. */
const TELLING_MATCHES = 20
const [ROUTE_START] = Buffer.from('/')
export const MAX_COUNTED_VALUES = 256
/** In one list, or in one record that is not in columns. */
const MAX_COMPARED_VALUES = 2000
const MAX_NAMES_IN_ROW_GROUP = 20_000
export const SEARCH_LIMITS = `${MAX_COMPARED_VALUES} values in a list or a record, ${MAX_PATH_STEPS} steps in a path, and ${MAX_NAMES_IN_ROW_GROUP} names in a block`

/** Undefined if there are too many. */
function boundedList<Item>(items: Iterable<Item>): Item[] | undefined {
  const list: Item[] = []
  for (const item of items) if (list.push(item) > MAX_COMPARED_VALUES) return undefined
  return list
}

/** The scalars in a value, under the paths by which a query reaches them. */
function* scalarsIn(name: string, value: unknown, depth: number): Generator<[string, unknown]> {
  if (depth > MAX_LIST_DEPTH) return
  if (isObject(value)) for (const [path, leaf] of leavesOf(value, `${name}.`)) yield* scalarsIn(path, leaf, depth + 1)
  else if (Array.isArray(value)) for (const item of value) yield* scalarsIn(name, item, depth + 1)
  else yield [name, value]
}

class RowGroupCounter {
  readonly #job: TallyJob
  readonly #chunk: DataChunk
  readonly #sides: Uint8Array
  readonly #fields = new Map<string, CountedField | undefined>()
  #tooLarge: string | undefined

  constructor(job: TallyJob, chunk: DataChunk, sides: Uint8Array) {
    this.#job = job
    this.#chunk = chunk
    this.#sides = sides
  }

  count(): RowGroupTally {
    const counts = this.#chunk.countLeaves(this.#sides, SIDE_COUNT)
    const totals: BySide = [counts.totals[0], counts.totals[1]]
    const { profile } = this.#chunk
    this.#countLeaves(
      counts.leaves.filter(({ path }) => !isExtracted(path, profile)),
      totals,
    )
    this.#countLines(counts.lines)
    for (const name of extractedNames(profile.extract)) this.#countExtracted(name)
    if (!this.#chunk.hasOwn('@source')) this.#countValue('@source', this.#chunk.source, totals)
    const fields = new Map<string, FieldTally>()
    for (const [name, field] of this.#fields) if (field) fields.set(name, field.tally)
    return { totals, fields, tooLarge: this.#tooLarge }
  }

  #field(name: string): CountedField | undefined {
    if (this.#fields.has(name)) return this.#fields.get(name)
    if (hasTooManySteps(name) || this.#fields.size >= MAX_NAMES_IN_ROW_GROUP) {
      this.#tooLarge ??= name
      return undefined
    }
    const { profile } = this.#chunk
    const { tested, candidates } = this.#job
    const field: CountedField = {
      tally: {
        isSymptom: isSymptomField(name, profile),
        isPartial: { values: false, routes: false },
        isPassedOver: false,
        needsRecount: name === '@message',
        hasStrings: false,
        hasBareValues: false,
        present: [0, 0],
        values: new Map(),
        routes: new Map(),
        bins: new Map(),
      },
      isOrdered: !candidates && hasOrderedNumbers(name, profile),
      wanted: candidates?.get(name),
    }
    return this.#fields.set(name, isLeftOutField(name, tested, profile) ? undefined : field).get(name)
  }

  /** A field's values are decoded only if they matter. */
  #countLeaves(leaves: Leaf[], totals: BySide): void {
    for (const { path, counts } of leaves) {
      const field = this.#field(path)
      if (field) addBySide(field.tally.present, [counts[0], counts[1]])
    }
    const mayPassOver = this.#job.mayPassOver === true && totals[MATCH_SIDE] >= TELLING_MATCHES
    for (const leaf of leaves) {
      const field = this.#field(leaf.path)
      const sets = field ? leaf.valueSets().filter(({ isString }) => this.#needsValues(leaf.path, isString)) : []
      if (!field || sets.length === 0) continue
      field.tally.isPassedOver = mayPassOver && field.tally.present[MATCH_SIDE] === 0
      if (!field.tally.isPassedOver) for (const set of sets) this.#countValues(leaf.path, field, set)
    }
  }

  #needsValues(name: string, isString: boolean): boolean {
    const { candidates } = this.#job
    if (!candidates || candidates.has(name)) return true
    return !isString && [...candidates.keys()].some((other) => other.startsWith(`${name}.`))
  }

  #countValues(name: string, field: CountedField, { isString, read }: LeafValues): void {
    const { values, counts: byValue } = read()
    let ids = idsWithRecords(byValue)
    if (!this.#job.candidates && ids.length > MAX_COUNTED_VALUES) {
      const bins = new Int32Array(isString ? 0 : BIN_COUNT)
      if (isString && field.isOrdered) binBaselineQuantities(field.tally, values, ids, byValue)
      if (isString) passBaselineStrings(field.tally, values, ids, byValue)
      else forgetValue(field.tally, Number.NaN)
      ids = isString ? idsWithRecords(byValue, MATCH_SIDE) : binBaseline(values, ids, byValue, bins)
      field.tally.isPartial.values = true
      field.tally[isString ? 'hasStrings' : 'hasBareValues'] = true
      for (let bin = 0; field.isOrdered && bin < bins.length; bin++)
        if (bins[bin] > 0) countUnder(field.tally.bins, bin, [bins[bin], 0])
    }
    for (let index = 0; index < ids.length; index++) {
      const counts: BySide = [byValue[ids[index] * SIDE_COUNT], byValue[ids[index] * SIDE_COUNT + 1]]
      this.#countContent(name, field, parseSlotValue(values, ids[index], isString), counts)
    }
  }

  #countLines({ rows, readings }: LeafCounts['lines']): void {
    for (const [index, { fields, message }] of readings.entries()) {
      const side = this.#sides[rows[index]]
      if (side === NO_SIDE) continue
      const counts: BySide = side === MATCH_SIDE ? [0, 1] : [1, 0]
      const leaves = boundedList(leavesOf(fields ?? { '@message': message ?? '' }))
      if (!leaves) this.#tooLarge ??= String(this.#chunk.field('@source')?.values[0])
      for (const [name, value] of new Map(leaves))
        if (!isExtracted(name, this.#chunk.profile)) this.#countValue(name, value, counts)
    }
  }

  #countExtracted(name: string): void {
    const { ids, values = [] } = this.#chunk.field(name) ?? {}
    const counts = values.map((): BySide => [0, 0])
    for (const [row, id] of ids?.entries() ?? [])
      if (id >= 0 && this.#sides[row] !== NO_SIDE) counts[id][this.#sides[row]]++
    for (const [id, value] of values.entries())
      if (counts[id][0] + counts[id][1] > 0) this.#countValue(name, value, counts[id])
  }

  #countValue(name: string, value: unknown, counts: BySide): void {
    const field = this.#field(name)
    if (!field) return
    addBySide(field.tally.present, counts)
    this.#countContent(name, field, value, counts)
  }

  #countContent(name: string, field: CountedField, value: unknown, counts: BySide): void {
    if (typeof value !== 'object' || value === null) {
      countScalar(field, value, counts)
      return
    }
    const all = boundedList(scalarsIn(name, value, 0))
    if (!all) this.#tooLarge ??= name
    const found = new Map<string, Set<unknown>>()
    for (const [path, scalar] of all ?? []) found.set(path, (found.get(path) ?? new Set()).add(scalar))
    for (const [path, scalars] of found) {
      const inner = this.#field(path)
      if (!inner) continue
      inner.tally.needsRecount = true
      if (this.#job.candidates && !inner.wanted) continue
      if (inner !== field) addBySide(inner.tally.present, counts)
      for (const scalar of scalars) countScalar(inner, scalar, counts)
    }
  }
}

export function forgetValue(tally: FieldTally, value: unknown): void {
  tally.forgotten ??= noOpenings()
  tally.forgotten[openingOf(value)] = 1
  tally.values.delete(value)
}

/** The strings that no match has are forgotten. Very many URLs mostly have few routes, so those are still counted. */
function passBaselineStrings(tally: FieldTally, values: DistinctValues, ids: Int32Array, byValue: Int32Array): void {
  tally.forgotten ??= noOpenings()
  for (let index = 0; index < ids.length; index++) {
    const id = ids[index]
    if (byValue[id * SIDE_COUNT + MATCH_SIDE] > 0) continue
    tally.forgotten[openingOfStored(values, id)] = 1
    const first = values.bytes[values.startOf(id)]
    if (tally.isPartial.routes || (first !== ROUTE_START && first !== ESCAPE_START)) continue
    const value = parseSlotValue(values, id, true)
    const route = isComparedValue(value) ? routeOfUrl(value) : undefined
    if (route !== undefined) countUnder(tally.routes, route, [byValue[id * SIDE_COUNT], 0])
    tally.isPartial.routes = tally.routes.size > MAX_COUNTED_VALUES
  }
}

/** A range's query also takes strings such as "42", which are in no bin, so it has to be counted again. */
function binQuantity(tally: FieldTally, value: unknown, counts: BySide): void {
  const quantity = quantityIn(value)
  if (!quantity) return
  countUnder(tally.bins, binOfNumber(quantity.amount), counts)
  tally.needsRecount = true
}

/** The strings that no match has. Most that are no quantity are told by their ends, and not decoded. */
function binBaselineQuantities(tally: FieldTally, values: DistinctValues, ids: Int32Array, byValue: Int32Array): void {
  const { bytes, ends } = values
  for (let index = 0; index < ids.length; index++) {
    const id = ids[index]
    if (byValue[id * SIDE_COUNT + MATCH_SIDE] > 0) continue
    const start = values.startOf(id)
    if (mayBeQuantity(ends[id] - start, bytes[start], bytes[ends[id] - 1]))
      binQuantity(tally, parseSlotValue(values, id, true), [byValue[id * SIDE_COUNT], 0])
  }
}

function countScalar(field: CountedField, value: unknown, counts: BySide): void {
  const { tally, wanted } = field
  if (typeof value === 'string') tally.hasStrings = true
  else if (value !== null) tally.hasBareValues = true
  if (!isComparedValue(value)) return
  if (typeof value === 'number' && field.isOrdered) countUnder(tally.bins, binOfNumber(value), counts)
  else if (field.isOrdered) binQuantity(tally, value, counts)
  if (!wanted || wanted.values.has(value)) countUnder(tally.values, value, counts)
  const route = wanted?.routes.size === 0 ? undefined : routeOfUrl(value)
  if (route !== undefined && (!wanted || wanted.routes.has(route))) countUnder(tally.routes, route, counts)
}

/** Where there are many values or routes, only those that this many matches have stay. */
function keepFrequent(tally: FieldTally, least: number): void {
  const { isPartial, values, routes } = tally
  for (const kind of COUNTED_KINDS) isPartial[kind] ||= tally[kind].size > MAX_COUNTED_VALUES
  if (isPartial.values) for (const [value, counts] of values) if (counts[MATCH_SIDE] < least) forgetValue(tally, value)
  if (isPartial.routes) for (const [route, counts] of routes) if (counts[MATCH_SIDE] < least) routes.delete(route)
}

export function tallySides(job: TallyJob, chunk: DataChunk, sides: Uint8Array): RowGroupTally {
  const rowGroup = new RowGroupCounter(job, chunk, sides).count()
  const least = Math.max(1, job.minShare * rowGroup.totals[MATCH_SIDE])
  for (const [name, tally] of rowGroup.fields) {
    if (job.candidates?.has(name) === false) rowGroup.fields.delete(name)
    if (!job.candidates) keepFrequent(tally, least)
  }
  return rowGroup
}

export function tallyFields(job: TallyJob, chunk: DataChunk, rows: Rows): RowGroupTally {
  return tallySides(job, chunk, sidesOfRows(job.comparison, chunk, rows).sides)
}
