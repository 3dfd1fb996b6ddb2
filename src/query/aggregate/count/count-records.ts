import { extremes } from '../../../format/blocks/time-range.js'
import { parseJson } from '../../../record/json.js'
import type { LogEngine } from '../../engine.js'
import type { Query } from '../../query.js'
import { bucketOf } from '../groups.js'
import type { TextNumbering } from '../numbering.js'
import type { CountPlan } from './count-plan.js'
import { chooseGroups } from './group-order.js'
import { GroupTotals } from './group-totals.js'
import { Measures } from './measures.js'

/** A figure is null where the group has nothing to work it out from. */
export interface CountRow {
  /** With `every`: the start of the bucket, in ISO form, or null for records with no time. */
  time?: string | null
  /** With one field in `by`: its value, or null for records without it. An integer past 2^53 is a BigInt. */
  value?: unknown
  /** With several fields in `by`. */
  values?: unknown[]
  count: number
  /** With `stats`: how many numbers the field had. */
  samples?: number
  min?: number | null
  median?: number | null
  p95?: number | null
  p99?: number | null
  max?: number | null
  sum?: number | null
  mean?: number | null
  distinct?: number
  /** From 0 to 1. */
  share?: number | null
}

export interface CountResult {
  /** In order. Each is made when it is asked for, and they can be gone through again. */
  rows: Iterable<CountRow>
  /** What `top` cut. */
  leftOut: { groups: number; records: number }
  plan: CountPlan
}

/** JSON.parse enters each short string in a table, which is slow when there are millions. */
function parseSpelt(json: string): unknown {
  return json[0] === '"' && !json.includes('\\') ? json.slice(1, -1) : parseJson(json)
}

function countRowOf(totals: GroupTotals, measures: Measures, plan: CountPlan, group: number): CountRow {
  const row: Partial<Record<keyof CountRow, unknown>> = {}
  const series = totals.seriesOf(group)
  const values = totals.values.map((texts, column) => parseSpelt(texts.textOf(totals.valueIdOf(series, column))))
  if (plan.grouping.every) row.time = new Date(totals.timeOf(group)).toJSON()
  if (values.length === 1) row.value = values[0]
  else if (values.length > 1) row.values = values
  for (const measure of plan.measures) {
    const figure = measures.of(measure, group)
    row[measure] = Number.isNaN(figure) ? null : figure
  }
  return row as CountRow
}

/** What would make the figures mislead. */
function noteLimitsOfCount(totals: GroupTotals, { filter, onNote }: Query): void {
  const { by, stats, distinct, share } = totals.job
  const isRounded = totals.samples.some(({ numbers }) =>
    numbers.some((number) => Math.abs(number) > Number.MAX_SAFE_INTEGER),
  )
  if (isRounded) onNote?.({ kind: 'rounded-figures', field: String(stats) })
  if (filter.related.length === 0 || !(by.length > 1 || stats || distinct || share)) return
  const lacking = by.find((_, column) => hasNone(totals.values[column]))
  if (lacking !== undefined) onNote?.({ kind: 'requests-not-joined', field: lacking })
}

function hasNone(texts: TextNumbering): boolean {
  for (let id = 0; id < texts.size; id++) if (texts.textOf(id) === 'null') return true
  return false
}

export async function countRecords(engine: LogEngine, query: Query, plan: CountPlan): Promise<CountResult> {
  const { by, every, utc } = plan.grouping
  const totals = new GroupTotals(plan.grouping)
  await engine.aggregate(query, totals)
  noteLimitsOfCount(totals, query)
  if (every && by.length === 0) {
    const times = Float64Array.from(missingBuckets(totals.buckets, every, utc, query))
    totals.merge({ times, counts: new Int32Array(times.length), values: [] })
  }
  const measures = new Measures(totals, 'groups')
  const { groups, cut } = chooseGroups(totals, measures, plan)
  const total = totals.counts.reduce((sum, count) => sum + count, 0)
  const shown = groups.reduce((sum, group) => sum + totals.counts[group], 0)
  const rows = {
    *[Symbol.iterator](): Generator<CountRow> {
      for (const group of groups) yield countRowOf(totals, measures, plan, group)
    },
  }
  return { rows, leftOut: { groups: cut, records: total - shown }, plan }
}

/** Past this, quiet stretches are left out, not drawn. */
const MAX_EMPTY_BUCKETS = 5000

/** A histogram reaches out to the filter's times, so that it shows when records stopped. */
function missingBuckets(filled: number[], every: number, utc: boolean | undefined, query: Query): number[] {
  const { since, until } = query.filter
  const times = new Set(filled.filter(Number.isFinite))
  const end = until < Infinity || since === -Infinity ? until - 1 : Date.now()
  const [firstSeen = Infinity, lastSeen = -Infinity] = extremes([...times])
  const [first = 0, last = 0] = extremes([firstSeen, lastSeen, since, end].filter(Number.isFinite))
  const fits = (from: number, to: number): boolean => (to - from) / every - times.size <= MAX_EMPTY_BUCKETS
  if (!fits(first, last)) query.onNote?.({ kind: 'too-many-empty-buckets', max: MAX_EMPTY_BUCKETS })
  const [from, to] = fits(first, last) ? [first, last] : [firstSeen, lastSeen]
  if (!fits(from, to) || (times.size === 0 && first === last)) return []
  const empty = new Set([bucketOf(to, every, utc)])
  // Half steps find every bucket of a day that daylight saving shortens.
  for (let time = from; time < to; time += every / 2) empty.add(bucketOf(time, every, utc))
  return [...empty].filter((time) => !times.has(time) && Number.isFinite(time))
}
