// Text anywhere in a record's line.

import { type Batch, startOf, textAt } from '../base/batch.js'
import { IntList } from '../base/bytes.js'
import { escapeRegExp } from '../base/regexps.js'
import { commonRows, type Folding, type TextCandidates } from '../format/blocks/open-block.js'
import { JSON_ESCAPE, withoutEscapes } from './language/query-text.js'
import { keepRows, NO_ROWS, type Rows, rowsInEither, rowsWithout } from './row-sets.js'

/** A DataChunk is one. */
interface Searchable {
  readonly count: number
  build(rows?: Int32Array): Batch
  mayContain(text: string, ignoreCase: boolean): boolean
  textCandidates(text: string, folding: Folding): TextCandidates | undefined
}

/** The long s and the Kelvin sign: the two letters outside ASCII that are another case of one within it. */
const OTHER_CASES = ['\u017f', '\u212a']
const NOT_ASCII = /[^\0-\x7f]/g

/** How many times over a text may be escaped: as in JSON in a field of a record that Docker has wrapped. */
export const ESCAPE_DEPTH = 3

function escapeOfUnit(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`
}

/** The usual spellings of a text: as it is, inside nested JSON strings, and with `\u` for all but ASCII. */
export function spellingsInLines(text: string): string[] {
  const inJson = (raw: string): string => JSON.stringify(raw).slice(1, -1)
  const nested = [text]
  for (let depth = 0; depth < ESCAPE_DEPTH; depth++) nested.push(inJson(nested[depth]))
  const cases = isAsciiText(text) ? [] : [text, text.toLowerCase(), text.toUpperCase()]
  return [...new Set([...nested, ...cases.map((each) => inJson(each).replace(NOT_ASCII, escapeOfUnit))])]
}

function isAsciiText(text: string): boolean {
  return text.search(NOT_ASCII) < 0
}

export function patternForTexts(texts: string[], flags: string): RegExp {
  return new RegExp(texts.map(escapeRegExp).join('|'), flags)
}

/** `find` gives the start and the end of the first match from some offset of the batch on. */
function recordsWithMatches(batch: Batch, find: (from: number) => [number, number] | undefined): Int32Array {
  const { ends } = batch
  const found = new IntList()
  for (let index = 0; index < ends.length; index++) {
    const match = find(startOf(batch, index))
    if (!match) break
    while (index < ends.length && ends[index] <= match[0]) index++
    if (match[1] <= ends[index]) found.push(index)
  }
  return found.contents()
}

function otherCasesIn(needles: string[]): string[] {
  return OTHER_CASES.filter((letter) => needles.some((needle) => patternForTexts([letter], 'iu').test(needle)))
}

function searchBatch(batch: Batch, needles: string[], folding: Folding): Int32Array {
  const { data, ends } = batch
  const ignoreCase = folding !== 'none'
  const hasOtherCase = ignoreCase && otherCasesIn(needles).some((letter) => data.includes(letter))
  // A NUL may mean UTF-16, which spells a needle with other bytes.
  if (data.includes(0) || hasOtherCase || folding === 'unicode') {
    const pattern = patternForTexts(needles, ignoreCase ? 'iu' : 'u')
    return keepRows(undefined, ends.length, (index) => pattern.test(textAt(batch, index)))
  }
  if (!ignoreCase && needles.length === 1) {
    const bytes = Buffer.from(needles[0])
    return recordsWithMatches(batch, (from) => {
      const at = data.indexOf(bytes, from)
      return at < 0 ? undefined : [at, at + bytes.length]
    })
  }
  // One character for each byte, so one search covers all the records.
  const text = data.toString('latin1')
  const pattern = patternForTexts(
    needles.map((needle) => Buffer.from(needle).toString('latin1')),
    ignoreCase ? 'gi' : 'g',
  )
  return recordsWithMatches(batch, (from) => {
    pattern.lastIndex = from
    const match = pattern.exec(text)
    return match ? [match.index, pattern.lastIndex] : undefined
  })
}

export function foldingFor(chunk: Searchable, needles: string[], ignoreCase: boolean): Folding {
  if (!ignoreCase) return 'none'
  const isHeld = (letter: string): boolean => Boolean(chunk.textCandidates(letter, 'none')?.rows.length)
  return needles.every(isAsciiText) && !otherCasesIn(needles).some(isHeld) ? 'ascii' : 'unicode'
}

/** Undefined if any record may hold one of the needles. */
function candidatesForAny(chunk: Searchable, needles: string[], folding: Folding): TextCandidates | undefined {
  let all: TextCandidates = { rows: NO_ROWS, isExact: true }
  for (const needle of needles) {
    const found = chunk.textCandidates(needle, folding)
    if (!found) return undefined
    all = { rows: rowsInEither(all.rows, found.rows), isExact: all.isExact && found.isExact }
  }
  return all
}

/** Those of the rows whose lines hold one of the needles. Only those that the columns leave in doubt are built. */
export function rowsHolding(chunk: Searchable, among: Rows, needles: string[], ignoreCase: boolean): Int32Array {
  const folding = foldingFor(chunk, needles, ignoreCase)
  const candidates = candidatesForAny(chunk, needles, folding)
  const rows = candidates && among ? commonRows(among, candidates.rows) : (candidates?.rows ?? among)
  if (rows && (candidates?.isExact || rows.length === 0)) return rows
  const found = searchBatch(chunk.build(rows), needles, folding)
  return rows ? found.map((index) => rows[index]) : found
}

/** A line that spells the text in any other way than `spellingsInLines` has one of these. */
function signsOfEscapes(chunk: Searchable, text: string): string[] {
  const slash = text.includes('/') ? ['\\/'] : []
  // One search rules most blocks out. In the others, the escapes are often only colour codes.
  if (!chunk.mayContain('\\u', false)) return slash
  if (!isAsciiText(text)) return ['\\u', ...slash]
  // An outer string may in turn escape an escape's own characters. A sign lacks the last hex digit of its escape,
  // so `0` stands for every digit, and `A` and `a` for every hex letter.
  const letters = [...text.toLowerCase(), ...text.toUpperCase(), ...otherCasesIn([text]), ...'\\u0Aa/']
  return [...new Set(letters.map((letter) => escapeOfUnit(letter).slice(0, -1))), ...slash]
}

function holdsOnceUnescaped(line: string, pattern: RegExp): boolean {
  for (let depth = 0, text = line; depth < ESCAPE_DEPTH && text.includes('\\'); depth++) {
    text = withoutEscapes(text, JSON_ESCAPE)
    if (pattern.test(text)) return true
  }
  return false
}

/** Those of the rows that hold the text in any letter case, however JSON spells it. */
export function rowsHoldingText(chunk: Searchable, among: Rows, text: string): Int32Array {
  const found = rowsHolding(chunk, among, spellingsInLines(text), true)
  const signs = signsOfEscapes(chunk, text)
  const escaped = signs.length > 0 ? rowsWithout(rowsHolding(chunk, among, signs, false), chunk.count, found) : NO_ROWS
  if (escaped.length === 0) return found
  const batch = chunk.build(escaped)
  const pattern = patternForTexts([text], 'iu')
  return rowsInEither(
    found,
    escaped.filter((_, index) => holdsOnceUnescaped(textAt(batch, index), pattern)),
  )
}
