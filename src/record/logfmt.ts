// The fields of a line of text that has pairs, such as `status=500`.

import { type JsonObject, setOwn } from './json.js'
import type { LineOutline } from './outline.js'

/** A pair, or its start where the value is quoted. */
const LOGFMT_PAIR = /([^\s="{]+)=("|\S*)/y
const LOGFMT_GAP = /\s+|$/y
const MIN_LOGFMT_PAIRS = 2
/** Few enough digits to be exact. */
const BARE_NUMBER = /^-?(0|[1-9]\d{0,14})(\.\d+)?$/

export function bareValue(text: string): unknown {
  if (text === 'true' || text === 'false') return text === 'true'
  return BARE_NUMBER.test(text) ? Number(text) : text
}

function unquoted(text: string): string {
  try {
    return JSON.parse(text)
  } catch {
    // Go's quoting has escapes that JSON lacks.
    return text.slice(1, -1)
  }
}

/** Just past the closing quote, or past the end. A pattern for this overflows its stack on some megabytes. */
function endOfQuoted(text: string, start: number): number {
  let at = start
  while (at < text.length && text[at] !== '"') at += text[at] === '\\' ? 2 : 1
  return at + 1
}

/** Undefined unless the text is pairs and nothing else. */
export function parseLogfmt(text: string, outline?: LineOutline): JsonObject | undefined {
  const fields: JsonObject = {}
  let pairs = 0
  for (let at = 0; at < text.length; at = LOGFMT_GAP.lastIndex, pairs++) {
    LOGFMT_PAIR.lastIndex = at
    const [, key, value] = LOGFMT_PAIR.exec(text) ?? []
    if (key === undefined) return undefined
    const { lastIndex } = LOGFMT_PAIR
    const end = value === '"' ? endOfQuoted(text, lastIndex) : lastIndex
    LOGFMT_GAP.lastIndex = end
    if (!LOGFMT_GAP.test(text)) return undefined
    if (outline?.keeps(key, pairs) === false) continue
    setOwn(fields, key, value === '"' ? unquoted(text.slice(lastIndex - 1, end)) : bareValue(value))
  }
  return pairs >= MIN_LOGFMT_PAIRS ? fields : undefined
}
