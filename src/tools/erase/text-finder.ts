// Finds one text in bytes, however JSON has escaped it, and wherever a container's wrapper or the end of a batch has
// split it. Bytes are held as Latin-1 strings, one character for each.
import { isUtf8 } from 'node:buffer'
import { type Batch, startOf } from '../../base/batch.js'
import { ESCAPE_DEPTH, patternForTexts } from '../../query/text-search.js'
import { CRI_START, isCutRow } from '../../record/split-lines.js'

export type Span = [start: number, end: number]

/** A pattern for all of a long text would be too large to compile, so one finds its start. */
const PREFIX_CHARACTERS = 12
const BEFORE_DOCKER_TEXT = /^\{"log":\s*"/
const DOCKER_STREAM = /"stream":\s*"std(?:out|err)"/
/** Stands for the records as they are. */
const NO_STREAM = ''

function escapesOf(character: string): string[] {
  const units = character.split('').map((unit) => unit.charCodeAt(0).toString(16).padStart(4, '0'))
  const short = character === '/' ? '\\/' : JSON.stringify(character).slice(1, -1)
  const numbered = [units, units.map((unit) => unit.toUpperCase())].map((hex) => `\\u${hex.join('\\u')}`)
  return [short, ...numbered]
}

function spellingsOf(character: string): string[] {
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
  return [...forms].map((form) => Array.from(form, spellingsOf))
}

function prefixPatternOf(form: Form): string {
  return form
    .slice(0, PREFIX_CHARACTERS)
    .map((each) => `(?:${patternForTexts(each, '').source})`)
    .join('')
}

function maxBytesOf(form: Form): number {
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
  readonly #prefix: RegExp

  constructor(text: Buffer) {
    this.#forms = formsOf(text)
    this.#prefix = new RegExp(this.#forms.map(prefixPatternOf).join('|'), 'g')
    this.longest = Math.max(...this.#forms.map(maxBytesOf))
  }

  /** In order, and not overlapping. Of those with one start, the longest counts. */
  spansIn(bytes: string): Span[] {
    const spans: Span[] = []
    this.#prefix.lastIndex = 0
    for (let prefix = this.#prefix.exec(bytes); prefix; prefix = this.#prefix.exec(bytes)) {
      const start = prefix.index
      const end = Math.max(start, ...this.#forms.flatMap((form) => endsOf(form, bytes, start)))
      if (end > start) spans.push([start, end])
      this.#prefix.lastIndex = Math.max(end, start + 1)
    }
    return spans
  }
}

interface Wrapped {
  /** The runtime's form, and its stream. */
  stream: string
  /** Where the app's own text is, still escaped, and without its newline. */
  span: Span
}

interface StreamPart {
  span: Span
  /** Empty if the next part goes on in the same line. */
  ending: string
}

function wrappedAt(bytes: string, start: number, end: number): Wrapped | undefined {
  const line = bytes.slice(start, end)
  const cri = CRI_START.exec(line)
  if (cri) return { stream: cri[2], span: [start + cri[0].length, line.endsWith('\n') ? end - 1 : end] }
  const from = BEFORE_DOCKER_TEXT.exec(line)?.[0].length
  if (!from) return undefined
  let to = from
  while (to < line.length && line[to] !== '"') {
    if (line[to] === '\\' && line.startsWith('n"', to + 1)) break
    to += line[to] === '\\' ? 2 : 1
  }
  const stream = DOCKER_STREAM.exec(line.slice(to))?.[0]
  return stream ? { stream, span: [start + from, start + to] } : undefined
}

function partsByStream(batch: Batch, bytes: string): Map<string, StreamPart[]> {
  const streams = new Map<string, StreamPart[]>()
  for (let row = 0; row < batch.ends.length; row++) {
    const wrapped = wrappedAt(bytes, startOf(batch, row), batch.ends[row])
    if (!wrapped) continue
    const parts = streams.get(wrapped.stream) ?? []
    parts.push({ span: wrapped.span, ending: isCutRow(batch, row) ? '' : '\n' })
    streams.set(wrapped.stream, parts)
  }
  return streams
}

/** Takes spans of the parts' joined text to the bytes that hold them. */
function spreadOver(parts: StreamPart[], spans: Span[]): Span[] {
  const spread: Span[] = []
  let [index, offset] = [0, 0]
  for (const [from, to] of spans) {
    for (; ; index++) {
      const [start, end] = parts[index].span
      const share: Span = [Math.max(start, start + from - offset), Math.min(end, start + to - offset)]
      if (share[0] < share[1]) spread.push(share)
      const next = offset + end - start + parts[index].ending.length
      if (to <= next) break
      offset = next
    }
  }
  return spread
}

/** A slice would keep its whole batch in memory. */
function detached(bytes: string): string {
  return Buffer.from(bytes, 'latin1').toString('latin1')
}

/** Finds a text that is interrupted: by the wrappers of Docker or Kubernetes, or by the end of a batch. */
export class SplitTextFinder {
  readonly #spansIn: (bytes: string) => Span[]
  readonly #longest: number
  /** Set for a text of several lines. */
  readonly #firstLine: TextFinder | undefined
  /** By stream, how each batch starts. A rotation can fall anywhere, so any batch may go on from any other. */
  readonly #heads = new Map<string, Set<string>>()
  /** The ends of batches that the text could start in. */
  readonly #tails: { path: string; stream: string; text: string }[] = []

  constructor(text: Buffer, spansIn: (bytes: string) => Span[], longest: number) {
    const firstLine = text.subarray(0, text.indexOf('\n') + 1)
    this.#firstLine = firstLine.length > 0 ? new TextFinder(firstLine) : undefined
    this.#spansIn = spansIn
    this.#longest = longest
  }

  /** Where the text is in what a runtime wrapped, with a span for each record. It remembers the batch's edges. */
  spansIn(batch: Batch, bytes: string, path: string): Span[] {
    this.#noteEdges(path, NO_STREAM, bytes)
    return [...partsByStream(batch, bytes)].flatMap(([stream, parts]) => {
      const text = parts.map(({ span, ending }) => bytes.slice(...span) + ending).join('')
      this.#noteEdges(path, stream, text)
      return spreadOver(parts, this.#spansIn(text))
    })
  }

  #noteEdges(path: string, stream: string, whole: string): void {
    const longest = this.#longest
    this.#heads.set(stream, (this.#heads.get(stream) ?? new Set<string>()).add(detached(whole.slice(0, longest))))
    // A short batch can lie wholly within the text.
    const before = whole.length < longest ? this.#tails.findLast((tail) => tail.stream === stream)?.text : undefined
    const text = detached(((before ?? '') + whole).slice(-longest))
    if (!text.endsWith('\n') || this.#firstLine?.spansIn(text).length) this.#tails.push({ path, stream, text })
  }

  /** The files in which the text starts, to go on in another batch. Ask once all are searched. */
  pathsWithOpenText(): Set<string> {
    const paths = new Set<string>()
    for (const { path, stream, text } of this.#tails) {
      const crossesInto = (head: string): boolean =>
        this.#spansIn(text + head).some(([start, end]) => start < text.length && end > text.length)
      if (!paths.has(path) && [...(this.#heads.get(stream) ?? [])].some(crossesInto)) paths.add(path)
    }
    return paths
  }
}
