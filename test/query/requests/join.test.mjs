// Which lines are one request, and what a count of requests sees of them.
import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import {
  corpus,
  fixture,
  linesOf,
  ndjson,
  packLines,
  pygmylog,
  range,
  recordsOf,
  seeded,
  sweep,
} from '../../support/index.mjs'
import { fastifyRequest, inOrder, line, logsOf, pinoHttpRequest, START } from '../../support/requests.mjs'

const HOUR = 3_600_000
const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736'
const outcomes = async (records, by = '@route,@status,@unfinished') =>
  (await logsOf(records).count({ requests: true, by })).map(({ values, count }) => [...values, count]).sort()

test('two hosts with one counter are two requests', async () => {
  const { stdout } = await command(['requests', fixture('inputs/counter-ids.ndjson'), '--json'])
  const figures = { count: 2, failed: 1, unfinished: 0, median: 12, p95: 340, p99: 340, max: 340 }
  expect(recordsOf(stdout)).toEqual([{ source: 'counter-ids', method: 'GET', route: '/orders/*', ...figures }])
})

describe('a count of requests', () => {
  const logs = () =>
    logsOf(
      inOrder(
        fastifyRequest('req-1', { at: -5, url: '/a', status: 200, middle: [{ tenant: 'x', sku: 1 }, { sku: 2 }] }),
        fastifyRequest('req-2', {
          url: '/a',
          ms: 30,
          status: 500,
          middle: [{ level: 50, tenant: 'x', msg: 'no stock' }],
        }),
        fastifyRequest('req-3', {
          at: HOUR - 5,
          url: '/b',
          ms: 20,
          status: 200,
          middle: [{ tenant: 'y', route: '/:b' }],
        }),
        line(HOUR + 500, { reqId: 'req-3', afterwards: true }),
      ),
    )

  test.each([
    [{}, 3],
    [{ query: 'tenant=x and res.statusCode=500 and req.url=/a' }, 1],
    [{ query: 'tenant!=x' }, 1],
    [{ query: 'not stock' }, 2],
    [{ query: 'sku=1 and sku=2' }, 1],
    [{ query: '@level=info' }, 2],
    [{ query: '@duration>15ms and @source=app' }, 2],
    [{ query: '@route=/:b and exists(afterwards)' }, 1],
    [{ level: 'error' }, 1],
    [{ grep: 'stock', where: '@route=/a' }, 1],
    [{ since: START }, 2],
    [{ since: START, until: START + HOUR, query: '@status=200' }, 1],
    [{ since: START + HOUR }, 0],
  ])('filters whole requests: %j', async (filter, count) => {
    expect(await logs().count({ requests: true, ...filter })).toEqual([{ count }])
  })

  test('groups and measures them, each at the time that it started', async () => {
    const options = { by: 'tenant', every: '1h', utc: true, stats: '@duration', share: '@status>=500', distinct: 'sku' }
    expect(await logs().count({ requests: true, ...options })).toMatchObject([
      { time: '2026-03-10T09:00:00.000Z', value: 'x', count: 1, max: 10, share: 0, distinct: 2 },
      { time: '2026-03-10T10:00:00.000Z', value: 'x', count: 1, max: 30, share: 1, distinct: 0 },
      { time: '2026-03-10T10:00:00.000Z', value: 'y', count: 1, max: 20, share: 0, distinct: 0 },
    ])
  })

  test('says what is wrong with a filter', async () => {
    const own = logs()
    await own.count({ requests: true, query: 'tenat=x' })
    expect(own.notes).toEqual([expect.stringContaining("the nearest names are 'tenant'")])
    await expect(own.count({ requests: true, level: 'erorr' })).rejects.toThrow("did you mean 'error'")
  })
})

