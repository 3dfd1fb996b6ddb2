// Groups the records of one row group by their values and their time. It works on ids, and spells each value once.
import { IntList } from '../../base/bytes.js'
import { DAY, HOUR, MINUTE, WEEK } from '../../base/units.js'
import { countIds, TypedVector, type Vector, VectorBuilder } from '../../format/blocks/vector.js'
import type { DataChunk } from '../data-chunk.js'
import { elementsOfValue } from '../language/conditions.js'
import type { Predicate } from '../language/predicate.js'
import { everyRowOf, keepRows, type Rows } from '../row-sets.js'
import { rowsPassing, type Unjudged, unjudgedAmong } from '../select.js'
import { surveyRows, type UnitSurvey } from '../unit-survey.js'
import { PairNumbering } from './numbering.js'

/** Up to this many combinations have a place each, which is quicker than hashing. */
const MAX_PLAIN_COMBINATIONS = 1 << 18
/** The epoch began on a Thursday. */
const FIRST_MONDAY = 4 * DAY

export interface Grouping {
  by: string[]
  /** The width of a time bucket, in milliseconds. */
  every?: number
  utc?: boolean
  stats?: string
  distinct?: string
  share?: Predicate
}

/** Values as JSON, one a line, and for each of some items the number of its line. */
export interface SpeltValues {
  lines: Uint8Array
  ids: Int32Array
}

export interface GroupSamples {
  groups: Int32Array
  numbers: Float64Array
}

/** The groups of one row group, as columns. */
export interface GroupColumns {
  counts: Int32Array
  /** One for each field in `by`. Records without the field have `null`. */
  values: SpeltValues[]
  /** The start of each group's bucket, or NaN for records with no time. */
  times?: Float64Array
  /** The records with no time. */
  untimed?: Unjudged
  /** How many records pass the query in `share`. */
  hits?: Int32Array
  samples?: GroupSamples
  /** Of the field in `stats`. */
  units?: UnitSurvey
  distinct?: SpeltValues & { groups: Int32Array }
}

function startOfPeriod(reading: number, every: number): number {
  const origin = every % WEEK === 0 ? FIRST_MONDAY : 0
  return Math.floor((reading - origin) / every) * every + origin
}

/** Buckets follow the local clock, so that hours and days start where people expect. Weeks start on Monday. */
export function bucketOf(time: number, every: number, utc: boolean = false): number {
  if (utc) return startOfPeriod(time, every)
  const offset = new Date(time).getTimezoneOffset() * MINUTE
  const reading = startOfPeriod(time - offset, every)
  const offsetThen = every > HOUR ? new Date(reading + offset).getTimezoneOffset() * MINUTE : offset
  return reading + offsetThen
}

function bucketsOf(times: Float64Array, rows: Int32Array, every: number, utc: boolean | undefined): Vector {
  const buckets = new VectorBuilder(times.length)
  // Asking for the zone is slow, so a bucket is reused within the minute that it was worked out for.
  for (let index = 0, id = -1, from = 0, to = 0; index < rows.length; index++) {
    const time = times[rows[index]]
    if (Number.isNaN(time)) continue
    if (time < from || time >= to) {
      const bucket = bucketOf(time, every, utc)
      const minute = bucketOf(time, MINUTE, true)
      from = Math.max(minute, bucket)
      to = Math.min(minute + MINUTE, bucket + every)
      id = buckets.idOf(bucket)
    }
    buckets.ids[rows[index]] = id
  }
  return buckets
}

function untimedAmong(chunk: DataChunk, rows: Int32Array): Unjudged | undefined {
  const { times, count } = chunk
  return unjudgedAmong(
    chunk,
    keepRows(rows, count, (row) => Number.isNaN(times[row])),
    'time',
  )
}

/** Splits the groups that the rows are in by one more field, and gives the first row of each new group. */
function splitGroups(
  groupOf: Int32Array,
  groupCount: number,
  rows: Int32Array,
  { ids, size }: TypedVector,
): Int32Array {
  const firstRows = new IntList()
  const width = size + 1
  const places = groupCount * width <= MAX_PLAIN_COMBINATIONS ? new Int32Array(groupCount * width).fill(-1) : undefined
  const pairs = new PairNumbering()
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index]
    const place = groupOf[row] * width + ids[row] + 1
    if (places && places[place] < 0) places[place] = firstRows.length
    groupOf[row] = places ? places[place] : pairs.idOf(groupOf[row], ids[row])
    if (groupOf[row] === firstRows.length) firstRows.push(row)
  }
  return firstRows.contents()
}

