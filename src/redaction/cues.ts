// Finds the few places in a text that are worth a closer look. Most lines have none, so this sets the speed of redaction.
import type { Format } from './formats.js'
import { endOf, matchAt } from './matching.js'
import { KEY_CUES } from './secret-keys.js'

/** Gives the first cue at or after a position, or the text's length or more. The positions must not go down. */
export type NextCue = (from: number) => number

const HASH_MASK = 0x7fff
/** Holds the low byte of each character of a stretch of text. Reading those is a third faster than `charCodeAt`. */
const stretch = Buffer.allocUnsafeSlow(2048)
/** JSON may spell any letter as an escape, which would hide it from the other cues. */
const ESCAPED_ASCII: [string, string] = ['\\u00', '[2-7]']

/** Of the last three characters. It keeps five bits of each, which makes it blind to letter case. */
function hashWith(hash: number, code: number): number {
  return ((hash << 5) | (code & 31)) & HASH_MASK
}

export class CueFinder {
  /** For the hash of each cue's first three characters, the pattern that confirms it. */
  readonly #patternIds = new Uint8Array(HASH_MASK + 1)
  readonly #patterns: RegExp[] = []
  readonly #unanchored: RegExp[]

  constructor(formats: Format[], ownCue: RegExp | undefined) {
    const ofFormats = formats.flatMap(({ starts = [], around }) => starts.map((start) => [start, around]))
    for (const [start = '', around = ''] of [...KEY_CUES, ESCAPED_ASCII, ...ofFormats]) {
      const hash = [0, 1, 2].reduce((sum, at) => hashWith(sum, start.charCodeAt(at)), 0)
      const source = start.replace(/[\\.]/g, '\\$&') + around
      const earlier = this.#patterns[this.#patternIds[hash] - 1]
      this.#patternIds[hash] = this.#patterns.push(new RegExp(earlier ? `${earlier.source}|${source}` : source, 'iy'))
    }
    this.#unanchored = [...formats.map(({ cue }) => cue), ownCue].filter((cue) => cue !== undefined)
  }

  /** Each source of cues is searched again only once its last cue has been passed. */
  in(text: string): NextCue {
    const patterns = this.#unanchored
    const found = patterns.map(() => -1)
    let word = -1
    return (from: number): number => {
      if (word < from) word = this.#nextWord(text, from)
      let first = word
      for (let at = 0; at < patterns.length; at++) {
        if (found[at] < from) found[at] = matchAt(patterns[at], text, from)?.index ?? text.length
        first = Math.min(first, found[at])
      }
      return first
    }
  }

  /** A table lookup for each character is five times as fast as one regular expression of all the words. */
  #nextWord(text: string, from: number): number {
    const ids = this.#patternIds
    // The stretches overlap by two characters, so that each three lie together in one.
    for (let start = from; start + 2 < text.length; start += stretch.length - 2) {
      const length = stretch.write(text.slice(start, start + stretch.length), 'latin1')
      for (let at = 2, hash = hashWith(stretch[0] & 31, stretch[1]); at < length; at++) {
        hash = hashWith(hash, stretch[at])
        if (ids[hash] !== 0 && endOf(this.#patterns[ids[hash] - 1], text, start + at - 2)) return start + at - 2
      }
    }
    return text.length
  }
}
