// The head section of a block in columns: its shapes, and how and where each column is stored.

import { BLOCK_BYTES } from '../base/batch.js'
import { ByteCursor, ByteList } from '../base/bytes.js'
import { malformed } from '../base/errors.js'
import {
  COLUMN_CONTEXT,
  ColumnSection,
  EntryNumber,
  LAST_NAMING,
  MAX_COLUMNS,
  MAX_REFERENCES,
  MAX_SHAPES,
} from './boundary.js'
import { readShapes, type Shape } from './shapes.js'

/** No section of a block in columns is larger, inflated. */
export const MAX_SECTION_BYTES = 4 * BLOCK_BYTES
/** Templates up to this size go in the head, so that a query on small columns inflates nothing else. */
const MAX_HEAD_TEXT = 2048

/** The four sections of a block in columns, before compression. */
export interface ColumnSections {
  head: Buffer
  text: Buffer
  pool: Buffer
  coded: Buffer
}

export const COLUMN_SECTION_KINDS: Record<keyof ColumnSections, ColumnSection> = {
  head: ColumnSection.HEAD,
  text: ColumnSection.TEXT,
  pool: ColumnSection.POOL,
  coded: ColumnSection.CODED,
}

export interface ColumnEntry {
  entries: number
  templates: number
  context: number
  naming: number
  references: number[]
  /** The column's share of each section. Columns follow one another in each. */
  textBytes: number
  poolBytes: number
  entryBytes: number
  idBytes: number
  /** Where its templates are. */
  textSection: 'head' | 'text'
  textStart: number
}

export interface Directory {
  shapes: Shape[]
  /** Where the shapes are in the head. */
  shapesStart: number
  /** The coded shape of each record, which comes first in the coded section. */
  shapeIdBytes: number
  columns: ColumnEntry[]
}

/** `numbers` holds the columns' entries end to end, and `templates` their templates. */
export function writeHead(
  shapes: { count: number; stored: Buffer; idBytes: number },
  numbers: Int32Array,
  templates: Buffer,
): Pick<ColumnSections, 'head' | 'text'> {
  const [head, headText, text] = [new ByteList(4096), new ByteList(), new ByteList(templates.length)]
  let columnCount = 0
  for (
    let at = 0, textAt = 0;
    at < numbers.length;
    at += EntryNumber.FIRST_REFERENCE + numbers[at + EntryNumber.REFERENCE_COUNT], columnCount++
  ) {
    const own = templates.subarray(textAt, textAt + numbers[at + EntryNumber.TEXT_BYTES])
    ;(own.length > MAX_HEAD_TEXT ? text : headText).pushBytes(own)
    textAt += own.length
  }
  for (const value of [shapes.count, columnCount, shapes.idBytes, ...numbers]) head.pushVarint(value)
  head.pushBytes(shapes.stored)
  head.pushBytes(headText.contents())
  return { head: head.contents(), text: text.contents() }
}

export function readDirectory(head: Buffer, records: number): Directory {
  const input = new ByteCursor(head)
  const shapeCount = input.varint(MAX_SHAPES)
  const columnCount = input.varint(MAX_COLUMNS)
  if (shapeCount === 0) throw malformed('it has no shapes')
  const shapeIdBytes = input.varint(MAX_SECTION_BYTES)
  const columns: ColumnEntry[] = []
  while (columns.length < columnCount) columns.push(readColumnEntry(input, records, columnCount))
  const shapesStart = input.position
  const shapes = readShapes(input, shapeCount, columnCount)
  let [headEnd, textEnd, poolEnd, codedEnd] = [input.position, 0, 0, shapeIdBytes]
  for (const column of columns) {
    const isInHead = column.textSection === 'head'
    column.textStart = isInHead ? headEnd : textEnd
    if (isInHead) headEnd += column.textBytes
    else textEnd += column.textBytes
    poolEnd += column.poolBytes
    codedEnd += column.entryBytes + column.idBytes
  }
  if (Math.max(headEnd, textEnd, poolEnd, codedEnd) > MAX_SECTION_BYTES)
    throw malformed('its columns are larger than a section can be')
  return { shapes, shapesStart, shapeIdBytes, columns }
}

function readColumnEntry(input: ByteCursor, records: number, columnCount: number): ColumnEntry {
  const entries = input.varint(records)
  const templates = input.varint(entries)
  if (entries > 0 && templates === 0) throw malformed('a column has no templates')
  const context = input.varint(COLUMN_CONTEXT + columnCount - 1)
  const naming = input.varint(LAST_NAMING)
  const textBytes = input.varint(MAX_SECTION_BYTES)
  const poolBytes = input.varint(MAX_SECTION_BYTES)
  const entryBytes = input.varint(MAX_SECTION_BYTES)
  const idBytes = input.varint(MAX_SECTION_BYTES)
  const references: number[] = []
  for (let left = input.varint(MAX_REFERENCES); left > 0; left--) references.push(input.varint(columnCount - 1))
  const textSection = textBytes > MAX_HEAD_TEXT ? 'text' : 'head'
  return {
    entries,
    templates,
    context,
    naming,
    references,
    textBytes,
    poolBytes,
    entryBytes,
    idBytes,
    textSection,
    textStart: 0,
  }
}
