// Comparing a pattern's rate with its rate in the time before.

import type { LogEngine } from '../../engine.js'
import { NO_FILTER, passesAll } from '../../language/predicate.js'
import type { Query } from '../../query.js'
import type { TimeSpan } from './tally.js'

export type PatternStatus = 'new' | 'grew' | 'vanished' | 'shrank' | 'steady'

/** The milliseconds of each period in which there was a log. */
export interface PeriodLengths {
  current: number
  baseline: number
}

const LEAST_RATE_FACTOR = 1.5
const LEAST_DEVIATIONS = 3

export function statusOfCounts(count: number, baselineCount: number, lengths: PeriodLengths): PatternStatus {
  if (baselineCount === 0) return 'new'
  const expected = (baselineCount * lengths.current) / lengths.baseline
  if (count === 0) return expected >= 1 ? 'vanished' : 'steady'
  // At one rate, each record falls into a period by that period's share of the time.
  const share = lengths.current / (lengths.current + lengths.baseline)
  const total = count + baselineCount
  const deviations = (Math.abs(count - total * share) - 0.5) / Math.sqrt(total * share * (1 - share))
  if (deviations < LEAST_DEVIATIONS) return 'steady'
  if (count >= expected * LEAST_RATE_FACTOR) return 'grew'
  return count * LEAST_RATE_FACTOR <= expected ? 'shrank' : 'steady'
}

/** Widens `span` by every record between two times, whatever the query's filters, until `isEnough`. */
async function widenSpan(
  engine: LogEngine,
  { filter, recursive, signal }: Query,
  times: { since: number } | { until: number },
  span: TimeSpan,
  isEnough: () => boolean,
): Promise<void> {
  if (isEnough()) return
  const enough = new AbortController()
  const query: Query = {
    filter: { ...NO_FILTER, keys: filter.keys, ...times },
    recursive,
    signal: signal ? AbortSignal.any([signal, enough.signal]) : enough.signal,
    // Damage that bears on the counts was reported while they were made.
    onDamage: (): void => {},
  }
  const merge = ({ first, last }: TimeSpan): void => {
    span.first = Math.min(span.first, first)
    span.last = Math.max(span.last, last)
    if (isEnough()) enough.abort()
  }
  await engine.aggregate(query, { job: { kind: 'span' }, names: [], merge }).catch((error: unknown) => {
    if (error !== enough.signal.reason) throw error
  })
}

/** `counted` is the span of the records that passed the filters. The log itself may reach further. */
export async function measurePeriods(
  engine: LogEngine,
  query: Query,
  baseline: number,
  counted: TimeSpan,
): Promise<PeriodLengths> {
  const { since, until } = query.filter
  const log = { ...counted }
  if (engine.canReadAgain && counted.first <= counted.last) {
    const sawTheEnd = passesAll({ ...query.filter, since: -Infinity })
    await widenSpan(engine, query, { until: counted.first }, log, () => log.first <= since - baseline)
    await widenSpan(engine, query, { since: counted.last }, log, () => sawTheEnd || log.last >= until)
  }
  // A log that fell silent before the period began was silent for all of it.
  const end = Math.min(until, log.last >= since ? log.last + 1 : Math.max(Date.now(), since + 1))
  return {
    current: Math.max(0, end - Math.max(since, log.first)),
    baseline: Math.max(0, Math.min(baseline, since - log.first)),
  }
}
