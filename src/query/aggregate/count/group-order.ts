// Which groups a count shows, and in what order.

import type { CountPlan, SortColumn } from './count-plan.js'
import type { GroupTotals } from './group-totals.js'
import { type Measure, Measures } from './measures.js'

const SPARE_CANDIDATES = 1024
const BELOW_ALL_TEXT = Number.MAX_VALUE * (1 - Number.EPSILON)

type IdOrder = (first: number, second: number) => number

/** Smallest first, and NaN last. */
function orderOfKeys(size: number, keyOf: (id: number) => number): IdOrder {
  const keys = new Float64Array(size)
  for (let id = 0; id < size; id++) {
    const key = keyOf(id)
    keys[id] = Number.isNaN(key) ? Infinity : key
  }
  return (first: number, second: number): number => (keys[first] === keys[second] ? 0 : keys[first] - keys[second])
}

/** Numbers by size, then other values by their text, then the records that have none. */
function orderOfField(totals: GroupTotals, column: number): IdOrder {
  const texts = totals.values[column]
  const bySize = orderOfKeys(texts.size, (id) => {
    const json = texts.textOf(id)
    if (json === 'null') return Number.NaN
    return Number.isNaN(Number(json)) ? Number.MAX_VALUE : Math.min(Number(json), BELOW_ALL_TEXT)
  })
  return (first: number, second: number): number => {
    const one = totals.valueIdOf(first, column)
    const other = totals.valueIdOf(second, column)
    return bySize(one, other) || texts.compare(one, other)
  }
}

function compareSeries(totals: GroupTotals, first: number, second: number): number {
  for (let column = 0; column < totals.values.length; column++) {
    const order = totals.values[column].compare(totals.valueIdOf(first, column), totals.valueIdOf(second, column))
    if (order !== 0) return order
  }
  return 0
}

/** Ties go by time, then count, then values, so the order never depends on that of the records. */
function orderOfColumn(totals: GroupTotals, measures: Measures, of: 'groups' | 'series', sort?: SortColumn): IdOrder {
  const size = of === 'groups' ? totals.groupCount : totals.seriesCount
  const seriesOf = (id: number): number => (of === 'groups' ? totals.seriesOf(id) : id)
  const largestFirst = (measure: Measure): IdOrder => orderOfKeys(size, (id) => -measures.of(measure, id))
  const orders: IdOrder[] = []
  if (typeof sort === 'number') {
    const order = orderOfField(totals, sort)
    orders.push((first, second) => order(seriesOf(first), seriesOf(second)))
  } else if (sort !== undefined && sort !== 'time') orders.push(largestFirst(sort))
  if (of === 'groups' && totals.job.every) orders.push(orderOfKeys(size, (id) => totals.timeOf(id)))
  orders.push(largestFirst('count'))
  return (first: number, second: number): number => {
    for (let at = 0; at < orders.length; at++) {
      const order = orders[at](first, second)
      if (order !== 0) return order
    }
    return compareSeries(totals, seriesOf(first), seriesOf(second))
  }
}

/** The first `top` of the ids below `size`, without sorting the rest. */
function firstIds(size: number, top: number, order: IdOrder): Int32Array {
  const ids = new Int32Array(Math.min(size, top * 2 + SPARE_CANDIDATES))
  let length = 0
  for (let id = 0, last = -1; id < size; id++) {
    if (length === ids.length) {
      length = top
      last = ids.sort(order)[top - 1]
    }
    if (last < 0 || order(id, last) < 0) ids[length++] = id
  }
  return ids.subarray(0, length).sort(order).subarray(0, top)
}

/** `cut` is how many groups `top` left out, where all the buckets of a series count as one. */
export function chooseGroups(
  totals: GroupTotals,
  measures: Measures,
  { grouping, sort, top }: CountPlan,
): { groups: Int32Array; cut: number } {
  const { groupCount, seriesCount } = totals
  const order = orderOfColumn(totals, measures, 'groups', sort)
  if (!grouping.every || top === Infinity)
    return { groups: firstIds(groupCount, top, order), cut: Math.max(0, groupCount - top) }
  if (grouping.by.length === 0) {
    const rank = orderOfColumn(totals, measures, 'groups', sort === 'time' ? 'count' : (sort ?? 'count'))
    return { groups: firstIds(groupCount, top, rank).sort(order), cut: Math.max(0, groupCount - top) }
  }
  const kept = new Set(
    firstIds(seriesCount, top, orderOfColumn(totals, new Measures(totals, 'series'), 'series', sort)),
  )
  const groups = new Int32Array(groupCount).map((_, group) => group).filter((group) => kept.has(totals.seriesOf(group)))
  return { groups: groups.sort(order), cut: seriesCount - kept.size }
}
