// A query's filter, as plain data that can cross into a worker.

import { HOUR } from '../../base/units.js'
import { severityOf } from '../../record/levels.js'
import type { Profile, RecordKeys } from '../../record/profile.js'
import { allOf, conditionsIn, type Expression, namesIn } from './expression.js'

export interface Filter {
  since: number
  until: number
  /** All else that a match must meet. */
  predicate: Expression | undefined
  /** The names of an id. The engine fills in `relatedIds`, and then a record with one of those passes too. */
  related: string[]
  relatedIds?: ReadonlySet<string>
  /** Ids that are taken for one request each. A note says if the records that pass show otherwise. */
  watchedIds?: { names: string[]; ids: ReadonlySet<string> }
  context: number
  keys: RecordKeys
}

/** Every record passes it. */
export const NO_FILTER: Filter = {
  since: -Infinity,
  until: Infinity,
  predicate: undefined,
  related: [],
  context: 0,
  keys: {},
}

/** The fields that it reads by name. */
export function namesInFilter({ predicate, related, keys }: Filter): string[] {
  const names = [...namesIn(predicate), ...related]
  return [...names, ...[keys.timeKey, keys.levelKey, keys.messageKey].filter((key) => key !== undefined)]
}

export function limitsTime({ since, until }: Pick<Filter, 'since' | 'until'>): boolean {
  return since > -Infinity || until < Infinity
}

/** A request that crosses an end of the range stays whole, but ids that start again on another day are not taken for it. */
const RELATED_MARGIN_MS = HOUR

export function withRelatedMargin(filter: Filter): Filter {
  return { ...filter, since: filter.since - RELATED_MARGIN_MS, until: filter.until + RELATED_MARGIN_MS }
}

/** The one tree that decides which records pass. Undefined means all. */
export function treeOf(filter: Filter): Expression | undefined {
  const { since, until, predicate, related: names, relatedIds: ids } = filter
  const matches = allOf([limitsTime(filter) ? { kind: 'time', since, until } : undefined, predicate])
  if (!matches || !ids?.size) return matches
  const wider = withRelatedMargin(filter)
  return { kind: 'or', terms: [matches, { kind: 'ids', names, ids, since: wider.since, until: wider.until }] }
}

export function passesAll(filter: Filter): boolean {
  return !limitsTime(filter) && !filter.predicate
}

export function levelTest(level: string | number, { levels }: Profile): (value: unknown) => boolean {
  const least = severityOf(level, levels)
  // A level that nobody has placed on the scale can still be matched by its name.
  if (Number.isNaN(least))
    return (value: unknown): boolean => typeof value === 'string' && value.toLowerCase() === String(level).toLowerCase()
  return (value: unknown): boolean => severityOf(value, levels) >= least
}

/** Whether it has a regular expression of the user's, which may take any time. */
export function hasPattern({ predicate }: Filter): boolean {
  return conditionsIn(predicate).some(({ operator }) => operator === '~')
}
