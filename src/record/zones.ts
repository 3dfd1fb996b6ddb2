// The names of time zones. One that may mean several zones is never taken for any of them.
import { MINUTE } from '../base/units.js'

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
export const ZONE_NAME = [LONG_NAME, PLACE, ...OFFSETS_OF_NAMES.keys(), ...OTHER_NAMES, 'utc', 'gmt'].join('|')

const OFFSET = /^[+-](?:0\d|1[0-4])(?::?[0-5]\d)?$/
/** No place changes its offset in between. */
const STEADY_MS = 15 * MINUTE
const MAX_KNOWN_PLACES = 1024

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
export function parseOffset(offset: string): number {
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
export function offsetOfZone(name: string, reading: number): number {
  return name.includes('/') ? offsetOfPlace(name, reading) : (OFFSETS_OF_NAMES.get(name.toUpperCase()) ?? NaN) * MINUTE
}
