// Strict JSON over bytes. Each function takes where a token starts and returns where it ends, or FAIL.

import { ByteList } from '../base/bytes.js'
import { MAX_JSON_DEPTH, OPEN_BRACE, QUOTE } from './json-grammar.js'

export const FAIL = -1

/** Told of each member of an object: where its key starts and ends, quotes included, and where its value starts. */
export type MemberVisitor = (keyStart: number, keyEnd: number, valueStart: number) => number

export function skipSpace(data: Buffer, start: number, end: number): number {
  let at = start
  while (at < end && (data[at] === 0x20 || data[at] === 0x0a || data[at] === 0x0d || data[at] === 0x09)) at++
  return at
}

/** Where a record's JSON starts, past white space and a byte order mark. */
export function skipLead(data: Buffer, start: number, end: number): number {
  const hasMark = start + 3 <= end && data[start] === 0xef && data[start + 1] === 0xbb && data[start + 2] === 0xbf
  return skipSpace(data, hasMark ? start + 3 : start, end)
}

/** From just after an opening quote to the closing one. */
export function findClosingQuote(data: Buffer, start: number, end: number): number {
  for (let at = start; at < end; at++) {
    const byte = data[at]
    if (byte > 0x5c) continue
    if (byte === QUOTE) return at
    if (byte < 0x20) return FAIL
    if (byte === 0x5c && !isEscape(data, ++at)) return FAIL
  }
  return FAIL
}

function isEscape(data: Buffer, at: number): boolean {
  if (data[at] === QUOTE || data[at] === 0x6e || data[at] === 0x5c) return true
  return /^([/bfrt]|u[\da-fA-F]{4})/.test(data.toString('latin1', at, at + 5))
}

function skipDigits(data: Buffer, start: number, end: number): number {
  let at = start
  while (at < end && data[at] >= 0x30 && data[at] <= 0x39) at++
  return at === start ? FAIL : at
}

function skipNumber(data: Buffer, start: number, end: number): number {
  let at = data[start] === 0x2d ? start + 1 : start
  at = at < end && data[at] === 0x30 ? at + 1 : skipDigits(data, at, end)
  if (at !== FAIL && at < end && data[at] === 0x2e) at = skipDigits(data, at + 1, end)
  if (at === FAIL || at >= end || (data[at] | 0x20) !== 0x65) return at
  return skipDigits(data, data[at + 1] === 0x2b || data[at + 1] === 0x2d ? at + 2 : at + 1, end)
}

function skipWord(data: Buffer, start: number, end: number, word: string): number {
  for (let i = 1; i < word.length; i++) if (data[start + i] !== word.charCodeAt(i)) return FAIL
  return start + word.length <= end ? start + word.length : FAIL
}

export function skipValue(data: Buffer, start: number, end: number, depth: number): number {
  if (start >= end) return FAIL
  switch (data[start]) {
    case QUOTE:
      return findClosingQuote(data, start + 1, end) + 1 || FAIL
    case OPEN_BRACE:
      return walkObject(data, start, end, depth)
    case 0x5b:
      return skipArray(data, start, end, depth)
    case 0x74:
      return skipWord(data, start, end, 'true')
    case 0x66:
      return skipWord(data, start, end, 'false')
    case 0x6e:
      return skipWord(data, start, end, 'null')
    default:
      return skipNumber(data, start, end)
  }
}

function skipArray(data: Buffer, start: number, end: number, depth: number): number {
  let at = skipSpace(data, start + 1, end)
  if (at < end && data[at] === 0x5d) return at + 1
  while (depth < MAX_JSON_DEPTH) {
    const valueEnd = skipValue(data, at, end, depth + 1)
    if (valueEnd === FAIL) break
    at = skipSpace(data, valueEnd, end)
    if (at < end && data[at] === 0x5d) return at + 1
    if (data[at] !== 0x2c) break
    at = skipSpace(data, at + 1, end)
  }
  return FAIL
}

/** Walks the object at `start`. The visitor, if any, must step over each value and return its end. */
export function walkObject(data: Buffer, start: number, end: number, depth: number, visit?: MemberVisitor): number {
  let at = skipSpace(data, start + 1, end)
  if (at < end && data[at] === 0x7d) return at + 1
  while (depth < MAX_JSON_DEPTH && data[at] === QUOTE) {
    const keyEnd = findClosingQuote(data, at + 1, end) + 1
    if (keyEnd === 0) break
    const colon = skipSpace(data, keyEnd, end)
    const valueStart = skipSpace(data, colon + 1, end)
    if (data[colon] !== 0x3a || valueStart >= end) break
    const valueEnd = visit ? visit(at, keyEnd, valueStart) : skipValue(data, valueStart, end, depth + 1)
    if (valueEnd === FAIL) break
    at = skipSpace(data, valueEnd, end)
    if (at < end && data[at] === 0x7d) return at + 1
    if (data[at] !== 0x2c) break
    at = skipSpace(data, at + 1, end)
  }
  return FAIL
}

/** Walks a whole record, and says whether it is one JSON object and nothing else. */
export function walkRecord(data: Buffer, start: number, end: number, visit?: MemberVisitor): boolean {
  const first = skipLead(data, start, end)
  if (first >= end || data[first] !== OPEN_BRACE) return false
  const last = walkObject(data, first, end, 0, visit)
  return last !== FAIL && skipSpace(data, last, end) === end
}

export function isOpener(byte: number): boolean {
  return byte === OPEN_BRACE || byte === 0x5b
}

/** From a member's key to its value. */
function skipToValue(data: Buffer, start: number, end: number): number {
  const keyEnd = data[start] === QUOTE ? skipValue(data, start, end, 0) : FAIL
  const colon = keyEnd === FAIL ? end : skipSpace(data, keyEnd, end)
  return colon < end && data[colon] === 0x3a ? skipSpace(data, colon + 1, end) : FAIL
}

/** As skipValue, at any depth. It takes one byte of memory for each level. */
export function skipAnyValue(data: Buffer, start: number, end: number): number {
  const shallow = skipValue(data, start, end, 0)
  if (shallow !== FAIL) return shallow
  const closers = new ByteList()
  const innermost = (): number => closers.bytes[closers.length - 1]
  for (let at = start; at !== FAIL && at < end; at = innermost() === 0x7d ? skipToValue(data, at, end) : at) {
    const opens = isOpener(data[at])
    // In ASCII, a bracket's or a brace's closer is two after it.
    if (opens) closers.push(data[at] + 2)
    at = opens ? at + 1 : skipValue(data, at, end, 0)
    if (at === FAIL) break
    at = skipSpace(data, at, end)
    if (opens && data[at] !== innermost()) continue
    for (; at < end && data[at] === innermost(); at = skipSpace(data, at + 1, end))
      if (--closers.length === 0) return at + 1
    if (data[at] !== 0x2c) break
    at = skipSpace(data, at + 1, end)
  }
  return FAIL
}

/** Whether a valid value is a list with no list or object in it. */
export function isFlatList(data: Buffer, start: number, end: number): boolean {
  if (data[start] !== 0x5b) return false
  for (let at = start + 1; at < end; at = data[at] === QUOTE ? skipValue(data, at, end, 0) : at + 1)
    if (isOpener(data[at])) return false
  return true
}

/** Whether JSON.parse would take it. Nothing is built. */
export function isJson(text: string): boolean {
  const data = Buffer.from(text)
  const end = skipAnyValue(data, skipSpace(data, 0, data.length), data.length)
  return end !== FAIL && skipSpace(data, end, data.length) === data.length
}
