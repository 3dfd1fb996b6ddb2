// Turns the counts of traits and their pairs into ranked rows.

import type { Overlaps } from './overlaps.js'
import { type BySide, evidenceOf, isLargeEffect, isSignificant } from './significance.js'
import type { Suspect, Trait } from './traits.js'

/** Something that the matches have far more often than the baseline. */
export interface Difference {
  kind: Trait['kind'] | 'combination'
  /** For a combination, both names, with a comma between them. */
  field: string
  /** As in a trait. For a combination, a list of both. */
  value: unknown
  /** From 0 to 1. */
  share: number
  baselineShare: number
  count: number
  baselineCount: number
  /** The G statistic. */
  score: number
  /** Narrows to the records that have it. */
  query: string
  /** Only where a combination's halves are on different lines of a request, so that `query` has just the first. */
  isQueryPartial?: true
  /** A level, message, error, status or duration. These come after the rest. */
  isSymptom: boolean
  /** The two halves of a combination. */
  parts?: Trait[]
  /** The `query` of an earlier row that holds for nearly the same records. */
  movesWith?: string
}

/** About how many ranges of a field are really different. */
const RANGES_TRIED = 100
const MAX_COMBINATIONS = 3
/** Two traits move together if this much of what has either has both, on each side. */
const TOGETHER_SHARE = 0.95

export class DifferenceRanking {
  readonly #suspects: Suspect[]
  readonly #overlaps: Overlaps
  readonly #fieldCount: number

  constructor(suspects: Suspect[], overlaps: Overlaps, fieldCount: number) {
    this.#suspects = suspects
    this.#overlaps = overlaps
    this.#fieldCount = fieldCount
  }

  rows(): Difference[] {
    const strongest = [...this.#suspects.keys()].sort((a, b) => this.#evidence(b) - this.#evidence(a))
    const followers = new Map<number, number[]>()
    for (const index of strongest) {
      const leader = [...followers.keys()].find((other) => this.#moveTogether(index, other))
      if (leader === undefined) followers.set(index, [])
      else followers.get(leader)?.push(index)
    }
    const groups = this.#combinations([...followers.keys()]).map((row) => [row])
    for (const [leader, others] of followers) {
      const [first, ...rest] = [leader, ...others].filter((index) => this.#standsOut(index, index))
      if (first === undefined) continue
      const row = this.#row(first)
      groups.push([row, ...rest.map((index) => ({ ...this.#row(index), movesWith: row.query }))])
    }
    return groups.sort(([a], [b]) => Number(a.isSymptom) - Number(b.isSymptom) || b.score - a.score).flat()
  }

  #evidence(first: number, second: number = first): number {
    return evidenceOf(this.#overlaps.both[first][second], this.#overlaps.totals)
  }

  #tries(index: number): number {
    return this.#fieldCount * (this.#suspects[index].trait.kind === 'range' ? RANGES_TRIED : 1)
  }

  #standsOut(first: number, second: number): boolean {
    const { both, totals } = this.#overlaps
    const tries = this.#tries(first) * (first === second ? 1 : this.#tries(second))
    return isLargeEffect(both[first][second], totals) && isSignificant(both[first][second], totals, tries)
  }

  #moveTogether(first: number, second: number): boolean {
    const { both } = this.#overlaps
    const agrees = (shared: number, side: number): boolean =>
      shared >= TOGETHER_SHARE * (both[first][first][side] + both[second][second][side] - shared)
    return this.#suspects[first].isSymptom === this.#suspects[second].isSymptom && both[first][second].every(agrees)
  }

  /** Whether, among what has the first trait, the second still tells the sides apart. */
  #sharpens(first: number, second: number): boolean {
    const { both } = this.#overlaps
    return (
      this.#evidence(first, second) > this.#evidence(first) &&
      isSignificant(both[first][second], both[first][first], this.#tries(second))
    )
  }

  #combinations(leaders: number[]): Difference[] {
    // A failed request lacks all that its last lines would have said, and that pairs well with anything.
    const mayPair = ({ isSymptom, trait }: Suspect): boolean =>
      !isSymptom && !(trait.kind === 'absent' && this.#overlaps.job.comparison.requests)
    const causes = leaders.filter((index) => mayPair(this.#suspects[index]))
    const pairs = causes
      .flatMap((first, place) => causes.slice(place + 1).map((second) => [first, second]))
      .filter(([a, b]) => this.#standsOut(a, b) && this.#sharpens(a, b) && this.#sharpens(b, a))
      .sort(([a, b], [c, d]) => this.#evidence(c, d) - this.#evidence(a, b))
    return pairs.slice(0, MAX_COMBINATIONS).map(([first, second]): Difference => {
      const parts = [this.#suspects[first].trait, this.#suspects[second].trait]
      // Where a request has them on different lines, no record passes both.
      const narrowing = this.#overlaps.shareRecord(first, second) ? parts : parts.slice(0, 1)
      return {
        kind: 'combination',
        field: parts.map(({ field }) => field).join(),
        value: parts.map(({ value }) => value),
        ...this.#figures(this.#overlaps.both[first][second]),
        query: narrowing.map(({ query }) => query).join(' and '),
        ...(narrowing === parts ? {} : { isQueryPartial: true }),
        isSymptom: false,
        parts,
      }
    })
  }

  #row(index: number): Difference {
    const { trait, isSymptom } = this.#suspects[index]
    const { query, ...named } = trait
    return { ...named, ...this.#figures(this.#overlaps.both[index][index]), query, isSymptom }
  }

  #figures(counts: BySide): Pick<Difference, 'share' | 'baselineShare' | 'count' | 'baselineCount' | 'score'> {
    const { totals } = this.#overlaps
    const [baselineCount, count] = counts
    const score = Math.round(20 * evidenceOf(counts, totals)) / 10
    return { share: count / totals[1], baselineShare: baselineCount / totals[0], count, baselineCount, score }
  }
}
