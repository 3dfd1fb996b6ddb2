import type { Catalog } from '../../storage/catalog.js'
import type { Query } from '../query.js'
import { Scan } from '../scan/scan.js'
import type { Cursor, ResumeStep } from './cursor.js'
import { followLogs } from './follow.js'
import { Resumption } from './resume.js'

export interface FollowSettings {
  /** Where it starts. Moving it is up to the caller. */
  cursor?: Cursor
  /** Without a cursor: how many records from before the start come first, or Infinity. Asked once the logs are listed. */
  last?(): number
  /** Whether it waits for new records, or ends with those that are there. */
  waits: boolean
}

export async function* follow(
  catalog: Pick<Catalog, 'snapshot'>,
  paths: string[],
  query: Query,
  { cursor, last = (): number => 0, waits }: FollowSettings,
): AsyncGenerator<ResumeStep> {
  if (cursor) return yield* new Resumption(catalog, paths, query, cursor, waits).steps()
  for await (const runs of followLogs(new Scan(catalog, { ...query, mayBeEmpty: true }), paths, last))
    yield { runs, reached: { serial: 0 } }
}
