// A query while it runs. It lists the files, and scans their partitions a row group at a time: on this thread and, for a
// large log, on the other cores. On the way it gathers what its notes need.
import { setImmediate } from 'node:timers/promises'
import { untilAborted } from '../../base/abort.js'
import { asBuffer } from '../../base/bytes.js'
import type { Summary, TimeRange } from '../../format/blocks/messages.js'
import { decodeRecords } from '../../format/blocks/open-block.js'
import type { Damage } from '../../format/damage.js'
import { refuseLongPaths } from '../../record/paths.js'
import type { Catalog } from '../../storage/catalog.js'
import type { FolderReader } from '../../storage/listing.js'
import { indexesOfRows, isDamage, type RowGroup, rawBytesOf, WholeRowGroups } from '../../storage/row-groups.js'
import type { BlockSegment, ListedFile } from '../../storage/segments.js'
import { type Partition, partitionsOf, type Segment, segmentPath, unmerged } from '../../storage/segments.js'
import type { AggregateJob } from '../aggregate/aggregate.js'
import { functionOf } from '../aggregate/functions.js'
import type { Grouping } from '../aggregate/groups.js'
import { ScreeningReader } from '../foreign-forms.js'
import { type Filter, hasPattern, limitsTime, passesAll, testsFields } from '../language/predicate.js'
import { type Note, type NoteListener, withoutRepeats } from '../notes.js'
import { ContextWindow } from '../order/context.js'
import { type Query, tellOfDamage } from '../query.js'
import type { TextOfRows } from '../runs.js'
import type { Filtered } from '../select.js'
import { EVENT_MARGIN, mayBeInTime, mayHaveLooseLines, mayMatch, withRenewedSummary } from '../skipping.js'
import { SourceNames } from '../source-names.js'
import { Diagnostics } from './diagnostics.js'
import type * as Edges from './event-edges.js'
import { LookBack } from './look-back.js'
import { Neighbours } from './neighbours.js'
import { ScanProgress } from './progress.js'
import { type Pending, ReadAhead, type Started } from './read-ahead.js'
import type { ResultCache } from './result-cache.js'
import { type ScanJob, type ScanOutput, type ScanResult, scanRowGroup } from './scan-job.js'
import { SharedJobs, scanOnWorker, startScanWorkers } from './shared-jobs.js'
import { type BlockVisit, keysOfSummary, Shortcuts } from './shortcuts.js'
import { lastJournalsAndRest, timesBehind } from './times-behind.js'

/** Below this, starting a worker costs more than it saves. */
const WORKER_WORTHY_BYTES = 40 * 1024 * 1024
const MIN_WORKER_ROW_GROUP_BYTES = 1024 * 1024
/** Foreseeing a shortcut costs nearly as much as taking it, so the look ahead stops after this many. */
const MAX_FORESEEN_SHORTCUTS = 32
/** Each job takes a copy of the ids with it. */
const MAX_IDS_FOR_WORKERS = 20_000
const UNINTERRUPTED_MS = 10
/** One line is enough for these. */
const NOTES_OF_LINES: Note['kind'][] = ['unjudged', 'split-lines', 'flawed-lines', 'unsearched']

/** What a merge can have of a block without its scan. Only the scan redacts, or puts an event's lines together. */
function knownOfBlock(rowGroup: RowGroup, { keys }: Filter): ScanResult {
  const { content } = rowGroup
  if (!('summary' in content)) return {}
  const textOf: TextOfRows = (rows) => decodeRecords(content, indexesOfRows(rowGroup, rows)).data
  const hasEvents = keys.events && mayHaveLooseLines(content.summary)
  return { ...keysOfSummary(content.summary), textOf: hasEvents || keys.redact ? undefined : textOf }
}

async function* inWholeRowGroups(all: AsyncIterable<RowGroup | Damage>): AsyncGenerator<RowGroup | Damage> {
  const joiner = new WholeRowGroups()
  for await (const found of all) yield* isDamage(found) ? [found] : joiner.add(found)
  yield* joiner.end()
}

async function* withRenewedSummaries(all: AsyncIterable<RowGroup | Damage>): AsyncGenerator<RowGroup | Damage> {
  for await (const found of all) yield isDamage(found) ? found : withRenewedSummary(found)
}

