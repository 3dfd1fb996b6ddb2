// The section that holds times and levels for records whose text has none.
import type { Stamps } from '../../base/batch.js'
import { ByteCursor, ByteList } from '../../base/bytes.js'
import { Kernel } from '../../codec/kernel.js'

/** A name has at least a byte of length, and few blocks have more than ten. */
const MAX_LEVEL_NAMES = 65_536

/** Starts a section with the levels' names, and gives each record's place among them. */
function writeLevelNames({ levels, levelNames }: Stamps): { output: ByteList; ids: Int32Array; count: number } {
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
  return { output, ids: levels.map((level) => idOf.get(level) as number), count: order.length }
}

function readLevelNames(input: ByteCursor, records: number): string[] {
  const count = input.varint(Math.min(records, MAX_LEVEL_NAMES))
  return Array.from({ length: count }, () => input.take(input.varint(input.bytes.length)).toString())
}

export function encodeStamps(stamps: Stamps): Buffer {
  const { output, ids, count } = writeLevelNames(stamps)
  Kernel.run({ setUp(): void {} }, (kernel) => {
    const timesAt = kernel.putBytes(new Uint8Array(stamps.times.slice().buffer))
    output.pushBytes(kernel.bytes(kernel.call.writeStamps(kernel.putInts(ids), count, timesAt)))
  })
  return output.contents()
}

export function decodeStamps(section: Buffer, records: number): Stamps {
  const input = new ByteCursor(section)
  const levelNames = readLevelNames(input, records)
  const coded = section.subarray(input.position)
  return Kernel.run({ isDecoding: true, setUp(): void {} }, (kernel): Stamps => {
    const [ids, timesAt] = [kernel.call.newInts(records), kernel.call.allocate(8 * records)]
    kernel.call.readStamps(kernel.putBytes(coded), coded.length, ids, levelNames.length, timesAt)
    const times = new Float64Array(new Uint8Array(kernel.bytesAt(timesAt, 8 * records)).buffer)
    return { times, levels: kernel.ints(ids).map((id) => (levelNames[id] ? id : -1)), levelNames }
  })
}

/** For a writer that cannot run the kernel. */
export function encodePlainStamps(stamps: Stamps): Buffer {
  const { output, ids } = writeLevelNames(stamps)
  for (const [row, time] of stamps.times.entries()) {
    output.pushVarint(ids[row])
    output.pushVarint(time >= 0 ? Math.floor(time) + 1 : 0)
  }
  return output.contents()
}

export function decodePlainStamps(section: Buffer, records: number): Stamps {
  const input = new ByteCursor(section)
  const levelNames = readLevelNames(input, records)
  const stamps = { times: new Float64Array(records), levels: new Int32Array(records), levelNames }
  for (let row = 0; row < records; row++) {
    const id = input.varint(levelNames.length - 1)
    stamps.levels[row] = levelNames[id] ? id : -1
    stamps.times[row] = (input.varint(Number.MAX_SAFE_INTEGER) || Number.NaN) - 1
  }
  return stamps
}
