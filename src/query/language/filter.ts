// A query's filters, as plain data that can cross into a worker.

import { invalidOption } from '../../base/text.js'
import { HOUR } from '../../base/units.js'
import { severityOf } from '../../record/levels.js'
import { refuseLongPaths } from '../../record/paths.js'
import type { Profile, RecordKeys } from '../../record/profile.js'
import { isOffset } from '../../record/zones.js'
import { parseFieldNames } from '../projection.js'
import { type Condition, parseCondition } from './conditions.js'
import { allOf, asFieldTest, conditionsIn, type Expression, type FieldTest, namesIn } from './expression.js'
import { parseMoment } from './moments.js'
import { parseQuery } from './parse-query.js'

export interface FilterOptions {
  /** The first time to include: `'15m'`, `'yesterday'`, `'14:30'`, ISO, epoch seconds or milliseconds, or a Date. */
  since?: string | number | Date
  /** The first time to leave out. */
  until?: string | number | Date
  /** This level and worse. */
  level?: string | number
  /** Comparisons such as `'res.statusCode>=500'`. All must hold. */
  where?: string | readonly string[]
  /** A query such as `'status>=500 or timeout'`. Of several, all must hold. */
  query?: string | readonly string[]
  /** Literal text, anywhere in the record. */
  grep?: string | readonly string[]
  /** For `grep`. */
  ignoreCase?: boolean
  /** Also every record that shares a match's value of this field. `'reqId,requestId'` is two names for one id. */
  related?: string | readonly string[]
  /** Also gives this many records before and after each match. */
  context?: number
  /** Where a record's time, level and message are, if they are not recognised. */
  timeKey?: string
  levelKey?: string
  messageKey?: string
  /** Whether the day (`'dmy'`) or the month (`'mdy'`) comes first in a date such as 03/10/2026. */
  dateOrder?: 'dmy' | 'mdy'
  /** What a zone's name stands for if it is unknown or ambiguous, as `IST` is: `'+05:30'`. */
  zoneOffset?: string
}

export interface Filter {
  since: number
  until: number
  /** All else that a match must meet. */
  predicate: Expression | undefined
  /** The names of an id. The engine fills in `relatedIds`, and then a record with one of those passes too. */
  related: string[]
  relatedIds?: ReadonlySet<string>
  /** Ids that are taken for one request each. A note says if the records that pass show otherwise. */
  watchedIds?: { names: string[]; ids: ReadonlySet<string> }
  context: number
  keys: RecordKeys
  /** What messages put before an option's name. */
  optionPrefix: string
}

/** An option's name as its user spells it: `timeKey`, or with a prefix `--time-key`. */
export function optionName(name: string, prefix: string): string {
  return prefix ? prefix + name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`) : name
}

function parseKeys(options: FilterOptions, prefix: string): RecordKeys {
  const keys: RecordKeys = {}
  for (const name of ['timeKey', 'levelKey', 'messageKey'] as const) {
    const key = options[name]
    if (key === undefined) continue
    if (typeof key !== 'string' || key === '') throw invalidOption(optionName(name, prefix), key, 'the name of a key')
    keys[name] = key
  }
  const { dateOrder, zoneOffset } = options
  if (zoneOffset !== undefined && !isOffset(zoneOffset))
    throw invalidOption(optionName('zoneOffset', prefix), zoneOffset, "an offset from UTC, such as '+05:30'")
  if (zoneOffset) keys.zoneOffset = zoneOffset
  if (dateOrder === undefined) return keys
  if (dateOrder !== 'dmy' && dateOrder !== 'mdy')
    throw invalidOption(optionName('dateOrder', prefix), dateOrder, "'dmy' or 'mdy'")
  return { ...keys, dateOrder }
}

/** Here `!=` does not look inside lists, or `erase` would remove records that it has always kept. `~` also sees a list's JSON. */
function loneTest(condition: Condition): FieldTest {
  const lists = condition.operator === '!=' ? 'whole' : condition.operator === '~' ? 'both' : undefined
  return { ...asFieldTest(condition), lists, isLone: true }
}

/** `prefix` is what errors put before an option's name. */
export function parseFilter(options: FilterOptions, prefix: string = ''): Filter {
  const { since, until, level, where = [], grep = [], ignoreCase = false, context = 0 } = options
  if (!/^\d+$/.test(String(context))) throw invalidOption(`${prefix}context`, context, 'a whole number of records')
  if (level === '' || !/^(undefined|string|number)$/.test(typeof level))
    throw invalidOption(`${prefix}level`, level, "a level such as 'warn' or 40")
  const needles = [grep].flat()
  if (needles.some((needle) => typeof needle !== 'string')) throw invalidOption(`${prefix}grep`, grep, 'text')
  const filter: Filter = {
    since: since === undefined ? -Infinity : parseMoment(`${prefix}since`, since),
    until: until === undefined ? Infinity : parseMoment(`${prefix}until`, until),
    predicate: allOf([
      level === undefined ? undefined : { kind: 'level', least: level },
      ...[where].flat().map((text) => loneTest(parseCondition(`${prefix}where`, text))),
      ...[options.query ?? []].flat().map((text) => parseQuery(`${prefix}query`, text)),
      ...needles.map((text): Expression | undefined => (text ? { kind: 'literal', text, ignoreCase } : undefined)),
    ]),
    related: parseFieldNames(`${prefix}related`, options.related ?? []),
    context: Number(context),
    keys: parseKeys(options, prefix),
    optionPrefix: prefix,
  }
  refuseLongPaths(namesInFilter(filter))
  return filter
}

/** The fields that it reads by name. */
export function namesInFilter({ predicate, related, keys }: Filter): string[] {
  const names = [...namesIn(predicate), ...related]
  return [...names, ...[keys.timeKey, keys.levelKey, keys.messageKey].filter((key) => key !== undefined)]
}

export function limitsTime({ since, until }: Pick<Filter, 'since' | 'until'>): boolean {
  return since > -Infinity || until < Infinity
}

/** A request that crosses an end of the range stays whole, but ids that start again on another day are not taken for it. */
const RELATED_MARGIN_MS = HOUR

export function withRelatedMargin(filter: Filter): Filter {
  return { ...filter, since: filter.since - RELATED_MARGIN_MS, until: filter.until + RELATED_MARGIN_MS }
}

/** The one tree that decides which records pass. Undefined means all. */
export function treeOf(filter: Filter): Expression | undefined {
  const { since, until, predicate, related: names, relatedIds: ids } = filter
  const matches = allOf([limitsTime(filter) ? { kind: 'time', since, until } : undefined, predicate])
  if (!matches || !ids?.size) return matches
  const wider = withRelatedMargin(filter)
  return { kind: 'or', terms: [matches, { kind: 'ids', names, ids, since: wider.since, until: wider.until }] }
}

export function passesAll(filter: Filter): boolean {
  return !limitsTime(filter) && !filter.predicate
}

export function levelTest(level: string | number, { levels }: Profile): (value: unknown) => boolean {
  const least = severityOf(level, levels)
  // A level that nobody has placed on the scale can still be matched by its name.
  if (Number.isNaN(least))
    return (value: unknown): boolean => typeof value === 'string' && value.toLowerCase() === String(level).toLowerCase()
  return (value: unknown): boolean => severityOf(value, levels) >= least
}

/** Whether it has a regular expression of the user's, which may take any time. */
export function hasPattern({ predicate }: Filter): boolean {
  return conditionsIn(predicate).some(({ operator }) => operator === '~')
}
