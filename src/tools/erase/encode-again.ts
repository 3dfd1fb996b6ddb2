// The frame that takes the place of a block from which something was erased.

import type { Batch } from '../../base/batch.js'
import { asBuffer } from '../../base/bytes.js'
import { malformed } from '../../base/errors.js'
import { encodeMaskedBlock } from '../../format/blocks/encode-block.js'
import { BLOCK, encodeFrame, SEAL } from '../../format/blocks/frames.js'
import { type Erased, type Summary, summaryMessage } from '../../format/blocks/messages.js'
import { decodeRecords } from '../../format/blocks/open-block.js'
import { runAtOnce } from '../../format/blocks/run-steps.js'

/** Version 1.0 counts a file's records afresh after a seal of another file, and so does not miss the erased ones. */
const SPACER = encodeFrame(SEAL, Buffer.alloc(0))

export interface NewFrame {
  bytes: Buffer
  summary: Summary
}

export function encodeAgain(old: Summary, batch: Batch, erased: Erased): NewFrame {
  const { fileId, writerId, sequence, writerRecords } = old
  const block = runAtOnce(encodeMaskedBlock(batch, old.profile))
  const recordsBefore = old.recordsBefore + old.records - batch.ends.length
  const summary = { ...block.summary, fileId, writerId, sequence, writerRecords, recordsBefore, erased }
  const message = summaryMessage.encode(summary)
  const readBack = decodeRecords({ summary: summaryMessage.decode(message), body: block.body })
  if (!readBack.data.equals(batch.data) || !asBuffer(readBack.ends).equals(asBuffer(batch.ends)))
    throw malformed('its new form read back as other records')
  const frame = encodeFrame(BLOCK, message, asBuffer(block.body), summary.records)
  const needsSpacer = erased.records > 0 && !old.erased?.records
  return { bytes: needsSpacer ? Buffer.concat([SPACER, frame]) : frame, summary }
}
