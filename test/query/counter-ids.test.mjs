import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { fixture, ndjson, node, readAll, root, tempFolder } from '../support/index.mjs'

const WARNING = /reqId is a counter, and several processes have issued 'req-1'.* To narrow it, /
const FLAGS = ['--query', 'userId=u42', '--related', 'reqId']

async function twoHosts() {
  const path = join(tempFolder(), 'app.pygmy')
  await command(['pack', fixture('inputs/counter-ids.ndjson'), '-o', path])
  return path
}

/** Whether `related` warns of these logs, each a list of records. The first record is the match. */
async function warns(related, ...logs) {
  const folder = tempFolder()
  logs[0][0].isMatch = true
  for (const [at, records] of logs.entries()) fs.writeFileSync(join(folder, `${at}.log`), ndjson(records))
  const codes = []
  await readAll(folder, { where: 'isMatch', related, onNote: ({ code }) => codes.push(code) })
  return codes.includes('PYGMYLOG_AMBIGUOUS')
}

const on = (hostname, pid, rest) => ({ hostname, pid, ...rest })

describe('a counter that several processes have issued', () => {
  test.each([[[]], [['--yes']]])('is refused by erase %j', async (flags) => {
    const path = await twoHosts()
    const { code, stderr } = await command(['erase', path, ...FLAGS, ...flags])
    expect(code).toBe(2)
    expect(stderr).toMatch(WARNING)
    expect(await readAll(path)).toHaveLength(4)
  })

  test('can be erased as the refusal says', async () => {
    const path = await twoHosts()
    const [, query] = /--query '(.*)'/.exec((await command(['erase', path, ...FLAGS])).stderr)
    await command(['erase', path, '--query', query.replace('HOST', 'vm1').replace('PID', '100'), '--yes'])
    expect((await readAll(path)).map(({ hostname }) => hostname)).toEqual(['vm2', 'vm2'])
  })

  test.each(['cat', 'tail', 'count', 'patterns', 'explain', 'schema'])('gets one warning from %s', async (name) => {
    const { code, stderr } = await command([name, await twoHosts(), ...FLAGS])
    expect(code).toBe(0)
    expect(stderr.match(new RegExp(WARNING, 'g'))).toHaveLength(1)
  })

  test('is seen across a restart of real Fastify with the same host name and pid', async () => {
    const folder = tempFolder()
    const app = `
      const stream = require('pygmylog').createDestination({ file: process.argv[1] })
      const logger = { stream, base: { hostname: 'box', pid: 1 } }
      const app = require('fastify')({ logger, disableRequestLogging: true })
      app.get('/', async (request) => (request.log.info({ userId: process.argv[2] }), 'ok'))
      app.inject('/').then(() => stream.close())`
    const run = (user) => node(['-e', app, join(folder, 'app'), user], { cwd: root })
    await run('u42')
    expect(await command(['erase', folder, ...FLAGS])).toMatchObject({ code: 0, stderr: '' })
    await run('u7')
    expect(await command(['erase', folder, ...FLAGS])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(WARNING),
    })
  })

  test('is seen in the containers that a prefix names', async () => {
    const input = ['u42', 'u7'].map((userId, n) => `web-${n}  | ${ndjson([{ reqId: 'req-1', userId }])}`).join('')
    expect((await command(['count', ...FLAGS], { input })).stderr).toMatch(WARNING)
  })

  test.each([
    ['cluster workers', 'reqId', [on('a', 1, { reqId: 'req-z' }), on('a', 2, { reqId: 'req-z' })]],
    ["pino-http's numbers", 'req.id', [on('a', 1, { req: { id: 7 } }), on('b', 1, { req: { id: 7 } })]],
    ["Fastify's id under any name", 'tx', [on('a', 1, { tx: 'req-1' }), on('b', 1, { tx: 'req-1' })]],
    [
      'two servers with a name each',
      'reqId,req.id',
      [on('a', 1, { reqId: 5, msg: 'request completed' }), on('b', 2, { req: { id: 5 }, msg: 'request completed' })],
    ],
    ['numbers under another usual name', 'correlationId', [1, 2].map((pid) => on('a', pid, { correlationId: 2 }))],
    ['logs with no pid', 'requestId', [{ requestId: '7' }], [{ requestId: '7', other: true }]],
    [
      'a restart in one plain log',
      'reqId',
      [1e12, 2e12].map((time) => on('a', 1, { reqId: 'req-1', time, msg: 'request completed' })),
    ],
  ])('is seen in %s', async (_, related, ...logs) => {
    expect(await warns(related, ...logs)).toBe(true)
  })
})

describe('no warning', () => {
  const done = { reqId: 'req-1', time: 1e12, msg: 'request completed' }
  const uuid = '0b6e0c1e-8a52-4a0e-9a57-3d1f1c2b4a10'

  test.each([
    ["a user's id", 'userId', [on('a', 1, { userId: 42 }), on('b', 2, { userId: 42 })]],
    ["an order's id", 'order.id', [on('a', 1, { order: { id: 'o-17' } }), on('b', 2, { order: { id: 'o-17' } })]],
    ['a random id', 'reqId', [on('a', 1, { reqId: uuid }), on('b', 2, { reqId: uuid })]],
    [
      'an id that was passed on',
      'reqId,requestId',
      [on('a', 1, { reqId: 'req-1' }), on('b', 2, { requestId: 'req-1' })],
    ],
    ['an id that only one has reached', 'reqId', [on('a', 1, { reqId: 'req-9' }), on('b', 2, { reqId: 'req-1' })]],
    ['one process with two logs', 'reqId', [on('a', 1, done)], [on('a', 1, done)]],
  ])('for %s', async (_, related, ...logs) => {
    expect(await warns(related, ...logs)).toBe(false)
  })
})
