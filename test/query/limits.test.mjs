import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { CLI, ndjson, node, range, recordsOf, sweep, tempFolder } from '../support/index.mjs'

const pathOf = (steps) => Array(steps).fill('a').join('.')

function logOf(records) {
  const path = join(tempFolder(), 'a.log')
  fs.writeFileSync(path, ndjson(records))
  return path
}

test.each([
  ['count', '--query', 'PATH=1'],
  ['erase', '--where', 'PATH'],
  ['count', '--by', 'PATH'],
  ['count', '--share', 'PATH=1'],
  ['count', '--stats', 'PATH'],
  ['cat', '--fields', 'PATH'],
  ['cat', '--limit', '1', '--sort', 'PATH'],
  ['cat', '--where', 'a', '--related', 'PATH'],
  ['cat', '--since', '1h', '--time-key', 'PATH'],
  ['explain', '--where', 'a', '--among', 'PATH=1'],
  ['export', '-o', 'out', '--field', 'PATH'],
])('%s %s refuses a path of 10,000 steps', async (...args) => {
  const flags = args.map((flag) => flag.replace('PATH', pathOf(10_000)))
  const result = await command([...flags, logOf([{ a: 1 }])], { cwd: tempFolder() })
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('at most 100 steps') })
})

test('a path of 100 steps is followed', async () => {
  const path = pathOf(100)
  expect((await command(['count', logOf([{ [path]: 1 }]), '--query', `${path}=1`])).stdout).toBe('1\n')
})

const TOO_LARGE = [
  ['a path', () => ({ [pathOf(10_000)]: 1 }), 'a.a.a'],
  ['a list', (n) => ({ ids: range(300_000, n * 300_000) }), 'ids'],
  ['a list of objects', (n) => ({ items: range(100_000, n * 100_000).map((id) => ({ [`k${id}`]: 1 })) }), 'items'],
  ['a record', (n) => Object.fromEntries(range(50_000, n * 50_000).map((id) => [`k${id}`, 1])), 'a'],
  ['a set of names', (n) => ({ items: range(1999, n * 1999).map((id) => ({ [`k${id}`]: 1 })) }), 'items.k', 100],
]

test.each(TOO_LARGE.slice(0, sweep(2, 5)))(
  'explain passes over %s that is too large, says so, and still counts exactly',
  async (_, large, name, count = 4) => {
    const usual = (n) => ({ status: n % 2 ? 500 : 200, build: n % 2 ? 'bad' : 'good' })
    const log = logOf(range(100).map((n) => ({ ...usual(n), ...(n < count && large(n)) })))
    const { code, stdout, stderr } = await node([
      '--max-old-space-size=100',
      CLI,
      'explain',
      log,
      '--where',
      'status=500',
      '--json',
    ])
    expect([code, stderr]).toEqual([0, expect.stringMatching(`'${name}.* was not all searched for differences`)])
    expect(recordsOf(stdout)[0]).toMatchObject({ query: 'build=bad', count: 50, baselineCount: 0 })
  },
)
