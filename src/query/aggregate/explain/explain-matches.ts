// What sets the matches apart from comparable records. One reading counts all fields on both sides, and a second the most
// telling traits in pairs. That also counts the frequent values of fields that have very many, so it has to guess which
// traits will be chosen. Only a wrong guess takes a third.

import type { LogEngine } from '../../engine.js'
import {
  allOf,
  type Filter,
  leavesIn,
  NO_FILTER,
  namesIn,
  type Predicate,
  withRelatedMargin,
} from '../../language/predicate.js'
import { type Query, withoutRepeatedReports } from '../../query.js'
import type { Aggregate } from '../aggregate.js'
import { GroupTotals } from '../count/group-totals.js'
import { type Difference, DifferenceRanking } from './differences.js'
import { SEARCH_LIMITS, type TallyJob } from './field-tally.js'
import { FieldTotals, MAX_EXPLAINED_FIELDS, UNREPORTED_PART } from './field-totals.js'
import { Overlaps } from './overlaps.js'
import {
  COMPARABLE_MARK,
  type Comparison,
  havingLevel,
  havingTestedFields,
  MATCHING_MARK,
  RequestTable,
} from './sides.js'
import { addBySide, type BySide, MATCH_SIDE, MIN_SHARE_GAP } from './significance.js'
import { chooseSuspects, likelyTraits, type Suspect, type SuspectRules, type Trait } from './traits.js'
import type * as WholeRequests from './whole-requests.js'

export interface ExplainPlan {
  /** The records to compare. By default they are those that have the tested fields. */
  among: Predicate | undefined
  top: number
  /** Each request in each service, and not records. */
  comparesRequests?: boolean
}

export interface Explanation {
  /** What is counted: records, or with `related` or `requests`, the requests that they belong to. */
  unit: 'record' | 'request'
  matches: number
  /** How many are comparable, and do not match. */
  baseline: number
  /** The likeliest cause first. It is empty if there is no real difference. */
  rows: Difference[]
}

/** What one line of a request says is a small share of the request's records. */
const MIN_SHARE_OF_RELATED_RECORDS = 0.002

/** Loaded on use, since start-up is much of a query's time. */
function wholeRequests(): typeof WholeRequests {
  return require('./whole-requests.js')
}

class Explainer {
  readonly #engine: LogEngine
  readonly #query: Query
  readonly #among: Predicate | undefined
  readonly #comparesRequests: boolean
  /** Emptied if no match has an id. */
  #related: string[]
  /** The query's times alone, which bound both sides. */
  readonly #period: Filter
  /** The rest of the query. */
  readonly #matching: Predicate | undefined
  #watchedIds: Filter['watchedIds']

  constructor(engine: LogEngine, query: Query, { among, comparesRequests = false }: ExplainPlan) {
    const { since, until, predicate, keys, relatedMargin } = query.filter
    this.#engine = engine
    this.#query = withoutRepeatedReports(query)
    this.#among = among
    this.#comparesRequests = comparesRequests
    this.#related = comparesRequests ? ['@request'] : query.filter.related
    this.#period = { ...NO_FILTER, keys, since, until, relatedMargin }
    this.#matching = predicate
  }

