// Decodes a block in columns, each part only when it is first asked for.
import {
  BY_NUMBER,
  COLUMN_CONTEXT,
  ColumnSection,
  HoleKind,
  LAST_COLUMN_SECTION,
  MIN_TABLED_ITEMS,
  Refusal,
} from '../boundary'
import { ContextMaker, Contexts } from './contexts'
import { MAX_CHAIN } from './dependencies'
import { Spans } from './dictionary'
import { Numbers, readEntries, tabledEntries } from './entry-coder'
import { fail, loadSection } from './host'
import { codeIds } from './id-coder'
import { Bytes, Ints, newInts } from './memory'
import { resolveReferences } from './references'
import { startReading } from './symbols'
import { KernelColumn, KernelShape, Layout } from './table'
import { Programs } from './templates'
import { Reading, TableReading } from './ways'

/** A column's entry in the directory, with its place in each section, and what has been decoded of it. */
export class StoredColumn {
  entries: i32 = 0
  templates: i32 = 0
  context: i32 = 0
  naming: i32 = 0
  textSection: i32 = 0
  textStart: i32 = 0
  textBytes: i32 = 0
  poolStart: i32 = 0
  codedStart: i32 = 0
  entryBytes: i32 = 0
  idBytes: i32 = 0
  references: i32[] = new Array<i32>()
  programs: Programs | null = null
  forms: Spans | null = null
  formIds: KernelColumn | null = null
  values: KernelColumn | null = null
}

export class ColumnDecoder {
  records: i32 = 0
  rawBytes: i32 = 0
  shapeIdBytes: i32 = 0
  hasTables: bool = false
  /** What the columns take of the pool and of the coded section. */
  poolBytes: i32 = 0
  columnBytes: i32 = 0
  shapes: KernelShape[] = new Array<KernelShape>()
  columns: StoredColumn[] = new Array<StoredColumn>()
  sections: StaticArray<Bytes | null> = new StaticArray<Bytes | null>(LAST_COLUMN_SECTION + 1)
  knownLayout: Layout | null = null
  contextMaker: ContextMaker | null = null
  formBytes: i32 = 0
  valueBytes: i64 = 0
  depth: i32 = 0

  section(kind: i32): Bytes {
    if (!this.sections[kind]) loadSection(kind)
    return this.sections[kind] as Bytes
  }

  /** Where some bytes of a section are. */
  place(kind: i32, start: i32, length: i32): usize {
    if (start + length > this.section(kind).length) fail(Refusal.BAD_SIZE)
    return this.section(kind).start + start
  }

  /** Starts on a stream of this many ids or entries, and says whether it has tables. */
  startStream(start: i32, length: i32, items: i32): bool {
    const isTabled = this.hasTables && items >= MIN_TABLED_ITEMS
    startReading(isTabled, this.place(ColumnSection.CODED, start, length), length)
    return isTabled
  }

  layout(): Layout {
    if (this.knownLayout) return this.knownLayout as Layout
    const shapeIds = newInts(this.records)
    const contexts = new Contexts(this.shapes.length)
    if (this.startStream(0, this.shapeIdBytes, this.records))
      codeIds<TableReading>(shapeIds, this.shapes.length, contexts, BY_NUMBER)
    else codeIds<Reading>(shapeIds, this.shapes.length, contexts, BY_NUMBER)
    const layout = new Layout(this.shapes, shapeIds, this.columns.length)
    let leastBytes: i64 = 0
    for (let id = 0; id < this.shapes.length; id++) {
      const shape = this.shapes[id]
      let fixedBytes = 0
      for (let slot = 0; slot < shape.texts.size; slot++) fixedBytes += shape.texts.lengthOf(slot)
      leastBytes += i64(shape.uses) * max(fixedBytes, shape.columns.length)
    }
    if (leastBytes > this.rawBytes) fail(Refusal.TOO_LARGE)
    this.knownLayout = layout
    return layout
  }

