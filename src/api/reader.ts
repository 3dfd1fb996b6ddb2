// The one way to ask about logs. The commands, the viewer, `openLogs`, `readLogs` and winston's `query` all come
// through here. It checks their options, runs the engine, and gives them its notes in their own users' words.
import { fileURLToPath } from 'node:url'
import { misuse, PygmyLogError } from '../base/errors.js'
import { invalidOption } from '../base/text.js'
import type * as Counting from '../query/aggregate/count/count-records.js'
import type * as Explaining from '../query/aggregate/explain/explain-matches.js'
import type * as Patterns from '../query/aggregate/patterns/find-patterns.js'
import type * as Problems from '../query/aggregate/problems/find-problems.js'
import type * as Routes from '../query/aggregate/requests/list-routes.js'
import { LogEngine } from '../query/engine.js'
import type { FileView } from '../query/file-view.js'
import type { Cursor, FollowStep } from '../query/follow/cursor.js'
import type * as Joining from '../query/join-parts.js'
import type { Filter } from '../query/language/predicate.js'
import type { Note } from '../query/notes.js'
import { parseFieldNames } from '../query/projection.js'
import type { Query } from '../query/query.js'
import type { Run } from '../query/runs.js'
import { nameOfPipeAmong } from '../storage/listing.js'
import { STANDARD_INPUT } from '../storage/names.js'
import { listRemote } from '../storage/s3/list-remote.js'
import type { LogPath, QuestionOptions, ValueOptions } from './logs.js'
import {
  type CountOptions,
  type ErrorOptions,
  type ExplainOptions,
  type OrderOptions,
  type PatternOptions,
  parseFilter,
  parseOrder,
  parseTop,
  planCount,
  planExplain,
  planPatterns,
  planProblems,
  type RequestOptions,
  withEventsForProblems,
} from './options.js'
import { asProperty, type Spelling } from './spelling.js'
import { doubtsAboutTimes } from './time-doubts.js'
import type { AlertMessage } from './watch/alerts.js'
import type { WatchOptions } from './watch/types.js'
import type * as Watching from './watch/watch.js'
import type * as Wording from './wording.js'

/** A query's filter and listeners, and the settings that only pygmylog's own front ends and tools use. */
export type QuerySettings = Omit<Query, 'limit' | 'reverse' | 'sorting' | 'onDamage' | 'onNote'> &
  Pick<QuestionOptions, 'onDamage' | 'onNote'>

function wording(): typeof Wording {
  return require('./wording.js')
}

function pathText(path: LogPath): string {
  if (!(path instanceof URL)) return path
  return path.protocol === 'file:' ? fileURLToPath(path) : path.href
}

/** Some logs. It remembers what it has learnt of files that have not changed. */
export class LogReader {
  readonly paths: string[]
  readonly spell: Spelling
  readonly #engine: LogEngine

  constructor(
    paths: LogPath | readonly LogPath[],
    spell: Spelling = asProperty,
    lister: typeof listRemote = listRemote,
  ) {
    this.paths = [paths].flat().map(pathText)
    if (this.paths.some((path) => typeof path !== 'string' || path === ''))
      throw invalidOption('path', paths, "a path such as 'logs', or a list of them")
    this.spell = spell
    this.#engine = new LogEngine(this.paths, lister)
  }

  /** For a reader that lives on, and may be asked the same again. */
  keepingResults(): this {
    this.#engine.keepResults()
    return this
  }

  /** Throws if an option is wrong. It reads nothing yet. */
  prepare(
    options: QuestionOptions & Pick<ValueOptions, 'fields' | 'merge'>,
    onNote: QuestionOptions['onNote'] = options.onNote,
  ): PreparedQuery {
    const { recursive, merge, signal, onDamage, onProgress } = options
    if (signal !== undefined && typeof signal?.throwIfAborted !== 'function')
      throw invalidOption('signal', signal, 'an AbortSignal')
    const filter = withEventsForProblems(parseFilter(options, this.spell), options)
    const fields = options.fields === undefined ? undefined : parseFieldNames(this.spell('fields'), options.fields)
    for (const { reading, advice } of doubtsAboutTimes(options, filter, this.spell))
      onNote?.(new PygmyLogError('PYGMYLOG_AMBIGUOUS', `${reading}; ${advice}`))
    const settings = { filter, fields, recursive, merge, signal, onNote, onDamage, onProgress }
    return new PreparedQuery(this, this.#engine, settings)
  }
}

/** A query that has been checked. Each method runs it, on the logs as they are then. Heavy parts are loaded on use. */
export class PreparedQuery {
  readonly settings: QuerySettings
  readonly #reader: LogReader
  readonly #engine: LogEngine

