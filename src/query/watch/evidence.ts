// Asks the logs for what makes a finding worth reading: an example, the users that it hit, and what sets it apart.

import { MINUTE, SECOND } from '../../base/units.js'
import { parseJson } from '../../record/json.js'
import type { RecordKeys } from '../../record/profile.js'
import { type CountPlan, type CountRow, countRecords } from '../aggregate/count/count-records.js'
import type { Difference } from '../aggregate/explain/differences.js'
import { explainMatches } from '../aggregate/explain/explain-matches.js'
import type { Grouping } from '../aggregate/groups.js'
import { ERRORS } from '../aggregate/problems/problem-field.js'
import { ProblemTotals } from '../aggregate/problems/tally-problems.js'
import type { LogEngine } from '../engine.js'
import { textOfValue } from '../language/conditions.js'
import { parseQuery } from '../language/parse-query.js'
import { allOf, type Filter, NO_FILTER } from '../language/predicate.js'
import type { Query } from '../query.js'
import { escapedQueryFor, type Finding } from './finding.js'
import { stepOf } from './readings.js'
import { type AlertRedactor, topOfStack } from './redaction.js'
import { mayGroupBySecret, type Rule } from './rules.js'

/** It reads about this many records, however busy the logs are, so that a message is not held up. */
const RECORDS_READ = 60_000
const MIN_SPAN_MS = 2 * SECOND
/** A finding's records are compared with those of at least this long a time, if the logs are not too busy. */
const COMPARED_MS = 5 * MINUTE
const MAX_MARGIN_MS = MINUTE
const MAX_SHOWN_REQUESTS = 3
/** The errors that make a good example. One that has a status and no stack only says that its request failed. */
const TELLING_ERRORS = allOf([ERRORS, parseQuery('query', 'exists(@error) or not exists(@status)')])
const EXAMPLE_FIELDS = ['@message', '@method', '@route', '@status', '@duration']

export interface Evidence {
  example?: string
  users?: number
  /** Only a part of the finding's time was read, so there may be more users. */
  isPartial?: boolean
  differences?: Difference[]
  /** For a finding about requests: a query that selects a line of each, or else of a few of them. */
  linesOfRequests?: string
  /** Why the rest is missing. */
  failure?: unknown
}

/** The range of times to read for a finding, and whether that is only a part of its own. */
function rangeOf(
  { kind, time, since = time }: Finding,
  sent: number,
  span: number,
): Pick<Filter, 'since' | 'until'> & { isPartial: boolean } {
  // A new error is counted until its message goes, and may have been logged only once, so what is read starts with it.
  if (kind === 'new-error')
    return { since, until: Math.min(sent, since + span) + SECOND, isPartial: since + span < sent }
  // A spike is found at the end of a step, and a rule counts whole seconds.
  const until = kind === 'spike' ? stepOf(time) : time + SECOND
  return { since: Math.max(since, time - span), until, isPartial: time - span > since }
}

export class Investigator {
  readonly #engine: LogEngine
  readonly #query: Query
  readonly #redactor: AlertRedactor

  /** Damage and notes are left out, since they were told when the watcher read the records. */
  constructor(engine: LogEngine, query: Query, redactor: AlertRedactor) {
    this.#engine = engine
    this.#query = { ...query, onDamage: (): void => {}, onNote: undefined, onProgress: undefined, mayBeEmpty: true }
    this.#redactor = redactor
  }

  #queryFor(filter: Partial<Filter>, signal: AbortSignal | undefined = this.#query.signal): Query {
    const { keys } = this.#query.filter
    return { ...this.#query, signal, filter: { ...NO_FILTER, keys, relatedMargin: MAX_MARGIN_MS, ...filter } }
  }

