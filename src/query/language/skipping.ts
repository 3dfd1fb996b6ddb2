// What a summary proves about a filter. A record that the filter cannot judge must be counted, so it rules nothing out.

import type { FieldStats, Summary, TimeRange } from '../../format/blocks/messages.js'
import { instantsOf } from '../../format/blocks/time-range.js'
import { parseJson } from '../../record/json.js'
import { READING_RULES, redefinesTimes, resolvePath } from '../../record/profile.js'
import { isLevelPath, isOrdered, type Operator, testOfField, testUnder, type ValueTest } from './conditions.js'
import { asFieldTest, comparesSeverity, type Expression, type FieldTest, followsLists } from './expression.js'
import { type Filter, levelTest, limitsTime, timesSearched } from './filter.js'

export function vouchesForTimes({ keys }: Filter, times: TimeRange): boolean {
  return times.rules === READING_RULES && !redefinesTimes(keys) && !times.untimed
}

export function mayBeInTime(filter: Filter, times: TimeRange): boolean {
  if (!limitsTime(filter) || !vouchesForTimes(filter, times)) return true
  const [first, last] = instantsOf(times)
  const [since, until] = timesSearched(filter)
  return last >= since && first < until
}

/** Every level that the block's records have, if the summary lists them and each record has one. */
export function listedLevels({ keys }: Filter, { levels, hasMoreLevels, unlevelled }: Summary): unknown[] | undefined {
  return hasMoreLevels || unlevelled || keys.levelKey !== undefined ? undefined : levels.map((json) => parseJson(json))
}

/** How many of a block's records pass a test, as far as its summary proves. */
type Reach = 'none' | 'some' | 'all'

function reachOver(values: unknown[], test: ValueTest, coversAll: boolean): Reach {
  const passing = values.filter(test).length
  if (passing === 0) return 'none'
  return coversAll && passing === values.length ? 'all' : 'some'
}

/** Big integers are rounded in the statistics, so a bound that is only equal proves nothing. */
function reachOfRange(min: number, max: number, operator: Operator | undefined, bound: number): Reach {
  if (operator === undefined || operator === '~' || (min <= bound && bound <= max)) return 'some'
  if (operator === '=' || operator === '!=') return operator === '=' ? 'none' : 'all'
  return isOrdered(min, operator, bound) ? 'all' : 'none'
}

function reachOfAny(reaches: Reach[]): Reach {
  if (reaches.includes('all')) return 'all'
  return reaches.includes('some') ? 'some' : 'none'
}

function opposite(reach: Reach): Reach {
  if (reach === 'some') return reach
  return reach === 'all' ? 'none' : 'all'
}

function reachOfStats(
  { conditions, isNegated }: FieldTest,
  test: ValueTest,
  stats: FieldStats,
  records: number,
): Reach {
  const { present, numbers, min, max, values } = stats
  if (present === 0) return 'none'
  const coversAll = present === records
  // A large double is listed in whole digits, which read back as an integer that it does not equal.
  if (values.length > 0)
    return reachOver(
      values.flatMap((json) => [parseJson(json), parseJson(json, null)]),
      test,
      coversAll,
    )
  if (conditions[0].operator === undefined) return coversAll ? 'all' : 'some'
  if (numbers < present || min === undefined || max === undefined) return 'some'
  const met = reachOfAny(
    conditions.map(({ operator, number }) =>
      number === undefined ? 'some' : reachOfRange(min, max, operator, Number(number)),
    ),
  )
  const reach = isNegated ? opposite(met) : met
  return reach === 'all' && !coversAll ? 'some' : reach
}

function reachOfTest(filter: Filter, fieldTest: FieldTest, summary: Summary, isInQuery: boolean): Reach {
  const { name, conditions } = fieldTest
  const profile = { ...summary.profile, ...filter.keys }
  const path = resolvePath(name, profile)
  const seesElements = isInQuery || followsLists(conditions[0])
  const tests: ValueTest[] = []
  if (seesElements) tests.push(testOfField(profile, fieldTest))
  if (!isInQuery) tests.push(testUnder(profile, conditions[0]))
  const test = (value: unknown): boolean => tests.some((each) => each(value))
  if (comparesSeverity(fieldTest, profile)) {
    const levels = listedLevels(filter, summary)
    return levels ? reachOver(levels, test, true) : 'some'
  }
  if (summary.hasCutLines) return 'some'
  // Stamps and earlier records can stand in for these, and statistics count neither.
  if (path === 'time' || path.startsWith('@') || isLevelPath(path, profile)) return 'some'
  const stats = summary.stats.find((field) => field.path === path)
  return !stats || (seesElements && stats.isAlsoInLists)
    ? 'some'
    : reachOfStats(fieldTest, test, stats, summary.records)
}

function reachOfQuery(filter: Filter, query: Expression, summary: Summary): Reach {
  if (query.kind === 'text') return 'some'
  if (query.kind === 'test') return reachOfTest(filter, query, summary, true)
  if (query.kind === 'not') return opposite(reachOfQuery(filter, query.term, summary))
  const reaches = query.terms.map((term) => reachOfQuery(filter, term, summary))
  return query.kind === 'or' ? reachOfAny(reaches) : opposite(reachOfAny(reaches.map(opposite)))
}

/** False only if the summary proves that no record of its block passes. */
export function mayMatch(filter: Filter, summary: Summary): boolean {
  const { level, where, query } = filter
  if (summary.times.rules !== READING_RULES) return true
  // A log whose lines end with CR alone is one record, which has to be seen to be refused.
  if (summary.sequence === 0 && summary.records === 1) return true
  if (!mayBeInTime(filter, summary.times)) return false
  if (filter.relatedIds?.size) return true
  try {
    if (level !== undefined && listedLevels(filter, summary)?.some(levelTest(level, summary.profile)) === false)
      return false
    if (where.some((condition) => reachOfTest(filter, asFieldTest(condition), summary, false) === 'none')) return false
    return !query || reachOfQuery(filter, query, summary) !== 'none'
  } catch (error) {
    // A value in the summary is not JSON, so it proves nothing.
    if (error instanceof SyntaxError) return true
    throw error
  }
}
