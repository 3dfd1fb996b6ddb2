// Finds spikes, by holding a service's last steps against its baseline, which is the sum of its earlier steps with the
// older ones fading. Only steps with something to measure count, so a quiet service gets longer windows by itself.

import { DAY, formatDuration, MINUTE } from '../../base/units.js'
import { allOfQueries, queryForValue } from '../language/query-text.js'
import { type Episode, type Finding, updateEpisode } from './finding.js'
import type { Counts, Indicator } from './indicators.js'
import { addCounts, SpikeTest, type Step, spikeAgainst, sumOf } from './spike-test.js'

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

/** At the first start: whatever is going on is reported only if later steps show it too, and never if `isUsual`. */
export function startAfresh(state: SpikeState, isUsual: boolean = false): void {
  if (isUsual) Object.assign(state, { baseline: [], baselineSteps: 0, spike: undefined })
  keepRecent(state, 0)
  state.episode = {}
  state.spike = undefined
}

function findingOf(
  indicator: Indicator,
  { since, hits }: Spike,
  source: string,
  now: number,
): Omit<Finding, 'state' | 'title' | 'summary'> {
  const { query, among = '', isOfRequests } = indicator.queries()
  const own = queryForValue('@source', source)
  const queries = { query: allOfQueries([own, query]), among: allOfQueries([own, among]), isOfRequests }
  return { kind: 'spike', time: now, since, source, count: hits, ...queries }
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
  const change = updateEpisode(episode, holding !== undefined, now, CALM_MS)
  const isSettled = spike !== undefined && now - spike.reportedAt > LEVEL_MS
  const worse = holding && isSettled ? spikeAgainst(spike.level, recent, indicators, [SHORT_WINDOW], false) : undefined
  const found = spike ? worse : holding
  if (found) {
    const { start, counts } = found.onset()
    const indicator = indicators[found.indicator]
    const own = {
      indicator: found.indicator,
      window: found.window,
      since: start,
      until: now,
      hits: indicator.hits(counts),
      reportedAt: now,
      level: counts,
    }
    state.spike = {
      ...own,
      since: spike?.since ?? start,
      hits: spike?.indicator === own.indicator ? spike.hits + indicator.hits(step.counts) : own.hits,
    }
    const title = `${source} ${indicator.titles[0]}${spike ? ', and it has got much worse' : ''}`
    return {
      ...findingOf(indicator, own, source, now),
      state: 'firing',
      title,
      summary: indicator.describe(counts, baseline),
    }
  }
  if (!spike) return undefined
  const indicator = indicators[spike.indicator]
  spike.hits += indicator.hits(step.counts)
  if (!isSettled) addCounts(spike.level, step.counts)
  if (holding && new SpikeTest(indicator, baseline).isHigh(step.counts)) spike.until = now
  const end = { ...findingOf(indicator, spike, source, now), state: 'resolved' as const }
  if (change) {
    Object.assign(state, { recent: [], spike: undefined })
    return {
      ...end,
      title: `${source} ${indicator.titles[1]}`,
      summary: `It lasted about ${formatDuration(spike.until - spike.since)}.`,
    }
  }
  if (!holding || now - spike.since < MAX_SPIKE_MS) return undefined
  Object.assign(state, newSpikeState(), { spike: undefined })
  const summary = `${indicator.describe(sumOf(recent), baseline)} This level now counts as usual.`
  return { ...end, title: `${source} ${indicator.titles[0]}, and has been for a day`, summary, isLasting: true }
}
