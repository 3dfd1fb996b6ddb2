// Finds one text in bytes, however JSON has escaped it. Bytes are held as Latin-1 strings, one character for each.

import { isUtf8 } from 'node:buffer'
import { ESCAPE_DEPTH, patternForTexts } from '../../query/text-search.js'

export type Span = [start: number, end: number]

/** A pattern for all of a long text would be too large to compile, so one finds its start. */
const LEAD_CHARACTERS = 12

function escapesOf(character: string): string[] {
  const units = character.split('').map((unit) => unit.charCodeAt(0).toString(16).padStart(4, '0'))
  const short = character === '/' ? '\\/' : JSON.stringify(character).slice(1, -1)
  const numbered = [units, units.map((unit) => unit.toUpperCase())].map((hex) => `\\u${hex.join('\\u')}`)
  return [short, ...numbered]
}

function spellingsOfCharacter(character: string): string[] {
  const spellings = new Set([character, ...escapesOf(character)])
  for (let depth = 1; depth < ESCAPE_DEPTH; depth++) {
    for (const spelling of [...spellings]) {
      const escaped = JSON.stringify(spelling).slice(1, -1)
      spellings.add(escaped).add(escaped.replace('/', '\\/'))
    }
  }
  return [...spellings].map((spelling) => Buffer.from(spelling).toString('latin1'))
}

/** For each character, its spellings. */
type Form = string[][]

/** An accent may be part of its letter or follow it, as in names from macOS, and both look the same. */
function formsOf(text: Buffer): Form[] {
  if (!isUtf8(text)) return [Array.from(text.toString('latin1'), (byte) => [byte])]
  const given = text.toString()
  const forms = new Set([given, given.normalize('NFC'), given.normalize('NFD')])
  return [...forms].map((form) => Array.from(form, spellingsOfCharacter))
}

function leadOf(form: Form): string {
  return form
    .slice(0, LEAD_CHARACTERS)
    .map((each) => `(?:${patternForTexts(each, '').source})`)
    .join('')
}

function mostBytesOf(form: Form): number {
  return form.reduce((sum, each) => sum + Math.max(...each.map(({ length }) => length)), 0)
}

/** A backslash may stand for itself or start an escape, so every reading is followed. */
function endsOf(form: Form, bytes: string, start: number): number[] {
  let ends = [start]
  for (const spellings of form) {
    const next = new Set<number>()
    for (const at of ends)
      for (const spelling of spellings) if (bytes.startsWith(spelling, at)) next.add(at + spelling.length)
    if (next.size === 0) return []
    ends = [...next]
  }
  return ends
}

export class TextFinder {
  /** The most bytes that one occurrence can take. */
  readonly longest: number
  readonly #forms: Form[]
  readonly #lead: RegExp

  constructor(text: Buffer) {
    this.#forms = formsOf(text)
    this.#lead = new RegExp(this.#forms.map(leadOf).join('|'), 'g')
    this.longest = Math.max(...this.#forms.map(mostBytesOf))
  }

  /** In order, and not overlapping. Of those with one start, the longest counts. */
  spansIn(bytes: string): Span[] {
    const spans: Span[] = []
    this.#lead.lastIndex = 0
    for (let lead = this.#lead.exec(bytes); lead; lead = this.#lead.exec(bytes)) {
      const start = lead.index
      const end = Math.max(start, ...this.#forms.flatMap((form) => endsOf(form, bytes, start)))
      if (end > start) spans.push([start, end])
      this.#lead.lastIndex = Math.max(end, start + 1)
    }
    return spans
  }
}
