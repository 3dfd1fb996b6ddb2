// What is known of a set of records. Tallies add up to the same in any order. Each loop over the records stands alone,
// which V8 compiles once and quickly.

import { extremes } from '../../../format/blocks/time-range.js'
import { numbersByRow, type Vector } from '../../../format/blocks/vector.js'
import type { DataChunk } from '../../data-chunk.js'
import { textOfValue } from '../../language/conditions.js'
import type { Rows } from '../../row-sets.js'
import { withoutTerminalCodes } from './terminal-codes.js'

const MAX_TALLY_BUCKETS = 20

const MAX_EXAMPLE_LENGTH = 1000

export interface Tally {
  count: number
  /** Pairs of a level's name and its count. */
  levels: [string, number][]
  /** Infinity and -Infinity while no record has a time. */
  first: number
  last: number
  /** The earliest message, and of several at one time, the first in sort order. */
  example: string | undefined
  /** Counts in steps of `bucketWidth(first, last)`, from the step that holds `first`. */
  buckets: number[]
}

/** A power of two, so that narrower buckets always fit whole into wider ones. */
export function bucketWidth(first: number, last: number): number {
  // It starts just short of the answer.
  let width = last - first > MAX_TALLY_BUCKETS ? 2 ** Math.floor(Math.log2((last - first) / MAX_TALLY_BUCKETS)) : 1
  while (Math.floor(last / width) - Math.floor(first / width) >= MAX_TALLY_BUCKETS) width *= 2
  return width
}

export function emptyBuckets(first: number, last: number): number[] {
  const width = bucketWidth(first, last)
  return first > last ? [] : new Array(Math.floor(last / width) - Math.floor(first / width) + 1).fill(0)
}

/** Adds a tally to the buckets of a time range that holds its own. */
export function addToBuckets(buckets: number[], first: number, last: number, tally: Tally): void {
  const width = bucketWidth(first, last)
  const ownWidth = bucketWidth(tally.first, tally.last)
  const ownStart = Math.floor(tally.first / ownWidth)
  const start = Math.floor(first / width)
  for (let index = 0; index < tally.buckets.length; index++)
    buckets[Math.floor(((ownStart + index) * ownWidth) / width) - start] += tally.buckets[index]
}

function addLevel({ levels }: Tally, name: string, count: number): void {
  let index = 0
  while (index < levels.length && levels[index][0] !== name) index++
  if (index < levels.length) levels[index][1] += count
  else levels.push([name, count])
}

function offerExample(tally: Tally, time: number, example: string | undefined): void {
  if (time > tally.first || example === undefined) return
  if (time < tally.first || tally.example === undefined || example < tally.example) tally.example = example
}

/** Uses up both. */
export function joinTallies(tally: Tally | undefined, other: Tally | undefined): Tally | undefined {
  if (!tally || !other) return tally ?? other
  const first = Math.min(tally.first, other.first)
  const last = Math.max(tally.last, other.last)
  if (first < tally.first || last > tally.last) {
    const buckets = emptyBuckets(first, last)
    addToBuckets(buckets, first, last, tally)
    tally.buckets = buckets
  }
  addToBuckets(tally.buckets, first, last, other)
  for (const [name, count] of other.levels) addLevel(tally, name, count)
  offerExample(tally, other.first, other.example)
  tally.count += other.count
  tally.first = first
  tally.last = last
  return tally
}

export interface RowSets {
  /** For each of the rows, a place in `setOfId`. */
  ids: Int32Array
  setOfId: Int32Array
  /** Records before this time are the baseline. */
  baselineEnd: number
}

/** For each of the rows: its tally, and its time, or Infinity if it has none. */
interface PlacedRows {
  rows: Rows
  places: Int32Array
  times: Float64Array
}

export function optionalText(value: unknown): string | undefined {
  return value === undefined || value === null ? undefined : textOfValue(value)
}

function placeRows({ rows, places, times }: PlacedRows, sets: RowSets, allTimes: Float64Array): void {
  const { ids, setOfId, baselineEnd } = sets
  for (let index = 0; index < places.length; index++) {
    const time = allTimes[rows ? rows[index] : index]
    times[index] = Number.isNaN(time) ? Infinity : time
    places[index] = 2 * setOfId[ids[index]] + (time < baselineEnd ? 1 : 0)
  }
}

