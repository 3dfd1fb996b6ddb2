// The public types of `watch`.

import type { Difference } from '../../query/aggregate/explain/differences.js'
import type { CountOptions, FilterOptions } from '../options.js'

/** A count over a window, and a query on its result. */
export interface WatchRule
  extends Pick<FilterOptions, 'query' | 'level' | 'where' | 'grep' | 'ignoreCase'>,
    Pick<CountOptions, 'requests' | 'by' | 'share' | 'stats' | 'distinct'> {
  /** What its alerts are called. */
  name: string
  /** How far back it counts, such as `'5m'`. */
  window: string
  /** A query on the count's figures, such as `'share>0.05 and count>=20'`. */
  when: string
}

export interface WatchOptions {
  /** Rules of your own, or the path of a file that has them. */
  rules?: readonly WatchRule[] | string
  /** Which built-in alerts are on. The default is all, and `false` is none. */
  builtIn?: boolean | readonly ('new-error' | 'spike' | 'silence')[]
  /** A file that remembers what has been judged, so that a restart misses and repeats nothing. */
  state?: string
  /** The viewer's address, for each alert's `link`. */
  link?: string
  /** Gives the alerts that the past would have had, from `since` on, and then ends. */
  replay?: boolean
}

export interface Alert {
  /** When it was found, in ISO form. */
  time: string
  kind: 'new-error' | 'spike' | 'silence' | 'rule'
  state: 'firing' | 'resolved'
  /** The name of its log. Null for a rule that counted several logs, or none. */
  source: string | null
  title: string
  /** How many errors, failed requests or slow requests it had. For a rule, its count. For a silence, 0. */
  count: number
  /** Selects its records, whatever their time. For a rule that counts requests, it selects those. */
  query: string
  /** When it began. Null if its records have no time. */
  since: string | null
  /** When its message went. Alerts that turn up within a minute of a message share the next one. */
  sent: string
  /** Its figures, in a sentence or two. */
  summary: string
  /** How many different users it hit. Null if that was not looked up. */
  users: number | null
  /** One of its records, with the top of its stack. */
  example: string | null
  /** What sets its requests apart, as `explain` gives it. */
  differences: Difference[]
  /** A shell command that shows its records. */
  command: string
  link: string | null
  /**
   * For a new error, why it is news. A spike is `lasting` if it is resolved only because it has become usual. An
   * `overflow` only counts the alerts that its message had no room for.
   */
  status?: 'new' | 'returned' | 'crash' | 'lasting' | 'overflow'
  /** For a rule, its name. */
  rule?: string
}
