// What a count may be asked for, and the checks on it.

import { invalidOption } from '../../../base/text.js'
import { parseInterval } from '../../../base/units.js'
import { parseQuery } from '../../language/parse-query.js'
import { parseFieldNames } from '../../projection.js'
import type { Grouping } from '../groups.js'
import { parseTop } from '../top-option.js'
import { type Measure, STATISTICS } from './measures.js'

export interface CountOptions {
  /** The fields to group by: a list, or names with commas between them. */
  by?: string | readonly string[]
  /** The width of a time bucket: `'5m'`, or milliseconds. */
  every?: string | number
  /** Buckets follow UTC, not the local clock. */
  utc?: boolean
  /** A field whose numbers are summarised. */
  stats?: string
  /** A field whose different values are counted. */
  distinct?: string
  /** A query. Each row gets the share of its records that match. */
  share?: string
  /** A column to order by: a figure such as `'p95'`, `'time'`, or a field in `by`. */
  sort?: string
  /** Keeps this many groups. */
  top?: number | string
}

/** A number is the place of a field in `by`. */
export type SortColumn = Measure | 'time' | number

export interface CountPlan {
  grouping: Grouping
  /** The figures that each row has, in order. */
  measures: Measure[]
  sort: SortColumn | undefined
  top: number
}

function sortColumnOf(label: string, sort: string, { by, every }: Grouping, measures: Measure[]): SortColumn {
  const own: (Measure | 'time')[] = every ? ['time', ...measures] : measures
  const column = own.find((name) => name === sort) ?? by.indexOf(sort)
  if (column !== -1) return column
  if (by.length > 0 && (sort === 'value' || sort === 'values')) return 0
  throw invalidOption(label, sort, `one of this count's columns: ${[...by, ...own].join(', ')}`)
}

/** `prefix` is what errors put before an option's name. */
export function planCount(options: CountOptions, prefix: string): CountPlan {
  const { stats, distinct, sort, top, utc } = options
  const every = typeof options.every === 'number' ? options.every : parseInterval(options.every)
  if (options.every !== undefined && !(Number.isSafeInteger(every) && Number(every) > 0))
    throw invalidOption(`${prefix}every`, options.every, "a duration such as '5m', in ms, s, m, h, d or w")
  for (const [option, name] of Object.entries({ stats, distinct }))
    if (name !== undefined && (typeof name !== 'string' || name === ''))
      throw invalidOption(prefix + option, name, 'the name of a field')
  const share = options.share === undefined ? undefined : parseQuery(`${prefix}share`, options.share)
  if (options.share !== undefined && !share)
    throw invalidOption(`${prefix}share`, options.share, "a query such as 'status>=500'")
  const grouping = { by: parseFieldNames(`${prefix}by`, options.by ?? []), every, utc, stats, distinct, share }
  const measures: Measure[] = ['count']
  if (stats) measures.push(...STATISTICS)
  if (distinct) measures.push('distinct')
  if (share) measures.push('share')
  return {
    grouping,
    measures,
    sort: sort === undefined ? undefined : sortColumnOf(`${prefix}sort`, sort, grouping, measures),
    top: parseTop(top, prefix),
  }
}
