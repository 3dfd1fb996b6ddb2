// The times and levels of records whose text has none.
import { BY_NUMBER, Refusal } from '../boundary'
import { Contexts } from './contexts'
import { fail } from './host'
import { codeIds } from './id-coder'
import { Ints, newInts } from './memory'
import { NumberSeries } from './numbers'
import { codeBit } from './symbols'

const LAST_TIME: u64 = 8640000000000000

/** `times` holds a double for each record, NaN for none. */
export function codeStamps<Way>(levels: Ints, levelCount: i32, times: usize): void {
  codeIds<Way>(levels, levelCount, new Contexts(levelCount), BY_NUMBER)
  const presence = newInts(1)
  const series = new NumberSeries()
  for (let at = times; at < times + 8 * levels.length; at += 8) {
    const given = load<f64>(at)
    const hasTime = codeBit<Way>(presence, 0, i32(given >= 0))
    const time = hasTime ? series.code<Way>(i64(given)) : 0
    if (u64(time) > LAST_TIME) fail(Refusal.BAD_NUMBER)
    store<f64>(at, hasTime ? f64(time) : NaN)
  }
}
