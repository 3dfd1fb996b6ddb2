// Runs a query's jobs over partitions, on this thread and, for a large log, on the other cores.
import { setImmediate } from 'node:timers/promises'
import { asBuffer } from '../../base/bytes.js'
import type { Summary } from '../../format/blocks/messages.js'
import { decodeRecords } from '../../format/blocks/open-block.js'
import { instantsOf } from '../../format/blocks/time-range.js'
import type { Damage } from '../../format/damage.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import { indexesOfRows, isDamage, type RowGroup, rawBytesOf, WholeRowGroups } from '../../storage/row-groups.js'
import type { Partition } from '../../storage/segments.js'
import { type Segment, segmentPath } from '../../storage/segments.js'
import type { Summariser } from '../aggregate/aggregate.js'
import { functionOf } from '../aggregate/functions.js'
import { hasPattern } from '../language/predicate.js'
import { type Query, tellOfDamage } from '../query.js'
import type { TextOfRows } from '../runs.js'
import type { Filtered } from '../select.js'
import { mayMatch } from '../skipping.js'
import type { SourceNames } from '../source-names.js'
import type { Diagnostics } from './diagnostics.js'
import { LookBack, type Predecessors } from './look-back.js'
import { type ScanJob, type ScanOutput, type ScanResult, scanRowGroup, scanSummary } from './scan-job.js'
import { MAX_JOBS_AWAY, SharedJobs, scanOnWorker, startScanWorkers } from './shared-jobs.js'

/** Below this, starting a worker costs more than it saves. */
const WORKER_WORTHY_BYTES = 40 * 1024 * 1024
const MIN_WORKER_ROW_GROUP_BYTES = 1024 * 1024
/** Quick jobs with small results run far ahead, so that this thread has work while a worker starts. */
const MAX_ROW_GROUPS_AHEAD = 32
const MAX_BYTES_AHEAD = 16 * 1024 * 1024
/** Each job takes a copy of the ids with it. */
const MAX_IDS_FOR_WORKERS = 20_000
const UNINTERRUPTED_MS = 10

/** A result that is on its way, or that this thread will work out when it is wanted. */
type Pending = () => ScanResult | Promise<ScanResult>

export function keysOfSummary({ times }: Summary): ScanResult {
  const [first, lastKey] = instantsOf(times)
  return { firstKey: first < Infinity ? first : undefined, lastKey }
}

function rebuilderOf(rowGroup: RowGroup): TextOfRows {
  return (rows: Float64Array): Buffer => decodeRecords(rowGroup.content, indexesOfRows(rowGroup, rows)).data
}

async function* inWholeRowGroups(all: AsyncIterable<RowGroup | Damage>): AsyncGenerator<RowGroup | Damage> {
  const joiner = new WholeRowGroups()
  for await (const found of all) yield* isDamage(found) ? [found] : joiner.add(found)
  yield* joiner.end()
}

/** What is wanted of each row group, if not all its matches. */
type ScanAim = Pick<ScanJob, 'aggregate' | 'sorting' | 'mindsSplits'>

export class Scanner {
  readonly progress: ScanProgress
  /** The matches so far that have nothing to be sorted by. */
  unsorted = 0
  afterRowGroup: (() => void) | undefined
  readonly #segments: SegmentReader
  readonly #diagnostics: Diagnostics
  readonly #query: Query
  readonly #sources: SourceNames
  readonly #predecessors: () => Predecessors
  readonly #aim: ScanAim
  readonly #isolates: boolean
  /** Set for an aggregate that summaries may answer. */
  readonly #summarise: Summariser<unknown> | undefined
  #pausedAt = performance.now()
  #bytes = 0
  /** The most that a row group and its result have held. */
  #heldBytes = 0
  #finished = 0
  #openPartitions = 0

  constructor(
    segments: SegmentReader,
    diagnostics: Diagnostics,
    query: Query,
    sources: SourceNames,
    predecessors: () => Predecessors,
    aim: ScanAim,
  ) {
    this.#segments = segments
    this.#diagnostics = diagnostics
    this.#query = query
    this.#sources = sources
    this.#predecessors = predecessors
    this.#aim = aim
    this.#isolates = query.isolatesPatterns === true && hasPattern(query.filter)
    this.#summarise = aim.aggregate && functionOf(aim.aggregate).summariser?.(aim.aggregate, query.filter)
    this.progress = new ScanProgress(query.onProgress)
  }

