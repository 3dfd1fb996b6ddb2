// Queries that parse, but probably do not say what their writer meant.

import { printable, show } from '../base/text.js'
import type { Condition } from '../query/language/conditions.js'
import { type Expression, leavesIn } from '../query/language/expression.js'
import type { Spelling } from './options.js'

const SEEMS_LUCENE = /^([a-z_@][\w.@-]*):([<>]=?)?(?!\/\/)(.+)$/i
const SEEMS_NEGATED = /^(?:!|-(?=\p{L}))(.+)$/u
const SEEMS_LIST = /\w[,|]\w/
/** A lone test's value that was probably meant as more than one. */
const SEEMS_COMPOUND = /\s(or|and)\s|&&|\|\||\w[,|]\s*\w/i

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

/** Why a tree may have matched nothing. */
export function whyNothingMatched(tree: Expression, spell: Spelling): string | undefined {
  for (const { text } of leavesIn(tree, 'text')) {
    const advice = adviceOnText(text)
    if (advice) return `nothing matched; ${show(text)} is searched for as text, and ${advice}`
  }
  for (const { conditions, isLone } of leavesIn(tree, 'test')) {
    for (const condition of conditions) {
      const { name, operator, operand } = condition
      const advice = !isLone && adviceOnValue(condition)
      if (advice) return `nothing matched; ${show(operand)} is taken as one text, and ${advice}`
      if (isLone && operator !== '~' && SEEMS_COMPOUND.test(operand))
        return `nothing matched, and ${spell('where')} takes ${show(operand)} as one text; ${spell('query')} has 'or' and lists, as in ${show(`${name} in (502, 504)`)}`
    }
  }
  return undefined
}
