// Queries that parse, but probably do not say what their writer meant.

import { printable, show } from '../../base/text.js'
import { type Condition, isOrdering } from './conditions.js'
import { type Expression, leavesIn } from './expression.js'

const SEEMS_LUCENE = /^([a-z_@][\w.@-]*):([<>]=?)?(?!\/\/)(.+)$/i
const SEEMS_NEGATED = /^(?:!|-(?=\p{L}))(.+)$/u
const SEEMS_LIST = /\w[,|]\w/
export const NUMBER_WITH_UNIT = /^\d+(\.\d+)?\s*[a-z%]+$/i

function adviceOnText(text: string): string | undefined {
  const [, name, operator = '=', value] = SEEMS_LUCENE.exec(text) ?? []
  if (name) return `${printable(name + operator + value)} would test the field`
  if (/^in$/i.test(text)) return 'a list needs brackets, as in status in (502, 504)'
  if (/^like$/i.test(text)) return '~ tests a regular expression, as in url~^/api/'
  const [, negated] = SEEMS_NEGATED.exec(text) ?? []
  return negated && `not ${printable(negated)} would leave those records out`
}

function adviceOnValue({ name, operator, operand }: Condition): string | undefined {
  if (operator !== '=') return undefined
  if (operand.includes('*')) return '* is no wildcard; ~ tests a regular expression, as in url~^/api/'
  return SEEMS_LIST.test(operand) ? `a list is written ${printable(name)} in (a, b)` : undefined
}

function conditionsOfQueries(tree: Expression | undefined): Condition[] {
  return leavesIn(tree, 'test').flatMap(({ conditions, isLone }) => (isLone ? [] : conditions))
}

/** Why a query may have matched nothing. */
export function whyNothingMatched(query: Expression | undefined): string | undefined {
  for (const leaf of leavesIn(query, 'text')) {
    const advice = adviceOnText(leaf.text)
    if (advice) return `nothing matched; ${show(leaf.text)} is searched for as text, and ${advice}`
  }
  for (const condition of conditionsOfQueries(query)) {
    const advice = adviceOnValue(condition)
    if (advice) return `nothing matched; ${show(condition.operand)} is taken as one text, and ${advice}`
  }
  return undefined
}

/** Such a test fails for every number, which misleads even where other records match. */
export function unitInComparison(query: Expression | undefined): string | undefined {
  const suspect = conditionsOfQueries(query).find(
    ({ operator, operand, moment }) => isOrdering(operator) && moment === undefined && NUMBER_WITH_UNIT.test(operand),
  )
  return suspect && `${show(suspect.operand)} is not a number, so ${show(suspect.name)} is compared with it as text`
}
