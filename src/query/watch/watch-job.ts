// What a watcher is to look for, and what that needs of each row group.

import { HOUR } from '../../base/units.js'
import { RequestPlan } from '../requests/read-requests.js'
import type { FindingKind } from './finding.js'
import type { CountJob, WatchJob } from './readings.js'
import { mayGroupBySecret, type Rule } from './rules.js'

/** A first start learns the baselines of spikes from this much of the past. */
const BASELINE_MS = 6 * HOUR

export interface WatchPlan {
  builtIn: FindingKind[]
  rules: Rule[]
  /** The watcher's own filters, as the text of a query. Each finding's query starts with it. */
  query: string
}

export function longestWindowOf(rules: Rule[]): number {
  return Math.max(0, ...rules.map(({ windowMs }) => windowMs))
}

/** `requestCounts` has the count of each rule about requests, which is made once their lines are joined. */
export function jobOf(
  { builtIn, rules, groupKeys }: WatchPlan & Pick<WatchJob, 'groupKeys'>,
  start: number,
): { job: WatchJob; requestCounts: (CountJob | undefined)[] } {
  const plan = new RequestPlan()
  const counts = rules.map((rule): CountJob => {
    const { countsRequests, predicate, grouping } = rule
    const isRedacted = mayGroupBySecret(rule)
    return countsRequests
      ? { predicate: plan.tree(predicate), grouping: plan.grouping(grouping), isRedacted }
      : { predicate, grouping, isRedacted }
  })
  const requestCounts = counts.map((count, at) => (rules[at].countsRequests ? count : undefined))
  if (builtIn.includes('spike')) plan.field('@route')
  const job: WatchJob = {
    kind: 'watch',
    detailsFrom: start - Math.max(BASELINE_MS, longestWindowOf(rules)),
    columns: builtIn.includes('spike') || requestCounts.some(Boolean) ? plan.columns : undefined,
    redactsRequests: requestCounts.some((count) => count?.isRedacted),
    groupKeys,
    counts: counts.map((count, at) => (rules[at].countsRequests ? undefined : count)),
    watches: [],
  }
  return { job, requestCounts }
}
