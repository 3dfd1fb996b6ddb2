// A record's own time, in the spellings that loggers use. The commonest lines are also recognised without parsing them;
// where such a check says no, `readLine` decides.

import { type DateHelp, parseSpeltTime } from './dates.js'
import { isObject, type JsonObject } from './json.js'
import { type Profile, timePaths } from './profile.js'

const MAX_TIME_LENGTH = 90
const DIGIT_ZERO = 0x30
const SHORTEST_MONTH_DAYS = 28
export const FIRST_LIKELY_TIME = 1e11
export const LAST_DATE = 8.64e15
/** Fourteen digits that start with this century are a date and a clock. */
const EPOCH_DIGITS = /^(?!20\d{12}$)\d{9,}(\.\d+)?$/
/** The lower bound on digits leaves out durations, and the upper one what is past the last date. */
const EPOCH_NUMBER = '[1-9]\\d{9,18}(?:\\.\\d+)?'
const PINO_WITH_TIME = new RegExp(`\\{"level":(?:\\d+|"\\w+"),"time":${EPOCH_NUMBER}[,}]`, 'y')
const TIME_MEMBER = new RegExp(`[{,]"(time|@?timestamp|ts)":(?:(?:(${EPOCH_NUMBER})|"([^"\\\\]*)")(?=[,}]))?`)
const PINO_LINE_IN_MILLISECONDS = /^\{"level":\d+,"time":[1-9]\d{12},/
const LEVEL_OR_TIME_KEY = /"(?:level|time)":/

/** Turns a wall-clock reading, given as if it were UTC, into an instant. */
export type WallClock = (reading: number) => number

export function localTime(reading: number): number {
  const date = new Date(reading)
  const [year, month, day] = [date.getUTCFullYear(), date.getUTCMonth(), date.getUTCDate()]
  const minute = new Date(year, month, day, date.getUTCHours(), date.getUTCMinutes()).getTime()
  return minute + (reading - Math.floor(reading / 60_000) * 60_000)
}

/** Epoch milliseconds, or NaN. A number's size tells seconds from milli-, micro- and nanoseconds. */
export function parseTime(value: unknown, wallClock: WallClock = localTime, help?: DateHelp): number {
  if (typeof value === 'number' || typeof value === 'bigint') return epochTime(Number(value))
  if (isObject(value)) return structuredTime(value, wallClock, help)
  if (typeof value !== 'string' || value.length > MAX_TIME_LENGTH) return Number.NaN
  // The commonest spelling, at a fifth of the cost.
  const isUsualIso = value.length === 24 && value[23] === 'Z' && value[10] === 'T' && value[4] === '-'
  const usual = isUsualIso ? Date.parse(value) : Number.NaN
  // Date.parse takes 30 February for a day in March.
  const day = 10 * (value.charCodeAt(8) - DIGIT_ZERO) + value.charCodeAt(9) - DIGIT_ZERO
  if (!Number.isNaN(usual) && (day <= SHORTEST_MONTH_DAYS || new Date(usual).getUTCDate() === day)) return usual
  if (EPOCH_DIGITS.test(value)) return epochTime(Number(value))
  const spelt = parseSpeltTime(value, help)
  if (!spelt) return Number.NaN
  return spelt.offset === undefined ? wallClock(spelt.reading) : spelt.reading - spelt.offset
}

/** Google's and log4j's seconds with nanoseconds, and PHP's date with its zone. */
function structuredTime(value: JsonObject, wallClock: WallClock, help?: DateHelp): number {
  const { seconds = value.epochSecond, nanos = value.nanoOfSecond ?? 0, date, timezone } = value
  if (typeof date === 'string' && typeof timezone === 'string') return parseTime(`${date} ${timezone}`, wallClock, help)
  const time = [seconds, nanos].some((part) => typeof part === 'object')
    ? Number.NaN
    : Number(seconds) * 1000 + Number(nanos) / 1e6
  return Math.abs(time) <= LAST_DATE ? time : Number.NaN
}

function epochTime(value: number): number {
  const time = value < 1e11 ? value * 1000 : value < 1e14 ? value : value < 1e17 ? value / 1e3 : value / 1e6
  return Math.abs(time) <= LAST_DATE ? time : Number.NaN
}

/** False for a time in the first years of the epoch, which is more likely a duration that was named `time`. */
export function isLikelyTime(time: number): boolean {
  return time >= FIRST_LIKELY_TIME
}

export function hasLikelyTime(value: unknown, help?: DateHelp): boolean {
  // No zone moves a time across that line, and asking for the local one is slow.
  return isLikelyTime(parseTime(value, Number, help))
}

/** A log's next line often has the same time. */
let readableSpelling: string | undefined

function hasPinosTimeKey({ timeKey = 'time' }: Profile): boolean {
  return timeKey === 'time'
}

export function eachLineHasPinoTime(text: string, profile: Profile): boolean {
  if (!hasPinosTimeKey(profile)) return false
  for (let at = 0; at < text.length; at = text.indexOf('\n', PINO_WITH_TIME.lastIndex) + 1 || text.length) {
    PINO_WITH_TIME.lastIndex = at
    if (!PINO_WITH_TIME.test(text)) return false
  }
  return true
}

/** Whether the line from `start` to `end` is a JSON object with a readable time at its top. */
export function hasUsualTime(text: string, start: number, end: number, profile: Profile): boolean {
  PINO_WITH_TIME.lastIndex = start
  if (hasPinosTimeKey(profile) && PINO_WITH_TIME.test(text)) return true
  const line = text.slice(start, end)
  const member = line.startsWith('{') ? TIME_MEMBER.exec(line) : null
  if (!member) return false
  const { 1: key, 2: epoch, 3: spelling, index } = member
  const isOutermost = line.lastIndexOf('{', index) === 0 || line.indexOf('}', index) === line.trimEnd().length - 1
  if (!isOutermost || !timePaths(profile).includes(key)) return false
  if (spelling === undefined) return epoch !== undefined
  if (spelling !== readableSpelling && !hasLikelyTime(spelling)) return false
  readableSpelling = spelling
  return true
}

/** Whether the line starts with pino's level and its time in milliseconds, and has neither key again. */
export function isUsualPino(line: string, { source, timeKey, levelKey, messageKey }: Profile): boolean {
  if (source === 'winston' || timeKey || levelKey || messageKey) return false
  const start = PINO_LINE_IN_MILLISECONDS.exec(line)?.[0]
  return start !== undefined && !LEVEL_OR_TIME_KEY.test(line.slice(start.length))
}
