// A template is a dictionary entry's text with holes where its numbers and ids were.
import { HoleKind, LAST_HOLE_KIND, Refusal } from '../boundary'
import { Dictionary, Spans } from './dictionary'
import { holdsCounters, parseCounter, startOfCounter } from './holes/counter'
import { findDecimal, isBareNumber, parseDigits } from './holes/decimal'
import { Hole } from './holes/hole'
import { findTimer } from './holes/timer'
import { findTimestamp } from './holes/timestamp'
import { findToken, findWholeUuid } from './holes/tokens'
import { fail } from './host'
import { endOfDigits, isDigit } from './json-tokens'
import { allocate, Bytes, byteAt, Ints, isBetween, newInts } from './memory'
import { isWordByte } from './references'
import { BACKSLASH } from './wrappers'

const END: i32 = 0
/** Followed by a kind and a width. */
const HOLE: i32 = 1
/** Followed by a byte of text that would otherwise be one of these three. */
const ESCAPE: i32 = 2

/** Holes in like surroundings share one of this many series, and so their statistics. */
export const SERIES_COUNT: i32 = 256
/** With fewer entries than this, a series has no time to learn, so no holes are cut. */
const MIN_TEMPLATED_ENTRIES: i32 = 12

function pushText(start: usize, end: usize, output: Bytes): void {
  for (let at = start; at < end; ) {
    const special = nextBetween(at, end, i8(END), i8(ESCAPE))
    output.append(at, i32(special - at))
    if (special === end) break
    output.push(ESCAPE)
    output.push(byteAt(special))
    at = special + 1
  }
}

/** The next byte in a range, or `end`. */
function nextBetween(start: usize, end: usize, low: i8, high: i8): usize {
  for (let at = start; at < end; at += 16) {
    const hits = i8x16.bitmask(isBetween(v128.load(at), low, high))
    if (hits !== 0) return min(end, at + ctz(hits))
  }
  return end
}

/** The start of the next word that has a digit, or `end`. Other words are not worth a look. */
function nextNumberedWord(from: usize, end: usize): usize {
  if (isDigit(byteAt(from))) return from
  let at = inline.always(nextBetween(from, end, 0x30, 0x39))
  if (at === end) return end
  while (at > from && isWordByte(byteAt(at - 1))) at--
  let escapes = at
  while (escapes > from && byteAt(escapes - 1) === BACKSLASH) escapes--
  // The letter of an escape, as in `\n`, starts no word.
  return at + ((at - escapes) & 1)
}

function endOfWord(start: usize, end: usize): usize {
  for (let at = start; at < end; at += 16) {
    const bytes = v128.load(at)
    const letters = isBetween(v128.or(bytes, i8x16.splat(0x20)), 0x61, 0x7a)
    const others = ~i8x16.bitmask(v128.or(letters, isBetween(bytes, 0x30, 0x39))) & 0xffff
    if (others !== 0) return min(end, at + ctz(others))
  }
  return end
}

/** Looks for the next hole from `from` on, and returns its start, or `end`. */
function nextHole(start: usize, from: usize, end: usize, hole: Hole, scratch: Bytes): usize {
  if (from === start && findWholeUuid(start, end, hole)) return start
  for (let at = from; at < end; ) {
    at = nextNumberedWord(at, end)
    if (at >= end) break
    const stop = min(end, at + 256)
    const digitsEnd = endOfDigits(at, stop)
    const wordEnd = endOfWord(digitsEnd, stop)
    if (digitsEnd === at + 4 && findTimestamp(at, end, hole)) return at
    if (findToken(at, digitsEnd, wordEnd, end, hole)) return at
    // A word gives up its digits only where they stand together at one end: `user42`, `15ms`.
    let digits = at
    while (digits < wordEnd && !isDigit(byteAt(digits))) digits++
    let rest = endOfDigits(digits, wordEnd)
    while (digits === at && rest < wordEnd && !isDigit(byteAt(rest))) rest++
    if (digits < wordEnd && rest === wordEnd) {
      if (!findTimer(digits, end, hole, scratch))
        findDecimal(digits, end, digits > start ? byteAt(digits - 1) : 0, hole)
      return digits
    }
    at = wordEnd
  }
  return end
}

/** A dictionary with its holes cut out. */
export class Templated {
  /** The distinct templates, end to end. */
  text: Bytes = new Bytes(64)
  count: i32 = 0
  /** For each entry, its template. */
  ids: Ints
  /** The value of every hole of every entry, as eight bytes each. */
  holes: Bytes

