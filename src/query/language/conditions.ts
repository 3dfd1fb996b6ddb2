// The expressions of --where.

import { quietly } from '../../base/disk.js'
import { messageOf } from '../../base/errors.js'
import { invalidOption } from '../../base/text.js'
import { numberIn, stringifyJson } from '../../record/json.js'
import { MAX_JSON_DEPTH } from '../../record/json-grammar.js'
import { severityOf } from '../../record/levels.js'
import { levelPaths, type Profile, resolvePath, timePaths } from '../../record/profile.js'
import { amountIn, type Quantity, quantityIn, quantityInOperand } from '../../record/quantities.js'
import { hasLikelyTime, parseTime } from '../../record/time.js'
import { parseMoment } from './moments.js'

export type Operator = '=' | '!=' | '<' | '<=' | '>' | '>=' | '~'

export type ValueTest = (value: unknown) => boolean

export interface Condition {
  name: string
  /** Absent for a bare path, which asks only that the field exists. */
  operator?: Operator
  operand: string
  /** The operand as a number, unless it is none or was quoted. */
  number?: number | bigint
  /** For `<` and its like, the operand as a duration or a size, unless it is none or was quoted. */
  quantity?: Quantity
  /** For `@time`, the operand in epoch milliseconds. */
  moment?: number
  /** The unit that follows the number after a space in a query, where it is a word to search for. */
  strayUnit?: string
  /** Also passes a value that cannot be compared with the number or the quantity, so that those can be counted. */
  isLenient?: boolean
}

const COMPARISON = /^([^=!<>~]+?) *(?:(=?~|==?|!=|<=?|>=?) *(.*))?$/s
const EXPECTED = "a path, or a comparison such as 'res.statusCode>=500' with =, !=, <, <=, >, >= or ~"

/** As in `a=>1`, `a<>1` and `a<`. */
function isMisspelt(operator: string | undefined, operand: string): boolean {
  if (operator === '=') return /^[<>]/.test(operand)
  return isOrdering(operator) && /^([<>=]|$)/.test(operand)
}

export function problemWithPattern(pattern: string): string | undefined {
  try {
    return void new RegExp(pattern)
  } catch (error) {
    return messageOf(error)
  }
}

/** What an operand that was not quoted stands for. */
export function amountsOfOperand(
  operator: Operator | undefined,
  operand: string,
): Pick<Condition, 'number' | 'quantity'> {
  return { number: numberIn(operand), quantity: isOrdering(operator) ? quantityInOperand(operand) : undefined }
}

export function parseCondition(label: string, expression: unknown): Condition {
  const match = typeof expression === 'string' ? COMPARISON.exec(expression.trim()) : null
  if (!match || isMisspelt(match[2], match[3])) throw invalidOption(label, expression, EXPECTED)
  const [, name, spelling, text = ''] = match
  const operator = (spelling === '==' || spelling === '=~' ? spelling[1] : spelling) as Operator | undefined
  const isQuoted = operator !== '~' && /^(".*"|'.*')$/s.test(text)
  const problem = operator === '~' ? problemWithPattern(text) : undefined
  if (problem) throw invalidOption(label, expression, `a valid regular expression (${problem})`)
  const operand = isQuoted ? text.slice(1, -1) : text
  const moment =
    name === '@time' && operator && operator !== '~' ? quietly(() => parseMoment(name, operand)) : undefined
  return { name, operator, operand, ...(isQuoted ? {} : amountsOfOperand(operator, text)), moment }
}

export function textOfValue(value: unknown): string {
  return typeof value === 'string' ? value : stringifyJson(value)
}

export function isOrdering(operator: string | undefined): boolean {
  return /^[<>]/.test(operator ?? '')
}

export function isOrdered<Value>(a: Value, operator: Operator, b: Value): boolean {
  if (operator === '<' || operator === '>=') return a < b === (operator === '<')
  return a > b === (operator === '>')
}

/** What loggers write where there is no value. */
const BLANKS: unknown[] = [null, '', '-']
const conditionsThatMetText = new WeakSet<Condition>()

/** Whether, on this thread, it has been given a value that it could not compare. Until then none need be looked for. */
export function hasMetUncompared(condition: Condition): boolean {
  return conditionsThatMetText.has(condition)
}

/** Whether it is `<` or its like, with a number, a duration or a size. */
export function comparesAmounts({ operator, number, quantity, moment }: Condition): boolean {
  return isOrdering(operator) && moment === undefined && (number ?? quantity) !== undefined
}

/** A plain number is taken to be in milliseconds or bytes. A duration and a size have no order. */
function testOfAmount(condition: Condition, operator: Operator, bound: number | bigint): ValueTest {
  const { quantity, isLenient = false } = condition
  const amountOfItsKind = (value: unknown): number | bigint | undefined => {
    const found = quantityIn(value)
    return found && found.dimension === quantity?.dimension ? found.amount : numberIn(value)
  }
  const amountOf = quantity ? amountOfItsKind : amountIn
  return (value: unknown): boolean => {
    const found = amountOf(value)
    if (found !== undefined) return isOrdered(found, operator, bound)
    if (BLANKS.includes(value)) return false
    conditionsThatMetText.add(condition)
    return isLenient
  }
}

