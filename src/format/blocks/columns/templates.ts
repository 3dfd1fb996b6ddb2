// A template is a dictionary entry's text with holes where its numbers and ids were.
import { malformed, newerFormat } from '../../../errors.js'
import { ByteList, IntList } from '../../bytes.js'
import { Dictionary, type Spans } from './dictionary.js'
import { holdsCounters, startOfCounter } from './holes/counter.js'
import { findDecimal } from './holes/decimal.js'
import { COUNTER, endOfDigits, found, type Hole, isDigit } from './holes/hole.js'
import { HOLE_KINDS } from './holes/kinds.js'
import { findTimer } from './holes/timer.js'
import { findTimestamp } from './holes/timestamp.js'
import { findToken } from './holes/tokens.js'
import { IS_WORD_BYTE } from './references.js'

const END = 0
/** Followed by a kind and a width. */
const HOLE = 1
/** Followed by a byte of text that would otherwise be one of these three. */
const ESCAPE = 2

/** Holes in like surroundings share one of this many series, and so their statistics. */
export const SERIES_COUNT = 256

export interface Templated {
  /** The distinct templates, end to end. */
  text: ByteList
  count: number
  /** For each entry, its template. */
  ids: Int32Array
  /** The start and end of every hole of every entry. */
  holes: Int32Array
}

function pushText(source: ByteList, start: number, end: number, output: ByteList): void {
  output.reserve((end - start) * 2)
  const { bytes } = output
  let { length } = output
  for (let at = start; at < end; at++) {
    const byte = source.bytes[at]
    if (byte <= ESCAPE) bytes[length++] = ESCAPE
    bytes[length++] = byte
  }
  output.length = length
}

/** Looks for the next hole from `from` on, and returns its start, or `end`. */
function nextHole(bytes: Buffer, start: number, from: number, end: number, hole: Hole): number {
  for (let at = from; at < end; ) {
    if (IS_WORD_BYTE[bytes[at]] === 0) {
      // The letter of an escape, as in `\n`, starts no word.
      at += bytes[at] === 0x5c ? 2 : 1
      continue
    }
    const stop = Math.min(end, at + 256)
    const digitsEnd = endOfDigits(bytes, at, stop)
    let wordEnd = digitsEnd
    while (wordEnd < stop && IS_WORD_BYTE[bytes[wordEnd]] === 1) wordEnd++
    if (digitsEnd === at + 4 && findTimestamp(bytes, at, end, hole)) return at
    if (findToken(bytes, at, digitsEnd, wordEnd, end, hole)) return at
    // A word gives up its digits only where they stand together at one end: `user42`, `15ms`.
    let digits = at
    while (digits < wordEnd && !isDigit(bytes[digits])) digits++
    let rest = endOfDigits(bytes, digits, wordEnd)
    while (digits === at && rest < wordEnd && !isDigit(bytes[rest])) rest++
    if (digits < wordEnd && rest === wordEnd) {
      if (!findTimer(bytes, digits, end, hole))
        findDecimal(bytes, digits, end, hole, digits > start ? bytes[digits - 1] : 0)
      return digits
    }
    at = wordEnd
  }
  return end
}

/** Cuts the holes out of each entry. With `withHoles` false, each entry is its own template. */
export function makeTemplates(entries: Spans, withHoles: boolean): Templated {
  const { source } = entries
  const templates = new Dictionary(new ByteList())
  const text = templates.source
  const ids = new Int32Array(entries.size)
  const holes = new IntList()
  const hole: Hole = { kind: 0, width: 0, end: 0 }
  const hasCounters = withHoles && holdsCounters(entries)
  for (let id = 0; id < entries.size; id++) {
    const mark = text.length
    const start = entries.starts[id]
    const end = entries.ends[id]
    const counter = hasCounters ? startOfCounter(source.bytes, start, end) : end
    for (let at = start; at < end; at = hole.end) {
      const next = withHoles ? nextHole(source.bytes, start, at, counter, hole) : end
      pushText(source, at, next, text)
      if (next === end) break
      if (next === counter) found(hole, COUNTER, 0, end)
      text.push(HOLE)
      text.push(hole.kind)
      text.push(hole.width)
      holes.push(next)
      holes.push(hole.end)
    }
    text.push(END)
    ids[id] = templates.internTail(mark)
  }
  return { text, count: templates.size, ids, holes: holes.contents() }
}

/** Templates as steps: some fixed text, then a hole, or the end where the kind is 0. */
export interface Programs {
  fixed: ByteList
  /** For each template, its first step. */
  firstSteps: Int32Array
  /** For each step, STEP_SIZE numbers: where its fixed text starts and ends, then kind, width and series. */
  steps: Int32Array
}

export const STEP_SIZE = 5

export function compileTemplates(text: Buffer, count: number): Programs {
  const fixed = new ByteList(text.length)
  const { bytes } = fixed
  const firstSteps = new Int32Array(count)
  const steps = new IntList()
  for (let template = 0, at = 0, length = 0; template < count; template++) {
    firstSteps[template] = steps.length
    for (let kind = -1, series = 0; kind !== 0; ) {
      const start = length
      for (; text[at] >= ESCAPE; at++) bytes[length++] = text[at] === ESCAPE ? text[++at] : text[at]
      if (at + (text[at] === HOLE ? 3 : 0) >= text.length) throw malformed('a template has no end')
      const isHole = text[at++] === HOLE
      kind = isHole ? text[at++] : 0
      const width = isHole ? text[at++] : 0
      if (isHole && !HOLE_KINDS[kind]) throw newerFormat(`hole kind ${kind}`)
      if (isHole) series = seriesOf(bytes, start, length, series, kind, width)
      steps.push(start)
      steps.push(length)
      steps.push(kind)
      steps.push(width)
      steps.push(series)
    }
  }
  return { fixed, firstSteps, steps: steps.contents() }
}

/** A hole is known by the text before it, or where that is short, by the hole before that as well. */
function seriesOf(bytes: Buffer, start: number, end: number, previous: number, kind: number, width: number): number {
  let hash = (end - start < 4 ? previous + 1 : 0) * 65_536 + kind * 256 + width
  for (let at = Math.max(start, end - 16); at < end; at++) hash = Math.imul(hash, 0x01000193) ^ bytes[at]
  return Math.imul(hash, 0x9e3779b1) >>> 24
}
