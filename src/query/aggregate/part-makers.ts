import type { DataChunk } from '../data-chunk.js'
import type { Rows } from '../row-sets.js'
import type { AggregateJob } from './aggregate.js'

/** `rows` is never empty. The part must be plain data. */
type PartMaker = (job: AggregateJob, chunk: DataChunk, rows: Rows) => unknown

/** Each is loaded on use, since start-up is much of a query's time. */
const PART_MAKERS: Record<AggregateJob['kind'], () => unknown> = {
  tally: (): unknown => require('./explain/field-tally.js').tallyFields,
  overlaps: (): unknown => require('./explain/overlaps.js').maskRows,
  requests: (): unknown => require('./explain/request-table.js').requestsOfRows,
  ids: (): unknown => require('../related.js').idsOfRows,
  groups: (): unknown => require('./groups.js').groupRows,
  patterns: (): unknown => require('./patterns/variants.js').variantsOfRows,
  span: (): unknown => require('./patterns/time-span.js').spanOfRows,
}

export function makePart(job: AggregateJob, chunk: DataChunk, rows: Rows): unknown {
  return (PART_MAKERS[job.kind]() as PartMaker)(job, chunk, rows)
}
