// What a summary proves about a filter. A record that the filter cannot judge must be counted, so it rules nothing out.

import { quietly } from '../base/disk.js'
import { MINUTE } from '../base/units.js'
import type { FieldStats, Summary, TimeRange } from '../format/blocks/messages.js'
import { followsReadingRules, instantsOf, renewedForJson, repeatedHoursAtEnds } from '../format/blocks/time-range.js'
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

function reachOfTest(filter: Filter, fieldTest: FieldTest, summary: Summary): Reach {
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
  const stats = summary.stats.find((field) => field.path === path)
  return !stats || (seesElements && stats.isAlsoInLists)
    ? 'some'
    : reachOfStats(fieldTest, test, stats, summary.records)
}

/** Without a summary, only the times are known. */
function reachOf(filter: Filter, tree: Predicate, times: TimeRange, summary?: Summary): Reach {
  if ('terms' in tree) {
    const reaches = tree.terms.map((term) => reachOf(filter, term, times, summary))
    return tree.kind === 'or' ? reachOfAny(reaches) : opposite(reachOfAny(reaches.map(opposite)))
  }
  if (tree.kind === 'not') return opposite(reachOf(filter, tree.term, times, summary))
  if (tree.kind === 'time' || tree.kind === 'ids') return mayBeWithin(filter, tree, times) ? 'some' : 'none'
  if (summary && tree.kind === 'test') return reachOfTest(filter, tree, summary)
  if (!summary || tree.kind !== 'level') return 'some'
  return listedLevels(filter, summary)?.some(levelTest(tree.least, summary.profile)) === false ? 'none' : 'some'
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

/** False only if the summary proves that no record of its block passes. */
export function mayMatch(filter: Filter, summary: Summary): boolean {
  const tree = treeOf(filter)
  if (!tree) return true
  if (!followsReadingRules(summary.times) || mayShowClockChange(filter, summary.times)) return true
  // A log whose lines end with CR alone is one record, which has to be seen to be refused.
  if (summary.sequence === 0 && summary.records === 1) return true
  // An event may start just before its block, with any level. A broken line has to be seen, to be counted in a note.
  if (summary.hasLooseLines) return mayBeInTime({ ...filter, until: filter.until + EVENT_MARGIN }, summary.times)
  try {
    return reachOf(filter, withLenientComparisons(tree), summary.times, summary) !== 'none'
  } catch (error) {
    // A value in the summary is not JSON, so it proves nothing.
    if (error instanceof SyntaxError) return true
    throw error
  }
}
