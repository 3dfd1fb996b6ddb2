// What a block's summary says about its records, so that queries can skip it.
import { stringifyJson } from '../../schema/json.js'
import { allFields, type Profile, pathOf } from '../../schema/profile.js'
import { localTime } from '../../schema/time.js'
import type { Field, FieldReader } from './fields.js'
import type { FieldStats, Summary, TimeRange } from './messages.js'

const MAX_LEVELS = 32
const MAX_VALUES = 8
const MAX_VALUE_LENGTH = 64
const MAX_FIELDS = 64
const HOUR = 3_600_000

export type Statistics = Pick<Summary, 'times' | 'levels' | 'hasMoreLevels' | 'stats'>

export function* gatherStatistics(fields: FieldReader, profile: Profile): Generator<undefined, Statistics> {
  const times = timeRangeOf(fields)
  yield
  const levels = distinctValues(fields.levels()?.values ?? [], MAX_LEVELS)
  const stats: FieldStats[] = []
  // Messages, stacks and errors are costly to parse, and too varied for a summary to rule out.
  const isWorthIt = (field: Profile['fields'][number]): boolean =>
    profile.fields.includes(field) ? field.type !== 'object' : ['pid', 'hostname', 'name'].includes(field.name)
  for (const path of new Set(allFields(profile).filter(isWorthIt).slice(0, MAX_FIELDS).map(pathOf))) {
    stats.push(statsOf(path, fields.field(path)))
    yield
  }
  return { times, levels: levels ?? [], hasMoreLevels: levels ? undefined : true, stats }
}

export function timeRangeOf(fields: FieldReader): TimeRange {
  const readings: number[] = []
  const instants = fields.times((reading: number): number => {
    readings.push(reading)
    return Number.NaN
  })
  const [minTime, maxTime] = extremes(instants)
  const [minWallTime, maxWallTime] = extremes(readings)
  return { minTime, maxTime, minWallTime, maxWallTime }
}

export function joinRanges(a: TimeRange, b: TimeRange): TimeRange {
  const [minTime, maxTime] = extremes([a.minTime, a.maxTime, b.minTime, b.maxTime].map(Number))
  const [minWallTime, maxWallTime] = extremes([a.minWallTime, a.maxWallTime, b.minWallTime, b.maxWallTime].map(Number))
  return { minTime, maxTime, minWallTime, maxWallTime }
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
  const last = Math.max(localTime(maxWallTime), localTime(maxWallTime - HOUR) + HOUR)
  return [Math.min(minTime, first), Math.max(maxTime, last)]
}

/** NaN is left out. */
function extremes(numbers: ArrayLike<number>): [number, number] | [undefined, undefined] {
  let [min, max] = [Infinity, -Infinity]
  for (let i = 0; i < numbers.length; i++) {
    if (numbers[i] < min) min = numbers[i]
    if (numbers[i] > max) max = numbers[i]
  }
  return min <= max ? [min, max] : [undefined, undefined]
}

function distinctValues(values: unknown[], limit: number): string[] | undefined {
  const texts = new Set<string>()
  for (const value of values) {
    const text = stringifyJson(value)
    // JSON cannot spell the infinity that 1e999 parses to.
    const survives = typeof value !== 'number' || Number.isFinite(value)
    if (!survives || text.length > MAX_VALUE_LENGTH || texts.add(text).size > limit) return undefined
  }
  return [...texts]
}

function statsOf(path: string, field: Field | undefined): FieldStats {
  if (!field) return { path, present: 0, numbers: 0, values: [] }
  const asNumbers = field.values.map((value) =>
    typeof value === 'number' || typeof value === 'bigint' ? Number(value) : Number.NaN,
  )
  let present = 0
  let numbers = 0
  for (const id of field.ids) {
    if (id >= 0) present++
    if (id >= 0 && !Number.isNaN(asNumbers[id])) numbers++
  }
  const values = distinctValues(field.values, MAX_VALUES)
  const [min, max] = values ? [] : extremes(asNumbers)
  return { path, present, numbers, min, max, values: values ?? [] }
}
