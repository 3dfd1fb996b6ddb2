import { PygmyLogError } from '../base/errors.js'
import type { TimeRange } from '../format/blocks/messages.js'

/** From a source that is listed but cannot be read until it is restored. */
export class ColdSourceError extends PygmyLogError {
  /** The times that its records can have, as far as anything tells. */
  readonly times: TimeRange | undefined

  constructor(reason: string, times: TimeRange | undefined) {
    super('PYGMYLOG_ARCHIVE', reason)
    this.times = times
  }
}
