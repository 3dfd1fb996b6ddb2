// The times that people give to --since and --until.
import { PygmyLogError } from '../../base/errors.js'
import { invalidOption, show } from '../../base/text.js'
import { hasCapitalM, parseDuration } from '../../base/units.js'
import { parseTime } from '../../record/time.js'

export const EXPECTED_MOMENT =
  "a time such as '15m', '2h ago', '6mo', 'yesterday', '14:30', '2026-12-24' or '2026-12-24T14:30:00Z'"
const CLOCK = /^(?:(today|yesterday)(?: (?:at )?|$))?(?:([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,3}))?)?)?$/

/** Epoch milliseconds. A time of day alone is today's, and no zone means local time. */
export function parseMoment(name: string, given: unknown, now: number = Date.now()): number {
  const time =
    given instanceof Date
      ? given.getTime()
      : typeof given === 'string'
        ? parseText(name, given.trim(), now)
        : parseTime(given)
  if (Number.isNaN(time)) throw invalidOption(name, given, EXPECTED_MOMENT)
  return time
}

function durationAgo(text: string): number | undefined {
  return parseDuration(text.toLowerCase().replace(/^-| ago$/g, ''))
}

/** Whether it is counted from now, as `6mo` and `yesterday` are. */
export function isRelativeMoment(text: string): boolean {
  return durationAgo(text) !== undefined || /^(now|today|yesterday)\b/i.test(text)
}

/** Whether it is a time such as `6M`, which is read as minutes though months may be meant. */
export function isAmbiguousMoment(given: unknown): given is string {
  return typeof given === 'string' && hasCapitalM(given) && durationAgo(given.trim()) !== undefined
}

function parseText(name: string, text: string, now: number): number {
  const words = text.toLowerCase()
  if (words === 'now') return now
  const ago = durationAgo(text)
  if (ago !== undefined) return now - ago
  const clock = words === '' ? null : CLOCK.exec(words)
  if (clock) {
    const [, day, hours = 0, minutes = 0, seconds = 0, fraction = ''] = clock
    const today = new Date(now)
    const date = today.getDate() - (day === 'yesterday' ? 1 : 0)
    return new Date(
      today.getFullYear(),
      today.getMonth(),
      date,
      +hours,
      +minutes,
      +seconds,
      +fraction.padEnd(3, '0'),
    ).getTime()
  }
  if (/^\d{1,2}[/.-]\d{1,2}([/.-]\d{2,4})?(\s|$)/.test(text) && !/^\d+\.\d+$/.test(text)) {
    throw new PygmyLogError(
      'PYGMYLOG_INVALID_OPTION',
      `${name} is ${show(text)}, which is ambiguous: the day or the month may come first. Write it as YYYY-MM-DD`,
    )
  }
  if (text === '0') return 0
  const date = /^(\d{4})[-/](\d\d)[-/](\d\d)/.exec(text)
  // Date.UTC would turn February 30 into a day in March.
  if (date && new Date(Date.UTC(+date[1], +date[2] - 1, +date[3])).getUTCDate() !== +date[3]) return Number.NaN
  return parseTime(date?.[0] === text ? `${text}T00:00` : text)
}
