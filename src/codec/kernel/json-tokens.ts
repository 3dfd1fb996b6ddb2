// Strict JSON. Each function takes where a token starts and returns where it ends, or NOT_JSON.
import { MAX_JSON_DEPTH, OPEN_BRACE, QUOTE } from '../../record/json-grammar'
import { byteAt, isBetween } from './memory'

export const NOT_JSON: usize = 0

export function isDigit(byte: i32): bool {
  return u32(byte - 0x30) < 10
}

export function endOfDigits(start: usize, end: usize): usize {
  for (let at = start; at < end; at += 16) {
    const others = ~i8x16.bitmask(isBetween(v128.load(at), 0x30, 0x39)) & 0xffff
    if (others !== 0) return min(end, at + ctz(others))
  }
  return max(start, end)
}

export function afterSpace(start: usize, end: usize): usize {
  let at = start
  for (; at < end; at++) {
    const byte = byteAt(at)
    if (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) break
  }
  return at
}

export function startsEscape(at: usize): bool {
  const byte = byteAt(at)
  if (byte !== 0x75) {
    // One of " \ / b f n r t
    return (
      byte === QUOTE ||
      byte === 0x5c ||
      byte === 0x2f ||
      byte === 0x62 ||
      byte === 0x66 ||
      byte === 0x6e ||
      byte === 0x72 ||
      byte === 0x74
    )
  }
  for (let i = 1; i <= 4; i++) if (!isDigit(byteAt(at + i)) && u32((byteAt(at + i) | 0x20) - 0x61) > 5) return false
  return true
}

/** From just after an opening quote to the closing one. */
export function closingQuoteAt(start: usize, end: usize): usize {
  for (let at = start; at < end; ) {
    const bytes = v128.load(at)
    const endsOrEscapes = v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c)))
    const special = i8x16.bitmask(v128.or(endsOrEscapes, i8x16.lt_u(bytes, i8x16.splat(0x20))))
    at += special === 0 ? 16 : ctz(special)
    if (special === 0 || at >= end) continue
    if (byteAt(at) === QUOTE) return at
    if (byteAt(at) < 0x20 || !startsEscape(at + 1)) break
    at += 2
  }
  return NOT_JSON
}

function afterDigits(start: usize, end: usize): usize {
  const at = endOfDigits(start, end)
  return at === start ? NOT_JSON : at
}

function afterNumber(start: usize, end: usize): usize {
  let at = start + usize(byteAt(start) === 0x2d)
  at = at < end && byteAt(at) === 0x30 ? at + 1 : afterDigits(at, end)
  if (at !== NOT_JSON && at < end && byteAt(at) === 0x2e) at = afterDigits(at + 1, end)
  if (at === NOT_JSON || at >= end || (byteAt(at) | 0x20) !== 0x65) return at
  return afterDigits(byteAt(at + 1) === 0x2b || byteAt(at + 1) === 0x2d ? at + 2 : at + 1, end)
}

/** From a member's key to its value. */
export function skipKey(start: usize, end: usize): usize {
  const quote = start < end && byteAt(start) === QUOTE ? closingQuoteAt(start + 1, end) : NOT_JSON
  if (quote === NOT_JSON) return NOT_JSON
  const colon = afterSpace(quote + 1, end)
  const value = afterSpace(colon + 1, end)
  return byteAt(colon) === 0x3a && value < end ? value : NOT_JSON
}

function skipContainer(start: usize, end: usize, depth: i32): usize {
  const isObject = byteAt(start) === OPEN_BRACE
  const closer = byteAt(start) + 2
  let at = afterSpace(start + 1, end)
  if (at < end && byteAt(at) === closer) return at + 1
  while (depth < MAX_JSON_DEPTH) {
    if (isObject) at = skipKey(at, end)
    if (at !== NOT_JSON) at = afterValue(at, end, depth + 1)
    if (at === NOT_JSON) break
    at = afterSpace(at, end)
    if (at < end && byteAt(at) === closer) return at + 1
    if (byteAt(at) !== 0x2c) break
    at = afterSpace(at + 1, end)
  }
  return NOT_JSON
}

export function afterValue(start: usize, end: usize, depth: i32): usize {
  if (start >= end) return NOT_JSON
  const first = byteAt(start)
  if (first === QUOTE) {
    const quote = closingQuoteAt(start + 1, end)
    return quote === NOT_JSON ? NOT_JSON : quote + 1
  }
  if (first <= 0x39) return afterNumber(start, end)
  if (first === OPEN_BRACE || first === 0x5b) return skipContainer(start, end, depth)
  // "true" or "null", then "fals" and an e
  const word = load<u32>(start)
  if ((word === 0x65757274 || word === 0x6c6c756e) && start + 4 <= end) return start + 4
  return word === 0x736c6166 && byteAt(start + 4) === 0x65 && start + 5 <= end ? start + 5 : NOT_JSON
}
