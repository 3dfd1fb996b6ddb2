// Puts together the long lines that a container runtime split. Each comes out where its last part was.

import { batchOfLines, MAX_RECORD_BYTES, recordAt, textAt } from '../base/batch.js'
import { parseRecord, stringifyJson } from '../record/json.js'
import { CRI_START, isCutRow, type LinePart, MAX_ROTATION_MS, partOfLine } from '../record/split-lines.js'
import { isPlainLogOrCopy, runtimeRotationOf } from '../storage/names.js'
import type { LogEngine } from './engine.js'
import type { JoinDoubt, Note } from './notes.js'
import type { Query } from './query.js'
import type { Run, Selected } from './runs.js'

const SHOWN_LINE_BYTES = 100
interface HeldPart extends LinePart {
  selected: Selected
  line: Buffer
  /** The runtime's. */
  time: unknown
}

/** What is unfinished in one stream of one log. */
interface Stream {
  parts: HeldPart[]
  bytes: number
  /** JSON lines whose start was left unjoined, and whose end could pass for another's. */
  strays: number
}

function isDocker({ line }: HeldPart): boolean {
  return line.toString('latin1', 0, 1) === '{'
}

function startsJson({ text }: LinePart): boolean {
  return text.startsWith('{"')
}

function isEndOfJson({ text, isCut }: LinePart): boolean {
  return !isCut && text.trimEnd().endsWith('}') && !parseRecord(text)
}

/** One character a byte, since CRI may cut within a letter. */
function joinedCri(lines: Buffer[]): Buffer {
  const texts = lines.map((line) => line.toString('latin1'))
  // A CR that only some parts end with is the app's own.
  const ending = texts.every((text) => text.endsWith('\r\n') || !text.endsWith('\n')) ? '\r\n' : '\n'
  const parts = texts
    .map((text, at) => text.replace(CRI_START, at === 0 ? '$1 F ' : ''))
    .map((part) => (part.endsWith(ending) ? part.slice(0, -ending.length) : part))
  return Buffer.from(parts.join('') + ending, 'latin1')
}

function joinedDocker(lines: Buffer[]): Buffer {
  const wrappers = lines.map((line) => parseRecord(line.toString()))
  return Buffer.from(`${stringifyJson({ ...wrappers[0], log: wrappers.map((wrapper) => wrapper?.log).join('') })}\n`)
}

function runOf(selected: Selected, line: Buffer): Run {
  return { selected: { ...selected, batch: batchOfLines(line) }, from: 0, to: 1 }
}

function mayGoOnFrom(before: HeldPart, part: HeldPart): boolean {
  const gap = Date.parse(String(part.time)) - Date.parse(String(before.time))
  return part.selected.path === before.selected.path || (gap >= 0 && gap <= MAX_ROTATION_MS)
}

/** Why the parts may not be those of the `joined` line. */
function doubtAbout({ parts, strays }: Stream, joined: Buffer): JoinDoubt | undefined {
  const [first, ...later] = parts
  const isJson = startsJson(first)
  if (isJson && !parseRecord(partOfLine(joined.toString())?.text ?? '')) return 'misfit'
  // Docker gives all the parts one time, and a merge puts nothing between records of one time.
  if (first.time && later.every(({ time }) => time === first.time)) return undefined
  const lacksNewline = isDocker(first) && !parts[later.length].text.endsWith('\n')
  if (strays > 0 || lacksNewline || (!isJson && later.some(startsJson))) return 'misfit'
  if (!later.every((part, at) => mayGoOnFrom(parts[at], part))) return 'misfit'
  if (isPlainLogOrCopy(first.selected.path)) return undefined
  if (!isJson) return 'unknown'
  return later.length > 1 ? 'middle' : undefined
}

class Joiner {
  /** By log, form and stream. */
  readonly #streams = new Map<string, Stream>()
  readonly #doubts = new Map<JoinDoubt, { count: number; line: string }>();

  *joinedIn({ selected, from, to }: Run): Generator<Run> {
    const { batch, writer, path } = selected
    let start = from
    for (let row = from; row < to; row++) {
      const text = this.#streams.size > 0 || isCutRow(batch, row) ? textAt(batch, row) : ''
      const part = partOfLine(text)
      if (!part) continue
      const log = isPlainLogOrCopy(path) ? (runtimeRotationOf(path)?.log ?? path) : writer
      const key = `${log} ${text.startsWith('{')} ${part.stream}`
      const stream = this.#streams.get(key) ?? { parts: [], bytes: 0, strays: 0 }
      if (part.isCut || stream.parts.length > 0) {
        if (start < row) yield { selected, from: start, to: row }
        start = row + 1
        const time = text.startsWith('{') ? parseRecord(text)?.time : text.slice(0, text.indexOf(' '))
        yield* this.#add(stream, { ...part, selected, time, line: Buffer.from(recordAt(batch, row)) })
      } else if (stream.strays > 0 && isEndOfJson(part)) stream.strays--
      if (stream.parts.length > 0 || stream.strays > 0) this.#streams.set(key, stream)
      else this.#streams.delete(key)
    }
    if (start < to) yield { selected, from: start, to }
  }

  #add(stream: Stream, part: HeldPart): Run[] {
    stream.parts.push(part)
    stream.bytes += part.line.length
    if (stream.bytes > MAX_RECORD_BYTES) return this.#unjoined(stream, 'large')
    if (part.isCut) return []
    const joined = (isDocker(part) ? joinedDocker : joinedCri)(stream.parts.map(({ line }) => line))
    const doubt = doubtAbout(stream, joined)
    if (doubt && doubt !== 'middle') return this.#unjoined(stream, doubt)
    this.#finish(stream, doubt)
    return [runOf(part.selected, joined)]
  }

  #unjoined(stream: Stream, doubt: JoinDoubt): Run[] {
    const { parts, strays } = stream
    const starts = parts.filter((part) => part.isCut && startsJson(part)).length
    stream.strays = Math.max(0, strays + starts - parts.filter(isEndOfJson).length)
    this.#finish(stream, doubt, Math.max(1, starts))
    return parts.map(({ selected, line }) => runOf(selected, line))
  }

  #finish(stream: Stream, doubt: JoinDoubt | undefined, lines: number = 1): void {
    if (doubt) {
      const sample = stream.parts[0].line.toString('utf8', 0, SHOWN_LINE_BYTES).trimEnd()
      const seen = this.#doubts.get(doubt) ?? { count: 0, line: sample }
      this.#doubts.set(doubt, { ...seen, count: seen.count + lines })
    }
    stream.parts = []
    stream.bytes = 0
  }

  unfinished(): Run[] {
    const open = [...this.#streams.values()].filter(({ parts }) => parts.length > 0)
    return open.flatMap((stream) => this.#unjoined(stream, 'open'))
  }

  notes(): Note[] {
    return Array.from(this.#doubts, ([doubt, seen]) => ({ kind: 'unjoined-lines', doubt, ...seen }))
  }
}

/** Parts that cannot be joined are given as they are, with a note. Those that have no end come last. */
export async function* joinedRecords(engine: LogEngine, query: Query): AsyncGenerator<Run[]> {
  const joiner = new Joiner()
  for await (const runs of engine.records({ ...query, chainsRotations: true }))
    yield runs.flatMap((run) => [...joiner.joinedIn(run)])
  yield joiner.unfinished()
  for (const note of joiner.notes()) query.onNote?.(note)
}
