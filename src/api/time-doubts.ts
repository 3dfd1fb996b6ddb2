// Times such as `6M`, wherever a query can hold one. Readers warn of them, and `erase` refuses them.

import { show } from '../base/text.js'
import { type Condition, isOrdering } from '../query/language/conditions.js'
import { isAmbiguousMoment, isRelativeMoment } from '../query/language/moments.js'
import { parseQuery } from '../query/language/parse-query.js'
import { conditionsIn, type Filter } from '../query/language/predicate.js'
import { timePaths, UNKNOWN_PROFILE } from '../record/profile.js'
import type { FilterOptions } from './options.js'
import type { Spelling } from './spelling.js'

/** Text that starts with a year sorts in the order of time, so comparing it with `@time` is no mistake. */
const STARTS_WITH_YEAR = /^\d{4}(-|$)/

/** The options that hold a query, beside those of the filter. */
interface OtherQueries {
  share?: unknown
  among?: unknown
}

/** The tests of `@time` among some conditions. */
export function timeConditions(conditions: Condition[]): Condition[] {
  return conditions.filter(({ moment }) => moment !== undefined)
}

/** A time that is probably not read as it was meant. */
export interface TimeDoubt {
  reading: string
  advice: string
}

function doubtOfCapitalM(time: string): TimeDoubt {
  const spelt = (unit: string): string => show(time.replace(/M(?![a-zA-Z])/g, unit))
  return {
    reading: `M in ${show(time)} may mean months or minutes, and is read as minutes`,
    advice: `write ${spelt('mo')} for months, or ${spelt('m')} for minutes`,
  }
}

/** As in `timestamp<6mo`, which every date passes, since 2 comes before 6. */
function doubtOfComparison({ name, operator, operand, quantity }: Condition): TimeDoubt {
  return {
    reading: `${show(name)} is compared with ${show(operand)} ${quantity ? 'as a duration or ' : ''}as text, and not as a time`,
    advice: `write ${show(`@time${operator}${isRelativeMoment(operand) ? operand : '6mo'}`)}, or give a date`,
  }
}

/** `filter` is what the options were parsed into. */
export function doubtsAboutTimes(options: FilterOptions & OtherQueries, filter: Filter, spell: Spelling): TimeDoubt[] {
  const { keys } = filter
  const others = (['share', 'among'] as const).map((name) =>
    options[name] === undefined ? undefined : parseQuery(spell(name), options[name]),
  )
  const conditions = [filter.predicate, ...others].flatMap(conditionsIn)
  const times = [options.since, options.until, ...timeConditions(conditions).map(({ operand }) => operand)]
  const timeKeys = [...timePaths(UNKNOWN_PROFILE), keys.timeKey]
  const isMeantAsTime = ({ name, operand, moment }: Condition): boolean =>
    name === '@time'
      ? moment === undefined && !STARTS_WITH_YEAR.test(operand)
      : timeKeys.includes(name) && isRelativeMoment(operand)
  const asText = conditions.filter((condition) => isOrdering(condition.operator) && isMeantAsTime(condition))
  return [...[...new Set(times.filter(isAmbiguousMoment))].map(doubtOfCapitalM), ...asText.map(doubtOfComparison)]
}
