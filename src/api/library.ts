// The library's front end: it gives records as values, and by default its notes as process warnings.
import { misuse, PygmyLogError } from '../base/errors.js'
import { invalidOption, nearestNames, show } from '../base/text.js'
import type { CountRow } from '../query/aggregate/count/count-records.js'
import type { Difference } from '../query/aggregate/explain/differences.js'
import type { PatternRow } from '../query/aggregate/patterns/find-patterns.js'
import type { ProblemRow } from '../query/aggregate/problems/find-problems.js'
import type { RouteRow } from '../query/aggregate/requests/list-routes.js'
import { type Projected, projectedObject } from '../query/projection.js'
import type { Run } from '../query/runs.js'
import type { Profile } from '../record/profile.js'
import { parseRedaction } from '../redaction/rules.js'
import { checkRecordOptions, type RecordOptions, recordDecoder } from '../stream/records.js'
import type {
  FollowOptions,
  LogPath,
  Logs,
  OpenLogsOptions,
  QuestionOptions,
  RecordsOptions,
  ValueOptions,
} from './logs.js'
import { unknownOptions } from './option-names.js'
import type { CountOptions, ErrorOptions, ExplainOptions, PatternOptions, RequestOptions } from './options.js'
import { LogReader, type PreparedQuery } from './reader.js'
import type { Alert, WatchOptions } from './watch/types.js'

function asWarning(error: Error): void {
  process.emitWarning(error)
}

/** Notes say what an answer left out, so they are never dropped. */
function prepared(reader: LogReader, options: QuestionOptions): PreparedQuery {
  return reader.prepare(options, options.onNote ?? asWarning)
}

function* projectedValues(runs: Run[], names: string[], { longs = String }: ValueOptions): Generator<unknown> {
  for (const { selected, from, to } of runs)
    for (const projected of (selected.fields as Projected[]).slice(from, to))
      yield projectedObject(names, projected, longs)
}

async function* valuesOf<Row>(
  query: PreparedQuery,
  groups: AsyncIterable<Run[]>,
  options: ValueOptions,
): AsyncGenerator<Row> {
  checkRecordOptions(options)
  const { fields, signal } = query.settings
  if (fields && options.raw) throw misuse('fields cannot go with raw')
  const values = new RunValues(options)
  for await (const runs of groups) {
    for (const value of fields ? projectedValues(runs, fields, options) : values.of(runs)) {
      signal?.throwIfAborted()
      yield value as Row
    }
  }
}

/** `readLogs` has always passed over an unknown option, and programs may rely on that, so it only warns of one. */
export function readValues(paths: LogPath | readonly LogPath[], options: RecordsOptions): AsyncGenerator<unknown> {
  for (const note of typeof options === 'object' ? unknownOptions(options, 'records') : [])
    (options.onNote ?? asWarning)(note)
  const query = prepared(new LogReader(paths), options)
  return valuesOf(query, query.records(options), options)
}

/** A copy of the `redact` that every query is to use, or undefined. It throws for a wrong option. */
function fixedRedaction(options: OpenLogsOptions | undefined): OpenLogsOptions['redact'] {
  // `folders.map(openLogs)` passes an index.
  if (typeof options !== 'object' || options === null) return undefined
  for (const name of Object.keys(options).filter((key) => key !== 'redact')) {
    const message = `openLogs takes only 'redact'; give ${show(name)} to a query`
    // Programs may pass other options, which have no effect. Only a misspelt `redact` would let secrets through.
    if (nearestNames(name, ['redact']).length > 0) throw misuse(`${show(name)} is unknown; did you mean 'redact'?`)
    asWarning(new PygmyLogError('PYGMYLOG_UNKNOWN_OPTION', message))
  }
  return parseRedaction(options.redact) && structuredClone(options.redact)
}

/** What `openLogs` gives. */
export class LogSet implements Logs {
  readonly #reader: LogReader
  readonly #redact: OpenLogsOptions['redact']

  constructor(paths: LogPath | readonly LogPath[], options?: OpenLogsOptions) {
    this.#redact = fixedRedaction(options)
    this.#reader = new LogReader(paths).keepingResults()
  }

  /** A misspelt filter would give a wrong answer, so an unknown option is an error. */
  #prepare(options: QuestionOptions, method: keyof Logs): PreparedQuery {
    const [unknown] = unknownOptions(options, method)
    if (unknown) throw unknown
    if (this.#redact && (options.redact ?? true) !== true)
      throw misuse("these logs were opened with 'redact', and a query cannot change it")
    return prepared(this.#reader, this.#redact ? { ...options, redact: this.#redact } : options)
  }

  async *records<Row>(options: RecordsOptions = {}): AsyncGenerator<Row> {
    const query = this.#prepare(options, 'records')
    yield* valuesOf<Row>(query, query.records(options), options)
  }

  async count(options: QuestionOptions & CountOptions = {}): Promise<CountRow[]> {
    return [...(await this.#prepare(options, 'count').count(options)).rows]
  }

  async patterns(options: QuestionOptions & PatternOptions = {}): Promise<PatternRow[]> {
    return (await this.#prepare(options, 'patterns').patterns(options)).rows
  }

  async explain(options: QuestionOptions & ExplainOptions = {}): Promise<Difference[]> {
    return (await this.#prepare(options, 'explain').explain(options)).rows
  }

  async requests(options: QuestionOptions & RequestOptions = {}): Promise<RouteRow[]> {
    return (await this.#prepare(options, 'requests').requests(options)).rows
  }

  async errors(options: QuestionOptions & ErrorOptions = {}): Promise<ProblemRow[]> {
    return (await this.#prepare(options, 'errors').errors(options)).rows
  }

  async *follow<Row>(options: FollowOptions = {}): AsyncGenerator<Row> {
    const query = this.#prepare(options, 'follow').with({ onDamage: options.onDamage ?? asWarning })
    const { last = options.since === undefined ? 0 : Infinity } = options
    if (last !== Infinity && !(Number.isInteger(last) && last >= 0))
      throw invalidOption('last', last, 'a whole number of records, or Infinity')
    yield* valuesOf<Row>(
      query,
      query.follow(() => last),
      options,
    )
  }

  async *watch(options: QuestionOptions & WatchOptions = {}): AsyncGenerator<Alert> {
    const query = this.#prepare(options, 'watch').with({ onDamage: options.onDamage ?? asWarning })
    for await (const { alerts } of query.watch({ ...options, redact: this.#redact ?? options.redact })) yield* alerts
  }
}

/** Turns runs into the values that programs get. */
export class RunValues {
  readonly #options: RecordOptions
  readonly #makers = new WeakMap<Profile, ReturnType<typeof recordDecoder>>()

  constructor(options: RecordOptions) {
    this.#options = options
  }

  *of(runs: Run[]): Generator<unknown> {
    for (const { selected, from, to } of runs) {
      const { batch, profile } = selected
      const make = this.#makers.get(profile) ?? recordDecoder(profile, this.#options)
      this.#makers.set(profile, make)
      for (let index = from; index < to; index++) yield make(batch, index)
    }
  }
}
