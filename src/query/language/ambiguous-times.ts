// Times such as `6M`, wherever a question can hold one. Readers take them for minutes and say so, and `erase` refuses them.

import { PygmyLogError } from '../../base/errors.js'
import { show } from '../../base/text.js'
import type { Condition } from './conditions.js'
import type { Filter, FilterOptions } from './filter.js'
import { conditionsOfQuery } from './likely-mistakes.js'
import { isAmbiguousMoment } from './moments.js'
import { parseQuery } from './parse-query.js'

/** The options that hold a query, beside those of the filter. */
interface OtherQueries {
  share?: unknown
  among?: unknown
}

/** The tests of `@time` among some conditions. */
export function timeConditions(conditions: Condition[]): Condition[] {
  return conditions.filter(({ moment }) => moment !== undefined)
}

/** `filter` is what the options were parsed into. */
export function ambiguousTimes(
  options: FilterOptions & OtherQueries,
  { where, query, optionPrefix }: Filter,
): string[] {
  const others = (['share', 'among'] as const).map((name) =>
    options[name] === undefined ? undefined : parseQuery(optionPrefix + name, options[name]),
  )
  const tests = timeConditions([...where, ...[query, ...others].flatMap(conditionsOfQuery)])
  const times = [options.since, options.until, ...tests.map(({ operand }) => operand)]
  return [...new Set(times.filter(isAmbiguousMoment))]
}

export function adviceOnCapitalM(time: string): string {
  const spelt = (unit: string): string => show(time.replace(/M(?![a-zA-Z])/g, unit))
  return `write ${spelt('mo')} for months, or ${spelt('m')} for minutes`
}

export function notesOfAmbiguousTimes(options: FilterOptions, filter: Filter): PygmyLogError[] {
  return ambiguousTimes(options, filter).map(
    (time) =>
      new PygmyLogError('PYGMYLOG_AMBIGUOUS', `M in ${show(time)} is read as minutes; ${adviceOnCapitalM(time)}`),
  )
}
