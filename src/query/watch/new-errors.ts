// Finds the problems that are new or have returned, and the crashes.

import { formatDuration, MINUTE } from '../../base/units.js'
import { QUIET_MS } from '../aggregate/problems/find-problems.js'
import type { NoteListener } from '../notes.js'
import type { Finding } from './finding.js'
import type { Errors } from './readings.js'

const MAX_PROBLEMS = 10_000
/** After a problem is reported, its errors are part of that news until they pause for this long, or grow this much. */
const NEWS_PAUSE_MS = MINUTE
const NEWS_GROWTH = 5
/** Its rate is that of its busiest minute within this long of the report. */
const NEWS_ONSET_MS = 5 * MINUTE
/** Crashes that are closer together than this are a loop. */
const CRASH_LOOP_MS = 10 * MINUTE

/** The errors that follow a problem's report. They count toward no spike, since people have been told of them. */
interface News {
  /** When it was reported. */
  since: number
  /** How many errors it has in a usual minute. */
  rate: number
  /** The current minute, counted from the report, and its errors so far. */
  minute: number
  count: number
  /** It now has far more errors than `rate`, so they do count. */
  hasGrown?: boolean
}

export interface KnownProblem {
  last: number
  news?: News
  crashLoop?: { last: number; count: number }
}

/** By id. The one that was seen longest ago comes first. */
export type KnownProblems = Map<string, KnownProblem>

/** Of a loop of crashes, the first, the second, the tenth, the hundredth and so on are reported. */
function reportsOfLoop(count: number): number {
  return count < 2 ? count : 2 + Math.floor(Math.log10(count))
}

/** Whether these crashes are to be reported. */
function noteCrashes(known: KnownProblem, crashes: number, now: number): boolean {
  if (crashes === 0) return false
  const before = known.crashLoop && now - known.crashLoop.last < CRASH_LOOP_MS ? known.crashLoop.count : 0
  known.crashLoop = { last: now, count: before + crashes }
  return reportsOfLoop(before + crashes) > reportsOfLoop(before)
}

/** The news with these errors added. */
function newsAfter({ news }: KnownProblem, errors: number, now: number): News | undefined {
  if (!news) return undefined
  const minute = Math.floor((now - news.since) / MINUTE)
  const count = errors + (minute === news.minute ? news.count : 0)
  if (now - news.since < NEWS_ONSET_MS) return { ...news, minute, count, rate: Math.max(news.rate, count) }
  // The rate follows the errors down, so that a second flood is no part of the first.
  const rate = minute === news.minute ? news.rate : Math.max(Math.min(news.rate, news.count), 0.9 * news.rate)
  const limit = NEWS_GROWTH * (rate + 1)
  return {
    ...news,
    minute,
    count,
    rate,
    hasGrown: Math.max(count, news.count) > limit || (minute === news.minute && news.hasGrown),
  }
}

function remember(problems: KnownProblems, id: string, known: KnownProblem, onNote?: NoteListener): void {
  problems.delete(id)
  problems.set(id, known)
  if (problems.size <= MAX_PROBLEMS) return
  const [[oldest, { last }]] = problems
  problems.delete(oldest)
  if (known.last - last < QUIET_MS) onNote?.({ kind: 'too-many-problems', max: MAX_PROBLEMS })
}

export class NewErrors {
  readonly #problems: KnownProblems
  readonly #onNote: NoteListener | undefined

  constructor(problems: KnownProblems, onNote?: NoteListener) {
    this.#problems = problems
    this.#onNote = onNote
  }

  /** Takes errors from before the start, which are never reported. */
  learn({ problem }: Errors, now: number): void {
    remember(this.#problems, problem.id, { last: now }, this.#onNote)
  }

  /** Whether the problem's errors are still those that its report told of. */
  isNews(id: string): boolean {
    const news = this.#problems.get(id)?.news
    return news !== undefined && !news.hasGrown
  }

  judge({ problem, time, count, crashes }: Errors, source: string, now: number): Finding | undefined {
    const { id, title, example } = problem
    const before = this.#problems.get(id)
    const pause = now - (before?.last ?? -Infinity)
    const known: KnownProblem = { ...before, last: now }
    const isCrash = noteCrashes(known, crashes, now)
    const isReported = isCrash || pause >= QUIET_MS
    if (isReported) known.news = { since: now, rate: count, minute: 0, count }
    else known.news = pause < NEWS_PAUSE_MS ? newsAfter(known, count, now) : undefined
    remember(this.#problems, id, known, this.#onNote)
    if (!isReported) return undefined
    const status = isCrash ? 'crash' : before ? 'returned' : 'new'
    return {
      kind: 'new-error',
      state: 'firing',
      time: now,
      since: Number.isNaN(time) ? undefined : time,
      source,
      title,
      summary: status === 'returned' ? `It had not been seen for ${formatDuration(pause)}.` : '',
      count,
      query: `@problem=${id}`,
      example,
      problem: { id, status, crashesInRow: isCrash ? known.crashLoop?.count : undefined },
    }
  }
}
