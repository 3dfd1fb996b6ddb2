// Finds the few places in a text that are worth a closer look. Most lines have none, so this sets the speed of redaction.
import type { Format } from './formats.js'
import { KEY_CUES } from './secret-keys.js'

/** Gives the first cue at or after a position, or the text's length or more. The positions must not go down. */
export type NextCue = (from: number) => number

const HASH_MASK = 0x7fff
/** JSON may spell any letter as an escape, which would hide it from the other cues. */
const ESCAPED_ASCII: [string, string] = ['\\u00', '[2-7]']

/** Of the last three characters. It keeps five bits of each, which makes it blind to letter case. */
function hashWith(hash: number, code: number): number {
  return ((hash << 5) | (code & 31)) & HASH_MASK
}

/** A search that is repeated only once its last result has been passed. */
function remembered(search: NextCue): NextCue {
  let found = -1
  return (from: number): number => {
    if (found < from) found = search(from)
    return found
  }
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

  in(text: string): NextCue {
    const searches = this.#unanchored.map((pattern) =>
      remembered((from) => {
        pattern.lastIndex = from
        return pattern.exec(text)?.index ?? text.length
      }),
    )
    const nextWord = remembered((from) => this.#nextWord(text, from))
    return (from: number): number => {
      let first = nextWord(from)
      for (const search of searches) first = Math.min(first, search(from))
      return first
    }
  }

  /** A table lookup for each character is five times as fast as one regular expression of all the words. */
  #nextWord(text: string, from: number): number {
    const ids = this.#patternIds
    let hash = 0
    for (let at = from; at < text.length; at++) {
      hash = hashWith(hash, text.charCodeAt(at))
      if (ids[hash] === 0 || at < from + 2) continue
      const pattern = this.#patterns[ids[hash] - 1]
      pattern.lastIndex = at - 2
      if (pattern.test(text)) return at - 2
    }
    return text.length
  }
}
