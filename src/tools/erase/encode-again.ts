// The frame that takes the place of a block from which something was erased.

import type { Batch } from '../../base/batch.js'
import { asBuffer } from '../../base/bytes.js'
import { malformed } from '../../base/errors.js'
import { BatchRecords } from '../../format/blocks/batch-records.js'
import { BlockReader } from '../../format/blocks/block-reader.js'
import { type EncodedBlock, encodeBlock } from '../../format/blocks/encode-block.js'
import { FieldReader } from '../../format/blocks/fields.js'
import { BLOCK, encodeFrame, SEAL } from '../../format/blocks/frames.js'
import { type Erased, type Summary, summaryMessage } from '../../format/blocks/messages.js'
import { runAtOnce } from '../../format/blocks/run-steps.js'
import { packSection, type Steps } from '../../format/blocks/sections.js'
import { withShortMarks } from '../../format/blocks/short-marks.js'
import { gatherStatistics } from '../../format/blocks/statistics.js'
import type { Profile } from '../../record/profile.js'

/** Version 1.0 counts a file's records afresh after a seal of another file, and so does not miss the erased ones. */
const SPACER = encodeFrame(SEAL, Buffer.alloc(0))
const GAPS_QUALITY = 5

export interface NewFrame {
  bytes: Buffer
  summary: Summary
}

function* encodeToFit(batch: Batch, profile: Profile): Steps<EncodedBlock> {
  const short = withShortMarks(batch)
  const { summary, body } = yield* encodeBlock(short?.batch ?? batch, profile)
  if (!short) return { summary, body }
  // Queries skip by these, so they describe the records as they are read.
  const records = new BatchRecords(batch)
  const statistics = yield* gatherStatistics(records, new FieldReader(records, profile), profile)
  const { bytes, ...section } = yield* packSection('shortMarks', short.gaps, GAPS_QUALITY)
  return {
    summary: { ...summary, ...statistics, sections: [...summary.sections, section] },
    body: Buffer.concat([body, bytes]),
  }
}

export function encodeAgain(old: Summary, batch: Batch, erased: Erased): NewFrame {
  const { fileId, writerId, sequence, writerRecords } = old
  const block = runAtOnce(encodeToFit(batch, old.profile))
  const recordsBefore = old.recordsBefore + old.records - batch.ends.length
  const summary = { ...block.summary, fileId, writerId, sequence, writerRecords, recordsBefore, erased }
  const message = summaryMessage.encode(summary)
  const readBack = new BlockReader(summaryMessage.decode(message), asBuffer(block.body)).build()
  if (!readBack.data.equals(batch.data) || !asBuffer(readBack.ends).equals(asBuffer(batch.ends)))
    throw malformed('its new form read back as other records')
  const frame = encodeFrame(BLOCK, message, asBuffer(block.body), summary.records)
  const needsSpacer = erased.records > 0 && !old.erased?.records
  return { bytes: needsSpacer ? Buffer.concat([SPACER, frame]) : frame, summary }
}
