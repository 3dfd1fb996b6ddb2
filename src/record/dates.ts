// Dates, times and zones as people and loggers spell them. A name that may mean several zones is taken for none of them.

import { HOUR, MINUTE } from '../base/units.js'

/** Minutes east of UTC. The American ones are as RFC 2822 has them. */
const OFFSETS_OF_NAMES = new Map(
  Object.entries({
    ...{ Z: 0, UT: 0, UTC: 0, GMT: 0, WET: 0, WEST: 60, CET: 60, CEST: 120, MEZ: 60, MESZ: 120, EET: 120, EEST: 180 },
    ...{ SAST: 120, MSK: 180, IDT: 180, PKT: 300, NPT: 345, WIB: 420, SGT: 480, HKT: 480, JST: 540, KST: 540 },
    ...{ AWST: 480, ACST: 570, ACDT: 630, AEST: 600, AEDT: 660, NZST: 720, NZDT: 780, BRT: -180 },
    ...{ EST: -300, EDT: -240, CDT: -300, MST: -420, MDT: -360, PST: -480, PDT: -420 },
    ...{ AKST: -540, AKDT: -480, HST: -600 },
  }),
)
/** In text, a word in capitals may as well be a part of the app, such as `CART` or `JWT`, so only these are zones. */
const OTHER_NAMES = [
  '[A-Z][B-DF-HJ-NP-TV-Z]{0,2}[SD]T',
  ...['AFT', 'ALMT', 'AMT', 'ART', 'AZT', 'BNT', 'BTT', 'CAT', 'ChST', 'CLT', 'COT', 'EAT', 'ECT', 'FET', 'FJT'],
  ...['HADT', 'HAST', 'ICT', 'KGT', 'MEST', 'MET', 'MMT', 'MUT', 'MVT', 'MYT', 'NOVT', 'PET', 'PGT', 'PHT', 'PYT'],
  ...['TJT', 'TMT', 'TRT', 'ULAT', 'UYT', 'UZT', 'VET', 'VLAT', 'WAT', 'WIT', 'WITA', 'YEKT', '[ECMP]T'],
]
const LONG_NAME = '(?:[A-Z][A-Za-z.]+ ){1,3}(?:Standard|Daylight|Summer|Mean) Time'
const AREAS = 'Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada'
const PLACE = `(?:${AREAS})(?:/[A-Z][\\w+-]*){1,2}`
const ZONE_NAME = [LONG_NAME, PLACE, ...OFFSETS_OF_NAMES.keys(), ...OTHER_NAMES, 'utc', 'gmt'].join('|')

const OFFSET = /^[+-](?:0\d|1[0-4])(?::?[0-5]\d)?$/
/** No place changes its offset in between. */
const STEADY_MS = 15 * MINUTE
const MAX_KNOWN_PLACES = 1024

