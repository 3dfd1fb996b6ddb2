// How long each route of a service usually takes. One route may take a hundred times as long as another, so a request
// is slow only against its own.

import { hashOfText } from '../hash-table.js'
import { allOfQueries } from '../language/query-text.js'
import { escapedQueryFor } from './finding.js'
import { type Counts, Latency, SLOWNESS } from './indicators.js'

/** A route that has been seen in fewer steps is judged against the whole service. */
const MIN_STEPS = 5
/** In each step, the usual duration moves by this part of the way, and by no more than if it had doubled or halved. */
const SETTLED_STEPS = 100
const MAX_ROUTES = 200
/** At each step, a route's earlier slow requests count for this much less. */
const FADING = 0.9
const WHOLE_SERVICE = ''

/** By a hash of each route, since the state holds no log text: the mean logarithm of its durations, and its steps. */
export type UsualSpeeds = Map<number, { log: number; steps: number }>

/** By route, or under the empty text for requests with none. */
export type Durations = Map<string, number[]>

export class RouteSpeeds {
  readonly #usual: UsualSpeeds
  /** The step that has not ended yet. */
  readonly #open = new Map<string, { logs: number; count: number }>()
  readonly #slowLately = new Map<string, number>()

  constructor(usual: UsualSpeeds) {
    this.#usual = usual
  }

  #isKnown(route: string): boolean {
    return Number(this.#usual.get(hashOfText(route))?.steps) >= MIN_STEPS
  }

  /** In milliseconds, the duration past which a request is slow, and very slow. */
  #limitsOf(route: string): number[] {
    const usual = Math.expm1(Number(this.#usual.get(hashOfText(route))?.log))
    return SLOWNESS.map(({ times, plusMs }) => Math.round(Math.max(times * usual, usual + plusMs)))
  }

  /** Adds some requests to the counts of the open step. */
  count(durations: Durations, counts: Counts): void {
    for (const [route, own] of durations) {
      const logs = own.reduce((sum, duration) => sum + Math.log1p(duration), 0)
      for (const name of new Set([route, WHOLE_SERVICE])) {
        const open = this.#open.get(name) ?? { logs: 0, count: 0 }
        this.#open.set(name, { logs: open.logs + logs, count: open.count + own.length })
      }
      const known = [route, WHOLE_SERVICE].find((name) => this.#isKnown(name))
      if (known === undefined) continue
      const [slow, verySlow] = this.#limitsOf(known).map((limit) => own.filter((duration) => duration > limit).length)
      counts[Latency.timed] += own.length
      counts[Latency.slow] += slow
      counts[Latency.verySlow] += verySlow
      if (slow > 0) this.#slowLately.set(known, (this.#slowLately.get(known) ?? 0) + slow + verySlow)
    }
  }

  /** Nothing is learnt from a step that is part of a spike. */
  endStep(isUsual: boolean): void {
    for (const [route, { logs, count }] of isUsual ? this.#open : []) {
      const { log, steps } = this.#usual.get(hashOfText(route)) ?? { log: logs / count, steps: 0 }
      const most = steps < MIN_STEPS ? Infinity : Math.LN2
      const change = Math.max(-most, Math.min(most, logs / count - log))
      this.#usual.set(hashOfText(route), { log: log + change / (steps + 1), steps: Math.min(SETTLED_STEPS, steps + 1) })
    }
    this.#open.clear()
    for (const [route, slow] of this.#slowLately) {
      if (slow < 0.01) this.#slowLately.delete(route)
      else this.#slowLately.set(route, slow * FADING)
    }
    if (this.#usual.size <= 2 * MAX_ROUTES) return
    const byUse = [...this.#usual].sort(([, a], [, b]) => b.steps - a.steps)
    for (const [key] of byUse.slice(MAX_ROUTES)) this.#usual.delete(key)
  }

  /** Queries for the slow requests of the route that has had the most lately, and for all of that route's. */
  worstRoute(slowness: number): { query: string; among: string } {
    const [[route] = [WHOLE_SERVICE]] = [...this.#slowLately].sort(([, a], [, b]) => b - a)
    const ofRoute = route === WHOLE_SERVICE ? '' : escapedQueryFor('@route', route)
    const slow = `@duration>${this.#limitsOf(route)[slowness] || 0}`
    return { query: allOfQueries([ofRoute, slow]), among: allOfQueries([ofRoute, 'exists(@duration)']) }
  }
}
