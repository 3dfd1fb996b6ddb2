// Runs a query's jobs over lanes, on this thread and, for a large log, on the other cores.

import { setImmediate } from 'node:timers/promises'
import { asBuffer } from '../../base/bytes.js'
import type { Summary } from '../../format/blocks/messages.js'
import { instantsOf } from '../../format/blocks/time-range.js'
import type { Lane } from '../../storage/partitions.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import { indexesOfRows, isDamage, type Piece, rawBytesOf, recordsOf } from '../../storage/row-groups.js'
import { type Segment, segmentPath } from '../../storage/segments.js'
import { hasPattern } from '../language/filter.js'
import { mayMatch } from '../language/skipping.js'
import { type Question, tellOfDamage } from '../query.js'
import type { SourceNames } from '../source-names.js'
import type { Hints } from './diagnostics.js'
import { LookBack } from './look-back.js'
import { type ScanJob, type ScanResult, scanPiece, type TextOfRows } from './scan-job.js'
import { ScanProgress } from './scan-progress.js'
import { MAX_JOBS_AWAY, SharedJobs, scanOnWorker, startScanWorkers } from './shared-jobs.js'
import type * as SummaryCounts from './summary-counts.js'

/** Below this, starting a worker costs more than it saves. */
const WORKER_WORTHY_BYTES = 40 * 1024 * 1024
const MIN_WORKER_PIECE_BYTES = 1024 * 1024
/** Quick jobs with small results run far ahead, so that this thread has work while a worker starts. */
const MAX_PIECES_AHEAD = 32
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

function rebuilderOf(piece: Piece): TextOfRows {
  return (rows: Float64Array): Buffer => recordsOf(piece).build(indexesOfRows(piece, rows)).data
}

/** What is wanted of each piece, if not all its matches. */
type ScanAim = Pick<ScanJob, 'aggregate' | 'sorting' | 'mindsSplits'>

export class LaneScanner {
  readonly progress: ScanProgress
  /** The matches so far that have nothing to be sorted by. */
  unsorted = 0
  afterPiece: (() => void) | undefined
  readonly #segments: SegmentReader
  readonly #hints: Hints
  readonly #question: Question
  readonly #sources: SourceNames
  readonly #aim: ScanAim
  readonly #isolates: boolean
  /** Set for a count that summaries may answer. */
  readonly #summaries: typeof SummaryCounts | undefined
  #pausedAt = performance.now()
  #bytes = 0
  /** The most that a piece and its result have held. */
  #heldBytes = 0
  #finished = 0
  #openLanes = 0

  constructor(segments: SegmentReader, hints: Hints, question: Question, sources: SourceNames, aim: ScanAim) {
    this.#segments = segments
    this.#hints = hints
    this.#question = question
    this.#sources = sources
    this.#aim = aim
    this.#isolates = question.isolatesPatterns === true && hasPattern(question.filter)
    if (aim.aggregate?.kind === 'groups') {
      const summaries: typeof SummaryCounts = require('./summary-counts.js')
      if (summaries.maySumSummaries(aim.aggregate, question.filter)) this.#summaries = summaries
    }
    this.progress = new ScanProgress(question.onProgress)
  }

  /** Lets whatever would cancel the question run, and throws if something has. */
  async pause(): Promise<void> {
    const { signal } = this.#question
    if (signal && performance.now() - this.#pausedAt > UNINTERRUPTED_MS) {
      await setImmediate()
      this.#pausedAt = performance.now()
    }
    signal?.throwIfAborted()
  }