/** Fills the arrays, which have a place for each tally. */
function measureSpans(
  { places, times }: PlacedRows,
  counts: Int32Array,
  firsts: Float64Array,
  lasts: Float64Array,
): void {
  for (let index = 0; index < places.length; index++) {
    const place = places[index]
    const time = times[index]
    counts[place]++
    if (time < firsts[place]) firsts[place] = time
    if (time > lasts[place] && time < Infinity) lasts[place] = time
  }
}

function addLevels({ rows, places }: PlacedRows, tallies: Tally[], ids: Int32Array, names: string[]): void {
  for (let index = 0; index < places.length; index++) {
    const id = ids[rows ? rows[index] : index]
    if (id >= 0) addLevel(tallies[places[index]], names[id], 1)
  }
}

function exampleOf(message: unknown): string | undefined {
  // Escapes may take most of the room.
  const text = withoutTerminalCodes(optionalText(message)?.slice(0, 10 * MAX_EXAMPLE_LENGTH) ?? '')
  return text.trim() === '' ? undefined : text.slice(0, MAX_EXAMPLE_LENGTH)
}

function addExamples(
  { rows, places, times }: PlacedRows,
  tallies: Tally[],
  firsts: Float64Array,
  messages: Vector,
): void {
  for (let index = 0; index < places.length; index++) {
    if (times[index] !== firsts[places[index]]) continue
    const message = messages.values[messages.ids[rows ? rows[index] : index]]
    offerExample(tallies[places[index]], times[index], exampleOf(message))
  }
}

/** A scale is the inverse of a bucket's width. That is a power of two, so multiplying is exact. */
function fillBuckets(
  { places, times }: PlacedRows,
  tallies: Tally[],
  firsts: Float64Array,
  scales: Float64Array,
): void {
  for (let index = 0; index < places.length; index++) {
    const place = places[index]
    const step = Math.floor(times[index] * scales[place]) - Math.floor(firsts[place] * scales[place])
    if (times[index] < Infinity) tallies[place].buckets[step]++
  }
}

/**
 * Two tallies for each set, the second of its baseline. One with no records is absent. Levels and an example come only
 * with `isDescribed`.
 */
export function tallyRows(
  chunk: DataChunk,
  rows: Rows,
  sets: RowSets,
  setCount: number,
  isDescribed: boolean = true,
): (Tally | undefined)[] {
  const placed = { rows, places: new Int32Array(sets.ids.length), times: new Float64Array(sets.ids.length) }
  const counts = new Int32Array(2 * setCount)
  const [firsts, lasts] = [Infinity, -Infinity].map((time) => new Float64Array(counts.length).fill(time))
  placeRows(placed, sets, chunk.times)
  measureSpans(placed, counts, firsts, lasts)
  const tallies = Array.from(counts, (count, place): Tally | undefined => {
    const [first, last] = [firsts[place], lasts[place]]
    return count > 0
      ? { count, levels: [], first, last, example: undefined, buckets: emptyBuckets(first, last) }
      : undefined
  })
  // No row has the place of one that is absent.
  const used = tallies as Tally[]
  const [messages, levels] = isDescribed ? [chunk.field('@message'), chunk.field('@level')] : []
  if (levels) addLevels(placed, used, levels.ids, levels.values.map(textOfValue).map(withoutTerminalCodes))
  if (messages) addExamples(placed, used, firsts, messages)
  const scales = firsts.map((first, place) => 1 / bucketWidth(first, lasts[place]))
  fillBuckets(placed, used, firsts, scales)
  return tallies
}

export interface TimeSpan {
  first: number
  last: number
}

/** Where the first bucket starts, and their width. Undefined if no record has a time. */
export function timelineOf({ first, last }: TimeSpan): { start: number; step: number } | undefined {
  const step = bucketWidth(first, last)
  return first <= last ? { start: Math.floor(first / step) * step, step } : undefined
}

export function spanOfRows(_: unknown, { times }: DataChunk, rows: Rows): TimeSpan {
  const [first = Infinity, last = -Infinity] = extremes(rows ? numbersByRow(rows, times) : times)
  return { first, last }
}
