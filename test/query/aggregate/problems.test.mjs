// `errors`: which errors are one problem, and what is said of each.
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { fixture, folderWith, ndjson, node, range, recordsOf, require } from '../../support/index.mjs'
import { fastifyRequest, inOrder, line, logsOf, START } from '../../support/requests.mjs'

const DAY = 86_400_000
const errorOf = (message, frames = ['pay (/srv/app/pay.js:1:2)'], type = 'Error') => ({
  type,
  message,
  stack: [`${type}: ${message}`, ...frames.map((frame) => `    at ${frame}`)].join('\n'),
})
const logged = (at, err, fields) => line(at, { level: 50, err, msg: 'failed', ...fields })
const problemsIn = async (errors) => (await logsOf(errors.map((err) => logged(0, err))).errors()).length

test('a new bug in a known function is new, and a release makes no other one so', async () => {
  const flags = [fixture('inputs/two-errors.ndjson'), '--since', '2026-03-10T11:00Z']
  const rows = recordsOf((await command(['errors', ...flags, '--json'])).stdout)
  expect(rows).toMatchObject([
    { title: "TypeError: Cannot read properties of undefined (reading 'email')", status: 'new', count: 1, users: 1 },
    { title: expect.stringContaining("'zip'"), status: 'ongoing', count: 1, first: '2026-03-10T10:00:00.000Z' },
  ])
  expect(Object.keys(rows[0]).join()).toBe('id,title,status,count,users,first,last,firstRelease,routes,buckets,query')
  // People keep ids in their trackers, so these must never change.
  expect(rows.map(({ id }) => id)).toEqual(['eb6ac1c597dd', 'b4c87c7ac046'])
})

describe('errors are one problem', () => {
  test.each([
    [
      [
        'pay (/srv/releases/41/src/pay.js:1:2)',
        'pay (/home/ann/shop/src/pay.js:90:7)',
        'async pay (file:///app/dist/pay.js?t=5:3:4)',
      ],
    ],
    [
      [
        '/srv/releases/20260310/index.js:1:2',
        '/var/lib/shop/current/index.js:2:2',
        '/usr/src/app/index.js:3:3',
        'C:\\app\\index.js:4:4',
      ],
    ],
    [
      [
        'e (/app/dist/main.3f9a1c2b.js:1:900)',
        'Qt (/app/dist/main.77ab01de.js:1:912)',
        '/app/dist/main-Bx_9aZ1q.js:1:7',
      ],
    ],
    [['run (/app/dist/chunk-QWHKZTRB.js:1:2)', 'Object.run [as handler] (/app/dist/chunk-4XN2KQ7A.js:1:2)']],
    [['/app/.next/server/chunks/8713.js:1:2', '/app/.next/server/chunks/412.js:1:2']],
    [['GET (/a/.next/server/app/(shop)/[id]/route.js:1:2)', 'GET (/b/.next/server/app/(shop)/[id]/route.js:7:7)']],
  ])('at %j', async (frames) => {
    expect(await problemsIn(frames.map((frame) => errorOf('no', [frame])))).toBe(1)
  })

  test("whatever the frames of libraries and of Node, and a recursion's depth", async () => {
    const own = 'walk (/srv/app/tree.js:1:2)'
    const others = [
      'query (/srv/app/node_modules/pg/lib/client.js:5:5)',
      'runNextTicks (node:internal/process/task_queues:60:5)',
    ]
    const stacks = [[own], [others[0], own, 'Array.map (<anonymous>)', own, others[1], 'async Promise.all (index 0)']]
    expect(await problemsIn(stacks.map((frames) => errorOf('no', frames)))).toBe(1)
  })

  test.each([
    [['order 17 of ann@example.com is locked', 'order 5f0c1e7a-8d54 of bo@example.org is locked']],
    [["no user 'ann'", "no user 'bob'"]],
    [['cus_UyvS3NipfOzXvl', 'cus_NffrFeUfNVqHib', 'xKqPzTbWmRcLdYhGfJsN'].map((id) => `no customer ${id}`)],
    [['e.map is not a function', 'Qt.map is not a function']],
    [[`Unexpected token '<', "<html>" is not valid JSON`, `Unexpected token 'B', "Bad "gate"... is not valid JSON`]],
    [
      [
        "Cannot read properties of undefined (reading '17')",
        "Cannot read properties of undefined (reading 'u_8f3a91')",
      ],
    ],
  ])('with the messages %j', async (messages) => {
    expect(await problemsIn(messages.map((message) => errorOf(message)))).toBe(1)
  })

  test('from pino, from winston and from a crash', async () => {
    const err = errorOf('no stock', ['pay (/srv/app/pay.js:1:2)'], 'RangeError')
    const winstons = { level: 'error', message: 'checkout failed: no stock', stack: err.stack }
    const crash = `/srv/app/pay.js:1\n  throw error\n  ^\n\n${err.stack}\n\nNode.js v20.20.2\n`
    const logs = logsOf(ndjson([logged(0, err), winstons, { ...winstons, stack: [err.stack] }]) + crash)
    const rows = await logs.errors()
    expect(rows).toMatchObject([{ title: 'RangeError: no stock', count: 4 }])
    expect(await logs.count({ query: rows[0].query })).toEqual([{ count: 4 }])
  })
})

