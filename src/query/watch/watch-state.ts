// All that a watcher knows, as plain data, and its form in the state file. docs/internals/format.md describes that.

import type { PygmyLogError } from '../../base/errors.js'
import { newId } from '../../base/ids.js'
import { SECOND } from '../../base/units.js'
import type { Cursor } from '../follow/cursor.js'
import type { Query } from '../query.js'
import type { KnownProblems } from './new-errors.js'
import type { OutboxState } from './outbox.js'
import type { RuleState } from './rules.js'
import type { ServiceState } from './services.js'

/** After a kill, what was read since the last save is read again, with the same result. */
const SAVE_INTERVAL_MS = 10 * SECOND

export interface WatchState {
  /** When it first started. It learns from what was logged before, and reports none of that. */
  start: number
  /** The time up to which the logs have been judged. Absent until the first record. */
  clock?: number
  /** For the hashes that stand for secrets in the groups of rules. */
  hashKey: string
  problems: KnownProblems
  /** By the log's name. */
  services: Map<string, ServiceState>
  /** By the rule's key. */
  rules: Map<string, RuleState>
  outbox: OutboxState
}

export function newWatchState(start: number): WatchState {
  return {
    start,
    hashKey: newId(),
    problems: new Map(),
    services: new Map(),
    rules: new Map(),
    outbox: { waiting: [], sent: [] },
  }
}

function encodeWatchState(state: WatchState): string {
  return `${JSON.stringify(state, (_, value) => (value instanceof Map ? { entries: [...value] } : value))}\n`
}

function decodeWatchState(line: string): WatchState {
  return JSON.parse(line, (_, value) => (Array.isArray(value?.entries) ? new Map(value.entries) : value))
}

/** A watcher's state in its file. It is saved only where the cursor agrees with it. */
export class StateFile {
  readonly cursor: Cursor
  readonly state: WatchState
  hasFailed = false
  #savedAt = -Infinity
  readonly #onDamage: Query['onDamage']

  constructor(cursor: Cursor, onDamage: Query['onDamage']) {
    this.cursor = cursor
    this.state = cursor.attachment ? decodeWatchState(cursor.attachment) : newWatchState(Date.now())
    this.#onDamage = onDamage
    cursor.attachment = encodeWatchState(this.state)
  }

  get isDue(): boolean {
    return performance.now() - this.#savedAt >= SAVE_INTERVAL_MS
  }

  /** A full disk is when alerts are needed most, so a failure is reported and watching goes on. */
  save(): void {
    this.#savedAt = performance.now()
    this.cursor.attachment = encodeWatchState(this.state)
    try {
      this.cursor.saveNow()
      this.hasFailed = false
    } catch (error) {
      if (!this.hasFailed) this.#onDamage(error as PygmyLogError)
      this.hasFailed = true
    }
  }
}
