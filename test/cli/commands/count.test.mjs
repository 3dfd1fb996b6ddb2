import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import {
  CLI,
  cli,
  linesOf,
  ndjson,
  packLines,
  range,
  recordsOf,
  startNode,
  tempFolder,
  until,
} from '../../support/index.mjs'

const START = Date.UTC(2026, 2, 10)
const input = ndjson(
  range(12).map((n) => ({
    time: START + n * 10_000,
    n,
    a: n % 2,
    b: n < 3 ? 'x' : undefined,
    ms: n < 4 ? n : undefined,
  })),
)
const rows = async (...flags) => recordsOf((await command(['count', '--json', ...flags], { input })).stdout)

test('each --by counts', async () => {
  expect(await rows('--by', 'a', '--by', 'b')).toEqual([
    { values: [1, null], count: 5 },
    { values: [0, null], count: 4 },
    { values: [0, 'x'], count: 2 },
    { values: [1, 'x'], count: 1 },
  ])
})

test('--stats says how many records had the field', async () => {
  expect(await rows('--stats', 'ms')).toMatchObject([{ count: 12, samples: 4, max: 3 }])
})

test('a histogram reaches from --since to --until, with or without records', async () => {
  const counts = async (from, to) =>
    (await rows('--every', '1m', '--since', `${START + from * 60_000}`, '--until', `${START + to * 60_000}`)).map(
      ({ count }) => count,
    )
  expect(await counts(-2, 4)).toEqual([0, 0, 6, 6, 0, 0])
  expect(await counts(10, 12)).toEqual([0, 0])
})

test('tail -f --since replays all since then', async () => {
  const path = join(tempFolder(), 'a.log')
  fs.writeFileSync(path, input)
  const follower = startNode([CLI, 'tail', '-f', '--since', `${START + 1}`, path])
  await until(() => follower.output().includes('"n":11'))
  expect(recordsOf(follower.output()).map(({ n }) => n)).toEqual(range(11, 1))
})

test('a number too large for a double is still a number', async () => {
  const lines = ['{"v":1e999}', '{"v":2e999}', '{"v":-1e999,"w":[1e999]}', '{"v":null}', '{"v":5}', '{"v":"a"}', '']
  const run = async (...args) => (await command(args, { input: lines.join('\n') })).stdout
  expect(await run('count', '--by', 'v', '--sort', 'v', '--csv')).toBe('v,count\n-1e999,1\n5,1\n1e999,2\na,1\n,1\n')
  expect(await run('count', '--by', 'v', '--top', '1', '--json')).toBe('{"value":1e999,"count":2}\n')
  expect(await run('cat', '--fields', 'v,w', '--query', 'v<0')).toBe('{"v":-1e999,"w":[1e999]}\n')
  expect(await run('count', '--query', 'v=null')).toBe('1\n')
  expect(await run('count', '--stats', 'v', '--query', 'v>0')).toMatch(/ 3 +3 +5( +1e999){6}\n$/)
})

test('--fields and --by spell a time alike', async () => {
  const times = [START + 7, START + 999.9, START + 1000, '1969-12-31T23:59:59.950Z', START + 70]
  const lines = ndjson(times.map((time) => ({ time })))
  const printed = recordsOf((await command(['cat', '--fields', '@time'], { input: lines })).stdout)
  const counted = recordsOf((await command(['count', '--by', '@time', '--json'], { input: lines })).stdout)
  expect(printed.map((record) => record['@time']).sort()).toEqual(counted.map(({ value }) => value).sort())
  expect(printed[0]).toEqual({ '@time': '2026-03-10T00:00:00.007Z' })
})

test.each([
  ['Europe/Berlin', ['--utc'], ['03-16T00', '03-23T00', '03-30T00', '04-06T00']],
  ['Europe/Berlin', [], ['03-15T23', '03-22T23', '03-29T22', '04-05T22']],
  ['America/Los_Angeles', [], ['03-16T07', '03-23T07', '03-30T07', '04-06T07']],
])('weeks start on Monday in %s %j, also empty ones and those from summaries', async (TZ, flags, starts) => {
  const blocks = ['03-16', '03-22', '04-08'].map((day) =>
    ndjson(range(2).map(() => ({ level: 30, time: Date.parse(`2026-${day}T10:00Z`) }))),
  )
  for (const input of [blocks.join(''), await packLines(blocks)]) {
    const { stdout } = await cli(['count', '--every', '1w', '--json', ...flags], { input, env: { TZ } })
    expect(recordsOf(stdout)).toEqual(
      starts.map((start, at) => ({ time: `2026-${start}:00:00.000Z`, count: [4, 0, 0, 2][at] })),
    )
  }
})

test('--every says why records have no time', async () => {
  const input = ndjson(range(2).map(() => ({ level: 'info', timestamp: '03/10/2026 10:00:00' })))
  const { stdout, stderr } = await command(['count', '--every', '1h'], { input })
  expect(stdout).toMatch(/\(no time\) +2/)
  expect(stderr).toMatch(/^pygmylog: 2 records were counted apart .* ambiguous.* --date-order dmy.*\n$/)
  expect((await command(['count', '--every', '1h', '--date-order', 'dmy'], { input })).stderr).toBe('')
})

test.each([
  [[], undefined, [40, 0, 10]],
  [['--stats', 'ms'], 'p95', [4, 0, 40]],
  [['--stats', 'ms', '--sort', 'min'], 'min', [40, 0, 0]],
  [['--distinct', 'ms'], 'distinct', [40, 0, 20]],
  [['--share', 'ms>0'], 'share', [30, 0, 40]],
])('with %j the bars draw %s', async (flags, figure, lengths) => {
  const records = [-5, 10, 10, 10].map((ms) => ({ time: START, ms })).concat({ time: START + 120_000, ms: 100 })
  const [header, ...lines] = linesOf(
    (await command(['count', '--every', '1m', ...flags], { input: ndjson(records) })).stdout,
  )
  expect(/bars: (\w+)$/.exec(header)?.[1]).toBe(figure)
  expect(lines.map((line) => line.split('█').length - 1)).toEqual(lengths)
})
