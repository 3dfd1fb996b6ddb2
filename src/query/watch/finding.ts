// What a watcher finds, and when something that lasts is said to have begun or ended.

import { STARTS_MARKUP } from '../../base/text.js'
import { HOUR } from '../../base/units.js'
import { textOfValue } from '../language/conditions.js'
import { fieldInQuery, queryForValue, quoteForQuery } from '../language/query-text.js'

/** Something that comes back within this long of its end is flapping. It must then stay away for as long again. */
export const FLAPPING_MS = HOUR

export type FindingKind = 'new-error' | 'spike' | 'silence' | 'rule'
export type FindingState = 'firing' | 'resolved'

/** Plain data, since those that are not sent yet are saved. Its title and example are redacted before that. */
export interface Finding {
  kind: FindingKind
  state: FindingState
  /** When it was found. */
  time: number
  /** When it began. Absent if its records have no time. */
  since?: number
  /** Null for a rule that counted several logs, or none. */
  source: string | null
  title: string
  /** A sentence with its figures. It holds no text from the logs. */
  summary: string
  count: number
  /** Selects its records, or with `isOfRequests` its requests. */
  query: string
  isOfRequests?: boolean
  /** It is about records that are missing, so there are none to show. */
  isOfAbsence?: boolean
  /** A query for what its records should be compared with. */
  among?: string
  example?: string
  /** For a new error: its problem's id, and why that is news. */
  problem?: { id: string; status: 'new' | 'returned' | 'crash'; crashesInRow?: number }
  /** The name of its rule. */
  rule?: string
  /** A spike that never recovered, and has become the usual level. */
  isLasting?: boolean
  /** It only counts findings that there was no room for. */
  isOverflow?: boolean
}

export function isCrash({ problem }: Finding): boolean {
  return problem?.status === 'crash'
}

/** The state of a condition that is reported when it begins and when it ends. */
export interface Episode {
  /** Set while it is firing. */
  since?: number
  /** When the condition last stopped holding, if it has not held since. */
  calmSince?: number
  endedAt?: number
  isFlapping?: boolean
}

/** Says what to report, if anything. An episode ends once its condition has not held for `calmMs`. */
export function updateEpisode(episode: Episode, holds: boolean, now: number, calmMs: number): FindingState | undefined {
  if (holds) {
    episode.calmSince = undefined
    if (episode.since !== undefined) return undefined
    episode.since = now
    episode.isFlapping = now - (episode.endedAt ?? -Infinity) < FLAPPING_MS
    return 'firing'
  }
  if (episode.since === undefined) return undefined
  episode.calmSince ??= now
  if (now - episode.calmSince < (episode.isFlapping ? FLAPPING_MS : calmMs)) return undefined
  episode.since = undefined
  episode.endedAt = now
  return 'resolved'
}

/** A share from 0 to 1, with two digits. */
export function formatShare(share: number): string {
  return share > 0 && share < 0.0001 ? 'under 0.01%' : `${Number((100 * share).toPrecision(2))}%`
}

/** The query for a value from the logs. A command is sent as it is, so any markup in the value is escaped here. */
export function escapedQueryFor(field: string, value: unknown): string {
  const text = value === undefined ? '' : textOfValue(value)
  if (text.search(STARTS_MARKUP) < 0) return queryForValue(field, value)
  const asEscape = (mark: string): string => `\\u00${mark.charCodeAt(0).toString(16)}`
  return `${fieldInQuery(field)}=${quoteForQuery(text).replace(STARTS_MARKUP, asEscape)}`
}
