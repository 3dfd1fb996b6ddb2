// Records cut into shapes and columns. A shape is a record's text with its values taken out, and each value goes
// to the column of its key path.
import { END_OF_SHAPE, SLOT } from '../boundary'
import { Dictionary, Spans } from './dictionary'
import { allocate, Bytes, byteAt, Ints, newInts } from './memory'

const MAX_INDEXED_ROWS: i32 = 131072
/** A column is sparse if fewer than one record in this many has it. */
const SPARSE_SHARE: i32 = 8

export class KernelShape {
  /** The fixed text before each slot, and after the last. */
  texts: Spans
  /** For each slot, its column. No column comes twice. */
  columns: Ints
  uses: i32 = 0

  constructor(texts: Spans, columns: Ints) {
    this.texts = texts
    this.columns = columns
  }

  write(output: Bytes): void {
    for (let slot = 0; slot <= this.columns.length; slot++) {
      output.append(this.texts.startOf(slot), this.texts.lengthOf(slot))
      if (slot === this.columns.length) break
      const column = this.columns[slot]
      output.push(SLOT)
      output.push(column < 128 ? column : column | 128)
      if (column >= 128) output.push(column >> 7)
    }
    output.push(END_OF_SHAPE)
  }
}

/** Stored shapes, which JavaScript has checked. */
export function loadShapes(start: usize, count: i32): KernelShape[] {
  const shapes = new Array<KernelShape>()
  const columns = new Bytes(64)
  for (let at = start; shapes.length < count; ) {
    const texts = new Spans(8)
    for (columns.length = 0; ; ) {
      const textStart = at
      while (byteAt(at) > END_OF_SHAPE) at++
      texts.add(textStart, i32(at - textStart))
      if (byteAt(at++) === END_OF_SHAPE) break
      let column = 0
      for (let shift = 0; shift === 0 || byteAt(at - 1) >= 128; shift += 7) column |= (byteAt(at++) & 127) << shift
      columns.pushInt(column)
    }
    shapes.push(new KernelShape(texts, copyOfInts(columns)))
  }
  return shapes
}

export function copyOfInts(list: Bytes): Ints {
  const ints = newInts(list.length >> 2)
  memory.copy(changetype<usize>(ints), list.start, list.length)
  return ints
}

/** The values of one key path. A string's value is what stands between its quotes. */
export class KernelColumn {
  /** The records that have a value here, in order. */
  rows: Ints
  /** For each of those records, its value's number. */
  ids: Ints
  entries: i32
  /** Null where only the numbers were needed. */
  values: Spans | null
  /** For each record, its id plus one. Made on first use. */
  byRow: Ints | null = null
  merged: KernelColumn | null = null

  constructor(rows: Ints, ids: Ints, entries: i32, values: Spans | null) {
    this.rows = rows
    this.ids = ids
    this.entries = entries
    this.values = values
  }

  get spans(): Spans {
    return this.values as Spans
  }

  /** For the first `count` of `wanted` records, the id that this column has there, or -1. It may fill `spare`. */
  idsAt(wanted: Ints, count: i32, spare: Ints | null): Ints {
    const rows = this.rows
    if (wanted === rows) return this.ids
    const aligned = spare ? spare : newInts(count)
    const lastRow = rows.length > 0 ? rows[rows.length - 1] : 0
    if (lastRow === rows.length - 1) {
      // Every record up to the last has a value, so a record's place is its row.
      const ids = this.ids
      for (let i = 0; i < count; i++) aligned[i] = select<i32>(ids[min(wanted[i], lastRow)], -1, wanted[i] <= lastRow)
      return aligned
    }
    if (lastRow < MAX_INDEXED_ROWS && rows.length * 16 > lastRow) {
      // Walking two lists in step takes a branch that cannot be predicted.
      const byRow = this.byRow ? (this.byRow as Ints) : this.indexByRow(lastRow)
      for (let i = 0; i < count; i++) aligned[i] = byRow[min(wanted[i], lastRow + 1)] - 1
      return aligned
    }
    for (let i = 0, at = 0, length = rows.length; i < count; i++) {
      const row = wanted[i]
      while (at < length && rows[at] < row) at++
      aligned[i] = at < length && rows[at] === row ? this.ids[at] : -1
    }
    return aligned
  }

