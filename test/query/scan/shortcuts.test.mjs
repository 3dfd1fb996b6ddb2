// Blocks that are answered or ruled out by their counts of values and by their ids, against the same text.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { command, runHere } from '../../support/command.mjs'
import { buildFrame, splitFrames, summaryOf, withSummary } from '../../support/frames.mjs'
import { internal, ndjson, packLines, pygmylog, range, seeded, tempFolder } from '../../support/index.mjs'

const { ColumnReader } = internal('codec/column-reader')

const START = Date.UTC(2026, 2, 10)
const SIZE = 4200

const hex = (random, digits) =>
  range(digits)
    .map(() => Math.floor(random() * 16).toString(16))
    .join('')
const uuid = (random) => [8, 4, 4, 4, 12].map((digits) => hex(random, digits)).join('-')

function recordsWith(change = (record) => record) {
  const random = seeded(11)
  const pick = (...values) => values[Math.floor(random() * values.length)]
  return range(4 * SIZE).map((n) => {
    const res = { status: n > 3 * SIZE ? pick(200, 503) : pick(200, 200, 404, 500) }
    const record = { level: pick(30, 30, 50), time: START + n * 500, ...(n % 3 && { res }), region: 'eu' }
    return change({ ...record, method: pick('GET', 'POST'), trace: hex(random, 32), order: uuid(random) }, n)
  })
}

async function bothForms(records) {
  const blocks = range(4).map((block) => ndjson(records.slice(block * SIZE, (block + 1) * SIZE)))
  const [packed, plain] = ['a.pygmy', 'a.log'].map((name) => join(tempFolder(), name))
  fs.writeFileSync(packed, await packLines(blocks))
  fs.writeFileSync(plain, blocks.join(''))
  return { packed, plain }
}

async function countIn(path, options) {
  const notes = []
  return {
    rows: await pygmylog.openLogs(path).count({ ...options, onNote: ({ message }) => notes.push(message) }),
    notes,
  }
}

/** Gives how many blocks have been opened in this process, so a command must run here to be seen. */
function watchOpenings() {
  const spy = vi.spyOn(ColumnReader.prototype, 'setUp')
  onTestFinished(() => spy.mockRestore())
  return () => new Set(spy.mock.contexts).size
}

const summariesIn = (path) =>
  splitFrames(fs.readFileSync(path))
    .filter(({ kind }) => kind === 'B')
    .map(summaryOf)

const LOGS = {
  'plain records': undefined,
  'values of several kinds': (record, n) => ({
    ...record,
    res: { status: ['500', 500, null, 'slow', true, 1.5][n % 6] },
  }),
  'a path through a list': (record, n) => (n % 500 ? record : { ...record, res: [{ status: 500 }] }),
  'a key with a dot in it': (record, n) => (n % 5 ? record : { ...record, 'res.status': 418 }),
}
const COUNTS = [
  { by: 'res.status' },
  { by: 'res.status,region', every: '1h', utc: true },
  { by: 'res.status', query: 'res.status>=500', every: '1d' },
  { by: 'method', query: 'res.status>=500' },
  { by: '@level', query: 'region=eu', every: '5m' },
  { query: 'not res.status=200' },
  { query: 'res.status!=200 or level=error' },
  { query: 'res.status in (404, 503) region=eu' },
  { where: 'res.status=503', until: new Date(START + 7_000_000) },
  { where: 'res.status', by: 'regoin' },
  { where: 'res.status~^5' },
  { where: 'method=PUT' },
  { where: ['method=PUT', 'stauts=500'] },
  { where: `trace=${'ab'.repeat(16)}`, stats: 'mss' },
  { every: '1d', by: 'method', redact: { keys: ['time'] } },
  { since: new Date(START), redact: { keys: ['time'] } },
]

test.each(Object.keys(LOGS))('counts and their notes are those of the text: %s', async (name) => {
  const { packed, plain } = await bothForms(recordsWith(LOGS[name]))
  for (const options of COUNTS)
    expect(await countIn(packed, options), JSON.stringify(options)).toEqual(await countIn(plain, options))
})

test('a count by a field with few values decodes no block, and a filter skips the blocks that lack its value', async () => {
  const { packed } = await bothForms(recordsWith())
  const openings = watchOpenings()
  await countIn(packed, { by: 'res.status', query: 'res.status>=500', every: '1d', utc: true })
  // The first block of a log is looked at, to see that its lines are records.
  expect(openings()).toBe(1)
  await runHere(['cat', packed, '--where', 'res.status=503'])
  expect(openings()).toBe(2)
})

