import { type Batch, startOf } from '../../batch.js'
import { ByteList, IntList, sameBytes } from '../../bytes.js'
import { FAIL, findClosingQuote, OPEN_BRACE, QUOTE, skipValue } from '../../json-syntax.js'
import { Dictionary } from './dictionary.js'
import { ShapeRegistry, Slots } from './shape-registry.js'
import { type Column, MAX_COLUMNS, type Shape, type ShapedRecords } from './shapes.js'

interface GrowingColumn {
  rows: IntList
  ids: IntList
  values: Dictionary
  lastId: number
}

/** Cuts records into shapes and columns. Most records match a known shape, so their keys are compared, not parsed. */
export class Scanner implements ShapedRecords {
  readonly shapeIds: Int32Array
  readonly #batch: Batch
  readonly #input: ByteList
  readonly #registry: ShapeRegistry
  readonly #columns: GrowingColumn[] = []
  readonly #slots = new Slots()
  /** For each slot, whether its value is known to repeat the column's last one. */
  readonly #repeats = new Uint8Array(MAX_COLUMNS)
  #scanned = 0

  constructor(batch: Batch) {
    this.#batch = batch
    this.#input = new ByteList(batch.data)
    this.#registry = new ShapeRegistry(this.#input)
    this.shapeIds = new Int32Array(batch.ends.length)
  }

  get shapes(): Shape[] {
    return this.#registry.shapes
  }

  get columnCount(): number {
    return this.#registry.columnCount
  }

  column(index: number): Column {
    const { rows, ids, values } = this.#columns[index]
    return { rows: rows.contents(), ids: ids.contents(), values }
  }

  /** Scans about `bytes` more, and says whether any records are left. */
  scan(bytes: number = Infinity): boolean {
    const { ends } = this.#batch
    let start = startOf(this.#batch, this.#scanned)
    for (const stop = start + bytes; this.#scanned < ends.length && start <= stop; this.#scanned++) {
      const end = ends[this.#scanned]
      let shape = this.#predict(start, end)
      if (shape === FAIL) shape = this.#parse(start, end)
      this.#store(this.#scanned, shape)
      start = end
    }
    return this.#scanned < ends.length
  }

  #parse(start: number, end: number): number {
    const shape = this.#registry.parse(start, end, this.#slots)
    this.#repeats.fill(0, 0, this.#slots.count)
    while (this.#columns.length < this.columnCount) {
      this.#columns.push({ rows: new IntList(), ids: new IntList(), values: new Dictionary(this.#input), lastId: -1 })
    }
    return shape
  }

  /** Follows the trie of known shapes through one record. */
  #predict(start: number, end: number): number {
    const { bytes: data, view } = this.#input
    const slots = this.#slots
    let edges = this.#registry.root
    let count = 0
    for (let at = start, branch = 0; branch < edges.length; ) {
      const edge = edges[branch]
      const value = at + edge.length
      const canFollow =
        edge.column < 0
          ? value === end
          : value < end && (edge.isString || (data[value] !== QUOTE && data[value] !== OPEN_BRACE))
      if (!canFollow || !sameBytes(edge.text, edge.start, view, at, edge.length)) {
        branch++
        continue
      }
      if (branch > 0) {
        // Frequent branches drift to the front.
        edges[branch] = edges[branch - 1]
        edges[branch - 1] = edge
      }
      if (edge.column < 0) {
        slots.count = count
        return edge.shape
      }
      const repeatEnd = edge.isString ? this.#endOfRepeat(this.#columns[edge.column], value, end) : FAIL
      if (repeatEnd !== FAIL) at = repeatEnd
      else at = edge.isString ? findClosingQuote(data, value, end) : skipValue(data, value, end, 1)
      if (at === FAIL) break
      this.#repeats[count] = repeatEnd === FAIL ? 0 : 1
      slots.starts[count] = value
      slots.ends[count++] = at
      edges = edge.next
      branch = 0
    }
    return FAIL
  }

  /** Most strings repeat the one above them, and a comparison is cheaper than a scan and a hash. */
  #endOfRepeat({ values, lastId }: GrowingColumn, start: number, end: number): number {
    const length = values.lengthOf(lastId)
    const { bytes, view } = this.#input
    if (start + length >= end || bytes[start + length] !== QUOTE) return FAIL
    return sameBytes(view, values.starts[lastId], view, start, length) ? start + length : FAIL
  }

  #store(row: number, shape: number): void {
    const { starts, ends, count } = this.#slots
    const { columns } = this.#registry.shapes[shape]
    this.shapeIds[row] = shape
    for (let slot = 0; slot < count; slot++) {
      const column = this.#columns[columns[slot]]
      if (this.#repeats[slot] === 0) column.lastId = column.values.intern(starts[slot], ends[slot])
      column.rows.push(row)
      column.ids.push(column.lastId)
    }
  }
}