describe('a count of lines', () => {
  test.each([
    ['fastify', { by: 'req.url', share: 'res.statusCode>=500' }, true],
    ['fastify', { query: '@route=/api/v1/cart', stats: 'responseTime' }, true],
    ['fastify', { query: 'req.method=GET and res.statusCode=200' }, true],
    ['fastify', { by: 'res.statusCode', stats: 'responseTime' }, false],
    ['fastify', { level: 'error', by: 'req.method,res.statusCode' }, false],
    ['pino-http', { by: 'req.method', share: 'res.statusCode>=500' }, false],
  ])('in the %s log with %j points to requests: %s', async (name, options, isNoted) => {
    const logs = logsOf(`${linesOf(corpus(name)).slice(0, 3000).join('\n')}\n`)
    await logs.count(options)
    expect(logs.notes).toEqual(isNoted ? [expect.stringMatching(/different lines.*count with requests$/)] : [])
  })
})

describe('a request', () => {
  test('is given up after an hour, and its late end is no second one', async () => {
    for (const request of [fastifyRequest, pinoHttpRequest]) {
      const [first, ...rest] = request(1, { ms: 3 * HOUR, status: 200, middle: [{}] })
      const logs = logsOf([{ ...first, time: START }, rest.at(-1)])
      expect(await logs.requests()).toMatchObject([{ count: 1, unfinished: 1, max: null }])
      expect(logs.notes).toEqual(['1 request was counted as unfinished for taking over an hour'])
    }
  })

  test("of pino-http is told from one of an earlier run, which has the same process's name", async () => {
    const crashed = pinoHttpRequest(2, { url: '/a', middle: [{ userId: 'crashed' }] })
    const runs = [
      [pinoHttpRequest(1, { status: 200, middle: [{ userId: 'ann' }] }), crashed],
      [1, 2].map((id) => pinoHttpRequest(id, { at: 300, port: 4001, status: 500, middle: [{ userId: `new${id}` }] })),
    ]
    expect(await outcomes(inOrder(...runs), '@user,@status,@unfinished')).toEqual([
      ['ann', 200, false, 1],
      ['crashed', null, true, 1],
      ['new1', 500, false, 1],
      ['new2', 500, false, 1],
    ])
  })

  test('does not take the outcome of a call that the app made', async () => {
    const call = (url) => ({ method: 'POST', url, status: 503, durationMs: 2, msg: 'called the bank' })
    const middle = [call('/charge'), call('https://bank.example/charge')]
    const own = (id, at, fields) => line(at, { requestId: `random-id-${id}`, ...fields })
    const records = [
      fastifyRequest('req-1', { url: '/a', status: 200, middle }),
      fastifyRequest('req-2', { url: '/b', middle }),
      pinoHttpRequest(3, { url: '/c', status: 200, middle }),
      [own('d', 2, middle[1]), own('d', 6, middle[1]), own('d', 9, { ...call('/d'), status: 200, durationMs: 9 })],
      [own('e', 5, middle[0]), own('e', 9, { ...call('/e'), status: 200, durationMs: 9 })],
    ]
    expect(await outcomes(inOrder(records))).toEqual([
      ['/a', 200, false, 1],
      ['/b', null, true, 1],
      ...['/c', '/d', '/e'].map((route) => [route, 200, false, 1]),
    ])
  })

  test.each([
    { msg: 'Request received' },
    { msg: 'request completed' },
    { statusCode: 503, responseTime: 4, msg: 'the bank answered' },
    { method: 'GET', url: '/a', statusCode: 200, responseTime: 9, msg: 'from a hook' },
  ])("is neither split nor ended by the app's own line %j", async (own) => {
    const middle = [{ userId: 7 }, own, ...(own.statusCode ? [own] : [])]
    for (const request of [fastifyRequest, pinoHttpRequest])
      for (const id of [1, 'f81d4fae-7dec-11d0'])
        expect(await outcomes(request(id, { url: '/a', status: 200, middle }), '@user,@status,@duration')).toEqual([
          [7, 200, 10, 1],
        ])
  })

  test('is not a call that a job made, nor an error that a second log repeats', async () => {
    const failed = { level: 50, req: { method: 'GET', url: '/a' }, res: { statusCode: 500 }, err: { message: 'no' } }
    const served = fastifyRequest('req-1', { url: '/a', status: 500, middle: [failed] })
    const call = line(20, { method: 'GET', url: 'https://bank.example/rates', status: 500, duration: 8 })
    expect(await logsOf({ 'out.log': [...served, call], 'err.log': [served[1]] }).requests()).toMatchObject([
      { source: 'out', route: '/a', count: 1, failed: 1 },
    ])
  })

  test("keeps its own user after a restart, with pino-http's quietReqLogger", async () => {
    const run = (at, userId, status) => [line(at + 2, { reqId: 1, userId }), ...pinoHttpRequest(1, { at, status })]
    expect(await outcomes([...run(0, 'ann', 200), ...run(3000, 'bob', 500)], '@user,@status')).toEqual([
      ['ann', 200, 1],
      ['bob', 500, 1],
    ])
  })

  test('is whole in a log that was saved with its newest line first', async () => {
    const records = [200, 500, undefined].flatMap((status, n) => fastifyRequest(`req-${n}`, { at: n * 50, status }))
    expect(await outcomes(records.toReversed())).toEqual(await outcomes(records))
  })

  test('is one of several in a trace, or of several tries with one id', async () => {
    const pair = (ids, all) => [
      fastifyRequest(ids[0], { url: '/slow', ms: 50, status: 500, all }),
      fastifyRequest(ids[1], { at: 10, url: '/fast', status: 200, all }),
    ]
    for (const records of [
      pair(['req-1', 'req-2'], { trace_id: TRACE }),
      pair([], { trace_id: TRACE }),
      pair([TRACE, TRACE]),
    ])
      expect(await outcomes(inOrder(records))).toEqual([
        ['/fast', 200, false, 1],
        ['/slow', 500, false, 1],
      ])
  })

  test('takes the lines that have only its trace', async () => {
    const all = { trace_id: TRACE }
    const ended = pinoHttpRequest(1, { status: 200 }).map((record) => ({ ...record, ...all }))
    for (const request of [fastifyRequest('req-1', { status: 200, all }), ended])
      expect(await outcomes(inOrder(request, [line(3, { ...all, userId: 7 })]), '@user,@status')).toEqual([[7, 200, 1]])
  })

  test('is whole across the rotated files of a plain log, whatever their names', async () => {
    const records = inOrder(range(6).map((n) => fastifyRequest(`req-${n}`, { at: n * HOUR, ms: 1000, status: 200 })))
    const files = { 'app.log': records.slice(9), 'app.log.1': records.slice(3, 9), 'app.log.2': records.slice(0, 3) }
    expect(await outcomes(files)).toEqual([['/orders/*', 200, false, 6]])
  })

  test('counts in a service that logs only its id, but has no row among the routes', async () => {
    const id = { requestId: 'f81d4fae-7dec' }
    const logs = logsOf({
      'api.log': [...fastifyRequest(id.requestId, { status: 200 }), line(20, { trace_id: TRACE, msg: 'a job' })],
      'pay.log': [line(2, id), line(3, id)],
    })
    expect(await logs.count({ requests: true, by: '@source' })).toEqual(
      ['api', 'pay'].map((value) => ({ value, count: 1 })),
    )
    expect(logs.notes).toEqual([expect.stringContaining("in 'api', 1 id was not counted")])
    expect(await logs.requests()).toMatchObject([{ source: 'api', count: 1 }])
    expect(logs.notes.at(-1)).toContain("in 'pay', 1 id was not counted")
  })
})

