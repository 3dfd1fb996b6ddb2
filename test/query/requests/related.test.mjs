// `related: '@request'`, which follows a request from service to service, and `explain` of whole requests.
import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import {
  fixture,
  namesIn,
  ndjson,
  packLines,
  range,
  readAll,
  recordsOf,
  seeded,
  tempFolder,
} from '../../support/index.mjs'
import { fastifyRequest, inOrder, line, logsOf, pinoHttpRequest } from '../../support/requests.mjs'

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736'
const RANDOM = 'f81d4fae-7dec-11d0'
const DOUBT = expect.stringContaining('a counter was logged that was not open in exactly one process')
const of = (who, fields) => ({ status: 200, ms: 100, ...fields, all: { who, ...fields?.all } })
const whoIs = async (logs, query) => (await logs.records({ query, related: '@request' })).map(({ who }) => who).join('')

test('keeps to one host, also in an erasure', async () => {
  const flags = ['--query', 'userId=u42', '--related', '@request']
  const path = join(tempFolder(), 'app.pygmy')
  await command(['pack', fixture('inputs/counter-ids.ndjson'), '-o', path])
  const { stdout, stderr } = await command(['cat', path, ...flags])
  expect([recordsOf(stdout).map(({ hostname }) => hostname), stderr]).toEqual([['vm1', 'vm1'], ''])
  expect(await command(['erase', path, ...flags, '--yes'])).toMatchObject({ code: 0, stderr: '' })
  expect((await readAll(path)).map(({ hostname }) => hostname)).toEqual(['vm2', 'vm2'])
})

test.each([
  { requestId: RANDOM },
  { correlation_id: RANDOM },
  { meta: { req: { headers: { 'x-request-id': RANDOM } } } },
  { 'trace.id': TRACE },
  { req: { headers: { traceparent: `00-${TRACE}-00f067aa0ba902b7-01` } } },
])('follows an id that is passed on as %j', async (passed) => {
  const [first, last] = fastifyRequest(RANDOM, of('a'))
  const logs = logsOf({
    'api.log': inOrder([{ ...first, trace_id: TRACE }, last], fastifyRequest('other-id', of('x'))),
    'pay.log': [line(50, { who: 'b', ...passed })],
  })
  expect([await whoIs(logs, 'who=a and exists(res)'), await whoIs(logs, 'who=b'), logs.notes]).toEqual([
    'aba',
    'aba',
    [],
  ])
})

test("reaches the lines that have only the other service's own counter", async () => {
  const [first, last] = fastifyRequest('req-9', of('b', { at: 10, ms: 20, all: { pid: 2 } }))
  const logs = logsOf({
    'api.log': fastifyRequest(RANDOM, of('a')),
    'pay.log': [{ ...first, requestId: RANDOM }, last],
  })
  expect([await whoIs(logs, 'who=a'), await whoIs(logs, 'who=b and exists(res)')]).toEqual(['abba', 'abba'])
})

describe('where each service logs its caller and a new id', () => {
  const LIMIT = expect.stringContaining('changed its id 5 times and was followed no further')
  const chainOf = (changes) =>
    logsOf(
      Object.fromEntries(
        range(changes + 1).map((n) => {
          const caller = n > 0 && { req: { headers: { 'x-request-id': `${RANDOM}-${n - 1}` } } }
          return [`service${n}.log`, [line(n, { pid: n, who: n, reqId: `${RANDOM}-${n}`, ...caller })]]
        }),
      ),
    )

  test.each([
    [4, '01234', []],
    [7, '012345', [LIMIT]],
  ])('a request with %i changes gives the services %s', async (changes, expected, notes) => {
    const logs = chainOf(changes)
    expect([await whoIs(logs, 'who=0'), logs.notes]).toEqual([expected, notes])
  })

  test('an erasure tells of the limit too', async () => {
    const { folder } = chainOf(7)
    const path = join(tempFolder(), 'app.pygmy')
    await command(['pack', ...namesIn(folder).map((name) => join(folder, name)), '-o', path])
    const { stderr } = await command(['erase', path, '--query', 'who=0', '--related', '@request'])
    expect(stderr).toEqual(LIMIT)
  })
})

