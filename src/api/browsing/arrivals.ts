// New records, a few times a second. In a flood, all are counted and only the last are shown.

import { setTimeout } from 'node:timers/promises'
import { endOfRuns, type Run } from '../../query/runs.js'
import type { RecordShower } from './show-records.js'
import type { Arrivals } from './shown.js'

const ARRIVALS_EVERY_MS = 250
const MOST_ARRIVALS_SHOWN = 100

/** `followed` starts with an empty backlog. Its query's signal ends this. */
export async function* arrivalsOf(followed: AsyncGenerator<Run[]>, shower: RecordShower): AsyncGenerator<Arrivals> {
  await followed.next()
  let count = 0
  let latest: Run[] = []
  const gathering = (async (): Promise<void> => {
    for await (const runs of followed) {
      for (const { from, to } of runs) count += to - from
      latest = endOfRuns([...latest, ...runs], MOST_ARRIVALS_SHOWN)
    }
  })()
  const end: { isReached?: boolean } = {}
  const stop = (): void => {
    end.isReached = true
  }
  gathering.then(stop, stop)
  for (let isStart = true; !end.isReached; isStart = false) {
    const arrivals = { isStart, count, records: [...shower.of(latest)].reverse() }
    count = 0
    latest = []
    yield arrivals
    await setTimeout(ARRIVALS_EVERY_MS)
  }
  await gathering
}
