// Docker's json-file and Kubernetes' CRI split a long line into parts, and write each as a line of their own.

import { type JsonObject, type Longs, parseRecord } from './json.js'
import { FAIL, skipAnyValue, skipSpace, walkObject } from './json-syntax.js'
import { type LineOutline, parseOutline } from './outline.js'

export const CRI_START = /^(\d{4}-\S{15,30} (std(?:out|err))) ([FP]) /
/** A runtime writes a line's parts at once, so a longer gap between two files means that one is missing. */
export const MAX_ROTATION_MS = 60_000
const DOCKER_KEYS = ['log', 'stream', 'attrs', 'time']
const COMMA = 0x2c
const DOCKER_PART_BYTES = 16384
/** Short text with no newline is more likely from a tool that takes newlines off. */
const MIN_CUT_TEXT_LENGTH = 4096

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
