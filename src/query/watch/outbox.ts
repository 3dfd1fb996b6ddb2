// Gathers findings into messages, and keeps those few.

import { HOUR, MINUTE } from '../../base/units.js'
import { type Finding, isCrash } from './finding.js'

const PAUSE_MS = MINUTE
/**
 * After this many messages within an hour, the next one waits longer. The number depends on its most urgent finding, so
 * that recoveries cannot keep a crash waiting. That makes at most 20 messages in any hour.
 */
const MESSAGES_BEFORE_CAP = { recovery: 5, usual: 10, urgent: 15 }
export const CAPPED_PAUSE_MS = 10 * MINUTE
/** One message holds this many findings of each kind, and as many crashes besides. Any more are only counted. */
const MAX_FINDINGS = 200

export interface Message {
  time: number
  findings: Finding[]
  /** The cap has kept its findings waiting. */
  wasHeld: boolean
  /** The cap may keep the next ones waiting. */
  holdsNext: boolean
}

export interface OutboxState {
  waiting: Finding[]
  /** The times of the last hour's messages. */
  sent: number[]
  /** The message that has been taken, until it is known to have arrived. */
  inFlight?: Message
}

function capOf(finding: Finding): number {
  if (finding.state === 'resolved') return MESSAGES_BEFORE_CAP.recovery
  return isCrash(finding) || finding.kind === 'spike' || finding.kind === 'silence'
    ? MESSAGES_BEFORE_CAP.urgent
    : MESSAGES_BEFORE_CAP.usual
}

export class Outbox {
  readonly #state: OutboxState
  readonly #redact: (finding: Finding) => Finding
  /** After a restart, only the cap can make the first message wait. */
  #hasSent = false

  constructor(state: OutboxState, redact: (finding: Finding) => Finding) {
    this.#state = state
    this.#redact = redact
  }

  /** When the next message may go, if there is something for it. */
  get dueAt(): number {
    const { waiting, sent } = this.#state
    if (waiting.length === 0) return Infinity
    const last = sent.at(-1) ?? -Infinity
    // The cap lifts once the oldest of the messages that reached it is an hour old.
    const oldest = sent.at(-Math.max(...waiting.map(capOf))) ?? -Infinity
    return Math.max(this.#hasSent ? last + PAUSE_MS : -Infinity, Math.min(last + CAPPED_PAUSE_MS, oldest + HOUR))
  }

  /** The finding of this problem, if one is waiting. */
  findingOf(problem: string): Finding | undefined {
    return this.#state.waiting.find((finding) => finding.problem?.id === problem)
  }

  add(finding: Finding): void {
    const { waiting } = this.#state
    const { kind, state, time } = finding
    const like = waiting.filter(
      (other) => other.kind === kind && other.state === state && isCrash(other) === isCrash(finding),
    )
    const overflow = waiting.find((other) => other.isOverflow && other.kind === kind && other.state === state)
    if (like.length < MAX_FINDINGS) waiting.push(this.#redact(finding))
    else if (overflow) overflow.count++
    else {
      const title = `others, past the ${MAX_FINDINGS} that one message holds`
      const query = kind === 'new-error' ? 'exists(@problem)' : ''
      waiting.push({
        kind,
        state,
        time,
        since: finding.since,
        source: null,
        title,
        summary: '',
        count: 1,
        query,
        isOverflow: true,
      })
    }
  }

  /** The next message, if it is due. Call `noteSent` before taking another. */
  take(now: number): Message | undefined {
    const state = this.#state
    // The clock may have been set back.
    if (Number(state.sent.at(-1)) > now) state.sent = state.sent.map((time) => Math.min(time, now))
    const { dueAt } = this
    if (now < dueAt) return undefined
    const holdsNext = state.sent.filter((time) => now - time < HOUR).length + 1 >= MESSAGES_BEFORE_CAP.usual
    const wasHeld = dueAt - Math.max(state.waiting[0].time, Number(state.sent.at(-1))) > PAUSE_MS
    state.inFlight = { time: now, findings: state.waiting, wasHeld, holdsNext }
    state.waiting = []
    return state.inFlight
  }

  noteSent(now: number): void {
    const state = this.#state
    state.sent = [...state.sent.filter((time) => now - time < HOUR), now]
    state.inFlight = undefined
    this.#hasSent = true
  }
}
