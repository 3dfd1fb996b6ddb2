// Runs a watcher over some logs, live or as a replay of their past, and gives its messages.

import { setTimeout } from 'node:timers/promises'
import type { PygmyLogError } from '../../base/errors.js'
import { MINUTE, SECOND } from '../../base/units.js'
import type { RedactionRules } from '../../record/profile.js'
import { FIRST_LIKELY_TIME, isLikelyTime } from '../../record/time.js'
import type { LogEngine } from '../engine.js'
import { Cursor } from '../follow/cursor.js'
import { type NoteListener, withoutRepeats } from '../notes.js'
import type { Query } from '../query.js'
import { UNFINISHED_MS } from './ended-requests.js'
import { type Evidence, Investigator } from './evidence.js'
import { type Finding, type FindingKind, isCrash } from './finding.js'
import type { Message } from './outbox.js'
import { AlertRedactor } from './redaction.js'
import type { WatchPlan } from './watch-job.js'
import { newWatchState, StateFile, type WatchState } from './watch-state.js'
import { type Pace, Watcher } from './watcher.js'

/** A poll costs much the same for one record as for thousands, so a busy log is not polled more often than this. */
const POLL_PAUSE_MS = 500
const MAX_INVESTIGATED = 5
/** How long a message waits for its evidence. */
const EVIDENCE_MS = { live: 2500, replay: 10 * SECOND }
/** A flood of new errors must not push the others out of a message. */
const ORDER_OF_KINDS: FindingKind[] = ['silence', 'spike', 'rule', 'new-error']

export interface WatchSettings extends WatchPlan {
  /** For all that is sent. */
  redaction: RedactionRules
  /** The file that it keeps its state in. */
  state?: string
  /** Called after each look at the logs. It is well if it has read them all, and can save its state. */
  onPoll?(isWell: boolean): void
}

export interface Report extends Omit<Message, 'findings'> {
  /** By kind, and then in the order in which they were found. */
  items: { finding: Finding; evidence: Evidence }[]
}

function priorityOf(finding: Finding): number {
  return isCrash(finding) ? -1 : ORDER_OF_KINDS.indexOf(finding.kind)
}

/** What live watching and a replay share. */
class Watch {
  readonly watcher: Watcher
  /** For the engine. */
  readonly query: Query
  readonly #investigator: Investigator
  readonly #redactor: AlertRedactor

  constructor(engine: LogEngine, asked: Query, settings: WatchSettings, state: WatchState, pace: Pace) {
    const filter = { ...asked.filter, since: -Infinity, keys: { ...asked.filter.keys, events: true as const } }
    const redactor = new AlertRedactor(settings.redaction)
    const onNote: NoteListener = withoutRepeats(asked.onNote)
    // With a key for hashes, different secrets stay different groups.
    const groupKeys = {
      ...filter.keys,
      redact: filter.keys.redact ?? { ...settings.redaction, hashKey: state.hashKey },
    }
    this.watcher = new Watcher({ ...settings, groupKeys }, state, pace, redactor, onNote)
    this.query = { ...asked, filter, aggregate: this.watcher, onNote }
    this.#redactor = redactor
    this.#investigator = new Investigator(engine, { ...asked, filter }, redactor)
  }

