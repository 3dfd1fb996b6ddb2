/** What went wrong, for programs. A code keeps its meaning from release to release. */
export type ErrorCode =
  | 'PYGMYLOG_INVALID_OPTION'
  | 'PYGMYLOG_UNKNOWN_OPTION'
  | 'PYGMYLOG_INVALID_SCHEMA'
  | 'PYGMYLOG_INVALID_VALUE'
  | 'PYGMYLOG_UNSAFE_INTEGER'
  | 'PYGMYLOG_ENCODER_FAILED'
  | 'PYGMYLOG_OVERSIZE'
  | 'PYGMYLOG_NOT_A_LOG'
  | 'PYGMYLOG_NOT_FOUND'
  | 'PYGMYLOG_EXISTS'
  | 'PYGMYLOG_TRUNCATED'
  | 'PYGMYLOG_DAMAGED'
  | 'PYGMYLOG_REPAIRED'
  | 'PYGMYLOG_NEWER_FORMAT'
  | 'PYGMYLOG_IO'
  | 'PYGMYLOG_INTERNAL'
  | 'PYGMYLOG_FILE_LOST'
  | 'PYGMYLOG_CLAIMED'
  | 'PYGMYLOG_DROPPED'
  | 'PYGMYLOG_GAP'
  | 'PYGMYLOG_EMPTY_BASELINE'
  | 'PYGMYLOG_UNJUDGED'
  | 'PYGMYLOG_AMBIGUOUS'
  | 'PYGMYLOG_UNSUPPORTED'
  | 'PYGMYLOG_MISSING_PEER'
  | 'PYGMYLOG_ARCHIVE'
  | 'PYGMYLOG_FALLBACK'
  | 'PYGMYLOG_SHIP'
  | 'PYGMYLOG_REDACTED'
  | 'PYGMYLOG_UNSEARCHED'
  | 'PYGMYLOG_RULE'

/** Where in a log the trouble is. */
export interface ErrorPlace {
  /** The file that was being read. */
  path?: string
  /** The first byte that could not be read. */
  offset?: number
  /** How many records the damage cost, where that is known. */
  recordsLost?: number
}

/** The class of every error and warning that pygmylog raises. */
export class PygmyLogError extends Error implements ErrorPlace {
  override readonly name = 'PygmyLogError'
  readonly code: ErrorCode
  declare readonly path?: string
  declare readonly offset?: number
  declare readonly recordsLost?: number

  constructor(code: ErrorCode, message: string, { cause, ...place }: ErrorPlace & { cause?: unknown } = {}) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    Object.assign(this, place)
  }
}

/** @internal */
export function messageOf(error: unknown): string {
  const message = (error as Error | undefined)?.message
  return typeof message === 'string' ? message : String(error)
}

/** @internal The code of one of our errors or of a system error. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code
}

/** @internal Options or flags that are wrong, or that cannot go together. */
export function misuse(message: string): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_INVALID_OPTION', message)
}

/** @internal Bytes that break a rule of the format. */
export function malformed(what: string, cause?: unknown): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_DAMAGED', what, { cause })
}

/** @internal */
export function newerFormat(what: string): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_NEWER_FORMAT', `written by a newer pygmylog (${what}); upgrade to read it`)
}