  constructor(entries: Spans) {
    this.ids = newInts(entries.size)
    this.holes = new Bytes(8 * entries.size)
    const text = this.text
    const templates = new Dictionary()
    const hole = new Hole()
    const withHoles = entries.size >= MIN_TEMPLATED_ENTRIES
    const hasCounters = holdsCounters(entries)
    // The template of a value that is only a number, as most times are. It need not be cut out each time.
    let bareNumber = -1
    for (let id = 0, last = 0; id < entries.size; id++) {
      const mark = text.length
      const start = entries.startOf(id)
      const end = entries.endOf(id)
      if (bareNumber >= 0 && isBareNumber(start, end)) {
        store<i64>(this.holes.extend(8), parseDigits(start, end))
        this.ids[id] = bareNumber
        continue
      }
      const counter = hasCounters ? startOfCounter(start, end) : end
      for (let at = start; at < end; at = hole.end) {
        const next = withHoles ? nextHole(start, at, counter, hole, text) : end
        pushText(at, next, text)
        if (next === end) break
        if (next === counter) hole.set(HoleKind.COUNTER, 0, end, parseCounter(counter, end))
        store<u32>(text.extend(3), HOLE | (hole.kind << 8) | (hole.width << 16))
        store<i64>(this.holes.extend(8), hole.value)
      }
      text.push(END)
      last = templates.internTailAfter(last, text, mark)
      this.ids[id] = last
      if (withHoles && !hasCounters && bareNumber < 0 && isBareNumber(start, end)) bareNumber = last
    }
    this.count = templates.spans.size
  }
}

/** Some fixed text, then a hole, or the end of the template where `kind` is 0. A template's steps lie in a row. */
export class Step {
  text: usize = 0
  length: i32 = 0
  kind: u8 = 0
  width: u8 = 0
  series: u8 = 0

  get next(): Step {
    return changetype<Step>(changetype<usize>(this) + PROGRAM_STEP_BYTES)
  }
}

const PROGRAM_STEP_BYTES: i32 = 12

/** Templates, ready to be filled in. */
export class Programs {
  steps: Bytes = new Bytes(4 * PROGRAM_STEP_BYTES)
  firstSteps: Ints
  /** A bit for each kind of hole that occurs. */
  kinds: i32 = 0
  /** For each kind of hole, the least and the greatest number that has been printed. */
  least: StaticArray<i64> = new StaticArray<i64>(HoleKind.TIMER).fill(i64.MAX_VALUE)
  most: StaticArray<i64> = new StaticArray<i64>(HoleKind.TIMER)

  constructor(text: usize, length: i32, count: i32) {
    this.firstSteps = newInts(count)
    const end = text + length
    let fixed = allocate(length)
    for (let template = 0, at = text; template < count; template++) {
      this.firstSteps[template] = this.steps.length
      for (let isHole = true, series = 0; isHole; ) {
        const step = changetype<Step>(this.steps.extend(PROGRAM_STEP_BYTES))
        step.text = fixed
        while (at < end && byteAt(at) >= ESCAPE) {
          if (byteAt(at) === ESCAPE) {
            store<u8>(fixed++, byteAt(at + 1))
            at += 2
            continue
          }
          const bytes = v128.load(at)
          const plain = min(ctz(i8x16.bitmask(i8x16.le_u(bytes, i8x16.splat(i8(ESCAPE)))) | 0x10000), i32(end - at))
          v128.store(fixed, bytes)
          fixed += plain
          at += plain
        }
        isHole = byteAt(at) === HOLE
        if (at + (isHole ? 3 : 0) >= end) fail(Refusal.BAD_TEMPLATE)
        step.length = i32(fixed - step.text)
        step.kind = isHole ? load<u8>(at + 1) : 0
        step.width = isHole ? load<u8>(at + 2) : 0
        at += isHole ? 3 : 1
        if (!isHole) break
        if (step.kind === 0 || i32(step.kind) > LAST_HOLE_KIND) fail(Refusal.UNKNOWN_HOLE)
        series = seriesOf(step, series)
        step.series = u8(series)
        this.kinds |= 1 << step.kind
      }
    }
  }

  first(template: i32): Step {
    return changetype<Step>(this.steps.start + this.firstSteps[template])
  }
}

/** A hole is known by the text before it, or where that is short, by the hole before that as well. */
function seriesOf(step: Step, previous: i32): i32 {
  let hash = u32((step.length < 4 ? previous + 1 : 0) * 65536 + i32(step.kind) * 256 + step.width)
  for (let at = max(0, step.length - 16); at < step.length; at++) hash = (hash * 0x01000193) ^ byteAt(step.text + at)
  return (hash * 0x9e3779b1) >> 24
}
