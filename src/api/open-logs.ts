// The library's two ways to read. What they need is loaded on use, since most programs that load this package only write.
import type * as Library from './library.js'
import type { AnyRecord, LogPath, Logs, OpenLogsOptions, RecordsOptions } from './logs.js'

/** One object for every query about some logs. It remembers what it has learnt of files that have not changed. */
export function openLogs(paths: LogPath | readonly LogPath[], options: OpenLogsOptions | undefined): Logs
// Last, so that `folders.map(openLogs)` compiles.
export function openLogs(paths: LogPath | readonly LogPath[]): Logs
export function openLogs(paths: LogPath | readonly LogPath[], options?: OpenLogsOptions): Logs {
  const { LogSet }: typeof Library = require('./library.js')
  return new LogSet(paths, options)
}

export interface ReadLogsOptions extends RecordsOptions {}

/** The records of some logs, in order. Nothing is read ahead of the consumer by more than a few blocks. */
export function readLogs(
  paths: LogPath | readonly LogPath[],
  options: ReadLogsOptions & { raw: true },
): AsyncGenerator<Buffer>
export function readLogs<Row = AnyRecord>(
  paths: LogPath | readonly LogPath[],
  options?: ReadLogsOptions,
): AsyncGenerator<Row>
export async function* readLogs(
  paths: LogPath | readonly LogPath[],
  options: ReadLogsOptions = {},
): AsyncGenerator<unknown> {
  const { readValues }: typeof Library = require('./library.js')
  yield* readValues(paths, options)
}
