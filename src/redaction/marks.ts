// The marks that take a secret's place, such as `[redacted]`. Text that has one already must not be redacted again.
import type { Span } from './places.js'

export const REDACTED = '[redacted]'
const HASH_DIGITS = 12

/** The source of a pattern for each mark of ours, that of `erase` included. */
export const ANY_MARK = String.raw`\[(?:redacted(?::[\da-f]{${HASH_DIGITS}})?|erased)\]`
const MARKS = new RegExp(ANY_MARK, 'g')

export function markWithHash(hexHash: string): string {
  return `[redacted:${hexHash.slice(0, HASH_DIGITS)}]`
}

export function hasMark(text: string): boolean {
  return text.search(MARKS) >= 0
}

/** Where some global patterns match, in the parts of a text between its marks. */
export function* matchesOutsideMarks(text: string, patterns: RegExp[]): Generator<Span> {
  let start = 0
  for (const { 0: mark, index } of [...text.matchAll(MARKS), { 0: '', index: text.length }]) {
    const part = text.slice(start, index)
    for (const pattern of patterns)
      for (const { 0: match, index: at } of part.matchAll(pattern))
        if (match) yield { start: start + at, end: start + at + match.length }
    start = index + mark.length
  }
}
