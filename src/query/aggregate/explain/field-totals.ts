// Adds up the counts of fields over many row groups, in bounded memory.

import { compareTexts } from '../../../base/text.js'
import { splitsOf } from '../../../record/paths.js'
import type { Aggregate } from '../aggregate.js'
import {
  type Candidates,
  COUNTED_KINDS,
  type CountedKind,
  type FieldTally,
  forgetValue,
  MAX_COUNTED_VALUES,
  type RowGroupTally,
  type TallyJob,
} from './field-tally.js'
import { addBySide, type BySide, countUnder, MATCH_SIDE } from './significance.js'
import { addOpenings, openingOf } from './sketches.js'

export const MAX_EXPLAINED_FIELDS = 2000
const MAX_HELD_VALUES = 20_000

/** Of the share that makes a value frequent, the part below which a row group may leave a value out. */
export const UNREPORTED_PART = 1 / 4

/** Where keys are data there is no end to the names, and those are the longer ones. */
function shortestNameFirst(a: string, b: string): number {
  return a.length - b.length || compareTexts(a, b)
}

/** Adds up the tallies of many row groups. A name that is dropped can never come back, so the counts that stay are whole. */
export class FieldTotals implements Aggregate<RowGroupTally> {
  readonly job: TallyJob
  readonly names: string[]
  readonly totals: BySide = [0, 0]
  readonly fields = new Map<string, FieldTally>()
  hasDroppedFields = false
  /** The name of the first field or log that was too large to search. */
  tooLarge: string | undefined
  readonly #frequent: FrequentValues

  constructor(job: TallyJob, names: string[] = []) {
    this.job = job
    this.names = names
    this.#frequent = new FrequentValues(job.minShare)
  }

  /** Takes out the values and routes that may be frequent, and whose counts are not whole. */
  takeUncounted(): Candidates {
    const uncounted: Candidates = new Map()
    const candidates = this.#frequent.candidates()
    for (const [name, { isPartial, values: counted, forgotten }] of this.fields) {
      const isUnsure = (value: unknown): boolean => forgotten?.[openingOf(value)] === 1
      for (const value of forgotten ? counted.keys() : []) if (isUnsure(value)) counted.delete(value)
      const values = new Set([...(candidates.get(name)?.values ?? [])].filter(isUnsure))
      const routes = new Set(isPartial.routes ? candidates.get(name)?.routes : [])
      if (values.size + routes.size > 0) uncounted.set(name, { values, routes })
    }
    return uncounted
  }

  /** Puts them back, from another reading. */
  complete({ fields, totals }: FieldTotals): void {
    const hasGrown = String(totals) !== String(this.totals)
    for (const [name, tally] of this.fields) {
      tally.needsRecount ||= hasGrown
      for (const kind of COUNTED_KINDS)
        for (const [value, counts] of fields.get(name)?.[kind] ?? []) tally[kind].set(value, counts)
    }
  }

  /** Whether the counts will do, though some values went unread: no field that this share of the matches have lacks any. */
  settlePassedOver(share: number): boolean {
    const isPassedOver = (name: string): boolean => this.fields.get(name)?.isPassedOver === true
    for (const [name, tally] of this.fields) {
      // What went unread may have been a list with this field in it.
      const mayBeInList = [...splitsOf(name)].some(([start]) => isPassedOver(start))
      tally.needsRecount ||= mayBeInList
      if ((mayBeInList || tally.isPassedOver) && tally.present[MATCH_SIDE] >= share * this.totals[MATCH_SIDE])
        return false
    }
    return true
  }

  merge(rowGroup: RowGroupTally): void {
    this.#frequent.merge(rowGroup)
    addBySide(this.totals, rowGroup.totals)
    this.tooLarge ??= rowGroup.tooLarge
    for (const [name, tally] of rowGroup.fields) {
      const sum = this.fields.get(name)
      if (sum) addTally(sum, tally)
      else this.fields.set(name, tally)
    }
    // A query sees the values that were not counted, and so may select other records.
    if (this.tooLarge !== undefined) for (const tally of this.fields.values()) tally.needsRecount = true
    this.#forgetValues()
    if (this.fields.size <= MAX_EXPLAINED_FIELDS) return
    this.hasDroppedFields = true
    for (const name of [...this.fields.keys()].sort(shortestNameFirst).slice(MAX_EXPLAINED_FIELDS))
      this.fields.delete(name)
  }

  /** A field that is partial costs another reading, so values are kept while there is room. */
  #forgetValues(): void {
    const tallies = [...this.fields.values()]
    for (const kind of COUNTED_KINDS) {
      const held = tallies.reduce((sum, tally) => sum + (tally.isPartial[kind] ? 0 : tally[kind].size), 0)
      for (const { isPartial, [kind]: counted } of tallies)
        isPartial[kind] ||= !this.job.candidates && held > MAX_HELD_VALUES && counted.size > MAX_COUNTED_VALUES
    }
    for (const [name, tally] of this.fields) {
      if (tally.isPartial.routes) tally.routes.clear()
      for (const value of tally.isPartial.values ? tally.values.keys() : [])
        if (!this.#frequent.isInCredit(name, value)) forgetValue(tally, value)
    }
  }
}

function addTally(sum: FieldTally, more: FieldTally): void {
  sum.isSymptom ||= more.isSymptom
  for (const kind of COUNTED_KINDS) sum.isPartial[kind] ||= more.isPartial[kind]
  sum.isPassedOver ||= more.isPassedOver
  if (sum.forgotten && more.forgotten) addOpenings(sum.forgotten, more.forgotten)
  sum.forgotten ??= more.forgotten
  sum.needsRecount ||= more.needsRecount
  sum.hasStrings ||= more.hasStrings
  sum.hasBareValues ||= more.hasBareValues
  addBySide(sum.present, more.present)
  for (const kind of ['values', 'routes', 'bins'] as const)
    for (const [key, counts] of more[kind]) countUnder<unknown>(sum[kind], key, counts)
}

/**
 * Finds, in little memory, a set that is sure to hold every value which a given share of the matches have.
 *
 * Each reported record earns a value a credit, and every match costs all values the share that row groups leave out. A value
 * is forgotten when it is in debt, which only forgives the debt. So a frequent value loses at most a quarter of its
 * records unreported and a quarter in costs, and ends with half in credit.
 */
class FrequentValues {
  readonly #cost: number
  #matches = 0
  readonly #credits = new Map<string, Record<CountedKind, Map<unknown, number>>>()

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
