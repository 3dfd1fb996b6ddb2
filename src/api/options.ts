// The options of a query as users give them, checked and compiled for the engine.

import { misuse } from '../base/errors.js'
import { invalidOption, show } from '../base/text.js'
import { parseDuration, parseInterval } from '../base/units.js'
import type { CountPlan, SortColumn } from '../query/aggregate/count/count-records.js'
import type { Measure } from '../query/aggregate/count/group-totals.js'
import type * as Sampling from '../query/aggregate/count/samples.js'
import type { ExplainPlan } from '../query/aggregate/explain/explain-matches.js'
import type { Grouping } from '../query/aggregate/groups.js'
import type { PatternPlan } from '../query/aggregate/patterns/find-patterns.js'
import type { ProblemPlan } from '../query/aggregate/problems/find-problems.js'
import { REQUEST_FIELDS } from '../query/computed-fields.js'
import { parseExtraction } from '../query/extraction.js'
import { type Condition, parseCondition } from '../query/language/conditions.js'
import { parseMoment } from '../query/language/moments.js'
import { parseQuery } from '../query/language/parse-query.js'
import {
  allOf,
  asFieldTest,
  type FieldTest,
  type Filter,
  namesIn,
  namesInFilter,
  type Predicate,
} from '../query/language/predicate.js'
import { parseFieldNames } from '../query/projection.js'
import type { Query } from '../query/query.js'
import { isOffset } from '../record/dates.js'
import { isObject } from '../record/json.js'
import { refuseLongPaths } from '../record/paths.js'
import type { Extraction, RecordKeys } from '../record/profile.js'
import { isExtracted, PART_KEYS } from '../record/profile.js'
import { parseRedaction, type RedactOptions } from '../redaction/rules.js'
import { asProperty, type Spelling } from './spelling.js'

const PROBLEM_ID = /^[\da-f]{12}$/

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
  /** Also every record that shares a match's value of this field. `'@request'` gives whole requests. */
  related?: string | readonly string[]
  /** Also gives this many records before and after each match. */
  context?: number
  /** Reads a stack, an inspected object or a table as one record, with the line that introduces it. */
  events?: boolean
  /** Regular expressions whose named groups become fields: `'took (?<ms>\\d+)'`, or from a field, `'url=^/(?<area>\\w+)'`. */
  extract?: string | RegExp | readonly (string | RegExp)[]
  /** Where a field such as `@user` is, if it is not under a usual name: `{ '@user': 'account.id' }`. */
  aliases?: Readonly<Record<string, string | readonly string[]>>
  /** Replaces secrets with `[redacted]` in each record, before any filter or count sees it. */
  redact?: boolean | RedactOptions
  /** Where a record's time, level and message are, if they are not recognised. */
  timeKey?: string
  levelKey?: string
  messageKey?: string
  /** Whether the day (`'dmy'`) or the month (`'mdy'`) comes first in a date such as 03/10/2026. */
  dateOrder?: 'dmy' | 'mdy'
  /** What a zone's name stands for if it is unknown or ambiguous, as `IST` is: `'+05:30'`. */
  zoneOffset?: string
}

export interface OrderOptions {
  /** Stops after this many records. */
  limit?: number
  /** The last record first, or with `sort` the smallest. */
  reverse?: boolean
  /** The records with the largest values of this field, largest first. It needs `limit`. */
  sort?: string
}

