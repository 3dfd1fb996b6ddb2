// A record's own time, in the spellings that loggers use.

const DATE_TIME =
  /^(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$/i
const LAST_DATE = 8.64e15

/** Turns a wall-clock reading, given as if it were UTC, into an instant. */
export type WallClock = (reading: number) => number

export function localTime(reading: number): number {
  const date = new Date(reading)
  const [year, month, day] = [date.getUTCFullYear(), date.getUTCMonth(), date.getUTCDate()]
  const minute = new Date(year, month, day, date.getUTCHours(), date.getUTCMinutes()).getTime()
  return minute + (reading - Math.floor(reading / 60_000) * 60_000)
}

/** Epoch milliseconds, or NaN. A number's size tells seconds from milli-, micro- and nanoseconds. */
export function parseTime(value: unknown, wallClock: WallClock = localTime): number {
  if (typeof value === 'number' || typeof value === 'bigint') return epochTime(Number(value))
  if (typeof value !== 'string' || value.length > 50) return Number.NaN
  // The commonest spelling, at a fifth of the cost.
  const isUsualIso = value.length === 24 && value[23] === 'Z' && value[10] === 'T'
  const usual = isUsualIso ? Date.parse(value) : Number.NaN
  if (!Number.isNaN(usual)) return usual
  const match = DATE_TIME.exec(value)
  if (!match) return /^\d{9,}(\.\d+)?$/.test(value) ? epochTime(Number(value)) : Number.NaN
  const [, year, month, day, hour, minute, second = '0', fraction = '0', zone] = match
  if (+month < 1 || +month > 12 || +day < 1 || +day > 31 || +hour > 24 || +minute > 59) return Number.NaN
  const milliseconds = (+fraction * 1000) / 10 ** fraction.length
  const reading = Date.UTC(+year, +month - 1, +day, +hour, +minute, +second) + milliseconds
  return zone ? reading - zoneOffset(zone) : wallClock(reading)
}

function epochTime(value: number): number {
  const time = value < 1e11 ? value * 1000 : value < 1e14 ? value : value < 1e17 ? value / 1e3 : value / 1e6
  return Math.abs(time) <= LAST_DATE ? time : Number.NaN
}

function zoneOffset(zone: string): number {
  if (zone[0] !== '+' && zone[0] !== '-') return 0
  const minutes = Number(zone.slice(1, 3)) * 60 + (zone.length > 3 ? Number(zone.slice(-2)) : 0)
  return minutes * (zone[0] === '-' ? -60_000 : 60_000)
}

/** False for a time in the first years of the epoch, which is more likely a duration that was named `time`. */
export function isLikelyTime(time: number): boolean {
  return time >= 1e11
}
