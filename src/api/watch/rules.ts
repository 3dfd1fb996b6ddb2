// A user's rules, checked and compiled. Each error names the place of the mistake.

import { readConfigText } from '../../base/config-file.js'
import { messageOf, misuse } from '../../base/errors.js'
import { invalidOption, printable, show } from '../../base/text.js'
import { parseInterval, SECOND } from '../../base/units.js'
import { adviceOnGuess, didYouMean, type WrongGuess } from '../../base/unknown-options.js'
import type { Measure } from '../../query/aggregate/count/group-totals.js'
import { STATISTICS } from '../../query/aggregate/count/samples.js'
import { comparesAmounts, parseCondition } from '../../query/language/conditions.js'
import { parseQuery } from '../../query/language/parse-query.js'
import { conjunctsOf, leavesIn, type Predicate } from '../../query/language/predicate.js'
import { allOfQueries, fieldInQuery, quoteForQuery } from '../../query/language/query-text.js'
import type { FindingKind } from '../../query/watch/finding.js'
import type { Rule } from '../../query/watch/rules.js'
import type { WatchPlan } from '../../query/watch/watch-job.js'
import { isObject, type JsonObject } from '../../record/json.js'
import { severityOf } from '../../record/levels.js'
import { shortHash } from '../../storage/position.js'
import { type FilterOptions, parseFilter, planCount } from '../options.js'
import type { Spelling } from '../spelling.js'
import type { WatchOptions, WatchRule } from './types.js'

const BUILT_IN: FindingKind[] = ['new-error', 'spike', 'silence']
const FILE_KEYS = ['rules', 'builtIn']
const RULE_KEYS = [
  ...['name', 'window', 'when', 'query', 'level', 'where', 'grep', 'ignoreCase'],
  ...['requests', 'by', 'share', 'stats', 'distinct'],
]
const MAX_NAME_LENGTH = 100
const EXAMPLE_OF_WHEN = "such as 'count>=10' or 'share>0.05 and count>=20'"
const WRONG_GUESSES: WrongGuess[] = [
  [/^(threshold|condition|if|above|below|count)$/, `write the condition in 'when', ${EXAMPLE_OF_WHEN}`],
  [/^(for|every|since|interval|period|duration)$/, "write how far back it counts in 'window', such as '5m'"],
  [/^group(by)?$/, "write the fields in 'by'"],
  [/^(filter|match|source|service)$/, "write it in 'query', such as '@source=api and status>=500'"],
  [/^(defaults?|builtins|disabled?|off)$/, "at the top of the file, 'builtIn': false turns the built-in alerts off"],
]

function refuseUnknownKeys(place: string, object: JsonObject, known: string[]): void {
  const name = Object.keys(object).find((key) => !known.includes(key) && object[key] !== undefined)
  if (name === undefined) return
  const advice = adviceOnGuess(name, WRONG_GUESSES) ?? didYouMean(name, known) ?? `the keys are ${known.join(', ')}`
  throw misuse(`${place}: the key ${show(name)} is unknown; ${advice}`)
}

/** The filters as one query, which a command or a link can carry. */
function queryTextOf({ query = [], level, where = [], grep = [] }: FilterOptions): string {
  const tests = [where].flat().map((text) => {
    const { name, operator, operand, number, quantity } = parseCondition('where', text)
    if (!operator) return `exists(${fieldInQuery(name)})`
    if (operator === '~') return `${fieldInQuery(name)}~'${operand.replaceAll("'", '\\x27')}'`
    return (
      fieldInQuery(name) +
      operator +
      ((number ?? quantity) === undefined ? quoteForQuery(operand) : operand.replaceAll(' ', ''))
    )
  })
  const texts = [grep].flat().filter(Boolean).map(quoteForQuery)
  return allOfQueries([level === undefined ? '' : `@level>=${level}`, ...[query ?? []].flat(), ...tests, ...texts])
}

function keyThatGives(measure: string): string | undefined {
  if (measure === 'share' || measure === 'distinct') return measure
  return STATISTICS.some((name) => name === measure) ? 'stats' : undefined
}

function parseWhen(label: string, given: unknown, measures: Measure[]): Predicate {
  const when = typeof given === 'string' ? parseQuery(label, given) : undefined
  if (!when) throw invalidOption(label, given, `a query on the count, ${EXAMPLE_OF_WHEN}`)
  for (const leaf of leavesIn(when)) {
    if (leaf.kind !== 'test') throw invalidOption(label, given, `only comparisons of figures, ${EXAMPLE_OF_WHEN}`)
    const { name, conditions } = leaf
    if (!measures.includes(name as Measure)) {
      const key = keyThatGives(name)
      const advice = key
        ? `give the rule a '${key}'`
        : (didYouMean(name, measures) ?? "test a record's fields in 'query'")
      throw misuse(`${label} tests ${show(name)}, but this rule's figures are ${measures.join(', ')}; ${advice}`)
    }
    for (const condition of conditions) {
      const { operator, operand, number } = condition
      const isNumeric = comparesAmounts(condition) || (number !== undefined && operator !== '~')
      if (name === 'share' && operator && !(Number(number) >= 0 && Number(number) <= 1))
        throw misuse(`${label} compares share with ${show(operand)}, but a share is from 0 to 1, so 5% is 0.05`)
      if (operator && !isNumeric) throw misuse(`${label} compares ${name} with ${show(operand)}, which is not a number`)
    }
  }
  return when
}