test('a busy log gives the same tally in a plain file and in blocks of any size', async () => {
  const random = seeded(7)
  const sent = range(sweep(70_000, 250_000)).map((n) => ({
    at: n * 100,
    url: `/r${'abc'[n % 3]}/${n}`,
    ms: random() < 0.001 ? 3_000_000 : Math.floor(random() * 400),
    status: [200, 200, 500, undefined][Math.floor(random() ** 2 * 4)],
  }))
  const records = inOrder(sent.map((request, n) => fastifyRequest(`req-${n.toString(36)}`, request)))
  const logs = logsOf(records)
  const blocks = []
  for (let at = 0; at < records.length; at += blocks.at(-1).length)
    blocks.push(records.slice(at, at + 1 + random() * 20_000))
  const packed = join(logs.folder, 'app.pygmy')
  fs.writeFileSync(packed, await packLines(blocks.map(ndjson)))
  const rows = await logs.requests()
  expect(await pygmylog.openLogs(packed).requests()).toEqual(rows)
  expect(rows).toHaveLength(3)
  for (const row of rows) {
    const own = sent.filter(({ url }) => url.startsWith(row.route.slice(0, -1)))
    const times = own.flatMap(({ status, ms }) => (status ? ms : [])).sort((a, b) => a - b)
    const at = (percent) => times[Math.ceil((times.length * percent) / 100) - 1]
    expect(row).toMatchObject({
      ...{ count: own.length, failed: own.filter(({ status }) => status === 500).length },
      ...{ unfinished: own.length - times.length, median: at(50), p95: at(95), p99: at(99), max: at(100) },
    })
  }
}, 60_000)

