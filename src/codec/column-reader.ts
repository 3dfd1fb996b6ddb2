// Reads a block in columns, and keeps the section that bounds the numbers in its holes.
import { crc32 } from 'node:zlib'
import { type Batch, NEWLINE } from '../base/batch.js'
import { asBuffer, ByteCursor, ByteList } from '../base/bytes.js'
import { malformed } from '../base/errors.js'
import { type ColumnSection, HoleKind } from './boundary.js'
import { COLUMN_SECTION_KINDS, type ColumnSections, type Directory, readDirectory } from './directory.js'
import { Kernel, KernelColumn, KernelRecords } from './kernel.js'
import { type Column, DistinctValues, type Shape, type StoredNumbers } from './shapes.js'

/** Small enough to stay in the processor's cache until it is used. */
const BUILT_SLICE_BYTES = 128 * 1024

const HOLE_NAMES: Record<HoleKind, string> = {
  [HoleKind.INTEGER]: 'digits',
  [HoleKind.PADDED]: 'digits',
  [HoleKind.TIME_WITH_T]: 'time',
  [HoleKind.TIME_WITH_SPACE]: 'time',
  [HoleKind.COUNTER]: 'counter',
  [HoleKind.TIMER]: 'timer',
  [HoleKind.HEX]: 'hex',
  [HoleKind.UUID]: 'uuid',
}

/** Each template is a token, or a reference, or can print no letter of an id: it has no such text, escape or hole. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are how templates are stored
const WHOLE_TOKENS = /^(?:(?:\x01[\x07\x08].|[\x10-\x1f]|(?:\x01[\x01-\x04\x06].|[^\0-\x1fa-f\\])*)\0)*$/s

const RANGED_KINDS = [HoleKind.INTEGER, HoleKind.COUNTER]
/** A smaller dictionary is decoded in no time. */
const MIN_RANGED_ENTRIES = 1024
/** A smaller one is parsed in no time. */
const MIN_TYPED_ENTRIES = 64

/** Bounds the numbers in a large column's holes of one kind, so that a search need not decode its dictionary. */
export interface HoleRange {
  column: number
  kind: number
  least: number
  most: number
}

/** A large column whose values refer to no others, so that the kernel can give its numbers as it decodes them. */
class NumberColumn extends KernelColumn {
  numbers(ofTimes: boolean): StoredNumbers {
    const { size } = this
    const packed = this.run((kernel) => kernel.copyOf(kernel.call.columnNumbers(this.index, ofTimes ? 1 : 0)))
    const numbers = new Float64Array(packed, 0, size)
    return { numbers, others: DistinctValues.unpack(packed, numbers.byteLength) }
  }
}

/** Decodes a block in columns, each part only when it is first asked for. */
export class ColumnReader extends KernelRecords {
  readonly isDecoding = true
  readonly directory: Directory
  /** Whether its long streams are coded with tables. */
  readonly hasTables: boolean
  /** Set by whoever has the block's optional sections. */
  holeRanges: HoleRange[] = []
  readonly #records: number
  readonly #rawBytes: number
  readonly #section: (name: keyof ColumnSections) => Buffer

  constructor(section: (name: keyof ColumnSections) => Buffer, records: number, rawBytes: number, hasTables: boolean) {
    super()
    this.hasTables = hasTables
    this.#section = section
    this.#records = records
    this.#rawBytes = rawBytes
    this.directory = readDirectory(section('head'), records)
    if (this.directory.columns.reduce((sum, { entries }) => sum + entries, 0) > rawBytes)
      throw malformed('it has more values than bytes')
  }

  get shapes(): Shape[] {
    return this.directory.shapes
  }

  setUp(kernel: Kernel): void {
    const { shapes, shapesStart, shapeIdBytes, columns } = this.directory
    kernel.call.startRead(
      this.#records,
      this.#rawBytes,
      shapeIdBytes,
      shapesStart,
      shapes.length,
      this.hasTables ? 1 : 0,
    )
    const { addColumn, addReference } = kernel.call
    for (const column of columns) {
      const { entries, templates, context, naming, textSection, textStart, textBytes } = column
      const section = COLUMN_SECTION_KINDS[textSection]
      addColumn(
        entries,
        templates,
        context,
        naming,
        section,
        textStart,
        textBytes,
        column.poolBytes,
        column.entryBytes,
        column.idBytes,
      )
      for (const reference of column.references) addReference(reference)
    }
  }

  protected override openColumn(index: number): Column {
    const { entries, references } = this.directory.columns[index]
    const givesNumbers = entries >= MIN_TYPED_ENTRIES && references.length === 0
    return new (givesNumbers ? NumberColumn : KernelColumn)((work) => this.run(work), index)
  }

  loadSection(kernel: Kernel, kind: ColumnSection): void {
    const names = Object.keys(COLUMN_SECTION_KINDS) as (keyof ColumnSections)[]
    const section = this.#section(names.find((name) => COLUMN_SECTION_KINDS[name] === kind) as keyof ColumnSections)
    kernel.bytesAt(kernel.call.setSection(kind, section.length), section.length).set(section)
  }

