// The section that holds times and levels for records whose text has none.
import { malformed } from '../../errors.js'
import type { Stamps } from '../batch.js'
import { ByteList, Cursor } from '../bytes.js'
import { afterPrevious, BY_NUMBER, codeIds } from './columns/ids.js'
import { NumberSeries } from './columns/numbers.js'
import { type Coder, RangeDecoder, RangeEncoder } from './columns/range-coder.js'

/** A name has at least a byte of length, and few blocks have more than ten. */
const MAX_NAMES = 65_536

function codeTimes(coder: Coder, times: Float64Array): void {
  const presence = new Int32Array(1)
  const series = new NumberSeries()
  for (let row = 0; row < times.length; row++) {
    const hasTime = coder.bit(presence, 0, times[row] >= 0 ? 1 : 0) === 1
    times[row] = hasTime ? series.code(coder, times[row]) : Number.NaN
    if (times[row] < 0 || times[row] > 8.64e15) throw malformed('a time is out of range')
  }
}

export function encodeStamps({ times, levels, levelNames }: Stamps): Buffer {
  // The id coder wants entries in order of first use, and "no level" is one of them.
  const order = [...new Set(levels)]
  const idOf = new Map(order.map((level, id) => [level, id]))
  const output = new ByteList()
  output.pushVarint(order.length)
  for (const level of order) {
    const name = Buffer.from(levelNames[level] ?? '')
    output.pushVarint(name.length)
    output.pushBytes(name)
  }
  const coder = new RangeEncoder(output)
  const ids = levels.map((level) => idOf.get(level) as number)
  codeIds(coder, ids, order.length, afterPrevious(order.length), BY_NUMBER)
  codeTimes(coder, times.slice())
  coder.finish()
  return output.contents()
}

export function decodeStamps(section: Buffer, records: number): Stamps {
  const input = new Cursor(section)
  const count = input.varint(Math.min(records, MAX_NAMES))
  const levelNames = Array.from({ length: count }, () => input.take(input.varint(section.length)).toString())
  const coder = new RangeDecoder(section.subarray(input.position))
  const ids = new Int32Array(records)
  const times = new Float64Array(records)
  codeIds(coder, ids, count, afterPrevious(count), BY_NUMBER)
  codeTimes(coder, times)
  return { times, levels: ids.map((id) => (levelNames[id] ? id : -1)), levelNames }
}
