// One reading of the logs that feeds the join of requests.

import { NO_FILTER, withRelatedMargin } from '../language/predicate.js'
import type { Aggregator, Query } from '../query.js'
import { RequestJoin, type RequestSink } from './join.js'
import type { LinesJob, RequestLines } from './lines.js'

export interface JoinPlan extends Pick<LinesJob, 'columns' | 'wanted'> {
  names?: string[]
  known?(key: string): RequestLines | undefined
  onRequests: RequestSink
  /** Told of each row group's lines, before any of their requests are released. */
  onLines(lines: RequestLines, serials: Int32Array): void
  givesLineHashes?: boolean
}

/**
 * Joins all the lines within an hour of the filter's times, whatever else it says. Gives the number of overdue
 * requests.
 */
export async function joinLines(engine: Aggregator, query: Query, plan: JoinPlan): Promise<number> {
  const { columns, wanted, givesLineHashes, names = [], known, onRequests, onLines } = plan
  const { since, until, keys } = withRelatedMargin(query.filter)
  const join = new RequestJoin(columns, onRequests)
  const job: LinesJob = { kind: 'lines', columns, wanted, givesLineHashes }
  const merge = (lines: RequestLines): void => {
    if (lines.times.length > 0) onLines(lines, join.add(lines))
  }
  const filter = { ...NO_FILTER, since, until, keys }
  await engine.aggregate({ ...query, filter }, { job, names, merge, known, needsOrder: true, mindsFlaws: true })
  join.finish()
  return join.overdue
}
