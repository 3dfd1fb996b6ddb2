// Parsed JSON can take forty times the memory of its text. So a line with very many values, such as a raw request
// body, is first cut down to an outline, which still has its time, its level and its message.

import { type JsonObject, type Longs, parseRecord } from './json.js'
import { OPEN_BRACE } from './json-grammar.js'
import { FAIL, isFlatList, isOpener, type MemberVisitor, skipAnyValue, walkObject, walkRecord } from './json-syntax.js'

/** A line with no more than this is parsed whole. An outline keeps as many members. */
const MAX_PARSED_VALUES = 2000
const MAX_OUTLINE_DEPTH = 3
/** journald gives a message that has colours as a list of its bytes. */
const MAX_KEPT_LIST_BYTES = 256 * 1024

/** Whether a text may have more than `most` values, as JSON or as logfmt, or inside a wrapper's string. */
export function hasManyValues(text: string, most: number = MAX_PARSED_VALUES): boolean {
  if (text.length <= most) return false
  const beforeValue = /[[{,=]/g
  let count = 0
  while (count <= most && beforeValue.test(text)) count++
  return count > most
}

/** Chooses what is kept of one line. Lists and deep objects become empty lists, and later members are left out. */
export class LineOutline {
  readonly #steps: string
  #room = MAX_PARSED_VALUES

  /** What lies on these dotted paths is kept wherever it stands in the line. */
  constructor(paths: string[]) {
    this.#steps = `.${paths.join('.')}.`
  }

  #isWanted(key: string): boolean {
    return this.#steps.includes(`.${key}.`)
  }

  /** Ask once for each member. */
  keeps(key: string): boolean {
    return this.#room-- > 0 || this.#isWanted(key)
  }

  /** As `parseRecord`. */
  parse(text: string, longs: Longs | null): JsonObject | undefined {
    const data = Buffer.from(text)
    const members = new Map<string, string>()
    const isRecord = walkRecord(data, 0, data.length, this.#visitor(data, 1, members))
    return isRecord ? parseRecord(`{${[...members.values()]}}`, longs) : undefined
  }

  #visitor(data: Buffer, depth: number, members: Map<string, string>): MemberVisitor {
    return (keyStart: number, keyEnd: number, start: number): number => {
      const key = data.toString('utf8', keyStart + 1, keyEnd - 1)
      if (!this.keeps(key)) return skipAnyValue(data, start, data.length)
      const inner = data[start] === OPEN_BRACE && depth < MAX_OUTLINE_DEPTH ? new Map<string, string>() : undefined
      const end = inner
        ? walkObject(data, start, data.length, depth, this.#visitor(data, depth + 1, inner))
        : skipAnyValue(data, start, data.length)
      if (end === FAIL) return FAIL
      const isKeptList = this.#isWanted(key) && end - start <= MAX_KEPT_LIST_BYTES && isFlatList(data, start, end)
      const isWhole = isKeptList || !isOpener(data[start])
      const value = inner ? `{${[...inner.values()]}}` : isWhole ? data.toString('utf8', start, end) : '[]'
      members.set(key, `"${key}":${value}`)
      return end
    }
  }
}

/** A record, or if it has many values, its outline with these paths. */
export function parseOutline(text: string, paths: string[], longs: Longs | null = BigInt): JsonObject | undefined {
  return hasManyValues(text) ? new LineOutline(paths).parse(text, longs) : parseRecord(text, longs)
}
