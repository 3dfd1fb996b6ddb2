import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { cli, linesOf, ndjson, range, recordsOf, startOnTerminal } from '../../support/index.mjs'

const START = Date.UTC(2026, 2, 10)
const input = ndjson([
  ...range(4).map((n) => ({ time: START + n * 1000, level: n ? 30 : 40, msg: `job ${n} done` })),
  { time: START + 3000, level: 50, msg: 'bad \u001b[2J\u202ename' },
])
const patterns = (...flags) => command(['patterns', ...flags], { input, env: { TZ: 'UTC' } })

test('the table has counts, trends, levels, times and examples, and obeys no escape', async () => {
  expect(linesOf((await patterns()).stdout)).toEqual([
    'count  trend         pattern',
    '    4  █··█···█···█  job <*> done',
    '       info 3, warn 1  00:00:00 to 00:00:03  e.g. job 0 done',
    '    1  ···········█  bad \\u202ename',
    '       error  00:00:03',
    '5 records in 2 patterns; times are on 2026-03-10 in UTC',
  ])
})

test('--top says what it leaves out', async () => {
  const note = '1 more pattern with 1 record'
  expect(String((await patterns('--top', '1')).stdout)).toContain(note)
  const { stdout, stderr } = await patterns('--top', '1', '--json')
  expect(recordsOf(stdout)).toMatchObject([{ pattern: 'job <*> done', count: 4, query: '@masked="job <*> done"' }])
  expect(String(stderr)).toContain(note)
})

test('--baseline works on a pipe', async () => {
  const { stdout } = await patterns('--since', String(START + 2000), '--baseline', '1h', '--json')
  expect(recordsOf(stdout)).toMatchObject([
    { status: 'new', count: 1, baselineCount: 0 },
    { status: 'steady', count: 2, baselineCount: 2, baselineRate: 60 },
  ])
})

test.each([
  [['--baseline', '2h'], '--baseline needs --since'],
  [['--baseline', 'soon', '--since', '1h'], '--baseline is'],
  [['--top', '0'], '--top is'],
])('%j is a usage error', async (flags, problem) => {
  const { code, stderr } = await patterns(...flags)
  expect([code, String(stderr)]).toEqual([2, expect.stringContaining(problem)])
})

test('--utc overrides the local zone', async () => {
  const { stdout } = await cli(['patterns', '--utc'], { input, env: { TZ: 'Asia/Tokyo' } })
  expect(stdout).toBe((await patterns()).stdout)
})

test('a narrow terminal keeps the pattern and the zone, and loses the trend', async () => {
  const input = ndjson([{ time: START, msg: 'charge declined for 42' }])
  const { stdout } = await startOnTerminal(['patterns', '--utc'], { columns: 32, input }).done
  expect(linesOf(stdout)).toEqual([
    'count  pattern',
    '    1  charge declined for <*>',
    '       00:00:00  e.g. charge de…',
    '1 record in 1 pattern; times are',
    'on 2026-03-10 in UTC',
  ])
})

test('--csv has a header, no formula, and a query that can be used as it is', async () => {
  const lines = ndjson([60, 61].map((n) => ({ level: 40, time: START + n * 1000, msg: `=sum ${n}` })))
  const run = async (...args) => linesOf((await command(args, { input: lines })).stdout)
  const query = '(@masked="=sum <*>")'
  expect(await run('patterns', '--csv')).toEqual([
    'pattern,error,count,levels,first,last,example,query',
    `'=sum <*>,,2,"{""warn"":2}",2026-03-10T00:01:00.000Z,2026-03-10T00:01:01.000Z,'=sum 60,"${query.replaceAll('"', '""')}"`,
  ])
  expect(await run('count', '--query', query)).toEqual(['2'])
  const [header, row] = await run('patterns', '--csv', '--since', `${START + 61_000}`, '--baseline', '1m')
  expect([header, row]).toEqual([
    expect.stringContaining('count,baselineCount,status,rate,'),
    expect.stringContaining(',1,1,'),
  ])
  expect((await patterns('--csv', '--top', '1')).stderr).toContain('1 more pattern')
})
