// Erases from a block, and encodes the frame that takes its place. The records that stay keep their time and level, by
// a stamp or a blank where they took those from a record that goes.
import { isDeepStrictEqual } from 'node:util'
import { type Batch, BLANK, MAX_RECORD_BYTES, recordAt, type Stamps, selectRecords, textAt } from '../../base/batch.js'
import { asBuffer } from '../../base/bytes.js'
import { quietly } from '../../base/disk.js'
import { malformed } from '../../base/errors.js'
import { encodeMaskedBlock } from '../../format/blocks/encode-block.js'
import { withErased } from '../../format/blocks/erased.js'
import { BLOCK, encodeFrame, SEAL } from '../../format/blocks/frames.js'
import { type Erased, profileMessage, type Summary, summaryMessage } from '../../format/blocks/messages.js'
import { decodeRecords } from '../../format/blocks/open-block.js'
import { runAtOnce } from '../../format/blocks/run-steps.js'
import { isKnownSection } from '../../format/blocks/sections.js'
import type { BlockFrame } from '../../format/blocks/walk-frames.js'
import { type DataChunk, openBatch, openRowGroup } from '../../query/data-chunk.js'
import { everyRowOf, NO_ROWS, rowsWithout } from '../../query/row-sets.js'
import type { Carry } from '../../record/inheritance.js'
import { isObject, parseJson, stringifyJson } from '../../record/json.js'
import { isPlacedLevel, levelName } from '../../record/levels.js'
import type { Profile } from '../../record/profile.js'
import { parseLayout } from '../../schema/layout.js'
import { blockKey } from '../../storage/position.js'
import { type RowGroup, rowGroupOfBlock } from '../../storage/row-groups.js'
import { type Eraser, type FileErasure, NO_CARRIES } from './erasure.js'
import type { Mask } from './mask.js'

export const IN_SCHEMA = "the text is in the log's schema, which is kept"
export const ACROSS_FIELDS = 'the text is in the keys or the punctuation of typed rows, which are kept'
export const ACROSS_ROWS = 'the text runs over several typed rows; mask its part in each'
/** Version 1.0 counts a file's records afresh after a seal of another file, and so does not miss the erased ones. */
const SPACER = encodeFrame(SEAL, Buffer.alloc(0))

interface NewFrame {
  bytes: Buffer
  summary: Summary
}

interface BlockChange {
  records: number
  /** Absent when only counting. */
  encoded?: NewFrame
}

export function isInProfile(mask: Mask, profile: Profile): boolean {
  return mask.isInSchema(profileMessage.encode(profile))
}

/** `matching` is what `inRecords` gave. A typed row is masked value by value, which misses a part of the text. */
export function isAcrossRows(mask: Mask, batch: Batch, matching: Map<number, Buffer>): boolean {
  return [...matching.keys()].some((index) => !mask.isIn(textAt(batch, index)))
}

function withRecords(batch: Batch, changed: Map<number, Buffer>): Batch {
  if (changed.size === 0) return batch
  const records = Array.from(batch.ends.keys(), (index) => changed.get(index) ?? recordAt(batch, index))
  const ends = new Int32Array(records.length)
  for (const [index, { length }] of records.entries()) ends[index] = (ends[index - 1] ?? 0) + length
  if (records.reduce((sum, { length }) => sum + length, 0) > MAX_RECORD_BYTES)
    throw malformed('masking would make it larger than a block can be')
  return { data: Buffer.concat(records), ends, stamps: batch.stamps }
}

/** Undefined if the block stays as it is. Throws if it is malformed. */
export async function rewriteBlock(
  file: FileErasure,
  frame: BlockFrame,
  shouldEncode: boolean,
): Promise<BlockChange | undefined> {
  const { eraser, path, uncleaned } = file
  const { summary } = frame
  const { profile, writerId, sequence } = summary
  const { filter, mask, carries } = eraser
  const taken = carries.get(blockKey(summary)) ?? NO_CARRIES
  const rowGroup = rowGroupOfBlock(path, frame, frame.body as Buffer)
  const matches = filter && (await eraser.matchesIn(rowGroup, uncleaned))
  const before = matches?.chunk.within({ carry: taken.before }) ?? openRowGroup(rowGroup, { carry: taken.before })
  const gone = matches?.rows ?? NO_ROWS
  const masked = mask ? maskedRecords(file, mask, summary, before.build()) : new Map<number, Buffer>()
  const count = gone.length + masked.size
  const handed = before.carry
  const handOn = (after: Carry): void => {
    const key = blockKey({ writerId, sequence: sequence + 1 })
    // A copy that is erased already no longer knows what the next block used to take.
    if (count > 0 || !summary.erased || !carries.has(key)) carries.set(key, { before: handed, after })
  }
  if (count === 0 && isDeepStrictEqual(taken.before, taken.after)) {
    handOn(handed)
    return undefined
  }

  before.verify()
  const indexes = rowsWithout(undefined, before.count, gone)
  const left = selectRecords(withRecords(before.build(), masked), indexes)
  const batch = withKeptStamps({ batch: left, profile, indexes, before, carry: taken.after, mask })
  handOn(openBatch(batch, profile, { carry: taken.after }).carry)
  if (count === 0 && batch === left) return undefined
  if (!shouldEncode) return { records: count }
  const erased = withErased(summary, gone, masked.size > 0 ? mask?.id : undefined)
  return {
    records: count,
    encoded: encodeAgain(summary, indexes.length > 0 ? batch : { ...batch, stamps: undefined }, erased),
  }
}

