// Finds, in little memory, a set that is sure to hold every value which a given share of the matches have.

import { type Candidates, COUNTED_KINDS, type RowGroupTally } from './field-tally.js'
import { MATCH_SIDE } from './significance.js'

/** Of the share that makes a value frequent, the part below which a row group may leave a value out. */
export const UNREPORTED_PART = 1 / 4

/**
 * Each reported record earns a value a credit, and every match costs all values the share that row groups leave out. A value
 * is forgotten when it is in debt, which only forgives the debt. So a frequent value loses at most a quarter of its
 * records unreported and a quarter in costs, and ends with half in credit.
 */
export class FrequentValues {
  readonly #cost: number
  #matches = 0
  readonly #credits = new Map<string, Record<'values' | 'routes', Map<unknown, number>>>()

  constructor(unreportedShare: number) {
    this.#cost = unreportedShare
  }

  merge({ totals, fields }: RowGroupTally): void {
    this.#matches += totals[MATCH_SIDE]
    for (const [name, tally] of fields) {
      const credits = this.#credits.get(name) ?? { values: new Map(), routes: new Map() }
      this.#credits.set(name, credits)
      for (const kind of COUNTED_KINDS)
        for (const [value, counts] of tally[kind])
          credits[kind].set(value, (credits[kind].get(value) ?? 0) + counts[MATCH_SIDE])
    }
    const cost = this.#cost * totals[MATCH_SIDE]
    for (const [name, { values, routes }] of this.#credits) {
      for (const credits of [values, routes])
        for (const [value, credit] of credits) {
          if (credit <= cost) credits.delete(value)
          else credits.set(value, credit - cost)
        }
      if (values.size + routes.size === 0) this.#credits.delete(name)
    }
  }

  isInCredit(name: string, value: unknown): boolean {
    return this.#credits.get(name)?.values.has(value) === true
  }

  candidates(): Candidates {
    const candidates: Candidates = new Map()
    // It is sure of twice this, which leaves room for rounding.
    const least = this.#cost * this.#matches
    const inCredit = (credits: Map<unknown, number>): Set<unknown> =>
      new Set([...credits].filter(([, credit]) => credit >= least).map(([value]) => value))
    for (const [name, credits] of this.#credits) {
      const [values, routes] = [inCredit(credits.values), inCredit(credits.routes)]
      if (values.size + routes.size > 0) candidates.set(name, { values, routes })
    }
    return candidates
  }
}
