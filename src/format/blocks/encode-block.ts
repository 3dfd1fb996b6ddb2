// Turns a batch into a block's summary and body, in columns or as plain compressed text, whichever is smaller.
import { type Batch, BLOCK_BYTES, lineEnd, type Stamps, slicesOf, startOf } from '../../base/batch.js'
import { asBuffer, ByteList } from '../../base/bytes.js'
import { messageOf } from '../../base/errors.js'
import type { BatchScanner } from '../../codec/batch-scanner.js'
import { writeHoleRanges } from '../../codec/column-reader.js'
import type { ColumnSections } from '../../codec/directory.js'
import { Kernel, KernelFullError } from '../../codec/kernel.js'
import { hasKeysInManyOrders, isWrappedShape } from '../../codec/shapes.js'
import { levelPaths, type Profile, timePaths } from '../../record/profile.js'
import { COLUMN_LAYOUT, PLAIN_LAYOUT, TABLED_LAYOUT, WRAPPED_LAYOUT } from './block-reader.js'
import { withShortMarks } from './erased.js'
import { FieldReader } from './fields.js'
import { type IdCandidate, idCandidatesIn, pooledIdPaths } from './id-fields.js'
import { Intake, SAMPLE_BYTES } from './intake.js'
import type { BlockId, Section, Summary } from './messages.js'
import { openBlock } from './open-block.js'
import { compress, isStoredAsItIs, type PackedSection, packSection, repackSection, type Steps } from './sections.js'
import { encodePlainStamps, encodeStamps } from './stamps.js'
import { gatherInSlices, gatherStatistics, mayCountValues, type Statistics, statisticsOfBatch } from './statistics.js'
import { countValues, packValueCounts } from './value-counts.js'

/** A block that does not yet know its place in a file. */
export interface EncodedBlock {
  summary: Omit<Summary, keyof BlockId | 'recordsBefore'>
  body: Uint8Array
  /** Why the block fell back to plain text, if the codec failed. Whoever writes the block warns of it. */
  fault?: string
}

/** A smaller block is decoded in no time anyway, and without tables earlier releases can read it too. */
const MIN_TABLED_RECORDS = 4096

/** In a smaller block, the file's own frames outweigh what more effort would gain. */
const MIN_TIGHTENED_BYTES = 32 * 1024
/** What the strongest compressors make of text, at best and as a rule, as a share of its size at QUALITY. */
const BEST_SHARE = 0.7
const USUAL_SHARE = 0.8
/** About what a file of one block holds beside that block's body. */
const FRAMING_BYTES = 400

/** Those up to 9 gain under 1% on columns, and take far longer to set up. */
const QUALITY = 5
const QUICK_QUALITY = 2

/** Brotli's top qualities gain a tenth or more on text, at about a megabyte a second. So a block has a budget of bytes. */
export const EFFORT = {
  /** More blocks are waiting. */
  none: 0,
  /** A thread or an exit is waiting for the block. */
  brief: 48 * 1024,
  /** A quiet log's block, in the background. */
  ample: 1024 * 1024,
  /** The only block of a file that is being packed. */
  most: 4 * 1024 * 1024,
}

const HIGH_QUALITY = 10
const TOP_QUALITY = 11
const TOP_COST = 3

function sizeOf(sections: PackedSection[]): number {
  return sections.reduce((sum, { storedBytes }) => sum + storedBytes, 0)
}

function bodyOf(packed: PackedSection[]): { sections: Section[]; body: Buffer } {
  const used = packed.filter(({ rawBytes }) => rawBytes > 0)
  return {
    sections: used.map(({ bytes: _, ...section }) => section),
    body: Buffer.concat(used.map(({ bytes }) => bytes)),
  }
}

function* packPlain(batch: Batch): Steps<PackedSection[]> {
  const { data, ends } = batch
  const lengths = new ByteList()
  if (ends.some((end, row) => end !== lineEnd(data, startOf(batch, row)))) {
    for (const [row, end] of ends.entries()) lengths.pushVarint(end - startOf(batch, row))
  }
  return [yield* packSection('lines', data, QUALITY), yield* packSection('lengths', lengths.contents(), QUALITY)]
}

function* packColumns({ head, text, pool, coded }: ColumnSections): Steps<PackedSection[]> {
  return [
    yield* packSection('head', head, QUALITY),
    yield* packSection('text', text, QUALITY),
    yield* packSection('pool', pool, QUICK_QUALITY),
    yield* packSection('coded', coded, QUICK_QUALITY),
  ]
}

