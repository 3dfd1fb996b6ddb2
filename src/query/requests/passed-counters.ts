// Finds the request that issued a counter which another log has. Each process counts for itself, so only the time
// tells.

import { partitionPoint } from '../../base/arrays.js'
import { addToList } from '../../base/maps.js'
import { SECOND } from '../../base/units.js'
import { MAX_OPEN_MS, ROUNDING_MS } from './belonging.js'
import { type CounterSpan, Role } from './counter-spans.js'
import { Origin } from './ids.js'
import type { Links } from './links.js'

/** How far two hosts' clocks may differ. It counts only where no request was open at the very time. */
const CLOCK_SKEW_MS = 20
/** Likewise, where a log shows no start or end, so that the request was open for longer than its lines show. */
const UNSEEN_MS = SECOND
/** With more requests of one number in the way, the counter is in doubt. */
const MAX_ISSUERS_TRIED = 200

/** A use of a counter that could not be given to one request, and the requests that it may belong to. */
export interface Doubt {
  node: number
  candidates: number[]
}

function endOf({ from, to }: CounterSpan): number {
  return Math.min(to, from + MAX_OPEN_MS)
}

/** Some rows that have one counter, in the order of their starts. */
class Issuers {
  readonly rows: CounterSpan[]
  /** For each, the latest end so far. */
  readonly #reaches: number[] = []

  constructor(rows: CounterSpan[]) {
    this.rows = rows.filter(({ from }) => !Number.isNaN(from)).sort((a, b) => a.from - b.from)
    for (const row of this.rows) this.#reaches.push(Math.max(endOf(row), this.#reaches.at(-1) ?? -Infinity))
  }

  /** How many started up to this time. */
  countUpTo(time: number): number {
    return partitionPoint(this.rows, ({ from }) => from <= time)
  }

  /** Those that were open, give or take the slack. Undefined if there are too many to tell. */
  openAt(time: number, slack: number): CounterSpan[] | undefined {
    const open: CounterSpan[] = []
    const count = this.countUpTo(time + slack)
    for (let at = count - 1; at >= 0 && this.#reaches[at] + slack >= time; at--) {
      if (count - at > MAX_ISSUERS_TRIED) return undefined
      if (endOf(this.rows[at]) + slack >= time) open.push(this.rows[at])
    }
    return open
  }

  /** The last that started by this time and passes the test, among the nearest. */
  lastBefore(time: number, test: (row: CounterSpan) => boolean): CounterSpan | undefined {
    const count = this.countUpTo(time)
    return this.rows.slice(Math.max(0, count - MAX_ISSUERS_TRIED), count).findLast(test)
  }
}

/** Resolves the uses of one counter. */
class PassedCounter {
  readonly doubts: Doubt[] = []
  readonly #links: Links
  readonly #issuers: Issuers
  readonly #byKey: Map<number, Issuers>

  constructor(links: Links, issuers: CounterSpan[]) {
    const lists = new Map<number, CounterSpan[]>()
    for (const issuer of issuers) addToList(lists, issuer.key, issuer)
    this.#links = links
    this.#issuers = new Issuers(issuers)
    this.#byKey = new Map(Array.from(lists, ([key, list]) => [key, new Issuers(list)]))
  }

  /** Links the use to the request that it is part of. One that is its own process's stays with its row. */
  resolve(use: CounterSpan): void {
    if (this.#resolveIfPassed(use)) return
    this.#links.link(use.node, use.row)
    // The join lets go of a request in the end, but a later line of the same process is still that request's.
    const earlier = this.#byKey.get(use.key)?.lastBefore(use.from, ({ node }) => node !== use.row)
    if (!earlier || (use.isHttp && !(use.fingerprint !== 0 && use.fingerprint === earlier.fingerprint))) return
    if (earlier.isHttp) this.#links.link(use.node, earlier.node)
    else this.#doubt(use, [earlier])
  }

  #doubt({ node }: CounterSpan, candidates: CounterSpan[]): void {
    this.doubts.push({ node, candidates: candidates.map((candidate) => candidate.node) })
  }

  /** If it came from another log, this links it or records a doubt, and gives true. */
  #resolveIfPassed(use: CounterSpan): boolean {
    const issuers = this.#issuers
    if (issuers.rows.length === 0) return false
    const mayBeOwn = use.origin !== Origin.header && (use.isHttp || this.#byKey.has(use.key))
    // Two services that count alike are often a moment apart, so a request that may be its own must lie within the
    // other.
    const isWithin = (issuer: CounterSpan): boolean =>
      !mayBeOwn || !(use.to < Infinity && use.to > issuer.to + CLOCK_SKEW_MS)
    const isOther = ({ service, process }: CounterSpan): boolean => service !== use.service || process !== use.process
    const openWithin = (slack: number): CounterSpan[] | undefined =>
      issuers.openAt(use.from, slack)?.filter((issuer) => isOther(issuer) && isWithin(issuer))
    const exact = openWithin(ROUNDING_MS)
    const open = exact?.length === 0 ? openWithin(issuers.rows[0].isHttp ? CLOCK_SKEW_MS : UNSEEN_MS) : exact
    // One process may write to two logs.
    const own = open?.find(({ process }) => process !== 0 && process === use.process)
    const isCaller = (issuer: CounterSpan): boolean => {
      // Another copy of the same service counts for itself.
      if (issuer.service === use.service) return isOther(issuer) && !mayBeOwn && use.origin !== Origin.issued
      return !(mayBeOwn && use.origin === Origin.issued && issuer.origin !== Origin.issued)
    }
    const callers = own ? [own] : (open?.filter(isCaller) ?? [])
    const sure = callers.filter(
      ({ origin }) => own || !mayBeOwn || (origin === Origin.issued && use.origin !== Origin.issued),
    )
    const roots = new Set(sure.map(({ node }) => this.#links.rootOf(node)))
    if (roots.size === 1) {
      this.#links.link(use.node, sure[0].node)
      return true
    }
    const nearest = mayBeOwn || callers.length > 0 ? undefined : issuers.lastBefore(use.from + UNSEEN_MS, isCaller)
    const isUnsure = roots.size > 1 || (!mayBeOwn && (nearest !== undefined || !open || use.origin !== Origin.issued))
    if (isUnsure || callers.length > 0)
      this.#doubt(use, nearest && use.from - nearest.from < MAX_OPEN_MS ? [nearest] : callers)
    return isUnsure
  }
}

/** Links each of one counter's spans to the request that it is part of, and gives those that stay in doubt. */
export function resolveCounter(links: Links, spans: CounterSpan[]): Doubt[] {
  const having = (wanted: Role): CounterSpan[] => spans.filter(({ role }) => role === wanted)
  const requests = having(Role.issuer)
  // Where no log shows a request with this counter, the loose rows that have it may be its issuers.
  const counter = new PassedCounter(links, requests.length > 0 ? requests : having(Role.looseRow))
  // A service that logs a passed counter as its request's id may pass it on in turn, so requests come first.
  for (const use of [...requests, ...having(Role.passed), ...having(Role.looseLine)]) counter.resolve(use)
  return counter.doubts
}
