// A large block's counts by level over time, which answer a histogram without decoding it.

import { ByteCursor, ByteList } from '../../base/bytes.js'
import { malformed } from '../../base/errors.js'
import { HOUR, MINUTE } from '../../base/units.js'
import { stringifyJson } from '../../record/json.js'
import type { CoreFields } from './core-fields.js'
import type { FieldReader } from './fields.js'
import type { LevelCounts, Summary } from './messages.js'
import type { Vector } from './vector.js'

/** Each divides the usual widths of a bucket above it. */
const COUNTED_STEPS = [1000, 5000, 10_000, 30_000, MINUTE, 5 * MINUTE, 10 * MINUTE, 30 * MINUTE, HOUR]
const MIN_COUNTED_RECORDS = 4096
/** A count takes a byte or two, and a record several. */
const RECORDS_FOR_A_COUNT = 256

type CountedBlock = Pick<Summary, 'times' | 'levels' | 'hasMoreLevels'>

function stepsBetween(first: number, last: number, step: number): number {
  return Math.floor(last / step) - Math.floor(first / step) + 1
}

/** Whether `level` and `@level` are sure to mean the records' levels, and these survive being written as JSON. */
function hasPlainLevels(levels: Vector, fields: FieldReader): boolean {
  if (fields.has('@level') || !levels.values.every((level) => typeof level === 'string' || Number.isSafeInteger(level)))
    return false
  const own = fields.field('level')
  return (
    !own ||
    own.ids === levels.ids ||
    own.ids.every((id, row) => id < 0 || own.values[id] === levels.values[levels.ids[row]])
  )
}

function addUpSteps(
  counts: Int32Array,
  width: number,
  times: Float64Array,
  step: number,
  firstStep: number,
  ids: Int32Array,
  places: Int32Array,
): void {
  for (let row = 0; row < times.length; row++)
    counts[(Math.floor(times[row] / step) - firstStep) * width + places[ids[row] + 1]]++
}

/** Nothing, unless each record's time and level are the same for every reader, whatever came before the block. */
export function countLevels(
  block: CountedBlock,
  times: Float64Array,
  core: CoreFields,
  fields: FieldReader,
): LevelCounts | undefined {
  const { minTime, maxTime, minWallTime, untimed } = block.times
  const { levels } = core
  if (times.length < MIN_COUNTED_RECORDS || minTime === undefined || maxTime === undefined) return undefined
  if (minWallTime !== undefined || untimed || block.hasMoreLevels || core.wants.size > 0) return undefined
  const width = block.levels.length + 1
  const step = COUNTED_STEPS.find(
    (step) => stepsBetween(minTime, maxTime, step) * width * RECORDS_FOR_A_COUNT <= times.length,
  )
  if (!step || !levels || !hasPlainLevels(levels, fields)) return undefined
  const places = Int32Array.from([
    width - 1,
    ...levels.values.map((level) => block.levels.indexOf(stringifyJson(level))),
  ])
  const counts = new Int32Array(stepsBetween(minTime, maxTime, step) * width)
  addUpSteps(counts, width, times, step, Math.floor(minTime / step), levels.ids, places)
  const stored = new ByteList()
  for (const count of counts) stored.pushVarint(count)
  return { step, counts: stored.contents().toString('hex') }
}

/** Some records of one level, in the milliseconds from `first` to the end of `last`. */
export interface CountedCell {
  first: number
  last: number
  /** A place in the summary's `levels`, or -1 for no level. */
  level: number
  count: number
}

export function readLevelCounts({ step, counts }: LevelCounts, { times, levels, records }: Summary): CountedCell[] {
  const { minTime = Number.NaN, maxTime = Number.NaN } = times
  const input = new ByteCursor(Buffer.from(counts, 'hex'))
  const cells: CountedCell[] = []
  let steps = 0
  for (; input.position < input.bytes.length; steps++) {
    const start = (Math.floor(minTime / step) + steps) * step
    const [first, last] = [Math.floor(Math.max(start, minTime)), Math.floor(Math.min(start + step - 1, maxTime))]
    for (let place = 0; place <= levels.length; place++) {
      const count = input.varint(records)
      if (count > 0) cells.push({ first, last, level: place < levels.length ? place : -1, count })
    }
  }
  if (steps !== stepsBetween(minTime, maxTime, step) || cells.reduce((sum, { count }) => sum + count, 0) !== records)
    throw malformed('its counts by level do not add up')
  return cells
}
