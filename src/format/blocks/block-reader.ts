// Reads a block's body, in any of its layouts.
import { crc32 } from 'node:zlib'
import {
  type Batch,
  BLOCK_BYTES,
  BLOCK_RECORDS,
  lineEnd,
  MAX_RECORD_BYTES,
  type Stamps,
  selectStamps,
} from '../../base/batch.js'
import { ByteCursor } from '../../base/bytes.js'
import { malformed, newerFormat } from '../../base/errors.js'
import { HoleKind } from '../../codec/boundary.js'
import { ColumnReader, readHoleRanges, verifyHoleRanges } from '../../codec/column-reader.js'
import {
  blockMayContain,
  candidatesIn,
  columnsMayContain,
  type Folding,
  type TextCandidates,
} from '../../codec/column-search.js'
import { MAX_SECTION_BYTES } from '../../codec/directory.js'
import { hasKeysInManyOrders, isTextShape, type Shape, type ShapedRecords } from '../../codec/shapes.js'
import { holdsCutRows } from '../../record/split-lines.js'
import { withFullMarks } from './erased.js'
import { type Cost, shareCosts } from './field-costs.js'
import type { Summary } from './messages.js'
import { BatchRecords, type Records } from './records.js'
import { isReadableSection, SectionReader } from './sections.js'
import { decodePlainStamps, decodeStamps } from './stamps.js'
import { followsReadingRules, renewedForJson } from './time-range.js'

export const PLAIN_LAYOUT = 1
export const COLUMN_LAYOUT = 2
/** Columns, with slots inside a string. It has its own number so that a reader that would misread them refuses it. */
export const WRAPPED_LAYOUT = 3
/** Columns of either kind, whose long streams are coded with tables. */
export const TABLED_LAYOUT = 4
const LAYOUTS = [PLAIN_LAYOUT, COLUMN_LAYOUT, WRAPPED_LAYOUT, TABLED_LAYOUT]

const DIGITS_ONLY = /^\d+$/

export type BlockDescription = Pick<
  Summary,
  'records' | 'rawBytes' | 'rawChecksum' | 'layout' | 'sections' | 'erased'
> &
  Partial<Pick<Summary, 'times' | 'hasCutLines'>>

/** False for a block that a newer pygmylog may have written. */
export function isFamiliarBlock({ layout, sections }: BlockDescription): boolean {
  return LAYOUTS.includes(layout) && sections.every(isReadableSection)
}

/** Whether a whole number could stand in the column with a point or an exponent. */
function mayRespellNumbers(reader: ColumnReader, column: number): boolean {
  const templates = reader.templateText(column)
  const hasOtherHoles = reader.holeKinds(column).some(({ kind }) => kind > HoleKind.PADDED)
  return hasOtherHoles || ['.', 'e', 'E'].some((mark) => templates.includes(mark))
}

function timesAndLevelsIn(sections: SectionReader, records: number): Stamps | undefined {
  const coded = sections.read('stamps', MAX_SECTION_BYTES)
  if (coded.length > 0) return decodeStamps(coded, records)
  const plain = sections.read('plainStamps', MAX_SECTION_BYTES)
  return plain.length > 0 ? decodePlainStamps(plain, records) : undefined
}

function stampsIn(sections: SectionReader, records: number): Stamps | undefined {
  const stamps = timesAndLevelsIn(sections, records)
  const blanks = sections.read('blanks', records)
  if (blanks.length === 0) return stamps
  if (!stamps || blanks.length < records) throw malformed('its blanks do not match its records')
  return { ...stamps, blanks }
}

/** The records of one block, decoded as far as they are asked for. */
export class BlockReader implements Records {
  readonly count: number
  readonly stamps: Stamps | undefined
  /** Set for a block in columns, unless those hold short marks. */
  readonly columns: ColumnReader | undefined
  /** The same, if fields are read from them. */
  readonly #fieldColumns: ColumnReader | undefined
  readonly #storedColumns: ColumnReader | undefined
  readonly #markGaps: Buffer
  readonly #summary: BlockDescription
  readonly #sections: SectionReader
  #plain: BatchRecords | undefined