function samplesOf({ ids, values, type }: TypedVector, groupOf: Int32Array, rows: Int32Array): GroupSamples {
  const ofValue = new Float64Array(values.length)
  let room = rows.length
  for (let id = 0; id < values.length; id++) {
    const value = values[id]
    ofValue[id] = typeof value === 'number' ? value : type.amountOf(value)
  }
  const lists = values.some(Array.isArray)
    ? values.map((value) => (Array.isArray(value) ? elementsOfValue(value) : undefined))
    : []
  if (lists.length > 0) for (const row of rows) room += lists[ids[row]]?.length ?? 0
  const [groups, numbers] = [new Int32Array(room), new Float64Array(room)]
  let size = 0
  const add = (row: number, number: number): void => {
    groups[size] = groupOf[row]
    numbers[size] = number
    if (!Number.isNaN(number)) size++
  }
  for (let index = 0; index < rows.length; index++) {
    const id = ids[rows[index]]
    if (id < 0) continue
    const list = lists.length > 0 ? lists[id] : undefined
    if (!list) add(rows[index], ofValue[id])
    else for (const element of list) add(rows[index], type.amountOf(element))
  }
  return size === room ? { groups, numbers } : { groups: groups.slice(0, size), numbers: numbers.slice(0, size) }
}

function distinctOf(
  field: TypedVector,
  groupOf: Int32Array,
  groupCount: number,
  rows: Int32Array,
): GroupColumns['distinct'] {
  const groups = new IntList()
  const found: unknown[] = []
  for (const row of splitGroups(groupOf.slice(), groupCount, rows, field))
    for (const element of elementsOfValue(field.values[field.ids[row]])) {
      if (element === undefined || element === null) continue
      groups.push(groupOf[row])
      found.push(element)
    }
  const ids = everyRowOf(found.length)
  return { groups: groups.contents(), lines: TypedVector.of({ ids, values: found }).jsonLines(ids), ids }
}

/** With one field and no figures, its values are the groups. */
function countValues(key: TypedVector, rows: Rows): GroupColumns {
  const counts = countIds(key.ids, key.size, rows)
  const used = new Int32Array(counts.length)
  let length = 0
  for (let place = 0; place < counts.length; place++) {
    if (counts[place] === 0) continue
    counts[length] = counts[place]
    used[length++] = place - 1
  }
  const lines = key.jsonLines(used.subarray(0, length))
  return { counts: counts.slice(0, length), values: [{ lines, ids: everyRowOf(length) }] }
}

export function groupRows(grouping: Grouping, chunk: DataChunk, selected: Rows): GroupColumns {
  const { by, every, utc, stats, distinct, share } = grouping
  const { count } = chunk
  const keys = by.map(
    (name) => chunk.field(name) ?? TypedVector.of({ ids: new Int32Array(count).fill(-1), values: [] }),
  )
  if (keys.length <= 1 && !every && !stats && !distinct && !share)
    return keys[0] ? countValues(keys[0], selected) : { counts: Int32Array.of(selected?.length ?? count), values: [] }
  const rows = selected ?? everyRowOf(count)
  const buckets = every ? bucketsOf(chunk.times, rows, every, utc) : undefined
  const groupOf = new Int32Array(count)
  let firstRows = rows.subarray(0, 1)
  for (const key of buckets ? [...keys, TypedVector.of(buckets)] : keys)
    firstRows = splitGroups(groupOf, firstRows.length, rows, key)
  const countByGroup = (some: Int32Array): Int32Array => countIds(groupOf, firstRows.length, some).subarray(1)
  const measured = stats ? chunk.field(stats) : undefined
  const varied = distinct ? chunk.field(distinct) : undefined
  const times = buckets && Float64Array.from(firstRows, (row) => Number(buckets.values[buckets.ids[row]]))
  return {
    counts: countByGroup(rows),
    values: keys.map((key) => speltValues(key, firstRows)),
    times,
    untimed: times?.includes(Number.NaN) ? untimedAmong(chunk, rows) : undefined,
    hits: share && countByGroup(rowsPassing(chunk, selected, share) ?? rows),
    samples: measured && samplesOf(measured, groupOf, rows),
    units: measured && surveyRows(measured, rows, (value) => Number.isNaN(measured.type.amountOf(value))),
    distinct: varied && distinctOf(varied, groupOf, firstRows.length, rows),
  }
}

/** The values that some records have. */
export function speltValues(key: TypedVector, rows: Int32Array): SpeltValues {
  const places = new Int32Array(key.size + 1).fill(-1)
  const used = new IntList()
  const ids = new Int32Array(rows.length)
  for (let index = 0; index < rows.length; index++) {
    const id = key.ids[rows[index]]
    if (places[id + 1] < 0) {
      places[id + 1] = used.length
      used.push(id)
    }
    ids[index] = places[id + 1]
  }
  return { lines: key.jsonLines(used.contents()), ids }
}
