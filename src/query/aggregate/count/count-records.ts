// Counts the records that pass a filter, by groups, and chooses which groups to show and in what order.

import { extremes } from '../../../format/blocks/time-range.js'
import { parseJson } from '../../../record/json.js'
import { amountIn } from '../../../record/quantities.js'
import type { LogEngine } from '../../engine.js'
import type { Query } from '../../query.js'
import { hasUnknownUnit, notesOfSurvey, surveyValue, type UnitSurvey } from '../../unit-survey.js'
import { bucketOf, type Grouping } from '../groups.js'
import type { TextNumbering } from '../numbering.js'
import type * as Requests from '../requests/count-requests.js'
import { GroupTotals, type Measure, Measures } from './group-totals.js'

/** Past this, quiet stretches are left out, not drawn. */
const MAX_EMPTY_BUCKETS = 5000

const SPARE_CANDIDATES = 1024
const BELOW_ALL_TEXT = Number.MAX_VALUE * (1 - Number.EPSILON)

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

/** A number is the place of a field in `by`. */
export type SortColumn = Measure | 'time' | number

/** What a count is to work out. */
export interface CountPlan {
  grouping: Grouping
  /** Whole requests, and not records. */
  countsRequests: boolean
  /** The figures that each row has, in order. */
  measures: Measure[]
  sort: SortColumn | undefined
  top: number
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
function noteLimitsOfCount(totals: GroupTotals, { filter, optionalFields, onNote }: Query, plan: CountPlan): void {
  const { by, stats, distinct, share } = totals.job
  const hasZoneOffset = filter.keys.zoneOffset !== undefined
  if (totals.untimed && !optionalFields?.includes('@time'))
    onNote?.({ kind: 'unjudged', part: 'time', ...totals.untimed, hasZoneOffset, isCounted: true })
  for (const note of notesOfSurvey(totals.units, String(stats), 'stats')) onNote?.(note)
  if (totals.samples.areRounded) onNote?.({ kind: 'rounded-figures', field: String(stats) })
  if (filter.related.length === 0 || plan.countsRequests || !(by.length > 1 || stats || distinct || share)) return
  const lacking = by.find((_, column) => hasNone(totals.values[column]))
  if (lacking !== undefined) onNote?.({ kind: 'requests-not-joined', field: lacking })
}

function hasNone(texts: TextNumbering): boolean {
  for (let id = 0; id < texts.size; id++) if (texts.textOf(id) === 'null') return true
  return false
}

/** Of the values of the field that the rows are sorted by. */
function surveyOfTexts(texts: TextNumbering): UnitSurvey {
  const survey: UnitSurvey = { unreadCount: 0 }
  for (let id = 0; id < texts.size; id++) {
    const json = texts.textOf(id)
    if (json[0] === '"') surveyValue(survey, parseSpelt(json), 1, hasUnknownUnit)
  }
  return survey
}

export async function countRecords(engine: LogEngine, query: Query, plan: CountPlan): Promise<CountResult> {
  const { by, every, utc } = plan.grouping
  const totals = new GroupTotals(plan.grouping, !ranksSeries(plan))
  if (plan.countsRequests)
    await (require('../requests/count-requests.js') as typeof Requests).countRequests(engine, query, totals)
  else await engine.aggregate(query, totals)
  noteLimitsOfCount(totals, query, plan)
  if (every && by.length === 0) {
    const times = Float64Array.from(missingBuckets(totals.buckets, every, utc, query))
    totals.merge({ times, counts: new Int32Array(times.length), values: [] })
  }
  const measures = new Measures(totals, 'groups')
  const { groups, cut } = chooseGroups(totals, measures, plan, orderOfSortedField(totals, plan, query))
  const total = totals.counts.reduce((sum, count) => sum + count, 0)
  const shown = groups.reduce((sum, group) => sum + totals.counts[group], 0)
  const rows = {
    *[Symbol.iterator](): Generator<CountRow> {
      for (const group of groups) yield countRowOf(totals, measures, plan, group)
    },
  }
  return { rows, leftOut: { groups: cut, records: total - shown }, plan }
}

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

type IdOrder = (first: number, second: number) => number

/** Smallest first, and NaN last. */
function orderOfKeys(size: number, keyOf: (id: number) => number): IdOrder {
  const keys = new Float64Array(size)
  for (let id = 0; id < size; id++) {
    const key = keyOf(id)
    keys[id] = Number.isNaN(key) ? Infinity : key
  }
  return (first: number, second: number): number => (keys[first] === keys[second] ? 0 : keys[first] - keys[second])
}

/**
 * The order of series by a field in `by`, if `sort` names one: numbers, durations and sizes by size, then other values by
 * their text, then the records that have none. A string such as "42" is text, unless others have units.
 */
function orderOfSortedField(totals: GroupTotals, { sort: column }: CountPlan, { onNote }: Query): IdOrder | undefined {
  if (typeof column !== 'number') return undefined
  const texts = totals.values[column]
  const units = surveyOfTexts(texts)
  for (const note of notesOfSurvey(units, totals.job.by[column], 'sort')) onNote?.(note)
  const hasUnits = Boolean(units.duration ?? units.size)
  const bySize = orderOfKeys(texts.size, (id) => {
    const json = texts.textOf(id)
    if (json === 'null') return Number.NaN
    const number = Number(hasUnits ? amountIn(parseSpelt(json)) : json)
    return Number.isNaN(number) ? Number.MAX_VALUE : Math.min(number, BELOW_ALL_TEXT)
  })
  return (first: number, second: number): number => {
    const one = totals.valueIdOf(first, column)
    const other = totals.valueIdOf(second, column)
    return bySize(one, other) || texts.compare(one, other)
  }
}

function compareSeries(totals: GroupTotals, first: number, second: number): number {
  for (let column = 0; column < totals.values.length; column++) {
    const order = totals.values[column].compare(totals.valueIdOf(first, column), totals.valueIdOf(second, column))
    if (order !== 0) return order
  }
  return 0
}

/** Ties go by time, then count, then values, so the order never depends on that of the records. */
function orderOfColumn(
  totals: GroupTotals,
  measures: Measures,
  of: 'groups' | 'series',
  sort?: SortColumn | IdOrder,
): IdOrder {
  const size = of === 'groups' ? totals.groupCount : totals.seriesCount
  const seriesOf = (id: number): number => (of === 'groups' ? totals.seriesOf(id) : id)
  const largestFirst = (measure: Measure): IdOrder => orderOfKeys(size, (id) => -measures.of(measure, id))
  const orders: IdOrder[] = []
  if (typeof sort === 'function') orders.push((first, second) => sort(seriesOf(first), seriesOf(second)))
  else if (typeof sort === 'string' && sort !== 'time') orders.push(largestFirst(sort))
  if (of === 'groups' && totals.job.every) orders.push(orderOfKeys(size, (id) => totals.timeOf(id)))
  orders.push(largestFirst('count'))
  return (first: number, second: number): number => {
    for (let at = 0; at < orders.length; at++) {
      const order = orders[at](first, second)
      if (order !== 0) return order
    }
    return compareSeries(totals, seriesOf(first), seriesOf(second))
  }
}

/** The first `top` of the ids below `size`, without sorting the rest. */
function firstIds(size: number, top: number, order: IdOrder): Int32Array {
  const ids = new Int32Array(Math.min(size, top * 2 + SPARE_CANDIDATES))
  let length = 0
  for (let id = 0, last = -1; id < size; id++) {
    if (length === ids.length) {
      length = top
      last = ids.sort(order)[top - 1]
    }
    if (last < 0 || order(id, last) < 0) ids[length++] = id
  }
  return ids.subarray(0, length).sort(order).subarray(0, top)
}

/** Whether `top` chooses among series, by their figures over all buckets. */
function ranksSeries({ grouping, top }: CountPlan): boolean {
  return grouping.every !== undefined && grouping.by.length > 0 && top < Infinity
}

/** `cut` is how many groups `top` left out, where all the buckets of a series count as one. */
function chooseGroups(
  totals: GroupTotals,
  measures: Measures,
  plan: CountPlan,
  byField: IdOrder | undefined,
): { groups: Int32Array; cut: number } {
  const { grouping, sort: column, top } = plan
  const sort = byField ?? column
  const { groupCount, seriesCount } = totals
  const order = orderOfColumn(totals, measures, 'groups', sort)
  if (!grouping.every || top === Infinity)
    return { groups: firstIds(groupCount, top, order), cut: Math.max(0, groupCount - top) }
  if (!ranksSeries(plan)) {
    const rank = orderOfColumn(totals, measures, 'groups', sort === 'time' ? 'count' : (sort ?? 'count'))
    return { groups: firstIds(groupCount, top, rank).sort(order), cut: Math.max(0, groupCount - top) }
  }
  const kept = new Set(
    firstIds(seriesCount, top, orderOfColumn(totals, new Measures(totals, 'series'), 'series', sort)),
  )
  const groups = new Int32Array(groupCount).map((_, group) => group).filter((group) => kept.has(totals.seriesOf(group)))
  return { groups: groups.sort(order), cut: seriesCount - kept.size }
}
