// The aggregate of `watch`. It hands each reading to the built-in alerts and the rules when the logs' clock gets there,
// and puts what they find in the outbox.

import { MINUTE } from '../../base/units.js'
import type { Aggregate } from '../aggregate/aggregate.js'
import type { GroupColumns } from '../aggregate/groups.js'
import { allOfQueries } from '../language/query-text.js'
import type { NoteListener } from '../notes.js'
import { MAX_DISORDER_MS } from '../order/merge-keys.js'
import { type EndedRequests, RequestJoins } from './ended-requests.js'
import type { Finding, FindingKind } from './finding.js'
import { Fault } from './indicators.js'
import { LogClock } from './log-clock.js'
import { NewErrors } from './new-errors.js'
import { Outbox } from './outbox.js'
import {
  type Activity,
  type CountJob,
  countOfRequests,
  type Errors,
  type Readings,
  STEP_MS,
  stepOf,
  type WatchJob,
} from './readings.js'
import type { AlertRedactor } from './redaction.js'
import { RuleCheck } from './rule-checks.js'
import { additionsOf, RuleJudge, type RuleState } from './rules.js'
import { Services } from './services.js'
import { GAP_MEMORY_MS } from './silence.js'
import { jobOf, longestWindowOf, type WatchPlan } from './watch-job.js'
import type { WatchState } from './watch-state.js'

const MAX_AHEAD_MS = MINUTE

/** How a watcher's clock is tied to the real one. */
export interface Pace {
  isLive: boolean
  /** The time at which a record counts. NaN leaves it out. */
  timeOf(own: number): number
  /** The furthest that the clock may move while the logs are being read. */
  limit(): number
  /** Called whenever the clock has moved. */
  onTick?(now: number): void
}

export class Watcher implements Aggregate<Readings> {
  readonly job: WatchJob
  readonly names: string[] = []
  readonly mindsFlaws = true
  readonly outbox: Outbox
  readonly judges: RuleJudge[]
  /** The times of the earliest and the latest record. */
  first = Infinity
  end = -Infinity
  /** Whether it has learnt or found something since this was last cleared. */
  hasNews = true
  readonly #state: WatchState
  readonly #builtIn: FindingKind[]
  readonly #pace: Pace
  readonly #onNote: NoteListener
  readonly #checks: RuleCheck[]
  readonly #errors: NewErrors
  readonly #services: Services
  readonly #joins: RequestJoins
  /** For each rule that counts requests. */
  readonly #requestCounts: (CountJob | undefined)[]
  /** After this long with no record, no alert can begin or end. */
  readonly #idleMs: number
  readonly #skewedSources = new Set<string>()
  readonly #clock: LogClock
  /** Records up to this time may have been deleted unread, so their absence is no silence. */
  #gapUntil = -Infinity
  /** Records with no usable time count at this one, but may be from any time since the last poll. */
  #unplacedAt = -Infinity
  /** How many records the last step had, and how many this one has so far. */
  #stepRecords = [0, 0]