describe('the table of routes', () => {
  const word = (n) =>
    [...n.toString(26).padStart(3, '0')].map((digit) => 'ghijklmnopqrstuvwxyzabcdef'[parseInt(digit, 26)]).join('')
  const hit = (url, status = 200, responseTime = 1, method = 'GET') => ({
    req: { method, url },
    res: { statusCode: status },
    responseTime,
  })
  const tableOf = async (...hits) =>
    (await logsOf(hits.flat()).requests()).map(({ method, route, count }) => `${method} ${route} ${count}`)

  test('has the most failures first, and then the most time', async () => {
    expect(await tableOf(hit('/a'), hit('/a'), hit('/b', 200, 9), hit('/c', 500))).toEqual([
      'GET /c 1',
      'GET /b 1',
      'GET /a 2',
    ])
  })

  test("folds slugs and a scanner's paths, and keeps an API's own routes", async () => {
    const resources = range(40).map((n) => `/api/${word(n)}`)
    const table = await tableOf(
      range(300).flatMap((n) => [hit(`/blog/post-${word(n)}`), hit(`/users/${word(n)}/photos`), hit('/blog/search')]),
      range(2000).map((n) => hit(`/${word(n)}.php`, 404, 1, n % 2 ? 'GET' : 'POST')),
      [hit('/blog/gone-for-good', 404), ...resources.map((url) => hit(url))],
    )
    expect(table).toEqual([
      ...['* (not found) 2000', 'GET /blog/* 301', 'GET /blog/search 300', 'GET /users/*/photos 300'],
      ...resources.sort().map((route) => `GET ${route} 1`),
    ])
  })

  test('prints CSV and a table, cut by --top, in which log text is inert', async () => {
    const input = ndjson([{ ...hit('/x'), route: '=1+1\u001b[2J' }, hit('/b', 200, 0.25)])
    const csv = await command(['requests', '--csv', '--top', '1'], { input })
    expect(csv.stdout).toMatch(
      /^source,method,route,count,failed,unfinished,median,p95,p99,max\n.*,GET,'=1\+1\\.*,1,0,0,1,1,1,1\n$/,
    )
    expect(csv.stderr).toContain('1 more route with 1 request')
    const { stdout } = await command(['requests'], { input })
    expect(stdout).toContain('2 requests on 2 routes')
    expect(stdout).not.toContain('\u001b')
  })

  test('says if a line is broken', async () => {
    const logs = logsOf(`${ndjson([hit('/a')])}{"req":{"method":"GET","url":\n`)
    expect([await logs.requests(), logs.notes]).toMatchObject([
      [{ count: 1 }],
      [expect.stringContaining('not valid JSON')],
    ])
  })

  test('says how to name the fields if it finds no request', async () => {
    const { code, stdout, stderr } = await command(['requests'], { input: 'hello\n' })
    expect([code, stdout, stderr]).toEqual([0, 'no requests\n', expect.stringContaining('--alias')])
  })
})