test.each([
  ['types', [errorOf('no'), errorOf('no', undefined, 'TypeError')]],
  ['functions', ['pay', 'ship'].map((name) => errorOf('no', [`${name} (/srv/app/shop.js:1:2)`]))],
  ['callers', ['pay', 'ship'].map((name) => errorOf('no', ['query (/app/db.js:1:2)', `${name} (/app/shop.js:1:2)`]))],
  ['folders', ['users', 'orders'].map((name) => errorOf('no', [`/app/src/${name}/index.js:1:2`]))],
  ['parent folders', ['users', 'orders'].map((name) => errorOf('no', [`/app/src/${name}/routes/list.js:1:2`]))],
  ['files with a digit', ['s3Service', 'ec2Service'].map((name) => errorOf('no', [`get (/app/src/${name}.ts:1:2)`]))],
  ['numbered properties', ['address1', 'address2'].map((name) => errorOf(`Cannot read undefined (reading '${name}')`))],
  ['names in camel case', ['getUserByID', 'getOrderByID'].map((name) => errorOf(`${name} failed`))],
  [
    'causes on a last line',
    ['No server', 'Not unique'].map((why) => errorOf(`\nInvalid \`a.b()\` invocation:\n\n${why}`)),
  ],
  [
    'codes and no message',
    ['ECONNREFUSED', 'ETIMEDOUT'].map((code) => ({ ...errorOf('', [], 'AggregateError'), code })),
  ],
  ['messages and nothing else', [{ message: 'disk full' }, { message: 'card declined' }]],
  ['messages of anonymous handlers', ['no stock', 'no card'].map((message) => errorOf(message, ['/app/shop.js:1:2']))],
  ['columns', ['name', 'email'].map((name) => errorOf(`null value in column "${name}" of relation "users"`))],
])('errors with two %s are two problems', async (_, errors) => {
  expect(await problemsIn(errors)).toBe(2)
})

test('messages with no error object are masked, and never merged', async () => {
  const messages = [
    ...['card', 'cash', 'bank', 'gift', 'iban'].map((kind) => `payment by ${kind} failed`),
    'job 1 died',
    'job 2 died',
  ]
  const logs = logsOf([
    ...messages.map((msg) => line(0, { level: 50, msg })),
    line(0, { level: 40, msg: 'only a warning' }),
  ])
  const rows = await logs.errors()
  expect([rows.length, rows[0]]).toMatchObject([6, { title: 'job <*> died', count: 2, status: null }])
  expect(await logs.count({ by: '@problem', query: 'exists(@problem)' })).toEqual(
    rows.map(({ id, count }) => ({ value: id, count })),
  )
})

test('what a real process prints with console.error, and its crash, are problems', async () => {
  const script =
    "function pay() { throw new RangeError('no', { cause: new Error('why') }) }\ntry { pay() } catch (error) { console.error(error) }\npay()"
  const { stderr } = await node([join(folderWith({ 'app.js': script }), 'app.js')])
  const logs = logsOf(stderr)
  const [row, ...others] = await logs.errors()
  expect([row, others]).toMatchObject([{ title: 'RangeError: no', count: 2 }, []])
  expect((await logs.errors({ id: row.id }))[0].stack).toMatch(/^RangeError: no\n +at pay .*Error: why/s)
})

test("Node's warnings and console.trace are no problems", async () => {
  const script = "process.emitWarning('old', 'DeprecationWarning')\nconsole.trace('here')"
  const { stderr } = await node(['--trace-warnings', join(folderWith({ 'app.js': script }), 'app.js')])
  expect([stderr, await logsOf(stderr).errors()]).toEqual([expect.stringMatching(/Trace.* at .*Warning.* at /s), []])
})

