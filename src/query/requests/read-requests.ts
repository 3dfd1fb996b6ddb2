// Runs a query over requests in place of records: it joins their lines, and filters what that gives.

import type { Grouping } from '../aggregate/groups.js'
import type { LogEngine } from '../engine.js'
import {
  asFieldTest,
  type Filter,
  type Leaf,
  NO_FILTER,
  namesIn,
  type Predicate,
  relatedFields,
  treeOf,
  widensMatches,
} from '../language/predicate.js'
import type { Query } from '../query.js'
import type { Rows } from '../row-sets.js'
import { Diagnostics } from '../scan/diagnostics.js'
import { select } from '../select.js'
import { surveyComparisons } from '../unit-survey.js'
import type { JoinedSource, RequestSink } from './join.js'
import { type JoinPlan, joinLines } from './join-lines.js'
import { Kind } from './kinds.js'
import type { ColumnPlan, RequestLines } from './lines.js'
import { JOINED_FIELDS, nameOfAll, RequestChunk } from './request-chunk.js'
import { type RequestRows, State } from './request-rows.js'

/** A request has one value of each of these, whatever its lines say. */
const OF_WHOLE_REQUEST = [...JOINED_FIELDS, '@method', '@route', '@level', 'level']

/** Gathers what a query needs of each request's lines. */
export class RequestPlan {
  readonly columns: ColumnPlan[] = []
  /** The fields that the user named, so that one which no record has is noticed. */
  readonly names = new Set<string>()

  /** Gives the field's name in a RequestChunk. */
  field(name: string, keepsAll: boolean = false): string {
    if (name !== '@unfinished') this.names.add(name)
    if (JOINED_FIELDS.includes(name)) return name
    const isList = keepsAll && !OF_WHOLE_REQUEST.includes(name)
    if (!this.columns.some((plan) => plan.name === name && 'keepsAll' in plan === isList))
      this.columns.push(isList ? { name, keepsAll } : { name })
    return isList ? nameOfAll(name) : name
  }

  /**
   * The tree for a RequestChunk. A request passes a test if any of its lines does. A test such as `!=` sees the
   * request's one value instead.
   */
  tree(tree: Predicate | undefined): Predicate | undefined {
    if (!tree || tree.kind === 'time') return tree
    if ('terms' in tree) return { ...tree, terms: tree.terms.map((term) => this.tree(term) as Predicate) }
    if (tree.kind === 'not') return { ...tree, term: this.tree(tree.term) as Predicate }
    const isOfWhole =
      tree.kind === 'test' &&
      (OF_WHOLE_REQUEST.includes(tree.name) || tree.isNegated || tree.conditions[0].operator === '!=')
    if (!isOfWhole) return this.#anyLine(tree)
    this.field(tree.name)
    return tree
  }

  /** The grouping for a RequestChunk. */
  grouping(grouping: Grouping): Grouping {
    const { by, stats, distinct, share } = grouping
    return {
      ...grouping,
      by: by.map((name) => this.field(name)),
      stats: stats && this.field(stats),
      distinct: distinct && this.field(distinct, true),
      share: this.tree(share),
    }
  }

  #anyLine(test: Leaf): Predicate {
    for (const name of test.kind === 'level' ? ['@level'] : namesIn(test)) this.names.add(name)
    const name = `\0test ${this.columns.length}`
    this.columns.push({ name, test })
    return asFieldTest({ name, operand: '' })
  }
}

/** What is done with the requests. */
export interface RequestUse extends Partial<Pick<JoinPlan, 'onLines' | 'givesLineHashes'>> {
  /** Leaves out the logs that have ids, but no method or route, as that of a job's worker does. */
  isOnlyHttp?: boolean
  /** `passing` are those that pass the filter, and `picked` has the row of each of the chunk's requests. */
  take(chunk: RequestChunk, passing: Rows, rows: RequestRows, picked: Int32Array): void
}

function countUnder(counts: Map<string, number>, { source }: JoinedSource, count: number): void {
  if (count > 0) counts.set(source, (counts.get(source) ?? 0) + count)
}

export function hasHttpRequests(rows: RequestRows, released: Int32Array, { kinds }: JoinedSource): boolean {
  return (kinds & Kind.served) !== 0 || released.some((row) => rows.isHttp(row))
}

/**
 * The rows that count as requests within the filter's times, and how many others are left out for having only an id.
 */
export function requestsAmong(
  rows: RequestRows,
  released: Int32Array,
  { since, until }: Filter,
  isOnlyHttp: boolean,
): { picked: Int32Array; others: number } {
  const picked = new Int32Array(released.length)
  let [size, others] = [0, 0]
  for (let index = 0; index < released.length; index++) {
    const row = released[index]
    if (rows.state[row] & State.sequel || rows.start[row] < since || rows.start[row] >= until) continue
    if (isOnlyHttp && !rows.isHttp(row)) others++
    else picked[size++] = row
  }
  return { picked: picked.subarray(0, size), others }
}

/** Runs `use` on the requests that started within the filter's times, and pass the rest of it. */
export async function readRequests(engine: LogEngine, asked: Query, plan: RequestPlan, use: RequestUse): Promise<void> {
  const query = await engine.resolveRelated(asked)
  const { filter, onNote } = query
  const { since, until } = filter
  const predicate = plan.tree(widensMatches(filter) ? treeOf(filter) : filter.predicate)
  const ofRequests = { ...NO_FILTER, since, until, predicate }
  // The scan sees no predicate, so this one tells what may be wrong with it.
  const diagnostics = new Diagnostics(filter)
  const note = (matches: number, compared: RequestLines['compared']): void =>
    diagnostics.noteFindings({ matches, compared, seen: diagnostics.watches().unseen, names: [], unjudged: {} })
  // For the notes, by log: the ids that are of no HTTP request, and the requests that only a counter tells apart.
  const [withoutHttp, byCounter] = [new Map<string, number>(), new Map<string, number>()]
  let [hasLines, hasRows] = [false, false]
  const onRequests: RequestSink = (rows, released, source) => {
    const servesHttp = hasHttpRequests(rows, released, source)
    hasRows = true
    const { picked, others } = requestsAmong(rows, released, filter, servesHttp || use.isOnlyHttp === true)
    countUnder(withoutHttp, source, others)
    if (!servesHttp) countUnder(byCounter, source, picked.filter((row) => rows.ownId[row] < 0).length)
    if (picked.length === 0) return
    const chunk = new RequestChunk(rows, picked, plan.columns, source)
    const { rows: passing } = select(chunk, ofRequests)
    note(passing?.length ?? chunk.count, [...surveyComparisons(chunk, undefined, predicate)])
    use.take(chunk, passing, rows, picked)
  }
  const onLines = (lines: RequestLines, serials: Int32Array): void => {
    hasLines = true
    diagnostics.noteProfile(lines)
    note(0, lines.compared)
    use.onLines?.(lines, serials)
  }
  const { columns, names } = plan
  const overdue = await joinLines(engine, query, {
    ...use,
    columns,
    names: [...names, ...relatedFields(filter)],
    onRequests,
    onLines,
  })
  const error = diagnostics.levelError()
  if (error) throw error
  for (const found of diagnostics.notes().values()) onNote?.(found)
  for (const [source, count] of withoutHttp) onNote?.({ kind: 'ids-without-request', source, count })
  for (const [source, count] of byCounter) onNote?.({ kind: 'requests-by-counter', source, count })
  if (overdue > 0) onNote?.({ kind: 'overdue-requests', count: overdue })
  if (hasLines && !hasRows) onNote?.({ kind: 'no-requests' })
}
