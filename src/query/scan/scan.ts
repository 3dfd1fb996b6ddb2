import { untilAborted } from '../../base/abort.js'
import type { TimeRange } from '../../format/blocks/messages.js'
import { refuseLongPaths } from '../../record/paths.js'
import type { Catalog } from '../../storage/catalog.js'
import type { TimeTest } from '../../storage/file-layout.js'
import type { FolderReader } from '../../storage/listing.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import type { ListedFile } from '../../storage/segments.js'
import { type Partition, partitionsOf, unmerged } from '../../storage/segments.js'
import type { Aggregate } from '../aggregate/aggregate.js'
import { ScreeningReader } from '../foreign-forms.js'
import { limitsTime, passesAll } from '../language/predicate.js'
import { type NoteListener, withoutRepeats } from '../notes.js'
import { ContextWindow } from '../order/context.js'
import type { Query } from '../query.js'
import { mayBeInTime } from '../skipping.js'
import { SourceNames } from '../source-names.js'
import { Diagnostics } from './diagnostics.js'
import { Predecessors } from './look-back.js'
import { Scanner } from './scanner.js'

/** One query while it is being answered. */
export class Scan {
  readonly query: Query
  readonly scanner: Scanner
  readonly reader: SegmentReader
  readonly diagnostics: Diagnostics
  readonly context: ContextWindow
  readonly known: { sources: SourceNames; predecessors: Predecessors }
  readonly #catalog: Pick<Catalog, 'snapshot'>
  readonly #tell: NoteListener
  readonly #keysTold = new Set<string>()
  #scout: Scanner | undefined

  constructor(
    catalog: Pick<Catalog, 'snapshot'>,
    query: Query,
    aggregate?: Omit<Aggregate<never>, 'merge'>,
    known: Scan['known'] = { sources: new SourceNames(), predecessors: new Predecessors([]) },
  ) {
    const { sorting } = query
    this.known = known
    this.#tell = withoutRepeats(query.onNote)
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
    const query = {
      ...this.query,
      sorting: undefined,
      onDamage: ignore,
      onNote: ignore,
      onEmpty: ignore,
      onProgress: undefined,
    }
    return new Scan(this.#catalog, query, undefined, this.known)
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
    this.scanner.progress.finish()
    const error = this.diagnostics.levelError()
    if (error) throw error
    for (const note of this.diagnostics.notes().values()) this.#tell(note)
  }

  /** For a query that may never end: each kind of note, as soon as there is one. A few lines prove no field absent. */
  giveNewNotes(hasSeenEnough: boolean = true): void {
    const notes = this.diagnostics.notes()
    const levelError = this.diagnostics.levelError()
    for (const [key, note] of levelError ? notes.set('unknown level', levelError.note) : notes) {
      if (this.#keysTold.has(key) || !(hasSeenEnough || note.kind === 'unjudged' || note.kind === 'split-lines'))
        continue
      this.#keysTold.add(key)
      this.#tell(note)
    }
  }
}
