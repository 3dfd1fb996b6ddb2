// Encodes a scanned block in short steps, so that a caller on the app's thread can pause between them.
import { BY_NUMBER, COLUMN_CONTEXT, EntryNumber, MIN_TABLED_ITEMS } from '../boundary'
import { ContextChooser, chooseNaming } from './choose-contexts'
import { chooseReferences } from './choose-references'
import { ContextMaker, Contexts } from './contexts'
import { Pool, tabledEntries, writeEntries } from './entry-coder'
import { codeIds } from './id-coder'
import { Bytes, Ints, markMemory, newInts, takeBackTo } from './memory'
import { replaceReferences } from './references'
import { ScannedBlock } from './shape-scanner'
import { finishWriting, startWriting } from './symbols'
import { KernelColumn } from './table'
import { Templated } from './templates'
import { TableWriting, Writing } from './ways'

/** Enough for most blocks, since a list that moves keeps a column's working memory from being taken back. */
const OUTPUT_BYTES: i32 = 262144

export class ColumnEncoder {
  /** For each column, the numbers of its entry in the directory, in their stored order. */
  directory: Bytes = new Bytes(1024)
  /** Every column's templates. */
  text: Bytes = new Bytes(OUTPUT_BYTES)
  pool: Pool = new Pool()
  coded: Bytes = new Bytes(OUTPUT_BYTES)
  shapeIdBytes: i32 = 0
  scanned: ScannedBlock
  independent: Ints
  hasTables: bool
  references: StaticArray<i32[]>
  /** The columns with forms for values. */
  forms: StaticArray<KernelColumn>
  contextMaker: ContextMaker
  chooser: ContextChooser | null = null
  contexts: Ints | null = null
  replaced: i32 = 0
  studied: i32 = 0
  written: i32 = 0

  constructor(scanned: ScannedBlock, independent: Ints, hasTables: bool) {
    this.hasTables = hasTables
    this.scanned = scanned
    this.independent = independent
    this.references = chooseReferences(scanned, independent)
    this.forms = new StaticArray<KernelColumn>(scanned.columns.length)
    this.contextMaker = new ContextMaker(scanned.layout)
    const shapeCount = scanned.layout.shapes.length
    this.shapeIdBytes = this.writeIds(scanned.layout.shapeIds, shapeCount, new Contexts(shapeCount), BY_NUMBER)
  }

  /** Starts a stream of this many ids or entries, and says whether it has tables. */
  startStream(items: i32): bool {
    const isTabled = this.hasTables && items >= MIN_TABLED_ITEMS
    startWriting(isTabled, this.coded)
    return isTabled
  }

  /** Gives the stream's length. */
  writeIds(ids: Ints, entries: i32, contexts: Contexts, naming: i32): i32 {
    const isTabled = this.startStream(ids.length)
    if (isTabled) codeIds<TableWriting>(ids, entries, contexts, naming)
    else codeIds<Writing>(ids, entries, contexts, naming)
    return finishWriting(isTabled, this.coded)
  }

  /** Does about one column's work, and says whether any is left. */
  step(): bool {
    const chooser = this.chooser
    if (this.replaced < this.forms.length) this.replace(this.replaced++)
    else if (!chooser) this.chooser = new ContextChooser(this.scanned.layout, this.forms)
    else if (this.studied < chooser.order.length)
      chooser.study(this.studied, this.independent[chooser.order[this.studied++]] !== 0)
    else if (!this.contexts) this.contexts = chooser.finish()
    else this.writeNext()
    return this.written < this.forms.length
  }

  replace(index: i32): void {
    const columns = this.scanned.columns
    const referenced = new Array<KernelColumn>()
    for (let at = 0; at < this.references[index].length; at++) referenced.push(columns[this.references[index][at]])
    this.forms[index] = referenced.length > 0 ? replaceReferences(columns[index], referenced) : columns[index]
  }

  writeNext(): void {
    const index = this.written++
    const column = this.forms[index]
    const context = (this.contexts as Ints)[index]
    const other = context >= COLUMN_CONTEXT ? this.forms[context - COLUMN_CONTEXT] : null
    // Before the mark, since it can leave an index in the other column.
    const contexts = column.entries > 1 ? this.contextMaker.make(context, column.rows, column.entries, other) : null
    const mark = markMemory()
    this.write(index, context, contexts)
    const isClear =
      max(this.directory.start, max(this.text.start, this.coded.start)) < mark && this.pool.liesBelow(mark)
    if (isClear) takeBackTo(mark)
  }

  write(index: i32, context: i32, contexts: Contexts | null): void {
    const column = this.forms[index]
    const templated = new Templated(column.spans)
    const poolStart = this.pool.bytes.length
    this.text.append(templated.text.start, templated.text.length)
    const isTabled = this.startStream(tabledEntries(column.entries, templated.count))
    if (isTabled) writeEntries<TableWriting>(templated, this.pool)
    else writeEntries<Writing>(templated, this.pool)
    const entryBytes = finishWriting(isTabled, this.coded)

    const naming = contexts ? chooseNaming(column.ids, column.entries, contexts) : BY_NUMBER
    const idBytes = contexts ? this.writeIds(column.ids, column.entries, contexts, naming) : 0
    const references = this.references[index]
    const entry = newInts(EntryNumber.FIRST_REFERENCE)
    entry[EntryNumber.ENTRIES] = column.entries
    entry[EntryNumber.TEMPLATES] = templated.count
    entry[EntryNumber.CONTEXT] = context
    entry[EntryNumber.NAMING] = naming
    entry[EntryNumber.TEXT_BYTES] = templated.text.length
    entry[EntryNumber.POOL_BYTES] = this.pool.bytes.length - poolStart
    entry[EntryNumber.ENTRY_BYTES] = entryBytes
    entry[EntryNumber.ID_BYTES] = idBytes
    entry[EntryNumber.REFERENCE_COUNT] = references.length
    for (let at = 0; at < entry.length; at++) this.directory.pushInt(entry[at])
    for (let at = 0; at < references.length; at++) this.directory.pushInt(references[at])
  }
}
