// Counts requests as `count` counts records.

import type { LogEngine } from '../../engine.js'
import type { Query } from '../../query.js'
import { RequestPlan, readRequests } from '../../requests/read-requests.js'
import type { GroupTotals } from '../count/group-totals.js'
import { type Grouping, groupRows } from '../groups.js'

/** With `isOnlyHttp`, a log that has ids but no method or route is left out. */
export function countRequests(
  engine: LogEngine,
  query: Query,
  totals: GroupTotals,
  isOnlyHttp?: boolean,
): Promise<void> {
  const { by, stats, distinct, share } = totals.job
  const plan = new RequestPlan()
  const grouping: Grouping = {
    ...totals.job,
    by: by.map((name) => plan.field(name)),
    stats: stats && plan.field(stats),
    distinct: distinct && plan.field(distinct, true),
    share: plan.tree(share),
  }
  return readRequests(engine, query, plan, {
    isOnlyHttp,
    take: (chunk, passing) => {
      if (passing?.length !== 0) totals.merge(groupRows(grouping, chunk, passing))
    },
  })
}
