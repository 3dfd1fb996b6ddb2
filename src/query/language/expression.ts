// The tree that every filter compiles to, as plain data that can cross into a worker.
import { type Profile, resolvePath } from '../../record/profile.js'
import { type Condition, severityTestOf, testOfField, testUnder, type ValueTest } from './conditions.js'

export type Expression = { kind: 'and' | 'or'; terms: Expression[] } | { kind: 'not'; term: Expression } | Leaf

export type Leaf =
  /** The record's time is in this range, which leaves out `until`. */
  | { kind: 'time'; since: number; until: number }
  /** This level or worse. */
  | { kind: 'level'; least: string | number }
  | FieldTest
  /** Anywhere in the record, in any letter case, however JSON spells it. */
  | { kind: 'text'; text: string }
  /** Anywhere in the record's line, as it is written there. */
  | { kind: 'literal'; text: string; ignoreCase: boolean }
  /** The record has one of these ids under one of the names. Its time, if it has one, is in the range. */
  | { kind: 'ids'; names: string[]; ids: ReadonlySet<string>; since: number; until: number }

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
  tree: Expression | undefined,
  kind?: Kind,
): (Leaf & { kind: Kind })[] {
  if (!tree) return []
  if ('terms' in tree) return tree.terms.flatMap((term) => leavesIn(term, kind))
  if (tree.kind === 'not') return leavesIn(tree.term, kind)
  return kind === undefined || tree.kind === kind ? [tree as Leaf & { kind: Kind }] : []
}

export function conditionsIn(tree: Expression | undefined): Condition[] {
  return leavesIn(tree, 'test').flatMap(({ conditions }) => conditions)
}

/** The fields that it tests by name. */
export function namesIn(tree: Expression | undefined): string[] {
  return [...new Set(leavesIn(tree, 'test').map(({ name }) => name))]
}

/** The terms that must all hold for the tree to. */
export function conjunctsOf(tree: Expression | undefined): Expression[] {
  if (!tree) return []
  return tree.kind === 'and' ? tree.terms : [tree]
}

/** Undefined, which every record passes, if there are no terms. */
export function allOf(trees: (Expression | undefined)[]): Expression | undefined {
  const terms = trees.flatMap(conjunctsOf)
  return terms.length > 1 ? { kind: 'and', terms } : terms[0]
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
