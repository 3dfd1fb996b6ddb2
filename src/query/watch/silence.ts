// Finds a log that was steady and has stopped. What counts as a long gap is learnt from its own gaps: those of its last
// hours, and those that began at the same time on earlier days, so that a service which rests at night is left alone.

import { DAY, formatDuration, HOUR, MINUTE, SECOND } from '../../base/units.js'
import { queryForValue } from '../language/query-text.js'
import { type Episode, type Finding, updateEpisode } from './finding.js'

/** Longer than most restarts, and short enough to be reported within two minutes. */
const MIN_SILENCE_MS = 100 * SECOND
/** A log is steady once it has gone on for this long, and had records this many times. */
const MIN_STEADY_MS = 10 * MINUTE
const MIN_STEADY_STEPS = 10
const RECENT_HOURS = 4
const TIMES_RECENT_GAP = 4
/** This makes a weekend no silence for a service that rests for fourteen hours each night. */
const TIMES_DAILY_GAP = 5
/** A shorter gap at the same time on earlier days was chance, or a deploy. */
const MIN_DAILY_GAP_MS = MINUTE
export const GAP_MEMORY_MS = 8 * DAY

export interface SilenceState {
  first: number
  last: number
  steps: number
  /**
   * For each hour in which a gap began: the hour's start, its longest gap, and that gap cut off where it became a
   * silence. Recent gaps are judged by the last, so that an outage does not hide the next one.
   */
  gaps: [hour: number, longest: number, unreported: number][]
  episode: Episode
  /** The last record before the gap that is being reported. */
  stoppedAt?: number
  /** It had stopped before the first start, or its times are ahead of the clock. */
  isMuted?: boolean
}

export function newSilenceState(time: number): SilenceState {
  return { first: time, last: time, steps: 0, gaps: [], episode: {} }
}

/** The second longest, so that one outage does not count as usual. Among very few, it is the longest. */
function usualOf(gaps: number[], few: number): number {
  return gaps.sort((a, b) => b - a)[gaps.length > few ? 1 : 0] ?? 0
}

function usualGaps({ gaps, last }: SilenceState): { recent: number; daily: number } {
  const byDay = new Map<number, number>()
  for (const [hour, gap] of gaps) {
    const ago = last - (hour + HOUR / 2)
    const days = Math.round(ago / DAY)
    // The longer a quiet service's gaps are, the more their starts vary. A whole night's gap starts at a fixed time.
    const leeway = 1.5 * HOUR + (gap < DAY / 2 ? gap : 0)
    if (days > 0 && Math.abs(ago - days * DAY) <= leeway) byDay.set(days, Math.max(gap, byDay.get(days) ?? 0))
  }
  const recent = usualOf(
    gaps.slice(-RECENT_HOURS).map(([, , gap]) => gap),
    2,
  )
  const daily = usualOf([...byDay.values()], 1)
  return { recent, daily: daily < MIN_DAILY_GAP_MS ? 0 : daily }
}

/** The longest gap that is no silence. */
function limitOf(state: SilenceState): number {
  if (state.last - state.first < MIN_STEADY_MS || state.steps < MIN_STEADY_STEPS) return Infinity
  const { recent, daily } = usualGaps(state)
  return Math.max(MIN_SILENCE_MS, TIMES_RECENT_GAP * recent, TIMES_DAILY_GAP * daily)
}

export function isSilent(state: SilenceState, now: number): boolean {
  return now - state.last >= MIN_SILENCE_MS && now - state.last >= limitOf(state)
}

/** Takes some records that came close together. */
export function noteActivity(state: SilenceState, first: number, last: number): void {
  const { gaps } = state
  const [hour, gap] = [Math.floor(state.last / HOUR) * HOUR, Math.round(first - state.last)]
  const latest = gaps.at(-1)
  const unreported = gap < MIN_SILENCE_MS ? gap : Math.min(gap, limitOf(state))
  if (latest?.[0] === hour) gaps[gaps.length - 1] = [hour, Math.max(latest[1], gap), Math.max(latest[2], unreported)]
  else if (gap > 0) gaps.push([hour, gap, unreported])
  while (gaps.length > RECENT_HOURS && gaps[0][0] < last - GAP_MEMORY_MS) gaps.shift()
  state.last = Math.max(state.last, last)
  state.steps++
  state.isMuted = undefined
}

export function judgeSilence(state: SilenceState, source: string, now: number): Finding | undefined {
  const { episode, last } = state
  const holds = !state.isMuted && (state.stoppedAt === last || isSilent(state, now))
  // Only a log that has just had a record is said to be back.
  if (!holds && now - last >= MIN_SILENCE_MS) return undefined
  const change = updateEpisode(episode, holds, now, 0)
  if (!change) return undefined
  const since = state.stoppedAt ?? last
  state.stoppedAt = change === 'firing' ? last : undefined
  const common = { kind: 'silence', state: change, time: now, since, source, count: 0, isOfAbsence: true } as const
  const query = queryForValue('@source', source)
  if (change === 'resolved') {
    const lasted = formatDuration(Number(episode.calmSince) - since)
    const summary = episode.isFlapping ? `It was off, or on and off, for ${lasted}.` : `It came back after ${lasted}.`
    return { ...common, query, title: `${source} is logging again`, summary }
  }
  const usual = formatDuration(Math.max(usualGaps(state).recent, 2 * SECOND))
  const summary = `Nothing was logged for ${formatDuration(now - last)}. Its gaps were up to ${usual} before.`
  return { ...common, query, title: `${source} has stopped logging`, summary }
}
