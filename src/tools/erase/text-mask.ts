// Replaces a text in records and in typed rows, and keeps their JSON valid where it can.

import { type Batch, recordAt, startOf, withoutLineEnding } from '../../base/batch.js'
import { newId } from '../../base/ids.js'
import { invalidOption } from '../../base/text.js'
import { type ByteOrder, byteOrderOfRecord, decodeUtf16, withUtf16Text } from '../../base/utf16.js'
import { MARK } from '../../format/blocks/erased.js'
import type { JsonObject } from '../../record/json.js'
import { isJson } from '../../record/json-syntax.js'
import type { RowLayout } from '../../schema/layout.js'
import type { Mask } from './mask.js'
import { RowMask } from './row-mask.js'
import { type Span, SplitTextFinder, TextFinder } from './text-finder.js'

const ACROSS_BATCHES =
  'the text runs from one block, journal or file into another; mask each of its lines, or if Docker or Kubernetes split a line, first pack the output of pygmylog cat --join FILE...'
const ESCAPE_QUOTE_OR_WORD = /\\u[\da-fA-F]{4}|\\.|"|[\w.+-]+/g

function replaceSpans(bytes: string, spans: Span[]): string {
  const parts = spans.map(([start], index) => bytes.slice(spans[index - 1]?.[1] ?? 0, start) + MARK)
  return parts.join('') + bytes.slice(spans.at(-1)?.[1] ?? 0)
}

/** In order, and not overlapping. */
function mergeSpans(spans: Span[]): Span[] {
  const apart: Span[] = []
  for (const [start, end] of spans.sort((a, b) => a[0] - b[0])) {
    const last = apart.at(-1)
    if (last && start < last[1]) last[1] = Math.max(last[1], end)
    else apart.push([start, end])
  }
  return apart
}

/** As `replaceSpans`, but an escape goes whole, and a number or a literal becomes a string. */
function replaceInJson(bytes: string, jsonStart: number, spans: Span[]): string {
  const isMasked = new Uint8Array(bytes.length)
  for (const [start, end] of spans) isMasked.fill(1, start, end)
  const quotes = new Set<number>()
  let isInString = false
  for (const { 0: token, index } of bytes.slice(jsonStart).matchAll(ESCAPE_QUOTE_OR_WORD)) {
    const [start, end] = [jsonStart + index, jsonStart + index + token.length]
    if (token === '"') isInString = !isInString
    else if (!isMasked.subarray(start, end).includes(1)) continue
    else if (token[0] === '\\') isMasked.fill(1, start, end)
    else if (!isInString) quotes.add(start).add(end)
  }
  let result = ''
  for (let at = 0; at <= bytes.length; at++) {
    if (quotes.has(at)) result += '"'
    if (!isMasked[at]) result += bytes.charAt(at)
    else if (!isMasked[at - 1]) result += MARK
  }
  return result
}

function maskSpans(bytes: string, spans: Span[]): string {
  const replaced = replaceSpans(bytes, spans)
  const jsonStart = isJson(bytes) ? 0 : bytes.indexOf('{')
  if (jsonStart < 0 || !isJson(bytes.slice(jsonStart))) return replaced
  const isValid = (line: string): boolean => isJson(line) || isJson(line.slice(line.indexOf('{')))
  if (isValid(replaced)) return replaced
  const mended = replaceInJson(bytes, jsonStart, spans)
  return isValid(mended) ? mended : replaced
}

export class TextMask implements Mask {
  readonly id = newId()
  readonly #finder: TextFinder
  readonly #splitTexts: SplitTextFinder
  readonly #isPartOfMark: boolean

  constructor(text: Buffer) {
    if (text.length === 0) throw invalidOption('the text to mask', '', 'at least one character')
    this.#finder = new TextFinder(text)
    this.#splitTexts = new SplitTextFinder(text, (bytes) => this.#spansIn(bytes), this.#finder.longest)
    this.#isPartOfMark = MARK.includes(text.toString('latin1'))
  }

  isIn(text: string): boolean {
    return this.#spansIn(Buffer.from(text).toString('latin1')).length > 0
  }

  isInSchema(schema: Buffer): boolean {
    return this.#finder.spansIn(schema.toString('latin1')).length > 0
  }

  inRow(row: JsonObject, layout: RowLayout): JsonObject {
    return new RowMask(this, layout).inRow(row)
  }

  lateProblems(): { path: string; problem: string }[] {
    return Array.from(this.#splitTexts.pathsWithOpenText(), (path) => ({ path, problem: ACROSS_BATCHES }))
  }

  inBytes(bytes: Buffer): Buffer {
    const text = bytes.toString('latin1')
    return Buffer.from(replaceSpans(text, this.#spansIn(text)), 'latin1')
  }

  inText(text: string): string {
    return this.isIn(text) ? this.inBytes(Buffer.from(text)).toString() : text
  }

  inLine(line: string): string {
    const bytes = Buffer.from(line).toString('latin1')
    const spans = this.#spansIn(bytes)
    return spans.length > 0 ? Buffer.from(maskSpans(bytes, spans), 'latin1').toString() : line
  }

  /** The records that change. Text that runs over several is masked in each, and their line endings stay. */
  inRecords(batch: Batch, path: string): Map<number, Buffer> {
    const changed = new Map<number, Buffer>()
    const all = batch.data.toString('latin1')
    const spans = mergeSpans(this.#spansIn(all).concat(this.#splitTexts.spansIn(batch, all, path)))
    const mayBeUtf16 = batch.data.includes(0)
    for (let index = 0, next = 0; index < batch.ends.length && (mayBeUtf16 || next < spans.length); index++) {
      const [start, end] = [startOf(batch, index), batch.ends[index]]
      const textEnd = start + withoutLineEnding(all.slice(start, end)).length
      const own: Span[] = []
      for (let at = next; at < spans.length && spans[at][0] < end; at++) {
        const [from, to] = [Math.max(spans[at][0], start), Math.min(spans[at][1], textEnd)]
        if (from < to) own.push([from - start, to - start])
        if (spans[at][1] <= end) next = at + 1
      }
      const order = mayBeUtf16 ? byteOrderOfRecord(batch.data, start, end) : undefined
      const wide = order && this.#inUtf16(recordAt(batch, index), order)
      if (wide) changed.set(index, wide)
      else if (own.length > 0) changed.set(index, Buffer.from(maskSpans(all.slice(start, end), own), 'latin1'))
    }
    return changed
  }

  isAcrossUtf16Records({ data, ends }: Batch): boolean {
    const order = ends.length > 1 ? byteOrderOfRecord(data, 0, ends[0]) : undefined
    if (!order) return false
    const bytes = Buffer.from(decodeUtf16(data, order)).toString('latin1')
    return this.#spansIn(bytes).some(([start, end]) => bytes.slice(start, end).includes('\n'))
  }

  #inUtf16(record: Buffer, order: ByteOrder): Buffer | undefined {
    const masked = withUtf16Text(record, order, (text) => {
      const line = withoutLineEnding(text)
      return this.inLine(line) + text.slice(line.length)
    })
    return masked === record ? undefined : masked
  }

  /** An earlier mask's mark is not masked again. */
  #spansIn(bytes: string): Span[] {
    const spans = this.#finder.spansIn(bytes)
    if (!this.#isPartOfMark) return spans
    return spans.filter(
      ([start, end]) => !bytes.slice(Math.max(0, end - MARK.length), start + MARK.length).includes(MARK),
    )
  }
}