  /** Lets whatever would cancel the query run, and throws if something has. */
  async pause(): Promise<void> {
    const { signal } = this.#query
    if (signal && performance.now() - this.#pausedAt > UNINTERRUPTED_MS) {
      await setImmediate()
      this.#pausedAt = performance.now()
    }
    signal?.throwIfAborted()
  }

  /** A partition's results, in order. A block that is skipped gives one with only its first and last key. */
  scan(partition: Partition, needsOrder: boolean): AsyncGenerator<ScanResult> {
    const { fields, givesParts } = this.#query
    return this.#run(partition, { fields, givesParts, needsOrder })
  }

  /** For work on this thread: the row groups that may have matches, opened. With `whole`, a stream's are a block's size. */
  async *open(partition: Partition, whole: boolean): AsyncGenerator<Filtered> {
    for await (const { opened } of this.#run(partition, { opens: whole ? 'settled' : 'lazily' }))
      if (opened) yield opened
  }

  async *#run(partition: Partition, output: ScanOutput): AsyncGenerator<ScanResult> {
    const queue: Pending[] = []
    const jobs = new SharedJobs(this.#query.onNote)
    this.#openPartitions++
    if (this.#openPartitions === 1 && !this.#mayEndSoon() && !this.#summarise && !output.opens)
      this.#prepareFor(partition)
    try {
      for await (const [pending, isLarge] of this.#start(partition, output, jobs)) {
        await this.pause()
        queue.push(pending)
        // Reading ahead in every partition of a merge would multiply the memory, and on a slow pipe would hold lines back.
        const readsAhead = isLarge && this.#openPartitions === 1 && !this.#mayEndSoon() && !output.opens
        const ahead = readsAhead ? this.#rowGroupsAhead() : 0
        while (queue.length > ahead) yield await (queue.shift() as Pending)()
      }
      for (const pending of queue) {
        await this.pause()
        yield await pending()
      }
    } finally {
      jobs.cancel()
      this.#openPartitions--
    }
  }

  /** It starts low, so that the first records come soon. */
  #rowGroupsAhead(): number {
    if (MAX_JOBS_AWAY === 0) return 1
    const affordable = Math.min(MAX_ROW_GROUPS_AHEAD, 4 * this.#finished, MAX_BYTES_AHEAD / (this.#heldBytes + 1))
    return Math.max(MAX_JOBS_AWAY + 2, affordable)
  }

  #mayEndSoon(): boolean {
    return this.#query.limit !== undefined && !this.#aim.sorting && this.#bytes <= WORKER_WORTHY_BYTES
  }

  #prepareFor(partition: Partition): void {
    let bytes = 0
    for (const segment of partition) {
      if (segment.kind === 'block' && mayMatch(this.#query.filter, segment.frame.summary))
        bytes += segment.frame.summary.rawBytes
      if (bytes <= WORKER_WORTHY_BYTES) continue
      startScanWorkers()
      return
    }
  }

  async *#start(
    partition: Partition,
    output: ScanOutput,
    jobs: SharedJobs,
  ): AsyncGenerator<[Pending, isLarge: boolean]> {
    const lookBack = new LookBack(this.#segments, this.#query.filter.keys, this.#predecessors())
    for (const segment of partition) {
      this.progress.noteSegment(segment)
      const skipped = segment.kind === 'block' ? this.#skip(segment.frame.summary) : undefined
      if (skipped) {
        const pass = (): ScanResult => {
          lookBack.interrupt()
          return skipped
        }
        yield [pass, true]
        continue
      }
      const all = this.#segments.read(this.progress.watched(segment))
      for await (const found of output.opens === 'settled' ? inWholeRowGroups(all) : all) {
        if (!isDamage(found)) this.progress.noteRowGroup(segment, found)
        if (isDamage(found)) yield [() => this.#finish({ damage: found }, segmentPath(segment)), false]
        else
          yield [
            this.#dispatch(found, segment, lookBack, output, jobs),
            rawBytesOf(found) >= MIN_WORKER_ROW_GROUP_BYTES,
          ]
      }
    }
  }

  #skip(summary: Summary): ScanResult | undefined {
    const { filter } = this.#query
    this.#diagnostics.noteSummary(summary)
    return filter.context > 0 || mayMatch(filter, summary) ? undefined : keysOfSummary(summary)
  }

  #dispatch(rowGroup: RowGroup, segment: Segment, lookBack: LookBack, output: ScanOutput, jobs: SharedJobs): Pending {
    const { filter } = this.#query
    this.#diagnostics.noteProfile(rowGroup.profile)
    const makeJob = (): ScanJob => ({
      rowGroup,
      filter,
      source: this.#sources.of(rowGroup.path),
      ...this.#aim,
      ...output,
      unseen: this.#diagnostics.unseen(),
    })
    const keys =
      output.needsOrder && 'summary' in rowGroup.content
        ? { ...keysOfSummary(rowGroup.content.summary), textOf: rebuilderOf(rowGroup) }
        : {}
    const finish = async (result: ScanResult): Promise<ScanResult> => {
      this.#noteSize(rowGroup, result)
      const carry = await lookBack.pass(rowGroup, segment, result.wants)
      if (carry) return this.#finish({ ...keys, ...(await this.#scanAlone({ ...makeJob(), carry })) }, rowGroup.path)
      // The same object goes on, so that a merge which empties it frees what the job still refers to.
      return this.#finish(Object.assign(result, { ...keys, ...result }), rowGroup.path)
    }
    const summed = this.#summarise && scanSummary(makeJob(), this.#summarise)
    if (summed) return () => finish(summed)
    this.#bytes += rawBytesOf(rowGroup)
    if (this.#isolates || output.opens) return async () => finish(await this.#scanAlone(makeJob()))
    const isWorthSending =
      this.#bytes > WORKER_WORTHY_BYTES &&
      rawBytesOf(rowGroup) >= MIN_WORKER_ROW_GROUP_BYTES &&
      this.#openPartitions === 1 &&
      (filter.relatedIds?.size ?? 0) <= MAX_IDS_FOR_WORKERS
    const resultOfJob = jobs.add(makeJob, isWorthSending)
    return async () => finish(await resultOfJob())
  }

  #scanAlone(job: ScanJob): ScanResult | Promise<ScanResult> {
    return this.#isolates && !job.opens ? scanOnWorker(job, this.#query.onNote) : scanRowGroup(job)
  }

  /** An aggregate's size is not known, so only a search runs far ahead. */
  #noteSize({ content }: RowGroup, { selected, partial }: ScanResult): void {
    const rowGroupBytes = 'body' in content ? content.body.length : MAX_BYTES_AHEAD
    const resultBytes = partial === undefined ? (selected?.batch.data.length ?? 0) : MAX_BYTES_AHEAD
    this.#heldBytes = Math.max(this.#heldBytes, rowGroupBytes + resultBytes)
    this.#finished++
  }

