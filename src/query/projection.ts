// Chosen fields of records. They are worked out where the row group is scanned, so they are what the filters saw.

import { invalidOption, printable } from '../base/text.js'
import { type JsonObject, type Longs, parseJson, setOwn } from '../record/json.js'
import { csvLine } from './csv.js'
import type { DataChunk } from './data-chunk.js'
import type { Rows } from './row-sets.js'

const UNESCAPED_COMMA = /(?<!\\),/

/** One record's value of each field as JSON, or undefined where it lacks the field. */
export type Projected = (string | undefined)[]

/** Names, or names with commas between them. `\,` is a comma within a name. */
export function parseFieldNames(label: string, given: unknown): string[] {
  const names = [given].flat().flatMap((list) => (typeof list === 'string' ? list.split(UNESCAPED_COMMA) : ['']))
  if (names.some((name) => name.trim() === ''))
    throw invalidOption(label, given, "names of fields, such as 'url,status'")
  return [...new Set(names.map((name) => name.trim().replaceAll('\\,', ',')))]
}

export function projectRows(chunk: DataChunk, rows: Rows, names: string[]): Projected[] {
  const columns = names.map((name) => {
    const field = chunk.field(name)
    const spelt = new Array<string | undefined>(field?.size ?? 0)
    return (row: number): string | undefined => {
      const id = field ? field.ids[row] : -1
      if (id < 0) return undefined
      spelt[id] ??= field?.json(id)
      return spelt[id]
    }
  })
  return Array.from({ length: rows?.length ?? chunk.count }, (_, index) =>
    columns.map((jsonAt) => jsonAt(rows ? rows[index] : index)),
  )
}

export function projectedObject(names: string[], projected: Projected, longs: Longs = BigInt): JsonObject {
  const record: JsonObject = {}
  for (const [at, json] of projected.entries())
    if (json !== undefined) setOwn(record, names[at], parseJson(json, longs))
  return record
}

/** The keys keep the order of `names`. */
export function projectedJson(names: string[], projected: Projected): string {
  const members = projected.flatMap((json, at) => (json === undefined ? [] : `${JSON.stringify(names[at])}:${json}`))
  return printable(`{${members}}`)
}

/** The header row is `csvLine(names)`. */
export function projectedCsv(projected: Projected): string {
  return csvLine(projected.map((json) => json && parseJson(json)))
}