describe('in one log', () => {
  const HOUR = 3_600_000

  test.each([70_000, 2 * HOUR])('takes a line that comes %i ms after the response', async (at) => {
    const logs = logsOf([...fastifyRequest('req-1', of('a')), line(at, { reqId: 'req-1', who: 'b' })])
    expect([await whoIs(logs, 'who=a'), await whoIs(logs, 'who=b'), logs.notes]).toEqual(['aab', 'aab', []])
  })

  test('takes the end of a request that was open for hours', async () => {
    const logs = logsOf(fastifyRequest('req-1', of('a', { ms: 3 * HOUR, middle: [{ who: 'b' }] })))
    expect(await whoIs(logs, 'exists(req)')).toBe('aba')
  })

  test('keeps two runs apart where lines have no time', async () => {
    const records = ['a', 'x'].flatMap((who) => fastifyRequest('req-1', of(who, { middle: [{ userId: who }] })))
    expect(await whoIs(logsOf(records.map(({ time, ...record }) => record)), 'userId=a')).toBe('aaa')
  })

  test('keeps apart two requests that a client sent with one id on different days', async () => {
    const logs = logsOf(['a', 'x'].flatMap((who, day) => fastifyRequest(RANDOM, of(who, { at: day * 24 * HOUR }))))
    expect(await whoIs(logs, 'who=a')).toBe('aa')
  })
})

describe('a counter that is passed on', () => {
  const twoHosts = (at, name) =>
    logsOf({
      'api.log': inOrder(
        fastifyRequest('req-7', of('a')),
        fastifyRequest('req-7', of('x', { at, all: { hostname: 'vm2' } })),
      ),
      'pay.log': [50, at + 45].map((time, n) => line(time, { pid: 2, who: 'by'[n], [name]: 'req-7' })),
    })

  test.each(['requestId', 'reqId'])('as %s joins the one process that had it open', async (name) => {
    const logs = twoHosts(300, name)
    expect([await whoIs(logs, 'who=a'), await whoIs(logs, 'who=y'), logs.notes]).toEqual(['aba', 'xyx', []])
  })

  test('joins neither of two that had it open, and a note says so', async () => {
    const logs = twoHosts(10, 'requestId')
    expect([await whoIs(logs, 'who=a'), await whoIs(logs, 'who=b'), logs.notes]).toEqual(['aa', 'b', [DOUBT, DOUBT]])
  })

  test('that comes after its request has ended joins nothing, and a note says so', async () => {
    const logs = logsOf({
      'api.log': fastifyRequest('req-7', of('a')),
      'jobs.log': [line(9000, { pid: 2, who: 'b', reqId: 'req-7' })],
    })
    expect([await whoIs(logs, 'who=a'), await whoIs(logs, 'who=b'), logs.notes]).toEqual(['aa', 'b', [DOUBT, DOUBT]])
  })

  test.each([
    ['reqId', 'aba', []],
    ['requestId', 'aa', [DOUBT]],
  ])('from a log that has only the id, as %s, gives %s', async (name, expected, notes) => {
    const logs = logsOf({
      'api.log': [0, 100].map((at) => line(at, { who: 'a', [name]: 'r-7' })),
      'pay.log': [line(50, { pid: 2, who: 'b', requestId: 'r-7' })],
    })
    expect([await whoIs(logs, 'who=a'), logs.notes]).toEqual([expected, notes])
  })

  test('joins a service that numbers its own requests only through a header', async () => {
    const served = (id, who, headers) =>
      pinoHttpRequest(id, { at: 20, status: 200 }).map((own) => ({ ...own, pid: 2, who, req: { ...own.req, headers } }))
    const logs = logsOf({
      'api.log': pinoHttpRequest(7, { ms: 100, status: 200 }).map((record) => ({ ...record, who: 'a' })),
      'pay.log': [...served(3, 'b', { 'x-request-id': '7' }), ...served(7, 'x')],
    })
    expect(await whoIs(logs, 'who=a')).toBe('ba')
  })

  test("is not taken from a request that is cut off at the start of another host's log", async () => {
    const cut = fastifyRequest(
      'req-7',
      of('x', { ms: 50, status: undefined, middle: [{}], all: { hostname: 'vm2' } }),
    ).slice(1)
    expect(await whoIs(logsOf(inOrder(fastifyRequest('req-7', of('a')), cut)), 'who=a')).toBe('aa')
  })
})

