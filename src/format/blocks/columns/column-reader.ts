import { malformed } from '../../../errors.js'
import { ByteList, Cursor } from '../../bytes.js'
import { type ContextSource, contextsFor, type IdColumn } from './contexts.js'
import { MAX_CHAIN } from './dependencies.js'
import type { Spans } from './dictionary.js'
import { type ColumnEntry, type Directory, MAX_HEAD_TEXT, readDirectory } from './directory.js'
import type { ColumnSections } from './encode-columns.js'
import { readEntries } from './entries.js'
import { afterPrevious, BY_NUMBER, codeIds } from './ids.js'
import { RangeDecoder } from './range-coder.js'
import { resolveReferences } from './references.js'
import type { Column, Shape, ShapedRecords } from './shapes.js'
import { compileTemplates, type Programs } from './templates.js'

interface Place {
  textStart: number
  poolStart: number
  entries: Buffer
  ids: Buffer
}

/** Decodes a block in columns, each part only when it is first asked for. */
export class ColumnReader implements ShapedRecords, ContextSource {
  readonly directory: Directory
  /** Holds every decoded value. */
  readonly arena: ByteList
  readonly rawBytes: number
  readonly #records: number
  readonly #section: (name: keyof ColumnSections) => Buffer
  readonly #codedShapeIds: Buffer
  readonly #places: Place[]
  #layout: { shapeIds: Int32Array; uses: Int32Array } | undefined
  readonly #rowLists = new Map<string, Int32Array>()
  readonly #programs: Programs[] = []
  readonly #forms: Spans[] = []
  readonly #idColumns: IdColumn[] = []
  readonly #columns: Column[] = []
  #shapesOfColumns: number[][] | undefined
  #depth = 0

  constructor(section: (name: keyof ColumnSections) => Buffer, records: number, rawBytes: number) {
    this.#section = section
    this.#records = records
    this.rawBytes = rawBytes
    this.directory = readDirectory(section('head'), records)
    // The forms, the values built from them and the shapes each come to no more than the records.
    this.arena = new ByteList(Math.min(rawBytes, 1 << 18), 3 * rawBytes + 1024)
    const coded = new Cursor(section('coded'))
    this.#codedShapeIds = coded.take(this.directory.shapeIdBytes)
    const next = { head: 0, text: 0, pool: 0 }
    let entries = 0
    this.#places = this.directory.columns.map((column): Place => {
      const home = column.textBytes > MAX_HEAD_TEXT ? 'text' : 'head'
      const starts = { textStart: next[home], poolStart: next.pool }
      next[home] += column.textBytes
      next.pool += column.poolBytes
      entries += column.entries
      return { ...starts, entries: coded.take(column.entryBytes), ids: coded.take(column.idBytes) }
    })
    if (entries > rawBytes) throw malformed('it has more values than bytes')
  }

  get shapes(): Shape[] {
    return this.directory.shapes
  }

  get shapeCount(): number {
    return this.shapes.length
  }

  get shapeIds(): Int32Array {
    return this.#decodeLayout().shapeIds
  }

  #decodeLayout(): { shapeIds: Int32Array; uses: Int32Array } {
    if (this.#layout) return this.#layout
    const shapeIds = new Int32Array(this.#records)
    codeIds(new RangeDecoder(this.#codedShapeIds), shapeIds, this.shapeCount, afterPrevious(this.shapeCount), BY_NUMBER)
    const uses = new Int32Array(this.shapeCount)
    for (let row = 0; row < shapeIds.length; row++) uses[shapeIds[row]]++
    const leastBytes = this.shapes.reduce(
      (sum, { text, cuts }, id) => sum + uses[id] * Math.max(text.length, cuts.length),
      0,
    )
    if (leastBytes > this.rawBytes) throw malformed('its shapes are larger than it declares')
    this.#layout = { shapeIds, uses }
    return this.#layout
  }

  /** The records that have a value in a column. Columns that are in the same shapes share the list. */
  #rowsOf(column: number): Int32Array {
    const { shapeIds, uses } = this.#decodeLayout()
    const has = Buffer.alloc(this.shapeCount)
    let count = 0
    for (const shape of this.#shapesWith()[column]) {
      has[shape] = 1
      count += uses[shape]
    }
    const key = has.toString('latin1')
    let rows = this.#rowLists.get(key)
    if (!rows) {
      rows = new Int32Array(count)
      for (let row = 0, at = 0; at < count; row++) if (has[shapeIds[row]] === 1) rows[at++] = row
      if (this.#rowLists.size < 256) this.#rowLists.set(key, rows)
    }
    return rows
  }

  #shapesWith(): number[][] {
    if (this.#shapesOfColumns) return this.#shapesOfColumns
    const lists = this.directory.columns.map((): number[] => [])
    for (const [id, shape] of this.shapes.entries()) for (const column of shape.columns) lists[column].push(id)
    this.#shapesOfColumns = lists
    return lists
  }

  /** A column's templates, as they are stored. */
  templateText(index: number): Buffer {
    const { textBytes } = this.directory.columns[index]
    const { textStart } = this.#places[index]
    return (textBytes > MAX_HEAD_TEXT ? this.#section('text') : this.directory.text).subarray(
      textStart,
      textStart + textBytes,
    )
  }

  programs(index: number): Programs {
    this.#programs[index] ??= compileTemplates(this.templateText(index), this.directory.columns[index].templates)
    return this.#programs[index]
  }

  /** A column's dictionary. It needs no other column, and no record's shape. */
  forms(index: number): Spans {
    if (this.#forms[index]) return this.#forms[index]
    const { entries } = this.directory.columns[index]
    const place = this.#places[index]
    const stored = { entries, programs: this.programs(index), poolStart: place.poolStart }
    this.#forms[index] = readEntries(new RangeDecoder(place.entries), stored, () => this.#section('pool'), this.arena)
    return this.#forms[index]
  }

  idColumn(index: number): IdColumn {
    if (this.#idColumns[index]) return this.#idColumns[index]
    const { entries, context, naming }: ColumnEntry = this.directory.columns[index]
    const rows = this.#rowsOf(index)
    if (entries > rows.length || (entries === 0 && rows.length > 0)) throw malformed('a dictionary has the wrong size')
    const ids = new Int32Array(rows.length)
    if (entries > 1) {
      const contexts = this.#following(() => contextsFor(context, rows, entries, this))
      codeIds(new RangeDecoder(this.#places[index].ids), ids, entries, contexts, naming)
    }
    this.#idColumns[index] = { rows, ids, entries }
    return this.#idColumns[index]
  }

  column(index: number): Column {
    if (this.#columns[index]) return this.#columns[index]
    const { rows, ids } = this.idColumn(index)
    const forms = { rows, ids, values: this.forms(index) }
    const referenced = this.#following(() =>
      this.directory.columns[index].references.map((other) => this.column(other)),
    )
    this.#columns[index] = referenced.length > 0 ? resolveReferences(forms, referenced) : forms
    return this.#columns[index]
  }

  /** A chain of references can end in a chain of contexts. Anything longer is a cycle. */
  #following<T>(decode: () => T): T {
    if (++this.#depth > 2 * (MAX_CHAIN + 1)) throw malformed('its columns depend on each other in a circle')
    const result = decode()
    this.#depth--
    return result
  }
}
