// CSV that is safe to open in a spreadsheet.

import { printableLines } from '../base/text.js'
import { numberIn } from '../record/json.js'
import { textOfValue } from './language/conditions.js'

/** Spreadsheets skip white space before these, and some accept their full-width forms. */
const STARTS_FORMULA = /^(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])/
/** A spreadsheet that splits at semicolons or tabs misses our quotes, so after these it starts a cell or a row. */
const BEFORE_INNER_FORMULA = /[;\t\r\n](?=(?:[^\S\t\r\n]|")*[=+\-@\uff1d\uff0b\uff0d\uff20])/g
const NEEDS_QUOTES = /[",;\t\r\n]|^ | $/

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
