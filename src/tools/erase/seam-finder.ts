// Finds a text where the log has something else within it: the wrappers of Docker or Kubernetes, or the end of a batch.
// Bytes are held as Latin-1 strings.

import { type Batch, startOf } from '../../base/batch.js'
import { isCutRow } from '../../format/blocks/cut-rows.js'
import { CRI_START } from '../../record/split-lines.js'
import { type Span, TextFinder } from './text-finder.js'

const BEFORE_DOCKER_TEXT = /^\{"log":\s*"/
const DOCKER_STREAM = /"stream":\s*"std(?:out|err)"/
/** Stands for the records as they are. */
const NO_STREAM = ''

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

export class SeamFinder {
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
