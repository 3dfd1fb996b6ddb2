// Finds spikes, by holding a service's last steps against its baseline, which is the sum of its earlier steps with the
// older ones fading. Only steps with something to measure count, so a quiet service gets longer windows by itself.

import { DAY, formatDuration, MINUTE } from '../../base/units.js'
import { allOfQueries, queryForValue } from '../language/query-text.js'
import { type Episode, type Finding, updateEpisode } from './finding.js'
import type { Counts, Indicator } from './indicators.js'
import { addCounts, type FoundSpike, SpikeTest, type Step, spikeAgainst, sumOf } from './spike-test.js'

/** In steps. The short window finds a sharp spike soon, and the long one finds a mild one. */
const [SHORT_WINDOW, LONG_WINDOW] = [12, 60]
const MIN_BASELINE_STEPS = 30
/** A step's weight halves in 720 steps, which is two hours for a busy service. */
const FADING = 0.5 ** (1 / 720)
/** A spike's level is measured for this long after its report. A spike against that level is reported again. */
const LEVEL_MS = 10 * MINUTE
const CALM_MS = 5 * MINUTE
/** After this long a level is the usual one, or the service would never be judged again. */
const MAX_SPIKE_MS = DAY

interface Spike {
  /** What found it. */
  indicator: number
  window: number
  /** When it began, and when its last high step ended. */
  since: number
  until: number
  hits: number
  reportedAt: number
  level: Counts
}

export interface SpikeState {
  recent: Step[]
  baseline: Counts
  baselineSteps: number
  episode: Episode
  /** Set while it is firing. The baseline then stays as it is. */
  spike?: Spike
}

export function newSpikeState(): SpikeState {
  return { recent: [], baseline: [], baselineSteps: 0, episode: {} }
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

/**
 * Ends the learning of a first start. A spike that is going on is dropped, so it is reported only if later steps
 * show it too. With `isUsual`, its level becomes the baseline instead.
 */
export function startAfresh(state: SpikeState, isUsual: boolean = false): void {
  if (isUsual) Object.assign(state, { baseline: [], baselineSteps: 0, spike: undefined })
  keepRecent(state, 0)
  state.episode = {}
  state.spike = undefined
}

function findingOf(
  indicator: Indicator,
  { since, hits }: Pick<Spike, 'since' | 'hits'>,
  source: string,
  now: number,
): Omit<Finding, 'state' | 'title' | 'summary'> {
  const { query, among = '', isOfRequests } = indicator.queries()
  const own = queryForValue('@source', source)
  const queries = { query: allOfQueries([own, query]), among: allOfQueries([own, among]), isOfRequests }
  return { kind: 'spike', time: now, since, source, count: hits, ...queries }
}

/** A spike has begun, or the one that is firing has got much worse. */
function beginSpike(
  state: SpikeState,
  found: FoundSpike,
  step: Step,
  indicator: Indicator,
  source: string,
  now: number,
): Finding {
  const { spike: before, baseline } = state
  const { start, counts } = found.onset()
  const hits = indicator.hits(counts)
  state.spike = {
    indicator: found.indicator,
    window: found.window,
    since: before?.since ?? start,
    until: now,
    hits: before?.indicator === found.indicator ? before.hits + indicator.hits(step.counts) : hits,
    reportedAt: now,
    level: counts,
  }
  const title = `${source} ${indicator.titles[0]}${before ? ', and it has got much worse' : ''}`
  const summary = indicator.describe(counts, baseline)
  return { ...findingOf(indicator, { since: start, hits }, source, now), state: 'firing', title, summary }
}

/** It has recovered, or it has lasted for so long that its level is the usual one. */
function endSpike(
  state: SpikeState,
  spike: Spike,
  hasRecovered: boolean,
  indicator: Indicator,
  source: string,
  now: number,
): Finding {
  const { recent, baseline } = state
  const end = { ...findingOf(indicator, spike, source, now), state: 'resolved' as const }
  Object.assign(state, hasRecovered ? { recent: [] } : newSpikeState(), { spike: undefined })
  if (hasRecovered)
    return {
      ...end,
      title: `${source} ${indicator.titles[1]}`,
      summary: `It lasted about ${formatDuration(spike.until - spike.since)}.`,
    }
  const summary = `${indicator.describe(sumOf(recent), baseline)} This level now counts as usual.`
  return { ...end, title: `${source} ${indicator.titles[0]}, and has been for a day`, summary, isLasting: true }
}

/** Takes the counts of the step that ends now. The indicators share one episode, since they show one trouble. */
export function judgeSpike(
  state: SpikeState,
  step: Step,
  indicatorsOf: (baseline: Counts) => Indicator[],
  source: string,
  now: number,
): Finding | undefined {
  // A service that has no requests left to fail has not recovered.
  if (state.spike && indicatorsOf(state.baseline)[state.spike.indicator].trials(step.counts) === 0) return undefined
  state.recent.push(step)
  keepRecent(state, state.baselineSteps < MIN_BASELINE_STEPS ? SHORT_WINDOW : LONG_WINDOW)
  if (state.baselineSteps < MIN_BASELINE_STEPS) return undefined
  const { recent, baseline, episode, spike } = state
  const indicators = indicatorsOf(baseline)
  const windows = [SHORT_WINDOW, LONG_WINDOW].filter((window) => window <= (spike?.window ?? Infinity))
  const holding = spikeAgainst(baseline, recent, indicators, windows, spike !== undefined)
  const hasRecovered = updateEpisode(episode, holding !== undefined, now, CALM_MS) === 'resolved'
  if (!spike) return holding && beginSpike(state, holding, step, indicators[holding.indicator], source, now)
  const isSettled = now - spike.reportedAt > LEVEL_MS
  const worse = holding && isSettled && spikeAgainst(spike.level, recent, indicators, [SHORT_WINDOW], false)
  if (worse) return beginSpike(state, worse, step, indicators[worse.indicator], source, now)
  const indicator = indicators[spike.indicator]
  spike.hits += indicator.hits(step.counts)
  if (!isSettled) addCounts(spike.level, step.counts)
  if (holding && new SpikeTest(indicator, baseline).isHigh(step.counts)) spike.until = now
  const isLasting = holding !== undefined && now - spike.since >= MAX_SPIKE_MS
  return hasRecovered || isLasting ? endSpike(state, spike, hasRecovered, indicator, source, now) : undefined
}
