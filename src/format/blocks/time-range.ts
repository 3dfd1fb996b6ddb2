// The range of times in a summary or a seal, and how far it can be trusted.
import { DAY, HOUR } from '../../base/units.js'
import { READING_RULES, type RecordKeys, redefinesTimes } from '../../record/profile.js'
import { laterLocalTime, type RepeatedHour, repeatedHourAt } from '../../record/repeated-hour.js'
import { localTime } from '../../record/time.js'
import type { Section, Summary, TimeRange } from './messages.js'
import { SECTION_KINDS } from './sections.js'

/** The range of no records. */
export const NO_TIMES: TimeRange = { rules: READING_RULES }

/** The months, from 0, that follow a short one, each with how many of its days an impossible date could reach. */
const OVERFLOW_DAYS = [
  [2, 3],
  [4, 1],
  [6, 1],
  [9, 1],
  [11, 1],
]

/** Rules 1 read `02-30T00:00:00.000Z` as 2 March. Only that spelling overflowed, and it is always in UTC. */
function mayHoldOverflowedDate({ minTime, maxTime }: TimeRange): boolean {
  if (minTime === undefined || maxTime === undefined) return false
  const year = new Date(minTime).getUTCFullYear()
  return [year, year + 1].some((each) =>
    OVERFLOW_DAYS.some(([month, days]) => {
      const start = new Date(0).setUTCFullYear(each, month)
      return maxTime >= start && minTime <= start + days * DAY
    }),
  )
}

/** Whether the summary or seal that has this range says what today's reading rules would. If not, it proves nothing. */
export function followsReadingRules({ rules }: TimeRange): boolean {
  return rules === READING_RULES
}

/** The range under today's rules, for records that hold no text. Rules 3 changed only how text is read. */
export function renewedForJson(times: TimeRange): TimeRange {
  const isSame = times.rules === 2 || (times.rules === 1 && !mayHoldOverflowedDate(times))
  return isSame ? { ...times, rules: READING_RULES } : times
}

/** Whether nothing in a summary can come from text. winston's has a stamp for its time and level, but may have declared fields. */
export function isLoggersOwn({ profile: { source, fields }, sections }: Summary): boolean {
  const isStamps = ({ kind }: Section): boolean => kind === SECTION_KINDS.stamps || kind === SECTION_KINDS.plainStamps
  return source === 'pino' || (source === 'winston' && (fields.length === 0 || !sections.some(isStamps)))
}

export function joinRanges(a: TimeRange, b: TimeRange): TimeRange {
  const [minTime, maxTime] = extremes([a.minTime, a.maxTime, b.minTime, b.maxTime].map(Number))
  const [minWallTime, maxWallTime] = extremes([a.minWallTime, a.maxWallTime, b.minWallTime, b.maxWallTime].map(Number))
  const untimed = (a.untimed ?? 0) + (b.untimed ?? 0) || undefined
  const rules = followsReadingRules(a) && followsReadingRules(b) ? READING_RULES : undefined
  return { minTime, maxTime, minWallTime, maxWallTime, rules, untimed }
}

/** The first and last instant for a reader in this zone. With no times at all, they are Infinity and -Infinity. */
export function instantsOf({
  minTime = Infinity,
  maxTime = -Infinity,
  minWallTime,
  maxWallTime,
}: TimeRange): [number, number] {
  if (minWallTime === undefined || maxWallTime === undefined) return [minTime, maxTime]
  // A reading in the hour that daylight saving skips lands after readings that follow it.
  const first = Math.min(localTime(minWallTime), localTime(minWallTime + HOUR) - HOUR)
  const last = Math.max(laterLocalTime(maxWallTime), localTime(maxWallTime - HOUR) + HOUR)
  return [Math.min(minTime, first), Math.max(maxTime, last)]
}

/** The first and the last time of a block's records, if each has one that is the same for a reader with these keys. */
export function exactSpanOf(summary: Summary, keys: RecordKeys): [first: number, last: number] | undefined {
  const { times, hasLooseLines, hasCutLines } = summary
  const { minTime, maxTime, minWallTime, untimed } = times
  const isSure =
    followsReadingRules(times) && !redefinesTimes(keys) && !keys.redact && !hasLooseLines && !hasCutLines && !untimed
  return isSure && minWallTime === undefined && minTime !== undefined && maxTime !== undefined
    ? [minTime, maxTime]
    : undefined
}

/** The repeated hours in which the lowest and the highest time with no zone lie. */
export function repeatedHoursAtEnds({ minWallTime, maxWallTime }: TimeRange): RepeatedHour[] {
  return [minWallTime, maxWallTime].flatMap((reading) => (reading && repeatedHourAt(localTime(reading))) || [])
}

/** NaN is left out. */
export function extremes(numbers: ArrayLike<number>): [number, number] | [undefined, undefined] {
  let [min, max] = [Infinity, -Infinity]
  for (let i = 0; i < numbers.length; i++) {
    if (numbers[i] < min) min = numbers[i]
    if (numbers[i] > max) max = numbers[i]
  }
  return min <= max ? [min, max] : [undefined, undefined]
}
