// Follows a PEM private key that does not end in the string where it starts, as when each of its lines is a record.
import { PEM_MARKER } from './formats.js'
import { COLOUR, endOf, matchAt, type Span } from './matching.js'

/** Escapes and colour codes are matched too, so that a run of base64 never starts inside one. */
const ESCAPE_OR_BASE64 = /\[[\d;]{1,20}m|\\u[\da-fA-F]{4}|\\[^/]|(?:[A-Za-z\d+/]|\\\/){2,4000}={0,2}|-----END/g
const END_OF_LINE = new RegExp(
  String.raw`(?:${COLOUR}|\\u001b\[\d+m)?(?:\\+[rn]|\r?\n| -----END|["']?\}?\r?\n?$|'\.\.\.)`,
  'y',
)
const FULL_LINE = 60
const LEAST_TELLING_LENGTH = 16
/** The headers of an encrypted key, or another process's output, may come between a key's lines. */
const MAX_OTHER_RECORDS = 4
/** More than a key of 16,384 bits takes, with a prefix on each line. */
const MAX_KEY_BYTES = 64 * 1024

/** Whether the first marker in some lines is the end of a key, whose start was before them. */
export function startsInsideKey(lines: Buffer): boolean {
  return matchAt(PEM_MARKER, lines.toString('latin1', 0, MAX_KEY_BYTES), 0)?.[1] === 'END'
}

export class PemLines {
  isOver = false
  /** Infinity while the end is known to come. */
  #recordsLeft: number
  #followsBody = false

  constructor(awaitsEnd: boolean = false) {
    this.#recordsLeft = awaitsEnd ? Infinity : MAX_OTHER_RECORDS + 1
  }

  /** The key's lines in the next record, from `start` on. */
  bodyIn(record: string, start: number): Span[] {
    const body: Span[] = []
    let match = matchAt(ESCAPE_OR_BASE64, record, start)
    for (; match && match[0] !== '-----END'; match = ESCAPE_OR_BASE64.exec(record)) {
      const end = match.index + match[0].length
      if (!this.#isBody(match[0], endOf(END_OF_LINE, record, end) !== undefined)) continue
      body.push({ start: match.index, end })
      this.#followsBody = match[0].length >= FULL_LINE
    }
    if (body.length === 0) this.#followsBody = false
    this.#recordsLeft = body.length > 0 ? Math.max(this.#recordsLeft, MAX_OTHER_RECORDS) : this.#recordsLeft - 1
    this.isOver = match !== null || this.#recordsLeft === 0
    return body
  }

  #isBody(run: string, endsLine: boolean): boolean {
    if (/^(?:\\[^/]|\[)/.test(run)) return false
    if (run.length < LEAST_TELLING_LENGTH) return endsLine && this.#followsBody && run.length % 4 === 0
    return (endsLine || run.length >= FULL_LINE) && /[A-Z]/.test(run) && /[g-zG-Z]/.test(run)
  }
}
