// The table of `pygmylog requests`: a count of requests by log, method and route, with their failures and durations.

import { compareTexts } from '../../../base/text.js'
import { parseJson } from '../../../record/json.js'
import type { LogEngine } from '../../engine.js'
import type { Query } from '../../query.js'
import { GroupTotals, Measures } from '../count/group-totals.js'
import { countRequests } from './count-requests.js'
import { foldRoutes, NOT_FOUND_ROUTE, type RouteUse } from './fold-routes.js'

const GROUPED_BY = ['@source', '@method', '@route', '@status', '@unfinished']
const FIRST_FAILURE = 500
const NOT_FOUND = 404

export interface RouteRow {
  /** The name of the log. */
  source: string
  /** Null where the log does not tell. It is `*` for a scanner's requests with several methods. */
  method: string | null
  route: string | null
  count: number
  /** How many have a status from 500 up. */
  failed: number
  /** How many started and never completed: by a hang, an abort or a crash, or because they are still running. */
  unfinished: number
  /** In milliseconds, of the requests that completed. Null if none has a duration. */
  median: number | null
  p95: number | null
  p99: number | null
  max: number | null
}

export interface RouteList {
  rows: RouteRow[]
  /** What `top` left out. */
  omitted: { routes: number; count: number }
}

type Group = [source: string, method: string | null, route: string | null, status: number | null, isUnfinished: boolean]

function groupsOf(totals: GroupTotals): Group[] {
  const { values, groupCount } = totals
  const known = values.map((texts) => Array.from({ length: texts.size }, (_, id) => parseJson(texts.textOf(id))))
  return Array.from(
    { length: groupCount },
    (_, group) => known.map((own, at) => own[totals.valueIdOf(group, at)]) as Group,
  )
}

/** By source, the route that each is shown under. */
function foldsOf(groups: Group[], counts: Float64Array): Map<string, Map<string, string>> {
  const sources = new Map<string, Map<string, RouteUse>>()
  for (const [group, [source, , route, status]] of groups.entries()) {
    if (route === null) continue
    const uses = sources.get(source) ?? new Map<string, RouteUse>()
    const use = uses.get(route) ?? { route, count: 0, isFound: false }
    use.count += counts[group]
    use.isFound ||= status !== NOT_FOUND
    sources.set(source, uses.set(route, use))
  }
  return new Map(Array.from(sources, ([source, uses]) => [source, foldRoutes([...uses.values()])]))
}

/** The routes with the most failures come first, and then those that took the most time. */
export async function listRoutes(engine: LogEngine, query: Query, top: number): Promise<RouteList> {
  const totals = new GroupTotals({ by: GROUPED_BY, stats: '@duration' })
  await countRequests(engine, { ...query, optionalFields: [...GROUPED_BY, '@duration'] }, totals, true)
  const groups = groupsOf(totals)
  const folds = foldsOf(groups, totals.counts)
  const rows: RouteRow[] = []
  const places = new Map<string, number>()
  const owners = Int32Array.from(groups, ([source, method, given, status, isUnfinished], group) => {
    const route = folds.get(source)?.get(given as string) ?? null
    const key = JSON.stringify([source, route === NOT_FOUND_ROUTE ? '' : method, route])
    const figures = { median: null, p95: null, p99: null, max: null }
    if (!places.has(key))
      places.set(key, rows.push({ source, method, route, count: 0, failed: 0, unfinished: 0, ...figures }) - 1)
    const row = rows[places.get(key) as number]
    const count = totals.counts[group]
    if (row.method !== method) row.method = '*'
    row.count += count
    if (Number(status) >= FIRST_FAILURE) row.failed += count
    if (isUnfinished) row.unfinished += count
    return places.get(key) as number
  })
  const measures = new Measures(totals, { size: rows.length, owners })
  const times = new Map(rows.map((row, place) => [row, measures.of('sum', place) || 0]))
  for (const [place, row] of rows.entries())
    for (const measure of measures.of('samples', place) > 0 ? (['median', 'p95', 'p99', 'max'] as const) : [])
      row[measure] = measures.of(measure, place)
  const nameOf = ({ source, route, method }: RouteRow): string => `${source} ${route} ${method}`
  rows.sort(
    (a, b) =>
      b.failed - a.failed ||
      Number(times.get(b)) - Number(times.get(a)) ||
      b.count - a.count ||
      compareTexts(nameOf(a), nameOf(b)),
  )
  const rest = rows.splice(top)
  return { rows, omitted: { routes: rest.length, count: rest.reduce((sum, { count }) => sum + count, 0) } }
}
