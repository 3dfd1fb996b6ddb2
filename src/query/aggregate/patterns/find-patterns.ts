// Turns the records that pass a filter into a short list of patterns, each with the query that selects its records
// and no others.

import { compareTexts, printable } from '../../../base/text.js'
import { MINUTE } from '../../../base/units.js'
import type { LogEngine } from '../../engine.js'
import { quoteForQuery } from '../../language/query-text.js'
import type { Query } from '../../query.js'
import { measurePeriods, type PatternStatus, type PeriodLengths, statusOfCounts } from './baseline.js'
import { addTallies, type Family, FamilyTotals, type Tallies } from './families.js'
import { type Cluster, mergeMembers } from './merge-members.js'
import { addToBuckets, emptyBuckets, type Tally, type TimeSpan, timelineOf } from './tally.js'
import { mayOverlap, type Template, templateText, WORD_SLOT } from './template.js'

export interface PatternPlan {
  top: number
  /** How many milliseconds before the filter's start to compare with, or 0. */
  baseline: number
}

export interface PatternRow {
  /** The message, with `<*>` for each value. */
  pattern: string
  /** The error's type and top stack frame. */
  error?: string
  count: number
  /** This and the next three are there only with a baseline. */
  baselineCount?: number
  status?: PatternStatus
  /** Records a minute. */
  rate?: number
  baselineRate?: number
  /** Counts by level. Like the times and the example, they are the baseline's where `count` is 0. */
  levels: Record<string, number>
  /** In ISO form, or null if no record has a time. */
  first: string | null
  last: string | null
  /** Counts over time, the baseline included. All rows have the same steps. */
  buckets: number[]
  /** The earliest message. */
  example: string | null
  /** Selects exactly these records, under the same filters. */
  query: string
}

export interface PatternList {
  rows: PatternRow[]
  /** What `top` left out. With the rows, it adds up to all the records. */
  omitted: { patterns: number; count: number; baselineCount: number }
  /** Where the first of each row's `buckets` starts, and their width, in milliseconds. Absent if no record has a time. */
  timeline?: { start: number; step: number }
}

interface FoundPattern extends Tallies {
  text: string
  error: string | undefined
  query(): string
  change?: Required<Pick<PatternRow, 'baselineCount' | 'status' | 'rate' | 'baselineRate'>>
}

const STATUS_RANKS: Record<PatternStatus, number> = { new: 0, grew: 1, vanished: 1, shrank: 2, steady: 3 }

