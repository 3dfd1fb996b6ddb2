// Text for people: values in messages, suggestions, the order of names, and width on a terminal.
import { inspect } from 'node:util'
import { PygmyLogError } from './errors.js'

/** A longer or shorter form of the name is ranked after a name with one typing error, and before one with two. */
const SHORTENED_DISTANCE = 1.5
/** A slip in the last part of a dotted name comes after the same slip in a whole name. */
const LAST_PART_DISTANCE = 0.75

const ONLY_NARROW = /^[\x20-\x7e\xa0-\xac\xae-\u02ff…\u2580-\u259f]*$/
const TAKES_NO_ROOM = /^[\p{Mark}\p{Default_Ignorable_Code_Point}]+$/u
const EAST_ASIAN_WIDE =
  /^[\u1100-\u115f\u2e80-\u303e\u3041-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]/u
const PICTURE = /\p{Emoji_Presentation}|\ufe0f/u

/** In a chat, the first character of a mention, a tag, code, a link's hidden target, or a function of Teams. */
export const STARTS_MARKUP = /@(?=everyone|here|channel|all\b)|<(?=[@#!]|\/?[a-z])|\](?=[([:])|\{(?=\{)|`/gi

/** Escapes the characters that could move a cursor, recolour a terminal or reorder a line. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** As `printable`, but tabs and line breaks stay. */
export function printableLines(text: string): string {
  return text.replace(/[^\t\r\n]+|\r(?!\n)/g, printable)
}

/** A short, one-line form of any value. */
export function show(value: unknown): string {
  const options = { depth: 1, breakLength: Infinity, maxArrayLength: 5, maxStringLength: 60, customInspect: false }
  return printable(inspect(value, options)).slice(0, 200)
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

export function invalidOption(name: string, found: unknown, expected: string): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_INVALID_OPTION', `${name} is ${show(found)}; expected ${expected}`)
}

/** Whether it starts as a web address does. The rest need not be valid. */
export function looksLikeUrl(text: string): boolean {
  return /^https?:\/\//i.test(text)
}

/** A name without what people vary when they spell it: letter case, `_` and `-`. */
export function bareName(name: string): string {
  return name.slice(0, 100).toLowerCase().replace(/[_-]/g, '')
}

/** The candidates that `name` may be a slip for, the likeliest first. There may be none. */
export function nearestNames(name: string, candidates: Iterable<string>): string[] {
  const wanted = bareName(name)
  const distanceTo = (candidate: string): number => {
    const whole = bareName(candidate)
    if (whole.endsWith(`.${wanted}`)) return 0
    const lastPart = whole.slice(whole.lastIndexOf('.') + 1)
    const isPartOfIt = wanted.length > 2 && whole.includes(wanted)
    const isShortened = isPartOfIt || abbreviates(wanted, whole) || abbreviates(whole, wanted)
    const byShortening = isShortened ? SHORTENED_DISTANCE : Infinity
    return Math.min(slipsBetween(wanted, whole), byShortening, slipsBetween(wanted, lastPart) + LAST_PART_DISTANCE)
  }
  return [...candidates]
    .map((candidate) => ({ candidate, distance: distanceTo(candidate) }))
    .filter(({ distance }) => distance < Infinity)
    .sort((a, b) => a.distance - b.distance)
    .map(({ candidate }) => candidate)
}

/** Whether `short` is `long` with letters left out, as `msg` is `message`. It must keep the first, and 40% of all. */
function abbreviates(short: string, long: string): boolean {
  if (short.length < 3 || short.length < long.length * 0.4 || short[0] !== long[0]) return false
  let found = 0
  for (const letter of long) if (letter === short[found]) found++
  return found === short.length
}

/** Infinity if there are too many for a typing error. Three letters may have one slip, seven two, and eleven three. */
function slipsBetween(a: string, b: string): number {
  const most = Math.min(3, Math.floor((Math.max(a.length, b.length) + 1) / 4))
  const slips = editDistance(a, b)
  return slips <= most ? slips : Infinity
}

/** A slip is a letter that is added, left out or changed, or two neighbours that are swapped. */
function editDistance(a: string, b: string): number {
  let twoAbove: number[] = []
  let above = Array.from({ length: b.length + 1 }, (_, index) => index)
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1]
    for (let j = 0; j < b.length; j++) {
      const swap = a[i] === b[j - 1] && a[i - 1] === b[j] ? twoAbove[j - 1] + 1 : Infinity
      row.push(Math.min(above[j] + (a[i] === b[j] ? 0 : 1), above[j + 1] + 1, row[j] + 1, swap))
    }
    twoAbove = above
    above = row
  }
  return above[b.length]
}

function sortKey(name: string): string {
  return name.replace(/\d+/g, (digits) => digits.padStart(20, '0'))
}

/** Orders by UTF-16 units, whatever the locale. */
export function compareTexts(a: string, b: string): number {
  return Number(a > b) - Number(a < b)
}

/** Orders names as people do: file 10 comes after file 9. */
export function compareNames(a: string, b: string): number {
  return compareTexts(sortKey(a), sortKey(b))
}

/** In the order of `compareNames`, by name and then by path, at less cost for many. */
export function sortedByName<File extends { name: string; path: string }>(files: File[]): File[] {
  return files
    .map((file) => ({ file, key: sortKey(file.name) }))
    .sort((a, b) => compareTexts(a.key, b.key) || compareNames(a.file.path, b.file.path))
    .map(({ file }) => file)
}

let graphemes: Intl.Segmenter | undefined

/** What a person sees as characters, each with its width. */
export function* cellsOf(text: string): Generator<[character: string, width: number]> {
  graphemes ??= new Intl.Segmenter()
  for (const { segment } of graphemes.segment(text)) {
    if (TAKES_NO_ROOM.test(segment)) yield [segment, 0]
    else yield [segment, EAST_ASIAN_WIDE.test(segment) || PICTURE.test(segment) ? 2 : 1]
  }
}

/** Whether each UTF-16 unit takes one column. */
export function isNarrowText(text: string): boolean {
  return ONLY_NARROW.test(text)
}

/** How many columns of a terminal the text takes. */
export function displayWidth(text: string): number {
  if (isNarrowText(text)) return text.length
  let total = 0
  for (const [, width] of cellsOf(text)) total += width
  return total
}
