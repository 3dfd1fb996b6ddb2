// What a block's summary says about its records, so that queries can skip it. A large block also has counts by level
// over time, which answer a histogram without decoding it.
import { type Batch, selectRecords, startOf } from '../../base/batch.js'
import { ByteCursor, ByteList } from '../../base/bytes.js'
import { malformed } from '../../base/errors.js'
import { HOUR, MINUTE } from '../../base/units.js'
import { asWholeRecords } from '../../codec/shapes.js'
import { stringifyJson } from '../../record/json.js'
import { isPlacedLevel } from '../../record/levels.js'
import {
  allFields,
  type DeclaredField,
  hasWholeRecords,
  type Profile,
  pathOf,
  READING_RULES,
} from '../../record/profile.js'
import { isLikelyTime } from '../../record/time.js'
import { fitsField } from '../../schema/fit.js'
import { CoreFields } from './core-fields.js'
import { FieldReader } from './fields.js'
import type { FieldStats, LevelCounts, Summary, TimeRange } from './messages.js'
import { BatchRecords } from './records.js'
import { extremes, joinRanges, NO_TIMES } from './time-range.js'
import { countIds, type Vector } from './vector.js'

const MAX_LEVELS = 32
const MAX_VALUES = 8
const MAX_VALUE_LENGTH = 64
const MAX_SUMMARISED_FIELDS = 64
const SUMMARISED_AT_ONCE = 64 * 1024

/** Each divides the usual widths of a bucket above it. */
const COUNTED_STEPS = [1000, 5000, 10_000, 30_000, MINUTE, 5 * MINUTE, 10 * MINUTE, 30 * MINUTE, HOUR]
const MIN_COUNTED_RECORDS = 4096
/** A count takes a byte or two, and a record several. */
const RECORDS_FOR_A_COUNT = 256

export type Statistics = Pick<
  Summary,
  'times' | 'levels' | 'hasMoreLevels' | 'unlevelled' | 'levelCounts' | 'hasCutLines' | 'hasLooseLines' | 'stats'
>

export function* gatherStatistics(
  fields: FieldReader,
  coversFields: boolean = !fields.shapeIndex.lines.readings.some(({ fieldsFor }) => fieldsFor),
): Generator<undefined, Statistics> {
  const { records, profile } = fields
  const core = new CoreFields(fields)
  const [times, instants] = timeRangeOf(core)
  yield
  const levels = distinctValues(core.levels?.values ?? [], MAX_LEVELS)
  const unlevelled = records.count - countPlaced(core.levels, profile)
  const stats: FieldStats[] = []
  // Messages, stacks and errors are costly to parse, and too varied for a summary to rule out.
  const isWorthIt = (field: DeclaredField): boolean =>
    profile.fields.includes(field) ? field.type !== 'object' : ['pid', 'hostname', 'name'].includes(field.name)
  for (const declared of coversFields ? allFields(profile).filter(isWorthIt).slice(0, MAX_SUMMARISED_FIELDS) : []) {
    // Rows were checked before they were written.
    const isChecked = profile.rowLayout === undefined && profile.fields.includes(declared)
    const isAlsoInLists = fields.inLists(pathOf(declared)) ? true : undefined
    stats.push({
      ...statsOf(pathOf(declared), fields.tally(pathOf(declared)), isChecked ? declared : undefined),
      isAlsoInLists,
    })
    yield
  }
  const block = { times, levels: levels ?? [], hasMoreLevels: levels ? undefined : true }
  const levelCounts = countLevels(block, instants, core, fields)
  return {
    ...block,
    unlevelled: unlevelled || undefined,
    levelCounts,
    hasCutLines: records.hasCutLines() || undefined,
    hasLooseLines: core.hasLooseLines || fields.shapeIndex.flaws().size > 0 || undefined,
    stats,
  }
}

/** Whether the block is large, and each record's fields are the same in every query that trusts its summary. */
export function mayCountValues({ records, shapeIndex, profile }: FieldReader, statistics: Statistics): boolean {
  if (records.count < MIN_COUNTED_RECORDS || statistics.hasLooseLines || statistics.hasCutLines) return false
  // Read as events, a record of several lines has other fields.
  const { readings } = shapeIndex.lines
  return readings.length === 0 || (!hasWholeRecords(profile) && !readings.some(({ fieldsFor }) => fieldsFor))
}