/** For `p95>2s`, the query for the records whose own value is over 2s. */
function pastLimit(when: Predicate, stats: string | undefined): string {
  const limit = conjunctsOf(when)
    .flatMap((term) => (term.kind === 'test' ? term.conditions : []))
    .find(({ name, operator }) => /^(median|p9\d|max|mean)$/.test(name) && operator?.[0] === '>')
  return limit && stats ? fieldInQuery(stats) + limit.operator + limit.operand : ''
}

function parseRule(given: unknown, where: string): Rule {
  if (!isObject(given)) throw invalidOption(where, given, 'an object with a name, a window and a when')
  const options = given as unknown as WatchRule
  const { name, window, when, level, share = '' } = options
  const place = typeof name === 'string' ? `${where} (${show(name)})` : where
  const spell: Spelling = (key) => `${place}: ${key}`
  refuseUnknownKeys(place, given, RULE_KEYS)
  if (typeof name !== 'string' || name.trim() === '' || name.length > MAX_NAME_LENGTH)
    throw invalidOption(
      spell('name'),
      name,
      `a text of up to ${MAX_NAME_LENGTH} characters, such as 'checkout is failing'`,
    )
  const windowMs = parseInterval(window) ?? 0
  if (windowMs < SECOND) throw invalidOption(spell('window'), window, "a duration from 1s up, such as '5m' or '26h'")
  const { predicate } = parseFilter(options, spell)
  if (level !== undefined && Number.isNaN(severityOf(level, [])))
    throw invalidOption(
      spell('level'),
      level,
      "a level such as 'warn'; test a level of your own in 'query', as in '@level=audit'",
    )
  const { grouping, countsRequests, measures } = planCount({ ...options, every: SECOND, utc: true }, spell)
  const query = queryTextOf(options)
  const { by, stats, distinct } = grouping
  const key = shortHash(
    Buffer.from(JSON.stringify([name, windowMs, countsRequests, query, share, by, stats, distinct])),
  )
  const test = parseWhen(spell('when'), when, measures)
  const texts = { query, culprits: share || pastLimit(test, stats), window, when }
  return {
    name,
    key,
    predicate,
    grouping,
    countsRequests,
    windowMs,
    texts,
    when: test,
  }
}

/** `label` is the file or the option that has them. */
function parseRules(label: string, given: unknown): Rule[] {
  if (!Array.isArray(given)) throw invalidOption(`${label}: rules`, given, 'a list of rules')
  const rules = given.map((rule, at) => parseRule(rule, `${label}: rule ${at + 1}`))
  const twice = rules.findIndex(({ name }, at) => rules.findIndex((other) => other.name === name) < at)
  if (twice >= 0)
    throw misuse(`${label}: rule ${twice + 1} (${show(rules[twice].name)}): an earlier rule has this name too`)
  return rules
}

function parseBuiltIn(label: string, given: unknown = true): FindingKind[] {
  if (typeof given === 'boolean') return given ? BUILT_IN : []
  if (Array.isArray(given) && given.every((kind) => BUILT_IN.includes(kind))) return given
  throw invalidOption(label, given, `false, or a list of those to keep, out of ${BUILT_IN.join(', ')}`)
}

function readRulesFile(label: string, path: string): JsonObject {
  const text = readConfigText(label, path)
  let file: unknown
  try {
    file = JSON.parse(text)
  } catch (error) {
    const [, position] = /at position (\d+)/.exec(messageOf(error)) ?? []
    const line = position ? `line ${text.slice(0, Number(position)).split('\n').length}: ` : ''
    throw misuse(`${printable(path)}: ${line}this is not valid JSON: ${messageOf(error).replace(/\s+/g, ' ')}`)
  }
  if (!isObject(file)) throw misuse(`${printable(path)} must hold one JSON object, such as { "rules": [ … ] }`)
  refuseUnknownKeys(printable(path), file, FILE_KEYS)
  return file
}

export function planWatch(options: FilterOptions & WatchOptions, spell: Spelling): WatchPlan {
  const { rules = [], builtIn } = options
  const isFile = typeof rules === 'string'
  const given = isFile ? readRulesFile(spell('rules'), rules) : { rules }
  const label = isFile ? printable(rules) : 'watch'
  const plan = {
    rules: parseRules(label, given.rules ?? []),
    builtIn: parseBuiltIn(`${label}: builtIn`, builtIn ?? given.builtIn),
  }
  if (plan.rules.length + plan.builtIn.length === 0)
    throw misuse(`${label}: the built-in alerts are off and there is no rule, so there is nothing to watch for`)
  return { ...plan, query: queryTextOf(options) }
}
