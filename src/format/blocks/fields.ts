// Reads fields of many records at once. A path is looked up once for each shape, and a value is parsed once,
// however many records have it. The result is what parsing each record would give.

import { textAt } from '../../base/batch.js'
import { addToList } from '../../base/maps.js'
import { type Column, type DistinctValues, isStringSlot, type ShapedRecords } from '../../codec/shapes.js'
import type { JsonObject } from '../../record/json.js'
import { leavesOf, splitsOf, valueAt, valueThroughLists } from '../../record/paths.js'
import type { Rule } from '../../record/precedence.js'
import type { Profile } from '../../record/profile.js'
import { fieldsTowards, jsonOfLine } from '../../record/read-line.js'
import type { ReadLines, Records } from './records.js'
import { ShapeIndex } from './shape-index.js'
import {
  countIds,
  type Dictionary,
  mapVector,
  parseSlotValue,
  storedDictionary,
  TypedVector,
  type Vector,
  VectorBuilder,
  withFallback,
} from './vector.js'

/** For each of `count` records, its id in the column, or -1. */
function idsByRow(column: Column, count: number): Int32Array {
  const { ids } = column
  if (ids.length === count) return ids
  const { rows } = column
  const spread = new Int32Array(count).fill(-1)
  for (let index = 0; index < rows.length; index++) spread[rows[index]] = ids[index]
  return spread
}

export interface LeafCounts {
  totals: Int32Array
  leaves: Leaf[]
  lines: ReadLines
}

/** The records that have some path, counted by their labels. */
export interface Leaf {
  path: string
  counts: Int32Array
  /** Its values, in sets that are each all strings or all not. Empty objects are in none. */
  valueSets(): LeafValues[]
}

export interface LeafValues {
  isString: boolean
  /** Decodes them. `counts` has a run for each value, with a place for each label. */
  read(): { values: DistinctValues; counts: Int32Array }
}

type ValuePlace = number | 'parse' | undefined

/** A log's blocks share their skeletons, so each is walked only once. */
const knownLeafSlots = new WeakMap<JsonObject, Map<string, ValuePlace>>()

export class FieldReader {
  readonly shapeIndex: ShapeIndex
  readonly records: Records
  readonly profile: Profile
  readonly #fields = new Map<string, Vector | undefined>()
  readonly #shapedFields = new Map<string, Vector | undefined>()

  constructor(records: Records, profile: Profile) {
    this.records = records
    this.profile = profile
    this.shapeIndex = new ShapeIndex(records, profile)
  }

