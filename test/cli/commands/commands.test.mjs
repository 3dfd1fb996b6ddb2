import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import {
  cli,
  corpus,
  linesOf,
  ndjson,
  node,
  packLines,
  pygmylog,
  range,
  recordsOf,
  require,
  root,
  tempFolder,
} from '../../support/index.mjs'

const PINO_PRETTY = require.resolve('pino-pretty/bin.js')

async function folderWith(text) {
  const cwd = tempFolder()
  fs.writeFileSync(join(cwd, 'a.pygmy'), await packLines([text]))
  return cwd
}

describe('pretty', () => {
  const input = `${linesOf(corpus('fastify').subarray(0, 100_000)).join('\n')}\n`

  test.each([
    '',
    '-c',
    '-S -i pid,reqId -t SYS:standard',
    '-lf -L warn',
    '--hideObject -o {msg}/{reqId} --translateTime',
    '-x odd:30 -U false',
  ])('equals pino-pretty with the flags "%s"', async (flags) => {
    const cwd = await folderWith(input)
    const args = flags.split(' ').filter(Boolean)
    const [ours, theirs] = await Promise.all([
      cli(['pretty', ...args, 'a.pygmy'], { cwd }),
      node([PINO_PRETTY, ...args], { cwd, input }),
    ])
    expect(ours.stdout).toBe(theirs.stdout)
    expect(ours.stdout).toContain('Connection terminated')
  })

  test.each([
    ['.pino-prettyrc', '{ /* a comment */ "levelFirst": true }'],
    ['pino-pretty.config.cjs', 'module.exports = { levelFirst: true }'],
  ])('reads %s', async (name, contents) => {
    const cwd = await folderWith(input)
    fs.writeFileSync(join(cwd, name), contents)
    expect((await cli(['pretty', '.'], { cwd })).stdout).toMatch(/^INFO \[/)
  })

  test('shows winston’s lines as well as pino’s, and cat --as pino does through the pipe', async () => {
    const line = {
      level: 'http',
      message: 'served',
      timestamp: '2026-12-24T10:00:00.000Z',
      stack: 'Error: x\n    at y',
    }
    const options = { cwd: await folderWith(ndjson([line])), env: { TZ: 'UTC' } }
    const { stdout } = await command(['pretty', '.'], options)
    expect(stdout).toMatch(/^\[10:00:00.000\] INFO: served\n.*\n +Error: x\n +at y\n/s)
    expect(
      (await node([PINO_PRETTY], { ...options, input: (await command(['cat', '--as', 'pino', '.'], options)).stdout }))
        .stdout,
    ).toBe(stdout)
    expect((await command(['pretty', '--no-adapt', '.'], options)).stdout).toContain('USERLVL')
  })
})

describe('count', () => {
  const input = ndjson(
    range(100).map((n) => ({
      time: Date.UTC(2026, 0, 1, 0, n < 90 ? 0 : 11),
      route: n % 4 ? '/a' : '/b\u001b[2J\u009b',
      ms: n + 1,
    })),
  )
  const count = async (...args) => (await command(['count', ...args], { input, env: { TZ: 'UTC' } })).stdout

  test('prints a number', async () => {
    expect(await count('--where', 'ms>90')).toBe('10\n')
    expect(await count('--grep', 'nothing')).toBe('0\n')
  })

  test('by a field, largest first, with control characters escaped', async () => {
    expect(linesOf(await count('--by', 'route'))).toEqual([
      'route              count',
      '/a                    75',
      '/b\\u001b[2J\\u009b     25',
    ])
    expect(recordsOf(await count('--by', 'route', '--json'))).toEqual([
      { value: '/a', count: 75 },
      { value: '/b\u001b[2J\u009b', count: 25 },
    ])
  })

  test('over time, with the quiet stretches', async () => {
    expect(linesOf(await count('--every', '5m')).slice(1)).toEqual([
      `2026-01-01 00:00     90  ${'█'.repeat(40)}`,
      '2026-01-01 00:05      0',
      '2026-01-01 00:10     10  █████',
    ])
  })

  test('with the spread of a field, also by group', async () => {
    expect(recordsOf(await count('--stats', 'ms', '--json'))).toEqual([
      { count: 100, samples: 100, min: 1, median: 50, p95: 95, p99: 99, max: 100, sum: 5050, mean: 50.5 },
    ])
    expect(recordsOf(await count('--stats', 'ms', '--by', 'route', '--json'))[1]).toMatchObject({
      count: 25,
      min: 1,
      median: 49,
      max: 97,
    })
  })
})

test('a path that no record has gets a hint', async () => {
  const cwd = await folderWith(ndjson([{ res: { statusCode: 200 }, '\u001b': 1 }]))
  const { code, stdout, stderr } = await command(['cat', '.', '--where', 'res.status=200'], { cwd })
  expect({ code, stdout }).toEqual({ code: 0, stdout: '' })
  expect(stderr).toContain("'res.status'; the nearest names are 'res.statusCode'")
  expect(stderr).not.toContain('\u001b')
})

test('a built-in name that is misspelt gets the right one', async () => {
  const { stderr } = await command(['count', '--query', '@tim>1'], { input: '{"time":1773136810000}\n' })
  expect(stderr).toContain("'@tim'; the nearest names are '@time'")
})

test('info shows totals and the fields that cost most', async () => {
  const text = corpus('ecs').subarray(0, corpus('ecs').indexOf('\n', 1e6) + 1)
  const cwd = await folderWith(text)
  const info = JSON.parse((await command(['info', '--json', '.'], { cwd })).stdout)
  expect(info).toMatchObject({
    records: linesOf(text).length,
    rawBytes: text.length,
    storedBytes: fs.statSync(join(cwd, 'a.pygmy')).size,
    from: recordsOf(text)[0]['@timestamp'],
  })
  expect(info.fields[0]).toMatchObject({ field: 'trace.id', encoding: expect.stringContaining('hex') })
  expect(info.fields.reduce((sum, { share }) => sum + share, 0)).toBeCloseTo(1)
  expect((await command(['info', '.'], { cwd })).stdout).toMatch(/^trace\.id +[\d.]+ KiB +[\d.]+% +hex/m)
})

test('schema prints the declared schema, and an inferred one that the options take', async () => {
  const cwd = tempFolder()
  const declared = { metadata: { v: 1 }, properties: { status: { type: 'uint32', from: 'res.code' } } }
  fs.writeFileSync(join(cwd, 'schema.json'), JSON.stringify(declared))
  await cli(['write', '--file', 'logs/app', '--schema', 'schema.json'], {
    cwd,
    input: ndjson([
      { res: { code: 1 }, x: 1, tags: ['a'], y: 1 },
      { x: -0.5, y: 'a' },
    ]),
  })
  const printed = JSON.parse((await command(['schema', 'logs'], { cwd })).stdout)
  expect(printed).toEqual({
    declared,
    inferred: { properties: { 'res.code': 'uint32', x: 'double', tags: 'string_arr', y: 'object' } },
  })
  expect(() => pygmylog.createWriteStream(printed.inferred)).not.toThrow()
})

test.each(['cat', 'pretty', 'tail', 'count', 'pack', 'write', 'info', 'verify', 'schema', 'export', 'archive', 'ship'])(
  '%s --help has an example',
  async (name) => {
    expect(await command([name, '--help'])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(new RegExp(`Examples?:\n.*pygmylog ${name} `)),
    })
  },
)

test.each([
  ['info bench/corpus/ecs.ndjson.br', 1, 'brotli -dc FILE'],
  ['pretty missing', 1, 'missing: no such file, folder or log'],
  ['pack test/fixtures/format-2/masked -o never.pygmy', 1, 'all packed already'],
  ['count src', 1, 'src: no logs in this folder'],
  ['cat --since 03/04/2026', 2, 'ambiguous'],
  ['cat --where a~(', 2, 'a valid regular expression'],
  ['cat --sinse 1h', 2, '--since'],
  ['pretty --sinse 1h', 2, '--since'],
  ['write --file x --size 20', 2, "size is '20'; expected a size with a unit"],
  ['pack LICENSE', 2, '--output'],
])('%s gets one clear line', async (args, code, message) => {
  const result = await command(args.split(' '), { cwd: root })
  expect(result).toMatchObject({ code, stdout: '' })
  expect(linesOf(result.stderr)).toEqual([expect.stringContaining(message)])
})
