// The words and quoted strings of a query: reading them, writing them, and pointing at a place among them.

import { PygmyLogError } from '../../base/errors.js'
import { displayWidth, printable } from '../../base/text.js'
import { stringifyJson } from '../../record/json.js'

/** Letters, digits and the marks that keys have. Anything else in a word makes it text, as in a URL or a time. */
export const FIELD_PATH = /[\p{L}\p{N}_$@][\p{L}\p{N}_$@.-]*/uy
export const QUERY_KEYWORD = /(?:and|or|not)(?=[\s()"']|$)/iy
export const JSON_ESCAPE = /\\(?:u([\da-fA-F]{4})|(["\\/bfnrt]))/g
/** A query's strings have all of JSON's escapes but `\b` and `\f`. */
const QUOTED_ESCAPE = /\\(?:u([\da-fA-F]{4})|(["\\/nrt]))/g
const ESCAPED_CHARACTERS = new Map(Object.entries({ b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }))
const SHOWN_AROUND_ERROR = 60

/** A query that cannot be parsed. Its message has three lines: what was expected, the query, and a caret. */
export class QuerySyntaxError extends PygmyLogError {
  /** The place in the query, in UTF-16 units. */
  readonly index: number
  readonly expected: string

  constructor(label: string, query: string, index: number, expected: string) {
    const before = printable(query.slice(Math.max(0, index - SHOWN_AROUND_ERROR), index))
    const shown = before + printable(query.slice(index, index + SHOWN_AROUND_ERROR))
    const caret = `${' '.repeat(displayWidth(before))}^`
    super('PYGMYLOG_INVALID_OPTION', `${label}: expected ${expected}\n  ${shown}\n  ${caret}`)
    this.index = index
    this.expected = expected
  }
}

/** Where the string that opens at `start` closes, or -1. Single quotes have no escapes. */
export function closingQuote(query: string, start: number): number {
  for (let at = start + 1; at < query.length; at++) {
    if (query[at] === query[start]) return at
    if (query[at] === '\\' && query[start] === '"') at++
  }
  return -1
}

/** Decodes the escapes that the pattern finds. Any other backslash stays. */
export function withoutEscapes(text: string, escapes: RegExp = QUOTED_ESCAPE): string {
  return text.replace(escapes, (_, hex?: string, letter: string = '') =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPED_CHARACTERS.get(letter) ?? letter),
  )
}

/** A bare word runs to a space, or to a bracket that it did not open. In a list, a comma ends it too. */
export function endOfBareWord(query: string, start: number, isInList: boolean): number {
  let at = start
  for (let depth = 0; at < query.length && !/\s/.test(query[at]); at++) {
    if (query[at] === '\\' && /[()]/.test(query[at + 1] ?? '')) at++
    else if (query[at] === '(') depth++
    else if (query[at] === ')' && --depth < 0) break
    else if (query[at] === ',' && isInList) break
  }
  return at
}

/** Text, as a query spells it. */
export function quoteForQuery(text: string): string {
  return printable(
    JSON.stringify(text).replace(
      /\\([bf])|\\./g,
      (pair, letter) => ({ b: '\\u0008', f: '\\u000c' })[letter as 'b' | 'f'] ?? pair,
    ),
  )
}

export function fieldInQuery(name: string): string {
  FIELD_PATH.lastIndex = 0
  QUERY_KEYWORD.lastIndex = 0
  return FIELD_PATH.exec(name)?.[0] === name && !QUERY_KEYWORD.test(name) ? name : quoteForQuery(name)
}

/** The query for the records in which a field has this value, or with undefined, for those that lack it. */
export function queryForValue(name: string, value: unknown): string {
  if (value === undefined) return `not exists(${fieldInQuery(name)})`
  const text = typeof value === 'string' ? value : stringifyJson(value)
  const isBare =
    typeof value === 'string'
      ? /^[a-z/][\w./:@-]*$/i.test(text) && !/^(and|or|not)$/i.test(text)
      : typeof value !== 'object'
  return `${fieldInQuery(name)}=${isBare ? text : quoteForQuery(text)}`
}

/** One query that holds where all of these do. */
export function allOfQueries(queries: string[]): string {
  const terms = queries.map((query) => query.trim()).filter(Boolean)
  return terms.map((term) => (terms.length > 1 && /\bor\b/i.test(term) ? `(${term})` : term)).join(' and ')
}
