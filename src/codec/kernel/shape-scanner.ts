// Cuts records into shapes and columns. Most records match a known shape, so their keys are compared, not parsed.

import { OPEN_BRACE, QUOTE } from '../../record/json-grammar'
import { MAX_COLUMNS } from '../boundary'
import { Dictionary } from './dictionary'
import { afterValue, closingQuoteAt, NOT_JSON } from './json-tokens'
import { Bytes, byteAt, giveUp, Ints, newInts, sameBytes } from './memory'
import { MAX_TRIED_BRACES, mayEndPrefix, mayHavePrefix, nextBrace } from './prefixes'
import { NO_SHAPE, ShapeRegistry } from './shape-registry'
import { Edge } from './shape-trie'
import { copyOfInts, KernelColumn, Layout } from './table'
import { afterEscapedValue, BACKSLASH, closingEscapedQuoteAt, hasWrapperKeys, wrappingQuoteAt } from './wrappers'

/** Enough for the usual slice, so that it need not move. */
const SLICE_ROOM_BYTES: i32 = 327680

/** Neither a string, escaped or not, nor an object. */
function startsPlainValue(byte: i32): bool {
  return byte !== QUOTE && byte !== OPEN_BRACE && byte !== BACKSLASH
}

export class ShapeScanner {
  /** Room for the slice of records in hand. */
  slice: Bytes = new Bytes(SLICE_ROOM_BYTES)
  shapeIds: Bytes
  registry: ShapeRegistry = new ShapeRegistry()
  dictionaries: Dictionary[] = new Array<Dictionary>()
  lastIds: Ints = newInts(MAX_COLUMNS)
  /** The id of every value, record by record. */
  cells: Bytes

  /** The lists get their room at once, since a list that grows leaves its old memory unused. */
  constructor(expectedBytes: i32, ignoresOrder: bool) {
    this.shapeIds = new Bytes(expectedBytes >> 4)
    this.cells = new Bytes(expectedBytes >> 2)
    this.registry.ignoresOrder = ignoresOrder
  }

  /** Gives the place for the next slice: where each of its records ends, and then their bytes. */
  roomFor(records: i32, bytes: i32): usize {
    this.slice.length = 0
    return this.slice.extend(4 * records + bytes)
  }

  scan(records: i32): void {
    const ends = this.slice.ints
    const data = this.slice.start + 4 * records
    for (let record = 0, start = data; record < records; record++) {
      const end = data + ends[record]
      const shape = this.cut(start, end)
      while (this.dictionaries.length < this.registry.columnCount) this.dictionaries.push(new Dictionary())
      store<i32>(this.shapeIds.extend(4), shape)
      this.storeValues(this.registry.shapes[shape].columns)
      start = end
    }
  }

  /** Finds a record's values, and returns its shape. */
  cut(start: usize, end: usize): i32 {
    const registry = this.registry
    const quote = wrappingQuoteAt(start, end)
    let shape = quote === NOT_JSON ? NO_SHAPE : this.cutWrapped(start, quote, end)
    if (shape === NO_SHAPE) shape = this.predict(registry.root, start, end, 0)
    if (shape === NO_SHAPE) shape = registry.parse(start, end)
    if (shape === NO_SHAPE && mayHavePrefix(start, end)) shape = this.cutPrefixed(start, end)
    return shape === NO_SHAPE ? registry.asText(start, end) : shape
  }

  cutWrapped(start: usize, quote: usize, end: usize): i32 {
    const shape = this.predict(this.registry.wrappedRoot, start, end, 0)
    if (shape !== NO_SHAPE || !hasWrapperKeys(start, quote, end)) return shape
    return this.registry.parse(start, end, NOT_JSON, quote)
  }

