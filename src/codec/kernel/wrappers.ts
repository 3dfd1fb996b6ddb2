// JSON that Docker's json-file or PM2 put inside a string. Its tokens are read as they stand, escaped once more.
// Only the string around them has to be strict JSON, because a reader parses such a record whole.
import { OPEN_BRACE, QUOTE } from '../../record/json-grammar'
import { afterValue, closingQuoteAt, NOT_JSON, startsEscape } from './json-tokens'
import { byteAt } from './memory'

export const BACKSLASH: i32 = 0x5c
/** The first eight bytes of `{"log":"` and of `{"message":"`. */
const DOCKER_START: u64 = 0x223a22676f6c227b
const PM2_START: u64 = 0x67617373656d227b

/** The end of `text` if it stands at `start`, or NOT_JSON. */
function afterText(start: usize, end: usize, text: string): usize {
  if (start === NOT_JSON || start + text.length > end) return NOT_JSON
  for (let i = 0; i < text.length; i++) if (byteAt(start + i) !== text.charCodeAt(i)) return NOT_JSON
  return start + text.length
}

function afterMember(start: usize, end: usize, key: string): usize {
  const value = afterText(start, end, key)
  return value === NOT_JSON ? NOT_JSON : afterValue(value, end, 1)
}

/** The opening quote of the record's first value, if that starts as a wrapped object does, or NOT_JSON. */
export function wrappingQuoteAt(start: usize, end: usize): usize {
  const first = load<u64>(start)
  if (first !== DOCKER_START && first !== PM2_START) return NOT_JSON
  const quote = first === DOCKER_START ? start + 7 : afterText(start, end, '{"message":')
  return afterText(quote, end, '"{\\"') === NOT_JSON ? NOT_JSON : quote
}

/** Whether the other keys are a wrapper's. `wrapperKeyOf` in the schema knows every record that passes. */
export function hasWrapperKeys(start: usize, quote: usize, end: usize): bool {
  const closing = closingQuoteAt(quote + 1, end)
  if (load<u64>(start) === DOCKER_START) return afterText(closing, end, '","stream":') !== NOT_JSON
  let at = afterMember(closing, end, '","timestamp":')
  at = afterMember(at, end, ',"type":')
  at = afterMember(at, end, ',"process_id":')
  at = afterMember(at, end, ',"app_name":')
  return afterText(at, end, '}') !== NOT_JSON
}

export function isEscapedQuote(at: usize): bool {
  return byteAt(at) === BACKSLASH && byteAt(at + 1) === QUOTE
}

export function afterBlanks(start: usize, end: usize): usize {
  let at = start
  while (at < end && byteAt(at) === 0x20) at++
  return at
}

/** From just after an opening `\"` to the backslash of the closing one. */
export function closingEscapedQuoteAt(start: usize, end: usize): usize {
  // Where the inner string's last backslash ended. What stands there is escaped by it.
  let escaped: usize = 0
  for (let at = start; at < end; ) {
    const bytes = v128.load(at)
    const endsOrEscapes = v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c)))
    const special = i8x16.bitmask(v128.or(endsOrEscapes, i8x16.lt_u(bytes, i8x16.splat(0x20))))
    at += special === 0 ? 16 : ctz(special)
    if (special === 0 || at >= end) continue
    if (byteAt(at) !== BACKSLASH || !startsEscape(at + 1)) break
    if (at !== escaped && byteAt(at + 1) === QUOTE) return at
    if (at !== escaped && byteAt(at + 1) === BACKSLASH) escaped = at + 2
    at += 2
  }
  return NOT_JSON
}

/** The end of a value that is neither a string nor an object. */
export function afterEscapedValue(start: usize, end: usize): usize {
  if (byteAt(start) === QUOTE || byteAt(start) === OPEN_BRACE) return NOT_JSON
  if (byteAt(start) !== 0x5b) return afterValue(start, end, 1)
  for (let at = start, depth = 0; at < end; at++) {
    const byte = byteAt(at)
    if (isEscapedQuote(at)) {
      at = closingEscapedQuoteAt(at + 2, end)
      if (at++ === NOT_JSON) break
    } else if (byte < 0x20 || byte === QUOTE || byte === BACKSLASH) break
    depth += i32(byte === 0x5b) - i32(byte === 0x5d)
    if (depth === 0) return at + 1
  }
  return NOT_JSON
}

/** From the end of the wrapped object, over its line ending, to the end of the string. */
export function afterWrappingString(start: usize, end: usize): usize {
  let at = start
  if (afterText(at, end, '\\r') !== NOT_JSON) at += 2
  if (afterText(at, end, '\\n') !== NOT_JSON) at += 2
  return afterText(at, end, '"')
}
