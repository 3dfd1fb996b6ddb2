// Cuts the records of one row group down to what the join of requests needs, as plain data. Any thread can do this.

import { numbersByRow } from '../../format/blocks/vector.js'
import { type Level, severityOf } from '../../record/levels.js'
import type { AggregateJob } from '../aggregate/aggregate.js'
import type { DataChunk } from '../data-chunk.js'
import { type HashSlots, hashOfText } from '../hash-table.js'
import type { Leaf } from '../language/predicate.js'
import { everyRowOf, type Rows } from '../row-sets.js'
import { rowsPassing } from '../select.js'
import type { SourceName } from '../source-names.js'
import { type ComparisonSurvey, surveyComparisons } from '../unit-survey.js'
import { Rank, readRequestField } from './fields.js'
import { type LineIds, lineHashes, processHashes, readIds, rowsWithIds, runOf } from './ids.js'
import { fingerprintsOf, Kind, kindsOfLines, type LineKinds } from './kinds.js'
import { plainValues, type RankedVector } from './places.js'

/** Something that a request takes from its lines. */
export type ColumnPlan =
  /** The value of a field, or with `keepsAll`, a list of its different values. */
  | { name: string; keepsAll?: boolean }
  /** True if one of its lines passes the test. */
  | { name: string; test: Leaf }

export interface LinesJob extends AggregateJob {
  columns: ColumnPlan[]
  /** Only the lines that have one of these ids. */
  wanted?: HashSlots
  givesLineHashes?: boolean
}

export interface RequestLines extends Omit<LineIds, 'rows'>, Omit<LineKinds, 'methods' | 'routes'>, SourceName {
  writer: string
  /** A hash of the run of the app, or 0 if that is not known. */
  run: number
  levels: Level[]
  times: Float64Array
  processes: Float64Array
  fingerprints: Float64Array | undefined
  /** A request keeps the value of the highest rank. */
  columns: RankedVector[]
  lineHashes: Float64Array | undefined
  compared: [string, ComparisonSurvey][]
}

function testColumn(chunk: DataChunk, rows: Int32Array, test: Leaf): RankedVector {
  const byRow = new Int32Array(chunk.count).fill(-1)
  for (const row of rowsPassing(chunk, rows, test) ?? rows) byRow[row] = 0
  return { ids: rows.map((row) => byRow[row]), values: [true], ranks: [0] }
}

/** The method of a call to another server ranks as low as its URL. */
function methodsOf(methods: RankedVector, routes: RankedVector): RankedVector {
  if (!routes.ranks.includes(Rank.outside)) return methods
  const { ids, values, ranks } = methods
  return {
    ids: ids.map((id, index) =>
      id >= 0 && routes.ranks[routes.ids[index]] === Rank.outside ? id + values.length : id,
    ),
    values: [...values, ...values],
    ranks: [...ranks, ...ranks.map(() => Rank.outside)],
  }
}

function fieldColumn(chunk: DataChunk, rows: Int32Array, name: string, { methods, routes }: LineKinds): RankedVector {
  if (name === '@route') return routes
  if (name === '@method') return methodsOf(methods, routes)
  if (name === '@user' || name === '@release') return readRequestField(chunk, name, rows)
  const column = plainValues(rows, [chunk.field(name)])
  const { levels } = chunk.profile
  if (name === '@level' || name === 'level')
    return { ...column, ranks: column.values.map((level) => severityOf(level, levels) || 0) }
  // An id that all processes share comes before a counter.
  return name === '@request'
    ? { ...column, ranks: column.values.map((id) => Number(!String(id).includes('@'))) }
    : column
}

function timesOf({ times }: DataChunk, rows: Int32Array): Float64Array {
  return rows.length === times.length ? times : numbersByRow(rows, times)
}

export function linesOfIds(job: Omit<LinesJob, 'kind'>, chunk: DataChunk, ids: LineIds): RequestLines {
  const { rows, ownIds, lesserIds, origins } = ids
  const lineKinds = kindsOfLines(chunk, ids)
  const { kinds, statuses, durations } = lineKinds
  const { source, aliases, writer, profile } = chunk
  const run = runOf(chunk)
  return {
    source,
    aliases,
    writer,
    run: run ? hashOfText(run) : 0,
    levels: profile.levels,
    ownIds,
    lesserIds,
    origins,
    kinds,
    statuses,
    durations,
    times: timesOf(chunk, rows),
    processes: processHashes(chunk, ids),
    fingerprints: fingerprintsOf(chunk, ids),
    columns: job.columns.map((plan) =>
      'test' in plan ? testColumn(chunk, rows, plan.test) : fieldColumn(chunk, rows, plan.name, lineKinds),
    ),
    lineHashes: job.givesLineHashes ? lineHashes(chunk, ids) : undefined,
    compared: job.columns.flatMap((plan) => ('test' in plan ? [...surveyComparisons(chunk, rows, plan.test)] : [])),
  }
}

/** Undefined if no line is wanted. */
export function linesOfRows(job: LinesJob, whole: DataChunk, selected: Rows): RequestLines | undefined {
  const rows = job.wanted ? rowsWithIds(whole, selected, job.wanted).rows : (selected ?? everyRowOf(whole.count))
  if (rows.length === 0) return undefined
  const read = job.wanted ? whole.narrowedTo(rows) : { chunk: whole, rows }
  return linesOfIds(job, read.chunk, readIds(read.chunk, read.rows))
}

/** Whether the line has no id, and is no whole request by itself either. */
export function isOfNoRequest({ ownIds, kinds }: RequestLines, line: number): boolean {
  const kind = kinds[line]
  return ownIds[line] === 0 && !(kind & Kind.end && kind & (Kind.target | Kind.served))
}