  /** Gives `use` all the records, in slices that it must not keep, and returns where each record ends. */
  #buildInSlices(use: (slice: Buffer, at: number) => void): Int32Array {
    return this.run((kernel) => {
      const endsAt = kernel.call.newInts(this.#records)
      const builder = kernel.call.newBuilder(0, endsAt)
      const nextSlice = (): Buffer => kernel.bytes(kernel.call.buildSlice(builder, BUILT_SLICE_BYTES))
      let built = 0
      for (let slice = nextSlice(); slice.length > 0; slice = nextSlice()) {
        use(slice, built)
        built += slice.length
      }
      if (built !== this.#rawBytes) throw malformed('its records are smaller than it declares')
      return kernel.ints(endsAt).slice()
    })
  }

  #buildAll(): Batch {
    const data = Buffer.allocUnsafe(this.#rawBytes)
    return { data, ends: this.#buildInSlices((slice, at) => data.set(slice, at)) }
  }

  #buildSome(rows: Int32Array): Batch {
    return this.run((kernel) => {
      const endsAt = kernel.call.newInts(rows.length)
      const builder = kernel.call.newBuilder(kernel.putInts(rows), endsAt)
      // One byte more than there can be, so that one slice has them all.
      const data = Buffer.from(kernel.bytes(kernel.call.buildSlice(builder, this.#rawBytes + 1)))
      return { data, ends: kernel.ints(endsAt).slice() }
    })
  }

  /** The records in `rows`, or all of them. */
  build(rows?: Int32Array): Batch {
    const isTerminated = this.shapes.every(({ text, cuts }) => text.at(-1) === NEWLINE && cuts.at(-1) !== text.length)
    const { data, ends } = rows ? this.#buildSome(rows) : this.#buildAll()
    return { data, ends, isTerminated }
  }

  /** Whether its records end at these places, and have this checksum. */
  holds(ends: Int32Array, checksum: number): boolean {
    let own = 0
    const builtEnds = this.#buildInSlices((slice) => {
      own = crc32(slice, own)
    })
    return own === checksum && asBuffer(builtEnds).equals(asBuffer(ends))
  }

  /** A column's templates, as they are stored. */
  templateText(index: number): Buffer {
    const { textSection, textStart, textBytes } = this.directory.columns[index]
    return this.#section(textSection).subarray(textStart, textStart + textBytes)
  }

  /** The kinds of hole in a column's templates: their numbers, and names for people. */
  holeKinds(index: number): { kind: number; name: string }[] {
    const kinds = this.run(({ call }) => call.holeKinds(index))
    return Object.entries(HOLE_NAMES)
      .map(([kind, name]) => ({ kind: Number(kind), name }))
      .filter(({ kind }) => (kinds >> kind) & 1)
  }

  /** Whether each of a column's values that could be a hexadecimal id is one token of the pool, and nothing else. */
  hasOnlyWholeTokens(index: number): boolean {
    return this.withReferenced([index]).every(
      (column) =>
        this.directory.columns[column].textSection === 'head' &&
        WHOLE_TOKENS.test(this.templateText(column).toString('latin1')),
    )
  }

  /** The columns, and all that their values refer to. */
  withReferenced(columns: number[]): number[] {
    const all = new Set(columns)
    for (const column of all) for (const other of this.directory.columns[column].references) all.add(other)
    return [...all]
  }
}

/** It decodes the column's dictionary. With no such hole, `least` is above `most`. */
function measureRange(reader: ColumnReader, column: number, kind: number): HoleRange {
  return Kernel.run(reader, ({ call }) => ({
    column,
    kind,
    least: call.leastInHoles(column, kind),
    most: call.mostInHoles(column, kind),
  }))
}

/** The section for a block, which is empty unless it has a large column with such holes. */
export function writeHoleRanges(reader: ColumnReader): Buffer {
  const section = new ByteList()
  for (const [column, { entries }] of reader.directory.columns.entries()) {
    for (const kind of entries >= MIN_RANGED_ENTRIES ? RANGED_KINDS : []) {
      const { least, most } = measureRange(reader, column, kind)
      if (least <= most) for (const number of [column, kind, least, most - least]) section.pushVarint(number)
    }
  }
  return section.contents()
}

/** Kinds of hole that a later version may add here are left out. */
export function readHoleRanges(section: Buffer, columnCount: number): HoleRange[] {
  const input = new ByteCursor(section)
  const ranges: HoleRange[] = []
  while (input.position < section.length) {
    const [column, kind, least] = [columnCount - 1, 255, Number.MAX_SAFE_INTEGER].map((max) => input.varint(max))
    ranges.push({ column, kind, least, most: least + input.varint(Number.MAX_SAFE_INTEGER - least) })
  }
  return ranges.filter(({ kind }) => RANGED_KINDS.includes(kind))
}

export function verifyHoleRanges(reader: ColumnReader): void {
  for (const stored of reader.holeRanges) {
    const { least, most } = measureRange(reader, stored.column, stored.kind)
    if (least < stored.least || most > stored.most) throw malformed('a number is outside its declared range')
  }
}