export class Scan {
  readonly query: Query
  readonly reader: ScreeningReader
  readonly diagnostics: Diagnostics
  readonly context: ContextWindow
  readonly progress: ScanProgress
  readonly #catalog: Pick<Catalog, 'snapshot'>
  /** What is known of the files, here and in this scan's silent twin. */
  #shared: { sources: SourceNames; neighbours: Neighbours }
  readonly #tell: NoteListener
  readonly #keysTold = new Set<string>()
  readonly #mindsSplits: boolean
  readonly #mindsFlaws: boolean
  readonly #countsEvents: boolean
  readonly #isolates: boolean
  readonly #shortcuts: Shortcuts
  readonly #readAhead = new ReadAhead()
  /** Set for an aggregate with `onTimeBehind`: what to tell it at each block. */
  #timesBehind: Map<Segment, number> | undefined
  #silent: Scan | undefined
  #edges: Edges.EdgeFinder | undefined
  /** The matches so far that have nothing to be sorted by. */
  #unsorted = 0
  #pausedAt = performance.now()
  #bytes = 0
  /** Set if the listing shows enough work for workers, so that they need not wait for `#bytes` to grow. */
  #isLarge = false
  #openPartitions = 0

  constructor(catalog: Pick<Catalog, 'snapshot'>, query: Query, results?: ResultCache) {
    const { filter, aggregate, sorting, fields, optionalFields, fieldUse } = query
    const names = aggregate?.names ?? (sorting ? [sorting.field, ...(fields ?? [])] : fields)
    refuseLongPaths(names ?? [])
    this.query = query
    this.reader = new ScreeningReader(() => this.listAll(), names || !passesAll(filter) ? 'answer' : fieldUse)
    const chosen = names?.filter((name) => !optionalFields?.includes(name))
    this.diagnostics = new Diagnostics(filter, chosen, query.waits)
    this.context = new ContextWindow(filter.context)
    this.progress = new ScanProgress(query.onProgress)
    this.#catalog = catalog
    this.#shared = { sources: query.sources ?? new SourceNames(), neighbours: new Neighbours([]) }
    this.#tell = withoutRepeats(query.onNote)
    // The parts of a split line share its time, so a range of times alone does not depend on lines being whole.
    this.#mindsSplits = names !== undefined || filter.predicate !== undefined || fieldUse === 'answer'
    this.#mindsFlaws = Boolean(chosen?.length) || testsFields(filter) || aggregate?.mindsFlaws === true
    // Only the pass that counts, and not one that finds ids or a span of time for it.
    const counts = aggregate?.job.kind === 'groups' || aggregate?.job.kind === 'patterns'
    this.#countsEvents = counts && query.notesEvents === true && !filter.keys.events
    if (query.notesEvents && aggregate?.job.kind === 'groups')
      this.diagnostics.watchCount(aggregate.job as AggregateJob & Grouping)
    this.#isolates = query.isolatesPatterns === true && hasPattern(filter)
    const question = [aggregate?.job, this.#mindsSplits, this.#mindsFlaws, this.#countsEvents]
    const isKept = aggregate && functionOf(aggregate.job).mayKeep
    this.#shortcuts = new Shortcuts(query, this.reader, isKept ? results?.forScan(filter, question) : undefined)
  }

  /** A twin for a look at records that are not given, or not for the first time. It tells nobody anything. */
  get silent(): Scan {
    const ignore = (): void => {}
    const listeners = { onDamage: ignore, onNote: ignore, onEmpty: undefined, onProgress: undefined }
    this.#silent ??= new Scan(this.#catalog, { ...this.query, ...listeners, aggregate: undefined, sorting: undefined })
    this.#silent.#shared = this.#shared
    return this.#silent
  }

  /** The name of a file's log. */
  sourceOf(path: string): string {
    return this.#shared.sources.of(path).source
  }

  /** Leaves out the sealed files whose times rule them out. */
  list(): Promise<ListedFile[]> {
    const { filter } = this.query
    const skipsFiles = limitsTime(filter) && filter.context === 0
    // An event can start in one file and end in the next.
    const margin = filter.keys.events ? EVENT_MARGIN : 0
    const wider = { ...filter, since: filter.since - margin, until: filter.until + margin }
    return this.#list({ mayMatter: skipsFiles ? (times: TimeRange): boolean => mayBeInTime(wider, times) : undefined })
  }

  /** Lists every file, whatever its times, so that a file left out is not mistaken for a gap. */
  listAll(): Promise<ListedFile[]> {
    return this.#list({})
  }

  /** As `listAll`, but only the files among these entries of each folder. */
  listSome(entriesOf: FolderReader): Promise<ListedFile[]> {
    return this.#list({ entriesOf })
  }

  async #list(options: Parameters<Catalog['snapshot']>[0]): Promise<ListedFile[]> {
    const files = await this.#catalog.snapshot({ ...this.query, ...options })
    this.#shared.sources.learn(files)
    this.#shared.neighbours = new Neighbours(files)
    for (const { note } of files) if (note) this.#tell(note)
    return files
  }

