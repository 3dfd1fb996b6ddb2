// Docker's json-file and Kubernetes' CRI split a long line into parts, and write each as a line of their own.

import { type Batch, startOf, textAt } from '../base/batch.js'
import { type JsonObject, type Longs, parseRecord } from './json.js'
import { QUOTE } from './json-grammar.js'
import { FAIL, skipAnyValue, skipSpace, walkObject } from './json-syntax.js'
import { type LineOutline, parseOutline } from './outline.js'

export const CRI_START = /^(\d{4}-\S{15,30} (std(?:out|err))) ([FP]) /
/** A runtime writes a line's parts at once, so a longer gap between two files means that one is missing. */
export const MAX_ROTATION_MS = 60_000
const DOCKER_KEYS = ['log', 'stream', 'attrs', 'time']
const DOCKER_PART_BYTES = 16384
/** Short text with no newline is more likely from a tool that takes newlines off. */
const MIN_CUT_TEXT_LENGTH = 4096
const [COMMA, SPACE, TWO, CAPITAL_P, ESCAPE_MARK, SMALL_G, SMALL_N] = Buffer.from(', 2P\\gn')
/** Where CRI's tag can be, after the shortest time and after the longest. */
const FIRST_TAG_AT = 28
const LAST_TAG_AT = 43
const AFTER_DOCKER_TEXT = Buffer.from('","stream":"')

/** What a runtime wrote as one line: one of the app's, or a part of one. */
export interface LinePart {
  stream: string
  text: string
  /** The stream's next line goes on from it. */
  isCut: boolean
}

export function partOfCriLine(line: string): LinePart | undefined {
  const start = CRI_START.exec(line)
  return start ? { stream: start[2], text: line.slice(start[0].length), isCut: start[3] === 'P' } : undefined
}

export function partOfDockerLine(wrapper: JsonObject): LinePart | undefined {
  const { log: text, stream } = wrapper
  if (typeof text !== 'string' || (stream !== 'stdout' && stream !== 'stderr')) return undefined
  const isCut =
    !text.endsWith('\n') &&
    Object.keys(wrapper).every((key, at) => (at === 0 ? key === 'log' : DOCKER_KEYS.includes(key))) &&
    (text.startsWith('{"')
      ? Buffer.byteLength(text) === DOCKER_PART_BYTES || !parseOutline(text, [])
      : text.length >= MIN_CUT_TEXT_LENGTH)
  return { stream, text, isCut }
}

export function partOfLine(line: string): LinePart | undefined {
  const wrapper = line.startsWith('{"log":') ? parseOutline(line, DOCKER_KEYS) : undefined
  return wrapper ? partOfDockerLine(wrapper) : partOfCriLine(line)
}

/** The members that are whole, if the text is the start of a JSON object and no more. */
export function membersBeforeCut(text: string, longs: Longs, outline?: LineOutline): JsonObject | undefined {
  if (!text.startsWith('{"')) return undefined
  const data = Buffer.from(text)
  let wholeEnd = 0
  const objectEnd = walkObject(data, 0, data.length, 0, (_keyStart, _keyEnd, start) => {
    const end = skipAnyValue(data, start, data.length)
    // Without its comma, a number may have been cut.
    if (end !== FAIL && data[skipSpace(data, end, data.length)] === COMMA) wholeEnd = end
    return end
  })
  if (objectEnd !== FAIL || wholeEnd === 0) return undefined
  const json = `${data.toString('utf8', 0, wholeEnd)}}`
  return outline ? outline.parse(json, longs) : parseRecord(json, longs)
}

/** Every search pays for this, so a few bytes rule most lines out. */
function mayBeCut(data: Buffer, start: number, end: number): boolean {
  if (data[start] === TWO) {
    for (let at = start + FIRST_TAG_AT; at <= start + LAST_TAG_AT; at++)
      if (data[at] === CAPITAL_P && data[at + 1] === SPACE) return true
    return false
  }
  // As in `{"log":`.
  if (data[start + 4] !== SMALL_G || data[start + 5] !== QUOTE) return false
  const textEnd = start + data.subarray(start, end).lastIndexOf(AFTER_DOCKER_TEXT)
  const hasNewline =
    data[textEnd - 1] === SMALL_N && data[textEnd - 2] === ESCAPE_MARK && data[textEnd - 3] !== ESCAPE_MARK
  return !hasNewline && data.toString('latin1', start, start + 7) === '{"log":'
}

export function isCutRow(batch: Batch, row: number): boolean {
  return mayBeCut(batch.data, startOf(batch, row), batch.ends[row]) && partOfLine(textAt(batch, row))?.isCut === true
}

export function holdsCutRows(batch: Batch): boolean {
  for (let row = 0; row < batch.ends.length; row++) if (isCutRow(batch, row)) return true
  return false
}