function maskedRecords(file: FileErasure, mask: Mask, summary: Summary, batch: Batch): Map<number, Buffer> {
  const { path, uncleaned } = file
  const { profile, sections } = summary
  if (isInProfile(mask, profile)) uncleaned.add(IN_SCHEMA)
  if (mask.isAcrossUtf16Records(batch))
    uncleaned.add('the text runs over several lines of UTF-16; mask each of its lines')
  const masked = profile.rowLayout ? maskedRows(file, mask, profile.rowLayout, batch) : mask.inRecords(batch, path)
  // A block that is written again loses such a section.
  if (masked.size === 0 && !sections.every(isKnownSection))
    uncleaned.add('a block has a section from a newer pygmylog, which is kept')
  return masked
}

function maskedRows(
  { path, uncleaned }: FileErasure,
  mask: Mask,
  layoutJson: string,
  batch: Batch,
): Map<number, Buffer> {
  const layout = parseLayout(layoutJson)
  const hasBytes = layout.flat().some(({ type }) => type === 'bytes')
  const masked = new Map<number, Buffer>()
  const matching = mask.inRecords(batch, path)
  for (const index of hasBytes ? batch.ends.keys() : matching.keys()) {
    let line = textAt(batch, index)
    const row = quietly(() => parseJson(line))
    if (!isObject(row)) throw malformed('a row is not JSON')
    const changed = mask.inRow(row, layout)
    if (changed !== row) {
      line = `${stringifyJson(changed)}\n`
      masked.set(index, Buffer.from(line))
    }
    if (mask.isIn(line)) uncleaned.add(ACROSS_FIELDS)
  }
  if (isAcrossRows(mask, batch, matching)) uncleaned.add(ACROSS_ROWS)
  return masked
}

/** The records that stay in a block. */
interface Survivors {
  batch: Batch
  profile: Profile
  /** For each of them, its index among `before`. */
  indexes: Int32Array
  before: DataChunk
  /** What the block before them now hands on. */
  carry: Carry
  mask?: Mask
}

function levelNameAt({ levels }: DataChunk, index: number, profile: Profile): string | undefined {
  return levelName(levels?.values[levels.ids[index]], profile.levels)
}

function copyOfStamps({ ends, stamps }: Batch): Stamps {
  return {
    times: stamps?.times.slice() ?? new Float64Array(ends.length).fill(Number.NaN),
    levels: stamps?.levels.slice() ?? new Int32Array(ends.length).fill(-1),
    levelNames: [...(stamps?.levelNames ?? [])],
    blanks: stamps?.blanks && Uint8Array.from(stamps.blanks),
  }
}

/** Undefined if no record needs one more. */
function withMoreStamps({ batch, profile, indexes, before, carry, mask }: Survivors): Batch | undefined {
  const now = openBatch(batch, profile, { carry })
  const stamps = copyOfStamps(batch)
  let isChanged = false
  const blank = (row: number, part: number): void => {
    stamps.blanks ??= new Uint8Array(indexes.length)
    isChanged ||= (stamps.blanks[row] & part) === 0
    stamps.blanks[row] |= part
  }
  for (const [row, index] of indexes.entries()) {
    const time = Math.floor(before.times[index])
    if (time >= 0 && time !== Math.floor(now.times[row]) && time !== stamps.times[row]) {
      stamps.times[row] = time
      isChanged = true
    }
    if (Number.isNaN(time) && !Number.isNaN(now.times[row])) blank(row, BLANK.time)
    const level = levelNameAt(before, index, profile)
    if (stamps.levels[row] >= 0 || level === levelNameAt(now, row, profile)) continue
    // Any text can stand where a level should, and a stamp must not keep what was masked.
    if (!level || (mask?.isIn(level) && !isPlacedLevel(level, profile))) {
      blank(row, BLANK.level)
      continue
    }
    if (!stamps.levelNames.includes(level)) stamps.levelNames.push(level)
    stamps.levels[row] = stamps.levelNames.indexOf(level)
    isChanged = true
  }
  return isChanged ? { ...batch, stamps } : undefined
}

/** The same batch, if it needs none. A stamp is handed on to the lines after it, so those are looked at again. */
function withKeptStamps(survivors: Survivors): Batch {
  for (let { batch } = survivors; ; ) {
    const stamped = withMoreStamps({ ...survivors, batch })
    if (!stamped) return batch
    batch = stamped
  }
}

function encodeAgain(old: Summary, batch: Batch, erased: Erased): NewFrame {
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

/** Whether a journal's first lines take their time or level from a record that is erased. Only a block can keep those. */
export function needsStamps({ carries }: Eraser, journal: RowGroup): boolean {
  const taken = journal.id && carries.get(blockKey(journal.id))
  if (!taken || isDeepStrictEqual(taken.before, taken.after)) return false
  const before = openRowGroup(journal, { carry: taken.before })
  const [batch, indexes] = [before.build(), everyRowOf(before.count)]
  return withKeptStamps({ batch, profile: journal.profile, indexes, before, carry: taken.after }) !== batch
}