  partitionsOf(files: ListedFile[]): Partition[] {
    const { merge: merges = true, chainsRotations } = this.query
    return (merges ? partitionsOf : unmerged)(files, chainsRotations).filter((partition) => partition.length > 0)
  }

  /** For a query with a single result. */
  async answer<Result>(work: (files: ListedFile[]) => Promise<Result>): Promise<Result> {
    const result = await untilAborted(this.list().then(work), this.query.signal)
    this.finish()
    return result
  }

  /** Throws for a level that meant nothing, and gives the notes. */
  finish(): void {
    this.progress.finish()
    const error = this.diagnostics.levelError()
    if (error) throw error
    const { sorting } = this.query
    if (sorting && this.#unsorted > 0) this.#tell({ kind: 'unsorted', count: this.#unsorted, field: sorting.field })
    for (const note of this.diagnostics.notes().values()) this.#tell(note)
  }

  /** For a query that may never end: each kind of note, as soon as there is one. A few lines prove no field absent. */
  giveNewNotes(hasSeenEnough: boolean = true): void {
    const notes = this.diagnostics.notes()
    const levelError = this.diagnostics.levelError()
    for (const [key, note] of levelError ? notes.set('unknown level', levelError.note) : notes) {
      if (this.#keysTold.has(key) || !(hasSeenEnough || NOTES_OF_LINES.includes(note.kind))) continue
      this.#keysTold.add(key)
      this.#tell(note)
    }
  }

  /** Lets whatever would cancel the query run, and throws if something has. */
  async pause(): Promise<void> {
    const { signal } = this.query
    if (signal && performance.now() - this.#pausedAt > UNINTERRUPTED_MS) {
      await setImmediate()
      this.#pausedAt = performance.now()
    }
    signal?.throwIfAborted()
  }

  /** A partition's results, in order. A block that is skipped gives one with only its first and last key. */
  results(partition: Partition, needsOrder: boolean): AsyncGenerator<ScanResult> {
    const { fields, givesParts } = this.query
    return this.#run(partition, { fields, givesParts, needsOrder })
  }

  /** Merges the segments' partials into the query's aggregate. */
  async aggregate(segments: Segment[]): Promise<void> {
    const { aggregate, filter } = this.query
    const [first, rest] = aggregate?.onTimeBehind ? lastJournalsAndRest(segments) : [[], segments]
    if (aggregate?.onTimeBehind) this.#timesBehind = timesBehind(rest, filter.keys)
    for (const partition of [first, rest]) for await (const _ of this.results(partition, false));
  }

  /** Only the merge keys of a segment's matches. No record is built. */
  keys(segment: Segment): AsyncGenerator<ScanResult> {
    return this.#run([segment], { needsOrder: true, onlyKeys: true })
  }

  /** For work on this thread: the row groups that may have matches, opened. With `whole`, a stream's are a block's size. */
  async *open(partition: Partition, whole: boolean): AsyncGenerator<Filtered> {
    for await (const { opened } of this.#run(partition, { opens: whole ? 'settled' : 'lazily' }))
      if (opened) yield opened
  }

  async *#run(partition: Partition, output: ScanOutput): AsyncGenerator<ScanResult> {
    const jobs = new SharedJobs(this.query.onNote)
    // Reading ahead in every partition of a merge would multiply the memory.
    const mayReadAhead = (): boolean => this.#openPartitions === 1 && !this.#mayEndSoon() && !output.opens
    this.#openPartitions++
    if (mayReadAhead()) this.#prepareFor(partition, output)
    try {
      for await (const pending of this.#readAhead.due(this.#start(partition, output, jobs), mayReadAhead)) {
        await this.pause()
        yield await pending()
      }
    } finally {
      jobs.cancel()
      this.#openPartitions--
    }
  }

  #mayEndSoon(): boolean {
    return this.query.limit !== undefined && !this.query.sorting && this.#bytes <= WORKER_WORTHY_BYTES
  }

  /** Starts the workers at once if the first segments show that there is work for them. */
  #prepareFor(partition: Partition, output: ScanOutput): void {
    let [bytes, blocks] = [0, 0]
    for (const segment of partition) {
      if (segment.kind === 'lines') bytes += segment.end - segment.start
      else if (segment.kind === 'block' && mayMatch(this.query.filter, segment.frame.summary)) {
        if (this.#shortcuts.mayNeedScan(this.#visitTo(segment, output))) bytes += segment.frame.summary.rawBytes
        else if (++blocks > MAX_FORESEEN_SHORTCUTS) return
      }
      if (bytes <= WORKER_WORTHY_BYTES) continue
      this.#isLarge = true
      startScanWorkers()
      return
    }
  }

  async *#start(partition: Partition, output: ScanOutput, jobs: SharedJobs): AsyncGenerator<Started> {
    const lookBack = new LookBack(this.reader, this.query.filter.keys, this.#shared.neighbours)
    for (const segment of partition) {
      await this.pause()
      this.progress.noteSegment(segment)
      const skipped = segment.kind === 'block' ? this.#skip(segment.frame.summary, lookBack) : undefined
      let visit = segment.kind === 'block' && !skipped ? this.#visitTo(segment, output) : undefined
      const result = visit && (await this.#shortcuts.beforeReading(visit))
      const unread = result ? this.#passOver(lookBack, () => this.#take(result, segment)) : skipped
      if (unread) {
        yield { pending: unread, size: 'unread' }
        continue
      }
      for await (const found of this.#rowGroupsOf(segment, output)) {
        if (isDamage(found)) {
          // Damage must be reported each time, so this block's result is not kept.
          visit = undefined
          yield { pending: () => this.#take({ damage: found }, segment), size: 'small' }
          continue
        }
        this.progress.noteRowGroup(segment, found)
        // Reading the block may have shown that its old summary can be trusted.
        const { content } = found
        const isRenewed = segment.kind === 'block' && 'summary' in content && content.summary !== segment.frame.summary
        const pending =
          (isRenewed && this.#skip(content.summary, lookBack)) ||
          this.#dispatch(found, segment, lookBack, output, jobs, visit)
        yield { pending, size: rawBytesOf(found) >= MIN_WORKER_ROW_GROUP_BYTES ? 'large' : 'small' }
      }
    }
  }

  #rowGroupsOf(segment: Segment, output: ScanOutput): AsyncIterable<RowGroup | Damage> {
    const read = withRenewedSummaries(this.reader.read(this.progress.watched(segment)))
    const all = output.opens === 'settled' ? inWholeRowGroups(read) : read
    return this.#edgeFinderFor(segment, output)?.withEdges(segment, all) ?? all
  }

  /** Undefined where events do not matter, or cannot reach past the segment's ends. */
  #edgeFinderFor(segment: Segment, { opens, onlyKeys }: ScanOutput): Edges.EdgeFinder | undefined {
    const { filter, waits, aggregate } = this.query
    if (onlyKeys || !(filter.keys.events || this.#countsEvents)) return undefined
    // A logger's own records are whole, so they have nothing to do with their neighbours.
    if (segment.kind === 'block' && segment.frame.summary.profile.source && !mayHaveLooseLines(segment.frame.summary))
      return undefined
    // Loaded on use, since start-up is much of a query's time.
    this.#edges ??= new (require('./event-edges.js') as typeof Edges).EdgeFinder({
      reader: this.reader,
      keys: filter.keys,
      neighbours: (): Neighbours => this.#shared.neighbours,
      isScanned: (summary: Summary): boolean => this.#mustScan(summary),
      follows: waits === true,
      listAgain: waits ? async () => new Neighbours(await this.#catalog.snapshot(this.query)) : undefined,
      isImpatient: !aggregate && !opens,
    })
    // A follower may hold the start of an event, which the next block must then be told of.
    return segment.kind === 'block' && !waits && this.#edges.hasNoEdges(segment) ? undefined : this.#edges
  }

  #visitTo(block: BlockSegment, output: ScanOutput): BlockVisit {
    const source = this.#shared.sources.of(block.source.path)
    return {
      block,
      source,
      watches: this.diagnostics.watches(),
      edges: this.#edgeFinderFor(block, output),
      needsOrder: output.needsOrder,
    }
  }

  #mustScan(summary: Summary): boolean {
    const { filter } = this.query
    return filter.context > 0 || mayMatch(filter, summary)
  }

  /** Undefined unless the summary rules its block out. */
  #skip(summary: Summary, lookBack: LookBack): Pending | undefined {
    this.diagnostics.noteSummary(summary)
    return this.#mustScan(summary) ? undefined : this.#passOver(lookBack, () => keysOfSummary(summary))
  }

