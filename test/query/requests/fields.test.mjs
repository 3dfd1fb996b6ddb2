// The fields that mean the same in every log.
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { corpus, linesOf, ndjson } from '../../support/index.mjs'
import { fastifyRequest, inOrder, line, logsOf } from '../../support/requests.mjs'

const FIELDS = ['@request', '@method', '@route', '@status', '@duration', '@user', '@release']
const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736'
const fieldsOf = async (record, options) =>
  (await logsOf(typeof record === 'string' ? `${record}\n` : [record]).records({ fields: FIELDS, ...options }))[0]
const valuesOf = async (record) => {
  const found = await fieldsOf(record)
  return FIELDS.map((name) => found[name])
}

const OTEL = { 'http.request.method': 'GET', 'url.path': '/a/7', 'http.response.status_code': 502, 'enduser.id': 'ann' }
const ACCESS = '10.0.0.1 - ann [10/Mar/2026:10:00:00 +0000] "PUT /a/7?b=1 HTTP/1.1" 204 0 "-" "curl/8.5.0"'

test.each([
  [
    {
      trace_id: TRACE,
      ...OTEL,
      'http.route': '/a/:id',
      'http.server.request.duration': 0.0123,
      'service.version': '2.1',
    },
    [TRACE, 'GET', '/a/:id', 502, 12.3, 'ann', '2.1'],
  ],
  [
    { traceId: TRACE, attributes: OTEL, resource: { 'service.version': 7 } },
    [TRACE, 'GET', '/a/*', 502, undefined, 'ann', '7'],
  ],
  [
    {
      http: { request: { id: 'a1b2c3d4e5', method: 'post' }, response: { status_code: 200 } },
      url: { full: 'https://x.example/a' },
      'event.duration': 1_500_000,
      user: { id: '42' },
    },
    ['a1b2c3d4e5', 'POST', '/a', 200, 1.5, 42, undefined],
  ],
  [
    { request: 'GET /a/7 HTTP/2.0', status: '404', request_time: '0.250' },
    [undefined, 'GET', '/a/*', 404, 250, undefined, undefined],
  ],
  [
    'level=info method=GET path=/a/7 status=200 duration=1.2s user_id=7 version=v3',
    [undefined, 'GET', '/a/*', 200, 1200, 7, 'v3'],
  ],
  [ACCESS, [undefined, 'PUT', '/a/*', 204, undefined, 'ann', undefined]],
  [`${ACCESS} 0.125`, [undefined, 'PUT', '/a/*', 204, 125, 'ann', undefined]],
  [`${ACCESS} - 7.5 ms`, [undefined, 'PUT', '/a/*', 204, 7.5, 'ann', undefined]],
  [
    {
      status: 'paid',
      method: 'card',
      path: '/var/data',
      user: {},
      duration: '3 kB',
      reqId: '-',
      trace_id: '0'.repeat(32),
    },
    new Array(7).fill(undefined),
  ],
])('%j', async (record, expected) => {
  expect(await valuesOf(record)).toEqual(expected)
})

test("Caddy's durations are in seconds", async () => {
  const [first] = linesOf(corpus('caddy'))
  expect((await fieldsOf(first))['@duration']).toBeCloseTo(JSON.parse(first).duration * 1000, 9)
})

test.each(
  Object.entries({
    '/': '/',
    '/orders/17/items/3?full=1#top': '/orders/*/items/*',
    '/api/v2/oauth2/s3-upload/': '/api/v2/oauth2/s3-upload/',
    '/u/ann@example.com/cus_9aX2/V_StGXRZjdHiB/deadbeefdeadbeef': '/u/*/*/*/*',
    '/getUserProfile/caf%C3%A9/feed': '/getUserProfile/caf%C3%A9/feed',
    'https://shop.example:8443?a=1': '/',
  }),
)('the route of %s is %s', async (url, route) => {
  expect((await fieldsOf({ req: { url } }))['@route']).toBe(route)
})

test('@request is the trace, else a random id, else a counter with its process', async () => {
  const random = 'f81d4fae-7dec'
  const headers = { 'x-request-id': random }
  const records = [{ trace_id: TRACE, requestId: random }, { req: { headers } }, {}, { hostname: 'vm2' }, { pid: 2 }]
  const logs = logsOf(records.map((fields) => line(0, { reqId: 'req-1', ...fields })))
  const ids = (await logs.records({ fields: '@request' })).map((record) => record['@request'])
  expect(ids).toEqual([TRACE, random, 'req-1@vm1:1', 'req-1@vm2:1', 'req-1@vm1:2'])
})

test('a note says if a plain log has one @request for two runs of a process', async () => {
  const logs = logsOf(inOrder([0, 5000].map((at) => fastifyRequest('req-1', { at, status: 200 }))))
  expect(await logs.count({ requests: true })).toEqual([{ count: 2 }])
  expect(logs.notes).toEqual([])
  await logs.count({ distinct: '@request' })
  await logs.records({ query: '@request=req-1@vm1:1' })
  expect(logs.notes).toEqual(new Array(2).fill(expect.stringContaining('restarted with the same host name and pid')))
})

test('an alias takes the place of the usual names', async () => {
  const record = { userId: 1, account: { id: 2 }, ticket: 'abc', msg: 'took 2s' }
  const aliases = { '@user': 'account.id', '@request': ['job', 'ticket'], '@duration': 'took' }
  expect(await fieldsOf(record, { aliases, extract: 'took (?<took>\\w+)' })).toEqual({
    '@user': 2,
    '@request': 'abc',
    '@duration': 2000,
  })
  const run = (...flags) => command(['cat', '--fields', '@user', ...flags], { input: ndjson([record]) })
  expect(await run('--alias', '@user=account.id')).toMatchObject({ stdout: '{"@user":2}\n', stderr: '' })
  expect((await run('--alias', '@user=acount.id')).stderr).toContain("the nearest names are 'account.id'")
  for (const alias of ['user=a', '@level=a', '@user=', '@user=@user', '@__proto__=a'])
    expect(await run('--alias', alias)).toMatchObject({ code: 2, stderr: expect.stringContaining('--alias') })
  expect(await run('--alias', '@user=u', '--extract', '@user=(?<u>.)')).toMatchObject({ code: 2 })
})
