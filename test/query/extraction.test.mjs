// Fields from the named groups of a regular expression.

import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { STACK } from '../support/events.mjs'
import { folderWith, ndjson, numbersIn, packLines, pygmylog, range, readAll, recordsOf } from '../support/index.mjs'

const TOOK = 'query on (?<table>\\w+) took (?<ms>\\d+)'
const RECORDS = [
  { n: 0, level: 30, msg: 'query on users took 9ms', url: '/api/v1/users' },
  { n: 1, level: 30, msg: 'query on orders took 120ms', url: '/shop/cart' },
  { n: 2, level: 30, msg: 'query on users took 31ms', url: '/api/v2/users' },
  { n: 3, level: 30, msg: 'signed in user=ann', table: 'own' },
]
const SCHEMA = { properties: { table: { type: 'string' }, ms: { type: 'uint32' } } }

const saved = (contents, name = 'a.log') => join(folderWith({ [name]: contents }), name)
const valuesOf = async (path, name, options) =>
  (await readAll(path, { ...options, fields: name })).map((record) => record[name])

describe.each([
  ['a plain log', async () => saved(ndjson(RECORDS))],
  [
    'blocks whose summaries have those names',
    async () =>
      saved(
        await packLines(
          RECORDS.map((one) => ndjson([one])),
          SCHEMA,
        ),
        'a.pygmy',
      ),
  ],
])('in %s', (_, make) => {
  test('a group is counted and measured by', async () => {
    const args = ['--extract', TOOK, '--by', 'table', '--stats', 'ms', '--json']
    const { stdout, stderr } = await command(['count', await make(), ...args])
    expect([recordsOf(stdout), stderr]).toMatchObject([
      [
        { value: 'users', count: 2, max: 31 },
        { value: 'orders', max: 120 },
        { value: 'own', samples: 0 },
      ],
      '',
    ])
  })

  test.each([
    [{ where: 'table=users' }, [0, 2]],
    [{ where: 'table!=users' }, [1, 3]],
    [{ query: 'ms=120' }, [1]],
    [{ query: 'ms>10 and table in (users, carts)' }, [2]],
    [{ query: 'not exists(ms)' }, [3]],
    [{ sort: 'ms', limit: 2 }, [1, 2]],
    [{ grep: '9ms', related: 'table' }, [0, 2]],
  ])('%j goes by it', async (options, expected) => {
    expect(await numbersIn(await make(), { extract: TOOK, ...options })).toEqual(expected)
  })

  test.each([
    ['from another field', 'url=^/(?<x>\\w+)', ['api', 'shop', 'api', undefined]],
    ['from a message that has `=` after a word', 'user=(?<x>\\w+)', [undefined, undefined, undefined, 'ann']],
    ['from the first of several that matches', ['(?<x>orders)', 'took (?<x>\\d+)'], [9, 'orders', 31, undefined]],
    ['from an earlier one', ['url=^/api/(?<rest>.+)', 'rest=^v(?<x>\\d)'], [1, undefined, 2, undefined]],
    ['from a RegExp, with its flags', /QUERY ON (?<x>\w)/gi, ['u', 'o', 'u', undefined]],
  ])('%s', async (_, extract, expected) => {
    expect(await valuesOf(await make(), 'x', { extract })).toEqual(expected)
  })
})

test('a group may take the name of the field that it is from, or that of the level', async () => {
  const path = saved(ndjson(RECORDS))
  expect(await valuesOf(path, 'url', { extract: 'url=^(?<url>/api)' })).toEqual([
    '/api',
    '/shop/cart',
    '/api',
    undefined,
  ])
  const levels = saved(await packLines([ndjson([{ n: 0, level: 30, msg: 'upstream said warn' }])]), 'a.pygmy')
  expect(await numbersIn(levels, { extract: 'said (?<level>\\w+)', where: 'level=warn' })).toEqual([0])
})

test('a value is a number only if nothing is lost, and has no colours', async () => {
  const texts = ['7', '-1.5', '007', '1.10', '12345678901234567890', '\u001b[31m8\u001b[39m', '9ms']
  const path = saved(texts.map((text) => `got ${text}\n`).join(''))
  expect(await valuesOf(path, 'x', { extract: 'got (?<x>.+)' })).toEqual([7, -1.5, '007', '1.10', texts[4], 8, '9ms'])
})

test('in an event, the first line that matches gives the value', async () => {
  expect(await valuesOf(saved(STACK), 'file', { events: true, extract: '/srv/(?<file>\\w+)' })).toEqual(['pay'])
})

test('explain finds what sets the matches apart in it', async () => {
  const lines = range(200).map((n) => ({ level: n % 4 ? 30 : 50, msg: `query ${n} on ${n % 4 ? 'users' : 'orders'}` }))
  const rows = await pygmylog.openLogs(saved(ndjson(lines))).explain({ level: 'error', extract: 'on (?<table>\\w+)' })
  expect(rows[0]).toMatchObject({ field: 'table', value: 'orders', share: 1 })
})

test('erase goes by it', async () => {
  const path = saved(await packLines([ndjson(RECORDS)]), 'a.pygmy')
  expect(await command(['erase', path, '--extract', TOOK, '--where', 'table=users', '--yes'])).toMatchObject({
    code: 0,
  })
  expect(await numbersIn(path)).toEqual([1, 3])
})

test('a group that never matches gets a note', async () => {
  const { stderr } = await command([
    'count',
    saved(ndjson(RECORDS)),
    '--extract',
    'ulr=^/(?<area>\\w+)',
    '--by',
    'area',
  ])
  expect(stderr).toContain("the group of that name in --extract matched nothing in 'ulr' or '@message'")
})

test.each([
  [{ extract: 'took (\\d+)' }, 'a named group'],
  [{ extract: 'took (?P<ms>\\d+)' }, 'a named group, as in'],
  [{ extract: '(?<ms>' }, 'a valid regular expression'],
  [{ extract: 7 }, 'a regular expression'],
  [{ extract: '(?<at>.+)', timeKey: 'at' }, 'timeKey must name a key of the records'],
])('%j is refused', async (options, advice) => {
  await expect(readAll(saved('a\n'), options)).rejects.toThrow(advice)
})
