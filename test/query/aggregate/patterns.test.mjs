import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { corpus, internal, ndjson, packLines, pygmylog, range, seeded, tempFolder } from '../../support/index.mjs'
import { prepare } from '../../support/queries.mjs'

const { maskMessage } = internal('query/aggregate/patterns/mask')

const START = Date.UTC(2026, 2, 10)
const MINUTE = 60_000
const pickWith = (random) => (list) => list[Math.floor(random() * list.length)]
const nameWith = (random) => () =>
  range(7)
    .map(() => pickWith(random)('ghijklmnopqrstuvwxyzed'))
    .join('')

function logOf(content) {
  const path = join(tempFolder(), Array.isArray(content) ? 'app.log' : 'app')
  fs.writeFileSync(path, Array.isArray(content) ? ndjson(content) : content)
  return path
}

const patternsOf = (content, filter = {}, options = {}) => prepare(logOf(content), filter).patterns(options)
const countsOf = async (messages) =>
  Object.fromEntries((await patternsOf(messages.map((msg) => ({ msg })))).rows.map((row) => [row.pattern, row.count]))

/** Each record must be selected by one row's query, and each query must select its row's count. */
async function expectExactQueries(records, filter = {}) {
  const logs = pygmylog.openLogs(logOf(records.map((record, n) => ({ ...record, n }))))
  const rows = await logs.patterns(filter)
  const numbersOf = async (query) => (await logs.count({ ...filter, query, by: 'n' })).map(({ value }) => value)
  const selected = []
  for (const { query, count } of rows) {
    const numbers = await numbersOf(query)
    expect(numbers.length, query).toBe(count)
    selected.push(...numbers)
  }
  expect(selected.sort()).toEqual((await numbersOf(undefined)).sort())
  return rows
}

test.each([
  ['job 42 took 1.5 ms', 'job <*> took <*>'],
  ['order b0e69e03-cc3f-4ed1-94d4-8472a029ebf5 placed.', 'order <*> placed.'],
  ['from 10.0.0.1:80, db.example.com and ann@example.org', 'from <*> and <*>'],
  ['read /etc/hosts or C:\\Temp\\a: see https://example.com/a?b=c&d=e.', 'read <*> or <*>: see <*>.'],
  ["can't find 'red shoes' in \"the shop\"", "can't find '<*>' in \"<*>\""],
  ['"GET /a HTTP/1.1" size=12 state=open', '"GET <*>" size=<*> state=open'],
  ['due Fri Jun 17 07:07:00 2005', 'due <*>'],
  ['  first\tline\nsecond line', 'first line'],
])('%j is masked', (message, masked) => expect(maskMessage(message)).toBe(masked))

test('names merge, and outcomes stay apart', async () => {
  const names = ['alice', 'fred', 'sterling', ...range(1000).map(nameWith(seeded(1)))]
  const outcomes = ['started', 'failed', 'finished', 'paused', 'resumed', 'stalled', 'retrying']
  const fixed = outcomes.flatMap((word) => [`job ${word}`, `the nightly backup ${word}`])
  const counts = await countsOf([
    ...names.flatMap((name) => [`login failed for ${name}`, `login succeeded for ${name}`, `job ${name}`]),
    ...names.map((name) => `${name} moved to ${name}ville today`),
    ...fixed,
  ])
  expect(counts).toMatchObject({
    'login failed for <*>': 1003,
    'login succeeded for <*>': 1003,
    '<*> moved to <*> today': 1003,
    'job started': 1,
    'job failed': 1,
    ...Object.fromEntries(outcomes.map((word) => [`the nightly backup ${word}`, 1])),
  })
})

test('errors group by type and top frame, whatever the line', async () => {
  const failure = (type, frame) => ({
    msg: 'failed',
    err: { type, stack: `${type}: no\n    at ${frame}\n    at main` },
  })
  const rows = await expectExactQueries([
    failure('TypeError', 'pay (/a.js:1:2)'),
    failure('TypeError', 'async pay (/a.js:9:9)'),
    failure('TypeError', 'ship (/a.js:1:2)'),
    { msg: 'failed', stack: 'RangeError: no\n    at /b.js:3:4' },
    { msg: 'failed' },
  ])
  expect(rows.map(({ error, count }) => [error, count])).toEqual([
    ['TypeError at pay (/a.js)', 2],
    [undefined, 1],
    ['RangeError at /b.js', 1],
    ['TypeError at ship (/a.js)', 1],
  ])
})

function randomRecords(seed, count) {
  const random = seeded(seed)
  const pick = pickWith(random)
  const name = nameWith(random)
  const odd = ['"', "it's", '\\', '(a', '[.*]', '<*>', '\u001b[m', '\ud800', '日本', '$&', '7', 'failed', 'k=', '']
  const word = () => (random() < 0.8 ? name() : pick(odd))
  const forms = [
    () => `login for ${word()}`,
    () => `${word()} for ${pick(['ann', 'failed'])}`,
    () => `job ${word()}`,
    () => `${pick(odd)} set user=${word()}, ok`,
    () => pick([undefined, null, '', 7, { a: 1 }, ['x', 'y'], '(no message)']),
  ]
  return range(count).map(() => ({
    time: random() < 0.5 ? START : START + Math.floor(random() * 1e7),
    level: pick([30, 40, 50]),
    msg: pick(forms)(),
    err:
      random() < 0.05
        ? { type: pick(['E"1', 'TypeError']), stack: pick([undefined, 'x\n  at f (a\\b.js:1:1)']) }
        : undefined,
  }))
}