  constructor(summary: BlockDescription, body: Buffer) {
    const { records, rawBytes, layout } = summary
    if (!LAYOUTS.includes(layout)) throw newerFormat(`block layout ${layout}`)
    // A mask can make a full block's records longer than short marks make up for.
    const mayBeLarge = layout === PLAIN_LAYOUT && (records === 1 || summary.erased !== undefined)
    const maxBytes = mayBeLarge ? MAX_RECORD_BYTES : BLOCK_BYTES
    if (records > BLOCK_RECORDS || records > rawBytes || rawBytes > maxBytes)
      throw malformed('it is larger than a block can be')
    const sections = new SectionReader(summary.sections, body)
    this.count = records
    this.stamps = stampsIn(sections, records)
    this.#summary = summary
    this.#sections = sections
    this.#markGaps = sections.read('shortMarks', 4 * rawBytes)
    if (layout === PLAIN_LAYOUT) return
    const columns = new ColumnReader(
      (name) => sections.read(name, MAX_SECTION_BYTES),
      records,
      rawBytes,
      layout === TABLED_LAYOUT,
    )
    columns.holeRanges = readHoleRanges(sections.read('ranges', MAX_SECTION_BYTES), columns.directory.columns.length)
    this.#storedColumns = columns
    if (this.#markGaps.length === 0) this.columns = columns
    if (!hasKeysInManyOrders(columns.shapes, records)) this.#fieldColumns = this.columns
  }

  shaped(): ShapedRecords {
    return this.#fieldColumns ?? this.#plainRecords().shaped()
  }

  build(rows?: Int32Array): Batch {
    if (!this.columns || this.#plain) return this.#plainRecords().build(rows)
    if (!rows || rows.length === this.count) return { ...this.columns.build(), stamps: this.stamps }
    return { ...this.columns.build(rows), stamps: selectStamps(this.stamps, rows) }
  }

  /** The first record without its values, if it is JSON in columns and nothing else. It builds no record. */
  firstOutline(): string | undefined {
    const shape = this.columns?.shapes[this.columns.shapeIds[0]]
    return !shape || isTextShape(shape) ? undefined : shape.text.toString('latin1')
  }

  hasCutLines(): boolean {
    const { times, hasCutLines = false } = this.#summary
    if (times && followsReadingRules(renewedForJson(times))) return hasCutLines
    const mayBeRuntimes = (shape: Shape): boolean => isTextShape(shape) || shape.text.includes('"log":')
    return this.columns?.shapes.some(mayBeRuntimes) !== false && holdsCutRows(this.build())
  }

  /** The stored bytes have their own checksum. This one also proves that they decode to what was written. */
  verify(): void {
    if (crc32(this.#storedRecords().data) !== this.#summary.rawChecksum)
      throw malformed('its records do not match their checksum')
    if (this.#storedColumns) verifyHoleRanges(this.#storedColumns)
    if (this.#markGaps.length > 0) this.#plainRecords()
  }

  costs(): Cost[] {
    return shareCosts(this.#summary.sections, this.#storedColumns)
  }

  mayContain(text: string, folding: Folding = 'none'): boolean {
    return !this.columns || blockMayContain(this.columns, text, folding)
  }

  candidates(text: string, folding: Folding): TextCandidates | undefined {
    return this.columns && candidatesIn(this.columns, text, folding)
  }

  valuesMayContain(columns: () => number[] | undefined, text: string): boolean {
    const reader = this.#fieldColumns
    const asked = reader && columns()
    if (!asked) return true
    const searched = reader.withReferenced(asked)
    const hasEscapes = searched.some((column) => reader.templateText(column).includes('\\'))
    if (DIGITS_ONLY.test(text) && searched.some((column) => mayRespellNumbers(reader, column))) return true
    return hasEscapes || columnsMayContain(reader, searched, text)
  }

  #plainRecords(): BatchRecords {
    if (this.#plain) return this.#plain
    const batch = { ...this.#storedRecords(), stamps: this.stamps }
    const gaps = this.#markGaps
    this.#plain = new BatchRecords(gaps.length > 0 ? withFullMarks({ batch, gaps }) : batch)
    return this.#plain
  }

  #storedRecords(): Batch {
    if (this.#storedColumns) return this.#storedColumns.build()
    const data = this.#sections.read('lines', this.#summary.rawBytes)
    const lengths = new ByteCursor(this.#sections.read('lengths', 4 * this.count))
    const ends = new Int32Array(this.count)
    for (let row = 0, at = 0; row < ends.length; row++) {
      at = lengths.bytes.length > 0 ? at + lengths.varint(data.length - at) : lineEnd(data, at)
      ends[row] = at
    }
    if ((ends.at(-1) ?? 0) !== this.#summary.rawBytes) throw malformed('its records do not add up to its size')
    return { data, ends }
  }
}
