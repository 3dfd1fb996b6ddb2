// Keeps a table of routes short. A step that varies a lot, as a slug does, becomes `*`, and so do a scanner's many
// paths that were never found. Unlike `@route`, this depends on all the requests that were read.

import { addToList } from '../../../base/maps.js'

/** Stands for the routes of a log that only ever gave a 404. */
export const NOT_FOUND_ROUTE = '(not found)'
const MAX_UNFOUND_ROUTES = 10
/** With fewer different steps in one place, each is taken for a part of the API. */
const MANY_STEPS = 20
const VERY_MANY_STEPS = 100
const RARE_COUNT = 2
/** A word among slugs, such as `search`, stays if it is this many times as busy as most of them. */
const BUSY_FACTOR = 10
const PARAMETER = /^(?:$|[:{*[])/
const SLUG = /[-_%.@+]/
/** An API's own resources are here, and there may be dozens. */
const TOP_OF_API = /^(?:\/(?:api|rest|admin|internal|v\d+))*$/i

export interface RouteUse {
  route: string
  count: number
  /** Whether any of its requests had another status than 404. */
  isFound: boolean
}

interface Path extends RouteUse {
  steps: string[]
}

function countOf(paths: Path[]): number {
  return paths.reduce((sum, { count }) => sum + count, 0)
}

/** Of the different steps after one beginning, those that stay. Undefined if all do. */
function stepsThatStay(branches: Map<string, Path[]>, isTop: boolean): Set<string> | undefined {
  const steps = [...branches].flatMap(([step, paths]) =>
    PARAMETER.test(step) || !paths.some(({ isFound }) => isFound) ? [] : { step, count: countOf(paths) },
  )
  if (steps.length < (isTop ? VERY_MANY_STEPS : MANY_STEPS)) return undefined
  const usual = steps.map(({ count }) => count).sort((a, b) => a - b)[steps.length >> 1]
  const areSlugs = steps.filter(({ step }) => SLUG.test(step)).length > steps.length / 2
  if (!areSlugs && usual > RARE_COUNT && (isTop || steps.length < VERY_MANY_STEPS)) return undefined
  const busy = steps.filter(({ step, count }) => !SLUG.test(step) && count >= BUSY_FACTOR * usual)
  // Among names, the busy ones are only the popular ones.
  return new Set(areSlugs || isTop ? busy.map(({ step }) => step) : [])
}

function foldFrom(paths: Path[], place: number): void {
  const byStep = (): Map<string, Path[]> => {
    const branches = new Map<string, Path[]>()
    for (const path of paths) if (place < path.steps.length) addToList(branches, path.steps[place], path)
    return branches
  }
  let branches = byStep()
  const isTop = TOP_OF_API.test(paths[0].steps.slice(0, place).join('/'))
  const staying = stepsThatStay(branches, isTop)
  for (const [step, own] of staying ? branches : [])
    if (!PARAMETER.test(step) && !staying?.has(step))
      // A scanner's paths would all fit a `*` at the top.
      for (const path of own) if (path.isFound || !isTop) path.steps[place] = '*'
  if (staying) branches = byStep()
  for (const own of branches.values()) if (own.length >= MANY_STEPS) foldFrom(own, place + 1)
}

/** For each route of one log, the route that it is shown under. */
export function foldRoutes(uses: RouteUse[]): Map<string, string> {
  const paths = uses.map((use): Path => ({ ...use, steps: use.route.split('/') }))
  if (paths.length >= MANY_STEPS) foldFrom(paths, 0)
  const folded = paths.map(({ steps }) => steps.join('/'))
  const found = new Set(folded.filter((_, at) => paths[at].isFound))
  const isScanned = new Set(folded.filter((route) => !found.has(route))).size > MAX_UNFOUND_ROUTES
  return new Map(
    paths.map(({ route }, at) => [route, isScanned && !found.has(folded[at]) ? NOT_FOUND_ROUTE : folded[at]]),
  )
}
