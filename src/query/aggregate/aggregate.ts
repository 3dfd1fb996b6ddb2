// An aggregate has two halves. A function makes a partial result of each row group, on whichever thread scans it, and
// an object merges the partials. A partial is plain data that depends only on the job and the row group's matches. So it
// can be kept for a block and merged again, or merged when a follower finds new records.
import type { Summary } from '../../format/blocks/messages.js'
import { countOf, type RowGroup } from '../../storage/row-groups.js'
import type { DataChunk } from '../data-chunk.js'
import type { Filter } from '../language/predicate.js'
import type { Rows } from '../row-sets.js'

/** Plain data that says what to work out from each row group. Each kind adds its own settings. */
export interface AggregateJob {
  kind:
    | 'groups'
    | 'patterns'
    | 'span'
    | 'ids'
    | 'tally'
    | 'overlaps'
    | 'requests'
    | 'lines'
    | 'seeds'
    | 'problems'
    | 'watch'
}

export interface Aggregate<Partial> {
  readonly job: AggregateJob
  /** The fields that it reads, so that one which no record has is noticed. */
  readonly names: string[]
  /** Whether it needs each partition's partials in order, and the partitions in the order of their first times. */
  readonly needsOrder?: boolean
  /** Whether it reads fields beyond its `names`, so that a line whose fields cannot be read needs a note. */
  readonly mindsFlaws?: boolean
  /**
   * Without `needsOrder`, partials come in any order. It may keep and change this one, so give it a copy of one that is
   * needed again.
   */
  merge(partial: Partial): void
  /** The partial of a row group, if an earlier reading has made it already. The key is from `keyOfRecords`. */
  known?(key: string): unknown
  /**
   * For an aggregate under the ordered reader or a follower. With this, partitions take turns by time, and it is told
   * whenever all the records before a time have been merged.
   */
  onTime?(time: number): void
  /** For a reading with no order. It is called when the remaining blocks' summaries show that no earlier record can come. */
  onTimeBehind?(time: number): void
}

/** Names the records of a row group. A journal that has grown, or a block with fewer records, has another key. */
export function keyOfRecords(rowGroup: RowGroup): string {
  return JSON.stringify([rowGroup.origin, countOf(rowGroup), rowGroup.path])
}

/** Undefined where only the block's rows can tell. Its `partial` is absent if no record passes the filter. */
export type Summariser<Partial> = (summary: Summary) => { partial?: Partial; matches: number } | undefined

export interface AggregateFunction<Partial = unknown> {
  /** `rows` is never empty. `among` are all that the filter chose from. */
  fromRows(job: AggregateJob, chunk: DataChunk, rows: Rows, among: Rows): Partial
  /** The way to get the same partial from a block's summary, if summaries can answer this job under this filter. */
  summariser?(job: AggregateJob, filter: Filter): Summariser<Partial> | undefined
  /**
   * Set if its partials are worth keeping for when the question comes again. It says whether the job is still as
   * it was at the start, since one that has learnt from earlier partials makes others.
   */
  mayKeep?(job: AggregateJob): boolean
}
