// The one way to count: in all, by fields, or over time.

import { PygmyLogError } from '../../../base/errors.js'
import { show } from '../../../base/text.js'
import { parseJson } from '../../../record/json.js'
import type { LogEngine } from '../../engine.js'
import type { Query } from '../../query.js'
import type { TextNumbering } from '../numbering.js'
import { type CountOptions, type CountPlan, planCount } from './count-plan.js'
import { chooseGroups } from './group-order.js'
import { GroupTotals } from './group-totals.js'
import { Measures } from './measures.js'
import { missingBuckets } from './missing-buckets.js'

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
  if (isRounded)
    onNote?.(
      new PygmyLogError('PYGMYLOG_UNSAFE_INTEGER', `${show(stats)} has numbers past 2^53, so its figures are rounded`),
    )
  if (filter.related.length === 0 || !(by.length > 1 || stats || distinct || share)) return
  const lacking = by.find((_, column) => hasNone(totals.values[column]))
  if (lacking === undefined) return
  const message = `some records lack ${show(lacking)}, and ${filter.optionPrefix}related does not join the fields of a request's lines, so each figure is of single records; explain compares whole requests`
  onNote?.(new PygmyLogError('PYGMYLOG_UNJUDGED', message))
}

function hasNone(texts: TextNumbering): boolean {
  for (let id = 0; id < texts.size; id++) if (texts.textOf(id) === 'null') return true
  return false
}

export async function countRecords(engine: LogEngine, query: Query, options: CountOptions): Promise<CountResult> {
  const plan = planCount(options, query.filter.optionPrefix)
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
