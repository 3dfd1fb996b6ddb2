// What `openLogs` gives.

import { invalidOption } from '../base/text.js'
import type { CountOptions } from '../query/aggregate/count/count-plan.js'
import { type CountRow, countRecords } from '../query/aggregate/count/count-records.js'
import type { Difference } from '../query/aggregate/explain/differences.js'
import type { ExplainOptions } from '../query/aggregate/explain/explain-matches.js'
import type { PatternOptions, PatternRow } from '../query/aggregate/patterns/find-patterns.js'
import type { LogEngine } from '../query/engine.js'
import type { Query } from '../query/query.js'
import { Asking, engineFor, refuseUnknownOptions } from './asking.js'
import { explaining, patternFinding } from './discovery.js'
import type { FollowOptions, LogPath, Logs, QuestionOptions, RecordsOptions } from './logs.js'
import { recordValues, VALUE_OPTIONS } from './record-values.js'

const COUNT_OPTIONS: (keyof CountOptions)[] = ['by', 'every', 'utc', 'stats', 'distinct', 'share', 'sort', 'top']

function asWarning(error: Error): void {
  process.emitWarning(error)
}

/** Notes say what an answer left out, so they are never dropped. */
function checked<Options extends QuestionOptions>(options: Options, own: readonly string[]): Options {
  refuseUnknownOptions(options, own)
  return { ...options, onNote: options.onNote ?? asWarning }
}

export class LogSet implements Logs {
  protected readonly engine: LogEngine
  /** What messages put before an option's name. */
  protected readonly optionPrefix: string = ''

  constructor(paths: LogPath | readonly LogPath[]) {
    this.engine = engineFor(paths)
  }

  async #answer<Result>(options: QuestionOptions, work: (query: Query) => Promise<Result>): Promise<Result> {
    const asking = new Asking(options, this.optionPrefix)
    const result = await work(asking.query)
    asking.finish()
    return result
  }

  async *records<Row>(given: RecordsOptions = {}): AsyncGenerator<Row> {
    const options = checked(given, [...VALUE_OPTIONS, 'limit', 'reverse', 'sort'])
    const { limit, reverse, sort } = options
    const values = recordValues(options, (query) => this.engine.records({ ...query, limit, reverse, sort }))
    yield* values as AsyncGenerator<Row>
  }

  async count(options: QuestionOptions & CountOptions = {}): Promise<CountRow[]> {
    const counted = this.#answer(checked(options, COUNT_OPTIONS), (query) => countRecords(this.engine, query, options))
    return [...(await counted).rows]
  }

  async patterns(options: QuestionOptions & PatternOptions = {}): Promise<PatternRow[]> {
    const found = this.#answer(checked(options, ['top', 'baseline']), (query) =>
      patternFinding().findPatterns(this.engine, query, options),
    )
    return (await found).rows
  }

  async explain(options: QuestionOptions & ExplainOptions = {}): Promise<Difference[]> {
    const found = this.#answer(checked(options, ['top', 'among']), (query) =>
      explaining().explainMatches(this.engine, query, options),
    )
    return (await found).rows
  }

  async *follow<Row>(given: FollowOptions = {}): AsyncGenerator<Row> {
    const options = checked(given, [...VALUE_OPTIONS, 'last'])
    const { last = options.since === undefined ? 0 : Infinity, onDamage = asWarning } = options
    if (last !== Infinity && !(Number.isInteger(last) && last >= 0))
      throw invalidOption('last', last, 'a whole number of records, or Infinity')
    const values = recordValues({ ...options, onDamage }, (query) => this.engine.follow(query, () => last))
    yield* values as AsyncGenerator<Row>
  }
}
