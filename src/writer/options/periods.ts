// The calendar side of rotation.
import { DAY, HOUR, MINUTE } from '../../base/units.js'
import { localTime } from '../../record/time.js'

/** Milliseconds, or a unit of the calendar. */
export type Frequency = number | 'week' | 'week from Sunday' | 'month' | 'quarter' | 'year' | 'never'

/** 1970-01-05 was a Monday. */
const FIRST_MONDAY = 4 * DAY

const USUAL_DAYS = { week: 7, 'week from Sunday': 7, month: 30, quarter: 91, year: 365, never: Infinity }

export function coarserOf(a: Frequency, b: Frequency): Frequency {
  const lengthOf = (frequency: Frequency): number =>
    typeof frequency === 'number' ? frequency : USUAL_DAYS[frequency] * DAY
  return lengthOf(a) > lengthOf(b) ? a : b
}

/** What the clock on the wall reads, as if that were UTC. */
function readingAt(time: number, utc: boolean): number {
  return utc ? time : time - new Date(time).getTimezoneOffset() * MINUTE
}

export function dateOf(time: number, utc: boolean): string {
  return new Date(readingAt(time, utc)).toISOString().slice(0, 10)
}

function nextMultiple(value: number, step: number, origin: number = 0): number {
  return origin + (Math.floor((value - origin) / step) + 1) * step
}

/** When the period that holds `time` ends. Periods under a day start afresh at midnight. */
export function endOfPeriod(time: number, frequency: Frequency, utc: boolean): number {
  if (frequency === 'never') return Infinity
  const reading = readingAt(time, utc)
  const instant = utc ? Number : localTime
  const date = new Date(reading)
  if (frequency === 'year') return instant(Date.UTC(date.getUTCFullYear() + 1, 0))
  if (frequency === 'month') return instant(Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1))
  if (frequency === 'quarter') return instant(Date.UTC(date.getUTCFullYear(), nextMultiple(date.getUTCMonth(), 3)))
  if (frequency === 'week from Sunday') return instant(nextMultiple(reading, 7 * DAY, FIRST_MONDAY - DAY))
  if (frequency === 'week') return instant(nextMultiple(reading, 7 * DAY, FIRST_MONDAY))
  if (frequency >= DAY) return instant(nextMultiple(reading, frequency))
  const midnight = nextMultiple(reading, DAY)
  const next = Math.min(nextMultiple(reading, frequency, midnight - DAY), midnight)
  // Short periods count elapsed time, so that the hour which daylight saving repeats rotates like any other.
  return frequency > HOUR && instant(next) > time ? instant(next) : time + next - reading
}
