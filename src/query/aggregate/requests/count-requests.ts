// Counts requests as `count` counts records.

import type { LogEngine } from '../../engine.js'
import type { Query } from '../../query.js'
import { RequestPlan, readRequests } from '../../requests/read-requests.js'
import type { GroupTotals } from '../count/group-totals.js'
import { groupRows } from '../groups.js'

/** With `isOnlyHttp`, a log that has ids but no method or route is left out. */
export function countRequests(
  engine: LogEngine,
  query: Query,
  totals: GroupTotals,
  isOnlyHttp?: boolean,
): Promise<void> {
  const plan = new RequestPlan()
  const grouping = plan.grouping(totals.job)
  return readRequests(engine, query, plan, {
    isOnlyHttp,
    take: (chunk, passing) => {
      if (passing?.length !== 0) totals.merge(groupRows(grouping, chunk, passing))
    },
  })
}