  #finish(result: ScanResult, path: string): ScanResult {
    const { damage, selected } = result
    if (result.findings) this.#diagnostics.noteFindings(result.findings)
    this.unsorted += result.unsorted ?? 0
    this.afterRowGroup?.()
    if (damage) tellOfDamage(this.#query, damage, path)
    if (selected) selected.batch = { ...selected.batch, data: asBuffer(selected.batch.data) }
    return result
  }
}

/** A pipe's size is not known, and counts as 0. */
function storedBytesOf(segment: Segment): number {
  if (segment.kind === 'block') return segment.frame.end - segment.frame.offset
  if (segment.kind === 'lines') return segment.end - segment.start
  if (segment.kind === 'stream') return segment.source?.size ?? 0
  return segment.kind === 'journal' ? segment.size : 0
}

/** Counts the stored bytes that a query has read or ruled out. */
class ScanProgress {
  readonly #onProgress: Query['onProgress']
  #done = 0
  #total = 0

  constructor(onProgress: Query['onProgress']) {
    this.#onProgress = onProgress
  }

  expect(segments: Segment[]): void {
    for (const segment of segments) this.#total += storedBytesOf(segment)
  }

  /** A stream's row groups do not say how many bytes they took, so those are counted on the way in. */
  watched(segment: Segment): Segment {
    if (!this.#onProgress || segment.kind !== 'stream') return segment
    return { ...segment, open: () => this.#counted(segment.open()) }
  }

  async *#counted(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.#advance(chunk.length)
      yield chunk
    }
  }

  noteRowGroup(segment: Segment, rowGroup: RowGroup): void {
    if (segment.kind === 'lines') this.#advance(rawBytesOf(rowGroup))
  }

  noteSegment(segment: Segment): void {
    if (segment.kind === 'block' || segment.kind === 'journal') this.#advance(storedBytesOf(segment))
  }

  finish(): void {
    this.#advance(this.#total - this.#done)
  }

  #advance(bytes: number): void {
    this.#done += bytes
    this.#total = Math.max(this.#total, this.#done)
    this.#onProgress?.(this.#done, this.#total)
  }
}
