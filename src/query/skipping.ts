// What a summary proves about a filter. A record that the filter cannot judge must be counted, so it rules nothing out.

import { quietly } from '../base/disk.js'
import { MINUTE } from '../base/units.js'
import { storedBytesOfId } from '../format/blocks/id-fields.js'
import type { FieldStats, Summary, TimeRange } from '../format/blocks/messages.js'
import { followsReadingRules, instantsOf, renewedForJson, repeatedHoursAtEnds } from '../format/blocks/time-range.js'
import { type ValueCount, valueCountsOf } from '../format/blocks/value-counts.js'
import { NO_BYTES } from '../format/reading.js'
import { parseJson } from '../record/json.js'
import { isExtracted, redefinesTimes, resolvePath } from '../record/profile.js'
import { type RepeatedHour, repeatedHourAround } from '../record/repeated-hour.js'
import type { RowGroup } from '../storage/row-groups.js'
import { openRowGroup } from './data-chunk.js'
import { isLevelPath, isOrdered, type Operator, type ValueTest } from './language/conditions.js'
import {
  comparesSeverity,
  conditionsIn,
  type FieldTest,
  type Filter,
  levelTest,
  limitsTime,
  type Predicate,
  testOfValues,
  treeOf,
  withLenientComparisons,
} from './language/predicate.js'

/** Each takes a pass over the body. */
const MAX_IDS_LOOKED_FOR = 8

export function vouchesForTimes({ keys }: Pick<Filter, 'keys'>, times: TimeRange): boolean {
  return followsReadingRules(times) && !redefinesTimes(keys) && !times.untimed
}

function mayBeWithin(filter: Filter, range: Pick<Filter, 'since' | 'until'>, times: TimeRange): boolean {
  if (!limitsTime(range) || !vouchesForTimes(filter, times)) return true
  const [first, last] = instantsOf(times)
  return last >= range.since && first < range.until
}

