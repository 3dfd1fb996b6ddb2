// Groups errors into problems, and says of each whether it is new and whom it hit.

import { compareTexts } from '../../../base/text.js'
import { WEEK } from '../../../base/units.js'
import type { LogEngine } from '../../engine.js'
import { allOf, asFieldTest, type Filter, NO_FILTER, namesIn, passesAll } from '../../language/predicate.js'
import { Refusal } from '../../notes.js'
import { type Query, withoutRepeatedReports } from '../../query.js'
import type { Difference } from '../explain/differences.js'
import type * as Explaining from '../explain/explain-matches.js'
import { addToBuckets, emptyBuckets, type Tally, type TimeSpan, timelineOf } from '../patterns/tally.js'
import { ERRORS } from './problem-field.js'
import type { Reach } from './reach.js'
import { type ProblemTally, ProblemTotals } from './tally-problems.js'

/** A problem has returned if it was gone for this long. */
export const QUIET_MS = WEEK
const STATUS_ORDER = ['new', 'returned', 'ongoing', null]

export interface ProblemPlan {
  top: number
  /** Only this problem, in full. */
  id: string | undefined
}

export interface ProblemRow {
  /** The same on every host and in every run. It is the field `@problem`. */
  id: string
  /** The error's type and its message, with `<*>` for each value. */
  title: string
  /** Null without `since`. */
  status: 'new' | 'returned' | 'ongoing' | null
  count: number
  /** How many different users its requests had. */
  users: number
  /** In ISO form, or null if no record has a time. `first` is over all the kept logs, whatever the filters. */
  first: string | null
  last: string | null
  /** The release that logged the first one. */
  firstRelease: string | null
  /** The routes of its requests, the commonest first. */
  routes: string[]
  /** Counts over time. All rows have the same steps. */
  buckets: number[]
  /** Selects exactly these records, under the same filters. */
  query: string
  /** With `id`: the latest stack with its causes, or the latest message if there is no stack. */
  stack?: string
  /** With `id`: what sets its requests apart, as `explain` gives it. */
  differences?: Difference[]
}

export interface ProblemList {
  rows: ProblemRow[]
  /** By id, the app's top frame. */
  places: Map<string, string | undefined>
  omitted: { problems: number; count: number }
  /** Where the first of each row's `buckets` starts, and their width, in milliseconds. */
  timeline?: { start: number; step: number }
  explanation?: Explaining.Explanation
}

function statusOf({ current, baseline }: ProblemTally): ProblemRow['status'] {
  if (!baseline) return 'new'
  return Number(current?.first) - baseline.last >= QUIET_MS ? 'returned' : 'ongoing'
}

function rowOf(
  tally: ProblemTally,
  history: ProblemTally,
  reach: Reach,
  { since }: Filter,
  span: TimeSpan,
): ProblemRow {
  const { id, title } = tally
  const current = tally.current as Tally
  const buckets = emptyBuckets(span.first, span.last)
  addToBuckets(buckets, span.first, span.last, current)
  return {
    id,
    title,
    status: since > -Infinity ? statusOf(history) : null,
    count: current.count,
    users: reach.users.size,
    first: new Date(history.earliest.time).toJSON(),
    last: new Date(current.last).toJSON(),
    firstRelease: history.earliest.release ?? null,
    routes: [...reach.routes].sort((a, b) => b[1] - a[1] || compareTexts(a[0], b[0])).map(([route]) => route),
    buckets,
    query: `@problem=${id}`,
  }
}

function compareRows(a: ProblemRow, b: ProblemRow): number {
  return (
    STATUS_ORDER.indexOf(a.status) - STATUS_ORDER.indexOf(b.status) || b.count - a.count || compareTexts(a.id, b.id)
  )
}

/** New problems come first, then those that have returned, and then the most frequent. */
export async function findProblems(engine: LogEngine, asked: Query, { top, id }: ProblemPlan): Promise<ProblemList> {
  engine.holdPipes('errors')
  const keys = { ...asked.filter.keys, events: true as const }
  const query = await engine.resolveRelated({ ...withoutRepeatedReports(asked), filter: { ...asked.filter, keys } })
  const { filter } = query
  const ofId = id === undefined ? undefined : asFieldTest({ name: '@problem', operator: '=', operand: id })
  const errors = allOf([ERRORS, ofId])
  const totals = new ProblemTotals({ baselineEnd: -Infinity, givesHits: true, givesLatest: id !== undefined })
  await engine.aggregate({ ...query, filter: { ...filter, required: errors } }, totals)
  const tallies = [...totals.tallies.values()]
  if (id !== undefined && tallies.length === 0) throw new Refusal({ kind: 'unknown-problem', id })

  if (
    tallies.length === 0 &&
    filter.related.length === 0 &&
    namesIn(filter.predicate).some((name) => name !== '@source')
  )
    query.onNote?.({ kind: 'no-error-matched' })

  const isWhole = passesAll(filter) || tallies.length === 0
  const history = isWhole ? totals : new ProblemTotals({ baselineEnd: filter.since, givesHits: false })
  if (!isWhole)
    await engine.aggregate({ ...query, filter: { ...NO_FILTER, keys, predicate: errors }, onNote: undefined }, history)
  const { reaches, copies } = totals
  await reaches.finish(engine, query)
  const copied = copies.note()
  if (copied) query.onNote?.(copied)
  const span = {
    first: tallies.reduce((time, { current }) => Math.min(time, current?.first ?? time), Infinity),
    last: tallies.reduce((time, { current }) => Math.max(time, current?.last ?? time), -Infinity),
  }
  const rows = tallies
    .map((tally) => rowOf(tally, history.tallies.get(tally.id) ?? tally, reaches.of(tally.id), filter, span))
    .sort(compareRows)
  const rest = rows.splice(top)
  const list: ProblemList = {
    rows,
    places: new Map(tallies.map(({ id, frames }) => [id, frames[0]])),
    omitted: { problems: rest.length, count: rest.reduce((sum, { count }) => sum + count, 0) },
    timeline: timelineOf(span),
  }
  if (!ofId) return list
  const { explainMatches }: typeof Explaining = require('../explain/explain-matches.js')
  const { since, until, predicate } = filter
  const matching = { ...NO_FILTER, keys, since, until, predicate: ofId, related: reaches.hasIds ? ['@request'] : [] }
  const among = filter.related.length > 0 ? undefined : predicate
  const explanation = await explainMatches(engine, { ...query, filter: matching }, { among, top: Infinity })
  Object.assign(rows[0], { stack: tallies[0].latest?.text, differences: explanation.rows })
  return { ...list, explanation }
}
