// Answers queries over some paths. It lives as long as its user likes, and each query gets a Scan of its own.
import { abortable } from '../base/abort.js'
import { Catalog, type RemoteLister } from '../storage/catalog.js'
import { isPipe } from '../storage/listing.js'
import type { ListedFile } from '../storage/segments.js'
import type { Aggregate } from './aggregate/aggregate.js'
import { FileView } from './file-view.js'
import type { FollowStep } from './follow/cursor.js'
import type * as Following from './follow/follower.js'
import type { FollowSettings } from './follow/follower.js'
import { passesAll } from './language/predicate.js'
import type { PipeUse } from './notes.js'
import { Refusal } from './notes.js'
import type * as Ordering from './order/reader.js'
import type * as Seeking from './order/seek.js'
import type * as Sorts from './order/sorting.js'
import type * as Timelines from './order/timeline.js'
import type { Query } from './query.js'
import type * as Related from './related.js'
import type { Run } from './runs.js'
import type * as Caching from './scan/result-cache.js'
import { Scan } from './scan/scan.js'

const MAX_HELD_MIB = 256

/** A pipe can be read only once, so a query that takes two passes holds it in memory. */
export class HeldPipes {
  readonly #held = new Map<string, Promise<Buffer[]>>()
  #bytes = 0
  #use: PipeUse | undefined

  /** From now on pipes are held. `use` is what needs that. */
  holdFor(use: PipeUse): void {
    this.#use = use
  }

  replayed(file: ListedFile): ListedFile {
    const [pipe] = file.segments
    if (this.#use === undefined || pipe?.kind !== 'stream' || pipe.source) return file
    return { ...file, segments: [{ ...pipe, open: () => this.#replay(pipe.path, pipe.open) }] }
  }

  async *#replay(path: string, open: () => AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const chunks = this.#held.get(path) ?? this.#readAll(path, open())
    this.#held.set(path, chunks)
    yield* await chunks
  }

  async #readAll(path: string, input: AsyncIterable<Buffer>): Promise<Buffer[]> {
    const chunks: Buffer[] = []
    for await (const chunk of input) {
      chunks.push(chunk)
      this.#bytes += chunk.length
      if (this.#bytes > MAX_HELD_MIB * 1024 * 1024)
        throw new Refusal({ kind: 'pipe-too-large', path, use: this.#use as PipeUse, maxMiB: MAX_HELD_MIB })
    }
    return chunks
  }
}

/** Loaded on use, since start-up is much of a query's time and an aggregate needs no order. */
function ordering(): typeof Ordering {
  return require('./order/reader.js')
}

export class LogEngine {
  readonly #paths: string[]
  #catalog: Pick<Catalog, 'snapshot'>
  readonly #pipes = new HeldPipes()
  #results: Caching.ResultCache | undefined

  constructor(paths: string[], listRemote?: RemoteLister) {
    this.#paths = paths
    const catalog = new Catalog(paths, listRemote)
    this.#catalog = {
      snapshot: async (look) => (await catalog.snapshot(look)).map((file) => this.#pipes.replayed(file)),
    }
  }

  /** Lets a pipe answer more than one query. `use` is what needs that. */
  holdPipes(use: PipeUse): void {
    this.#pipes.holdFor(use)
  }

  /** From now on, the partial results of blocks are kept for when a question comes again. */
  keepResults(): void {
    this.#results = (require('./scan/result-cache.js') as typeof Caching).resultCache
  }

  /** An engine over the files as they are now, for several queries that make up one answer. */
  async listedOnce({ mayBeEmpty, onEmpty, recursive, signal }: Query): Promise<LogEngine> {
    const files = await this.#catalog.snapshot({ mayBeEmpty, onEmpty, recursive, signal })
    const engine = new LogEngine(this.#paths)
    engine.#catalog = { snapshot: async () => files }
    engine.#results = this.#results
    return engine
  }

  /** Makes the first pass of `filter.related`. Every method does this itself, so call it only to ask more than once. */
  async resolveRelated(query: Query): Promise<Query> {
    const { filter } = query
    if (filter.related.length === 0 || filter.relatedIds || passesAll(filter)) return query
    this.#pipes.holdFor('related')
    const { withRelatedIds }: typeof Related = require('./related.js')
    return withRelatedIds(this, query)
  }

  async #scan(query: Query): Promise<Scan> {
    return new Scan(this.#catalog, await this.resolveRelated(query), this.#results)
  }

  /** False for a pipe, which can answer only one query. */
  get canReadAgain(): boolean {
    return !this.#paths.some(isPipe)
  }

  /** The records that pass the filter, in order. */
  records(query: Query): AsyncGenerator<Run[]> {
    return abortable(this.#records(query), query.signal)
  }

  async *#records(query: Query): AsyncGenerator<Run[]> {
    const { reverse, limit, sorting, after, from } = query
    const isPaged = after !== undefined || from !== undefined
    const place = isPaged ? (require('./order/seek.js') as typeof Seeking).placeOf(query) : undefined
    if (reverse && !sorting) this.#pipes.holdFor('reverse')
    else if (place) this.#pipes.holdFor('paging')
    const scan = await this.#scan(query)
    const files = await scan.list()
    if (!sorting) yield* ordering().readRecords(scan, files, { place, reverse, limit })
    else if (limit !== 0) {
      const { sortedRecords }: typeof Sorts = require('./order/sorting.js')
      yield* sortedRecords(ordering().readRecords(scan, files), sorting)
    }
    scan.finish()
  }

  /** The last `count` of what `records` gives. */
  async lastRecords(query: Query, count: number): Promise<Run[]> {
    const scan = await this.#scan(query)
    return scan.answer((files) => ordering().readLastRecords(scan, files, count))
  }

  /** Records as they are written, or those that a cursor has not passed. It waits for a log that is not there yet. */
  follow(query: Query, settings: FollowSettings): AsyncGenerator<FollowStep> {
    // Loaded on use, since start-up is much of a query's time.
    const { follow }: typeof Following = require('./follow/follower.js')
    return abortable(follow(this.#catalog, this.#paths, query, settings), query.signal)
  }

  /** Merges into the aggregate a partial for each row group that has records which pass the filter. */
  async aggregate(query: Query, aggregate: Aggregate<never>): Promise<void> {
    const scan = await this.#scan({ ...query, aggregate })
    return scan.answer(async (files) => {
      const segments = aggregate.needsOrder
        ? await (require('./order/timeline.js') as typeof Timelines).segmentsByStart(scan, files)
        : files.flatMap((file) => file.segments)
      scan.progress.expect(segments)
      await scan.aggregate(segments)
    })
  }

  /** For tools that work a file and a block at a time. */
  async withFiles<Result>(query: Query, work: (files: FileView[]) => Promise<Result>): Promise<Result> {
    const scan = await this.#scan(query)
    return scan.answer((files) => work(files.map((file) => new FileView(scan, file))))
  }
}