  /** The column with each value once. Resolving references gives each record a value of its own. */
  withoutRepeats(): KernelColumn {
    if (this.merged) return this.merged as KernelColumn
    const spans = this.spans
    const values = new Dictionary()
    const places = newInts(spans.size)
    for (let id = 0; id < spans.size; id++) places[id] = values.intern(spans.startOf(id), spans.lengthOf(id))
    const own = this.ids
    const ids = newInts(own.length)
    for (let i = 0, count = own.length; i < count; i++) ids[i] = places[own[i]]
    this.merged = new KernelColumn(this.rows, ids, values.spans.size, values.spans)
    return this.merged as KernelColumn
  }

  /** Where a record is in `rows`, at `from` or later, or -1. */
  placeOf(row: i32, from: i32): i32 {
    const rows = this.rows
    let at = from
    while (at < rows.length && rows[at] < row) at++
    return at < rows.length && rows[at] === row ? at : -1
  }

  indexByRow(lastRow: i32): Ints {
    const byRow = newInts(lastRow + 2)
    for (let i = 0; i < this.rows.length; i++) byRow[this.rows[i]] = this.ids[i] + 1
    this.byRow = byRow
    return byRow
  }
}

/** Which record has which shape. */
export class Layout {
  shapes: KernelShape[]
  shapeIds: Ints
  /** For each column, the shapes that have it. */
  shapeLists: StaticArray<Bytes>
  /** Columns that are in the same shapes share one list of rows. */
  knownLists: Dictionary = new Dictionary()
  rowLists: Ints[] = new Array<Ints>()
  /** The records, sorted by shape, and where each shape's end. Made on first use. */
  byShape: Ints | null = null
  shapeEnds: Ints

  constructor(shapes: KernelShape[], shapeIds: Ints, columnCount: i32) {
    const lists = new StaticArray<Bytes>(columnCount)
    for (let column = 0; column < columnCount; column++) lists[column] = new Bytes(16)
    const uses = newInts(shapes.length)
    for (let row = 0, count = shapeIds.length; row < count; row++) uses[shapeIds[row]]++
    for (let id = 0; id < shapes.length; id++) {
      shapes[id].uses = uses[id]
      const columns = shapes[id].columns
      for (let slot = 0; slot < columns.length; slot++) lists[columns[slot]].pushInt(id)
    }
    this.shapes = shapes
    this.shapeIds = shapeIds
    this.shapeLists = lists
    this.shapeEnds = newInts(shapes.length)
  }

  rowsOf(column: i32): Ints {
    const list = this.shapeLists[column]
    const known = this.knownLists.intern(list.start, list.length)
    if (known < this.rowLists.length) return this.rowLists[known]
    let count = 0
    for (let at = 0; at < list.length >> 2; at++) count += this.shapes[list.ints[at]].uses
    const rows = newInts(count)
    if (count === this.shapeIds.length) for (let row = 0; row < count; row++) rows[row] = row
    else if (count * SPARSE_SHARE < this.shapeIds.length) this.gatherRows(list, rows)
    else this.siftRows(list, rows)
    this.rowLists.push(rows)
    return rows
  }

  /** Looks at every record. */
  siftRows(list: Bytes, rows: Ints): void {
    const has = allocate(this.shapes.length)
    memory.fill(has, 0, this.shapes.length)
    for (let at = 0; at < list.length >> 2; at++) store<u8>(has + list.ints[at], 1)
    const shapeIds = this.shapeIds
    for (let row = 0, at = 0, count = rows.length; at < count; row++) {
      rows[at] = row
      at += byteAt(has + shapeIds[row])
    }
  }

  /** Looks only at the records of the shapes in `list`, and orders them by setting a bit for each. */
  gatherRows(list: Bytes, rows: Ints): void {
    const byShape = this.byShape ? (this.byShape as Ints) : this.sortByShape()
    const bits = newInts((byShape.length >> 5) + 1)
    for (let index = 0; index < list.length >> 2; index++) {
      const end = this.shapeEnds[list.ints[index]]
      for (let at = end - this.shapes[list.ints[index]].uses; at < end; at++)
        bits[byShape[at] >> 5] |= 1 << (byShape[at] & 31)
    }
    for (let word = 0, at = 0; at < rows.length; word++)
      for (let rest = bits[word]; rest !== 0; rest &= rest - 1) rows[at++] = (word << 5) + ctz(rest)
  }

  sortByShape(): Ints {
    const shapeIds = this.shapeIds
    const ends = this.shapeEnds
    const byShape = newInts(shapeIds.length)
    for (let id = 1; id < ends.length; id++) ends[id] = ends[id - 1] + this.shapes[id - 1].uses
    for (let row = 0, count = shapeIds.length; row < count; row++) {
      const shape = shapeIds[row]
      byShape[ends[shape]] = row
      ends[shape]++
    }
    this.byShape = byShape
    return byShape
  }
}
