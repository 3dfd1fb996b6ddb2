// Follows a PEM private key that does not end in the string where it starts, as when each of its lines is a record.
// A line that only mentions a key must not cost its neighbours anything, so only what looks like the next line counts.

import { endOf, matchAt } from '../base/regexps.js'
import { PEM_MARKER } from './formats.js'
import { Place, type Span } from './places.js'
import { COLOUR } from './quoted.js'

/** A key whose end has not come yet. */
export interface OpenKey {
  /** Where it started. In records of JSON, it goes on under the same key. */
  place: Place
  /** How many more records may pass without a full line of it. */
  patience: number
  /** Whether a line that is not full may come next: only straight after the start or another line. */
  mayEnd: boolean
}

/** What one record has of a key, and the key if it is still open after that. */
export interface KeyLines {
  lines: Span[]
  key?: OpenKey
}

/** Escapes and colour codes are matched too, so that a run of base64 never starts inside one. */
const ESCAPE_OR_BASE64 = /\[[\d;]{1,20}m|\\u[\da-fA-F]{4}|\\[^/]|((?:[A-Za-z\d+/]|\\\/){2,4000}={0,2})|-----END/g
const END_OF_LINE = new RegExp(
  String.raw`(?:${COLOUR}|\\u001b\[\d+m)?(?:\\+[rn]|\r?\n|\r?$| -----END|\\*["'](?![:\w])|\.\.\.)`,
  'y',
)
const FULL_LINE = 60
const LEAST_TELLING_LENGTH = 16
/** The headers of an encrypted key, or another process's output, may come between a key's lines. */
const MAX_OTHER_RECORDS = 4
/** More than a key of 16,384 bits takes, with a prefix on each line. */
const MAX_KEY_BYTES = 64 * 1024
const KEY_OF_TEXT = /"(?:log|msg|message)":/g

/** If the first marker in some lines is the end of a key, their first line may be a part of that key. */
export function keyOpenBefore(lines: Buffer): OpenKey | undefined {
  const marker = matchAt(PEM_MARKER, lines.toString('latin1', 0, MAX_KEY_BYTES), 0)
  if (marker?.[1] !== 'END') return undefined
  const isInSecondLine = lines.lastIndexOf('\n', marker.index) === lines.indexOf('\n')
  return { place: new Place(undefined, '', 0, false), patience: 1, mayEnd: isInSecondLine }
}

/** Where in a later record the key can go on: anywhere in text, and in JSON only in the value of the same key. */
function nextPartIn(record: string, { place }: OpenKey): number {
  if (!record.startsWith('{"')) return 0
  const key = place.field.at(-1)
  const start = key === undefined ? matchAt(KEY_OF_TEXT, record, 0)?.index : record.indexOf(`${JSON.stringify(key)}:`)
  return start === undefined || start < 0 ? record.length : record.indexOf('":', start) + 2
}

function isFullLine(run: string): boolean {
  return run.length >= FULL_LINE && /[A-Z]/.test(run) && /[g-z]/.test(run)
}

/** The last line of a key, or one that was cut short. */
function isLastLine(run: string): boolean {
  if (run.length < LEAST_TELLING_LENGTH) return run.length % 4 === 0 && /=$|.[A-Z]/.test(run) && /[a-z\d=]/.test(run)
  return /[A-Z]/.test(run) && /[a-z]/.test(run) && /[\d+=]/.test(run)
}

function linesFrom(record: string, start: number, key: OpenKey, isFirstRecord: boolean): KeyLines {
  const nextMember = record.startsWith('{"') ? record.indexOf('":', start) : -1
  const limit = nextMember < 0 ? record.length : nextMember
  const lines: Span[] = []
  let [mayEnd, hasFullLine] = [key.mayEnd, false]
  let match = matchAt(ESCAPE_OR_BASE64, record, start)
  for (; match && match.index < limit; match = ESCAPE_OR_BASE64.exec(record)) {
    if (match[0] === '-----END') return { lines }
    const [, run] = match
    if (run === undefined) continue
    const end = match.index + run.length
    const isFull = isFullLine(run)
    if (!isFull && !(mayEnd && isLastLine(run) && endOf(END_OF_LINE, record, end) !== undefined)) continue
    lines.push({ start: match.index, end })
    hasFullLine ||= isFull
    mayEnd = run.length >= LEAST_TELLING_LENGTH
  }
  const patience = hasFullLine || isFirstRecord ? MAX_OTHER_RECORDS : key.patience - 1
  if (patience === 0) return { lines }
  return { lines, key: { ...key, patience, mayEnd: mayEnd && (isFirstRecord || lines.length > 0) } }
}

/** For the record in which a key starts, at `start`. */
export function firstLinesOfKey(record: string, start: number, place: Place): KeyLines {
  return linesFrom(record, start, { place, patience: MAX_OTHER_RECORDS, mayEnd: true }, true)
}

export function laterLinesOfKey(record: string, key: OpenKey): KeyLines {
  return linesFrom(record, nextPartIn(record, key), key, false)
}
