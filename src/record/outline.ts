// Parsed JSON can take many times the memory of its text. So a line with very many values, such as a raw request
// body, is first cut down to an outline, which still has its time, its level and its message.

import { type JsonObject, type Longs, parseRecord } from './json.js'
import { OPEN_BRACE } from './json-grammar.js'
import { FAIL, isFlatList, isOpener, type MemberVisitor, skipAnyValue, walkObject, walkRecord } from './json-syntax.js'
import { withParentPaths } from './paths.js'

/** A line with no more than this is parsed whole. An outline keeps as many members of an object. */
const MAX_PARSED_VALUES = 2000
/** A line with more than this is never parsed whole for the sake of one field, and is not cut into columns. */
export const HUGE_VALUE_COUNT = 200_000
/** Enough for a time that is an object. */
const MAX_KEPT_VALUE_BYTES = 64
/** journald gives a message that has colours as a list of its bytes. */
const MAX_KEPT_LIST_BYTES = 256 * 1024

/** Whether a text may have more than `most` values, as JSON or as logfmt. In a wrapper's string, any `\u` may hide one. */
export function hasManyValues(text: string, most: number = MAX_PARSED_VALUES): boolean {
  if (text.length <= most) return false
  const beforeValue = /[[{,=]|\\u/g
  let count = 0
  while (count <= most && beforeValue.test(text)) count++
  return count > most
}

/** Keeps an object's first members, and whatever lies on some paths. Other large values become empty lists. */
export class LineOutline {
  readonly #wanted: Set<string>
  readonly #field: string | undefined
  readonly #towardsField: Set<string>

  /** The value at `field`, and any list on the way to it, is kept whole, however large. */
  constructor(paths: string[], field?: string) {
    this.#field = field
    this.#towardsField = new Set(field === undefined ? [] : withParentPaths(field))
    this.#wanted = new Set([...paths.flatMap(withParentPaths), ...this.#towardsField])
  }

  /** `place` is the number of members before this one in its object. */
  keeps(path: string, place: number): boolean {
    return place < MAX_PARSED_VALUES || this.#wanted.has(path)
  }

  /** As `parseRecord`. */
  parse(text: string, longs: Longs | null): JsonObject | undefined {
    const data = Buffer.from(text)
    const members = new Map<string, string>()
    const isRecord = walkRecord(data, 0, data.length, this.#visitor(data, '', members))
    return isRecord ? parseRecord(`{${[...members.values()]}}`, longs) : undefined
  }

  #visitor(data: Buffer, prefix: string, members: Map<string, string>): MemberVisitor {
    return (keyStart: number, keyEnd: number, start: number): number => {
      const spelling = data.toString('utf8', keyStart, keyEnd)
      const key: string = spelling.includes('\\') ? JSON.parse(spelling) : spelling.slice(1, -1)
      const path = prefix + key
      if (!this.keeps(path, members.size)) return skipAnyValue(data, start, data.length)
      const isWanted = this.#wanted.has(path)
      const inner =
        isWanted && path !== this.#field && data[start] === OPEN_BRACE ? new Map<string, string>() : undefined
      const end = inner
        ? walkObject(data, start, data.length, 0, this.#visitor(data, `${path}.`, inner))
        : skipAnyValue(data, start, data.length)
      if (end === FAIL) return FAIL
      const isKeptList = isWanted && end - start <= MAX_KEPT_LIST_BYTES && isFlatList(data, start, end)
      const isWhole =
        !isOpener(data[start]) || end - start <= MAX_KEPT_VALUE_BYTES || isKeptList || this.#towardsField.has(path)
      const value = inner ? `{${[...inner.values()]}}` : isWhole ? data.toString('utf8', start, end) : '[]'
      members.set(key, `${spelling}:${value}`)
      return end
    }
  }
}

/** A record, or if it has many values, its outline with these paths. */
export function parseOutline(text: string, paths: string[], longs: Longs | null = BigInt): JsonObject | undefined {
  return hasManyValues(text) ? new LineOutline(paths).parse(text, longs) : parseRecord(text, longs)
}