  /** A lane's results, in order. A block that is skipped gives one with only its first and last key. */
  async *scan(lane: Lane, needsOrder: boolean, leadUp: Segment[] = []): AsyncGenerator<ScanResult> {
    const queue: Pending[] = []
    const jobs = new SharedJobs(this.#question.onNote)
    this.#openLanes++
    if (this.#openLanes === 1 && !this.#mayEndSoon() && !this.#summaries) this.#prepareFor(lane)
    try {
      for await (const [pending, isLarge] of this.#start(lane, needsOrder, leadUp, jobs)) {
        await this.pause()
        queue.push(pending)
        // Reading ahead in every lane of a merge would multiply the memory, and on a slow pipe would hold lines back.
        const ahead = isLarge && this.#openLanes === 1 && !this.#mayEndSoon() ? this.#piecesAhead() : 0
        while (queue.length > ahead) yield await (queue.shift() as Pending)()
      }
      for (const pending of queue) {
        await this.pause()
        yield await pending()
      }
    } finally {
      jobs.cancel()
      this.#openLanes--
    }
  }

  /** It starts low, so that the first records come soon. */
  #piecesAhead(): number {
    if (MAX_JOBS_AWAY === 0) return 1
    const affordable = Math.min(MAX_PIECES_AHEAD, 4 * this.#finished, MAX_BYTES_AHEAD / (this.#heldBytes + 1))
    return Math.max(MAX_JOBS_AWAY + 2, affordable)
  }

  #mayEndSoon(): boolean {
    return this.#question.limit !== undefined && !this.#aim.sorting && this.#bytes <= WORKER_WORTHY_BYTES
  }

  #prepareFor(lane: Lane): void {
    let bytes = 0
    for (const segment of lane) {
      if (segment.kind === 'block' && mayMatch(this.#question.filter, segment.frame.summary))
        bytes += segment.frame.summary.rawBytes
      if (bytes <= WORKER_WORTHY_BYTES) continue
      startScanWorkers()
      return
    }
  }

  async *#start(
    lane: Lane,
    needsOrder: boolean,
    leadUp: Segment[],
    jobs: SharedJobs,
  ): AsyncGenerator<[Pending, isLarge: boolean]> {
    const lookBack = new LookBack(this.#segments, this.#question.filter.keys, { to: lane[0], segments: leadUp })
    for (const segment of lane) {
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
      for await (const found of this.#segments.read(this.progress.watched(segment))) {
        if (!isDamage(found)) this.progress.notePiece(segment, found)
        if (isDamage(found)) yield [() => this.#finish({ damage: found }, segmentPath(segment)), false]
        else
          yield [
            this.#dispatch(found, segment, lookBack, needsOrder, jobs),
            rawBytesOf(found) >= MIN_WORKER_PIECE_BYTES,
          ]
      }
    }
  }

  #skip(summary: Summary): ScanResult | undefined {
    const { filter } = this.#question
    this.#hints.noteSummary(summary)
    return filter.context > 0 || mayMatch(filter, summary) ? undefined : keysOfSummary(summary)
  }

  #dispatch(piece: Piece, segment: Segment, lookBack: LookBack, needsOrder: boolean, jobs: SharedJobs): Pending {
    const { filter } = this.#question
    this.#hints.noteProfile(piece.profile)
    const makeJob = (): ScanJob => ({
      piece,
      filter,
      source: this.#sources.of(piece.path),
      ...this.#aim,
      fields: this.#question.fields,
      givesParts: this.#question.givesParts,
      needsOrder,
      unseen: this.#hints.unseen(),
    })
    const keys =
      needsOrder && 'summary' in piece.content
        ? { ...keysOfSummary(piece.content.summary), textOf: rebuilderOf(piece) }
        : {}
    const finish = async (result: ScanResult): Promise<ScanResult> => {
      this.#noteSize(piece, result)
      const carry = await lookBack.pass(piece, segment, result.wants)
      if (carry) return this.#finish({ ...keys, ...(await this.#scanAlone({ ...makeJob(), carry })) }, piece.path)
      // The same object goes on, so that a merge which empties it frees what the job still refers to.
      return this.#finish(Object.assign(result, { ...keys, ...result }), piece.path)
    }
    const summed = this.#summaries?.countFromSummary(makeJob())
    if (summed) return () => finish(summed)
    this.#bytes += rawBytesOf(piece)
    if (this.#isolates) return async () => finish(await this.#scanAlone(makeJob()))
    const isWorthSending =
      this.#bytes > WORKER_WORTHY_BYTES &&
      rawBytesOf(piece) >= MIN_WORKER_PIECE_BYTES &&
      this.#openLanes === 1 &&
      (filter.relatedIds?.size ?? 0) <= MAX_IDS_FOR_WORKERS
    const resultOfJob = jobs.add(makeJob, isWorthSending)
    return async () => finish(await resultOfJob())
  }

  #scanAlone(job: ScanJob): ScanResult | Promise<ScanResult> {
    return this.#isolates ? scanOnWorker(job, this.#question.onNote) : scanPiece(job)
  }

  /** An aggregate's size is not known, so only a search runs far ahead. */
  #noteSize({ content }: Piece, { selected, part }: ScanResult): void {
    const pieceBytes = 'body' in content ? content.body.length : MAX_BYTES_AHEAD
    const resultBytes = part === undefined ? (selected?.batch.data.length ?? 0) : MAX_BYTES_AHEAD
    this.#heldBytes = Math.max(this.#heldBytes, pieceBytes + resultBytes)
    this.#finished++
  }

  #finish(result: ScanResult, path: string): ScanResult {
    const { damage, selected } = result
    if (result.findings) this.#hints.noteFindings(result.findings)
    this.unsorted += result.unsorted ?? 0
    this.afterPiece?.()
    if (damage) tellOfDamage(this.#question, damage, path)
    if (selected) selected.batch = { ...selected.batch, data: asBuffer(selected.batch.data) }
    return result
  }
}
