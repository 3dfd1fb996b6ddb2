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
/** No zone changes its offset and changes it back within this. */
const STEADY_ZONE_MS = 2 * DAY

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

/** The numbers of one group after another. */
export interface GroupSamples {
  numbers: Float64Array
  /** Where each group's start, and last where they all end. */
  starts: Int32Array
  /** Whether one is past 2^53. */
  areRounded: boolean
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

/** The bucket that holds all the times from `first` to `last`, if one is sure to. */
export function soleBucketOf(first: number, last: number, every: number, utc: boolean | undefined): number | undefined {
  const isSteady =
    utc || (last - first < STEADY_ZONE_MS && new Date(first).getTimezoneOffset() === new Date(last).getTimezoneOffset())
  const bucket = bucketOf(first, every, utc)
  return isSteady && bucketOf(last, every, utc) === bucket ? bucket : undefined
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

/** For each value its amount or NaN, and for each that is a list, the amounts of its elements. */
function amountsOf(field: TypedVector): { amounts: Float64Array; lists?: (number[] | undefined)[] } {
  const { plainNumbers, type } = field
  if (plainNumbers) return { amounts: plainNumbers }
  const { values } = field
  const amounts = new Float64Array(values.length)
  for (let id = 0; id < values.length; id++) {
    const value = values[id]
    amounts[id] = typeof value === 'number' ? value : Array.isArray(value) ? Number.NaN : type.amountOf(value)
  }
  const amountsIn = (list: unknown[]): number[] =>
    elementsOfValue(list)
      .map((element) => type.amountOf(element))
      .filter((amount) => !Number.isNaN(amount))
  const lists = values.some(Array.isArray)
    ? values.map((value) => (Array.isArray(value) ? amountsIn(value) : undefined))
    : undefined
  return { amounts, lists }
}

/** Adds each row's amount at its group's place in `next`, and moves that on. With no `numbers`, it only counts. */
function placeAmounts(
  ids: Int32Array,
  { amounts, lists }: ReturnType<typeof amountsOf>,
  groupOf: Int32Array,
  rows: Int32Array,
  next: Int32Array,
  numbers?: Float64Array,
): void {
  for (let index = 0; index < rows.length; index++) {
    const id = ids[rows[index]]
    const group = groupOf[rows[index]]
    const list = lists?.[id]
    if (list) numbers?.set(list, next[group])
    else if (Number.isNaN(amounts[id])) continue
    else if (numbers) numbers[next[group]] = amounts[id]
    next[group] += list ? list.length : 1
  }
}

/** It has no branch, which would be mispredicted where only some lines have the field. */
function rowsWithValues(ids: Int32Array, rows: Int32Array): Int32Array {
  const kept = new Int32Array(rows.length)
  let length = 0
  for (let index = 0; index < rows.length; index++) {
    kept[length] = rows[index]
    length += ~ids[rows[index]] >>> 31
  }
  return kept.subarray(0, length)
}

function hasUnsafeInteger(numbers: Float64Array): boolean {
  for (let at = 0; at < numbers.length; at++) if (Math.abs(numbers[at]) > Number.MAX_SAFE_INTEGER) return true
  return false
}

function samplesOf(field: TypedVector, groupOf: Int32Array, groupCount: number, among: Int32Array): GroupSamples {
  const rows = rowsWithValues(field.ids, among)
  const amounts = amountsOf(field)
  const starts = new Int32Array(groupCount + 1)
  placeAmounts(field.ids, amounts, groupOf, rows, starts.subarray(1))
  for (let group = 0; group < groupCount; group++) starts[group + 1] += starts[group]
  const numbers = new Float64Array(starts[groupCount])
  placeAmounts(field.ids, amounts, groupOf, rows, starts.slice(), numbers)
  return { numbers, starts, areRounded: hasUnsafeInteger(numbers) }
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
  const { count, timeSpan } = chunk
  // Most blocks lie within one bucket, and then their times need not be decoded.
  const bucket = every && timeSpan ? soleBucketOf(...timeSpan, every, utc) : undefined
  if (bucket !== undefined) {
    const groups = groupRows({ ...grouping, every: undefined }, chunk, selected)
    return { ...groups, times: new Float64Array(groups.counts.length).fill(bucket) }
  }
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
  const countByGroup = (some: Int32Array): Int32Array =>
    firstRows.length === 1 ? Int32Array.of(some.length) : countIds(groupOf, firstRows.length, some).subarray(1)
  const measured = stats ? chunk.field(stats) : undefined
  const varied = distinct ? chunk.field(distinct) : undefined
  const times = buckets && Float64Array.from(firstRows, (row) => Number(buckets.values[buckets.ids[row]]))
  return {
    counts: countByGroup(rows),
    values: keys.map((key) => speltValues(key, firstRows)),
    times,
    untimed: times?.includes(Number.NaN) ? untimedAmong(chunk, rows) : undefined,
    hits: share && countByGroup(rowsPassing(chunk, selected, share) ?? rows),
    samples: measured && samplesOf(measured, groupOf, firstRows.length, rows),
    units: measured && surveyRows(measured, rows, (value) => Number.isNaN(measured.type.amountOf(value))),
    distinct: varied && distinctOf(varied, groupOf, firstRows.length, rows),
  }
}

/** The values that some records have. */
function speltValues(key: TypedVector, rows: Int32Array): SpeltValues {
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
