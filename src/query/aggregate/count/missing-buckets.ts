import { PygmyLogError } from '../../../base/errors.js'
import { extremes } from '../../../format/blocks/time-range.js'
import type { Query } from '../../query.js'
import { bucketOf } from '../groups.js'

/** Past this, quiet stretches are left out, not drawn. */
const MAX_EMPTY_BUCKETS = 5000

/** A histogram reaches out to the filter's times, so that it shows when records stopped. */
export function missingBuckets(filled: number[], every: number, utc: boolean | undefined, query: Query): number[] {
  const { since, until, optionPrefix } = query.filter
  const times = new Set(filled.filter(Number.isFinite))
  const end = until < Infinity || since === -Infinity ? until - 1 : Date.now()
  const [firstSeen = Infinity, lastSeen = -Infinity] = extremes([...times])
  const [first = 0, last = 0] = extremes([firstSeen, lastSeen, since, end].filter(Number.isFinite))
  const fits = (from: number, to: number): boolean => (to - from) / every - times.size <= MAX_EMPTY_BUCKETS
  if (!fits(first, last)) {
    const message = `over ${MAX_EMPTY_BUCKETS} buckets are empty, so some are left out; a longer ${optionPrefix}every shows them all`
    query.onNote?.(new PygmyLogError('PYGMYLOG_OVERSIZE', message))
  }
  const [from, to] = fits(first, last) ? [first, last] : [firstSeen, lastSeen]
  if (!fits(from, to) || (times.size === 0 && first === last)) return []
  const empty = new Set([bucketOf(to, every, utc)])
  // Half steps find every bucket of a day that daylight saving shortens.
  for (let time = from; time < to; time += every / 2) empty.add(bucketOf(time, every, utc))
  return [...empty].filter((time) => !times.has(time) && Number.isFinite(time))
}
