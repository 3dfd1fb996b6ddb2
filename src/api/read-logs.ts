import type * as Asked from './asking.js'
import type { AnyRecord, LogPath, RecordsOptions } from './logs.js'
import type * as Values from './record-values.js'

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
  // Loaded on use: most programs that load this package only write.
  const { engineFor }: typeof Asked = require('./asking.js')
  const { recordValues }: typeof Values = require('./record-values.js')
  const engine = engineFor(paths)
  const { limit, reverse, sort } = options
  yield* recordValues(options, (query) => engine.records({ ...query, limit, reverse, sort }))
}