  constructor(
    plan: WatchPlan & Pick<WatchJob, 'groupKeys'>,
    state: WatchState,
    pace: Pace,
    redactor: AlertRedactor,
    onNote: NoteListener,
  ) {
    const { builtIn, rules, query } = plan
    const { job, requestCounts } = jobOf(plan, state.start)
    this.job = job
    this.#requestCounts = requestCounts
    state.rules = new Map(
      rules.map(({ key }) => [key, state.rules.get(key) ?? { countedFrom: state.clock, groups: new Map() }]),
    )
    this.judges = rules.map((rule) => new RuleJudge(rule, state.rules.get(rule.key) as RuleState, redactor, onNote))
    this.#checks = this.judges.map((judge) => new RuleCheck(judge, pace.isLive))
    this.job.watches = this.#checks.map((check) => check.watches())
    this.outbox = new Outbox(state.outbox, (finding) =>
      redactor.inFinding({ ...finding, query: allOfQueries([query, finding.query]) }),
    )
    this.#state = state
    this.#builtIn = builtIn
    this.#pace = pace
    this.#onNote = onNote
    this.#errors = new NewErrors(state.problems, onNote)
    this.#services = new Services(state.services)
    this.#joins = new RequestJoins(job.columns ?? [], (requests) => this.#takeRequests(requests))
    this.#idleMs = GAP_MEMORY_MS + longestWindowOf(rules)
    this.#clock = new LogClock(state.clock, {
      nextTick: (now, lastArrival) => this.#nextTick(now, lastArrival),
      onMove: (before, now) => this.#move(before, now),
      onCounted: (now) => this.#judgeRules(now, false),
    })
  }

  get recordsPerMs(): number {
    return Math.max(...this.#stepRecords) / STEP_MS
  }

  merge({ source, end, activity, errors, lines, counts, diagnoses }: Readings): void {
    for (const [at, check] of this.#checks.entries()) check.noteFindings(diagnoses[at])
    this.job.watches = this.#checks.map((check) => check.watches())
    this.hasNews = true
    this.end = Math.max(this.end, this.#pace.timeOf(end) || -Infinity)
    for (const records of activity) {
      const time = this.#pace.timeOf(records.first)
      if (this.#pace.isLive && time !== records.first) this.#unplacedAt = time
      this.#clock.expect(time, (now) => this.#countRecords(source, records, now))
    }
    for (const each of errors) this.#expect(each.time, (now) => this.#countErrors(source, each, now))
    this.#expectCounts(source, counts)
    if (lines) this.#joins.add(lines)
  }

  /** Some records from before this time were deleted unread. */
  noteGap(time: number): void {
    this.#gapUntil = time
    for (const { state } of this.judges) state.countedFrom = time
  }

  onTime(time: number): void {
    const reached = Math.min(time - 1, this.#pace.limit())
    this.#joins.release(reached)
    this.#clock.advanceTo(reached)
  }

  /** Called when all the logs have been read as they were at this time. Records with later times are counted too. */
  catchUp(time: number): void {
    // The machine's clock may have been set back.
    if (this.#pace.isLive) this.#state.start = Math.min(this.#state.start, time)
    this.#joins.release(time)
    this.#unplacedAt = Math.min(this.#unplacedAt, time)
    this.#clock.settleAt(time)
    for (const check of this.#checks) check.giveNewNotes(this.#onNote)
    if (this.#pace.isLive) return
    // A replay has no later tick.
    this.#judgeSilences(time)
    this.#judgeRules(time, true)
  }

  #expect(own: number, count: (now: number) => void): void {
    this.#clock.expect(this.#pace.timeOf(own), count)
  }

  #expectCounts(source: string, counts: (GroupColumns | undefined)[]): void {
    for (const [at, columns] of counts.entries()) {
      if (!columns) continue
      this.#checks[at].noteCount(columns)
      for (const addition of additionsOf(columns)) {
        const time = this.#pace.timeOf(addition.time)
        this.#clock.expect(time, (now) =>
          this.judges[at].add(addition, Math.min(time, now), source, now, this.#state.start),
        )
      }
    }
  }

  #takeRequests(requests: EndedRequests): void {
    const { source } = requests
    for (const [start, counts] of requests.countsByStep())
      this.#expect(start, (now) => this.#isMeasured(start, now) && this.#services.addRequests(source, counts))
    this.#expectCounts(
      source,
      this.#requestCounts.map((job) => job && countOfRequests(job, requests)),
    )
  }

  /** Whether what was logged at this time counts toward spikes. */
  #isMeasured(time: number, now: number): boolean {
    return this.#builtIn.includes('spike') && !(time < this.job.detailsFrom || now - time > MAX_DISORDER_MS)
  }

  #countRecords(source: string, { first, last, records }: Activity, now: number): void {
    this.#stepRecords[1] += records
    if (this.#isMeasured(first, now)) this.#services.addFaults(source, Fault.otherRecords, records)
    // Without true times, a log would seem to have been silent while the watcher was stopped.
    if (Number.isNaN(first)) return
    const lateMs = now - first
    if (lateMs <= -MAX_AHEAD_MS) this.#services.muteSilence(source)
    if (lateMs <= MAX_DISORDER_MS && lateMs > -MAX_AHEAD_MS) this.#services.addActivity(source, now, now + last - first)
    else if (now >= this.#state.start && !this.#skewedSources.has(source)) {
      this.#skewedSources.add(source)
      this.#onNote({ kind: 'skewed-times', source, lateMs })
    }
  }

  #countErrors(source: string, errors: Errors, now: number): void {
    const { problem, time, count } = errors
    if (now < this.#state.start || !this.#builtIn.includes('new-error')) this.#errors.learn(errors, now)
    else {
      const finding = this.#errors.judge(errors, source, now)
      const waiting = this.outbox.findingOf(problem.id)
      if (waiting)
        Object.assign(waiting, { count: waiting.count + count, problem: finding?.problem ?? waiting.problem })
      else this.#report(finding)
    }
    if (!this.#isMeasured(time, now)) return
    this.#services.addFaults(source, Fault.otherRecords, -count)
    // A new error has had its message, however many there are of it.
    if (!this.#errors.isNews(problem.id)) this.#services.addFaults(source, Fault.errors, count)
  }

  #report(finding: Finding | undefined): void {
    if (!finding || finding.time < this.#state.start) return
    this.outbox.add(finding)
    this.hasNews = true
  }

  #judgeRules(now: number, isLast: boolean): void {
    for (const judge of this.judges) {
      if (judge.isAboutAbsence && (now < this.#unplacedAt || now < this.#gapUntil)) continue
      for (const finding of judge.judge(now, this.#state.start, isLast)) this.#report(finding)
    }
    this.#pace.onTick?.(now)
  }

  #nextTick(now: number, lastArrival: number): number {
    const isIdle = now < this.job.detailsFrom || now - lastArrival > this.#idleMs
    const times = [isIdle ? Infinity : stepOf(now) + STEP_MS, this.#state.start, this.outbox.dueAt]
    return Math.min(...times.filter((time) => time > now))
  }

  #move(before: number | undefined, now: number): void {
    const { start, rules } = this.#state
    this.#state.clock = now
    if (before === undefined) {
      this.first = now
      for (const rule of rules.values()) rule.countedFrom = Math.max(now, this.job.detailsFrom)
      return
    }
    const endsStep = stepOf(now) > before
    if (endsStep) {
      this.#stepRecords = [this.#stepRecords[1], 0]
      for (const spike of this.#services.findSpikes(stepOf(before), now)) if (before >= start) this.#report(spike)
    }
    if (before < start && now >= start) {
      this.#services.start(now, this.#builtIn.includes('silence') ? this.#onNote : undefined)
      for (const judge of this.judges) judge.start(now)
    }
    if (endsStep) this.#judgeSilences(now)
  }

  #judgeSilences(now: number): void {
    if (!this.#builtIn.includes('silence') || now < this.#state.start || now <= this.#gapUntil) return
    for (const silence of this.#services.findSilences(now)) this.#report(silence)
  }
}
