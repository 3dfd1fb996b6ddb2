import type { DateHelp } from '../../record/dates.js'
import { isLikelyTime, parseTime, type WallClock } from '../../record/time.js'
import { parseSlotValue, type SoleColumn } from './fields.js'

/** The time of each of a column's values, or nothing if one of them is no likely time. */
export function likelyTimesOf(
  { values, isString }: SoleColumn,
  wallClock: WallClock,
  help: DateHelp,
): Float64Array | undefined {
  const times = new Float64Array(values.size)
  for (let id = 0; id < times.length; id++) {
    times[id] = parseTime(parseSlotValue(values, id, isString), wallClock, help)
    if (!isLikelyTime(times[id])) return undefined
  }
  return times
}
