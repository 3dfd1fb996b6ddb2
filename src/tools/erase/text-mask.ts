// Replaces a text in records and in typed rows, and keeps their JSON valid where it can.
import { randomBytes } from 'node:crypto'
import { type Batch, recordAt, startOf, withoutLineEnding } from '../../base/batch.js'
import { quietly } from '../../base/disk.js'
import { invalidOption } from '../../base/text.js'
import { byteOrderOfRecord, decodeUtf16 } from '../../base/utf16.js'
import { MARK } from '../../format/blocks/erased.js'
import { isObject, type JsonObject, parseJson, stringifyJson } from '../../record/json.js'
import { isJson } from '../../record/json-syntax.js'
import { type LayoutField, type RowLayout, spellingsOf } from '../../schema/layout.js'
import { type Span, SplitTextFinder, TextFinder } from './text-finder.js'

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

export class TextMask {
  /** Identifies this erasure in the blocks that it rewrites. It is random, so that it reveals nothing of the text. */
  readonly id = randomBytes(8).toString('hex')
  readonly finder: TextFinder
  readonly splitTexts: SplitTextFinder
  readonly #isPartOfMark: boolean

  constructor(text: Buffer) {
    if (text.length === 0) throw invalidOption('the text to mask', '', 'at least one character')
    this.finder = new TextFinder(text)
    this.splitTexts = new SplitTextFinder(text, (bytes) => this.#spansIn(bytes), this.finder.longest)
    this.#isPartOfMark = MARK.includes(text.toString('latin1'))
  }

  isIn(text: string): boolean {
    return this.#spansIn(Buffer.from(text).toString('latin1')).length > 0
  }

  inBytes(bytes: Buffer): Buffer {
    const text = bytes.toString('latin1')
    return Buffer.from(replaceSpans(text, this.#spansIn(text)), 'latin1')
  }

  inText(text: string): string {
    return this.isIn(text) ? this.inBytes(Buffer.from(text)).toString() : text
  }

  /** For one line, or one JSON value. */
  inLine(line: string): string {
    const bytes = Buffer.from(line).toString('latin1')
    const spans = this.#spansIn(bytes)
    return spans.length > 0 ? Buffer.from(maskSpans(bytes, spans), 'latin1').toString() : line
  }

  /** The records that change. Text that runs over several is masked in each, and their line endings stay. */
  inRecords(batch: Batch, path: string): Map<number, Buffer> {
    const changed = new Map<number, Buffer>()
    const all = batch.data.toString('latin1')
    const spans = mergeSpans(this.#spansIn(all).concat(this.splitTexts.spansIn(batch, all, path)))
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
      const wide = order && this.#inUtf16(recordAt(batch, index), order === 'big')
      if (wide) changed.set(index, wide)
      else if (own.length > 0) changed.set(index, Buffer.from(maskSpans(all.slice(start, end), own), 'latin1'))
    }
    return changed
  }

  /** Whether the text runs over several records of UTF-16, which `inRecords` searches one by one. */
  isAcrossUtf16Records({ data, ends }: Batch): boolean {
    const order = ends.length > 1 ? byteOrderOfRecord(data, 0, ends[0]) : undefined
    if (!order) return false
    const bytes = Buffer.from(decodeUtf16(data, order)).toString('latin1')
    return this.#spansIn(bytes).some(([start, end]) => bytes.slice(start, end).includes('\n'))
  }

  #inUtf16(record: Buffer, isBigEndian: boolean): Buffer | undefined {
    const inOrder = (bytes: Buffer): Buffer => (isBigEndian ? Buffer.from(bytes).swap16() : bytes)
    const whole = record.length - (record.length % 2)
    const text = inOrder(record.subarray(0, whole)).toString('utf16le')
    const line = withoutLineEnding(text)
    if (!this.isIn(line)) return undefined
    const masked = Buffer.from(this.inLine(line) + text.slice(line.length), 'utf16le')
    return Buffer.concat([inOrder(masked), record.subarray(whole)])
  }

  /** An earlier mask's mark is not masked again. */
  #spansIn(bytes: string): Span[] {
    const spans = this.finder.spansIn(bytes)
    if (!this.#isPartOfMark) return spans
    return spans.filter(
      ([start, end]) => !bytes.slice(Math.max(0, end - MARK.length), start + MARK.length).includes(MARK),
    )
  }
}

/**
 * Masks a typed row value by value, so that it still follows its layout. A value that cannot hold the mark, such as a
 * number, is left out. What is unchanged is given back as it came.
 */
export class RowMask {
  readonly #mask: TextMask
  readonly #layout: RowLayout

  constructor(mask: TextMask, layout: RowLayout) {
    this.#mask = mask
    this.#layout = layout
  }

  inRow(row: JsonObject, message: number = 0): JsonObject {
    return mapEntries(row, (key, value) => {
      const field = this.#layout[message].find((each) => spellingsOf(each).includes(key))
      return [key, field ? this.#member(value, field) : value]
    })
  }

  #member(value: unknown, field: LayoutField): unknown {
    if (field.repeated && Array.isArray(value)) {
      const items = value.map((item) => this.#single(item, field))
      return items.every((item, at) => item === value[at]) ? value : items.filter((item) => item !== undefined)
    }
    if (!field.keyType || !isObject(value)) return this.#single(value, field)
    return mapEntries(value, (key, item) => {
      const isLeftOut = field.keyType !== 'string' && this.#mask.isIn(key)
      return [this.#mask.inText(key), isLeftOut ? undefined : this.#single(item, field)]
    })
  }

  #single(value: unknown, { type, message }: LayoutField): unknown {
    if (message !== undefined && isObject(value)) return this.inRow(value, message)
    if (type === 'string') return this.#mask.inText(String(value))
    if (type === 'object') {
      const json = stringifyJson(value)
      return this.#mask.isIn(json) ? quietly(() => parseJson(this.#mask.inLine(json))) : value
    }
    if (this.#mask.isIn(String(value))) return undefined
    if (type !== 'bytes') return value
    const bytes = Buffer.from(String(value), 'base64')
    const masked = this.#mask.inBytes(bytes)
    return masked.equals(bytes) ? value : masked.toString('base64')
  }
}

function mapEntries(object: JsonObject, convert: (key: string, value: unknown) => [string, unknown]): JsonObject {
  const before = Object.entries(object)
  const after = before.map(([key, value]) => convert(key, value))
  const isSame = after.every(([key, value], at) => key === before[at][0] && value === before[at][1])
  return isSame ? object : Object.fromEntries(after.filter(([, value]) => value !== undefined))
}