/** The test for a value that exists. */
export function testOf(condition: Condition): ValueTest {
  const { operator, operand, number, quantity } = condition
  if (operator === undefined) return (): boolean => true
  if (operator === '~') {
    const pattern = new RegExp(operand)
    return (value: unknown): boolean => pattern.test(textOfValue(value))
  }
  if (operator === '=' || operator === '!=') {
    return (value: unknown): boolean => {
      const areNumbers = number !== undefined && (typeof value === 'number' || typeof value === 'bigint')
      return (areNumbers ? value <= number && value >= number : textOfValue(value) === operand) === (operator === '=')
    }
  }
  const bound = quantity?.amount ?? number
  if (bound !== undefined) return testOfAmount(condition, operator, bound)
  return (value: unknown): boolean => typeof value === 'string' && isOrdered(value, operator, operand)
}

/** Whether a path holds a record's level under this profile. */
export function isLevelPath(path: string, profile: Profile): boolean {
  return path === 'level' || path === '@level' || levelPaths(profile).includes(path)
}

/** The test of a level against a level's name, by severity. Undefined for any other condition. */
export function severityTestOf(
  { operator, operand, number }: Condition,
  { levels }: Profile,
): ((level: unknown) => boolean) | undefined {
  const wanted = severityOf(operand, levels)
  if (operator === undefined || operator === '~' || number !== undefined || Number.isNaN(wanted)) return undefined
  return (level: unknown): boolean => {
    const severity = severityOf(level, levels)
    if (operator === '=' || operator === '!=') return (severity === wanted) === (operator === '=')
    return !Number.isNaN(severity) && isOrdered(severity, operator, wanted)
  }
}

function testOfMoment({ operator }: Condition, moment: number): ValueTest {
  return (value: unknown): boolean => {
    const time = Math.floor(parseTime(value))
    if (operator === '=' || operator === '!=') return (time === moment) === (operator === '=')
    return !Number.isNaN(time) && isOrdered(time, operator as Operator, moment)
  }
}

/** As `testOf`, but a time compares as a time, and under a level's key a name or a number compares by severity. */
export function testUnder(profile: Profile, condition: Condition): ValueTest {
  const { name, operator, number, quantity, moment } = condition
  if (moment !== undefined) return testOfMoment(condition, moment)
  const path = resolvePath(name, profile)
  const test = testOf(condition)
  const withoutUnit = quantity ? testOf({ ...condition, quantity: undefined }) : test
  // Some logs keep a duration under `time`. A real time is none, or every record would pass `time>15m`.
  if (quantity && (path === '@time' || timePaths(profile).includes(path)))
    return (value: unknown): boolean => (hasLikelyTime(value, profile) ? withoutUnit : test)(value)
  if (operator === '~' || !isLevelPath(path, profile)) return test
  if (number === undefined) return severityTestOf(condition, profile) ?? withoutUnit
  return (value: unknown): boolean => test(severityOf(value, profile.levels) || value)
}

export function elementsOfValue(value: unknown): unknown[] {
  return Array.isArray(value) ? value.flat(MAX_JSON_DEPTH) : [value]
}

/** A long list is looked up, not tried in turn. */
function testOfList(profile: Profile, conditions: Condition[]): ValueTest {
  const isPlain = ({ name, operator, moment }: Condition): boolean =>
    operator === '=' && moment === undefined && !isLevelPath(resolvePath(name, profile), profile)
  if (conditions.length === 1 || !conditions.every(isPlain)) {
    const tests = conditions.map((condition) => testUnder(profile, condition))
    return (value: unknown): boolean => tests.some((test) => test(value))
  }
  const spelling = (number: number | bigint): string => String(Number.isInteger(number) ? BigInt(number) : number)
  const texts = new Set(conditions.map(({ operand }) => operand))
  const numbers = new Set(conditions.flatMap(({ number }) => (number === undefined ? [] : spelling(number))))
  return (value: unknown): boolean =>
    texts.has(textOfValue(value)) ||
    ((typeof value === 'number' || typeof value === 'bigint') && numbers.has(spelling(value)))
}

/** A query's test of a value that exists. In a list any element may pass. */
export function testOfField(
  profile: Profile,
  { conditions, isNegated = false }: { conditions: Condition[]; isNegated?: boolean },
): ValueTest {
  const meets = testOfList(profile, conditions)
  const [{ operator }] = conditions
  const takesWholeList = !isNegated && (operator === undefined || operator === '=')
  return (value: unknown): boolean => {
    if (!Array.isArray(value)) return meets(value) !== isNegated
    return (takesWholeList && meets(value)) || elementsOfValue(value).some((element) => meets(element) !== isNegated)
  }
}
