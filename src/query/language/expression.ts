// A parsed query, as plain data that can cross into a worker.

import { type Profile, resolvePath } from '../../record/profile.js'
import { type Condition, severityTestOf } from './conditions.js'

export type Expression =
  | { kind: 'and' | 'or'; terms: Expression[] }
  | { kind: 'not'; term: Expression }
  /** Anywhere in the record, in any letter case. */
  | { kind: 'text'; text: string }
  | FieldTest

/** A record passes if one of its values at `name` meets one of the conditions, or when negated, meets none. */
export interface FieldTest {
  kind: 'test'
  name: string
  conditions: Condition[]
  isNegated?: boolean
}

export function leavesOfQuery(expression: Expression | undefined): Extract<Expression, { kind: 'text' | 'test' }>[] {
  if (!expression) return []
  if (expression.kind === 'text' || expression.kind === 'test') return [expression]
  return expression.kind === 'not' ? leavesOfQuery(expression.term) : expression.terms.flatMap(leavesOfQuery)
}

export function conditionsOfQuery(query: Expression | undefined): Condition[] {
  return leavesOfQuery(query).flatMap((leaf) => (leaf.kind === 'test' ? leaf.conditions : []))
}

/** The fields that a query tests. */
export function namesInQuery(expression: Expression | undefined): string[] {
  return [...new Set(leavesOfQuery(expression).flatMap((leaf) => (leaf.kind === 'test' ? leaf.name : [])))]
}

export function allOf(terms: Expression[]): Expression | undefined {
  return terms.length > 1 ? { kind: 'and', terms } : terms[0]
}

/** Whether a test of `--where` looks inside lists. `!=` does not, or `erase` would remove records that it has always kept. */
export function followsLists({ operator }: Condition): boolean {
  return operator !== '!='
}

export function asFieldTest(condition: Condition): FieldTest {
  return { kind: 'test', name: condition.name, conditions: [condition] }
}

/** Whether a test is of the record's level against the names of levels, whichever key that level is under. */
export function comparesSeverity({ name, conditions }: FieldTest, profile: Profile): boolean {
  const isOfLevel = name === '@level' || resolvePath(name, profile) === 'level'
  return isOfLevel && conditions.every((condition) => severityTestOf(condition, profile) !== undefined)
}
