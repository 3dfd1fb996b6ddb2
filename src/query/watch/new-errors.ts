// Finds the problems that are new or have returned, and the crashes.

import { formatDuration, MINUTE } from '../../base/units.js'
import { QUIET_MS } from '../aggregate/problems/find-problems.js'
import type { NoteListener } from '../notes.js'
import type { Finding } from './finding.js'
import type { Errors } from './readings.js'

const MAX_PROBLEMS = 10_000
/** After a problem is reported, its errors are part of that news until they pause for this long. */
const RUN_PAUSE_MS = MINUTE
/** Crashes that are closer together than this are a loop. */
const CRASH_LOOP_MS = 10 * MINUTE

export interface KnownProblem {
  last: number
  /** It was reported, and has not paused since. */
  isNews?: boolean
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

  /** Whether the problem's errors since its report have come with no pause. */
  isNews(id: string): boolean {
    return this.#problems.get(id)?.isNews === true
  }

  judge({ problem, time, count, crashes }: Errors, source: string, now: number): Finding | undefined {
    const { id, title, example } = problem
    const before = this.#problems.get(id)
    const pause = now - (before?.last ?? -Infinity)
    const known = { ...before, last: now }
    const isCrash = noteCrashes(known, crashes, now)
    const isReported = isCrash || pause >= QUIET_MS
    known.isNews = isReported || (known.isNews && pause < RUN_PAUSE_MS) || undefined
    remember(this.#problems, id, known, this.#onNote)
    if (!isReported) return undefined
    const status = isCrash ? 'crash' : before ? 'returned' : 'new'
    const inLoop = Number(known.crashLoop?.count)
    const summaries = {
      crash: inLoop > crashes ? `It keeps crashing, ${inLoop} times so far.` : '',
      returned: `It had not been seen for ${formatDuration(pause)}.`,
      new: '',
    }
    return {
      kind: 'new-error',
      state: 'firing',
      time: now,
      since: Number.isNaN(time) ? undefined : time,
      source,
      title,
      summary: summaries[status],
      count,
      query: `@problem=${id}`,
      example,
      problem: { id, status },
    }
  }
}