export interface CountOptions {
  /** Counts requests in place of records: each in each service, with the fields of all its lines there. */
  requests?: boolean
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

export interface PatternOptions {
  /** How many patterns to give. The default is all. */
  top?: number | string
  /** Compares with this long a time before `since`: `'2h'`, or milliseconds. */
  baseline?: number | string
}

export interface RequestOptions {
  /** How many routes to give. The default is all. */
  top?: number | string
}

export interface ErrorOptions {
  /** How many problems to give. The default is all. */
  top?: number | string
  /** Gives only this problem, with its latest stack and what sets its requests apart. */
  id?: string
}

export interface ExplainOptions {
  /** Compares requests in place of records: each in each service, with the fields of all its lines there. */
  requests?: boolean
  /** A query for the records to compare. By default they are those that have the tested fields. */
  among?: string
  /** At most this many rows. */
  top?: number | string
}

function parseSwitch(label: string, given: unknown = false): boolean {
  if (typeof given !== 'boolean') throw invalidOption(label, given, 'true or false')
  return given
}

function parseAliases(given: unknown, { extract = [] }: RecordKeys, spell: Spelling): RecordKeys['aliases'] {
  const label = spell('aliases')
  if (!isObject(given)) throw invalidOption(label, given, "an object such as { '@user': 'account.id' }")
  const aliases: Record<string, string[]> = {}
  // Such a field could depend on itself.
  const isDerived = (name: string, among: Extraction[] = extract): boolean =>
    REQUEST_FIELDS.includes(name) ||
    among.some(
      ({ names, sources }, at) =>
        names.includes(name) && sources.some(({ field }) => isDerived(field, among.slice(0, at))),
    )
  for (const [name, fields] of Object.entries(given)) {
    if (!REQUEST_FIELDS.includes(name)) throw invalidOption(label, name, `one of ${REQUEST_FIELDS.join(', ')}`)
    if (fields === undefined) continue
    aliases[name] = parseFieldNames(label, fields)
    const derived = aliases[name].find((field) => isDerived(field))
    if (derived) throw misuse(`${label} must name a field of the records, and ${show(derived)} is worked out from them`)
  }
  return aliases
}

function parseKeys(options: FilterOptions, spell: Spelling): RecordKeys {
  const keys: RecordKeys = {}
  for (const name of PART_KEYS) {
    const key = options[name]
    if (key === undefined) continue
    if (typeof key !== 'string' || key === '') throw invalidOption(spell(name), key, 'the name of a key')
    keys[name] = key
  }
  const { dateOrder, zoneOffset } = options
  if (parseSwitch(spell('events'), options.events)) keys.events = true
  const redact = parseRedaction(options.redact)
  if (redact) keys.redact = redact
  const extract = [options.extract ?? []].flat().map((given) => parseExtraction(spell('extract'), given))
  if (extract.length > 0) keys.extract = extract
  refuseLongPaths(extract.flatMap(({ sources }) => sources.map(({ field }) => field)))
  if (options.aliases !== undefined) keys.aliases = parseAliases(options.aliases, keys, spell)
  const taken = PART_KEYS.find((name) => isExtracted(keys[name] ?? '', keys))
  if (taken) throw misuse(`${spell(taken)} must name a key of the records, and not a group of ${spell('extract')}`)
  if (zoneOffset !== undefined && !isOffset(zoneOffset))
    throw invalidOption(spell('zoneOffset'), zoneOffset, "an offset from UTC, such as '+05:30'")
  if (zoneOffset) keys.zoneOffset = zoneOffset
  if (dateOrder === undefined) return keys
  if (dateOrder !== 'dmy' && dateOrder !== 'mdy') throw invalidOption(spell('dateOrder'), dateOrder, "'dmy' or 'mdy'")
  return { ...keys, dateOrder }
}

/** Here `!=` does not look inside lists, or `erase` would remove records that it has always kept. `~` also sees a list's JSON. */
function whereTest(condition: Condition): FieldTest {
  const lists = condition.operator === '!=' ? 'whole' : condition.operator === '~' ? 'both' : undefined
  return { ...asFieldTest(condition), lists, isLone: true }
}

export function parseFilter(options: FilterOptions, spell: Spelling = asProperty): Filter {
  const { since, until, level, where = [], query = [], grep = [], ignoreCase = false, context = 0 } = options
  if (!/^\d+$/.test(String(context))) throw invalidOption(spell('context'), context, 'a whole number of records')
  if (level === '' || !/^(undefined|string|number)$/.test(typeof level))
    throw invalidOption(spell('level'), level, "a level such as 'warn' or 40")
  const needles = [grep].flat()
  if (needles.some((needle) => typeof needle !== 'string')) throw invalidOption(spell('grep'), grep, 'text')
  const filter: Filter = {
    since: since === undefined ? -Infinity : parseMoment(spell('since'), since),
    until: until === undefined ? Infinity : parseMoment(spell('until'), until),
    predicate: allOf([
      level === undefined ? undefined : { kind: 'level', least: level },
      ...[where].flat().map((text) => whereTest(parseCondition(spell('where'), text))),
      ...[query ?? []].flat().map((text) => parseQuery(spell('query'), text)),
      ...needles.map((text): Predicate | undefined => (text ? { kind: 'literal', text, ignoreCase } : undefined)),
    ]),
    related: parseFieldNames(spell('related'), options.related ?? []),
    context: Number(context),
    keys: parseKeys(options, spell),
  }
  refuseLongPaths(namesInFilter(filter))
  return filter
}

/** A problem is that of a whole event, so a query that names `@problem` reads events, unless it is told not to. */
export function withEventsForProblems(filter: Filter, options: FilterOptions): Filter {
  const { by, distinct, share, among, fields } = options as Record<string, unknown>
  const isNamed = [namesInFilter(filter), by, distinct, share, among, fields]
    .flat()
    .some((text) => typeof text === 'string' && /@problem\b/.test(text))
  return isNamed && options.events === undefined ? { ...filter, keys: { ...filter.keys, events: true } } : filter
}

export function parseOrder(
  { limit: given, reverse, sort }: OrderOptions,
  filter: Filter,
  spell: Spelling,
): Pick<Query, 'limit' | 'reverse' | 'sorting'> {
  if (given !== undefined && !/^\d+$/.test(String(given)))
    throw invalidOption(spell('limit'), given, 'a whole number of records')
  if (reverse && typeof reverse !== 'boolean') throw invalidOption(spell('reverse'), reverse, 'true or false')
  const limit = given === undefined ? undefined : Number(given)
  if (sort === undefined) return { limit, reverse }
  if (typeof sort !== 'string' || sort === '') throw invalidOption(spell('sort'), sort, 'the name of a field')
  if (limit === undefined)
    throw misuse(`${spell('sort')} needs ${spell('limit')}, to say how many of the largest to keep`)
  if (filter.context > 0)
    throw misuse(`${spell('sort')} cannot go with ${spell('context')}, since it parts records from their neighbours`)
  return { limit, sorting: { field: sort, limit, isSmallestFirst: reverse === true } }
}

/** How many rows to keep. */
export function parseTop(top: number | string | undefined, spell: Spelling): number {
  if (top === undefined) return Infinity
  if (!/^0*[1-9]\d*$/.test(String(top))) throw invalidOption(spell('top'), top, 'a whole number from 1 up')
  return Number(top)
}

function sortColumnOf(label: string, sort: string, { by, every }: Grouping, measures: Measure[]): SortColumn {
  const own: (Measure | 'time')[] = every ? ['time', ...measures] : measures
  const column = own.find((name) => name === sort) ?? by.indexOf(sort)
  if (column !== -1) return column
  if (by.length > 0 && (sort === 'value' || sort === 'values')) return 0
  throw invalidOption(label, sort, `one of this count's columns: ${[...by, ...own].join(', ')}`)
}

export function planCount(options: CountOptions, spell: Spelling): CountPlan {
  const { stats, distinct, sort, top, utc } = options
  const every = typeof options.every === 'number' ? options.every : parseInterval(options.every)
  if (options.every !== undefined && !(Number.isSafeInteger(every) && Number(every) > 0))
    throw invalidOption(spell('every'), options.every, "a duration such as '5m', in ms, s, m, h, d or w")
  for (const [option, name] of Object.entries({ stats, distinct }))
    if (name !== undefined && (typeof name !== 'string' || name === ''))
      throw invalidOption(spell(option), name, 'the name of a field')
  const share = options.share === undefined ? undefined : parseQuery(spell('share'), options.share)
  if (options.share !== undefined && !share)
    throw invalidOption(spell('share'), options.share, "a query such as 'status>=500'")
  const grouping = { by: parseFieldNames(spell('by'), options.by ?? []), every, utc, stats, distinct, share }
  const measures: Measure[] = ['count']
  if (stats) measures.push(...(require('../query/aggregate/count/samples.js') as typeof Sampling).STATISTICS)
  if (distinct) measures.push('distinct')
  if (share) measures.push('share')
  return {
    grouping,
    countsRequests: parseSwitch(spell('requests'), options.requests),
    measures,
    sort: sort === undefined ? undefined : sortColumnOf(spell('sort'), sort, grouping, measures),
    top: parseTop(top, spell),
  }
}

export function planPatterns(options: PatternOptions, { since, until }: Filter, spell: Spelling): PatternPlan {
  const top = parseTop(options.top, spell)
  if (options.baseline === undefined) return { top, baseline: 0 }
  const baseline = typeof options.baseline === 'number' ? options.baseline : parseDuration(options.baseline)
  if (!baseline || !Number.isSafeInteger(baseline) || baseline < 0)
    throw invalidOption(spell('baseline'), options.baseline, "a duration such as '2h'")
  if (since === -Infinity)
    throw misuse(`${spell('baseline')} needs ${spell('since')}: the baseline is the time just before it`)
  if (until <= since) throw misuse(`${spell('until')} must be after ${spell('since')}`)
  return { top, baseline }
}

export function planProblems({ top, id }: ErrorOptions, spell: Spelling): ProblemPlan {
  if (id !== undefined && !(typeof id === 'string' && PROBLEM_ID.test(id)))
    throw invalidOption(spell('id'), id, "a problem's id as the list of errors has it, such as 'c41f07a9be32'")
  return { top: parseTop(top, spell), id }
}

export function planExplain(options: ExplainOptions, { predicate, related }: Filter, spell: Spelling): ExplainPlan {
  const top = parseTop(options.top, spell)
  const among = options.among === undefined ? undefined : parseQuery(spell('among'), options.among)
  refuseLongPaths(namesIn(among))
  const comparesRequests = parseSwitch(spell('requests'), options.requests)
  if (comparesRequests && related.length > 0)
    throw misuse(
      `give ${spell('requests')} to compare requests within each service, or ${spell('related')} to compare them across services, but not both`,
    )
  if (related.includes('@request') && related.length > 1)
    throw misuse(`@request stands for all the usual names of a request's id, so give it to ${spell('related')} alone`)
  if (predicate) return { among, top, comparesRequests }
  throw misuse(
    `say which records to explain, with ${['query', 'where', 'level'].map(spell).join(', ')} or ${spell('grep')}`,
  )
}