  cutPrefixed(start: usize, end: usize): i32 {
    const registry = this.registry
    let shape = NO_SHAPE
    for (let brace = start, tries = 0; shape === NO_SHAPE && tries < MAX_TRIED_BRACES; tries++) {
      brace = nextBrace(brace + 1, end)
      if (brace === end) break
      if (!mayEndPrefix(brace, end)) continue
      registry.setPrefix(start, brace)
      shape = this.predict(registry.prefixedRoot, brace - 1, end, 1)
      if (shape === NO_SHAPE) shape = registry.parse(start, end, brace)
    }
    return shape
  }

  /** Follows a trie of known shapes through the rest of a record, from `firstSlot`. Returns its shape, or NO_SHAPE. */
  predict(root: Edge, start: usize, end: usize, firstSlot: i32): i32 {
    const registry = this.registry
    let parent = root
    let before: Edge | null = null
    let at = start
    let count = firstSlot
    for (let edge = parent.firstChild; edge; ) {
      const text = edge.text
      const length = edge.length
      const value = at + length
      const canFollow =
        edge.column < 0 ? value === end : value < end && (edge.isString || startsPlainValue(byteAt(value)))
      if (!canFollow || !inline.always(sameBytes(text, at, length))) {
        before = edge
        edge = edge.sibling
        continue
      }
      if (before) {
        // The branch that was taken last is tried first.
        before.sibling = edge.sibling
        edge.sibling = parent.firstChild
        parent.firstChild = edge
      }
      if (edge.column < 0) return edge.shape
      if (edge.isEscaped) at = edge.isString ? closingEscapedQuoteAt(value, end) : afterEscapedValue(value, end)
      else at = edge.isString ? inline.always(closingQuoteAt(value, end)) : afterValue(value, end, 1)
      if (at === NOT_JSON) break
      registry.starts[count] = i32(value)
      registry.ends[count++] = i32(at)
      parent = edge
      before = null
      edge = edge.firstChild
    }
    return NO_SHAPE
  }

  storeValues(columns: Ints): void {
    const starts = this.registry.starts
    const ends = this.registry.ends
    const cells = changetype<Ints>(this.cells.extend(4 * columns.length))
    for (let slot = 0; slot < columns.length; slot++) {
      const column = columns[slot]
      const dictionary = this.dictionaries[column]
      const spans = dictionary.spans
      const length = ends[slot] - starts[slot]
      const last = this.lastIds[column]
      // Most values repeat the one above them, and a comparison is cheaper than a hash.
      const repeats =
        spans.size > 0 && spans.lengthOf(last) === length && sameBytes(spans.startOf(last), starts[slot], length)
      if (!repeats) this.lastIds[column] = dictionary.internCopy(starts[slot], length, this.registry.copies)
      cells[slot] = this.lastIds[column]
    }
  }

  /** Sorts the values into their columns. */
  finish(): ScannedBlock {
    giveUp(this.slice.start, this.slice.capacity)
    for (let index = 0; index < this.dictionaries.length; index++) this.dictionaries[index].close()
    const shapeIds = copyOfInts(this.shapeIds)
    const shapes = this.registry.shapes
    const count = this.dictionaries.length
    const layout = new Layout(shapes, shapeIds, count)
    const columns = new StaticArray<KernelColumn>(count)
    const cursors = newInts(count)
    for (let index = 0; index < count; index++) {
      const rows = layout.rowsOf(index)
      const spans = this.dictionaries[index].spans
      columns[index] = new KernelColumn(rows, newInts(rows.length), spans.size, spans)
      cursors[index] = changetype<i32>(columns[index].ids)
    }
    const cells = this.cells.ints
    for (let row = 0, cell = 0; row < shapeIds.length; row++) {
      const slots = shapes[shapeIds[row]].columns
      for (let slot = 0; slot < slots.length; slot++) {
        store<i32>(cursors[slots[slot]], cells[cell++])
        cursors[slots[slot]] += 4
      }
    }
    giveUp(this.cells.start, this.cells.length)
    return new ScannedBlock(layout, columns)
  }
}

export class ScannedBlock {
  layout: Layout
  columns: StaticArray<KernelColumn>

  constructor(layout: Layout, columns: StaticArray<KernelColumn>) {
    this.layout = layout
    this.columns = columns
  }
}
