// Fields that come from the kernel as numbers, or from shapes that ignore the order of keys, against each line's own.
import { expect, test } from 'vitest'
import { internal, range, seeded } from '../../support/index.mjs'

const { batchOfLines } = internal('base/batch')
const { encodeBlock } = internal('format/blocks/encode-block')
const { openRecords } = internal('format/blocks/open-block')
const { runAtOnce } = internal('format/blocks/run-steps')
const { DataChunk } = internal('query/data-chunk')
const { valueAt } = internal('record/paths')
const { readLine } = internal('record/read-line')
const { parseTime } = internal('record/time')

const PROFILE = { levels: [], fields: [] }

function expectFieldsOfLines(lines, paths) {
  const batch = batchOfLines(Buffer.from(lines.join('')))
  const block = runAtOnce(encodeBlock(batch, PROFILE))
  expect(block.summary.layout).not.toBe(1)
  const readings = lines.map((line) => readLine(line, PROFILE))
  return [{ batch }, block].map((stored) => {
    const records = openRecords(stored)
    const chunk = new DataChunk(records, PROFILE)
    for (const path of paths) {
      const { ids, values } = chunk.ownField(path)
      expect(
        Array.from(ids, (id) => values[id]),
        path,
      ).toEqual(readings.map(({ fields }) => valueAt(fields, path)))
    }
    expect([...chunk.times]).toEqual(readings.map(({ time }) => parseTime(time)))
    expect(chunk.build().data.equals(batch.data)).toBe(true)
    return records
  })
}

const iso = (time, digits) => `"${new Date(time).toJSON().slice(0, digits ? 20 + digits : 19)}Z"`

test.each([300, 4200])('numbers and times are what their text says, in %i records', (count) => {
  const random = seeded(count)
  const timer = () => (5e9 + Math.floor(10 ** (4 + random() * 7))) / 1e6 - 5e9 / 1e6
  const spellings = [
    timer,
    timer,
    () => Math.floor(10 ** (random() * 15)),
    () => (random() * 99 - 9).toFixed(3),
    () => '1e3',
  ]
  const others = [...spellings, () => '12345678901234567890', () => 'null', () => '[1]', () => '-0']
  const times = [(time) => time, (time) => time / 1000, ...[0, 1, 2, 3].map((digits) => (time) => iso(time, digits))]
  for (const spellTime of [...times, (time, n) => iso(time, 3).replace('Z', ['Z', '456Z', '+02:00'][n % 3])]) {
    const lineAt = (n) => {
      const time = spellTime(1798070400000 + n * 86_400_000 * random(), n)
      return `{"time":${typeof time === 'number' ? time.toFixed(0) : time},"a":${spellings[n % 5]()},"b":${others[n % 9]()}}\n`
    }
    expectFieldsOfLines(range(count).map(lineAt), ['time', 'a', 'b'])
  }
})

test.each(['', 'api | '])('keys in any order give the same fields, behind the prefix "%s"', (prefix) => {
  const random = seeded(5)
  const some = (share, member) => (random() < share ? [member] : [])
  const objectOf = (members) =>
    `{${members
      .map((member) => [random(), member])
      .sort((a, b) => a[0] - b[0])
      .map(([, member]) => member)}}`
  const lineAt = (n) => {
    const headers = objectOf([
      `"host":"h${n % 3}"`,
      `"size":${n % 2 ? n : `"${n}"`}`,
      '"accept":"*"',
      ...some(0.5, '"query":{}'),
    ])
    // Which of two times counts depends on whether `time` is the second key.
    const own = [
      `"time":${1.8e12 + n}`,
      `"timestamp":${1.7e12 + n}`,
      '"level":"info"',
      `"message":"m${n % 9}"`,
      `"id":${n}`,
    ]
    const odd = [
      ...some(0.02, '"id":"again"'),
      ...some(0.02, '"\\u0069d":-1'),
      ...some(0.02, '"7":7'),
      ...some(0.02, '"req":{"host":0}'),
    ]
    return `${prefix}${objectOf([...own, `"req":${headers}`, ...odd])}\n`
  }
  const forms = expectFieldsOfLines(range(6000).map(lineAt), [
    'id',
    'req',
    'req.host',
    'req.size',
    'req.query',
    'message',
  ])
  for (const records of forms) expect(records.shaped().shapes.length).toBeLessThan(1000)
})
