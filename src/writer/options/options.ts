import type { Schema } from '../../schema/types.js'

/** Bytes, as `'500k'`, `'20m'`, `'1.5 GB'` or `'10MiB'`. Units are powers of 1024. */
export type Size = string | number

export interface Limit {
  /** Finished files to keep. */
  count?: number
  /** How long to keep a file after its last write, such as `'14d'`. */
  age?: string
  /** The most that this log's files may take together. Journals do not count. */
  size?: Size
  /** From pino-roll. Ignored. */
  removeOtherLogFiles?: boolean
}

/** Spellings from pino-roll, winston-daily-rotate-file and winston's File. */
export interface MigratedOptions {
  filename?: string
  dirname?: string
  maxSize?: Size | null
  maxsize?: Size
  /** A count that includes the live file, or an age such as `'14d'`. */
  maxFiles?: number | string | null
  /** Its finest unit sets the frequency, unless `frequency` is coarser. */
  datePattern?: string
  dateFormat?: unknown
  mkdir?: unknown
  symlink?: unknown
  extension?: unknown
  zippedArchive?: unknown
  auditFile?: unknown
  createSymlink?: unknown
  symlinkName?: unknown
  auditHashType?: unknown
  /** Its `mode` is honoured, and the rest is ignored. */
  options?: unknown
  watchLog?: unknown
  json?: unknown
  tailable?: unknown
  lazy?: unknown
}

export interface DestinationOptions extends MigratedOptions {
  /** Path and base name: `logs/app` gives `logs/app.2026-12-24.1.pygmy`. Required, unless `filename` is given. */
  file?: string
  /** Rotate at this many stored bytes. Default `'100m'`. */
  size?: Size
  /** `'daily'` (the default), `'hourly'`, or a duration such as `'15m'`. */
  frequency?: string | number
  /** Calendar boundaries and names in UTC. */
  utc?: boolean
  /** Retention. By default all files are kept. */
  limit?: Limit
  /** Fields to declare beside the logger's own. */
  schema?: Schema
  /** What to do with fields that the schema does not name. Default `'keep'`. */
  undeclared?: 'keep' | 'drop'
  /** For logs whose keys are not recognised. */
  timeKey?: string
  levelKey?: string
  messageKey?: string
  /** `false` joins the writes of one tick, so a kill can lose that tick. Default `true`. pino's worker ignores it. */
  sync?: boolean
  /** Sync the journal on every write. */
  fsync?: boolean
  /** File permissions. Default `0o640`. */
  mode?: number | string
  /** Memory for records while the disk fails. Default `'64m'`. */
  maxBuffer?: Size
  /** Upload finished files to this `s3://` path. */
  archive?: string
}