test('an erasure leaves nothing in the counts', async () => {
  const { packed } = await bothForms(recordsWith((record, n) => ({ ...record, method: n % 2 ? 'ann-lee' : 'bob-roy' })))
  expect(fs.readFileSync(packed).includes('ann-lee')).toBe(true)
  await command(['erase', packed, '--where', 'method=ann-lee', '--yes'])
  await command(['erase', packed, '--mask', 'bob-roy', '--yes'])
  expect(['ann-lee', 'bob-roy'].filter((name) => fs.readFileSync(packed).includes(name))).toEqual([])
  expect((await countIn(packed, { by: 'method' })).rows).toEqual([{ value: '[erased]', count: 2 * SIZE }])
})

test.each([
  ['--by', 'res.status'],
  ['--where', `trace=${'ab'.repeat(16)}`],
])('damage is reported by count %s %s', async (...flags) => {
  const { packed } = await bothForms(recordsWith())
  const bytes = fs.readFileSync(packed)
  fs.writeFileSync(packed, bytes.fill(7, (bytes.length >> 1) + 9000, (bytes.length >> 1) + 9100))
  expect(await command(['count', packed, ...flags])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('checksum'),
  })
})

test.each(['{"method":["GET",999999]}', '{"method":["GET",-1]}', '{"method":[{},1]}', '{"method":7}', '{', 'null'])(
  'counts that cannot be right are not used: %s',
  async (valueCounts) => {
    const { packed, plain } = await bothForms(recordsWith())
    const frames = splitFrames(fs.readFileSync(packed)).filter(({ kind }) => kind !== 'S')
    fs.writeFileSync(
      packed,
      Buffer.concat(
        frames.map((frame) => buildFrame(frame.kind === 'B' ? withSummary(frame, { valueCounts }) : frame)),
      ),
    )
    const rowsIn = (path) => pygmylog.openLogs(path).count({ by: 'method', onDamage() {} })
    expect(await rowsIn(packed)).toEqual(await rowsIn(plain))
  },
)

test('a search for an id opens only its block', async () => {
  const records = recordsWith()
  const { packed } = await bothForms(records)
  expect(summariesIn(packed).map(({ idFields }) => idFields)).toEqual(range(4).map(() => ['trace', 'order']))
  const openings = watchOpenings()
  const wanted = records[2 * SIZE + 7]
  for (const name of ['trace', 'order'])
    expect((await runHere(['cat', packed, '--where', `${name}=${wanted[name]}`])).stdout).toBe(ndjson([wanted]))
  expect(openings()).toBe(2)
  expect((await countIn(packed, { query: `not trace=${wanted.trace}` })).rows).toEqual([{ count: 4 * SIZE - 1 }])
})

// Stuffing puts a byte after each f7 50, also where the f7 ends the id before.
const ODD_IDS = [
  'f750'.repeat(8),
  `${'12'.repeat(15)}f7`,
  `50${'ab'.repeat(15)}`,
  `${'c'.repeat(28)}f750`,
  'abcdef0123456',
]

test.each([
  ['ids that stuffing changes', ODD_IDS],
  ['an id with no digit', ['abcdef'.repeat(5)]],
  ['an id of digits, and one in capitals', ['1234567890'.repeat(3), 'AB12'.repeat(8)]],
  ['an id in a list', [['0a1b2c3d'.repeat(4)]]],
])('each id is found among %s', async (_, ids) => {
  const at = SIZE + 100
  const { packed } = await bothForms(recordsWith((record, n) => ({ ...record, trace: ids[n - at] ?? record.trace })))
  for (const id of ids.flat())
    for (const filter of [{ where: `trace=${id}` }, { grep: id }, { query: id.toUpperCase() }])
      expect((await countIn(packed, filter)).rows, JSON.stringify(filter)).toEqual([{ count: 1 }])
})

test('any part of an id is found as text, also where it runs into what is beside it', async () => {
  const records = recordsWith((record) => ({
    ...record,
    order: `f${record.order.length} ${record.order}-${record.trace}.dead`,
  }))
  const { packed, plain } = await bothForms(records)
  const text = records[SIZE + 5].order
  for (const start of range(text.length - 12).filter((start) => start % 3 === 0))
    for (const grep of [text.slice(start, start + 9), text.slice(start, start + 30)])
      expect((await countIn(packed, { grep })).rows, grep).toEqual([
        {
          count: fs
            .readFileSync(plain, 'utf8')
            .split('\n')
            .filter((line) => line.includes(grep)).length,
        },
      ])
})
