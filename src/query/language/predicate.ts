// The tree that every filter compiles to, as plain data that can cross into a worker.

import { HOUR } from '../../base/units.js'
import { severityOf } from '../../record/levels.js'
import type { RecordKeys } from '../../record/profile.js'
import { type Profile, resolvePath } from '../../record/profile.js'
import type { HashSlots } from '../hash-table.js'
import {
  type Condition,
  comparesAmounts,
  severityTestOf,
  testOfField,
  testUnder,
  type ValueTest,
} from './conditions.js'

export type Predicate = { kind: 'and' | 'or'; terms: Predicate[] } | { kind: 'not'; term: Predicate } | Leaf

export type Leaf =
  /** The record's time is in this range, which leaves out `until`. */
  | { kind: 'time'; since: number; until: number }
  /** This level or worse, or with `takesBareStacks`, a stack that has no level. */
  | { kind: 'level'; least: string | number; takesBareStacks?: boolean }
  | FieldTest
  /** Anywhere in the record, in any letter case, however JSON spells it. */
  | { kind: 'text'; text: string }
  /** Anywhere in the record's line, as it is written there. */
  | { kind: 'literal'; text: string; ignoreCase: boolean }
  /**
   * The record has one of these ids under one of the names, or is a line of these requests. Its time, if it has one, is
   * in the range.
   */
  | { kind: 'ids'; names: string[]; ids: ReadonlySet<string>; requests?: RequestLineSet; since: number; until: number }

/** The lines of some whole requests, by their hashes. The hashes of their ids rule most other lines out sooner. */
export interface RequestLineSet {
  ids: HashSlots
  lines: HashSlots
}

/** A record passes if one of its values at `name` meets one of the conditions, or when negated, meets none. */
export interface FieldTest {
  kind: 'test'
  name: string
  conditions: Condition[]
  isNegated?: boolean
  /** A list is usually tested by its elements. This tests it as one value instead, or as well. */
  lists?: 'whole' | 'both'
  /** It was given alone, and not as part of a query's text. Only advice on mistakes depends on this. */
  isLone?: boolean
}

/** All its leaves, or those of one kind. */
export function leavesIn<Kind extends Leaf['kind']>(
  tree: Predicate | undefined,
  kind?: Kind,
): (Leaf & { kind: Kind })[] {
  if (!tree) return []
  if ('terms' in tree) return tree.terms.flatMap((term) => leavesIn(term, kind))
  if (tree.kind === 'not') return leavesIn(tree.term, kind)
  return kind === undefined || tree.kind === kind ? [tree as Leaf & { kind: Kind }] : []
}

export function conditionsIn(tree: Predicate | undefined): Condition[] {
  return leavesIn(tree, 'test').flatMap(({ conditions }) => conditions)
}

/** The fields that it tests by name. */
export function namesIn(tree: Predicate | undefined): string[] {
  return [...new Set(leavesIn(tree, 'test').map(({ name }) => name))]
}

/** The terms that a record must all match: those of an `and` at the top, or else the whole tree. */
export function conjunctsOf(tree: Predicate | undefined): Predicate[] {
  if (!tree) return []
  return tree.kind === 'and' ? tree.terms : [tree]
}

/** Undefined, which every record passes, if there are no terms. */
export function allOf(trees: (Predicate | undefined)[]): Predicate | undefined {
  const terms = trees.flatMap(conjunctsOf)
  return terms.length > 1 ? { kind: 'and', terms } : terms[0]
}

/** The tree that also takes the records which were left out only for a value that could not be compared. */
export function withLenientComparisons(tree: Predicate, isWanted: boolean = true): Predicate {
  if ('terms' in tree) return { ...tree, terms: tree.terms.map((term) => withLenientComparisons(term, isWanted)) }
  if (tree.kind === 'not') return { ...tree, term: withLenientComparisons(tree.term, !isWanted) }
  if (tree.kind !== 'test' || !isWanted || !tree.conditions.some(comparesAmounts)) return tree
  return { ...tree, conditions: tree.conditions.map((condition) => ({ ...condition, isLenient: true })) }
}

export function asFieldTest(condition: Condition): FieldTest {
  return { kind: 'test', name: condition.name, conditions: [condition] }
}