  /** The columns that can hold a path's value. */
  columnsOf(path: string): number[] {
    const { shapes } = this.records.shaped()
    return [...new Set(this.#slotsOf(path).flatMap((slot, shape) => shapes[shape].columns[slot as number] ?? []))]
  }

  /** The same, if no record has a value there in any other way: as a line of text, in a list or as an object. */
  onlyColumnsOf(path: string): number[] | undefined {
    const mayBeInList = ([start]: [string, string]): boolean =>
      this.#slotsOf(start).some((slot) => typeof slot === 'number')
    const isInColumns =
      this.shapeIndex.skeletons.every(Boolean) &&
      !this.#slotsOf(path).includes('parse') &&
      ![...splitsOf(path)].some(mayBeInList)
    return isInColumns ? this.columnsOf(path) : undefined
  }

  /** False only if no string at the path holds the text, and no number there is those digits. */
  mayHold(path: string, text: string): boolean {
    return this.records.valuesMayContain(() => this.onlyColumnsOf(path), text)
  }

  /** The usual case, in which one column holds all the values of a path, and no others. */
  #soleColumnAt(slots: ValuePlace[]): { column: Column; dictionary: Dictionary } | undefined {
    const shaped = this.records.shaped()
    const first = slots.findIndex((slot) => slot !== undefined)
    const index = shaped.shapes[first]?.columns[slots[first] as number]
    if (index === undefined) return undefined
    const agrees = (slot: ValuePlace, shape: number): boolean =>
      shaped.shapes[shape].columns.indexOf(index) === (slot ?? -1)
    if (!slots.every(agrees)) return undefined
    const column = shaped.column(index)
    const isString = isStringSlot(shaped.shapes[first], slots[first] as number)
    return column.size > 0 ? { column, dictionary: storedDictionary(column, isString) } : undefined
  }

  /** The values of `field`, and how many records have each. It seldom needs each record's value. */
  tally(path: string): { values: unknown[]; uses: Int32Array } | undefined {
    const sole = this.shapeIndex.lines.rows.length === 0 ? this.#soleColumnAt(this.#slotsOf(path)) : undefined
    const uses = sole?.column.uses?.()
    if (sole && uses) return { values: Array.from(uses, (_, id) => sole.dictionary.value(id)), uses }
    const field = this.field(path)
    return field && { values: field.values, uses: countIds(field.ids, field.values.length).subarray(1) }
  }

  /** Cheaper than `field`, where every record has a shape. */
  has(path: string): boolean {
    return this.#slotsOf(path).some((slot) => slot !== undefined) || this.field(path) !== undefined
  }

  /** Whether each record has the path, through lists too. Undefined unless that can be told with no value decoded. */
  presence(path: string): Vector | undefined {
    if (!this.shapeIndex.skeletons.every(Boolean)) return undefined
    const mayBeList = ([start]: [string, string]): boolean =>
      this.#listSlotsOf(start).some((slot) => slot !== undefined)
    if ([...splitsOf(path)].some(mayBeList)) return undefined
    return { ids: this.records.shaped().shapeIds, values: this.#slotsOf(path).map((slot) => slot !== undefined) }
  }

  /** The first step of each path that records have. It spares looking in every line for a path that none has. */
  firstSteps(): Set<string> {
    const keys = new Set<string>()
    const { skeletons, lines } = this.shapeIndex
    for (const record of [...skeletons, ...lines.readings.map((reading) => fieldsTowards(reading))])
      for (const key in record) keys.add(key)
    return new Set(Array.from(keys, (key) => key.split('.', 1)[0]))
  }

  /** The paths that records have. It stops soon after `limit`. */
  paths(limit: number): Set<string> {
    const paths = new Set<string>()
    const { skeletons, lines } = this.shapeIndex
    const sample = lines.readings.slice(0, limit).map((reading) => fieldsTowards(reading))
    for (const record of [...skeletons, ...sample]) {
      if (paths.size > limit) break
      for (const [path] of leavesOf(record ?? {})) paths.add(path)
    }
    return paths
  }

  /**
   * Counts records by a label that each is given, below `width`: all of them, and those with each path. It decodes no
   * value. The last label is for records that do not matter, and a path that only they have is left out. Records whose
   * paths only parsing can tell are in `totals` and `lines`, and in no leaf.
   */
  countLeaves(labels: Uint8Array, width: number): LeafCounts {
    const { shapes, shapeIds } = this.records.shaped()
    const byShape = countByLabel(shapeIds, shapes.length, labels, width)
    const countsOf = (some: number[]): Int32Array => {
      const counts = new Int32Array(width)
      for (const shape of some)
        for (let label = 0; label < width; label++) counts[label] += byShape[shape * width + label]
      return counts
    }
    const shapesOfPaths = new Map<string, number[]>()
    for (const [shape, skeleton] of this.shapeIndex.skeletons.entries()) {
      if (!skeleton || !byShape.subarray(shape * width, (shape + 1) * width - 1).some(Boolean)) continue
      for (const path of leafSlotsOf(skeleton).keys()) addToList(shapesOfPaths, path, shape)
    }
    const leaves = Array.from(shapesOfPaths, ([path, some]) => ({
      path,
      counts: countsOf(some),
      valueSets: () => this.#valueSets(path, some, labels, countsOf),
    }))
    return { totals: countsOf([...shapes.keys()]), leaves, lines: this.shapeIndex.lines }
  }

  #valueSets(
    path: string,
    among: number[],
    labels: Uint8Array,
    countsOf: (shapes: number[]) => Int32Array,
  ): LeafValues[] {
    const shaped = this.records.shaped()
    const { skeletons } = this.shapeIndex
    const slotIn = (shape: number): number => leafSlotsOf(skeletons[shape] as JsonObject).get(path) as number
    const shapesOfColumns = new Map<number | undefined, number[]>()
    for (const shape of among) addToList(shapesOfColumns, shaped.shapes[shape].columns[slotIn(shape)], shape)
    shapesOfColumns.delete(undefined)
    return Array.from(shapesOfColumns, ([index, some]) => ({
      isString: isStringSlot(shaped.shapes[some[0]], slotIn(some[0])),
      read: () => {
        const column = shaped.column(index as number)
        const all = countsOf(some)
        const counts = column.values.size === 1 ? all : countValues(shaped, column, some, labels, all.length)
        return { values: column.values, counts }
      },
    }))
  }

  /** For each shape: the slot that holds the path's value, `parse` if only parsing the record tells, or nothing. */
  #slotsOf(path: string): ValuePlace[] {
    return this.shapeIndex.skeletons.map((skeleton) => slotOf(skeleton, path))
  }

