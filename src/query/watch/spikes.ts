// Finds spikes, by holding a service's last steps against its baseline, which is the sum of its earlier steps with the
// older ones fading. Only steps with something to measure count, so a quiet service gets longer windows by itself.

import { formatDuration, HOUR, MINUTE } from '../../base/units.js'
import { evidenceOf } from '../aggregate/explain/significance.js'
import { allOfQueries, queryForValue } from '../language/query-text.js'
import { type Episode, type Finding, updateEpisode } from './finding.js'
import type { Counts, Indicator } from './indicators.js'

/** In steps. The short window finds a sharp spike soon, and the long one finds a mild one. */
const [SHORT_WINDOW, LONG_WINDOW] = [12, 60]
const MIN_BASELINE_STEPS = 30
/** A step's weight halves in 720 steps, which is two hours for a busy service. */
const FADING = 0.5 ** (1 / 720)
/** Chance reaches evidence e about once in exp(e) looks, and a week has 500,000 looks at a busy service. */
const FIRING_EVIDENCE = 16
const LASTING_EVIDENCE = 6
const CALM_MS = 5 * MINUTE
/** After this long a level is the usual one, or the service would never be judged again. */
const MAX_SPIKE_MS = 6 * HOUR

interface Step {
  start: number
  counts: Counts
}

export interface SpikeState {
  recent: Step[]
  baseline: Counts
  baselineSteps: number
  episode: Episode
  /** While it is firing: what found it, when it began, and its hits so far. The baseline then stays as it is. */
  spike?: { indicator: number; window: number; since: number; hits: number }
}

export function newSpikeState(): SpikeState {
  return { recent: [], baseline: [], baselineSteps: 0, episode: {} }
}

export function addCounts(sum: Counts, more: Counts): Counts {
  for (let place = 0; place < more.length; place++) sum[place] = (sum[place] ?? 0) + more[place]
  return sum
}

function sumOf(steps: Step[]): Counts {
  return steps.reduce((sum: Counts, { counts }) => addCounts(sum, counts), [])
}

/** Keeps this many recent steps. The others join the baseline, unless they are part of a spike. */
function keepRecent(state: SpikeState, count: number): void {
  const older = state.recent.splice(0, Math.max(0, state.recent.length - count))
  for (const { counts } of state.spike ? [] : older) {
    state.baseline = addCounts(
      state.baseline.map((sum) => sum * FADING),
      counts,
    )
    state.baselineSteps++
  }
}

/** At the first start: whatever is going on is reported only if later steps show it too. */
export function startAfresh(state: SpikeState): void {
  keepRecent(state, 0)
  state.episode = {}
  state.spike = undefined
}

/** An indicator, with the baseline to hold it against. */
class SpikeTest {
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

  #isHigh(counts: Counts): boolean {
    const { hits, trials, minOdds, minExcess } = this.#indicator
    const [share, usual] = [hits(counts) / trials(counts), this.#hits / this.#trials]
    return share - usual > minExcess && share * (1 - usual) >= minOdds * usual * (1 - share)
  }

  #shows(counts: Counts, evidence: number): boolean {
    return this.#isHigh(counts) && this.evidence(counts) > evidence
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

/** Takes the counts of the step that ends now. The indicators share one episode, since they show one trouble. */
export function judgeSpike(
  state: SpikeState,
  step: Step,
  indicatorsOf: (baseline: Counts) => Indicator[],
  source: string,
  now: number,
): Finding | undefined {
  state.recent.push(step)
  keepRecent(state, state.baselineSteps < MIN_BASELINE_STEPS ? SHORT_WINDOW : LONG_WINDOW)
  if (state.baselineSteps < MIN_BASELINE_STEPS) return undefined
  const { recent, baseline, episode, spike } = state
  const indicators = indicatorsOf(baseline)
  const tests = indicators.map((indicator) => new SpikeTest(indicator, baseline))
  const looks = [SHORT_WINDOW, LONG_WINDOW]
    .filter((window) => window <= (spike?.window ?? Infinity))
    .flatMap((window) => {
      const steps = recent.slice(-window)
      const sum = sumOf(steps)
      return tests.map((test, indicator) => ({ window, indicator, steps, holds: test.holds(steps, sum, !!spike) }))
    })
  const found = looks.find(({ holds }) => holds)
  const findingOf = ({ indicator, since, hits }: NonNullable<SpikeState['spike']>, summary: string): Finding => {
    const { titles, queries } = indicators[indicator]
    const { query, among = '', isOfRequests } = queries()
    const own = queryForValue('@source', source)
    return {
      kind: 'spike',
      state: spike ? 'resolved' : 'firing',
      time: now,
      since,
      source,
      count: hits,
      title: `${source} ${titles[spike ? 1 : 0]}`,
      summary,
      query: allOfQueries([own, query]),
      among: allOfQueries([own, among]),
      isOfRequests,
    }
  }
  const change = updateEpisode(episode, found !== undefined, now, CALM_MS)
  if (found && !spike) {
    const { indicator, window, steps } = found
    const { start, counts } = tests[indicator].onset(steps)
    state.spike = { indicator, window, since: start, hits: indicators[indicator].hits(counts) }
    return findingOf(state.spike, indicators[indicator].describe(counts, baseline))
  }
  if (!spike) return undefined
  spike.hits += indicators[spike.indicator].hits(step.counts)
  if (change) {
    Object.assign(state, { recent: [], spike: undefined })
    return findingOf(spike, `It lasted about ${formatDuration(Number(episode.calmSince) - spike.since)}.`)
  }
  if (!found || now - spike.since < MAX_SPIKE_MS) return undefined
  Object.assign(state, newSpikeState(), { spike: undefined })
  const summary = `It did not recover in ${formatDuration(MAX_SPIKE_MS)}, so this level now counts as usual.`
  return { ...findingOf(spike, summary), title: `${source} has a new usual level` }
}
