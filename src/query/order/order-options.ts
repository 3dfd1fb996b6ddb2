// Which end of the records is wanted, and how many.

import { PygmyLogError } from '../../base/errors.js'
import { invalidOption } from '../../base/text.js'
import type { OrderOptions, Query } from '../query.js'
import type { Sorting } from './sorting.js'

export function parseOrder({ limit, reverse, sort, filter }: Query): OrderOptions {
  const prefix = filter.optionPrefix
  if (limit !== undefined && !/^\d+$/.test(String(limit)))
    throw invalidOption(`${prefix}limit`, limit, 'a whole number of records')
  if (reverse !== undefined && typeof reverse !== 'boolean')
    throw invalidOption(`${prefix}reverse`, reverse, 'true or false')
  if (sort !== undefined && (typeof sort !== 'string' || sort === ''))
    throw invalidOption(`${prefix}sort`, sort, 'the name of a field')
  return { limit: limit === undefined ? undefined : Number(limit), reverse, sort }
}

export function sortingOf({ sort, limit, reverse = false, after, from, filter }: Query): Sorting | undefined {
  if (sort === undefined) return undefined
  const prefix = filter.optionPrefix
  const misuse = (problem: string): PygmyLogError =>
    new PygmyLogError('PYGMYLOG_INVALID_OPTION', `${prefix}sort ${problem}`)
  if (limit === undefined) throw misuse(`needs ${prefix}limit, to say how many of the largest to keep`)
  if (filter.context > 0) throw misuse(`cannot go with ${prefix}context, since it parts records from their neighbours`)
  if (after !== undefined || from !== undefined) throw misuse('cannot start at a record or a time')
  return { field: sort, limit, isSmallestFirst: reverse }
}