  /** For each shape, the path's slot if that can hold a list. A list is one value in one slot, and never a string's. */
  #listSlotsOf(path: string): ValuePlace[] {
    const { shapes } = this.records.shaped()
    return this.#slotsOf(path).map((slot, shape) =>
      typeof slot === 'number' && !isStringSlot(shapes[shape], slot) ? slot : undefined,
    )
  }

  /** Undefined if no record has the field. */
  field(path: string): Vector | undefined {
    if (!this.#fields.has(path)) {
      const ofLines = this.shapeIndex.fromLines((reading) =>
        reading.pairValue ? reading.pairValue(path) : valueAt(fieldsTowards(reading, path) ?? {}, path),
      )
      this.#fields.set(path, withFallback(this.#shapedField(path), ofLines))
    }
    return this.#fields.get(path)
  }

  /** The field in the records where the path leads through a list. */
  inLists(path: string): Vector | undefined {
    let found = this.shapeIndex.fromLines((reading) => {
      // The value of a pair is never a list.
      const fields = reading.pairValue ? undefined : fieldsTowards(reading, path)
      return fields && valueAt(fields, path) === undefined ? valueThroughLists(fields, path) : undefined
    })
    for (const [start, rest] of splitsOf(path)) {
      const lists = this.#read(start, this.#listSlotsOf(start))
      found = withFallback(found, lists && mapVector(lists, (list) => valueThroughLists(list, rest)))
    }
    return found
  }

  /** Each place where a rule looks in the records that have a skeleton, best first. Nothing is decoded ahead. */
  *candidates(rule: Rule): Generator<Vector> {
    const { profile } = this
    const { skeletons } = this.shapeIndex
    const named = profile[`${rule.name}Key`] ? rule.pathsIn(profile) : undefined
    const lists = skeletons.map((skeleton) => skeleton && (named ?? rule.pathsIn(profile, skeleton)))
    for (const paths of new Set(lists))
      for (const path of paths ?? []) {
        const field = this.#shapedField(path)
        if (!field) continue
        const translators = skeletons.map((skeleton) => skeleton && rule.translatorAt?.(path, skeleton))
        for (const translate of new Set(translators.filter((_, shape) => lists[shape] === paths))) {
          const own = this.#inShapes(field, (shape) => lists[shape] === paths && translators[shape] === translate)
          yield (translate && mapVector(own, translate)) ?? own
        }
      }
  }

  #inShapes(field: Vector, isWanted: (shape: number) => boolean): Vector {
    const wanted = this.shapeIndex.skeletons.map((skeleton, shape) => !skeleton || isWanted(shape))
    if (!wanted.includes(false)) return field
    const { shapeIds } = this.records.shaped()
    return { ids: field.ids.map((id, row) => (wanted[shapeIds[row]] ? id : -1)), values: field.values }
  }

  /** The field in the records that have a skeleton. */
  #shapedField(path: string): Vector | undefined {
    if (!this.#shapedFields.has(path)) this.#shapedFields.set(path, this.#read(path, this.#slotsOf(path)))
    return this.#shapedFields.get(path)
  }

  #read(path: string, slots: ValuePlace[]): Vector | undefined {
    const shaped = this.records.shaped()
    if (slots.every((slot) => slot === undefined)) return undefined
    const sole = this.#soleColumnAt(slots)
    if (sole) {
      const ids = idsByRow(sole.column, this.records.count)
      return new TypedVector(ids, sole.dictionary, undefined, ids === sole.column.ids)
    }
    const field = new VectorBuilder(this.records.count)
    const columnOfShape = Int32Array.from(slots, (slot, shape) => shaped.shapes[shape].columns[slot as number] ?? -1)
    for (const column of new Set(columnOfShape)) {
      if (column < 0) continue
      const shape = columnOfShape.indexOf(column)
      addColumnValues(field, shaped, column, columnOfShape, isStringSlot(shaped.shapes[shape], slots[shape] as number))
    }
    if (slots.includes('parse')) {
      const rows = this.shapeIndex.rowsOfShapes((shape) => slots[shape] === 'parse')
      const batch = this.records.build(rows)
      for (const [index, row] of rows.entries()) {
        const record = jsonOfLine(textAt(batch, index))
        field.set(row, record && valueAt(record, path))
      }
    }
    return field.build()
  }
}