test.each([1, 2, 3])('each query selects exactly its records (seed %i)', async (seed) => {
  await expectExactQueries(randomRecords(seed, 400), seed === 3 ? { level: 'warn' } : {})
})

test('neither the order of records nor the blocks change the result', async () => {
  const records = randomRecords(4, 3000)
  const lines = records.toReversed().map((record) => ndjson([record]))
  const blocks = range(30).map((block) => lines.slice(block * 100, block * 100 + 100).join(''))
  expect(await patternsOf(await packLines(blocks))).toEqual(await patternsOf(records))
})

test('a crowd of distinct messages is thinned alike in any order, and its queries stay exact', async () => {
  const name = nameWith(seeded(5))
  const records = [
    ...range(12_000).map((n) => ({ msg: `login ${n % 3 ? 'failed' : 'succeeded'} for ${name()}` })),
    { msg: 'the pool is empty' },
  ]
  const rows = await expectExactQueries(records)
  expect(rows.map(({ pattern, count }) => [pattern, count])).toEqual([
    ['login failed for <*>', 8000],
    ['login succeeded for <*>', 4000],
    ['the pool is empty', 1],
  ])
  expect((await patternsOf(records.toSorted((a, b) => (a.msg < b.msg ? -1 : 1)))).rows).toEqual(rows)
})

test('crowds thinned in blocks end the same as one thinned whole', async () => {
  const random = seeded(6)
  const words = range(150).map(nameWith(random))
  const word = (most) => words[Math.floor(random() ** 3 * most)]
  const records = range(9000).map((n) => ({ time: START + n, msg: [12, 150, 8, 30].map(word).join(' ') }))
  const blocks = [records.slice(6000), ...range(12).map((n) => records.slice(n * 500, n * 500 + 500))].map(ndjson)
  const whole = await patternsOf(records)
  expect(await patternsOf(await packLines(blocks))).toEqual(whole)
  expect(await patternsOf(await packLines(blocks.toReversed()))).toEqual(whole)
  const logs = pygmylog.openLogs(logOf(records))
  for (const { query, count } of whole.rows.slice(0, 5))
    expect((await logs.patterns({ query })).reduce((sum, row) => sum + row.count, 0)).toBe(count)
})

test('a real log becomes a screenful, and top accounts for the rest', async () => {
  const log = corpus('winston')
  const { rows, omitted } = await patternsOf(log, {}, { top: 3 })
  expect(rows[0].pattern).toBe('HTTP GET <*>')
  expect(rows.length + omitted.patterns).toBeLessThan(30)
  expect(rows.reduce((sum, { count }) => sum + count, omitted.count)).toBe(String(log).split('\n').length - 1)
  for (const { buckets, count } of rows) expect(buckets.reduce((sum, part) => sum + part)).toBe(count)
})

const steadily = (msg, from, to, perMinute, level = 30) =>
  range((to - from) * perMinute).map((n) => ({ time: START + from * MINUTE + (n * MINUTE) / perMinute, level, msg }))

test('a baseline puts what is new first, and counts no time before the log began', async () => {
  const records = [
    ...steadily('tick', 0, 40, 20),
    ...steadily('retry', 0, 30, 1),
    ...steadily('retry', 30, 40, 10),
    ...steadily('cache warm', 0, 30, 4),
    ...steadily('pool low', 38, 40, 1),
  ]
  const { rows } = await patternsOf(records, { since: START + 30 * MINUTE }, { baseline: '2h' })
  expect(rows.map((row) => [row.pattern, row.status, row.count, row.baselineCount, row.baselineRate])).toEqual([
    ['pool low', 'new', 2, 0, 0],
    ['retry', 'grew', 100, 30, 1],
    ['cache warm', 'vanished', 0, 120, 4],
    ['tick', 'steady', 200, 600, 20],
  ])
})

test('rates are over the time of the log, not of the records that pass a filter', async () => {
  const records = [...steadily('tick', 0, 40, 60), ...steadily('slow', 29, 31, 30, 40)]
  const filter = { since: START + 30 * MINUTE, level: 'warn' }
  for (const [baseline, baselineRate] of [
    ['2h', 1],
    ['10m', 3],
  ]) {
    const [row] = (await patternsOf(records, filter, { baseline })).rows
    expect(row.baselineRate).toBe(baselineRate)
    expect(row.rate).toBeCloseTo(3, 1)
  }
})

test('two names around one word merge, once there are enough', async () => {
  const name = nameWith(seeded(3))
  const messages = ['invited', 'blocked'].flatMap((verb) => range(150).map(() => `${name()} ${verb} ${name()}`))
  expect(await countsOf(messages)).toEqual({ '<*> invited <*>': 150, '<*> blocked <*>': 150 })
})
