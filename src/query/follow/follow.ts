import type { Run } from '../runs.js'
import { readLastRecords } from '../scan/last-records.js'
import type { Scan } from '../scan/scan.js'
import { FolderWatch } from './folder-watch.js'
import { NewSegments } from './new-segments.js'
import { Pace } from './pace.js'

/** The last `backlog()` records, or with Infinity all, and then new ones until the query is cancelled. */
export async function* followLogs(scan: Scan, paths: string[], backlog: () => number): AsyncGenerator<Run[]> {
  const { signal } = scan.query
  const watch = new FolderWatch()
  const news = new NewSegments(scan.query.onDamage)
  const pace = new Pace()
  const stop = (): void => watch.close()
  signal?.addEventListener('abort', stop)
  try {
    for (let isFirst = true; !signal?.aborted; isFirst = false) {
      watch.arm(paths)
      const listed = await pace.measure(() => scan.listSome(watch.active.entriesOf))
      const files = await news.take(listed)
      watch.active.settle(listed)
      const count = isFirst ? backlog() : Infinity
      if (count < Infinity) yield await readLastRecords(scan, files, count)
      else yield* scan.records(files)
      scan.giveNewNotes()
      await pace.pause(signal)
      if (!news.isBehind && !signal?.aborted) await watch.changes()
    }
  } finally {
    signal?.removeEventListener('abort', stop)
    stop()
  }
}
