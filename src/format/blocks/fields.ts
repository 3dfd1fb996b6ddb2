// Reads fields of many records at once. A path is looked up once for each shape, and a value is parsed once,
// however many records have it. The result is what parsing each record would give.

import { textAt } from '../../base/batch.js'
import { malformed } from '../../base/errors.js'
import { type Column, type DistinctValues, isStringSlot, type ShapedRecords } from '../../codec/shapes.js'
import { type JsonObject, parseJson } from '../../record/json.js'
import { splitsOf, valueAt, valueThroughLists } from '../../record/paths.js'
import type { Profile } from '../../record/profile.js'
import { fieldsTowards, jsonOfLine } from '../../record/read-line.js'
import type { Records } from './readable-records.js'
import { RecordForms } from './record-forms.js'
import { mapVector, type Vector, VectorBuilder, withFallback } from './vector.js'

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

/** A column that holds all the values of a path, and no others. */
export interface SoleColumn extends Column {
  isString: boolean
}

/** For each of `count` records, its id in the column, or -1. */
export function idsByRow({ rows, ids }: Column, count: number): Int32Array {
  if (rows.length === count) return ids
  const spread = new Int32Array(count).fill(-1)
  for (let index = 0; index < rows.length; index++) spread[rows[index]] = ids[index]
  return spread
}

type ValuePlace = number | 'parse' | undefined

export class FieldReader {
  readonly forms: RecordForms
  readonly #records: Records
  readonly #fields = new Map<string, Vector | undefined>()
  readonly #shapedFields = new Map<string, Vector | undefined>()

  constructor(records: Records, profile: Profile) {
    this.#records = records
    this.forms = new RecordForms(records, profile)
  }

  /** The columns that can hold a path's value. */
  columnsOf(path: string): number[] {
    const { shapes } = this.#records.shaped()
    return [...new Set(this.#slotsOf(path).flatMap((slot, shape) => shapes[shape].columns[slot as number] ?? []))]
  }

  /** False only if no string at the path holds the text, and no number there is those digits. */
  mayHold(path: string, text: string): boolean {
    const mayBeInList = ([start]: [string, string]): boolean =>
      this.#slotsOf(start).some((slot) => typeof slot === 'number')
    const isInColumns = (): boolean =>
      this.forms.skeletons.every(Boolean) &&
      !this.#slotsOf(path).includes('parse') &&
      ![...splitsOf(path)].some(mayBeInList)
    return this.#records.valuesMayContain(() => (isInColumns() ? this.columnsOf(path) : undefined), text)
  }

  /** The usual case, in which `field` is one column as it stands. */
  soleColumn(path: string): SoleColumn | undefined {
    return this.forms.skeletons.every(Boolean) ? this.#soleColumnAt(this.#slotsOf(path)) : undefined
  }

  #soleColumnAt(slots: ValuePlace[]): SoleColumn | undefined {
    const shaped = this.#records.shaped()
    const first = slots.findIndex((slot) => slot !== undefined)
    const index = shaped.shapes[first]?.columns[slots[first] as number]
    if (index === undefined) return undefined
    const agrees = (slot: ValuePlace, shape: number): boolean =>
      shaped.shapes[shape].columns.indexOf(index) === (slot ?? -1)
    if (!slots.every(agrees)) return undefined
    const { rows, ids, values } = shaped.column(index)
    return { rows, ids, values, isString: isStringSlot(shaped.shapes[first], slots[first] as number) }
  }

  /** Cheaper than `field`, where every record has a shape. */
  has(path: string): boolean {
    return this.isInShapes(path) || this.field(path) !== undefined
  }

  /** Whether some shape has the path. */
  isInShapes(path: string): boolean {
    return this.#slotsOf(path).some((slot) => slot !== undefined)
  }

  /** For each shape: the slot that holds the path's value, `parse` if only parsing the record tells, or nothing. */
  #slotsOf(path: string): ValuePlace[] {
    return this.forms.skeletons.map((skeleton) => {
      const found = skeleton && valueAt(skeleton, path)
      if (found === undefined) return undefined
      return typeof found === 'object' || Number.isNaN(Number(found)) ? 'parse' : Number(found)
    })
  }

  /** Undefined if no record has the field. */
  field(path: string): Vector | undefined {
    if (!this.#fields.has(path)) {
      const ofLines = this.#fromLines(path, (fields) => valueAt(fields, path))
      this.#fields.set(path, withFallback(this.shapedField(path), ofLines))
    }
    return this.#fields.get(path)
  }

  #fromLines(path: string, pick: (fields: JsonObject) => unknown): Vector | undefined {
    return this.forms.fromLines((reading) => {
      const fields = fieldsTowards(reading, path)
      return fields && pick(fields)
    })
  }

  /** The field in the records where the path leads through a list. */
  inLists(path: string): Vector | undefined {
    let found = this.#fromLines(path, (fields) =>
      valueAt(fields, path) === undefined ? valueThroughLists(fields, path) : undefined,
    )
    const { shapes } = this.#records.shaped()
    for (const [start, rest] of splitsOf(path)) {
      // A list is one value in one slot, and never a string's.
      const slots = this.#slotsOf(start).map((slot, shape) =>
        typeof slot === 'number' && !isStringSlot(shapes[shape], slot) ? slot : undefined,
      )
      const lists = this.#read(start, slots)
      found = withFallback(found, lists && mapVector(lists, (list) => valueThroughLists(list, rest)))
    }
    return found
  }

  /** The field in the records that have a skeleton. */
  shapedField(path: string): Vector | undefined {
    if (!this.#shapedFields.has(path)) this.#shapedFields.set(path, this.#read(path, this.#slotsOf(path)))
    return this.#shapedFields.get(path)
  }

  #read(path: string, slots: ValuePlace[]): Vector | undefined {
    const shaped = this.#records.shaped()
    if (slots.every((slot) => slot === undefined)) return undefined
    const sole = this.#soleColumnAt(slots)
    if (sole) return fieldOfColumn(sole, this.#records.count)
    const field = new VectorBuilder(this.#records.count)
    const columnOfShape = Int32Array.from(slots, (slot, shape) => shaped.shapes[shape].columns[slot as number] ?? -1)
    for (const column of new Set(columnOfShape)) {
      const shape = columnOfShape.indexOf(column)
      const isString = column >= 0 && isStringSlot(shaped.shapes[shape], slots[shape] as number)
      if (column >= 0) addColumnValues(field, shaped, column, columnOfShape, isString)
    }
    if (slots.includes('parse')) {
      const rows = this.forms.rowsOfShapes((shape) => slots[shape] === 'parse')
      const batch = this.#records.build(rows)
      for (const [index, row] of rows.entries()) {
        const record = jsonOfLine(textAt(batch, index))
        field.set(row, record && valueAt(record, path))
      }
    }
    return field.build()
  }
}

function parsedValuesOf({ values, isString }: SoleColumn): unknown[] {
  const parsed: unknown[] = []
  for (let id = 0; id < values.size; id++) parsed.push(parseSlotValue(values, id, isString))
  return parsed
}

function fieldOfColumn(column: SoleColumn, count: number): Vector | undefined {
  const values = parsedValuesOf(column)
  return values.length > 0 ? { ids: idsByRow(column, count), values } : undefined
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
