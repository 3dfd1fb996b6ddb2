// Searches a block in columns for text, by the cheapest evidence first. It builds no record. The text is cut into parts,
// each of which a match must have within one value or one fixed text.

import { TEXT_COLUMN } from './boundary.js'
import type { ColumnReader } from './column-reader.js'
import { Kernel } from './kernel.js'
import type { SearchAddress } from './kernel-calls.js'
import { isTextShape, type Shape } from './shapes.js'

/** Which letters count as the same: none, those of ASCII, or those that a regular expression with `iu` takes so. */
export type Folding = 'none' | 'ascii' | 'unicode'

/** For each byte of a match, what it may be. */
type Part = number[][]

/** The kernel has a bit for each byte. */
const MAX_PART_BYTES = 64
const MAX_PARTS = 3
/** No letter above this has another case. */
const LAST_CASED_PLANE_END = 0x20000
const CASED = /[\p{Changes_When_Casemapped}\p{Changes_When_Casefolded}\p{Cased}\p{Mark}]/gu
/** Decoded text has this for bytes that are not UTF-8. */
const REPLACEMENT = '\ufffd'

const NO_CANDIDATES: TextCandidates = { rows: new Int32Array(0), isExact: true }
/** With this few records left, building them costs less than looking for a shorter part. */
const FEW_CANDIDATES = 256

let casedLetters: string | undefined

function allCasedLetters(): string {
  let all = ''
  for (let start = 0; start < LAST_CASED_PLANE_END; start += 4096)
    all += String.fromCodePoint(...Array.from({ length: 4096 }, (_, index) => start + index))
  return all.match(CASED)?.join('') ?? ''
}

function casesOf(letter: string, folding: Folding): string[] {
  if (folding === 'none') return [letter]
  if (folding === 'ascii') return [letter.toLowerCase(), letter.toUpperCase()]
  casedLetters ??= allCasedLetters()
  return [letter, ...(casedLetters.match(new RegExp(`\\u{${letter.codePointAt(0)?.toString(16)}}`, 'giu')) ?? [])]
}

/** A letter whose cases differ in length leaves a place with no bytes. */
function placesOf(text: string, folding: Folding): Part {
  return [...text].flatMap((letter) => {
    const cases = casesOf(letter, folding).map((spelling) => Buffer.from(spelling))
    const [first] = cases
    if (first.toString() === REPLACEMENT || cases.some(({ length }) => length !== first.length)) return [[]]
    return Array.from(first, (_, at) => cases.map((bytes) => bytes[at]))
  })
}

/** Each block of a log is asked for the same few texts. */
const knownPlaces = new Map<string, Part>()
const MAX_KNOWN_TEXTS = 64

function knownPlacesOf(text: string, folding: Folding): Part {
  const key = `${folding} ${text}`
  const places = knownPlaces.get(key) ?? placesOf(text, folding)
  if (knownPlaces.size >= MAX_KNOWN_TEXTS) knownPlaces.clear()
  knownPlaces.set(key, places)
  return places
}

/** The bytes beside a slot: text that runs into a value, or out of one, has one. Undefined if two slots touch. */
function jointsOf(shapes: Shape[]): Set<number> | undefined {
  const joints = new Set<number>()
  for (const { text, cuts } of shapes) {
    for (let slot = 0; slot < cuts.length; slot++) {
      if (slot > 0 && cuts[slot] === cuts[slot - 1]) return undefined
      if (cuts[slot] > 0) joints.add(text[cuts[slot] - 1])
      if (cuts[slot] < text.length) joints.add(text[cuts[slot]])
    }
  }
  return joints
}

/** The longest parts, longest first. With `isWhole`, there is one, and whatever holds it holds the text. */
function partsOfText(text: string, folding: Folding, joints: Set<number>): { parts: Part[]; isWhole: boolean } {
  const places = knownPlacesOf(text, folding)
  const all: Part[] = [[]]
  for (const bytes of places) {
    const isCut = bytes.length === 0 || bytes.some((byte) => joints.has(byte))
    if (isCut || all[all.length - 1].length === MAX_PART_BYTES) all.push([])
    if (!isCut) all[all.length - 1].push(bytes)
  }
  const parts = all.filter(({ length }) => length > 0).sort((a, b) => b.length - a.length)
  // The bytes of two cases of a longer letter can be mixed into a third letter.
  return { parts: parts.slice(0, MAX_PARTS), isWhole: folding !== 'unicode' && parts[0]?.length === places.length }
}