  /** A saved state has only hashes of the groups of its rules, so their values are looked up in the logs. */
  async recallGroups(): Promise<void> {
    for (const judge of this.watcher.judges) {
      const times = Array.from(judge.state.groups.values(), ({ last }) => Number(last))
      if (judge.rule.grouping.by.length === 0 || times.length === 0) continue
      const [since, until] = [Math.min(...times) - UNFINISHED_MS - MINUTE, Math.max(...times) + SECOND]
      for (const values of await this.#investigator.groupsOf(judge.rule, since, until, this.watcher.job.groupKeys))
        judge.recall(values)
    }
  }

  async reportOf({ findings, ...message }: Message, recordsPerMs: number, patienceMs: number): Promise<Report> {
    const signals = [AbortSignal.timeout(patienceMs), this.query.signal ?? []].flat()
    const items: Report['items'] = []
    for (const finding of findings.toSorted((a, b) => priorityOf(a) - priorityOf(b))) {
      const evidence =
        items.filter((item) => item.finding.state === 'firing').length < MAX_INVESTIGATED
          ? await this.#investigator.investigate(finding, message.time, recordsPerMs, AbortSignal.any(signals))
          : { example: finding.example }
      const [query, linesOfRequests] = [finding.query, evidence.linesOfRequests].map(
        (text) => text && this.#redactor.inText(text),
      )
      items.push({ finding: { ...finding, query: query ?? '' }, evidence: { ...evidence, linesOfRequests } })
    }
    this.query.signal?.throwIfAborted()
    return { ...message, items }
  }
}

/** A message counts as sent when the next one is asked for. */
export async function* watchLive(engine: LogEngine, asked: Query, settings: WatchSettings): AsyncGenerator<Report> {
  const cursor = settings.state === undefined ? undefined : await Cursor.open(settings.state, 'watch state')
  try {
    yield* reportsOfPolls(engine, asked, settings, cursor && new StateFile(cursor, asked.onDamage))
  } finally {
    await cursor?.close()
  }
}

async function* reportsOfPolls(
  engine: LogEngine,
  asked: Query,
  settings: WatchSettings,
  file: StateFile | undefined,
): AsyncGenerator<Report> {
  const state = file?.state ?? newWatchState(Date.now())
  const begunAt = Date.now()
  let isLearning = !(Number(state.clock) >= state.start)
  // A record with no time, or one in the future, counts when it is read. At a first start, that is before the start.
  const timeOf = (own: number): number => {
    if (isLikelyTime(own) && own < (isLearning ? begunAt : Date.now())) return own
    return isLearning ? state.start - 1 : Date.now()
  }
  const limit = (): number => (isLearning ? state.start - 1 : Date.now())
  const watch = new Watch(engine, asked, settings, state, { isLive: true, timeOf, limit })
  const { watcher } = watch
  const onDamage = (error: PygmyLogError): void => {
    if (error.code === 'PYGMYLOG_GAP') watcher.noteGap(Date.now())
    asked.onDamage(error)
  }
  // This only tells of the paths that have no logs yet.
  await engine.listedOnce({ ...asked, mayBeEmpty: true })
  await watch.recallGroups()
  const steps = engine.follow(
    { ...watch.query, onDamage, mayBeEmpty: true, onEmpty: undefined },
    { cursor: file?.cursor, last: () => Infinity, waits: true },
  )
  for await (const { reached, poll } of steps) {
    if (!poll || poll.isBehind) continue
    watcher.catchUp(poll.startedAt)
    isLearning = false
    file?.cursor.advanceTo(reached)
    const message = state.outbox.inFlight ?? watcher.outbox.take(Date.now())
    if (message || (watcher.hasNews && file?.isDue)) {
      watcher.hasNews = false
      file?.save()
    }
    settings.onPoll?.(poll.isWhole && !file?.hasFailed)
    if (message) {
      yield await watch.reportOf(message, watcher.recordsPerMs, EVIDENCE_MS.live)
      watcher.outbox.noteSent(Date.now())
      file?.save()
    } else await setTimeout(POLL_PAUSE_MS, undefined, { signal: asked.signal }).catch(() => {})
  }
}

/** The clock ends at the filter's `until`, or else at the last record. */
export async function* watchPast(engine: LogEngine, asked: Query, settings: WatchSettings): AsyncGenerator<Report> {
  const { since, until } = asked.filter
  const state = newWatchState(since)
  const end = Math.min(until, Date.now())
  const messages: [Message, recordsPerMs: number][] = []
  const send = (now: number): void => {
    const message = watcher.outbox.take(now)
    if (!message) return
    messages.push([message, watcher.recordsPerMs])
    watcher.outbox.noteSent(now)
  }
  const timeOf = (own: number): number => (isLikelyTime(own) ? own : Number.NaN)
  const watch = new Watch(engine, asked, settings, state, {
    isLive: false,
    timeOf,
    limit: () => Math.min(end, watcher.end),
    onTick: send,
  })
  const watcher: Watcher = watch.watcher
  // The range of times gets the note for records that have none.
  const filter = { ...watch.query.filter, since: FIRST_LIKELY_TIME }
  for await (const _ of engine.records({ ...watch.query, filter }));
  if (watcher.end > -Infinity) watcher.catchUp(until < Infinity ? end : Math.min(end, watcher.end))
  if (watcher.outbox.dueAt < Infinity) send(Math.max(watcher.outbox.dueAt, Number(state.clock)))
  if (watcher.first >= since && watcher.first < Infinity && settings.builtIn.includes('new-error'))
    asked.onNote?.({ kind: 'nothing-to-learn-from' })
  if (!(watcher.end >= since && watcher.end > -Infinity)) asked.onNote?.({ kind: 'nothing-to-replay' })
  for (const [message, recordsPerMs] of messages) yield await watch.reportOf(message, recordsPerMs, EVIDENCE_MS.replay)
}