function* packStamps(stamps: Stamps): Steps<PackedSection[]> {
  const packed = Kernel.absence()
    ? yield* packSection('plainStamps', encodePlainStamps(stamps), QUALITY)
    : yield* packSection('stamps', encodeStamps(stamps))
  return stamps.blanks ? [packed, yield* packSection('blanks', asBuffer(stamps.blanks), QUALITY)] : [packed]
}

/** Compressing all the text costs more than the columns did, so a sample decides whether it is worth a try. */
function* mightBeSmallerPlain({ bytes, sample }: Intake, columnBytes: number): Steps<boolean> {
  if (bytes <= SAMPLE_BYTES) return true
  return columnBytes * 1.9 > ((yield* compress(sample, QUICK_QUALITY)).length / sample.length) * bytes
}

/** The journal is deleted on the strength of the block, so the block is read back first. */
function readBack(
  { ends }: Batch,
  intake: Intake,
  packed: PackedSection[],
  { layout = PLAIN_LAYOUT, idCandidates = [] }: Analysis,
): { ranges?: Buffer; idFields?: string[]; fault?: string } {
  const { sections, body } = bodyOf(packed)
  const description = {
    records: ends.length,
    rawBytes: intake.bytes,
    rawChecksum: intake.checksum,
    layout,
    sections,
  }
  try {
    const { columns } = openBlock(description, body)
    if (!columns?.holds(ends, intake.checksum)) return { fault: 'its columns read back as other records' }
    return {
      ranges: writeHoleRanges(columns),
      idFields: isStoredAsItIs(sections, 'pool') ? pooledIdPaths(idCandidates, columns) : [],
    }
  } catch (error) {
    return { fault: `its columns did not read back: ${messageOf(error)}` }
  }
}

interface ColumnAttempt {
  sections?: ColumnSections
  layout?: number
  fault?: string
}

/** The kernel's memory is bounded. A block that would need more is stored as text, and that is no fault. */
function* tryColumns(scanner: BatchScanner, independent: number[], records: number): Steps<ColumnAttempt> {
  const hasTables = records >= MIN_TABLED_RECORDS
  try {
    const sections = yield* scanner.encode(independent, hasTables)
    if (hasTables) return { sections, layout: TABLED_LAYOUT }
    return { sections, layout: scanner.shapes.some(isWrappedShape) ? WRAPPED_LAYOUT : COLUMN_LAYOUT }
  } catch (error) {
    return error instanceof KernelFullError ? {} : { fault: `its columns were not encoded: ${messageOf(error)}` }
  }
}

interface Analysis extends ColumnAttempt {
  statistics: Statistics
  /** From `countValues`. */
  counted?: string[]
  idCandidates?: IdCandidate[]
}

function* describe(fields: FieldReader): Steps<Analysis> {
  const statistics = yield* gatherStatistics(fields)
  return { statistics, counted: mayCountValues(fields, statistics) ? countValues(fields) : undefined }
}

function* analyse(batch: Batch, intake: Intake, profile: Profile): Steps<Analysis> {
  const { scanner } = intake
  const count = batch.ends.length
  if (intake.isText) return { statistics: yield* gatherInSlices(batch, profile) }
  if (!scanner || count === 0) return { statistics: yield* statisticsOfBatch(batch, profile), fault: Kernel.absence() }
  const hasColumns = intake.bytes <= BLOCK_BYTES
  if (hasKeysInManyOrders(scanner.shapes, count)) {
    // These shapes are too many to read fields by, so the records are cut again for that.
    const attempt = hasColumns && (yield* tryColumns(scanner, [], count))
    intake.release()
    return { ...(yield* describe(new FieldReader(intake.recordsOf(batch), profile))), ...attempt }
  }
  const fields = new FieldReader(intake.recordsOf(batch), profile)
  const description = { ...(yield* describe(fields)), idCandidates: idCandidatesIn(fields) }
  const independent = [...timePaths(profile), ...levelPaths(profile)].flatMap((path) => fields.columnsOf(path))
  return { ...description, ...(hasColumns && (yield* tryColumns(scanner, independent, count))) }
}

interface Packings {
  columns: PackedSection[] | undefined
  /** Absent where the columns are clearly smaller. */
  plain: PackedSection[] | undefined
}