  async #count(query: Query, grouping: Grouping, countsRequests: boolean, top: number = Infinity): Promise<CountRow[]> {
    const plan: CountPlan = {
      grouping,
      countsRequests,
      top,
      sort: undefined,
      measures: [grouping.distinct ? 'distinct' : 'count'],
    }
    return [...(await countRecords(this.#engine, query, plan)).rows]
  }

  /** The values of the groups that a rule has in a range of times. */
  async groupsOf(rule: Rule, since: number, until: number, groupKeys: RecordKeys): Promise<unknown[][]> {
    const { predicate, grouping, countsRequests } = rule
    const query = this.#queryFor({ since, until, predicate, ...(mayGroupBySecret(rule) && { keys: groupKeys }) })
    const rows = await this.#count(query, { by: grouping.by }, countsRequests)
    return rows.map(({ value, values }) => values ?? [value])
  }

  /** `sent` is when the message goes. If the signal ends it early, it gives what it has found by then. */
  async investigate(finding: Finding, sent: number, recordsPerMs: number, signal: AbortSignal): Promise<Evidence> {
    const { state, count, example, isOverflow } = finding
    if (state === 'resolved' || finding.isOfAbsence || finding.since === undefined || isOverflow) return { example }
    const span = Math.max(MIN_SPAN_MS, RECORDS_READ / recordsPerMs)
    const { since, until, isPartial } = rangeOf(finding, sent, span)
    const evidence: Evidence = { example, isPartial }
    try {
      const filter = {
        since,
        until,
        predicate: parseQuery('query', finding.query),
        relatedMargin: Math.min(MAX_MARGIN_MS, span / 4),
      }
      await this.#findRecords(finding, this.#queryFor(filter, signal), evidence)
      // A cause shows better in more records, so this takes in those that came while the message waited.
      const end = Math.max(until, Math.min(sent, until + span / 2))
      const compared = { ...filter, since: Math.min(since, end - Math.min(span, COMPARED_MS)), until: end }
      if (filter.predicate && count > 1) evidence.differences = await this.#explain(finding, compared, signal)
    } catch (error) {
      evidence.failure = error
    }
    return evidence
  }

  /** Any field may be what sets the records apart, so this reads them redacted. */
  async #explain(
    { among, isOfRequests }: Finding,
    filter: Partial<Filter>,
    signal: AbortSignal,
  ): Promise<Difference[]> {
    const keys = { ...this.#query.filter.keys, redact: this.#redactor.rules }
    const query = this.#queryFor({ ...filter, keys, related: isOfRequests ? [] : ['@request'] }, signal)
    const plan = { among: parseQuery('among', among ?? ''), comparesRequests: isOfRequests, top: Infinity }
    return (await explainMatches(this.#engine, query, plan)).rows
  }

  /** Adds the users and an example to the evidence. */
  async #findRecords({ isOfRequests, query: text }: Finding, asked: Query, evidence: Evidence): Promise<void> {
    const usersIn = async (query: Query, countsRequests: boolean): Promise<number | undefined> =>
      (await this.#count(query, { by: [], distinct: '@user' }, countsRequests))[0]?.distinct
    const query = isOfRequests ? await this.#linesOfRequests(text, asked, evidence) : asked
    const whole = await this.#engine.resolveRelated({ ...query, filter: { ...query.filter, related: ['@request'] } })
    evidence.users = await (isOfRequests ? usersIn(asked, true) : usersIn(whole, false))
    if (evidence.example !== undefined) return
    const example = (await this.#commonestError(whole)) ?? (await this.#lastRecord(query))
    evidence.example = example && topOfStack(this.#redactor.inText(example))
  }

  /** A query about requests may test fields that are on different lines. It is then replaced by a few requests' ids. */
  async #linesOfRequests(text: string, query: Query, evidence: Evidence): Promise<Query> {
    const [lines] = await this.#count(query, { by: [] }, false)
    const rows = lines?.count ? [] : await this.#count(query, { by: ['@request'] }, true, MAX_SHOWN_REQUESTS)
    const ids = rows.flatMap(({ value }) => (typeof value === 'string' ? escapedQueryFor('@request', value) : []))
    if (lines?.count) evidence.linesOfRequests = text
    if (ids.length === 0) return query
    evidence.linesOfRequests = ids.join(' or ')
    return { ...query, filter: { ...query.filter, predicate: parseQuery('query', evidence.linesOfRequests) } }
  }

  async #commonestError(query: Query): Promise<string | undefined> {
    const totals = new ProblemTotals({ baselineEnd: -Infinity, givesHits: false, givesLatest: true })
    await this.#engine.aggregate({ ...query, filter: { ...query.filter, required: TELLING_ERRORS } }, totals)
    const [commonest] = [...totals.tallies.values()].sort((a, b) => Number(b.current?.count) - Number(a.current?.count))
    return commonest?.latest?.text
  }

  async #lastRecord(query: Query): Promise<string | undefined> {
    const [run] = await this.#engine.lastRecords({ ...query, fields: EXAMPLE_FIELDS }, 1)
    const values = run?.selected.fields?.[run.from].map((json) => json && textOfValue(parseJson(json)))
    const [message, method, route, status, duration] = values ?? []
    const request = [method, route, status, duration && `${Math.round(Number(duration))} ms`].filter(Boolean).join(' ')
    return [message, request].filter(Boolean).join('\n') || undefined
  }
}
