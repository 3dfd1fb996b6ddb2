// Finds where a JSON object may start behind some text. `readLine` in the schema makes every split that this allows.
import { OPEN_BRACE, QUOTE } from '../../record/json-grammar'
import { afterSpace } from './json-tokens'
import { byteAt } from './memory'

export const MAX_TRIED_BRACES: i32 = 8

/** Past a byte order mark and spaces. */
export function startOfContent(start: usize, end: usize): usize {
  const hasByteOrderMark = start + 3 <= end && (load<u32>(start) & 0xffffff) === 0xbfbbef
  return afterSpace(hasByteOrderMark ? start + 3 : start, end)
}

/** The next opening brace, or `end`. */
export function nextBrace(start: usize, end: usize): usize {
  for (let at = start; at < end; at += 16) {
    const hits = i8x16.bitmask(i8x16.eq(v128.load(at), i8x16.splat(0x7b)))
    if (hits !== 0) return min(end, at + ctz(hits))
  }
  return end
}

/**
 * Version 1.0 takes a prefix for a whole line, and parses it if it can. So a prefix has a plain ASCII byte before any
 * brace, which no JSON object has.
 */
export function mayHavePrefix(start: usize, end: usize): bool {
  let last = end - 1
  while (last > start && byteAt(last) <= 0x20) last--
  if (last <= start || byteAt(last) !== 0x7d) return false
  let first = start
  while (byteAt(first) <= 0x20 || byteAt(first) >= 0x80) first++
  return byteAt(first) !== OPEN_BRACE
}

/** The byte before the brace stays in the shape. It must be one at which a search splits its text. */
export function mayEndPrefix(brace: usize, end: usize): bool {
  const joint = byteAt(brace - 1)
  const isJoint = joint === 0x20 || joint === 0x09 || joint === 0x3a || joint === 0x2c
  return isJoint && byteAt(afterSpace(brace + 1, end)) === QUOTE
}
