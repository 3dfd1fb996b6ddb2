// Parses the records that the trie did not predict, and learns their shapes.

import { MAX_JSON_DEPTH, OPEN_BRACE, QUOTE } from '../../record/json-grammar'
import { MAX_COLUMNS, MAX_SHAPES, MAX_SLOTS, SLOT, TEXT_COLUMN } from '../boundary'
import { Dictionary, Spans } from './dictionary'
import { afterSpace, afterValue, closingQuoteAt, NOT_JSON, skipKey } from './json-tokens'
import { KeySets } from './key-sets'
import { Bytes, byteAt, Copies, Ints, newInts } from './memory'
import { startOfContent } from './prefixes'
import { Edge } from './shape-trie'
import { KernelShape } from './table'
import { afterBlanks, afterEscapedValue, afterWrappingString, closingEscapedQuoteAt, isEscapedQuote } from './wrappers'

export const NO_SHAPE: i32 = -1
/** Up to this many shapes, the trie soon learns each order of keys, and is quicker than comparing their sets. */
const MAX_ORDERED_SHAPES: i32 = 256

export class ShapeRegistry {
  shapes: KernelShape[] = new Array<KernelShape>()
  /** What is kept of a record is copied, since the next slice overwrites it. */
  copies: Copies = new Copies()
  root: Edge = new Edge()
  /** Its shapes start after their prefix. */
  prefixedRoot: Edge = new Edge()
  wrappedRoot: Edge = new Edge()
  /** In the current record: the brace that ends its prefix, and the quote that opens its wrapped object, or NOT_JSON. */
  brace: usize = NOT_JSON
  wrappingQuote: usize = NOT_JSON
  /** How many of its values are inside the wrapper's string. They come first. */
  escapedCount: i32 = 0
  columnCount: i32 = 1
  /** Where the values of the current record start and end. */
  starts: Ints = newInts(MAX_COLUMNS)
  ends: Ints = newInts(MAX_COLUMNS)
  count: i32 = 0
  /** A signature is a shape's fixed text with a SLOT byte for each value. */
  signatureText: Bytes = new Bytes(4096)
  signatures: Dictionary = new Dictionary()
  shapeOfSignature: Bytes = new Bytes(64)
  /** A path is its parent's number and a key. Each has two columns, for strings and for the rest. */
  pathText: Bytes = new Bytes(1024)
  paths: Dictionary = new Dictionary()
  columnsOfPath: Bytes = new Bytes(64)
  /** For each column, the last signature that used it, and the column for a repeat of its key. */
  lastUser: Ints = newInts(MAX_COLUMNS)
  repeatColumn: Ints = newInts(MAX_COLUMNS)
  /** Set on the second walk of a new shape, which finds its columns. */
  slotColumns: Ints | null = null
  textShapes: Ints = newInts(2)
  slotTotal: i32 = 0
  /** Whether a record may get a shape that has its keys in another order. */
  ignoresOrder: bool = false
  keySets: KeySets | null = null
  /** Set on a walk that gathers a record's keys. */
  gathering: KeySets | null = null

  /** Finds the record's values, and returns its shape or NO_SHAPE. */
  parse(start: usize, end: usize, brace: usize = NOT_JSON, wrappingQuote: usize = NOT_JSON): i32 {
    this.brace = brace
    this.wrappingQuote = wrappingQuote
    const isVaried = this.ignoresOrder && this.shapes.length >= MAX_ORDERED_SHAPES && wrappingQuote === NOT_JSON
    if (isVaried && (brace !== NOT_JSON || byteAt(start) === OPEN_BRACE)) return this.parseInAnyOrder(start, end)
    return this.walkRecord(start, end) ? this.shapeOf(start, end) : NO_SHAPE
  }

  parseInAnyOrder(start: usize, end: usize): i32 {
    if (!this.keySets) this.keySets = new KeySets()
    const sets = this.keySets as KeySets
    const isPrefixed = this.brace !== NOT_JSON
    sets.startRecord(isPrefixed ? byteAt(this.brace - 1) : 0)
    this.gathering = sets
    const isRecord = this.walkRecord(start, end)
    this.gathering = null
    if (!isRecord) return NO_SHAPE
    // An empty object is read by its spelling.
    if (!sets.isOrderless || this.count === 0) return this.shapeOf(start, end)
    const set = sets.intern()
    if (set === sets.slotPaths.length) sets.learn(this.shapeOf(start, end), this.count)
    else if (sets.shapes.ints[set] !== NO_SHAPE) {
      sets.reorder(set, i32(isPrefixed), this.starts)
      sets.reorder(set, i32(isPrefixed), this.ends)
    }
    return sets.shapes.ints[set]
  }

