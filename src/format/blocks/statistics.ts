// What a block's summary says about its records, so that queries can skip it.

import { type Batch, selectRecords, startOf } from '../../base/batch.js'
import { asWholeRecords } from '../../codec/shapes.js'
import { stringifyJson } from '../../record/json.js'
import { isPlacedLevel } from '../../record/levels.js'
import { allFields, type DeclaredField, type Profile, pathOf, READING_RULES } from '../../record/profile.js'
import { isLikelyTime } from '../../record/time.js'
import { fitsField } from '../../schema/fit.js'
import { CoreFields } from './core-fields.js'
import { FieldReader } from './fields.js'
import { countLevels } from './level-counts.js'
import type { FieldStats, Summary, TimeRange } from './messages.js'
import type { Records } from './records.js'
import { BatchRecords } from './records.js'
import { extremes, joinRanges, NO_TIMES } from './time-range.js'
import { usesOfValues, type Vector } from './vector.js'

const MAX_LEVELS = 32
const MAX_VALUES = 8
const MAX_VALUE_LENGTH = 64
const MAX_SUMMARISED_FIELDS = 64
const SUMMARISED_AT_ONCE = 64 * 1024

export type Statistics = Pick<
  Summary,
  'times' | 'levels' | 'hasMoreLevels' | 'unlevelled' | 'levelCounts' | 'hasCutLines' | 'stats'
>

export function* gatherStatistics(
  records: Records,
  fields: FieldReader,
  profile: Profile,
  coversFields: boolean = !fields.shapeIndex.lines.readings.some(({ fieldsFor }) => fieldsFor),
): Generator<undefined, Statistics> {
  const core = new CoreFields(records, fields, profile)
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
      ...statsOf(pathOf(declared), fields.field(pathOf(declared)), isChecked ? declared : undefined),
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
    stats,
  }
}

export function statisticsOfBatch(batch: Batch, profile: Profile): Generator<undefined, Statistics> {
  const records = new BatchRecords(batch)
  return gatherStatistics(records, new FieldReader(records, profile), profile)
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
    const some = yield* gatherStatistics(records, new FieldReader(records, profile), profile, false)
    all.times = joinRanges(all.times, some.times)
    all.levels = [...new Set([...all.levels, ...some.levels])]
    all.hasMoreLevels ||= some.hasMoreLevels || (all.levels.length > MAX_LEVELS ? true : undefined)
    if (all.hasMoreLevels) all.levels = []
    all.unlevelled = (all.unlevelled ?? 0) + (some.unlevelled ?? 0) || undefined
    all.hasCutLines ||= some.hasCutLines
  }
  return all
}

function countPlaced(levels: Vector | undefined, profile: Profile): number {
  if (!levels) return 0
  return usesOfValues(levels).reduce((sum, uses, id) => sum + (isPlacedLevel(levels.values[id], profile) ? uses : 0), 0)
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

function statsOf(path: string, field: Vector | undefined, declared: DeclaredField | undefined): FieldStats {
  if (!field) return { path, present: 0, numbers: 0, values: [], misfits: 0 }
  const asNumbers = field.values.map((value) =>
    typeof value === 'number' || typeof value === 'bigint' ? Number(value) : Number.NaN,
  )
  const fits = field.values.map((value) => !declared || fitsField(value, declared))
  let present = 0
  let misfits = 0
  let numbers = 0
  const uses = usesOfValues(field)
  for (let id = 0; id < uses.length; id++) {
    present += uses[id]
    if (!fits[id]) misfits += uses[id]
    if (!Number.isNaN(asNumbers[id])) numbers += uses[id]
  }
  const values = distinctValues(field.values, MAX_VALUES)
  const [min, max] = values ? [] : extremes(asNumbers)
  return { path, present, numbers, min, max, values: values ?? [], misfits }
}
