import type TransportStream from 'winston-transport'
import type { CheckedOptions } from '../../writer/options/literals.js'
import type { DestinationOptions } from '../../writer/options/options.js'

export interface PygmyLogTransportOptions extends DestinationOptions, TransportStream.TransportStreamOptions {
  /** The key of this transport's results in `logger.query()`. Default `'pygmylog'`. */
  name?: string
  /** The line ending. Default: the system's. */
  eol?: string
}

/** `PygmyLogTransportOptions`, as the compiler checks them in a call. */
export interface CheckedTransportOptions<
  Frequency extends string | number,
  FileSize extends string | number,
  Age extends string,
  TotalSize extends string | number,
  MaxBuffer extends string | number,
  Archive extends string,
> extends CheckedOptions<Frequency, FileSize, Age, TotalSize, MaxBuffer, Archive>,
    Omit<PygmyLogTransportOptions, keyof DestinationOptions> {}

export interface QueryOptions {
  /** Default: 24 hours before `until`. */
  from?: Date | string | number
  /** Inclusive. Default: now. */
  until?: Date | string | number
  /** Default 10. `rows` means the same. */
  limit?: number
  rows?: number
  /** Records to pass over. */
  start?: number
  /** Default `'desc'`, the newest first. */
  order?: 'asc' | 'desc'
  /** This level alone. */
  level?: string
  /** The keys to keep of each record. */
  fields?: string[] | null
}

export interface StreamOptions {
  /** The number of the first record to give, from 0, the default. With -1, only new records are given. */
  start?: number
}
