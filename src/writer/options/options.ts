import type { RedactOptions } from '../../redaction/rules.js'
import type { Schema } from '../../schema/types.js'

/**
 * A number of bytes with a unit, such as `'500k'`, `'20m'`, `'1.5 GB'` or `'10MiB'`. Units are powers of 1024.
 * A number with no unit means megabytes in `pygmylog/pino` and bytes in `pygmylog/winston`. Elsewhere it is refused.
 */
export type Size = string | number

/** When to delete old files. The oldest go first, as soon as any one of the limits is passed. */
export interface Limit {
  /** How many finished files to keep, besides those that are being written. */
  count?: number
  /** How long to keep a file after its last write, such as `'14d'`, `'6mo'` or `'1y'`. `m` means minutes. */
  age?: string
  /** How much disk this log's files may take together, such as `'10g'`. Its `.journal` files are not counted. */
  size?: Size
  /** An option of pino-roll. It is accepted and ignored. */
  removeOtherLogFiles?: boolean
}

/** The options of pino-roll, winston-daily-rotate-file and winston's File, so that their settings work unchanged. */
export interface MigratedOptions {
  /** Another name for `file`. A `%DATE%` in it is dropped, since every file's name has the date. */
  filename?: string
  /** The folder for the files. It replaces any folder in `file` or `filename`. */
  dirname?: string
  /** winston-daily-rotate-file's name for `size`. */
  maxSize?: Size | null
  /** The name that winston's File has for `size`. */
  maxsize?: Size
  /** How many files to keep, counting the one that is being written, or how many days, such as `'14d'`. */
  maxFiles?: number | string | null
  /**
   * Sets how often a new file starts: `'YYYY-MM-DD-HH'` means every hour. If `frequency` is given too, the longer
   * period is used. It does not change the files' names.
   */
  datePattern?: string
  /** Ignored. The date in a file's name is always written as in `2026-12-24`. */
  dateFormat?: unknown
  /** Ignored. Missing folders are always made. */
  mkdir?: unknown
  /** Ignored. No link is made. */
  symlink?: unknown
  /** Ignored. The files always end in `.pygmy`. */
  extension?: unknown
  /** Ignored. The files are always compressed. */
  zippedArchive?: unknown
  /** Ignored. No audit file is needed. */
  auditFile?: unknown
  /** Ignored. No link is made. */
  createSymlink?: unknown
  /** Ignored. No link is made. */
  symlinkName?: unknown
  /** Ignored. No audit file is needed. */
  auditHashType?: unknown
  /** winston's options for the file stream. Only `mode` is used. */
  options?: unknown
  /** Ignored. */
  watchLog?: unknown
  /** Ignored. */
  json?: unknown
  /** Ignored. A file keeps its name when the next one starts. */
  tailable?: unknown
  /** Ignored. */
  lazy?: unknown
}

export interface DestinationOptions extends MigratedOptions {
  /**
   * The folder and the base name of the files: `'logs/app'` gives `logs/app.2026-12-24.1.pygmy`.
   * It is required, unless `filename` or `dirname` is given.
   */
  file?: string
  /** Starts a new file at this size on disk. The default is `'100m'`, or less under a small `limit.size`. */
  size?: Size
  /**
   * How often to start a new file: `'hourly'`, `'daily'`, `'weekly'`, `'monthly'`, a duration such as `'15m'`, or a
   * number of milliseconds. The default is `'daily'`. A transport that is given a count of files to keep may rotate by
   * size alone, as pino-roll and winston's File do.
   */
  frequency?: string | number
  /** Uses UTC, and not local time, for the dates in file names and for when a day starts. The default is `false`. */
  utc?: boolean
  /** When to delete old files, such as `{ age: '14d' }`. By default, no file is ever deleted. */
  limit?: Limit
  /** Replaces passwords, tokens, keys and card numbers with `[redacted]` before anything is written. It is off by default. */
  redact?: boolean | RedactOptions
  /** Declares fields and their types, besides the logger's own. It can speed up queries, and is optional. */
  schema?: Schema
  /** With `'drop'`, only the fields in `schema` and the logger's own are stored. The default is `'keep'`. */
  undeclared?: 'keep' | 'drop'
  /** The key that holds a record's time. Set it only if pygmylog does not find the time by itself. */
  timeKey?: string
  /** The key that holds a record's level. Set it only if pygmylog does not find the level by itself. */
  levelKey?: string
  /** The key that holds a record's message. Set it only if pygmylog does not find the message by itself. */
  messageKey?: string
  /**
   * By default, each record is written before the log call returns. `false` writes the records of one tick together,
   * which is faster, but loses them if the process is killed in that tick. `pygmylog/pino` ignores this option.
   */
  sync?: boolean
  /** Waits for the disk on every write, which is slow, so that records survive a power cut. The default is `false`. */
  fsync?: boolean
  /** The permissions of the files. The owner must be able to read and write them. The default is `0o640`. */
  mode?: number | string
  /** How much memory may hold records while the disk is full or failing. The default is `'64m'`. */
  maxBuffer?: Size
  /** Uploads each finished file to this path, such as `'s3://bucket/prefix'`. It needs `@aws-sdk/client-s3`. */
  archive?: string
}
