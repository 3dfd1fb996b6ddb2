// The one way into a block's records. How they are laid out is known only to the files behind this one.

import type { Batch } from '../../base/batch.js'
import { asBuffer } from '../../base/bytes.js'
import { type BlockDescription, BlockReader } from './block-reader.js'
import { BatchRecords, type Records } from './records.js'

export type { Folding } from '../../codec/column-search.js'
export { commonRows, type TextCandidates } from '../../codec/column-search.js'
export { isFamiliarBlock } from './block-reader.js'
export type { Cost } from './field-costs.js'
export type { Records }

/** Plain data, which may have come from another thread. */
export type StoredRecords = { summary: BlockDescription; body: Uint8Array } | { batch: Batch }

/** Nothing but the stamps is decoded until it is asked for. */
export function openBlock(summary: BlockDescription, body: Uint8Array): BlockReader {
  return new BlockReader(summary, asBuffer(body))
}

export function openRecords(stored: StoredRecords): Records {
  if ('batch' in stored) return new BatchRecords({ ...stored.batch, data: asBuffer(stored.batch.data) })
  return openBlock(stored.summary, stored.body)
}

/** The text of the records in `rows`, or of all. */
export function decodeRecords(stored: StoredRecords, rows?: Int32Array): Batch {
  return openRecords(stored).build(rows)
}
