/** Plain data that says what to work out from each row group. */
export interface AggregateJob {
  kind: 'tally' | 'overlaps' | 'requests' | 'groups' | 'ids' | 'patterns' | 'span'
}

export interface Aggregate<Part> {
  readonly job: AggregateJob
  /** The fields that it reads, so that one which no record has is noticed. */
  readonly names: string[]
  add(part: Part): void
}