  constructor(reader: LogReader, engine: LogEngine, settings: QuerySettings) {
    this.#reader = reader
    this.#engine = engine
    this.settings = settings
  }

  get filter(): Filter {
    return this.settings.filter
  }

  with(settings: Partial<QuerySettings>): PreparedQuery {
    return new PreparedQuery(this.#reader, this.#engine, { ...this.settings, ...settings })
  }

  /** The records that pass the filter, in order. */
  records(order: OrderOptions = {}): AsyncGenerator<Run[]> {
    const parsed = parseOrder(order, this.filter, this.#reader.spell)
    if (parsed.sorting && (this.settings.after ?? this.settings.from) !== undefined)
      throw misuse(`${this.#reader.spell('sort')} cannot start at a record or a time`)
    return this.#stream((query) => this.#engine.records({ ...query, ...parsed }))
  }

  /** The last `count` of those. */
  last(count: number): Promise<Run[]> {
    return this.#answer((query) => this.#engine.lastRecords(query, count))
  }

  /** As `records`, with the long lines that a container runtime split put together. */
  joined(): AsyncGenerator<Run[]> {
    const { joinedRecords }: typeof Joining = require('../query/join-parts.js')
    return this.#stream((query) => joinedRecords(this.#engine, query))
  }

  /** The last `last()` records, or with Infinity all, and then new ones as they are written. */
  async *follow(last: () => number): AsyncGenerator<Run[]> {
    const { paths, spell } = this.#reader
    if (this.filter.related.length > 0)
      throw misuse(
        `${spell('related')} cannot follow a log, since a record may be written long before the match that it belongs to`,
      )
    // A pipe has no end to start from until it closes, so all of it is passed on as it comes.
    if (paths.includes(STANDARD_INPUT)) return yield* this.with({ isLive: true }).records()
    for await (const { runs } of this.#stream((query) => this.#engine.follow(query, { last, waits: true }))) yield runs
  }

  /** Throws for what makes no sense with a cursor. Gives the order's limit. */
  checkResumable(order: OrderOptions = {}): number {
    const { paths, spell } = this.#reader
    const { related, context, until } = this.filter
    const refuse = (what: string, why: string): never => {
      throw misuse(`${spell('cursor')} cannot be used with ${what}: ${why}`)
    }
    if (order.reverse || order.sort !== undefined)
      refuse(spell(order.reverse ? 'reverse' : 'sort'), 'it moves through a log in order')
    if (related.length > 0) refuse(spell('related'), 'a record may be passed before its match is written')
    if (context > 0) refuse(spell('context'), 'a record may be passed before its match is written')
    if (until < Infinity) refuse(spell('until'), 'it would pass the later records for good')
    const pipe = nameOfPipeAmong(paths)
    if (pipe !== undefined) refuse(pipe, 'a pipe cannot be read again; give a path')
    return parseOrder(order, this.filter, spell).limit ?? Infinity
  }

  /** The records that the cursor has not passed, and if it `waits`, new ones. Moving the cursor is up to the caller. */
  resume(cursor: Cursor, waits: boolean): AsyncGenerator<FollowStep> {
    this.checkResumable()
    return this.#stream((query) => this.#engine.follow(query, { cursor, waits }))
  }

  count(options: CountOptions = {}): Promise<Counting.CountResult> {
    const { countRecords }: typeof Counting = require('../query/aggregate/count/count-records.js')
    return this.#answer((query) =>
      countRecords(this.#engine, { notesEvents: true, ...query }, planCount(options, this.#reader.spell)),
    )
  }

  /** `onCrowd` is called once if masking leaves thousands of messages distinct. */
  patterns(options: PatternOptions = {}, onCrowd?: () => void): Promise<Patterns.PatternList> {
    const { findPatterns }: typeof Patterns = require('../query/aggregate/patterns/find-patterns.js')
    return this.#answer((query) =>
      findPatterns(
        this.#engine,
        { notesEvents: true, ...query },
        planPatterns(options, this.filter, this.#reader.spell),
        onCrowd,
      ),
    )
  }

  explain(options: ExplainOptions = {}): Promise<Explaining.Explanation> {
    const { explainMatches }: typeof Explaining = require('../query/aggregate/explain/explain-matches.js')
    return this.#answer((query) =>
      explainMatches(this.#engine, query, planExplain(options, this.filter, this.#reader.spell)),
    )
  }

  requests({ top }: RequestOptions = {}): Promise<Routes.RouteList> {
    const { listRoutes }: typeof Routes = require('../query/aggregate/requests/list-routes.js')
    return this.#answer((query) => listRoutes(this.#engine, query, parseTop(top, this.#reader.spell)))
  }

  errors(options: ErrorOptions = {}): Promise<Problems.ProblemList> {
    const { findProblems }: typeof Problems = require('../query/aggregate/problems/find-problems.js')
    return this.#answer((query) => findProblems(this.#engine, query, planProblems(options, this.#reader.spell)))
  }

  /** A message counts as sent when the next is asked for. `onPoll` is called after each look at live logs. */
  async *watch(
    options: QuestionOptions & WatchOptions,
    onPoll?: (isWell: boolean) => void,
  ): AsyncGenerator<AlertMessage> {
    const { prepareWatch }: typeof Watching = require('./watch/watch.js')
    const { run, settings, maker } = prepareWatch(this.#reader.paths, this.filter, options, this.#reader.spell)
    const onEmpty = ({ code, message, path }: PygmyLogError): void =>
      this.settings.onNote?.(new PygmyLogError(code, `${message}; waiting for logs there`, { path }))
    for await (const report of this.with({ onEmpty }).#stream((query) =>
      run(this.#engine, query, { ...settings, onPoll }),
    ))
      yield maker.messageFor(report)
  }

  /** For tools that work a file and a block at a time. */
  withFiles<Result>(work: (files: FileView[]) => Promise<Result>): Promise<Result> {
    return this.#answer((query) => this.#engine.withFiles(query, work))
  }

  /** The same query on the files as they are now, for several runs that make up one answer. */
  async listedOnce(): Promise<PreparedQuery> {
    const engine = await this.#answer((query) => this.#engine.listedOnce(query))
    return new PreparedQuery(this.#reader, engine, this.settings)
  }

  /** The same query with the ids of `related` found, so that they stay the same from one run of it to the next. */
  async withRelatedIds(): Promise<PreparedQuery> {
    const { filter } = await this.#answer((query) => this.#engine.resolveRelated(query))
    return this.with({ filter })
  }

  /** The engine's query for one run. If nobody listens for damage, `finish` throws the first. */
  #start(): { query: Query; finish(): void } {
    let damage: PygmyLogError | undefined
    const keepFirst = (error: PygmyLogError): void => {
      damage ??= error
    }
    const { spell } = this.#reader
    const { onNote: tell, onEmpty: tellOfEmpty } = this.settings
    const onEmpty = (note: PygmyLogError): void => tellOfEmpty?.(wording().errorInWords(note, spell))
    const onNote = (note: Note | PygmyLogError): void => {
      const worded = note instanceof Error ? note : wording().inWords(note, spell)
      if (worded) tell?.(worded)
    }
    const finish = (): void => {
      if (damage) throw damage
    }
    const onDamage = this.settings.onDamage ?? keepFirst
    return { query: { ...this.settings, onDamage, onNote: tell && onNote, onEmpty }, finish }
  }

  async #answer<Result>(work: (query: Query) => Promise<Result>): Promise<Result> {
    const { query, finish } = this.#start()
    try {
      const result = await work(query)
      finish()
      return result
    } catch (error) {
      throw wording().errorInWords(error, this.#reader.spell)
    }
  }

  async *#stream<Item>(read: (query: Query) => AsyncGenerator<Item>): AsyncGenerator<Item> {
    const { query, finish } = this.#start()
    try {
      yield* read(query)
      finish()
    } catch (error) {
      throw wording().errorInWords(error, this.#reader.spell)
    }
  }
}
