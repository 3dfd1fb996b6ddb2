// What an erasure replaces with `[erased]` in the records that it keeps: one text, or secrets.
import type { Batch } from '../../base/batch.js'
import type { JsonObject } from '../../record/json.js'
import type { RowLayout } from '../../schema/layout.js'

export interface Mask {
  /** Identifies this erasure in the blocks that it rewrites. It is random, so that it reveals nothing of what went. */
  readonly id: string
  isIn(text: string): boolean
  /** Whether a log's schema, which is never changed, has it. */
  isInSchema(schema: Buffer): boolean
  /** For one line, or one JSON value. */
  inLine(line: string): string
  /** The records that change, by row. */
  inRecords(batch: Batch, path: string): Map<number, Buffer>
  /** A typed row that still follows its layout. What is unchanged is given back as it came. */
  inRow(row: JsonObject, layout: RowLayout): JsonObject
  /** Whether it runs over several records of UTF-16, where `inRecords` cannot follow it. */
  isAcrossUtf16Records(batch: Batch): boolean
  /** What shows only once every file has been searched. */
  lateProblems(): { path: string; problem: string }[]
}