test('a note says if two logs have the same errors', async () => {
  const errors = [0, 50].map((at) => logged(at, errorOf('no')))
  const logs = logsOf({ 'combined.log': [...errors, line(60, {})], 'error.log': errors })
  expect([await logs.errors(), logs.notes]).toMatchObject([[{ count: 4 }], [expect.stringContaining('count twice')]])
})

test('a problem is new, returned or ongoing, by all the kept logs', async () => {
  const seen = { steady: [-30, -1, 1, 1, 1], back: [-8, 0], soon: [-6.9, 0], fresh: [2], gone: [-3] }
  const records = Object.entries(seen).map(([name, days]) =>
    days.map((day) => logged(day * DAY, errorOf(name), { release: `r${day}`, hostname: day < 0 ? 'vm1' : 'vm2' })),
  )
  const logs = logsOf(inOrder(records))
  for (const query of [undefined, 'hostname=vm2']) {
    const rows = await logs.errors({ since: START, query })
    expect(rows.map(({ title, status, count, firstRelease }) => [title, status, count, firstRelease])).toEqual([
      ['Error: fresh', 'new', 1, 'r2'],
      ['Error: back', 'returned', 1, 'r-8'],
      ['Error: steady', 'ongoing', 3, 'r-30'],
      ['Error: soon', 'ongoing', 1, 'r-6.9'],
    ])
    for (const { buckets, count } of rows)
      expect([buckets.length, buckets.reduce((sum, own) => sum + own)]).toEqual([rows[0].buckets.length, count])
  }
})

test('users and routes come from any line of the request, in any service', async () => {
  const served = (n, userId, url) => fastifyRequest(`req-${n}`, { at: n * 100, url, status: 500, middle: [{ userId }] })
  const logs = logsOf({
    'api.log': [served(1, 7, '/a'), served(2, '7', '/b/1'), served(3, 8, '/b/2'), served(4, 9, '/c')].flat(),
    'pay.log': [1, 2, 3].map((n) => logged(n * 100 + 2, errorOf('no'), { pid: 2, requestId: `req-${n}` })),
  })
  expect([await logs.errors(), logs.notes]).toMatchObject([[{ count: 3, users: 2, routes: ['/b/*', '/a'] }], []])
  expect(await logs.errors({ query: 'userId=8', related: '@request' })).toMatchObject([{ count: 1, users: 1 }])
})

describe('one problem in full', () => {
  const { errWithCause } = require('pino').stdSerializers
  const failure = (n) =>
    errWithCause(new Error(`order ${n} failed\u001b[2J`, { cause: new TypeError('the bank is down') }))
  const requests = range(300).map((n) => {
    const middle = [{ region: n % 5 ? 'us' : 'eu', userId: n }, ...(n % 5 ? [] : [{ level: 50, err: failure(n) }])]
    return fastifyRequest(`req-${n}`, { at: n * 1000, status: n % 5 ? 200 : 500, middle })
  })
  const run = (...flags) => command(['errors', ...flags], { input: ndjson(requests.flat()) })

  test('has its latest stack with causes, its trend, and what sets its requests apart', async () => {
    const [{ id }] = recordsOf((await run('--json')).stdout)
    const { stdout, stderr } = await run('--id', id)
    expect(stdout).toMatch(
      /60 errors, 60 users.*trend.*Error: order 295 failed.*caused by: TypeError: the bank is down.*region=eu: 100% against 0%/s,
    )
    expect([stdout.includes('\u001b'), stderr]).toEqual([false, ''])
    const [row] = recordsOf((await run('--id', id, '--json')).stdout)
    expect([row.stack, row.differences[0].query]).toEqual([expect.stringContaining('order 295'), 'region=eu'])
    expect((await run('--csv')).stdout).toMatch(
      /^id,title,status,count,users,first,last,firstRelease,routes,query\n\w{12},Error: order <\*> failed,,60,60,/,
    )
  })

  test('needs an id that is there', async () => {
    expect(await run('--id', 'abcdefabcdef')).toMatchObject({ code: 1, stderr: expect.stringContaining('no error') })
    expect(await run('--id', 'TypeError')).toMatchObject({ code: 2, stderr: expect.stringContaining("a problem's id") })
  })
})
