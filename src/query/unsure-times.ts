// Records whose time the local clock showed twice, where the answer depends on which occurrence they mean.

import { stepsBack } from '../record/repeated-hour.js'
import { type Filter, type Predicate, treeOf } from './language/predicate.js'
import { keepRows, rowsInEither } from './row-sets.js'
import { countWithSample, type Filtered, rowsPassing, type Unjudged } from './select.js'
import { hoursCutBy, vouchesForTimes } from './skipping.js'

/** By writer and repeated hour: the records that may mean its other occurrence, or null once the clock went back. */
export type UnsureTimes = Map<string, Unjudged | null>

/** What a record would pass if it were this much later. */
function forLater(tree: Predicate, by: number): Predicate {
  if ('terms' in tree) return { ...tree, terms: tree.terms.map((term) => forLater(term, by)) }
  if (tree.kind === 'not') return { ...tree, term: forLater(tree.term, by) }
  if ('since' in tree) return { ...tree, since: tree.since - by, until: tree.until - by }
  if (tree.kind !== 'test') return tree
  return { ...tree, conditions: tree.conditions.map((each) => ({ ...each, moment: each.moment && each.moment - by })) }
}

export function unsureTimesOf({ rowGroup, chunk, among }: Filtered, filter: Filter): UnsureTimes | undefined {
  const { content, origin } = rowGroup
  const summarised = 'summary' in content && vouchesForTimes(filter, content.summary.times) && content.summary.times
  // Asking for the local zone is slow.
  const hours = summarised && summarised.minWallTime === undefined ? [] : hoursCutBy(filter)
  if (hours.length === 0) return undefined
  const { times, repeatedRows } = chunk
  const tree = treeOf(filter) as Predicate
  const found: UnsureTimes = new Map()
  for (const { change, shift } of hours) {
    const isIn = (row: number, start: number): boolean =>
      repeatedRows?.[row] === 1 && times[row] >= start && times[row] < start + shift
    const changedBy = (move: number, start: number): Int32Array => {
      const rows = keepRows(among, chunk.count, (row) => isIn(row, start))
      const [now, moved] = [tree, forLater(tree, move)].map((each) => new Set(rowsPassing(chunk, rows, each)))
      return rows.filter((row) => now.has(row) !== moved.has(row))
    }
    const second = times.filter((_, row) => isIn(row, change))
    // The clock goes back only once. If the times do so again, the first step proved nothing, here or in other row groups.
    const isDisordered = stepsBack(second)
    const key = `${origin.writer} ${change} ${isDisordered}`
    if (second.length > 0 && !isDisordered) {
      found.set(key, null)
      continue
    }
    const rows = rowsInEither(changedBy(shift, change - shift), changedBy(-shift, change))
    if (rows.length > 0) found.set(key, countWithSample(chunk, rows))
  }
  return found
}
