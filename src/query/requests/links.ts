// Links the rows that one request has in several services, by the ids that it passed on.

import { addToList } from '../../base/maps.js'
import { SECOND } from '../../base/units.js'
import { HashTable } from '../hash-table.js'
import { Origin } from './ids.js'
import { MAX_OPEN_MS } from './join.js'

/** How far two hosts' clocks may differ. It counts only where no request was open at the very time. */
const CLOCK_SKEW_MS = SECOND

/** A row that has a counter, or one line that was passed a counter. */
export interface CounterUse {
  node: number
  counter: number
  /** Of the name that it is under. */
  origin: number
  /** Hashes of its log's name with and without its folder, and of its process. The last is 0 if it names none. */
  source: number
  service: number
  process: number
  from: number
  /** Infinity if it never ended. */
  to: number
  /** Whether it is a request that was served over HTTP. */
  isHttp: boolean
}

/** A use of a counter that could not be given to one request, and the requests that it may belong to. */
export interface Doubt {
  node: number
  candidates: number[]
}

function wasOpen({ from, to }: CounterUse, use: CounterUse, skew: number): boolean {
  return use.from >= from - skew && (use.to < Infinity ? use.to : use.from) <= Math.min(to, from + MAX_OPEN_MS) + skew
}

/** Sets of nodes, which are numbered from 0. */
export class Links {
  readonly doubts: Doubt[] = []
  /** For each node, its parent plus one, or 0. */
  #parents = new Int32Array(1024)
  readonly #nodeOfId = new HashTable()

  /** The node that stands for the whole set. */
  rootOf(node: number): number {
    const parents = this.#parents
    let root = node
    while (parents[root] > 0) root = parents[root] - 1
    for (let step = node; step !== root; ) {
      const next = parents[step] - 1
      parents[step] = root + 1
      step = next
    }
    return root
  }

  link(node: number, other: number): void {
    const [first, second] = [this.rootOf(node), this.rootOf(other)]
    if (first === second) return
    const later = Math.max(first, second)
    if (later >= this.#parents.length) {
      const larger = new Int32Array(2 * later)
      larger.set(this.#parents)
      this.#parents = larger
    }
    this.#parents[later] = Math.min(first, second) + 1
  }

  /** For a trace id or a random id, which means one request everywhere. */
  addId(node: number, id: number): void {
    const other = this.#nodeOfId.get(id)
    if (other < 0) this.#nodeOfId.set(id, node)
    else this.link(node, other)
  }

  /**
   * Links each use to the request that issued its counter, if only one had that open at the time. Where no log shows a
   * request with a counter, the `loose` rows that have it may be its issuers. Gives the lines that stay with their rows.
   */
  addCounters(issuers: CounterUse[], loose: CounterUse[], passed: CounterUse[]): CounterUse[] {
    const byCounter = new Map<number, CounterUse[]>()
    for (const issuer of issuers) addToList(byCounter, issuer.counter, issuer)
    for (const row of loose) if (!byCounter.get(row.counter)?.[0].isHttp) addToList(byCounter, row.counter, row)
    const resolve = (use: CounterUse): boolean => this.#resolve(use, byCounter.get(use.counter))
    // A service that logs a passed counter as its request's id may pass it on in turn, so requests come first.
    for (const use of [...issuers, ...passed]) if (use.isHttp) resolve(use)
    return passed.filter((use) => !use.isHttp && !resolve(use))
  }

  /** False if the counter is taken for one that the use's own process issued. */
  #resolve(use: CounterUse, issuers: CounterUse[] = []): boolean {
    const isSameLogger = ({ source, process }: CounterUse): boolean => source === use.source && process === use.process
    const others = issuers.filter((issuer) => !isSameLogger(issuer))
    if (others.length === 0) return false
    const exact = others.filter((issuer) => wasOpen(issuer, use, 0))
    const open = exact.length > 0 ? exact : others.filter((issuer) => wasOpen(issuer, use, CLOCK_SKEW_MS))
    // One process may write to two logs.
    const own = open.find(({ process }) => process !== 0 && process === use.process)
    if (own) this.link(use.node, own.node)
    if (own) return true
    const mayBeOwn = use.origin !== Origin.header && (use.isHttp || issuers.some(isSameLogger))
    // Another copy of the same service counts for itself.
    const isCaller = ({ service }: CounterUse): boolean =>
      service !== use.service || !(mayBeOwn || use.origin === Origin.issued)
    const isSure = ({ origin }: CounterUse): boolean =>
      !mayBeOwn || (origin === Origin.issued && use.origin !== Origin.issued)
    const callers = open.filter(isCaller)
    const roots = new Set(callers.filter(isSure).map(({ node }) => this.rootOf(node)))
    if (roots.size === 1) this.link(use.node, [...roots][0])
    if (roots.size === 1) return true
    const isPassed = roots.size > 1 || (!mayBeOwn && others.some(isCaller))
    const earlier = (): CounterUse[] =>
      others.filter((issuer) => isCaller(issuer) && wasOpen({ ...issuer, to: Infinity }, use, CLOCK_SKEW_MS))
    // Two services that count alike are often a moment apart, so a request of its own must lie within the other's.
    const candidates =
      mayBeOwn && use.isHttp ? exact.filter(isCaller) : callers.length > 0 || mayBeOwn ? callers : earlier()
    if (isPassed || candidates.length > 0)
      this.doubts.push({ node: use.node, candidates: candidates.map(({ node }) => node) })
    return isPassed
  }
}