  programs(index: i32): Programs {
    const stored = this.columns[index]
    if (!stored.programs)
      stored.programs = new Programs(
        this.place(stored.textSection, stored.textStart, stored.textBytes),
        stored.textBytes,
        stored.templates,
      )
    return stored.programs as Programs
  }

  /** A column's dictionary. It needs no other column, and no record's shape. */
  forms(index: i32): Spans {
    const stored = this.columns[index]
    if (stored.forms) return stored.forms as Spans
    const output = new Bytes(min(stored.textBytes + 24 * stored.entries, this.rawBytes))
    output.limit = this.rawBytes - this.formBytes
    stored.forms = this.readForms(index, null, output)
    this.formBytes += output.length
    return stored.forms as Spans
  }

  /** `wanted` and `numbers` are as in `readEntries`, and leave some forms empty. */
  readForms(index: i32, wanted: Bytes | null, output: Bytes, numbers: Numbers | null = null): Spans {
    const stored = this.columns[index]
    const programs = this.programs(index)
    const pool = programs.kinds >> HoleKind.HEX !== 0 ? this.section(ColumnSection.POOL) : null
    if (this.startStream(stored.codedStart, stored.entryBytes, tabledEntries(stored.entries, stored.templates)))
      return readEntries<TableReading>(stored.entries, wanted, numbers, programs, pool, stored.poolStart, output)
    return readEntries<Reading>(stored.entries, wanted, numbers, programs, pool, stored.poolStart, output)
  }

  formIds(index: i32): KernelColumn {
    const stored = this.columns[index]
    if (stored.formIds) return stored.formIds as KernelColumn
    const rows = this.layout().rowsOf(index)
    if (stored.entries > rows.length || (stored.entries === 0 && rows.length > 0)) fail(Refusal.BAD_SIZE)
    const ids = newInts(rows.length)
    // Where every value is new, nothing is stored, so the context is not needed.
    if (stored.entries === rows.length) for (let i = 0; i < rows.length; i++) ids[i] = i
    else if (stored.entries > 1) {
      this.descend()
      const other = stored.context >= COLUMN_CONTEXT ? this.formIds(stored.context - COLUMN_CONTEXT) : null
      this.depth--
      this.readIds(index, rows, other, ids)
    }
    stored.formIds = new KernelColumn(rows, ids, stored.entries, null)
    return stored.formIds as KernelColumn
  }

  /** Fills `ids` for the column's first `rows`. `other` is the column that its context names. */
  readIds(index: i32, rows: Ints, other: KernelColumn | null, ids: Ints): void {
    const stored = this.columns[index]
    if (!this.contextMaker) this.contextMaker = new ContextMaker(this.layout())
    const contexts = (this.contextMaker as ContextMaker).make(stored.context, rows, stored.entries, other)
    if (this.startStream(stored.codedStart + stored.entryBytes, stored.idBytes, this.layout().rowsOf(index).length))
      codeIds<TableReading>(ids, stored.entries, contexts, stored.naming)
    else codeIds<Reading>(ids, stored.entries, contexts, stored.naming)
  }

  column(index: i32): KernelColumn {
    const stored = this.columns[index]
    if (stored.values) return stored.values as KernelColumn
    const formIds = this.formIds(index)
    let column = new KernelColumn(formIds.rows, formIds.ids, stored.entries, this.forms(index))
    if (stored.references.length > 0) {
      const referenced = new Array<KernelColumn>()
      this.descend()
      for (let at = 0; at < stored.references.length; at++) referenced.push(this.column(stored.references[at]))
      this.depth--
      column = resolveReferences(column, referenced, this.rawBytes - i32(this.valueBytes))
      for (let id = 0; id < column.entries; id++) this.valueBytes += column.spans.lengthOf(id)
      if (this.valueBytes > this.rawBytes) fail(Refusal.TOO_LARGE)
    }
    stored.values = column
    return column
  }

  /** A chain of references can end in a chain of contexts. Anything longer is a cycle. */
  descend(): void {
    if (++this.depth > 2 * (MAX_CHAIN + 1)) fail(Refusal.CIRCULAR)
  }
}
