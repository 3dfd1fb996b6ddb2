// Chosen fields of records, as objects, JSON, or CSV that is safe to open in a spreadsheet. They are worked out where
// the row group is scanned, so they are what the filters saw.
import { invalidOption, printable, printableLines } from '../base/text.js'
import { convertedByRow } from '../format/blocks/vector.js'
import { type JsonObject, type Longs, numberIn, parseJson, setOwn } from '../record/json.js'
import type { DataChunk } from './data-chunk.js'
import { textOfValue } from './language/conditions.js'
import type { Rows } from './row-sets.js'

/** Without this at its start, Excel reads CSV in the system's code page. */
export const BYTE_ORDER_MARK = '\ufeff'

const UNESCAPED_COMMA = /(?<!\\),/

/** Spreadsheets skip white space before these, and some accept their full-width forms. */
const STARTS_FORMULA = /^(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])/
/** A spreadsheet that splits at semicolons or tabs misses our quotes, so after these it starts a cell or a row. */
const BEFORE_INNER_FORMULA = /[;\t\r\n](?=(?:[^\S\t\r\n]|")*[=+\-@\uff1d\uff0b\uff0d\uff20])/g
const NEEDS_QUOTES = /[",;\t\r\n]|^ | $/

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
  const columns = names.map((name) => convertedByRow(chunk.field(name), (field, id) => field.json(id)))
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

function csvCell(value: unknown): string {
  if (value === undefined || value === null) return ''
  if (numberIn(value) !== undefined) return textOfValue(value)
  const text = printableLines(textOfValue(value))
  const inert = (STARTS_FORMULA.test(text) ? "'" : '') + text.replace(BEFORE_INNER_FORMULA, (mark) => `${mark}'`)
  return NEEDS_QUOTES.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert
}

/** Without a line ending. Never empty, since readers skip a blank line. */
export function csvLine(values: readonly unknown[]): string {
  return values.map(csvCell).join(',') || '""'
}
