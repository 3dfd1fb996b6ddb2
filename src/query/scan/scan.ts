import { untilAborted } from '../../base/abort.js'
import type { TimeRange } from '../../format/blocks/messages.js'
import { refuseLongPaths } from '../../record/paths.js'
import type { Catalog } from '../../storage/catalog.js'
import type { FolderReader } from '../../storage/listing.js'
import { type Lane, lanesOf, unmerged } from '../../storage/partitions.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import type { ListedFile } from '../../storage/segments.js'
import type { TimeTest } from '../../storage/survey-cache.js'
import type { Aggregate } from '../aggregate/aggregate.js'
import { ScreeningReader } from '../foreign-forms.js'
import { limitsTime, passesAll, testsOnlyTime } from '../language/filter.js'
import { mayBeInTime } from '../language/skipping.js'
import type { Sorting } from '../order/sorting.js'
import type { Question } from '../query.js'
import type { Run } from '../runs.js'
import { SourceNames } from '../source-names.js'
import { ContextWindow } from './context.js'
import { Hints } from './diagnostics.js'
import { earliestOf, merge } from './merge.js'
import { LaneScanner } from './scanner.js'

/** What is worked out from the matches, where they are not simply given. */
export interface Purpose {
  aggregate?: Omit<Aggregate<never>, 'add'>
  sorting?: Sorting
}

/** One question while it is being answered. */
export class Inquiry {
  readonly question: Question
  readonly scanner: LaneScanner
  readonly reader: SegmentReader
  readonly hints: Hints
  readonly context: ContextWindow
  readonly sorting: Sorting | undefined
  readonly sources: SourceNames
  /** Whether the answer depends on lines being whole. The parts of a split one share its time. */
  readonly mindsSplits: boolean
  readonly #catalog: Pick<Catalog, 'take'>
  readonly #notesGiven = new Map<string, string>()
  #scout: LaneScanner | undefined

  constructor(
    catalog: Pick<Catalog, 'take'>,
    question: Question,
    { aggregate, sorting }: Purpose = {},
    sources: SourceNames = new SourceNames(),
  ) {
    this.sources = sources
    this.sorting = sorting
    this.#catalog = catalog
    this.question = question
    const names = aggregate?.names ?? (sorting ? [sorting.field, ...(question.fields ?? [])] : question.fields)
    refuseLongPaths(names ?? [])
    this.hints = new Hints(
      question.filter,
      names?.filter((name) => !question.optionalFields?.includes(name)),
    )
    const fieldUse = names || !passesAll(question.filter) ? 'answer' : question.fieldUse
    this.reader = new ScreeningReader(() => this.listAll(), fieldUse)
    this.mindsSplits = names !== undefined || !testsOnlyTime(question.filter) || question.fieldUse === 'answer'
    this.scanner = new LaneScanner(this.reader, this.hints, question, this.sources, {
      aggregate: aggregate?.job,
      sorting,
      mindsSplits: this.mindsSplits,
    })
    this.context = new ContextWindow(question.filter.context)
  }

  /** The same question, for a look at records that are not given, or not for the first time. Nobody is told anything. */
  silent(): Inquiry {
    const ignore = (): void => {}
    const question = { ...this.question, onDamage: ignore, onNote: ignore, onEmpty: ignore, onProgress: undefined }
    return new Inquiry(this.#catalog, question, {}, this.sources)
  }

  get scout(): LaneScanner {
    this.#scout ??= this.silent().scanner
    return this.#scout
  }

  list(): Promise<ListedFile[]> {
    const { filter } = this.question
    const skipsFiles = limitsTime(filter) && filter.context === 0
    return this.#list(skipsFiles ? (times: TimeRange): boolean => mayBeInTime(filter, times) : undefined)
  }

  /** Also the files outside the question's times, whose absence would look like a gap. */
  listAll(): Promise<ListedFile[]> {
    return this.#list(undefined)
  }

  /** As `listAll`, but only the files among these entries of each folder. */
  listSome(entriesOf: FolderReader): Promise<ListedFile[]> {
    return this.#list(undefined, entriesOf)
  }

  async #list(mayMatter: TimeTest | undefined, entriesOf?: FolderReader): Promise<ListedFile[]> {
    const { mayBeEmpty, onEmpty, recursive, keepsCopies, signal } = this.question
    const files = await this.#catalog.take({
      mayMatter,
      mayBeEmpty,
      onEmpty,
      recursive,
      keepsCopies,
      entriesOf,
      signal,
    })
    this.sources.learn(files)
    for (const { note } of files) {
      if (!note || this.#notesGiven.has(note.message)) continue
      this.#notesGiven.set(note.message, note.message)
      this.question.onNote?.(note)
    }
    return files
  }

  lanesOf(files: ListedFile[]): Lane[] {
    const { merge: merges = true, chainsRotations } = this.question
    return (merges ? lanesOf : unmerged)(files, chainsRotations)
  }

  async *records(files: ListedFile[]): AsyncGenerator<Run[]> {
    const lanes = this.lanesOf(files)
    this.scanner.progress.expect(lanes.flat())
    const results = lanes.map((lane) => ({
      results: this.scanner.scan(lane, lanes.length > 1),
      earliest: earliestOf(lane),
    }))
    for await (const runs of merge(results)) yield this.context.apply(runs)
  }

  /** For a question with a single result. */
  async answer<Result>(work: (files: ListedFile[]) => Promise<Result>): Promise<Result> {
    const result = await untilAborted(this.list().then(work), this.question.signal)
    this.finish()
    return result
  }

  /** Throws for a level that meant nothing, and gives the notes. */
  finish(): void {
    this.scanner.progress.finish()
    const error = this.hints.levelError()
    if (error) throw error
    for (const [key, note] of this.hints.notes())
      if (this.#notesGiven.get(key) !== note.message) this.question.onNote?.(note)
  }

  /** For a question that may never end: each kind of note, as soon as there is one. A few lines prove no field absent. */
  giveNewNotes(hasSeenEnough: boolean = true): void {
    const notes = this.hints.notes()
    const levelError = this.hints.levelError()
    for (const [key, note] of levelError ? notes.set('unknown level', levelError) : notes) {
      if (this.#notesGiven.has(key) || !(hasSeenEnough || note.code === 'PYGMYLOG_UNJUDGED')) continue
      this.#notesGiven.set(key, note.message)
      this.question.onNote?.(note)
    }
  }
}