  async explain(): Promise<Explanation> {
    const comparable = this.#among ?? havingTestedFields(this.#matching)
    const requests = await this.#markRequests(comparable)
    const isWithin = this.#among !== undefined
    let comparison: Comparison = { matching: this.#matching, comparable, isWithin, requests }
    let tally = await this.#tally(comparison)
    if (tally.totals[MATCH_SIDE] === 0 && comparison.isWithin) {
      comparison = { ...comparison, isWithin: false }
      tally = await this.#tally(comparison)
    }
    const { totals, fields, hasDroppedFields } = tally
    // The filter's own scan knows what may be wrong with it.
    if (totals[MATCH_SIDE] === 0 && !requests)
      await this.#scan(this.#matchesInPeriod(), new GroupTotals({ by: [] }), true)
    if (hasDroppedFields) this.#query.onNote?.({ kind: 'too-many-fields', max: MAX_EXPLAINED_FIELDS })
    if (tally.tooLarge !== undefined)
      this.#query.onNote?.({ kind: 'field-too-large', field: tally.tooLarge, limits: SEARCH_LIMITS })
    const guessed = await this.#completeTally(comparison, tally)
    const units = requests && guessed ? guessed.totals : totals
    const suspects = chooseSuspects(fields, this.#rules(totals, units))
    return this.#rank(comparison, suspects, units, fields.size, guessed)
  }

  #rules(totals: BySide, units: BySide): SuspectRules {
    const texts = leavesIn(this.#matching).flatMap((leaf) => ('text' in leaf ? leaf.text : []))
    return {
      units,
      leastCount: Math.max(this.#frequentShare * totals[MATCH_SIDE], MIN_SHARE_GAP * units[MATCH_SIDE]),
      texts: texts.map((text) => text.toLowerCase()),
    }
  }

  /** Counts what the first reading could not: the candidates, and the requests. Gives what else it counted meanwhile. */
  async #completeTally(comparison: Comparison, tally: FieldTotals): Promise<Overlaps | undefined> {
    const { job, fields, totals } = tally
    const candidates = tally.takeUncounted()
    if (candidates.size === 0) return comparison.requests && this.#countTogether(comparison, [])
    const recount = new FieldTotals({ ...job, candidates, mayPassOver: false })
    const traits = comparison.requests ? [] : likelyTraits(fields, candidates, this.#rules(totals, totals))
    const overlaps = await this.#countTogether(comparison, traits, recount)
    tally.complete(recount)
    return overlaps
  }

  /** Symptoms are never combined, and their columns are the dearest to read, so they keep the counts that they have. */
  async #rank(
    comparison: Comparison,
    suspects: Suspect[],
    units: BySide,
    fieldCount: number,
    guessed?: Overlaps,
  ): Promise<Explanation> {
    const hasPairs = suspects.filter(({ isSymptom }) => !isSymptom).length > 1
    const keepsCounts = ({ isSymptom, isCounted }: Suspect): boolean =>
      isCounted && !comparison.requests && (isSymptom || !hasPairs)
    const [counted, others] = [suspects.filter(keepsCounts), suspects.filter((suspect) => !keepsCounts(suspect))]
    const traits = others.map(({ trait }) => trait)
    const known = traits.length > 0 ? guessed?.narrowedTo(traits) : new Overlaps(comparison, [])
    const overlaps = known ?? (await this.#countTogether(comparison, traits))
    if (traits.length === 0) addBySide(overlaps.totals, units)
    // The log has grown meanwhile, and all shares must be of the same records.
    if (counted.length > 0 && String(overlaps.totals) !== String(units)) {
      const stale = suspects.map((suspect) => ({ ...suspect, isCounted: false }))
      return this.#rank(comparison, stale, units, fieldCount)
    }
    for (const { counts } of counted) overlaps.addCounted(counts)
    const [baseline, matches] = overlaps.totals
    const rows = new DifferenceRanking([...others, ...counted], overlaps, fieldCount).rows()
    return { unit: this.#related.length > 0 ? 'request' : 'record', matches, baseline, rows }
  }

  async #markRequests(comparable: Predicate | undefined): Promise<Comparison['requests']> {
    if (this.#related.length === 0) return undefined
    if (this.#comparesRequests) return wholeRequests().joinedRequests(this.#engine, this.#query, comparable)
    const table = this.#related.includes('@request')
      ? await wholeRequests().linkedRequests(this.#engine, this.#query)
      : new RequestTable(this.#related)
    await this.#scan(this.#matchesInPeriod(), table.marker(MATCHING_MARK, true), true)
    if (table.counters.size > 0) this.#watchedIds = { names: this.#related, ids: table.counters }
    const { size, withoutId: count } = table
    if (count > 0) this.#query.onNote?.({ kind: 'matches-without-id', count, names: this.#related, isAll: size === 0 })
    if (size === 0) {
      this.#related = []
      return undefined
    }
    const predicate = this.#among ?? allOf([comparable, havingLevel(this.#matching)])
    await this.#scan({ ...this.#period, predicate }, table.marker(COMPARABLE_MARK), this.#among !== undefined)
    return table.slots
  }

  /** What is read for both sides. Records that a level cannot judge are left out here, so that a note counts them. */
  #scanned({ requests }: Comparison): Filter {
    return requests ? withRelatedMargin(this.#period) : { ...this.#period, predicate: havingLevel(this.#matching) }
  }

  #matchesInPeriod(): Filter {
    return { ...this.#period, predicate: this.#matching }
  }

  get #frequentShare(): number {
    return this.#related.length > 0 ? MIN_SHARE_OF_RELATED_RECORDS : MIN_SHARE_GAP
  }

  async #tally(comparison: Comparison): Promise<FieldTotals> {
    const job = this.#tallyJob(comparison)
    const names = this.#comparesRequests ? [] : [this.#matching, this.#among].flatMap(namesIn)
    const filter = this.#scanned(comparison)
    const watching = { ...filter, watchedIds: this.#watchedIds }
    const quick = await this.#scan(watching, new FieldTotals({ ...job, mayPassOver: true }, names), true)
    return quick.settlePassedOver(this.#frequentShare) ? quick : this.#scan(filter, new FieldTotals(job))
  }

  #tallyJob(comparison: Comparison): TallyJob {
    const tested = [
      ...namesIn(this.#matching),
      ...leavesIn(this.#matching, 'level').map(() => '@level'),
      ...(comparison.isWithin ? [] : namesIn(this.#among)),
      ...this.#related,
    ]
    return { kind: 'tally', comparison, tested, minShare: this.#frequentShare * UNREPORTED_PART }
  }

  async #countTogether(comparison: Comparison, traits: Trait[], recount?: FieldTotals): Promise<Overlaps> {
    const overlaps = await this.#scan(this.#scanned(comparison), new Overlaps(comparison, traits, recount))
    overlaps.finish()
    return overlaps
  }

  /** Notes are for the filters that the user wrote. */
  async #scan<Sum extends Aggregate<never>>(filter: Filter, sum: Sum, givesNotes: boolean = false): Promise<Sum> {
    await this.#engine.aggregate({ ...this.#query, filter, onNote: givesNotes ? this.#query.onNote : undefined }, sum)
    return sum
  }
}

/** The query's predicate gives the matches, and its times bound both sides. */
export async function explainMatches(engine: LogEngine, query: Query, plan: ExplainPlan): Promise<Explanation> {
  engine.holdPipes('explain')
  const explanation = await new Explainer(engine, query, plan).explain()
  return { ...explanation, rows: explanation.rows.slice(0, plan.top) }
}
