// The one way to ask about logs. It lives as long as its user likes, and each query gets a Scan of its own.

import { abortable } from '../base/abort.js'
import { PygmyLogError } from '../base/errors.js'
import { plural, show } from '../base/text.js'
import { Catalog, type RemoteLister } from '../storage/catalog.js'
import { isPipe } from '../storage/listing.js'
import { STANDARD_INPUT } from '../storage/names.js'
import type { Aggregate } from './aggregate/aggregate.js'
import { FileView } from './file-view.js'
import type { Cursor, ResumeStep } from './follow/cursor.js'
import type * as Following from './follow/follower.js'
import { HeldPipes } from './held-pipes.js'
import { passesAll } from './language/filter.js'
import { parseOrder, sortingOf } from './order/order-options.js'
import type * as Ordering from './order/reader.js'
import type * as Seeking from './order/seek.js'
import type * as Sorts from './order/sorting.js'
import type { Query } from './query.js'
import type * as Related from './related.js'
import { checkResumable } from './resumable.js'
import type { Run } from './runs.js'
import { type Purpose, Scan } from './scan/scan.js'

/** Loaded on use, since start-up is much of a query's time and an aggregate needs no order. */
function ordering(): typeof Ordering {
  return require('./order/reader.js')
}

export class LogEngine {
  readonly #paths: string[]
  #catalog: Pick<Catalog, 'snapshot'>
  readonly #pipes = new HeldPipes()

  constructor(paths: string[], listRemote?: RemoteLister) {
    this.#paths = paths
    const catalog = new Catalog(paths, listRemote)
    this.#catalog = {
      snapshot: async (look) => (await catalog.snapshot(look)).map((file) => this.#pipes.replayed(file)),
    }
  }

  /** Lets a pipe answer more than one query. `purpose` is what needs that. */
  holdPipes(purpose: string): void {
    this.#pipes.holdFor(purpose)
  }

  /** An engine over the files as they are now, for several queries that make up one answer. */
  async listedOnce({ mayBeEmpty, onEmpty, recursive, signal }: Query): Promise<LogEngine> {
    const files = await this.#catalog.snapshot({ mayBeEmpty, onEmpty, recursive, signal })
    const engine = new LogEngine(this.#paths)
    engine.#catalog = { snapshot: async () => files }
    return engine
  }

  /** Makes the first pass of `filter.related`. Every method does this itself, so call it only to ask more than once. */
  async resolveRelated(query: Query): Promise<Query> {
    const { filter } = query
    if (filter.related.length === 0 || filter.relatedIds || passesAll(filter)) return query
    this.#pipes.holdFor(`${filter.optionPrefix}related`)
    const { withRelatedIds }: typeof Related = require('./related.js')
    return withRelatedIds(query, (first, ids) => this.aggregate(first, ids))
  }

  async #inquire(query: Query, purpose?: Purpose): Promise<Scan> {
    return new Scan(this.#catalog, await this.resolveRelated(query), purpose)
  }

  /** False for a pipe, which can answer only one query. */
  get canReadAgain(): boolean {
    return !this.#paths.some(isPipe)
  }

  /** The records that pass the filter, in order. */
  records(query: Query): AsyncGenerator<Run[]> {
    return abortable(this.#records(query), query.signal)
  }

  async *#records(asked: Query, isLive: boolean = false): AsyncGenerator<Run[]> {
    const query = { ...asked, ...parseOrder(asked) }
    const { reverse, limit, after, from } = query
    const sorting = sortingOf(query)
    const isPaged = after !== undefined || from !== undefined
    const place = isPaged ? (require('./order/seek.js') as typeof Seeking).placeOf(query) : undefined
    if (reverse && !sorting) this.#pipes.holdFor(`${query.filter.optionPrefix}reverse`)
    else if (place) this.#pipes.holdFor('paging')
    const scan = await this.#inquire(query, { sorting })
    if (isLive) scan.scanner.afterRowGroup = (): void => scan.giveNewNotes(false)
    const files = await scan.list()
    if (!sorting) yield* ordering().readRecords(scan, files, { place, reverse, limit })
    else if (limit !== 0) {
      const { sortedRecords }: typeof Sorts = require('./order/sorting.js')
      yield* sortedRecords(ordering().readRecords(scan, files), sorting)
      const count = scan.scanner.unsorted
      const leftOut = `${plural(count, 'record')} ${count === 1 ? 'was' : 'were'} left out`
      const message = `${leftOut} for having no value in ${show(sorting.field)} to sort by`
      if (count > 0) query.onNote?.(new PygmyLogError('PYGMYLOG_UNJUDGED', message))
    }
    scan.finish()
  }

  /** The last `count` of what `records` gives. */
  async lastRecords(query: Query, count: number): Promise<Run[]> {
    const scan = await this.#inquire(query)
    return scan.answer((files) => ordering().readLastRecords(scan, files, count))
  }

  /** The last `backlog()` records, or with Infinity all, and then new ones. It waits for a log that is not there yet. */
  follow(query: Query, backlog: () => number): AsyncGenerator<Run[]> {
    const { related, optionPrefix } = query.filter
    if (related.length > 0)
      throw new PygmyLogError(
        'PYGMYLOG_INVALID_OPTION',
        `${optionPrefix}related cannot follow a log, since a record may be written long before the match that it belongs to`,
      )
    // A pipe has no end to start from until it closes, so all of it is passed on as it comes.
    if (this.#paths.includes(STANDARD_INPUT)) return abortable(this.#records(query, true), query.signal)
    // Loaded on use, since start-up is much of a query's time.
    return abortable(this.#followed(query, backlog), query.signal)
  }

  async *#followed(query: Query, last: () => number): AsyncGenerator<Run[]> {
    const { follow }: typeof Following = require('./follow/follower.js')
    for await (const { runs } of follow(this.#catalog, this.#paths, query, { last, waits: true })) yield runs
  }

  /** The records that the cursor has not passed, and with `follows` new ones. Moving the cursor is up to the caller. */
  resume(query: Query, cursor: Cursor, { follows = false }: { follows?: boolean } = {}): AsyncGenerator<ResumeStep> {
    const { follow }: typeof Following = require('./follow/follower.js')
    checkResumable(query, this.#paths)
    return abortable(follow(this.#catalog, this.#paths, query, { cursor, waits: follows }), query.signal)
  }

  /** Merges into the aggregate a partial for each row group that has records which pass the filter. */
  async aggregate<Partial>(query: Query, aggregate: Aggregate<Partial>): Promise<void> {
    const scan = await this.#inquire(query, { aggregate })
    return scan.answer(async (files) => {
      const segments = files.flatMap((file) => file.segments)
      scan.scanner.progress.expect(segments)
      for await (const { partial } of scan.scanner.scan(segments, false))
        if (partial !== undefined) aggregate.merge(partial as Partial)
    })
  }

  /** For tools that work a file and a block at a time. */
  async withFiles<Result>(query: Query, work: (files: FileView[]) => Promise<Result>): Promise<Result> {
    const scan = await this.#inquire(query)
    return scan.answer((files) => work(files.map((file) => new FileView(scan, file))))
  }
}
