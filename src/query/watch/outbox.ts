// Gathers findings into messages, and keeps those few.

import { HOUR, MINUTE } from '../../base/units.js'
import type { Finding } from './finding.js'

const PAUSE_MS = MINUTE
/** After this many messages within an hour, the pause is longer. That makes at most 15 in any hour. */
const MESSAGES_BEFORE_CAP = 10
export const CAPPED_PAUSE_MS = 10 * MINUTE
/** Of each kind in one message. Any more are only counted. */
const MAX_FINDINGS = 200

export interface Message {
  time: number
  findings: Finding[]
  /** The cap has kept its findings waiting. */
  wasHeld: boolean
  /** The cap will keep the next ones waiting. */
  holdsNext: boolean
}

export interface OutboxState {
  waiting: Finding[]
  /** The times of the last hour's messages. */
  sent: number[]
  /** The message that has been taken, until it is known to have arrived. */
  inFlight?: Message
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

  get #isCapped(): boolean {
    return this.#state.sent.length >= MESSAGES_BEFORE_CAP
  }

  /** When the next message may go, if there is something for it. */
  get dueAt(): number {
    const { waiting, sent } = this.#state
    if (waiting.length === 0) return Infinity
    return this.#isCapped || this.#hasSent
      ? Number(sent.at(-1)) + (this.#isCapped ? CAPPED_PAUSE_MS : PAUSE_MS)
      : -Infinity
  }

  /** The finding of this problem, if one is waiting. */
  findingOf(problem: string): Finding | undefined {
    return this.#state.waiting.find((finding) => finding.problem?.id === problem)
  }

  add(finding: Finding): void {
    const { waiting } = this.#state
    const { kind, state, time } = finding
    const like = waiting.filter((other) => other.kind === kind && other.state === state)
    if (like.length < MAX_FINDINGS) waiting.push(this.#redact(finding))
    else if (like.length > MAX_FINDINGS) like[MAX_FINDINGS].count++
    else {
      const title = `more than the ${MAX_FINDINGS} that one message holds`
      const query = kind === 'new-error' ? 'exists(@problem)' : ''
      waiting.push({
        kind,
        state,
        time,
        since: time,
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
    state.sent = state.sent.map((time) => Math.min(time, now))
    if (now < this.dueAt) return undefined
    const holdsNext = state.sent.filter((time) => now - time < HOUR).length + 1 >= MESSAGES_BEFORE_CAP
    const wasHeld = this.#isCapped && now - state.waiting[0].time > PAUSE_MS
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
