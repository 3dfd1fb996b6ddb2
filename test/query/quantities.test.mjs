import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { internal, linesOf, ndjson, packLines, range, recordsOf } from '../support/index.mjs'

const { quantityIn } = internal('record/quantities')

const logOf = (values) => ndjson(values.map((v) => ({ level: 30, time: 1773136800000, v })))
const run = (values, ...args) => command(args, { input: logOf(values) })
const valuesIn = ({ stdout }) => recordsOf(stdout).map(({ v }) => v)

test.each([
  ...Object.entries({
    '2262ms': 2262,
    '1.1s': 1100,
    '1,234ms': 1234,
    '12,345,678.5 ms': 12_345_678.5,
    '1.005 s': 1005,
    '-0.07sec': -70,
    '+5ms': 5,
    '.5s': 500,
    '5ns': 0.000005,
    '1.1us': 0.0011,
    '350µs': 0.35,
    '350μs': 0.35,
    '1.5e-7s': 0.00015,
    '12.345678901234567ms': 12.345678901234567,
    '2 Minutes': 120_000,
    '1.1h': 3_960_000,
    '2d': 172_800_000,
    '1m30s': 90_000,
    '-1h2m3.5s': -3_723_500,
    '1h 5m': 3_900_000,
  }).map(([text, amount]) => [text, amount, 'duration']),
  ...Object.entries({
    '512 bytes': 512,
    '7B': 7,
    '1,024 bytes': 1024,
    '1.1kB': 1100,
    '2kb': 2000,
    '4.35MB': 4_350_000,
    '1.5 KiB': 1536,
    '2GiB': 2 ** 31,
    '1TB': 1e12,
  }).map(([text, amount]) => [text, amount, 'size']),
])('%s is %d', (text, amount, dimension) => {
  expect(quantityIn(text)).toEqual({ amount, dimension })
})

test('other text is no quantity', () => {
  const texts =
    '5m|5 m|5M|3D|5%|5|-|ms||5  ms|5ms |5ms later|1s1s|30s1m|1kB2B|5d3b|12e4d|1,20ms|0,250s|1234,567ms|1,2345ms|1,234|1.2.3s|6mo'.split(
      '|',
    )
  expect([...texts, 5, null, ['5ms']].filter(quantityIn)).toEqual([])
})

describe('a comparison', () => {
  const VALUES = ['9ms', '2262ms', '1.1s', '10min', '5m', 1500, '42', '2kB', '2KiB', 'slow', ['1ms', '1h']]

  test.each([
    ['v>1000', ['2262ms', '1.1s', '10min', 1500, '2kB', '2KiB', ['1ms', '1h']]],
    ['v>1100ms', ['2262ms', '10min', 1500, ['1ms', '1h']]],
    ['v<=1.1s', ['9ms', '1.1s', '42', ['1ms', '1h']]],
    ['v>5m', ['10min', ['1ms', '1h']]],
    ['v>2kB', ['2KiB']],
    ['v<2KiB', [1500, '42', '2kB']],
    ['v=1100ms', []],
    ['v=1100', []],
    ['v=1.1s', ['1.1s']],
    ['v>"5m"', ['9ms', 'slow']],
  ])('%s holds in --where, --query and --share', async (condition, expected) => {
    for (const flag of ['--where', '--query']) {
      const result = await run(VALUES, 'cat', flag, condition)
      expect([valuesIn(result), linesOf(result.stderr).length]).toEqual([expected, /[<>]/.test(condition) ? 1 : 0])
    }
    const [{ share }] = recordsOf((await run(VALUES, 'count', '--share', condition, '--json')).stdout)
    expect(share).toBe(expected.length / VALUES.length)
  })

  test('with an unknown unit gets a note', async () => {
    expect((await run(['9%'], 'count', '--where', 'v>10%')).stderr).toMatch(/'10%' is not a number.* as text/)
  })

  test.each([
    ['v>500m', ['250m', '900m'], "2 values were taken to fail 'v>500m' for being no number or duration; one is '250m'"],
    ['v>1GiB', ['2Gi', '2GiB'], "1 value was taken to fail 'v>1GiB' for being no number or size; one is '2Gi'"],
    ['v>1s', ['1,234ms', '2m', 'PT3S', '00:00:02.5'], /3 values .* one is '2m'/],
    ['v>100', [5, '1,234', '1,234', null, '-', ''], /2 values .* no number, duration or size; one is '1,234'/],
    ['v>1s', ['5MB'], /1 value .* no number or duration; one is '5MB'/],
    ['v>=12B', ['14C', [1, '12A']], /2 values .* one is '14C'/],
    ['v<5', [true, 'two\nlines'], /2 values .* one is 'true'/],
    ['v<5', ['two\nlines'], /one is 'two'$/m],
  ])('%s counts what it cannot compare in %j', async (condition, values, note) => {
    for (const flag of ['--where', '--query', '--share'])
      expect((await run(values, 'count', flag, condition)).stderr, flag).toMatch(note)
  })

  test('counts, over all blocks, only the values that the rest of the filter lets through', async () => {
    const block = ndjson([
      { kind: 'pod', a: 'x', b: 'y' },
      { kind: 'job', a: 'z' },
      { kind: 'web', a: 7, b: null },
    ])
    const input = await packLines([block, block])
    for (const [query, counts] of Object.entries({
      'a>1 and a<9': ['a 4'],
      'not a>1': ['a 4'],
      'a>1 and kind=pod': ['a 2'],
      'a>1 job': ['a 2'],
      'a>1 and b>1': ['a 2', 'b 2'],
      'a>1 and kind=web': [],
      'b>1 and a=7': [],
    })) {
      const { stderr } = await command(['count', '--query', query], { input })
      expect(
        linesOf(stderr).map((line) => /'(.)', (\d)/.exec(line).slice(1).join(' ')),
        query,
      ).toEqual(counts)
    }
  })

  test.each([
    ['v>1.5 s', 'write 1.5s with no space'],
    ['not (v > 1.5 s)', 'write 1.5s with no space'],
    ['v<2 MiB or v=1', 'write 2MiB with no space'],
    ['v>"1.5 s"', 'write 1.5s without them'],
    ["v>'1m30s'", 'write 1m30s without them'],
  ])('%s is told how to write its unit', async (query, advice) => {
    expect((await run(['2s'], 'count', '--query', query)).stderr).toContain(advice)
  })

  test.each(['v>1 and s', 'v>1 "s"', 'v>1 slow', 'v>1 s = 2', 'v>1 s in (2)', 'v>1s s', 'v=1 s'])(
    '%s has no stray unit',
    async (query) => {
      expect((await command(['count', '--query', query], { input: '{"v":"2s","s":2}\n' })).stderr).toBe('')
    },
  )

  test('counts what it cannot compare in a block whose summary lists the values', async () => {
    const input = await packLines([logOf(['1s', '2s']), logOf(['250m', '900m'])], { properties: { v: 'string' } })
    expect((await command(['count', '--query', 'v>500m'], { input })).stderr).toMatch(/2 values .* one is '250m'/)
  })

  test('takes no time for a duration, but does take a duration that is named time', async () => {
    const input = ndjson([{ time: 1773136800000 }, { time: '20min' }, { time: '9ms' }])
    expect(await command(['cat', '--where', 'time>15m'], { input })).toMatchObject({
      stdout: '{"time":"20min"}\n',
      stderr: expect.stringContaining("write '@time>15m'"),
    })
  })

  test.each(['string', 'double'])("is not misled by the summary of a field that is declared as '%s'", async (type) => {
    const blocks = [['9ms', '2s'], range(20).map((n) => `${n}s`), range(20, 990), [...range(20), '1h'], ['9ms', '1ms']]
    const packed = await packLines(blocks.map(logOf), { properties: { v: type } })
    for (const [query, count] of Object.entries({ 'v>1000': 29, 'v>1s': 29, 'not v>1s': 36, 'not v<1001': 29 }))
      expect((await command(['count', '--query', query], { input: packed })).stdout, query).toBe(`${count}\n`)
  })
})