export function statisticsOfBatch(batch: Batch, profile: Profile): Generator<undefined, Statistics> {
  return gatherStatistics(new FieldReader(new BatchRecords(batch), profile))
}

/** Only the times and the levels, from a few lines at once, so that it takes little memory whatever they hold. */
export function* gatherInSlices(batch: Batch, profile: Profile): Generator<undefined, Statistics> {
  const { ends } = batch
  const all: Statistics = { times: NO_TIMES, levels: [], stats: [] }
  for (let first = 0, next = 0; first < ends.length; first = next) {
    do next++
    while (next < ends.length && ends[next] - startOf(batch, first) <= SUMMARISED_AT_ONCE)
    const rows = Int32Array.from({ length: next - first }, (_, index) => first + index)
    const slice = rows.length === ends.length ? batch : selectRecords(batch, rows)
    const records = new BatchRecords(slice, asWholeRecords(slice))
    const some = yield* gatherStatistics(new FieldReader(records, profile), false)
    all.times = joinRanges(all.times, some.times)
    all.levels = [...new Set([...all.levels, ...some.levels])]
    all.hasMoreLevels ||= some.hasMoreLevels || (all.levels.length > MAX_LEVELS ? true : undefined)
    if (all.hasMoreLevels) all.levels = []
    all.unlevelled = (all.unlevelled ?? 0) + (some.unlevelled ?? 0) || undefined
    all.hasCutLines ||= some.hasCutLines
    all.hasLooseLines ||= some.hasLooseLines
  }
  return all
}

function countPlaced(levels: Vector | undefined, profile: Profile): number {
  if (!levels) return 0
  const uses = countIds(levels.ids, levels.values.length)
  return levels.values.reduce((sum: number, level, id) => sum + (isPlacedLevel(level, profile) ? uses[id + 1] : 0), 0)
}

function countUntimed(times: Float64Array): number {
  let untimed = 0
  for (let row = 0; row < times.length; row++) untimed += isLikelyTime(times[row]) ? 0 : 1
  return untimed
}

/** Also each record's time, which is Infinity if it has no zone. */
function timeRangeOf(core: CoreFields): [TimeRange, Float64Array] {
  const readings: number[] = []
  // Infinity counts as a time, and keeps these out of the instants.
  const times = core.timesBy((reading: number): number => {
    readings.push(reading)
    return isLikelyTime(reading) ? Infinity : Number.NaN
  })
  const [minTime, maxTime] = extremes(readings.length > 0 ? times.filter(Number.isFinite) : times)
  const [minWallTime, maxWallTime] = extremes(readings)
  const untimed = countUntimed(times) || undefined
  return [{ minTime, maxTime, minWallTime, maxWallTime, rules: READING_RULES, untimed }, times]
}

function distinctValues(values: unknown[], limit: number): string[] | undefined {
  const texts = new Set<string>()
  for (const value of values) {
    const text = stringifyJson(value)
    // The infinity that 1e999 parses to has no one spelling.
    const survives = typeof value !== 'number' || Number.isFinite(value)
    if (!survives || text.length > MAX_VALUE_LENGTH || texts.add(text).size > limit) return undefined
  }
  return [...texts]
}

function statsOf(
  path: string,
  field: ReturnType<FieldReader['tally']>,
  declared: DeclaredField | undefined,
): FieldStats {
  if (!field) return { path, present: 0, numbers: 0, values: [], misfits: 0 }
  const asNumbers = field.values.map((value) =>
    typeof value === 'number' || typeof value === 'bigint' ? Number(value) : Number.NaN,
  )
  const { uses } = field
  let misfits = 0
  let numbers = 0
  for (let id = 0; id < asNumbers.length; id++) {
    if (declared && !fitsField(field.values[id], declared)) misfits += uses[id]
    if (!Number.isNaN(asNumbers[id])) numbers += uses[id]
  }
  const values = distinctValues(field.values, MAX_VALUES)
  const [min, max] = values ? [] : extremes(asNumbers)
  return {
    path,
    present: uses.reduce((sum, count) => sum + count, 0),
    numbers,
    min,
    max,
    values: values ?? [],
    misfits,
  }
}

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
function countLevels(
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
interface CountedCell {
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