/** Effort is spent only for as long as a strong compressor might make less of the text. */
function* packBothWays(
  batch: Batch,
  intake: Intake,
  sections: ColumnSections | undefined,
  effort: number,
): Steps<Packings> {
  let columns = sections && (yield* packColumns(sections))
  if (columns && !(yield* mightBeSmallerPlain(intake, sizeOf(columns)))) return { columns, plain: undefined }
  const plain = yield* packPlain(batch)
  if (batch.data.length < MIN_TIGHTENED_BYTES) return { columns, plain }
  const budget = { bytes: effort }
  const isAbove = (share: number): boolean => !columns || sizeOf(columns) + FRAMING_BYTES > share * sizeOf(plain)
  if (columns && sizeOf(columns) < sizeOf(plain) && isAbove(BEST_SHARE)) columns = yield* tighten(columns, budget)
  return { columns, plain: isAbove(USUAL_SHARE) ? yield* tighten(plain, budget) : plain }
}

/** `asText` makes no columns, which takes the least memory. */
export function* encodeBlock(
  batch: Batch,
  profile: Profile,
  effort: number = EFFORT.brief,
  asText: boolean = false,
): Steps<EncodedBlock> {
  const intake = new Intake(batch.data.length, asText)
  try {
    for (const slice of slicesOf(batch)) {
      intake.add(slice)
      yield
    }
    return yield* encodeIntake(batch, intake, profile, effort)
  } finally {
    intake.release()
  }
}

/** `batch` is all that the intake was given. Its `data` is asked for only where the columns will not do. */
export function* encodeIntake(batch: Batch, intake: Intake, profile: Profile, effort: number): Steps<EncodedBlock> {
  const sizes = { records: batch.ends.length, rawBytes: intake.bytes, rawChecksum: intake.checksum }
  const analysis = yield* analyse(batch, intake, profile)
  intake.release()
  const { columns, plain } = yield* packBothWays(batch, intake, analysis.sections, effort)
  let packed = plain ?? (columns as PackedSection[])
  let { fault, layout = PLAIN_LAYOUT } = analysis
  let idFields: string[] = []
  const ranges: PackedSection[] = []
  if (columns && sizeOf(columns) <= sizeOf(packed)) {
    const outcome = readBack(batch, intake, columns, analysis)
    idFields = outcome.idFields ?? []
    fault = outcome.fault
    if (outcome.ranges) ranges.push(yield* packSection('ranges', outcome.ranges))
    if (fault === undefined) packed = columns
    else if (packed === columns) packed = yield* packPlain(batch)
  }
  const stamps = batch.stamps ? yield* packStamps(batch.stamps) : []
  const { sections, body } = bodyOf([...packed, ...stamps, ...ranges])
  return {
    summary: {
      ...sizes,
      ...analysis.statistics,
      valueCounts: packValueCounts(analysis.counted ?? [], body.length),
      idFields,
      profile,
      layout: packed === columns ? layout : PLAIN_LAYOUT,
      sections,
    },
    body,
    fault,
  }
}

/** A mask can make records outgrow their block. Its marks are then stored in a short form. */
export function* encodeMaskedBlock(batch: Batch, profile: Profile): Steps<EncodedBlock> {
  const short = withShortMarks(batch)
  const { summary, body } = yield* encodeBlock(short?.batch ?? batch, profile)
  if (!short) return { summary, body }
  // Queries skip by these, so they describe the records as they are read.
  const statistics = yield* statisticsOfBatch(batch, profile)
  const { bytes, ...section } = yield* packSection('shortMarks', short.gaps, QUALITY)
  return {
    summary: {
      ...summary,
      ...statistics,
      valueCounts: undefined,
      idFields: [],
      sections: [...summary.sections, section],
    },
    body: Buffer.concat([body, bytes]),
  }
}

/** Makes each section as small as what is left of the budget allows, and takes the cost from it. */
function* tighten(sections: PackedSection[], budget: { bytes: number }): Steps<PackedSection[]> {
  const tightened = [...sections]
  for (const [index, section] of sections.entries()) {
    if (section.rawBytes > budget.bytes) continue
    const affordsTop = TOP_COST * section.rawBytes <= budget.bytes
    budget.bytes -= affordsTop ? TOP_COST * section.rawBytes : section.rawBytes
    tightened[index] = yield* repackSection(section, affordsTop ? TOP_QUALITY : HIGH_QUALITY)
  }
  return tightened
}