const REGEXP_MARK = /[\\^$.*+?()[\]{}|"]/g
const UNPAIRED_HALF = /\p{Surrogate}/gu

function patternsOfFamily(family: Family, _: number, families: Family[]): FoundPattern[] {
  return mergeMembers(family.members).map((cluster: Cluster, _index, clusters) => {
    const found: FoundPattern = {
      text: cluster.template.length > 0 ? templateText(cluster.template) : '(no message)',
      error: family.error,
      current: undefined,
      baseline: undefined,
      query: (): string => queryOfCluster(cluster, family, clusters, families),
    }
    for (const member of cluster.members) addTallies(found, member)
    return found
  })
}

function talliesOf({ current, baseline }: Tallies): Tally[] {
  return [current, baseline].filter((tally) => tally !== undefined)
}

function spanOfPatterns(patterns: FoundPattern[]): TimeSpan {
  const tallies = patterns.flatMap(talliesOf)
  return {
    first: tallies.reduce((time, { first }) => Math.min(time, first), Infinity),
    last: tallies.reduce((time, { last }) => Math.max(time, last), -Infinity),
  }
}

function changeOf({ current, baseline }: Tallies, lengths: PeriodLengths): FoundPattern['change'] {
  const perMinute = (tally: Tally | undefined, length: number): number => (tally ? (tally.count * MINUTE) / length : 0)
  return {
    baselineCount: baseline?.count ?? 0,
    status: statusOfCounts(current?.count ?? 0, baseline?.count ?? 0, lengths),
    rate: perMinute(current, lengths.current),
    baselineRate: perMinute(baseline, lengths.baseline),
  }
}

function comparePatterns(a: FoundPattern, b: FoundPattern): number {
  const rankOf = ({ change }: FoundPattern): number => STATUS_RANKS[change?.status ?? 'steady']
  const sizeOf = ({ change, current }: FoundPattern): number =>
    change && change.status !== 'steady' ? Math.abs(change.rate - change.baselineRate) : (current?.count ?? 0)
  const order = rankOf(a) - rankOf(b) || sizeOf(b) - sizeOf(a) || compareTexts(a.text, b.text)
  return order || compareTexts(a.error ?? '', b.error ?? '') || compareTexts(a.query(), b.query())
}

function rowOfPattern(found: FoundPattern, span: TimeSpan): PatternRow {
  const tallies = talliesOf(found)
  const [{ levels, first, last, example }] = tallies
  const buckets = emptyBuckets(span.first, span.last)
  for (const tally of tallies) addToBuckets(buckets, span.first, span.last, tally)
  return {
    pattern: found.text,
    ...(found.error === undefined ? {} : { error: found.error }),
    count: found.current?.count ?? 0,
    ...found.change,
    levels: Object.fromEntries(levels.sort((a, b) => b[1] - a[1] || compareTexts(a[0], b[0]))),
    first: new Date(first).toJSON(),
    last: new Date(last).toJSON(),
    buckets,
    example: example ?? null,
    query: found.query(),
  }
}

/**
 * The largest come first, or with a baseline, what is new and then what changed most.
 * `onCrowd` is called once if masking leaves thousands of messages distinct.
 */
export async function findPatterns(
  engine: LogEngine,
  query: Query,
  { top, baseline }: PatternPlan,
  onCrowd?: () => void,
): Promise<PatternList> {
  const { filter } = query
  const totals = new FamilyTotals(baseline ? filter.since : -Infinity, onCrowd)
  await engine.aggregate({ ...query, filter: { ...filter, since: filter.since - baseline } }, totals)
  const patterns = totals.families().flatMap(patternsOfFamily)
  const span = spanOfPatterns(patterns)
  if (baseline) {
    const lengths = await measurePeriods(engine, query, baseline, span)
    for (const found of patterns) found.change = changeOf(found, lengths)
    if (patterns.length > 0 && patterns.every((found) => !found.baseline)) query.onNote?.({ kind: 'empty-baseline' })
  }
  const rest = patterns.sort(comparePatterns).slice(top)
  const sumOf = (period: keyof Tallies): number => rest.reduce((sum, found) => sum + (found[period]?.count ?? 0), 0)
  return {
    rows: patterns.slice(0, top).map((found) => rowOfPattern(found, span)),
    omitted: { patterns: rest.length, count: sumOf('current'), baselineCount: sumOf('baseline') },
    timeline: timelineOf(span),
  }
}

function testOfTemplate(template: Template): string {
  if (template.length === 0) return 'not exists(@masked)'
  const text = template.join(' ')
  if (!text.includes(WORD_SLOT)) return `@masked=${quoteForQuery(text)}`
  const source = text
    .replace(REGEXP_MARK, '\\$&')
    .replaceAll(WORD_SLOT, '\\S*')
    .replace(UNPAIRED_HALF, (half) => `\\u${half.charCodeAt(0).toString(16)}`)
  return `@masked~"^${printable(source)}$"`
}

/** What fits the cluster's template but belongs to another, by that one's template where this loses nothing. */
function exceptionsTo(cluster: Cluster, neighbours: Cluster[]): Template[] {
  if (cluster.members.length === 1 && cluster.template.join() === cluster.members[0].words.join()) return []
  return neighbours.flatMap((other) => {
    if (other === cluster || !mayOverlap(cluster.template, other.template)) return []
    const strays = other.members.map(({ words }) => words).filter((words) => mayOverlap(cluster.template, words))
    const isApart = strays.length > 1 && !cluster.members.some(({ words }) => mayOverlap(other.template, words))
    return isApart ? [other.template] : strays
  })
}

/** `neighbours` are the clusters of its family. */
function queryOfCluster(cluster: Cluster, family: Family, neighbours: Cluster[], families: Family[]): string {
  const { template } = cluster
  const tests = [testOfTemplate(template), ...exceptionsTo(cluster, neighbours).map((t) => `not ${testOfTemplate(t)}`)]
  const sharesMessage = ({ error, members }: Family): boolean =>
    error !== undefined &&
    members[0].words.length === template.length &&
    members.some(({ words }) => mayOverlap(template, words))
  if (family.error !== undefined) tests.push(`@error=${quoteForQuery(family.error)}`)
  else if (families.some(sharesMessage)) tests.push('not exists(@error)')
  return tests.join(' and ')
}
