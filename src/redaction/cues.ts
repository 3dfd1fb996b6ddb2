// Finds the few places in a text that are worth a closer look. Most lines have none, so this sets the speed of redaction.
//
// One table lookup for each two bytes rules nearly all of a text out, and a pattern confirms what is left. On real
// logs, that is about twice as fast as a lookup for each byte, which in turn beats one regular expression of all words.

import { endOf, escapeRegExp, matchAt } from '../base/regexps.js'
import { CARD_CUE, FORMATS } from './formats.js'
import { KEY_CUES } from './secret-keys.js'

/** Gives the first cue at or after a position, or the text's length or more. The positions must not go down. */
export type NextCue = (from: number) => number

/** JSON may spell any letter as an escape, which would hide it from the other cues. */
const ESCAPED_ASCII = ['\\u00', '[2-7]']
/** Each is a text of three characters or more, and a pattern for what must surround it. */
const WORDS = [
  ...KEY_CUES,
  ESCAPED_ASCII,
  ...FORMATS.flatMap(({ starts = [], around }) => starts.map((start) => [start, around])),
]

const GROUPS = 15
/** The other groups are for odd positions, which show less of a word and so raise more false alarms. */
const EVEN_GROUPS = 5
const DIGITS = 1 << GROUPS
/** The shortest card number covers this many pairs, wherever it starts. */
const CARD_PAIRS = 6
const STRETCH_LENGTH = 16 * 1024
/** A cue that starts in a stretch shows itself within this many characters. */
const OVERLAP = 16

/**
 * A word's start covers two pairs of bytes: `to` and `ke` of `token` at an even position, and `?t` and `ok` at an odd
 * one. Words share a few groups, each with one bit. For a pair, this has the groups in which it can come first (the high
 * half) and second (the low half). Two neighbouring pairs with a group in common are a candidate.
 */
const pairs = new Int32Array(1 << 16)
/** For the hash of a word's first three characters, the place of the pattern that confirms it. */
const patternIds = new Uint8Array(1 << 15)
const confirmations: (RegExp | undefined)[] = [undefined]
/** The low byte of each character of a stretch of text. */
const stretch = Buffer.alloc(STRETCH_LENGTH + OVERLAP + 2)
const stretchPairs = new Uint16Array(stretch.buffer, stretch.byteOffset, stretch.length / 2)
const candidates = new Int32Array(stretch.length)

/** It keeps five bits of each byte, which makes it blind to letter case. */
function hashAt(bytes: Buffer, at: number): number {
  return ((bytes[at] & 31) << 10) | ((bytes[at + 1] & 31) << 5) | (bytes[at + 2] & 31)
}

/** Each side is some characters, in either letter case, or undefined for any byte. */
function markPairs(first: string | undefined, second: string | undefined, bit: number): void {
  const [firsts, seconds] = [first, second].map((side) =>
    side ? [...Buffer.from(side.toLowerCase() + side.toUpperCase())] : [...Array(256).keys()],
  )
  for (const one of firsts)
    for (const other of seconds) {
      // Through the same view as a text, so that the machine's byte order does not matter.
      stretch[0] = one
      stretch[1] = other
      pairs[stretchPairs[0]] |= bit
    }
}

for (const [index, [word = '', around = '']] of WORDS.entries()) {
  const [even, odd] = [1 << (index % EVEN_GROUPS), 1 << (EVEN_GROUPS + (index % (GROUPS - EVEN_GROUPS)))]
  markPairs(word[0], word[1], even << 16)
  markPairs(word[2], word[3], even)
  markPairs(undefined, word[0], odd << 16)
  markPairs(word[1], word[2], odd)
  const hash = hashAt(Buffer.from(word), 0)
  const sources = [confirmations[patternIds[hash]]?.source ?? [], escapeRegExp(word) + around].flat()
  patternIds[hash] = confirmations.push(new RegExp(sources.join('|'), 'iy')) - 1
}
markPairs('0123456789 -', '0123456789 -', DIGITS)

/**
 * Fills `found` with the positions that deserve a closer look, and gives their count. Each is that of a word's second
 * pair, or if it is negative, that of the last pair in a run of digits as long as a card number.
 */
function findCandidates(table: Int32Array, text: Uint16Array, length: number, found: Int32Array): number {
  let count = 0
  for (let at = 0, firsts = 0, digitPairs = 0, end = (length + 1) >> 1; at < end; at++) {
    const groups = table[text[at]]
    if (firsts & groups) found[count++] = 2 * at
    firsts = groups >>> 16
    // Without a branch, since digits come and go unpredictably.
    digitPairs = (digitPairs + 1) & -((groups >> GROUPS) & 1)
    if (digitPairs >= CARD_PAIRS) found[count++] = -2 * at
  }
  return count
}

/** The cues that start in one stretch of a text, in order. */
function cuesInStretch(text: string, start: number): number[] {
  const length = stretch.write(text.slice(start, start + STRETCH_LENGTH + OVERLAP), 'latin1')
  const count = findCandidates(pairs, stretchPairs, length, candidates)
  const cues: number[] = []
  for (let index = 0; index < count; index++) {
    const isCard = candidates[index] < 0
    const first = isCard ? 1 - candidates[index] - 2 * CARD_PAIRS : candidates[index] - 2
    for (let at = Math.max(first, 0); at < first + 2 && at < STRETCH_LENGTH; at++) {
      const pattern = isCard
        ? stretch[at] >= 0x32 && stretch[at] <= 0x36 && CARD_CUE
        : confirmations[patternIds[hashAt(stretch, at)]]
      if (pattern && endOf(pattern, text, start + at)) cues.push(start + at)
    }
  }
  return cues.length > 1 ? cues.sort((a, b) => a - b) : cues
}

/** `patterns` find more cues, for what has no fixed start. Each is searched again only once its last cue is passed. */
export function cuesIn(text: string, patterns: RegExp[]): NextCue {
  const found = patterns.map(() => -1)
  let cues: number[] = []
  let [next, searched] = [0, 0]
  return (from: number): number => {
    for (;;) {
      while (next < cues.length && cues[next] < from) next++
      if (next < cues.length || searched >= text.length) break
      const start = Math.max(searched, from)
      cues = cuesInStretch(text, start)
      next = 0
      searched = start + STRETCH_LENGTH
    }
    let first = next < cues.length ? cues[next] : text.length
    for (let at = 0; at < patterns.length; at++) {
      if (found[at] < from) found[at] = matchAt(patterns[at], text, from)?.index ?? text.length
      first = Math.min(first, found[at])
    }
    return first
  }
}
