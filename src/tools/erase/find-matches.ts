// What an erasure would take from a file, a journal or a leftover. It changes nothing.

import { basename } from 'node:path'
import { ifPresent, withFile } from '../../base/disk.js'
import { type Damage, damageError, isRepair } from '../../format/damage.js'
import { startsLikeJournal } from '../../format/journal.js'
import { openRowGroup } from '../../query/data-chunk.js'
import { danglingProblem, findJournal, readJournal, readJournalId } from '../../storage/journals.js'
import type { FileGroup } from '../../storage/listing.js'
import { readStream } from '../../storage/read-stream.js'
import { isDamage, isNote, type RowGroup } from '../../storage/row-groups.js'
import { readSeal } from '../../storage/seal.js'
import { SNIFF_BYTES, sniff } from '../../storage/sniff.js'
import { chunksOf, fileSource, type Source } from '../../storage/sources.js'
import { inspectFile } from '../../storage/torn-tail.js'
import { Eraser, type Erasure } from './erasure.js'
import { needsStamps } from './rewrite-block.js'
import { rewriteFile } from './rewrite-file.js'

export interface Matches {
  records: number
  /** Set if a rewrite would change it, though that may be only in a header or a stamp. */
  wouldChange?: boolean
  /** What cannot be read, or cannot be cleaned. */
  problems: string[]
  /** It ends with part of a write, which readers pass over and which may hold a match. */
  isTorn?: boolean
}

export interface GroupMatches {
  file: Matches
  /** False for a plain or compressed log. */
  isRewritable: boolean
  journals: Matches
  /** A journal went before it could be read, and its records may now be in a file that was not listed. */
  hasMoved: boolean
}

const NO_MATCHES: Matches = { records: 0, problems: [] }

/** Records with a time between `laterSince` and now are not counted. */
async function matchesInRowGroup(
  rowGroup: RowGroup,
  erasure: Erasure,
  problems: Set<string>,
  laterSince?: number,
): Promise<number> {
  const eraser = Eraser.of(erasure)
  const matches = eraser.mask ? undefined : await eraser.matchesIn(rowGroup, problems)
  const chunk = matches?.chunk ?? openRowGroup(rowGroup)
  const rows = matches?.rows ?? Int32Array.from(eraser.mask?.inRecords(chunk.build(), rowGroup.path).keys() ?? [])
  if (laterSince === undefined) return rows.length
  return rows.filter((row) => !(chunk.times[row] >= laterSince && chunk.times[row] <= Date.now())).length
}

async function matchesAmong(
  rowGroups: AsyncIterable<RowGroup | Damage> | Iterable<RowGroup | Damage>,
  erasure: Erasure,
  laterSince?: number,
): Promise<Matches> {
  const problems = new Set<string>()
  let records = 0
  for await (const found of rowGroups) {
    if (!isDamage(found)) records += await matchesInRowGroup(found, erasure, problems, laterSince)
    else if (!isRepair(found) && !isNote(found)) problems.add(damageError(found).message)
  }
  return { records, problems: [...problems] }
}

/** Reads a journal now, and gives the way to search it later. Undefined if it is gone. */
function journalSearch(path: string, erasure: Erasure): (() => Promise<Matches>) | undefined {
  const journal = findJournal(path)
  const reading = journal && readJournal(journal)
  const problem = reading ? undefined : danglingProblem(path)
  if (!reading) return problem ? async () => ({ records: 0, problems: [problem] }) : undefined
  return async () => ({
    ...(await matchesAmong(reading.found, erasure)),
    wouldChange: reading.found.some((found) => !isDamage(found) && needsStamps(Eraser.of(erasure), found)),
    isTorn: reading.end.offset < journal.size,
  })
}

function matchesInStream(source: Source, erasure: Erasure, laterSince?: number): Promise<Matches> {
  return matchesAmong(readStream(chunksOf(source), source.path, source.name), erasure, laterSince)
}

async function startOfSource(source: Source): Promise<Buffer> {
  return (await source.read(0, SNIFF_BYTES)) ?? Buffer.alloc(0)
}

/** For a file that no reader takes, and that may be part of a log or of a journal. */
export async function matchesInLeftover(path: string, erasure: Erasure): Promise<Matches> {
  const source = fileSource(path)
  if (!source?.size) return NO_MATCHES
  if (!startsLikeJournal(await startOfSource(source))) return matchesInStream(source, erasure)
  return journalSearch(path, erasure)?.() ?? NO_MATCHES
}

/** How much of a file comes before its torn tail, if it has one. */
function bytesBeforeTear({ path, journals, owners }: FileGroup): number {
  if (journals.length === 0 && owners.length === 0) return Infinity
  const ids = journals.flatMap(({ path }) => ifPresent(() => ({ path, id: readJournalId(path) })) ?? [])
  const inspect = (fd: number): number =>
    readSeal(fd) ? Infinity : inspectFile(fd, ids, owners.length > 0).progress.bytes
  return ifPresent(() => withFile(path, inspect)) ?? Infinity
}

async function matchesInFile(
  group: FileGroup,
  erasure: Erasure,
  laterSince: number | undefined,
): Promise<Pick<GroupMatches, 'file' | 'isRewritable'>> {
  const source = group.exists ? fileSource(group.path) : undefined
  if (!source?.size) return { file: NO_MATCHES, isRewritable: true }
  const size = Math.min(source.size, bytesBeforeTear(group))
  const isTorn = size < source.size
  if (size === 0) return { file: { ...NO_MATCHES, isTorn }, isRewritable: true }
  if (!['blocks', 'rows'].includes(sniff(await startOfSource(source), source.name)))
    return { file: await matchesInStream(source, erasure, laterSince), isRewritable: false }
  const read = (offset: number, length: number): Promise<Buffer | undefined> =>
    source.read(offset, Math.min(length, size - offset))
  const { records, changedBlocks, uncleaned } = await rewriteFile({ ...source, size, read }, erasure)
  return { file: { records, wouldChange: changedBlocks > 0, problems: uncleaned, isTorn }, isRewritable: true }
}

/**
 * Journals are read first, since records move from them to the file. They are searched last, since their first lines
 * may continue a record in the file. That is slow, so unless it `countsAll`, one match will do.
 */
export async function matchesInGroup(
  group: FileGroup,
  erasure: Erasure,
  countsAll: boolean,
  laterSince?: number,
): Promise<GroupMatches> {
  const journals: Matches = { records: 0, problems: [] }
  const searches = group.journals.map(({ path }) => ({ path, search: journalSearch(path, erasure) }))
  const hasMoved = searches.some(({ search }) => !search)
  const inFile = await matchesInFile(group, erasure, laterSince)
  for (const { path, search } of searches) {
    const found = await search?.()
    journals.records += found?.records ?? 0
    journals.problems.push(...(found?.problems ?? []).map((problem) => `${basename(path)}: ${problem}`))
    journals.wouldChange ||= found?.wouldChange
    journals.isTorn ||= found?.isTorn
    if (journals.records > 0 && !countsAll) break
  }
  return { ...inFile, journals, hasMoved }
}