function slotOf(skeleton: JsonObject | undefined, path: string): ValuePlace {
  const found = skeleton && valueAt(skeleton, path)
  if (found === undefined) return undefined
  return typeof found === 'object' || Number.isNaN(Number(found)) ? 'parse' : Number(found)
}

function leafSlotsOf(skeleton: JsonObject): Map<string, ValuePlace> {
  let slots = knownLeafSlots.get(skeleton)
  if (!slots) {
    slots = new Map(Array.from(leavesOf(skeleton), ([path]) => [path, slotOf(skeleton, path)]))
    knownLeafSlots.set(skeleton, slots)
  }
  return slots
}

function countByLabel(ids: Int32Array, size: number, labels: Uint8Array, width: number): Int32Array {
  const counts = new Int32Array(size * width)
  for (let row = 0; row < labels.length; row++) counts[ids[row] * width + labels[row]]++
  return counts
}

/** Only records of the shapes in `among` count. */
function countValues(
  { shapes, shapeIds }: ShapedRecords,
  { rows, ids, values }: Column,
  among: number[],
  labels: Uint8Array,
  width: number,
): Int32Array {
  const isCounted = new Uint8Array(shapes.length)
  for (const shape of among) isCounted[shape] = 1
  const counts = new Int32Array(values.size * width)
  for (let index = 0; index < rows.length; index++)
    counts[ids[index] * width + labels[rows[index]]] += isCounted[shapeIds[rows[index]]]
  return counts
}

function addColumnValues(
  field: Vector,
  shaped: ShapedRecords,
  column: number,
  columnOfShape: Int32Array,
  isString: boolean,
): void {
  const { rows, ids, values } = shaped.column(column)
  const { shapeIds } = shaped
  const places = new Int32Array(values.size).fill(-1)
  for (let i = 0; i < rows.length; i++) {
    if (columnOfShape[shapeIds[rows[i]]] !== column) continue
    if (places[ids[i]] < 0) places[ids[i]] = field.values.push(parseSlotValue(values, ids[i], isString)) - 1
    field.ids[rows[i]] = places[ids[i]]
  }
}

const MAX_SUMMARISED_PATHS = 128

/** The paths that are tried for a summary's counts of values and its id fields. */
export function pathsToSummarise(fields: FieldReader): string[] {
  return [...fields.paths(MAX_SUMMARISED_PATHS)].slice(0, MAX_SUMMARISED_PATHS)
}