  /** For a block that is not read, so that the next cannot look back at it. */
  #passOver(lookBack: LookBack, resultOfBlock: () => ScanResult): Pending {
    return (): ScanResult => {
      lookBack.interrupt()
      return resultOfBlock()
    }
  }

  #dispatch(
    rowGroup: RowGroup,
    segment: Segment,
    lookBack: LookBack,
    output: ScanOutput,
    jobs: SharedJobs,
    visit: BlockVisit | undefined,
  ): Pending {
    const { filter, aggregate } = this.query
    this.diagnostics.noteProfile(rowGroup.profile)
    let watches = this.diagnostics.watches()
    const makeJob = (): ScanJob => {
      // As late as can be, so that a job looks out for no more than it must.
      watches = this.diagnostics.watches()
      return {
        rowGroup,
        filter,
        ...this.#shared.sources.of(rowGroup.livePath ?? rowGroup.path),
        aggregate: aggregate?.job,
        sorting: this.query.sorting,
        mindsSplits: this.#mindsSplits,
        mindsFlaws: this.#mindsFlaws,
        countsEvents: this.#countsEvents,
        ...output,
        ...watches,
      }
    }
    const keys = output.needsOrder ? knownOfBlock(rowGroup, filter) : {}
    const finish = async (result: ScanResult): Promise<ScanResult> => {
      this.#readAhead.noteResult(rowGroup, result)
      if (visit) this.#shortcuts.keep({ ...visit, watches }, rowGroup, result)
      const carry = await lookBack.pass(rowGroup, segment, result.wants)
      if (carry)
        return this.#take({ ...keys, ...(await this.#scanAlone({ ...makeJob(), carry })) }, segment, rowGroup.path)
      // The same object goes on, so that a merge which empties it frees what the job still refers to.
      return this.#take(Object.assign(result, { ...keys, ...result }), segment, rowGroup.path)
    }
    const summed = this.#shortcuts.afterReading(rowGroup, watches)
    if (summed) return () => finish(summed)
    this.#bytes += rawBytesOf(rowGroup)
    if (this.#isolates || output.opens) return async () => finish(await this.#scanAlone(makeJob()))
    // A follower gets a journal a piece at a time, so a worker would cost its memory and have nothing to run beside.
    const isWorthSending =
      segment.kind !== 'rowGroup' &&
      (this.#isLarge || this.#bytes > WORKER_WORTHY_BYTES) &&
      rawBytesOf(rowGroup) >= MIN_WORKER_ROW_GROUP_BYTES &&
      this.#openPartitions === 1 &&
      (filter.relatedIds?.size ?? 0) <= MAX_IDS_FOR_WORKERS
    const resultOfJob = jobs.add(makeJob, isWorthSending)
    return async () => finish(await resultOfJob())
  }

  #scanAlone(job: ScanJob): ScanResult | Promise<ScanResult> {
    return this.#isolates && !job.opens ? scanOnWorker(job, this.query.onNote) : scanRowGroup(job)
  }

  #take(result: ScanResult, segment: Segment, path: string = segmentPath(segment)): ScanResult {
    const { damage, selected } = result
    const passed = this.#timesBehind?.get(segment)
    if (passed !== undefined) this.query.aggregate?.onTimeBehind?.(passed)
    if (result.findings) this.diagnostics.noteFindings(result.findings)
    this.#unsorted += result.unsorted ?? 0
    if (result.partial !== undefined) this.query.aggregate?.merge(result.partial as never)
    if (this.query.isLive) this.giveNewNotes(false)
    if (damage) tellOfDamage(this.query, damage, path)
    if (selected) selected.batch = { ...selected.batch, data: asBuffer(selected.batch.data) }
    return result
  }
}
