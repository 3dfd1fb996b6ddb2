// All that a watcher knows, as plain data, and its form in the state file. docs/internals/format.md describes that.

import type { KnownProblems } from './new-errors.js'
import type { OutboxState } from './outbox.js'
import type { RuleState } from './rules.js'
import type { ServiceState } from './services.js'

export interface WatchState {
  /** When it first started. It learns from what was logged before, and reports none of that. */
  start: number
  /** The time up to which the logs have been judged. Absent until the first record. */
  clock?: number
  problems: KnownProblems
  /** By the log's name. */
  services: Map<string, ServiceState>
  /** By the rule's key. */
  rules: Map<string, RuleState>
  outbox: OutboxState
}

export function newWatchState(start: number): WatchState {
  return { start, problems: new Map(), services: new Map(), rules: new Map(), outbox: { waiting: [], sent: [] } }
}

export function encodeWatchState(state: WatchState): string {
  return `${JSON.stringify(state, (_, value) => (value instanceof Map ? { entries: [...value] } : value))}\n`
}

export function decodeWatchState(line: string): WatchState {
  return JSON.parse(line, (_, value) => (Array.isArray(value?.entries) ? new Map(value.entries) : value))
}
