// What a viewer is given. It is plain JSON, and imports nothing, so the page can share these types.

/** Text in stretches, of which those at the odd places are matches. */
export type Marked = string[]

/** The few kinds of level that have a colour each. */
export type Tone = 'debug' | 'info' | 'warn' | 'error' | 'fatal' | 'other'

export interface ShownField {
  name: string
  /** A string without its quotes, or else JSON. */
  value: Marked
  isText: boolean
  /** It says little that the record's row does not. */
  isRoutine: boolean
  /** The query for this value, unless it is too long for one. */
  test?: string
}

/** The text of an event of several lines. */
export interface ShownLines {
  /** In order, and without what a runtime put around each. Of a huge event, only the first. */
  texts: Marked[]
  count: number
  /** The first of all its lines that has a match. */
  matched?: Marked
  /** What its stack has before its message, as in `TypeError: `. */
  errorName?: string
}

export interface ShownRecord {
  id: string
  /** Lets a later page start beside it. */
  anchor: string
  time: number | null
  level: string | null
  tone: Tone
  source: string
  message: Marked
  /** The value of each column that was asked for. */
  columns: (Marked | null)[]
  fields: ShownField[]
  /** The query that finds it, for `related` to widen to its whole request. Absent if it has no id. */
  request?: string
  lines?: ShownLines
  /** As it was written. Absent if the record is large. */
  line?: string
  bytes: number
  /** It is too large to be shown whole. */
  isPartial: boolean
  isContext: boolean
}

export interface RecordPage {
  records: ShownRecord[]
  /** Only in a page's last part. */
  hasMore?: boolean
}

/** What was written since the last of these. The first says only that following has begun. */
export interface Arrivals {
  isStart: boolean
  count: number
  /** The last of them, newest first. */
  records: ShownRecord[]
}

export interface Bar {
  time: number
  counts: Partial<Record<Tone, number>>
}

export interface Histogram {
  from: number
  to: number
  step: number
  bars: Bar[]
  totals: Partial<Record<Tone, number>>
  untimed: number
}

export interface ShownValue {
  text: string
  count: number
  test?: string
}

export interface SampledField {
  name: string
  /** The name as a query spells it. */
  spelling: string
  present: number
  distinct: number
  isNumeric: boolean
  /** Set if its values have units of one kind. Its spread is then in milliseconds or bytes. */
  dimension?: 'duration' | 'size'
  isRequestId: boolean
  values: ShownValue[]
}

export interface FieldSample {
  records: number
  /** Whether it is all the matches. */
  isWhole: boolean
  fields: SampledField[]
}

export interface FieldDetail {
  values: ShownValue[]
  total: number
  /** Each as a query spells it, since JSON.stringify loses an infinity. */
  spread?: Partial<Record<'min' | 'median' | 'p95' | 'p99' | 'max' | 'mean', string>>
}

export interface ShownPattern {
  pattern: string
  error?: string
  count: number
  baselineCount?: number
  status?: string
  tone: Tone
  buckets: number[]
  example: string | null
  query: string
}

export interface ShownPatterns {
  rows: ShownPattern[]
  omitted: { patterns: number; count: number }
}

export interface ShownDifference {
  label: string
  query: string
  share: number
  baselineShare: number
  isSymptom: boolean
  isEcho: boolean
  /** The query has only one half of a combination, whose halves are on different lines. */
  isQueryPartial?: boolean
}

export interface ShownExplanation {
  summary: string
  rows: ShownDifference[]
}

export interface Sources {
  names: string[]
  /** Some of each log's, whatever the filters. */
  fields: SampledField[]
}