test('finds the lines that are blocks away from the match', async () => {
  const filler = (from) => range(200, from).flatMap((n) => fastifyRequest(`req-${n}`, of('x', { at: n })))
  const [first, middle, last] = fastifyRequest('req-a', of('a', { ms: 2000, middle: [{ level: 50, msg: 'no' }] }))
  const blocks = [
    [{ ...first, userId: 7 }, ...filler(1)],
    filler(300),
    [...filler(600), middle],
    [...filler(1200), last],
  ]
  const path = join(tempFolder(), 'app.pygmy')
  fs.writeFileSync(path, await packLines(blocks.map(ndjson)))
  expect((await readAll(path, { level: 'error', related: '@request' })).map(({ who }) => who)).toEqual(['a', 'a', 'a'])
  expect(recordsOf((await command(['errors', path, '--json'])).stdout)).toMatchObject([
    { users: 1, routes: ['/orders/*'] },
  ])
})

describe('explain', () => {
  const random = seeded(3)
  const sent = range(600).map((n) => ({
    n,
    region: random() < 0.3 ? 'eu' : 'us',
    bank: random() < 0.3 ? 'old' : 'new',
  }))
  const fails = ({ region, bank }) => region === 'eu' && bank === 'old'
  const failures = sent.filter(fails).length
  // Two hosts count alike, and take turns.
  const idOf = ({ n }) => `req-${n >> 1}`
  const served = (own, middle) =>
    fastifyRequest(idOf(own), {
      at: own.n * 100,
      status: fails(own) ? 500 : 200,
      middle,
      all: { hostname: `vm${own.n % 2}` },
    })

  test('compares requests, with a filter that sees all their lines', async () => {
    const logs = logsOf(sent.flatMap((own) => served(own, [{ region: own.region }, { bank: own.bank }])))
    const [first] = await logs.explain({ requests: true, query: '@status>=500 and req.method=GET' })
    expect(first).toMatchObject({ kind: 'combination', count: failures, baselineCount: 0 })
    expect(await logs.count({ requests: true, query: first.query })).toEqual([{ count: failures }])
    expect(logs.notes).toEqual([])
  })

  test('compares the requests of an access log, which have no ids', async () => {
    const lineOf = (own) =>
      `10.0.0.1 - - [10/Mar/2026:10:00:00 +0000] "GET /a HTTP/1.1" ${fails(own) ? 500 : 200} 0 "-" "${fails(own)}"\n`
    const [first] = await logsOf(sent.map(lineOf).join('')).explain({ requests: true, query: '@status>=500' })
    expect(first).toMatchObject({ field: 'user_agent', count: failures, baselineCount: 0 })
  })

  test('compares them across services', async () => {
    const logs = logsOf({
      'api.log': sent.flatMap((own) => served(own, [{ region: own.region }])),
      'pay.log': sent.map((own) => line(own.n * 100 + 5, { pid: 2, requestId: idOf(own), bank: own.bank })),
    })
    const [first] = await logs.explain({ related: '@request', query: '@status>=500' })
    expect([first, logs.notes]).toMatchObject([{ kind: 'combination', count: failures, baselineCount: 0 }, []])
    await expect(logs.explain({ related: '@request', requests: true, level: 'error' })).rejects.toThrow('not both')
  })
})