  walkRecord(start: usize, end: usize): bool {
    const isPrefixed = this.brace !== NOT_JSON
    const first = isPrefixed ? this.brace : startOfContent(start, end)
    this.count = i32(isPrefixed)
    this.escapedCount = 0
    if (isPrefixed) this.setPrefix(start, first)
    const last = first < end && byteAt(first) === OPEN_BRACE ? this.walkObject(first, end, 0, -1) : NOT_JSON
    // A prefix with no other value would pass for a whole line.
    return last !== NOT_JSON && afterSpace(last, end) === end && (!isPrefixed || this.count > 1)
  }

  setPrefix(start: usize, brace: usize): void {
    this.starts[0] = i32(start)
    this.ends[0] = i32(brace) - 1
  }

  walkObject(start: usize, end: usize, depth: i32, parent: i32): usize {
    let at = afterSpace(start + 1, end)
    if (at < end && byteAt(at) === 0x7d) return at + 1
    while (depth < MAX_JSON_DEPTH) {
      const value = skipKey(at, end)
      if (value === NOT_JSON) break
      const gathering = this.gathering
      const keyEnd = this.slotColumns || gathering ? closingQuoteAt(at + 1, end) : NOT_JSON
      const path = keyEnd === NOT_JSON ? 0 : this.pathOf(parent, at, keyEnd)
      if (gathering) gathering.addMember(path, depth === 0, at + 1, keyEnd, value, this.count)
      if (byteAt(value) === OPEN_BRACE) at = this.walkObject(value, end, depth + 1, path)
      else if (value === this.wrappingQuote) at = this.walkWrappingString(value, end, path)
      else at = this.takeValue(value, end, depth, path)
      if (at === NOT_JSON) break
      at = afterSpace(at, end)
      if (at < end && byteAt(at) === 0x7d) return at + 1
      if (byteAt(at) !== 0x2c) break
      at = afterSpace(at + 1, end)
    }
    return NOT_JSON
  }

  takeValue(start: usize, end: usize, depth: i32, path: i32): usize {
    const stop = afterValue(start, end, depth + 1)
    return stop === NOT_JSON ? NOT_JSON : this.addSlot(start, stop, i32(byteAt(start) === QUOTE), path)
  }

  walkWrappingString(quote: usize, end: usize, path: i32): usize {
    const stop = this.walkEscapedObject(quote + 1, end, 1, path)
    this.escapedCount = this.count
    return stop === NOT_JSON ? NOT_JSON : afterWrappingString(stop, end)
  }

  walkEscapedObject(start: usize, end: usize, depth: i32, parent: i32): usize {
    let at = afterBlanks(start + 1, end)
    if (at < end && byteAt(at) === 0x7d) return at + 1
    while (depth < MAX_JSON_DEPTH && isEscapedQuote(at)) {
      const keyEnd = closingEscapedQuoteAt(at + 2, end)
      if (keyEnd === NOT_JSON || byteAt(keyEnd + 2) !== 0x3a) break
      const path = this.slotColumns ? this.pathOf(parent, at, keyEnd) : 0
      const value = afterBlanks(keyEnd + 3, end)
      if (byteAt(value) === OPEN_BRACE) at = this.walkEscapedObject(value, end, depth + 1, path)
      else at = this.takeEscapedValue(value, end, path)
      if (at === NOT_JSON || at >= end) break
      if (byteAt(at) === 0x7d) return at + 1
      if (byteAt(at) !== 0x2c) break
      at = afterBlanks(at + 1, end)
    }
    return NOT_JSON
  }

  takeEscapedValue(start: usize, end: usize, path: i32): usize {
    const quoteBytes = isEscapedQuote(start) ? 2 : 0
    const last = quoteBytes > 0 ? closingEscapedQuoteAt(start + 2, end) : afterEscapedValue(start, end)
    return last === NOT_JSON ? NOT_JSON : this.addSlot(start, last + quoteBytes, quoteBytes, path)
  }

