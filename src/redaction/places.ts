// Where in a record a value is. Most values are never asked, so a place is cheap to make and finds its keys on demand.
import { escapeRegExp, matchAt } from '../base/regexps.js'
import { COLOUR, unescaped } from './quoted.js'

/** A part of a text, from `start` up to `end`. */
export interface Span {
  start: number
  end: number
}

/** It is matched backwards from a value, past a colour code or a class's name. */
const KEY_BEFORE = new RegExp(
  String.raw`(?<=(?:"([^"\n]{0,100})"|'([^'\n]{0,100})'|([\p{L}_$][\p{L}\p{N}_.$-]{0,99}))[ \t]{0,8}(?::|=>?)[ \t]{0,8}` +
    String.raw`(?:${COLOUR}|(?:\[Object: null prototype\]|[A-Z]\w{0,60}(?:\(\d+\))?) (?=[[{]))?)`,
  'uy',
)

const VAGUE_KEY = /^(?:number|num|no)$/i

/** The start of a value in a text. That text is a record, or the content of a string in one. */
export class Place {
  readonly #outer: Place | undefined
  readonly #text: string
  readonly #at: number
  readonly #isInString: boolean
  #key: string | undefined

  constructor(outer: Place | undefined, text: string, at: number, isInString: boolean, key?: string) {
    this.#outer = outer
    this.#text = text
    this.#at = at
    this.#isInString = isInString
    this.#key = key
  }

  /** Empty for an item of a list, and for a value that stands alone. */
  get key(): string {
    if (this.#key === undefined) {
      const [, double, single, bare] = matchAt(KEY_BEFORE, this.#text, this.#at) ?? []
      this.#key = unescaped(double ?? single ?? bare ?? '')
    }
    return this.#key
  }

  /** The keys that lead here, with dots between them. It goes on inside strings, as in `req.url.token`. */
  get path(): string {
    const outer = this.#outer?.path
    return outer && this.key ? `${outer}.${this.key}` : outer || this.key
  }

  /** The keys of the record's field that this is, or is in. */
  get field(): string[] {
    const outer = this.#outer?.field ?? []
    return this.#isInString || !this.key ? outer : [...outer, this.key]
  }

  /** Its nearest key. A vague one such as `number` comes with the key above it, as in `card.number`. */
  get label(): string {
    const outer = (): string => this.#outer?.label ?? ''
    return VAGUE_KEY.test(this.key) ? `${outer()}.${this.key}` : this.key || outer()
  }
}

/** Matches the paths that are at or below any of these. A `*` stands for one key. */
export function patternOfPaths(paths: string[]): RegExp {
  const sources = paths.map((path) => path.split('*').map(escapeRegExp).join('[^.]*'))
  return new RegExp(`^(?:${sources.join('|')})(?:\\.|$)`)
}
