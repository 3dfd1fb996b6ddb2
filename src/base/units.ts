// Sizes and durations. Both parsers are strict: text that is only partly understood is refused.

export const SECOND = 1000
export const MINUTE = 60 * SECOND
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR
export const WEEK = 7 * DAY

type TimeUnit = [name: RegExp, milliseconds: number]

const INTERVAL_UNITS: TimeUnit[] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, SECOND],
  [/^(m|mins?|minutes?)$/, MINUTE],
  [/^(h|hrs?|hours?)$/, HOUR],
  [/^(d|days?)$/, DAY],
  [/^(w|weeks?)$/, WEEK],
]
const DURATION_UNITS: TimeUnit[] = [...INTERVAL_UNITS, [/^(mos?|months?)$/, 30 * DAY], [/^(y|yrs?|years?)$/, 365 * DAY]]

/** Bytes in `'20m'`, `'1.5 GB'` or `'10MiB'`. Units are powers of 1024; a bare number counts `bareUnit` bytes. */
export function parseSize(value: unknown, bareUnit?: number): number | undefined {
  if (typeof value !== 'string' && typeof value !== 'number') return undefined
  const match = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(?:i?b)?|(b))?$/i.exec(String(value).trim())
  if (!match) return undefined
  const unit = match[2] ? 1024 ** ('kmgt'.indexOf(match[2].toLowerCase()) + 1) : match[3] ? 1 : bareUnit
  const bytes = Math.floor(Number(match[1]) * (unit ?? 0))
  return bytes >= 1 ? bytes : undefined
}

/** A capital M is months to some and minutes to others, and a wrong guess would delete logs. */
export function hasCapitalM(text: string): boolean {
  return /\d ?M(?![a-zA-Z])/.test(text)
}

/** Milliseconds in `'15m'`, `'1h30m'`, `'2 days'` or `'6mo'`. A month has 30 days, and a year 365. */
export function parseDuration(value: unknown): number | undefined {
  return millisecondsIn(value, DURATION_UNITS)
}

/** A duration that repeats. It has no months or years, which would drift away from the calendar's. */
export function parseInterval(value: unknown): number | undefined {
  return millisecondsIn(value, INTERVAL_UNITS)
}

/** The length of a unit such as `s` or `hours`, named in lower case. By default, months and years have none. */
export function millisecondsInUnit(name: string, units: TimeUnit[] = INTERVAL_UNITS): number | undefined {
  return units.find(([pattern]) => pattern.test(name))?.[1]
}

function millisecondsIn(value: unknown, units: TimeUnit[]): number | undefined {
  if (typeof value !== 'string' || hasCapitalM(value)) return undefined
  let total = 0
  const rest = value.toLowerCase().replace(/(\d+(?:\.\d+)?) ?([a-z]+) ?/g, (part, amount: string, name: string) => {
    const unit = millisecondsInUnit(name, units)
    total += Number(amount) * (unit ?? 0)
    return unit ? '' : part
  })
  return rest.trim() === '' && total >= 1 ? Math.round(total) : undefined
}

/** A rough length of time, such as `45 s` or `3 h`. */
export function formatDuration(milliseconds: number): string {
  const units = Object.entries({ days: DAY, h: HOUR, min: MINUTE, s: SECOND })
  const [name, size] = units.find(([, unit]) => milliseconds >= 2 * unit) ?? ['ms', 1]
  return `${Math.round(milliseconds / size)} ${name}`
}

export function formatSize(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10))
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`
}
