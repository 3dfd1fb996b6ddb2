// What erasing leaves in a block. A row keeps the number that it was written with, so that positions hold.
//
// A mask can make a full block's records longer than a block may be. Some marks are then stored as one byte, which is
// what version 1.0 shows, and a section says where they are.

import { type Batch, BLOCK_BYTES, BLOCK_RECORDS, recordAt } from '../../base/batch.js'
import { ByteCursor, ByteList } from '../../base/bytes.js'
import { malformed } from '../../base/errors.js'
import type { Erased, Section, Summary } from './messages.js'
import { SECTION_KINDS } from './sections.js'

export const MARK = '[erased]'
const MARK_BYTES = Buffer.from(MARK)
const SHORT_MARK = 0x2a
const SAVED_BYTES = MARK.length - 1
const GAP_BYTES = 4

type Counted = Pick<Summary, 'records' | 'erased'>

/** The block's records before any was erased. */
export function writtenRecords({ records, erased }: Counted): number {
  return records + (erased?.records ?? 0)
}

/** Each run of erased rows, as its first row and the one after its last. */
function* erasedRuns(summary: Counted): Generator<[number, number]> {
  const input = new ByteCursor(Buffer.from(summary.erased?.runs ?? '', 'hex'))
  const written = writtenRecords(summary)
  for (let row = 0; input.position < input.bytes.length; ) {
    const start = row + input.varint(written - row)
    row = start + input.varint(written - start)
    yield [start, row]
  }
}

export function checkErasedRows(summary: Counted): void {
  let erased = 0
  for (const [start, end] of erasedRuns(summary)) erased += end - start
  if (erased !== summary.erased?.records || writtenRecords(summary) > BLOCK_RECORDS)
    throw malformed('its erased rows do not add up')
}

/** For each row that was written, 1 if it is erased. */
function erasedFlags(summary: Counted): Uint8Array {
  const flags = new Uint8Array(writtenRecords(summary))
  for (const [start, end] of erasedRuns(summary)) flags.fill(1, start, end)
  return flags
}

/** For each record that is left, the row that it was written as. */
export function writtenRows(summary: Counted): Int32Array {
  const flags = erasedFlags(summary)
  return Int32Array.from(flags.keys()).filter((row) => flags[row] === 0)
}

/** What the summary says once these of its present records are gone too. */
export function withErased(summary: Counted, gone: Int32Array, maskId: string | undefined): Erased {
  const flags = erasedFlags(summary)
  const rows = writtenRows(summary)
  for (const index of gone) flags[rows[index]] = 1
  const runs = new ByteList()
  for (let row = 0, start = flags.indexOf(1); start >= 0; start = flags.indexOf(1, row)) {
    runs.pushVarint(start - row)
    row = flags.indexOf(0, start)
    if (row < 0) row = flags.length
    runs.pushVarint(row - start)
  }
  const { records = 0, rewrites = 0, maskIds = [] } = summary.erased ?? {}
  return {
    records: records + gone.length,
    runs: runs.contents().toString('hex'),
    rewrites: rewrites + 1,
    maskIds: maskId === undefined ? maskIds : [...maskIds, maskId],
  }
}

/** Whether `copy` shows no text that was masked in `other`, a copy of the same block. */
export function hasMasksOf(copy: Summary, other: Summary): boolean {
  const isAlike = copy.rawChecksum === other.rawChecksum && copy.erased?.runs === other.erased?.runs
  return isAlike || (other.erased?.maskIds ?? []).every((id) => copy.erased?.maskIds.includes(id))
}

/** The rows that `copy` still has, of those that were erased from others. */
export function rowsErasedElsewhere(copy: Summary, others: Summary[]): Int32Array {
  const flags = others.map(erasedFlags)
  return writtenRows(copy).filter((row) => flags.some((erased) => erased[row] === 1))
}

export interface Shortened {
  batch: Batch
  /** The section: for each short mark, the count of bytes between it and the one before. */
  gaps: Buffer
}

/** Undefined if the records fit a block as they are, or would not even then. */
export function withShortMarks(batch: Batch): Shortened | undefined {
  const needed = Math.ceil((batch.data.length - BLOCK_BYTES) / SAVED_BYTES)
  if (needed <= 0 || batch.ends.length === 1) return undefined
  const data = new ByteList(BLOCK_BYTES)
  const gaps = Buffer.alloc(needed * GAP_BYTES)
  let [count, lastEnd] = [0, 0]
  const ends = batch.ends.map((_, row) => {
    let rest = recordAt(batch, row)
    for (let at = rest.indexOf(MARK_BYTES); at >= 0 && count < needed; at = rest.indexOf(MARK_BYTES)) {
      data.pushBytes(rest.subarray(0, at))
      gaps.writeUInt32LE(data.length - lastEnd, GAP_BYTES * count++)
      data.push(SHORT_MARK)
      lastEnd = data.length
      rest = rest.subarray(at + MARK.length)
    }
    data.pushBytes(rest)
    return data.length
  })
  return count < needed ? undefined : { batch: { ...batch, data: data.contents(), ends }, gaps }
}

export function withFullMarks({ batch, gaps }: Shortened): Batch {
  const stored = batch.data
  if (gaps.length % GAP_BYTES !== 0) throw malformed('its short marks are cut')
  const data = Buffer.allocUnsafe(stored.length + (gaps.length / GAP_BYTES) * SAVED_BYTES)
  const ends = batch.ends.slice()
  let [read, written, row] = [0, 0, 0]
  for (let gapAt = 0; gapAt < gaps.length; gapAt += GAP_BYTES) {
    const markAt = read + gaps.readUInt32LE(gapAt)
    if (stored[markAt] !== SHORT_MARK) throw malformed('a short mark is not in its place')
    for (; batch.ends[row] <= markAt; row++) ends[row] += written - read
    written += stored.copy(data, written, read, markAt)
    written += MARK_BYTES.copy(data, written)
    read = markAt + 1
  }
  for (; row < ends.length; row++) ends[row] += written - read
  stored.copy(data, written, read)
  return { data, ends, stamps: batch.stamps }
}

/** How much longer a block's records are than its summary says. */
export function bytesOfFullMarks(sections: Section[]): number {
  return ((sections.find(({ kind }) => kind === SECTION_KINDS.shortMarks)?.rawBytes ?? 0) / GAP_BYTES) * SAVED_BYTES
}