/** Whether a test is of the record's level against the names of levels, whichever key that level is under. */
export function comparesSeverity({ name, conditions }: FieldTest, profile: Profile): boolean {
  const isOfLevel = name === '@level' || resolvePath(name, profile) === 'level'
  return isOfLevel && conditions.every((condition) => severityTestOf(condition, profile) !== undefined)
}

/** The test of a value that exists. Unless it is taken `asWhole`, a list passes if one of its elements does. */
export function testOfValues(profile: Profile, fieldTest: FieldTest, asWhole: boolean): ValueTest {
  return asWhole ? testUnder(profile, fieldTest.conditions[0]) : testOfField(profile, fieldTest)
}

/** A query's filter, as plain data that can cross into a worker. */
export interface Filter {
  since: number
  until: number
  /** All else that a match must meet. */
  predicate: Predicate | undefined
  /** The names of an id. The engine fills in `relatedIds`, and then a record with one of those passes too. */
  related: string[]
  relatedIds?: ReadonlySet<string>
  /** Likewise for `@request`, if some match has an id. */
  relatedRequests?: RequestLineSet
  /** How far outside the range of times a request's other lines are looked for. The default is an hour. */
  relatedMargin?: number
  /** What a record must meet even if it is only related to a match. */
  required?: Predicate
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
  const names = [
    ...namesIn(predicate),
    ...related,
    ...Object.values(keys.aliases ?? {}).flatMap((fields) => fields ?? []),
  ]
  return [...names, ...[keys.timeKey, keys.levelKey, keys.messageKey].filter((key) => key !== undefined)]
}

/** Whether it depends on a record's fields or level, and not only on its time and its text. */
export function testsFields({ predicate, related, required }: Filter): boolean {
  return (
    related.length > 0 ||
    required !== undefined ||
    leavesIn(predicate).some(({ kind }) => kind === 'test' || kind === 'level')
  )
}

export function limitsTime({ since, until }: Pick<Filter, 'since' | 'until'>): boolean {
  return since > -Infinity || until < Infinity
}

export function coversSpan(
  { since, until }: Pick<Filter, 'since' | 'until'>,
  span: [number, number] | undefined,
): boolean {
  return span !== undefined && span[0] >= since && span[1] < until
}

/** A request that crosses an end of the range stays whole, but ids that start again on another day are not taken for it. */
const RELATED_MARGIN_MS = HOUR

export function withRelatedMargin(filter: Filter): Filter {
  const { since, until, relatedMargin = RELATED_MARGIN_MS } = filter
  return { ...filter, since: since - relatedMargin, until: until + relatedMargin }
}

/** The names in `related` whose values are compared. `@request` is found by joining lines instead. */
export function relatedFields({ related }: Filter): string[] {
  return related.filter((name) => name !== '@request')
}

/** Whether `related` has been resolved, and may add some record. */
export function widensMatches({ relatedIds, relatedRequests }: Filter): boolean {
  return Boolean(relatedIds?.size || relatedRequests)
}

/** The one tree that decides which records pass. Undefined means all. */
export function treeOf(filter: Filter): Predicate | undefined {
  const { since, until, predicate, relatedIds: ids, relatedRequests: requests, required } = filter
  const matches = allOf([limitsTime(filter) ? { kind: 'time', since, until } : undefined, predicate])
  if (!matches || !ids || !widensMatches(filter)) return required ? allOf([required, matches]) : matches
  const wider = withRelatedMargin(filter)
  const names = relatedFields(filter)
  const others: Leaf = { kind: 'ids', names, ids, requests, since: wider.since, until: wider.until }
  return allOf([required, { kind: 'or', terms: [matches, others] }])
}

export function passesAll(filter: Filter): boolean {
  return !limitsTime(filter) && !filter.predicate && !filter.required
}

export function levelTest(level: string | number, { levels }: Profile): (value: unknown) => boolean {
  const least = severityOf(level, levels)
  // A level that nobody has placed on the scale can still be matched by its name.
  if (Number.isNaN(least))
    return (value: unknown): boolean => typeof value === 'string' && value.toLowerCase() === String(level).toLowerCase()
  return (value: unknown): boolean => severityOf(value, levels) >= least
}

/** Whether it has a regular expression of the user's, which may take any time. */
export function hasPattern({ predicate, keys }: Filter): boolean {
  const isInKeys = keys.extract !== undefined || Boolean(keys.redact?.patterns.length)
  return isInKeys || conditionsIn(predicate).some(({ operator }) => operator === '~')
}
