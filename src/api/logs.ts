// The public types of `openLogs` and `readLogs`.

import type { PygmyLogError } from '../base/errors.js'
import type { CountRow } from '../query/aggregate/count/count-records.js'
import type { Difference } from '../query/aggregate/explain/differences.js'
import type { PatternRow } from '../query/aggregate/patterns/find-patterns.js'
import type { ProblemRow } from '../query/aggregate/problems/find-problems.js'
import type { RouteRow } from '../query/aggregate/requests/list-routes.js'
import type { RecordOptions } from '../stream/records.js'
import type {
  CountOptions,
  ErrorOptions,
  ExplainOptions,
  FilterOptions,
  OrderOptions,
  PatternOptions,
  RequestOptions,
} from './options.js'
import type { Alert, WatchOptions } from './watch/types.js'

/** A file, a folder, a log's `file` value, or an `s3://` path. */
export type LogPath = string | URL

// biome-ignore lint/suspicious/noExplicitAny: untyped programs read records of any shape
export type AnyRecord = Record<string, any>

export interface OpenLogsOptions {
  /** Redacts every record of every query. No query can turn it off. */
  redact?: QuestionOptions['redact']
}

/** What every query takes. */
export interface QuestionOptions extends FilterOptions {
  /** Also reads the subfolders of each folder or `s3://` prefix. */
  recursive?: boolean
  /** Ends the query, with the signal's reason as its error. */
  signal?: AbortSignal
  /** Told of each damaged part. Without it, the first damage is thrown after all that can be read. */
  onDamage?(error: PygmyLogError): void
  /** Told of what costs no record, but may explain an answer. */
  onNote?(note: PygmyLogError): void
  /** Told how many of the stored bytes have been read or ruled out. It starts again with each reading of the logs. */
  onProgress?(doneBytes: number, totalBytes: number): void
}

export interface ValueOptions extends RecordOptions {
  /** Yields only these fields, keyed by their names. */
  fields?: string | readonly string[]
  /** `false` reads the paths in the order given, where the default merges writers by time. */
  merge?: boolean
}

export interface RecordsOptions extends QuestionOptions, ValueOptions, OrderOptions {}

export interface FollowOptions extends QuestionOptions, ValueOptions {
  /** How many records from before the call come first. The default is none, or with `since` all since then. */
  last?: number
}

/** Each query sees the logs as they are when it is asked. Nothing stays open between queries. */
export interface Logs {
  records(options: RecordsOptions & { raw: true }): AsyncGenerator<Buffer>
  records<Row = AnyRecord>(options?: RecordsOptions): AsyncGenerator<Row>
  /** The rows of `count --json`. With nothing to group by, there is one. */
  count(options?: QuestionOptions & CountOptions): Promise<CountRow[]>
  /** The rows of `patterns --json`. */
  patterns(options?: QuestionOptions & PatternOptions): Promise<PatternRow[]>
  /** The rows of `explain --json`. There are none if nothing sets the matches apart. */
  explain(options: QuestionOptions & ExplainOptions): Promise<Difference[]>
  /** The rows of `requests --json`. */
  requests(options?: QuestionOptions & RequestOptions): Promise<RouteRow[]>
  /** The rows of `errors --json`. */
  errors(options?: QuestionOptions & ErrorOptions): Promise<ProblemRow[]>
  /** Records as they are written, until the signal or the consumer ends it. */
  follow(options: FollowOptions & { raw: true }): AsyncGenerator<Buffer>
  follow<Row = AnyRecord>(options?: FollowOptions): AsyncGenerator<Row>
  /** The alerts of `watch --json`, until the signal or the consumer ends it. */
  watch(options?: QuestionOptions & WatchOptions): AsyncGenerator<Alert>
}
