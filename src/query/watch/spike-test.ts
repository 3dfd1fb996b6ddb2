// Whether some steps are far above a baseline: by more than chance, by enough to matter, and for more than a blip.

import { evidenceOf } from '../aggregate/explain/significance.js'
import type { Counts, Indicator } from './indicators.js'

/** Chance reaches evidence e about once in exp(e) looks, and a week has 500,000 looks at a busy service. */
const FIRING_EVIDENCE = 16
const LASTING_EVIDENCE = 6

export interface Step {
  start: number
  counts: Counts
}

/** The place of the indicator that found it, the length of the window, and its first step with the counts since. */
export interface FoundSpike {
  indicator: number
  window: number
  onset(): Step
}

export function addCounts(sum: Counts, more: Counts): Counts {
  for (let place = 0; place < more.length; place++) sum[place] = (sum[place] ?? 0) + more[place]
  return sum
}

export function sumOf(steps: Step[]): Counts {
  return steps.reduce((sum: Counts, { counts }) => addCounts(sum, counts), [])
}

/** An indicator, with the baseline to hold it against. */
export class SpikeTest {
  readonly #indicator: Indicator
  readonly #hits: number
  readonly #trials: number

  constructor(indicator: Indicator, baseline: Counts) {
    this.#indicator = indicator
    this.#hits = indicator.hits(baseline)
    this.#trials = indicator.trials(baseline)
  }

  evidence(counts: Counts): number {
    const { hits, trials } = this.#indicator
    return evidenceOf([this.#hits, hits(counts)], [this.#trials, trials(counts)])
  }

  isHigh(counts: Counts): boolean {
    const { hits, trials, minOdds, minExcess } = this.#indicator
    const [share, usual] = [hits(counts) / trials(counts), this.#hits / this.#trials]
    return share - usual > minExcess && share * (1 - usual) >= minOdds * usual * (1 - share)
  }

  #shows(counts: Counts, evidence: number): boolean {
    return this.isHigh(counts) && this.evidence(counts) > evidence
  }

  /** `sum` is that of the steps. Less is needed for a spike to last than to begin. */
  holds(steps: Step[], sum: Counts, isFiring: boolean): boolean {
    const { hits, minHits, blipMs } = this.#indicator
    if (isFiring) return hits(sum) >= minHits / 2 && this.#shows(sum, LASTING_EVIDENCE)
    if (hits(sum) < minHits || !this.#shows(sum, FIRING_EVIDENCE)) return false
    return steps.every(({ start: from }) => {
      const others = steps.filter(({ start }) => start < from || start >= from + blipMs)
      return others.length > 0 && this.#shows(sumOf(others), LASTING_EVIDENCE)
    })
  }

  /** The step at which a spike most likely began, and the counts from there on. */
  onset(steps: Step[]): Step {
    const sum: Counts = []
    const tails = steps.toReversed().map(({ start, counts }) => ({ start, counts: [...addCounts(sum, counts)] }))
    return tails.reduce((best, tail) => (this.evidence(tail.counts) > this.evidence(best.counts) ? tail : best))
  }
}

/** Tries each window with each indicator, and gives the first that is far above the `usual` counts. */
export function spikeAgainst(
  usual: Counts,
  recent: Step[],
  indicators: Indicator[],
  windows: number[],
  isFiring: boolean,
): FoundSpike | undefined {
  for (const window of windows) {
    const steps = recent.slice(-window)
    const sum = sumOf(steps)
    for (const [indicator, each] of indicators.entries()) {
      const test = new SpikeTest(each, usual)
      if (test.holds(steps, sum, isFiring)) return { indicator, window, onset: () => test.onset(steps) }
    }
  }
  return undefined
}
