import type * as Opened from './log-set.js'
import type { LogPath, Logs } from './logs.js'

/** One object for every query about some logs. It remembers what it has learnt of files that have not changed. */
export function openLogs(paths: LogPath | readonly LogPath[]): Logs {
  // Loaded on use: most programs that load this package only write.
  const { LogSet }: typeof Opened = require('./log-set.js')
  return new LogSet(paths)
}