/** Every level that the block's records have, if the summary lists them and each record has one. */
function listedLevels({ keys }: Filter, { levels, hasMoreLevels, unlevelled }: Summary): unknown[] | undefined {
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

/** The path that a name means in a summary's counts and ids. Undefined if the reader may find other values there. */
function pathAsWritten({ keys }: Filter, { profile }: Summary, name: string): string | undefined {
  // Pairs in text are told apart by these keys, and a summary is of the values as they are stored.
  if (redefinesTimes(keys) || keys.levelKey || keys.messageKey || keys.redact || isExtracted(name, keys))
    return undefined
  return resolvePath(name, profile)
}

export function countsOfField(filter: Filter, summary: Summary, name: string): ValueCount[] | undefined {
  const path = pathAsWritten(filter, summary, name)
  return path === undefined ? undefined : valueCountsOf(summary, path)
}

export function isIdField(filter: Filter, summary: Summary, name: string): boolean {
  return summary.idFields.includes(pathAsWritten(filter, summary, name) as string)
}

/** A record can pass only if the stored body has one of these byte strings. Undefined unless the test asks for a few ids. */
function idsOfTest(filter: Filter, summary: Summary, { name, conditions, isNegated }: FieldTest): Buffer[] | undefined {
  if (isNegated || conditions.length > MAX_IDS_LOOKED_FOR || !isIdField(filter, summary, name)) return undefined
  const ids = conditions.map(({ operator, operand, number }) =>
    operator === '=' && number === undefined ? storedBytesOfId(operand) : undefined,
  )
  return ids.every((id) => id !== undefined) ? ids : undefined
}

/** Whether the block's stored body could rule it out, where its summary does not. */
export function asksForIds(filter: Filter, summary: Summary): boolean {
  return summary.idFields.length > 0 && !mayMatch(filter, summary, { storedBody: NO_BYTES })
}

/** What is known of some records beside their summary. The summary's value counts are used only if this is given, even empty. */
interface ExtraFacts {
  /** The records all have this value at this path. If it is `undefined`, they all lack the path. */
  pinned?: { path: string; value: unknown }
  storedBody?: Buffer
}

function reachOfTest(filter: Filter, fieldTest: FieldTest, summary: Summary, facts?: ExtraFacts): Reach {
  const { pinned, storedBody } = facts ?? {}
  const { name, lists } = fieldTest
  if (isExtracted(name, filter.keys)) return 'some'
  const profile = { ...summary.profile, ...filter.keys }
  const path = resolvePath(name, profile)
  const seesElements = lists !== 'whole'
  const tests = (lists === 'both' ? [false, true] : [!seesElements]).map((asWhole) =>
    testOfValues(profile, fieldTest, asWhole),
  )
  const test = (value: unknown): boolean => tests.some((each) => each(value))
  if (comparesSeverity(fieldTest, profile)) {
    const levels = listedLevels(filter, summary)
    return levels ? reachOver(levels, test, true) : 'some'
  }
  // The statistics are of the values as they are stored, and not as they are once redacted.
  if (summary.hasCutLines || filter.keys.redact) return 'some'
  // Stamps and earlier records can stand in for these, and statistics count neither.
  if (path === 'time' || path.startsWith('@') || isLevelPath(path, profile)) return 'some'
  if (storedBody && idsOfTest(filter, summary, fieldTest)?.some((id) => storedBody.includes(id)) === false)
    return 'none'
  const countedValues = (): unknown[] | undefined =>
    pinned?.path === path ? [pinned.value] : countsOfField(filter, summary, name)?.map(([value]) => value)
  const counted = facts && countedValues()
  // A regular expression may take any time, so it is left to the scan, which can be on a worker.
  if (counted && !fieldTest.conditions.some(({ operator }) => operator === '~'))
    return reachOver(counted, (value) => value !== undefined && test(value), true)
  const stats = summary.stats.find((field) => field.path === path)
  return !stats || (seesElements && stats.isAlsoInLists)
    ? 'some'
    : reachOfStats(fieldTest, test, stats, summary.records)
}

/** Without a summary, only the times are known. */
function reachOf(filter: Filter, tree: Predicate, times: TimeRange, summary?: Summary, facts?: ExtraFacts): Reach {
  if ('terms' in tree) {
    const reaches = tree.terms.map((term) => reachOf(filter, term, times, summary, facts))
    return tree.kind === 'or' ? reachOfAny(reaches) : opposite(reachOfAny(reaches.map(opposite)))
  }
  if (tree.kind === 'not') return opposite(reachOf(filter, tree.term, times, summary, facts))
  if (tree.kind === 'time' || tree.kind === 'ids') return mayBeWithin(filter, tree, times) ? 'some' : 'none'
  if (summary && tree.kind === 'test') return reachOfTest(filter, tree, summary, facts)
  if (!summary || tree.kind !== 'level') return 'some'
  const levels = listedLevels(filter, summary)
  return levels ? reachOver(levels, levelTest(tree.least, summary.profile), true) : 'some'
}

/** Whether these records pass the filter's predicate. Undefined unless the summary proves that all do, or none. */
export function verdictOn(filter: Filter, summary: Summary, pinned?: ExtraFacts['pinned']): boolean | undefined {
  const { predicate } = filter
  if (!predicate) return true
  // A value that cannot be compared has to be seen, to be counted in a note.
  const [strict, lenient] = [predicate, withLenientComparisons(predicate)].map((tree) =>
    reachOf(filter, tree, summary.times, summary, { pinned }),
  )
  return strict === lenient && strict !== 'some' ? strict === 'all' : undefined
}

export function mayHaveLooseLines({ times, hasLooseLines }: Summary): boolean {
  return hasLooseLines === true || !followsReadingRules(times)
}

/** A block whose summary was made under earlier rules gets one that can be trusted, if it turns out to hold no text. */
export function withRenewedSummary(rowGroup: RowGroup): RowGroup {
  const { content } = rowGroup
  const times = 'summary' in content && renewedForJson(content.summary.times)
  // Damage is reported where the block is scanned.
  if (!times || times === content.summary.times || !quietly(() => openRowGroup(rowGroup).isAllJson)) return rowGroup
  return { ...rowGroup, content: { ...content, summary: { ...content.summary, times } } }
}

/** The repeated hours whose two occurrences a filter can tell apart. */
export function hoursCutBy({ since, until, predicate }: Filter): RepeatedHour[] {
  const limits = [since, until, ...conditionsIn(predicate).flatMap(({ moment }) => moment ?? [])]
  return limits.filter(Number.isFinite).flatMap((limit) => repeatedHourAround(limit) ?? [])
}

/** Whether the records may show the clock going back, in an hour where that decides what is within the filter's times. */
function mayShowClockChange(filter: Filter, times: TimeRange): boolean {
  return repeatedHoursAtEnds(times).some(({ change }) => hoursCutBy(filter).some((hour) => hour.change === change))
}

/** False only if no record with these times passes. */
export function mayBeInTime(filter: Filter, times: TimeRange): boolean {
  const tree = treeOf(filter)
  return !tree || reachOf(filter, tree, times) !== 'none' || mayShowClockChange(filter, times)
}

/** How far the time of an event may lie from the times of a block or a file that holds some of its lines. */
export const EVENT_MARGIN = MINUTE

/** False only if the summary, with any extra facts, proves that no record passes. */
export function mayMatch(filter: Filter, summary: Summary, facts?: ExtraFacts): boolean {
  const tree = treeOf(filter)
  if (!tree) return true
  if (!followsReadingRules(summary.times) || mayShowClockChange(filter, summary.times)) return true
  // A log whose lines end with CR alone is one record, which has to be seen to be refused.
  if (summary.sequence === 0 && summary.records === 1) return true
  // An event may start just before its block, with any level. A broken line has to be seen, to be counted in a note.
  if (summary.hasLooseLines) return mayBeInTime({ ...filter, until: filter.until + EVENT_MARGIN }, summary.times)
  try {
    return reachOf(filter, withLenientComparisons(tree), summary.times, summary, facts) !== 'none'
  } catch (error) {
    // A value in the summary is not JSON, so it proves nothing.
    if (error instanceof SyntaxError) return true
    throw error
  }
}