  /** `quoteBytes` at each end of the value stay in the shape. Returns `stop`, or NOT_JSON if there is no room. */
  addSlot(start: usize, stop: usize, quoteBytes: i32, path: i32): usize {
    if (this.count === MAX_COLUMNS) return NOT_JSON
    const slotColumns = this.slotColumns
    if (slotColumns) {
      slotColumns[this.count] = this.columnFor(2 * path + i32(quoteBytes > 0))
      if (slotColumns[this.count] === TEXT_COLUMN) return NOT_JSON
    }
    this.starts[this.count] = i32(start) + quoteBytes
    this.ends[this.count++] = i32(stop) - quoteBytes
    return stop
  }

  pathOf(parent: i32, key: usize, keyEnd: usize): i32 {
    const mark = this.pathText.length
    this.pathText.pushInt(parent)
    this.pathText.append(key, i32(keyEnd - key))
    const path = this.paths.internTail(this.pathText, mark)
    if (path * 8 === this.columnsOfPath.length) store<u64>(this.columnsOfPath.extend(8), 0)
    return path
  }

  /** TEXT_COLUMN if there are no more to be had. */
  columnFor(pathAndKind: i32): i32 {
    const user = this.signatures.spans.size
    let holder = this.columnsOfPath.ints
    for (let index = pathAndKind; ; holder = this.repeatColumn) {
      if (holder[index] === TEXT_COLUMN && this.columnCount < MAX_COLUMNS) holder[index] = this.columnCount++
      index = holder[index]
      if (index !== TEXT_COLUMN && this.lastUser[index] === user) continue
      this.lastUser[index] = user
      return index
    }
  }

  shapeOf(start: usize, end: usize): i32 {
    const text = this.signatureText
    const mark = text.length
    for (let slot = 0, from = i32(start); slot <= this.count; from = this.ends[slot++]) {
      text.append(from, (slot < this.count ? this.starts[slot] : i32(end)) - from)
      text.push(SLOT)
    }
    const signature = this.signatures.internTail(text, mark)
    if (signature * 4 === this.shapeOfSignature.length) this.shapeOfSignature.pushInt(this.learn(start, end))
    return this.shapeOfSignature.ints[signature]
  }

  learn(start: usize, end: usize): i32 {
    const count = this.count
    if (
      this.shapes.length >= MAX_SHAPES - 2 ||
      this.slotTotal + count > MAX_SLOTS - 2 ||
      this.columnCount === MAX_COLUMNS
    )
      return NO_SHAPE
    const columns = newInts(count)
    this.slotColumns = columns
    const hasColumns = this.walkRecord(start, end)
    this.slotColumns = null
    if (!hasColumns) return NO_SHAPE
    const texts = new Spans(count + 1)
    for (let slot = 0, from = i32(start); slot <= count; from = this.ends[slot++]) {
      const length = (slot < count ? this.starts[slot] : i32(end)) - from
      texts.add(this.copies.of(from, length), length)
    }
    this.slotTotal += count
    this.shapes.push(new KernelShape(texts, columns))
    const shape = this.shapes.length - 1
    const isPrefixed = this.brace !== NOT_JSON
    let parent: Edge | null = isPrefixed ? this.prefixedRoot : this.root
    if (this.wrappingQuote !== NOT_JSON) parent = this.wrappedRoot
    for (let slot = i32(isPrefixed); parent && slot <= count; slot++) {
      const column = slot < count ? columns[slot] : -1
      parent = parent.branch(texts.startOf(slot), texts.lengthOf(slot), column, slot < this.escapedCount, shape)
    }
    return shape
  }

  asText(start: usize, end: usize): i32 {
    const newlines = i32(end > start && byteAt(end - 1) === 0x0a)
    this.count = 1
    this.starts[0] = i32(start)
    this.ends[0] = i32(end) - newlines
    if (this.textShapes[newlines] === 0) {
      const texts = new Spans(2)
      texts.add(start, 0)
      texts.add(this.copies.of(end - newlines, newlines), newlines)
      this.textShapes[newlines] = this.shapes.push(new KernelShape(texts, newInts(1)))
    }
    return this.textShapes[newlines] - 1
  }
}
