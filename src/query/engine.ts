// The one way to ask about logs. It lives as long as its user likes, and each question gets an Inquiry of its own.

import { abortable } from '../base/abort.js'
import { PygmyLogError } from '../base/errors.js'
import { Catalog, type RemoteLister } from '../storage/catalog.js'
import { isPipe } from '../storage/listing.js'
import { STANDARD_INPUT } from '../storage/names.js'
import type { Aggregate } from './aggregate/aggregate.js'
import { FileView } from './file-view.js'
import type { Cursor, ResumeStep } from './follow/cursor.js'
import type * as Scope from './follow/cursor-scope.js'
import type * as Following from './follow/follow.js'
import type * as Resuming from './follow/resume.js'
import { HeldPipes } from './held-pipes.js'
import { passesAll } from './language/filter.js'
import { parseOrder, sortingOf } from './order/order-options.js'
import type * as Ordering from './order/ordered-records.js'
import type { Question } from './query.js'
import type * as Related from './related.js'
import type { Run } from './runs.js'
import { readLastRecords } from './scan/last-records.js'
import { Inquiry, type Purpose } from './scan/scan.js'

export class LogEngine {
  readonly #paths: string[]
  #catalog: Pick<Catalog, 'take'>
  readonly #pipes = new HeldPipes()

  constructor(paths: string[], listRemote?: RemoteLister) {
    this.#paths = paths
    const catalog = new Catalog(paths, listRemote)
    this.#catalog = { take: async (look) => (await catalog.take(look)).map((file) => this.#pipes.replayed(file)) }
  }

  /** Lets a pipe answer more than one question. `purpose` is what needs that. */
  holdPipes(purpose: string): void {
    this.#pipes.holdFor(purpose)
  }

  /** An engine over the files as they are now, for several questions that make up one answer. */
  async listedOnce({ mayBeEmpty, onEmpty, recursive, signal }: Question): Promise<LogEngine> {
    const files = await this.#catalog.take({ mayBeEmpty, onEmpty, recursive, signal })
    const engine = new LogEngine(this.#paths)
    engine.#catalog = { take: async () => files }
    return engine
  }

  /** Makes the first pass of `filter.related`. Every method does this itself, so call it only to ask more than once. */
  async resolveRelated(question: Question): Promise<Question> {
    const { filter } = question
    if (filter.related.length === 0 || filter.relatedIds || passesAll(filter)) return question
    this.#pipes.holdFor(`${filter.optionPrefix}related`)
    const { withRelatedIds }: typeof Related = require('./related.js')
    return withRelatedIds(question, (first, ids) => this.aggregate(first, ids))
  }

  async #inquire(question: Question, purpose?: Purpose): Promise<Inquiry> {
    return new Inquiry(this.#catalog, await this.resolveRelated(question), purpose)
  }

  /** False for a pipe, which can answer only one question. */
  get canReadAgain(): boolean {
    return !this.#paths.some(isPipe)
  }

  /** The records that pass the filter, in order. */
  records(question: Question): AsyncGenerator<Run[]> {
    const { limit, reverse, sort, after, from } = question
    const isWhole = !reverse && [limit, sort, after, from].every((option) => option === undefined)
    return abortable(isWhole ? this.#records(question) : this.#ordered(question), question.signal)
  }

  async *#ordered(asked: Question): AsyncGenerator<Run[]> {
    const { optionPrefix } = asked.filter
    const question = { ...asked, ...parseOrder(asked) }
    const sorting = sortingOf(question)
    if (question.reverse && !sorting) this.#pipes.holdFor(`${optionPrefix}reverse`)
    else if (question.after !== undefined || question.from !== undefined) this.#pipes.holdFor('paging')
    const { orderedRecords }: typeof Ordering = require('./order/ordered-records.js')
    const inquiry = await this.#inquire(question, { sorting })
    yield* orderedRecords(inquiry)
    inquiry.finish()
  }

  async *#records(question: Question, isLive: boolean = false): AsyncGenerator<Run[]> {
    const inquiry = await this.#inquire(question)
    if (isLive) inquiry.scanner.afterPiece = (): void => inquiry.giveNewNotes(false)
    yield* inquiry.records(await inquiry.list())
    inquiry.finish()
  }

  /** The last `count` of what `records` gives. */
  async lastRecords(question: Question, count: number): Promise<Run[]> {
    const inquiry = await this.#inquire(question)
    return inquiry.answer((files) => readLastRecords(inquiry, files, count))
  }

  /** The last `backlog()` records, or with Infinity all, and then new ones. It waits for a log that is not there yet. */
  follow(question: Question, backlog: () => number): AsyncGenerator<Run[]> {
    const { related, optionPrefix } = question.filter
    if (related.length > 0)
      throw new PygmyLogError(
        'PYGMYLOG_INVALID_OPTION',
        `${optionPrefix}related cannot follow a log, since a record may be written long before the match that it belongs to`,
      )
    // A pipe has no end to start from until it closes, so all of it is passed on as it comes.
    if (this.#paths.includes(STANDARD_INPUT)) return abortable(this.#records(question, true), question.signal)
    // Loaded on use, since start-up is much of a query's time.
    const { followLogs }: typeof Following = require('./follow/follow.js')
    const inquiry = new Inquiry(this.#catalog, { ...question, mayBeEmpty: true })
    return abortable(followLogs(inquiry, this.#paths, backlog), question.signal)
  }

  /** The records that the cursor has not passed, and with `follows` new ones. Moving the cursor is up to the caller. */
  resume(
    question: Question,
    cursor: Cursor,
    { follows = false }: { follows?: boolean } = {},
  ): AsyncGenerator<ResumeStep> {
    const { checkResumable }: typeof Scope = require('./follow/cursor-scope.js')
    const { Resumption }: typeof Resuming = require('./follow/resume.js')
    checkResumable(question, this.#paths)
    return abortable(new Resumption(this.#catalog, this.#paths, question, cursor, follows).steps(), question.signal)
  }

  /** Gives the aggregate a part for each piece that has records which pass the filter. */
  async aggregate<Part>(question: Question, aggregate: Aggregate<Part>): Promise<void> {
    const inquiry = await this.#inquire(question, { aggregate })
    return inquiry.answer(async (files) => {
      const segments = files.flatMap((file) => file.segments)
      inquiry.scanner.progress.expect(segments)
      for await (const { part } of inquiry.scanner.scan(segments, false))
        if (part !== undefined) aggregate.add(part as Part)
    })
  }

  /** For tools that work a file and a block at a time. */
  async withFiles<Result>(question: Question, work: (files: FileView[]) => Promise<Result>): Promise<Result> {
    const inquiry = await this.#inquire(question)
    return inquiry.answer((files) => work(files.map((file) => new FileView(inquiry, file))))
  }
}