/** Texts of the part's length, end to end, that between them have each byte at each place. */
function spellingsOfPart(part: Part): Buffer {
  const count = Math.max(...part.map(({ length }) => length))
  const spellings = Buffer.allocUnsafe(count * part.length)
  for (let at = 0; at < spellings.length; at++) {
    const bytes = part[at % part.length]
    spellings[at] = bytes[Math.floor(at / part.length) % bytes.length]
  }
  return spellings
}

/** The records that may hold a text. With `isExact`, they all do. */
export interface TextCandidates {
  rows: Int32Array
  isExact: boolean
}

function startSearch(kernel: Kernel, reader: ColumnReader, part: Part): SearchAddress {
  const spellings = spellingsOfPart(part)
  const search = kernel.call.newSearch(kernel.putBytes(spellings), part.length, spellings.length / part.length)
  for (const { column, kind, least, most } of reader.holeRanges)
    kernel.call.limitHoles(search, column, kind, least, most)
  return search
}

/** False only if no value of these columns holds the text. They must include all that they refer to. */
export function columnsMayContain(reader: ColumnReader, columns: number[], text: string): boolean {
  const [part] = partsOfText(text, 'none', new Set()).parts
  if (!part) return true
  return Kernel.run(reader, (kernel) => {
    const search = startSearch(kernel, reader, part)
    return columns.some((column) => kernel.call.formsMayHold(search, column))
  })
}

/** Such records are kept as text, and spell a needle with other bytes. Their newlines have a NUL. */
function mayHoldUtf16(reader: ColumnReader): boolean {
  return reader.shapes.some(isTextShape) && columnsMayContain(reader, reader.withReferenced([TEXT_COLUMN]), '\0')
}

/** Undefined where the columns can tell nothing. */
function partsToFind(reader: ColumnReader, text: string, folding: Folding): ReturnType<typeof partsOfText> | undefined {
  const joints = jointsOf(reader.shapes)
  const found = joints && partsOfText(text, folding, joints)
  return found?.parts.length && !mayHoldUtf16(reader) ? found : undefined
}

function anyTemplateMayHold({ call }: Kernel, reader: ColumnReader, search: SearchAddress): boolean {
  return call.shapesHold(search) === 1 || reader.directory.columns.some((_, at) => call.templatesMayHold(search, at))
}

function anyFormMayHold({ call }: Kernel, reader: ColumnReader, search: SearchAddress): boolean {
  return call.shapesHold(search) === 1 || reader.directory.columns.some((_, at) => call.formsMayHold(search, at))
}

/** False only if no record holds the text. It decodes no ids. */
export function blockMayContain(reader: ColumnReader, text: string, folding: Folding): boolean {
  const { parts = [] } = partsToFind(reader, text, folding) ?? {}
  return Kernel.run(reader, (kernel) => {
    const searches = parts.map((part) => startSearch(kernel, reader, part))
    return (
      searches.every((search) => anyTemplateMayHold(kernel, reader, search)) &&
      searches.slice(0, 1).every((search) => anyFormMayHold(kernel, reader, search))
    )
  })
}

/** The rows that are in both. Each is in order. */
export function commonRows(some: Int32Array, others: Int32Array): Int32Array {
  let at = 0
  return some.filter((row) => {
    while (at < others.length && others[at] < row) at++
    return others[at] === row
  })
}

/** Undefined if any record may hold the text. */
export function candidatesIn(reader: ColumnReader, text: string, folding: Folding): TextCandidates | undefined {
  const found = partsToFind(reader, text, folding)
  if (!found) return undefined
  return Kernel.run(reader, (kernel) => {
    const searches = found.parts.map((part) => startSearch(kernel, reader, part))
    if (!searches.every((search) => anyTemplateMayHold(kernel, reader, search))) return NO_CANDIDATES
    const rowsOf = (search: SearchAddress): Int32Array => kernel.ints(kernel.call.rowsOfSearch(search)).slice()
    const [longest, ...others] = searches
    let rows = rowsOf(longest)
    for (const search of others) if (rows.length > FEW_CANDIDATES) rows = commonRows(rows, rowsOf(search))
    return { rows, isExact: rows.length === 0 || (found.isWhole && kernel.call.isExact(longest) === 1) }
  })
}
