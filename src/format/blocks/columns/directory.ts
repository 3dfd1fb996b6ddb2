// The head section of a block in columns: its shapes, and how and where each column is stored.
import { malformed } from '../../../errors.js'
import { BLOCK_BYTES } from '../../batch.js'
import { ByteList, Cursor } from '../../bytes.js'
import { COLUMN_CONTEXT } from './contexts.js'
import { BY_STEP } from './ids.js'
import { MAX_REFERENCES } from './references.js'
import { MAX_COLUMNS, MAX_SHAPES, readShapes, type Shape, writeShape } from './shapes.js'

/** No section of a block in columns is larger, inflated. */
export const MAX_SECTION_BYTES = 4 * BLOCK_BYTES
/** Templates up to this size go in the head, so that a query on small columns inflates nothing else. */
export const MAX_HEAD_TEXT = 2048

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
}

export interface Directory {
  shapes: Shape[]
  /** The coded shape of each record, which comes first in the coded section. */
  shapeIdBytes: number
  columns: ColumnEntry[]
  /** The templates of the small columns. */
  text: Buffer
}

export function writeDirectory({ shapes, shapeIdBytes, columns, text }: Directory): Buffer {
  const head = new ByteList(4096)
  for (const count of [shapes.length, columns.length, shapeIdBytes]) head.pushVarint(count)
  for (const column of columns) {
    const { entries, templates, context, naming, textBytes, poolBytes, entryBytes, idBytes, references } = column
    const sizes = [textBytes, poolBytes, entryBytes, idBytes]
    for (const value of [entries, templates, context, naming, ...sizes, references.length, ...references])
      head.pushVarint(value)
  }
  for (const shape of shapes) writeShape(shape, head)
  head.pushBytes(text)
  return head.contents()
}

export function readDirectory(head: Buffer, records: number): Directory {
  const input = new Cursor(head)
  const shapeCount = input.varint(MAX_SHAPES)
  const columnCount = input.varint(MAX_COLUMNS)
  if (shapeCount === 0) throw malformed('it has no shapes')
  const shapeIdBytes = input.varint(MAX_SECTION_BYTES)
  const columns = Array.from({ length: columnCount }, () => readColumnEntry(input, records, columnCount))
  const shapes = readShapes(input, shapeCount, columnCount)
  return { shapes, shapeIdBytes, columns, text: head.subarray(input.position) }
}

function readColumnEntry(input: Cursor, records: number, columnCount: number): ColumnEntry {
  const entries = input.varint(records)
  const templates = input.varint(entries)
  if (entries > 0 && templates === 0) throw malformed('a column has no templates')
  return {
    entries,
    templates,
    context: input.varint(COLUMN_CONTEXT + columnCount - 1),
    naming: input.varint(BY_STEP),
    textBytes: input.varint(MAX_SECTION_BYTES),
    poolBytes: input.varint(MAX_SECTION_BYTES),
    entryBytes: input.varint(MAX_SECTION_BYTES),
    idBytes: input.varint(MAX_SECTION_BYTES),
    references: Array.from({ length: input.varint(MAX_REFERENCES) }, () => input.varint(columnCount - 1)),
  }
}
