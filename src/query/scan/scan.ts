import { untilAborted } from '../../base/abort.js'
import type { TimeRange } from '../../format/blocks/messages.js'
import { refuseLongPaths } from '../../record/paths.js'
import type { Catalog } from '../../storage/catalog.js'
import type { FolderReader } from '../../storage/listing.js'
import { type Partition, partitionsOf, unmerged } from '../../storage/partitions.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import type { ListedFile } from '../../storage/segments.js'
import type { TimeTest } from '../../storage/survey-cache.js'
import type { Aggregate } from '../aggregate/aggregate.js'
import { ScreeningReader } from '../foreign-forms.js'
import { limitsTime, passesAll } from '../language/filter.js'
import { mayBeInTime } from '../language/skipping.js'
import { ContextWindow } from '../order/context.js'
import type { Sorting } from '../order/sorting.js'
import type { Query } from '../query.js'
import type { Run } from '../runs.js'
import { SourceNames } from '../source-names.js'
import { Diagnostics } from './diagnostics.js'
import { Predecessors } from './look-back.js'
import { earliestOf, merge } from './merge.js'
import { Scanner } from './scanner.js'

/** What is worked out from the matches, where they are not simply given. */
export interface Purpose {
  aggregate?: Omit<Aggregate<never>, 'merge'>
  sorting?: Sorting
}

/** One query while it is being answered. */
export class Scan {
  readonly query: Query
  readonly scanner: Scanner
  readonly reader: SegmentReader
  readonly diagnostics: Diagnostics
  readonly context: ContextWindow
  readonly sorting: Sorting | undefined
  readonly known: { sources: SourceNames; predecessors: Predecessors }
  readonly #catalog: Pick<Catalog, 'snapshot'>
  readonly #notesGiven = new Map<string, string>()
  #scout: Scanner | undefined

  constructor(
    catalog: Pick<Catalog, 'snapshot'>,
    query: Query,
    { aggregate, sorting }: Purpose = {},
    known: Scan['known'] = { sources: new SourceNames(), predecessors: new Predecessors([]) },
  ) {
    this.known = known
    this.sorting = sorting
    this.#catalog = catalog
    this.query = query
    const names = aggregate?.names ?? (sorting ? [sorting.field, ...(query.fields ?? [])] : query.fields)
    refuseLongPaths(names ?? [])
    this.diagnostics = new Diagnostics(
      query.filter,
      names?.filter((name) => !query.optionalFields?.includes(name)),
    )
    const fieldUse = names || !passesAll(query.filter) ? 'answer' : query.fieldUse
    this.reader = new ScreeningReader(() => this.listAll(), fieldUse)
    // The parts of a split line share its time, so a range of times alone does not depend on lines being whole.
    const mindsSplits = names !== undefined || query.filter.predicate !== undefined || query.fieldUse === 'answer'
    this.scanner = new Scanner(this.reader, this.diagnostics, query, known.sources, () => known.predecessors, {
      aggregate: aggregate?.job,
      sorting,
      mindsSplits,
    })
    this.context = new ContextWindow(query.filter.context)
  }

  /** The same query, for a look at records that are not given, or not for the first time. Nobody is told anything. */
  silent(): Scan {
    const ignore = (): void => {}
    const query = { ...this.query, onDamage: ignore, onNote: ignore, onEmpty: ignore, onProgress: undefined }
    return new Scan(this.#catalog, query, {}, this.known)
  }

  get scout(): Scanner {
    this.#scout ??= this.silent().scanner
    return this.#scout
  }

  list(): Promise<ListedFile[]> {
    const { filter } = this.query
    const skipsFiles = limitsTime(filter) && filter.context === 0
    return this.#list(skipsFiles ? (times: TimeRange): boolean => mayBeInTime(filter, times) : undefined)
  }

  /** Also the files outside the query's times, whose absence would look like a gap. */
  listAll(): Promise<ListedFile[]> {
    return this.#list(undefined)
  }

  /** As `listAll`, but only the files among these entries of each folder. */
  listSome(entriesOf: FolderReader): Promise<ListedFile[]> {
    return this.#list(undefined, entriesOf)
  }

  async #list(mayMatter: TimeTest | undefined, entriesOf?: FolderReader): Promise<ListedFile[]> {
    const { mayBeEmpty, onEmpty, recursive, keepsCopies, signal } = this.query
    const files = await this.#catalog.snapshot({
      mayMatter,
      mayBeEmpty,
      onEmpty,
      recursive,
      keepsCopies,
      entriesOf,
      signal,
    })
    this.known.sources.learn(files)
    this.known.predecessors = new Predecessors(files)
    for (const { note } of files) {
      if (!note || this.#notesGiven.has(note.message)) continue
      this.#notesGiven.set(note.message, note.message)
      this.query.onNote?.(note)
    }
    return files
  }

  partitionsOf(files: ListedFile[]): Partition[] {
    const { merge: merges = true, chainsRotations } = this.query
    return (merges ? partitionsOf : unmerged)(files, chainsRotations)
  }

  async *records(files: ListedFile[]): AsyncGenerator<Run[]> {
    const partitions = this.partitionsOf(files)
    this.scanner.progress.expect(partitions.flat())
    const results = partitions.map((partition) => ({
      results: this.scanner.scan(partition, partitions.length > 1),
      earliest: earliestOf(partition),
    }))
    for await (const runs of merge(results)) yield this.context.apply(runs)
  }

  /** For a query with a single result. */
  async answer<Result>(work: (files: ListedFile[]) => Promise<Result>): Promise<Result> {
    const result = await untilAborted(this.list().then(work), this.query.signal)
    this.finish()
    return result
  }

  /** Throws for a level that meant nothing, and gives the notes. */
  finish(): void {
    this.scanner.progress.finish()
    const error = this.diagnostics.levelError()
    if (error) throw error
    for (const [key, note] of this.diagnostics.notes())
      if (this.#notesGiven.get(key) !== note.message) this.query.onNote?.(note)
  }

  /** For a query that may never end: each kind of note, as soon as there is one. A few lines prove no field absent. */
  giveNewNotes(hasSeenEnough: boolean = true): void {
    const notes = this.diagnostics.notes()
    const levelError = this.diagnostics.levelError()
    for (const [key, note] of levelError ? notes.set('unknown level', levelError) : notes) {
      if (this.#notesGiven.has(key) || !(hasSeenEnough || note.code === 'PYGMYLOG_UNJUDGED')) continue
      this.#notesGiven.set(key, note.message)
      this.query.onNote?.(note)
    }
  }
}