/** In text, only a zone's name must be in capitals: `west` is a word. */
function inAnyCase(words: string): string {
  return words.replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`)
}

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec']
const WEEKDAY = `(?:(?:${inAnyCase('mon|tue|wed|thu|fri|sat|sun')})[a-zA-Z]*,? +)?`
const MONTH_NAME = `(?:${inAnyCase(MONTHS.join('|'))})[a-zA-Z]*\\.?`
const DAY_OF_MONTH = `\\d\\d?(?:${inAnyCase('st|nd|rd|th')})?`
const DATE_FORMS = [
  `\\d{4}[-/.](?:\\d\\d?|${MONTH_NAME})[-/.]\\d\\d?`,
  `${DAY_OF_MONTH}[-/. ]+${MONTH_NAME}[-/, ]+\\d{4}`,
  `${MONTH_NAME}[-/ ]+${DAY_OF_MONTH}[-/, ]+\\d{4}`,
  '\\d\\d?[-/.]\\d\\d?[-/.](?:\\d{4}|\\d\\d)',
  // With no year, as in syslog, or with one after the clock, as in C's asctime.
  `${MONTH_NAME} +\\d\\d?`,
]
const DATE_JOINT = '(?:[Tt_:]|,? +(?:at |- )?)'
const CLOCK_READING =
  '(?<hour>\\d\\d?):(?<minute>\\d\\d)(?::(?<second>\\d\\d)(?:[.,:](?<fraction>\\d+))?)?(?:\\s?(?<half>[apAP])\\.?[mM]\\b\\.?)?'
const NUMERIC_ZONE = '(?:GMT|UTC)?(?<offset>[+-](?:\\d\\d(?::?\\d\\d)?|(?<=(?:GMT|UTC).)\\d(?::\\d\\d)?))(?!\\d)'
/** `WEST-1` is a region. */
const ZONE = `(?: ?${NUMERIC_ZONE}| ?(?<zone>${ZONE_NAME}|(?<! )z)(?![\\w=]|(?<=WEST)-))?`
const SPELT_TIME = `${WEEKDAY}(?<date>${DATE_FORMS.join('|')})${DATE_JOINT}${CLOCK_READING}${ZONE}`
/** A year is taken from after the clock only where the date has none. */
const LATE_YEAR = '(?:(?<!\\d{4}.*:.*) (?<year>\\d{4})\\b)?'
/** As in `GMT+0100 (Central European Time)` and Go's `+0100 CET`. */
const ZONE_REMARK = '(?:(?<=[+-]\\d\\d:?\\d\\d) (?:\\([^)]*\\)|[a-z]{3,4}))?'

const WHOLE_TIME = new RegExp(`^\\[?${SPELT_TIME}${LATE_YEAR}${ZONE_REMARK}\\]?$`, 'i')
const TIME_IN_TEXT = new RegExp(`(?<![\\w./])${SPELT_TIME}${LATE_YEAR}(?:(?<=[+-]\\d{4}) \\([A-Z][^)]* Time\\))?`)
/** Here `CST` is American. Anywhere else it is as likely to be China's. */
const RFC_2822_DATE = /^\d\d? [a-z]{3} \d{4}$/i
const COMPACT_TIME = /^(\d{4})(\d\d)(\d\d)T?(\d\d)(\d\d)(\d\d)/

/** Which comes first in a date such as 03/10/2026. */
type DateOrder = 'dmy' | 'mdy'

/** What a reader can be told, where a time's spelling does not say it. */
export interface DateHelp {
  dateOrder?: DateOrder
  /** What a zone's name that is unknown or ambiguous stands for, such as `+05:30`. */
  zoneOffset?: string
}

export interface SpeltTime {
  /** What the clock read, as if that were UTC. */
  reading: number
  /** Milliseconds east of UTC, if it names a zone. */
  offset: number | undefined
}

interface PlaceClock {
  format: Intl.DateTimeFormat
  /** The offset that was last asked for, since a log's next line nearly always has the same. */
  step?: number
  offset: number
}

const clocks = new Map<string, PlaceClock | undefined>()

export function isOffset(text: unknown): text is string {
  return typeof text === 'string' && OFFSET.test(text)
}

/** `+05:30`, `-0800` or `+8`, in milliseconds. */
function parseOffset(offset: string): number {
  const minutes = Number.parseInt(offset.slice(1, 3), 10) * 60 + (offset.length > 3 ? Number(offset.slice(-2)) : 0)
  return minutes * (offset[0] === '-' ? -MINUTE : MINUTE)
}

function newClock(place: string): PlaceClock | undefined {
  try {
    return { format: new Intl.DateTimeFormat('en-US', { timeZone: place, timeZoneName: 'longOffset' }), offset: 0 }
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}

function offsetOfPlace(place: string, reading: number): number {
  if (clocks.size === MAX_KNOWN_PLACES) clocks.clear()
  if (!clocks.has(place)) clocks.set(place, newClock(place))
  const clock = clocks.get(place)
  if (!clock) return Number.NaN
  const step = Math.floor(reading / STEADY_MS)
  const offsetAt = (instant: number): number =>
    parseOffset(/[+-]\d\d:\d\d/.exec(clock.format.format(instant))?.[0] ?? '+0')
  if (clock.step !== step) Object.assign(clock, { step, offset: offsetAt(reading - offsetAt(reading)) })
  return clock.offset
}

/** Milliseconds east of UTC when that zone's clocks read `reading`, or NaN if the name does not tell. */
function offsetOfZone(name: string, reading: number): number {
  return name.includes('/') ? offsetOfPlace(name, reading) : (OFFSETS_OF_NAMES.get(name.toUpperCase()) ?? NaN) * MINUTE
}

/** The first thing in the text that is written as a time, whether or not it can be read. */
export function findSpeltTime(text: string): { text: string; index: number } | undefined {
  const match = TIME_IN_TEXT.exec(text)
  return match ? { text: match[0], index: match.index } : undefined
}

function dateParts(date: string): string[] {
  return date.match(/\d+|[a-z]{3,}/gi) as string[]
}

/** Whether the text is a time whose day and month could be either way round. */
export function isAmbiguousTime(text: string): boolean {
  const [first, second] = dateParts(WHOLE_TIME.exec(text)?.groups?.date ?? '0').map(Number)
  return first <= 12 && second <= 12 && first !== second
}

/** The year, the month from 1 and the day. Day and month are never guessed, and neither is a year or its century. */
function calendarDate(date: string, lateYear: string | undefined, order?: DateOrder): number[] | undefined {
  const parts = [...dateParts(date), lateYear ?? ''].slice(0, 3)
  const named = parts.findIndex((part) => /^[a-z]/i.test(part))
  const [first, second, third] = parts.map((part, at) =>
    at === named ? MONTHS.indexOf(part.slice(0, 3).toLowerCase()) + 1 : Number(part),
  )
  if (parts[0].length === 4 && named !== 0) return [first, second, third]
  if (parts[2].length !== 4) return undefined
  if (named < 0 && order) return order === 'dmy' ? [third, second, first] : [third, first, second]
  if (named === 0 || (named < 0 && (second > 12 || first === second))) return [third, first, second]
  return named === 1 || first > 12 ? [third, second, first] : undefined
}

/** NaN for a name that does not tell. */
function offsetOf({ offset, zone, date }: Record<string, string>, reading: number, help: DateHelp): number | undefined {
  if (!zone) return offset ? parseOffset(offset) : undefined
  const named = offsetOfZone(zone, reading)
  if (!Number.isNaN(named)) return named
  if (help.zoneOffset) return parseOffset(help.zoneOffset)
  return zone === 'CST' && RFC_2822_DATE.test(date) ? -6 * HOUR : Number.NaN
}

function daysInMonth(year: number, month: number): number {
  return new Date(Date.UTC(year, month, 0)).getUTCDate()
}

/** Whether a time is a reading of some clock, and does not say whose. */
export function lacksZone(time: unknown): boolean {
  const groups = typeof time === 'string' && !time.endsWith('Z') ? WHOLE_TIME.exec(time)?.groups : undefined
  return groups !== undefined && !groups.offset && !groups.zone
}

/** What a clock read, as if that were UTC. Undefined if the date cannot be told, and NaN if there is no such moment. */
function readingOf(groups: Record<string, string>, order: DateOrder | undefined): number | undefined {
  const [year, month, day] = calendarDate(groups.date, groups.year, order) ?? []
  if (year === undefined) return undefined
  const { half, minute, second = '0', fraction = '0' } = groups
  const given = Number(groups.hour)
  const isDate = month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month)
  // ISO 8601 has 24:00 for the end of a day, and second 60 for a leap second.
  const isEndOfDay = !half && given === 24 && +minute + +second + +fraction === 0
  const isClock = isEndOfDay || (given <= (half ? 12 : 23) && +minute <= 59 && +second <= 60)
  if (!isDate || !isClock) return Number.NaN
  const afternoon = half?.toLowerCase() === 'p' ? 12 : 0
  const hour = half ? (given % 12) + afternoon : given
  return Date.UTC(year, month - 1, day, hour, +minute, +second) + (+fraction * 1000) / 10 ** fraction.length
}

/** Whether the text is written as a date or a time that no calendar or clock has, such as 30 February. */
export function isImpossibleTime(text: string): boolean {
  const groups = (WHOLE_TIME.exec(text) ?? WHOLE_TIME.exec(`${text} 00:00`))?.groups
  return groups !== undefined && Number.isNaN(readingOf(groups, undefined))
}

export function parseSpeltTime(text: string, help: DateHelp = {}): SpeltTime | undefined {
  const groups = WHOLE_TIME.exec(text.replace(COMPACT_TIME, '$1-$2-$3T$4:$5:$6'))?.groups
  const reading = (groups && readingOf(groups, help.dateOrder)) ?? Number.NaN
  if (!groups || Number.isNaN(reading)) return undefined
  const offset = offsetOf(groups, reading, help)
  return Number.isNaN(offset) ? undefined : { reading, offset }
}

/** The name of a time's zone, if that keeps the time from being read. */
export function unclearZoneOf(text: string): string | undefined {
  const groups = WHOLE_TIME.exec(text)?.groups
  return groups && Number.isNaN(offsetOf(groups, 0, {})) ? groups.zone : undefined
}
