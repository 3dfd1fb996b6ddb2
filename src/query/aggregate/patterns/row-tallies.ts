// Tallies sets of one row group's records. Each loop over the records stands alone, which V8 compiles once and quickly.

import type { Vector } from '../../../format/blocks/vector.js'
import type { DataChunk } from '../../data-chunk.js'
import { textOfValue } from '../../language/conditions.js'
import type { Rows } from '../../row-sets.js'
import { addLevel, bucketWidth, emptyBuckets, offerExample, type Tally } from './tally.js'

const MAX_EXAMPLE_LENGTH = 1000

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

/** For each tally. */
interface TallySpans {
  counts: Int32Array
  firsts: Float64Array
  lasts: Float64Array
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

function measureSpans({ places, times }: PlacedRows, { counts, firsts, lasts }: TallySpans): void {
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

function addExamples(
  { rows, places, times }: PlacedRows,
  tallies: Tally[],
  firsts: Float64Array,
  messages: Vector,
): void {
  for (let index = 0; index < places.length; index++) {
    if (times[index] !== firsts[places[index]]) continue
    const message = messages.values[messages.ids[rows ? rows[index] : index]]
    offerExample(tallies[places[index]], times[index], optionalText(message)?.slice(0, MAX_EXAMPLE_LENGTH))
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

/** Two tallies for each set, the second of its baseline. One with no records is absent. */
export function tallyRows(chunk: DataChunk, rows: Rows, sets: RowSets, setCount: number): (Tally | undefined)[] {
  const placed = { rows, places: new Int32Array(sets.ids.length), times: new Float64Array(sets.ids.length) }
  const counts = new Int32Array(2 * setCount)
  const [firsts, lasts] = [Infinity, -Infinity].map((time) => new Float64Array(counts.length).fill(time))
  placeRows(placed, sets, chunk.times)
  measureSpans(placed, { counts, firsts, lasts })
  const tallies = Array.from(counts, (count, place): Tally | undefined => {
    const [first, last] = [firsts[place], lasts[place]]
    return count > 0
      ? { count, levels: [], first, last, example: undefined, buckets: emptyBuckets(first, last) }
      : undefined
  })
  // No row has the place of one that is absent.
  const used = tallies as Tally[]
  const [messages, levels] = [chunk.field('@message'), chunk.field('@level')]
  if (levels) addLevels(placed, used, levels.ids, levels.values.map(textOfValue))
  if (messages) addExamples(placed, used, firsts, messages)
  fillBuckets(
    placed,
    used,
    firsts,
    firsts.map((first, place) => 1 / bucketWidth(first, lasts[place])),
  )
  return tallies
}