describe('sorting and figures', () => {
  const VALUES = ['9ms', '2262ms', '1.1s', 85, '500us', '42']
  const ASCENDING = ['500us', '9ms', '42', 85, '1.1s', '2262ms']
  const SORTS = [
    ['cat', '--sort', 'v', '--limit', '9'],
    ['count', '--by', 'v', '--sort', 'v'],
  ]

  test('go by the amounts', async () => {
    const sorted = await run(VALUES, ...SORTS[0])
    expect([valuesIn(sorted), sorted.stderr]).toEqual([ASCENDING.toReversed(), ''])
    expect(recordsOf((await run(VALUES, ...SORTS[1], '--json')).stdout).map(({ value }) => value)).toEqual(ASCENDING)
    const { stdout, stderr } = await run([...VALUES, null], 'count', '--stats', 'v', '--json')
    expect([recordsOf(stdout), stderr]).toMatchObject([[{ samples: 6, min: 0.5, max: 2262, sum: 3498.5 }], ''])
  })

  test.each([...SORTS, ['count', '--stats', 'v']])('%s %s says when durations meet sizes', async (...args) => {
    const input = await packLines([logOf(['9ms', '1s']), logOf(['2kB', '1B'])])
    expect(linesOf((await command(args, { input })).stderr)).toEqual([expect.stringMatching(/'9ms' and sizes .*'2kB'/)])
    expect((await command([...args, '--where', 'v>=0ms'], { input })).stderr).not.toContain('mixes')
  })

  test.each(SORTS)('%s %s takes a huge text that starts like a number', async (...args) => {
    expect(await run([`1${'中'.repeat(12e6)}`], ...args)).toMatchObject({ code: 0, stderr: '' })
  })

  test('say what they could not read', async () => {
    const values = ['9ms', '5m', '5m', '-']
    expect((await run(values, 'count', '--stats', 'v')).stderr).toMatch(/3 values were left out .* one is '5m'/)
    for (const args of SORTS) expect((await run(values, ...args)).stderr).toMatch(/sorted as text.* one is '5m'/)
  })
})

test('explain finds a range among many durations', async () => {
  const records = range(3000).map((n) => ({ failed: n % 10 === 0, wait: n % 10 === 0 ? `${5 + n / 1000}s` : `${n}ms` }))
  const { stdout } = await command(['explain', '--where', 'failed=true', '--json'], { input: ndjson(records) })
  expect(recordsOf(stdout)[0]).toMatchObject({ query: 'wait>=5000', share: 1, baselineShare: 0 })
})
