// Cuts one row group down to what a watcher needs, as plain data. Any thread can do this.

import { SECOND } from '../../base/units.js'
import { FATAL_SEVERITY } from '../../record/levels.js'
import type { RecordKeys } from '../../record/profile.js'
import type { RowGroup } from '../../storage/row-groups.js'
import type { AggregateJob } from '../aggregate/aggregate.js'
import { type GroupColumns, type Grouping, groupRows } from '../aggregate/groups.js'
import { ERRORS, type Problem, problemsOfRows } from '../aggregate/problems/problem-field.js'
import { errorTextReader } from '../aggregate/problems/tally-problems.js'
import type { DataChunk } from '../data-chunk.js'
import { asFieldTest, NO_FILTER, type Predicate } from '../language/predicate.js'
import { mergeKeysOf } from '../order/merge-keys.js'
import { type ColumnPlan, linesOfRows, type RequestLines } from '../requests/lines.js'
import { everyRowOf, keepRows, NO_ROWS, type Rows } from '../row-sets.js'
import { type Findings, findingsOf, type Watches } from '../scan/diagnostics.js'
import { filterRowGroup, rowsPassing } from '../select.js'

/** Spikes and silences are judged once in each step of this length. */
export const STEP_MS = 10 * SECOND
/** Far more than a message shows, so that no secret in the part that is shown has been cut in two. */
const MAX_EXAMPLE_LENGTH = 20_000
/** winston logs an uncaught error at error level, with one of these fields. */
const CRASHES: Predicate = {
  kind: 'or',
  terms: [
    { kind: 'level', least: FATAL_SEVERITY },
    ...['exception', 'rejection'].map((name) => asFieldTest({ name, operator: '=', operand: 'true' })),
  ],
}

/** A rule's count. Its grouping has buckets of one second. */
export interface CountJob {
  predicate: Predicate | undefined
  grouping: Grouping
  /** It groups the redacted records, since a group's value is sent, and only its record shows if it is a secret. */
  isRedacted: boolean
}

export interface WatchJob extends AggregateJob {
  /** Before this time, only errors and gaps are learnt. */
  detailsFrom: number
  /** What each request is to have. Undefined if nothing needs requests. */
  columns: ColumnPlan[] | undefined
  /** Whether some rule about requests needs them redacted. */
  redactsRequests: boolean
  /** How to read the records that need redacting. */
  groupKeys: RecordKeys
  /** For each rule, unless it counts requests. */
  counts: (CountJob | undefined)[]
  /** For each rule, what its diagnostics look out for. */
  watches: Watches[]
}

/** Records that follow one another within a step. The times are NaN for records that have none. */
export interface Activity {
  first: number
  last: number
  records: number
}

/** The errors of one problem within a second. */
export interface Errors {
  problem: Problem & { example: string }
  /** The first one's time, or NaN. */
  time: number
  count: number
  crashes: number
}

export interface Readings {
  source: string
  /** The time of its last record, unless that seems to be wrong. */
  end: number
  activity: Activity[]
  errors: Errors[]
  lines?: RequestLines
  /** For each rule. */
  counts: (GroupColumns | undefined)[]
  diagnoses: Findings[]
}

export function stepOf(time: number): number {
  return Math.floor(time / STEP_MS) * STEP_MS
}

function activityOf(times: Float64Array, rows: Int32Array): Activity[] {
  const all: Activity[] = []
  for (let index = 0, step: number | undefined; index < rows.length; index++) {
    const time = times[rows[index]]
    if (!Object.is(step, stepOf(time))) all.push({ first: time, last: time, records: 0 })
    step = stepOf(time)
    const activity = all[all.length - 1]
    activity.last = Math.max(activity.last, time)
    activity.records++
  }
  return all
}

function errorsOf(whole: DataChunk, selected: Rows): Errors[] {
  const found = rowsPassing(whole, selected, ERRORS) as Int32Array
  if (found.length === 0) return []
  const { chunk, rows } = whole.narrowedTo(found)
  const { ids, values } = problemsOfRows(chunk, rows)
  const crashes = new Set(rowsPassing(chunk, rows, CRASHES))
  const textOf = errorTextReader(chunk)
  const all: Errors[] = []
  const latest: Errors[] = []
  for (const [index, row] of rows.entries()) {
    const [id, time] = [ids[index], chunk.times[row]]
    if (!latest[id] || !Object.is(Math.floor(latest[id].time / SECOND), Math.floor(time / SECOND))) {
      const problem = latest[id]?.problem ?? {
        ...(values[id] as Problem),
        example: textOf(row).slice(0, MAX_EXAMPLE_LENGTH),
      }
      latest[id] = { problem, time, count: 0, crashes: 0 }
      all.push(latest[id])
    }
    latest[id].count++
    if (crashes.has(row)) latest[id].crashes++
  }
  return all
}

/** Undefined if no request passes. */
export function countOfRequests({ predicate, grouping }: CountJob, requests: DataChunk): GroupColumns | undefined {
  const passing = rowsPassing(requests, undefined, predicate)
  return passing?.length === 0 ? undefined : groupRows(grouping, requests, passing)
}

export function readingsOfRows(job: WatchJob, chunk: DataChunk, selected: Rows): Readings {
  const { detailsFrom, columns, counts, groupKeys: keys, redactsRequests } = job
  const { times, source, aliases, count } = chunk
  const recent = keepRows(selected, count, (row) => !(times[row] < detailsFrom))
  const hasRecent = recent.length > 0
  let twin = chunk.profile.redact ? chunk : undefined
  const redacted = (): DataChunk => {
    twin ??= filterRowGroup({
      rowGroup: chunk.rowGroup as RowGroup,
      filter: { ...NO_FILTER, keys },
      source,
      aliases,
    }).chunk
    return twin
  }
  const ofRules = counts.map((own, at) => {
    const rows = own && hasRecent ? (rowsPassing(chunk, recent, own.predicate) as Int32Array) : NO_ROWS
    const filtered = { chunk, among: recent, rows, unjudged: {}, rowGroup: chunk.rowGroup as RowGroup }
    const filter = { ...NO_FILTER, predicate: own?.predicate }
    return {
      groups: own && rows.length > 0 ? groupRows(own.grouping, own.isRedacted ? redacted() : chunk, rows) : undefined,
      diagnosis: findingsOf(filtered, {
        ...job.watches[at],
        filter,
        aggregate: own && { kind: 'groups', ...own.grouping },
      }),
    }
  })
  return {
    source,
    end: mergeKeysOf(times).lastKey,
    activity: activityOf(times, selected ?? everyRowOf(count)),
    errors: errorsOf(chunk, selected),
    lines:
      columns && hasRecent
        ? linesOfRows({ kind: 'lines', columns }, redactsRequests ? redacted() : chunk, recent)
        : undefined,
    counts: ofRules.map(({ groups }) => groups),
    diagnoses: ofRules.map(({ diagnosis }) => diagnosis),
  }
}
