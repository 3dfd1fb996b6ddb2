import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ndjson, packLines, pygmylog, range, tempFolder } from '../../support/index.mjs'
import { prepare } from '../../support/queries.mjs'

const START = Date.UTC(2026, 2, 10)
const minute = (n) => new Date(START + n * 60_000).toJSON()

async function counter(...blocks) {
  const path = join(tempFolder(), 'a.plog')
  fs.writeFileSync(path, await packLines(blocks.map((block) => (Array.isArray(block) ? ndjson(block) : block))))
  return async (options) => {
    const { rows, leftOut } = await prepare(path).count(options)
    return { rows: [...rows], leftOut }
  }
}

test('every figure agrees with a plain count, across blocks', async () => {
  const records = range(3000).map((n) => ({
    time: START + n * 70,
    a: `é${(n * n) % 7}`,
    b: n % 5 || undefined,
    c: n % 2 === 0,
    ms: n % 11 ? (n * 7919) % 1000 : undefined,
    user: (n * 31) % 97,
  }))
  const count = await counter(records.slice(0, 700), records.slice(700, 2100), records.slice(2100))
  const options = { by: ['a,b', 'c'], every: '1m', stats: 'ms', distinct: 'user', share: 'ms>=900', utc: true }
  const { rows } = await count(options)
  expect(rows.reduce((sum, row) => sum + row.count, 0)).toBe(3000)
  for (const row of rows) {
    const own = records.filter(
      ({ time, a, b, c }) =>
        `${[a, b, c]}` === `${row.values}` && minute(Math.floor((time - START) / 60_000)) === row.time,
    )
    const numbers = own.flatMap(({ ms }) => ms ?? []).sort((a, b) => a - b)
    const sum = numbers.reduce((total, ms) => total + ms, 0)
    expect(row).toMatchObject({
      count: own.length,
      distinct: new Set(own.map(({ user }) => user)).size,
      share: numbers.filter((ms) => ms >= 900).length / own.length,
      samples: numbers.length,
      median: numbers[Math.ceil(numbers.length / 2) - 1],
      max: numbers.at(-1),
      sum,
      mean: sum / numbers.length,
    })
  }
})

test('thousands of groups keep their counts, and the top is the start of the whole order', async () => {
  const records = range(9000).map((n) => ({ id: `r${n % 4000}`, other: n % 4000, ms: (n * 7919) % 10_007 }))
  const count = await counter(records.slice(0, 5000), records.slice(5000))
  for (const sort of [undefined, 'max', 'other']) {
    const options = { by: 'id,other', stats: 'ms', sort }
    const { rows } = await count(options)
    expect(rows.map((row) => row.count).sort()).toEqual([...Array(3000).fill(2), ...Array(1000).fill(3)])
    expect((await count({ ...options, top: 7 })).rows).toEqual(rows.slice(0, 7))
    if (sort === 'other') expect(rows.map(({ values }) => values[1])).toEqual(range(4000))
    if (sort === 'max') expect(rows.map(({ max }) => max)).toEqual(rows.map(({ max }) => max).sort((a, b) => b - a))
  }
})

test('top with every keeps the top groups overall', async () => {
  const count = await counter(
    ['aabbb', 'aac', 'aa'].flatMap((keys, at) => [...keys].map((key) => ({ time: START + at * 60_000, key }))),
  )
  expect(await count({ by: 'key', every: '1m', top: 1 })).toEqual({
    rows: range(3).map((at) => ({ time: minute(at), value: 'a', count: 2 })),
    leftOut: { groups: 2, records: 4 },
  })
  expect((await count({ every: '1m', top: 2 })).rows.map((row) => row.count)).toEqual([5, 3])
})

test('lists give each element to stats and distinct, and long integers keep their digits', async () => {
  const count = await counter('{"id":9007199254740993,"items":[{"n":1},{"n":2},{"n":2}]}\n{"id":9007199254740992}\n')
  expect((await count({ by: 'id', stats: 'items.n', distinct: 'items.n', sort: 'sum' })).rows).toMatchObject([
    { value: 9007199254740993n, sum: 5, distinct: 2 },
    { value: 9007199254740992n, sum: null, distinct: 0 },
  ])
})

test.each([{ sort: 'p95' }, { top: 0 }, { by: 'a,' }, { every: 0 }, { share: '' }])('refuses %o', async (options) => {
  const count = await counter([{ a: 1 }])
  await expect(count(options)).rejects.toMatchObject({ code: 'PYGMYLOG_INVALID_OPTION' })
})

test.each([
  [{ stats: 'nanos' }, /'nanos' has numbers past 2\^53/],
  [{ by: 'url', share: 'status>=500', related: 'id' }, /does not join/],
  [{ by: 'id', stats: 'status', related: 'id' }, /^$/],
])('a figure that could mislead has a note: %j', async (options, note) => {
  const path = join(tempFolder(), 'a.log')
  fs.writeFileSync(path, '{"id":1,"url":"/a"}\n{"id":1,"status":500,"nanos":1773100800000000001}\n')
  const notes = []
  await pygmylog.openLogs(path).count({ ...options, onNote: ({ message }) => notes.push(message) })
  expect(notes.join()).toMatch(note)
})
