// Turns a batch into a block's summary and body, in columns or as plain compressed text, whichever is smaller.
import { crc32 } from 'node:zlib'
import { levelPaths, type Profile, timePaths } from '../../schema/profile.js'
import { type Batch, BLOCK_BYTES, lineEnd, startOf } from '../batch.js'
import { ByteList } from '../bytes.js'
import { BatchRecords } from './batch-records.js'
import { BlockReader, COLUMN_LAYOUT, PLAIN_LAYOUT } from './block-reader.js'
import { encodeColumns } from './columns/encode-columns.js'
import { Scanner } from './columns/scanner.js'
import { FieldReader } from './fields.js'
import type { BlockId, Summary } from './messages.js'
import { compress, type PackedSection, packSection, type Steps } from './sections.js'
import { encodeStamps } from './stamps.js'
import { gatherStatistics } from './statistics.js'

/** A block that does not yet know its place in a file. */
export interface EncodedBlock {
  summary: Omit<Summary, keyof BlockId | 'recordsBefore'>
  body: Uint8Array
}

const SCAN_SLICE_BYTES = 128 * 1024
const SAMPLE_BYTES = 256 * 1024

/** Small inputs can afford a slower search. */
function qualityFor(bytes: number): number {
  return bytes < 128 * 1024 ? 9 : 5
}

function sizeOf(sections: PackedSection[]): number {
  return sections.reduce((sum, { storedBytes }) => sum + storedBytes, 0)
}

function blockOf(
  batch: Batch,
  layout: number,
  packed: PackedSection[],
): Pick<EncodedBlock, 'body'> & ConstructorParameters<typeof BlockReader>[0] {
  const used = packed.filter(({ rawBytes }) => rawBytes > 0)
  const sections = used.map(({ bytes: _, ...section }) => section)
  const body = Buffer.concat(used.map(({ bytes }) => bytes))
  return {
    records: batch.ends.length,
    rawBytes: batch.data.length,
    rawChecksum: crc32(batch.data),
    layout,
    sections,
    body,
  }
}

function* packPlain(batch: Batch): Steps<PackedSection[]> {
  const { data, ends } = batch
  const lengths = new ByteList()
  if (ends.some((end, row) => end !== lineEnd(data, startOf(batch, row)))) {
    for (const [row, end] of ends.entries()) lengths.pushVarint(end - startOf(batch, row))
  }
  return [
    yield* packSection('lines', data, qualityFor(data.length)),
    yield* packSection('lengths', lengths.contents(), 5),
  ]
}

function* packColumns(scanner: Scanner, independent: Set<number>): Steps<PackedSection[]> {
  const { head, text, pool, coded } = yield* encodeColumns(scanner, independent)
  return [
    yield* packSection('head', head, qualityFor(head.length)),
    yield* packSection('text', text, qualityFor(text.length)),
    yield* packSection('pool', pool, 2),
    yield* packSection('coded', coded, 2),
  ]
}

/** Compressing all the text costs more than the columns did, so a sample decides whether it is worth a try. */
function* mightBeSmallerPlain({ data }: Batch, columnBytes: number): Steps<boolean> {
  if (data.length <= SAMPLE_BYTES) return true
  const start = (data.length - SAMPLE_BYTES) >> 1
  const sample = yield* compress(data.subarray(start, start + SAMPLE_BYTES), 2)
  return columnBytes * 1.6 > (sample.length / SAMPLE_BYTES) * data.length
}

/** The journal is deleted on the strength of the block, so the block is read back first. */
function readsBack(batch: Batch, packed: PackedSection[]): boolean {
  try {
    const { body, ...description } = blockOf(batch, COLUMN_LAYOUT, packed)
    const { data, ends } = new BlockReader(description, body as Buffer).build()
    return data.equals(batch.data) && ends.every((end, row) => end === batch.ends[row])
  } catch {
    return false
  }
}

export function* encodeBlock(batch: Batch, profile: Profile): Steps<EncodedBlock> {
  const scanner = new Scanner(batch)
  while (scanner.scan(SCAN_SLICE_BYTES)) yield
  const fields = new FieldReader(new BatchRecords(batch, scanner), profile)
  const statistics = yield* gatherStatistics(fields, profile)
  const independent = new Set([...timePaths(profile), ...levelPaths(profile)].flatMap((path) => fields.columnsOf(path)))
  const columns = batch.data.length <= BLOCK_BYTES ? yield* packColumns(scanner, independent) : undefined
  let packed = !columns || (yield* mightBeSmallerPlain(batch, sizeOf(columns))) ? yield* packPlain(batch) : columns
  if (columns && sizeOf(columns) <= sizeOf(packed)) {
    if (readsBack(batch, columns)) packed = columns
    else if (packed === columns) packed = yield* packPlain(batch)
  }
  const stamps = batch.stamps ? [yield* packSection('stamps', encodeStamps(batch.stamps))] : []
  const { body, ...description } = blockOf(batch, packed === columns ? COLUMN_LAYOUT : PLAIN_LAYOUT, [
    ...packed,
    ...stamps,
  ])
  return { summary: { ...description, ...statistics, profile }, body }
}
