import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { command } from '../../support/command.mjs'
import {
  ndjson,
  openDestination,
  packLines,
  range,
  require,
  seeded,
  startApp,
  sweep,
  tempFolder,
  until,
} from '../../support/index.mjs'
import { runShip, shipInProcess, startReceiver, startShip } from '../../support/receiver.mjs'
import { startS3Mock } from '../../support/s3-mock.mjs'

// The quick sweep cuts short the backoff of a Shipper in this process. A second, which Retry-After asks for, is waited out.
const timers = require('node:timers/promises')
const { setTimeout } = timers
vi.spyOn(timers, 'setTimeout').mockImplementation((ms, value, options) =>
  setTimeout(options?.signal && ms !== 1000 ? sweep(1, ms) : ms, value, options),
)

const numbered = (count, pad = () => 0) =>
  range(count).map((n) => ({ level: n % 2 ? 50 : 30, time: 1798070400000 + n, n, msg: 'x'.repeat(pad(n)) }))

/** A log, a receiver, and `ship` between them. */
async function route(records, answer, tls) {
  const folder = tempFolder()
  const logs = join(folder, 'logs')
  fs.mkdirSync(logs)
  const blocks = [records.slice(0, records.length >> 1), records.slice(records.length >> 1)].map(ndjson)
  if (records.length > 0) fs.writeFileSync(join(logs, 'old.pygmy'), await packLines(blocks))
  const receiver = await startReceiver(answer, tls)
  const argsWith = (args = []) => [logs, '--to', receiver.url, '--cursor', join(folder, 'cursor'), ...args]
  const start = (args) => startShip(argsWith(args))
  const send = (options) => shipInProcess(logs, join(folder, 'cursor'), { to: receiver.url, ...options })
  return { logs, receiver, start, send, ship: (args, env) => runShip(argsWith(args), env) }
}

test('sends each record once, in bodies under 1 MB but for a lone record', async () => {
  const { receiver, ship } = await route(numbered(3000, (n) => (n === 2000 ? 1.5e6 : 700)))
  expect(await ship()).toMatchObject({
    code: 0,
    stdout: '',
    stderr: `pygmylog: sent 3000 records to ${receiver.url}\n`,
  })
  expect(receiver.numbers()).toEqual(range(3000))
  expect(receiver.requests.filter(({ body }) => body.length >= 1e6).map(({ numbers }) => numbers)).toEqual([[2000]])
  expect(receiver.requests[0]).toMatchObject({ url: '/v1/logs', headers: { 'content-encoding': 'gzip' } })
  expect((await ship()).stderr).toContain('sent 0 records')
})

test('posts the original lines that pass the filters', async () => {
  const { receiver, ship } = await route(numbered(10))
  expect((await ship(['--format', 'ndjson', '--level', 'error', '--header', 'X-Key: k'])).code).toBe(0)
  expect(receiver.requests.map(({ body }) => body).join('')).toBe(ndjson(numbered(10).filter(({ n }) => n % 2)))
  expect(receiver.requests[0].headers).toMatchObject({ 'content-type': 'application/x-ndjson', 'x-key': 'k' })
})

test.each([429, 502, 503, 504, 'reset', 'silence'])('retries after %s, and says so', async (failure) => {
  const { receiver, send } = await route(
    numbered(30, () => 70_000),
    (_, index) => (index === 1 ? failure : 200),
  )
  const told = expect.stringMatching(/; retrying\n.*answers again/s)
  expect(await send({ timeout: failure === 'silence' ? '500ms' : undefined })).toMatchObject({ told, sent: 30 })
  expect([...new Set(receiver.numbers())]).toEqual(range(30))
})

test('retries a 500 with NDJSON', async () => {
  const { receiver, send } = await route(numbered(4), (_, index) => (index === 0 ? 500 : 200))
  expect([(await send({ format: 'ndjson' })).failure, receiver.numbers()]).toEqual([undefined, range(4)])
})

test.each(sweep([[['--follow']]], [[[]], [['--follow']]]))(
  'a retry sends nothing that was erased or masked meanwhile, with %j',
  async (flags) => {
    let isDown = true
    // Several requests' worth, so that records wait behind the one that fails too.
    const { logs, receiver, start } = await route(
      numbered(40, () => 70_000),
      (_, index) => (index > 0 && isDown ? 503 : 200),
    )
    const app = openDestination({ file: join(logs, 'app') })
    for (const n of [40, 41]) app.write(ndjson([{ level: 30, time: 1.8e12, n, key: 'hunter2' }]))
    const shipper = start(flags)
    await until(() => receiver.requests.length > 1)
    const erased = [receiver.requests[1].numbers[0], 39, 40]
    expect((await command(['erase', logs, '--query', `n in (${erased})`, '--yes'])).code).toBe(0)
    expect((await command(['erase', logs, '--mask', 'hunter2', '--yes'])).code).toBe(0)
    const tried = receiver.requests.length
    await until(() => receiver.requests.length > tried)
    isDown = false
    await until(() => receiver.numbers().includes(41))
    if (flags.length > 0) shipper.kill('SIGTERM')
    expect((await shipper.done).code).toBe(0)
    expect(receiver.numbers()).toEqual(range(42).filter((n) => !erased.includes(n)))
    expect(receiver.records().at(-1).attributes.key).toBe('[erased]')
  },
)

test('a compressed log is not read again for a retry, but the erasable records after it are', async () => {
  let logs
  const answer = async (_, index) => {
    if (index > 0) return 200
    await command(['erase', join(logs, 'old.pygmy'), '--query', 'n=30', '--yes'])
    return 503
  }
  const records = numbered(32, (n) => (n < 29 ? 70_000 : 0))
  const way = await route(records.slice(29), answer)
  logs = way.logs
  fs.writeFileSync(join(logs, 'early.log.gz'), gzipSync(ndjson(records.slice(0, 29))))
  expect((await way.send()).failure).toBeUndefined()
  expect(way.receiver.numbers()).toEqual([...range(30), 31])
  expect(way.receiver.requests[1].body.equals(way.receiver.requests[0].body)).toBe(true)
})

test('retries at random places lose and repeat nothing, among several writers', async () => {
  const random = seeded(19)
  const { logs, receiver, send } = await route(
    numbered(300, () => 20_000),
    () => (random() < 0.4 ? 503 : 200),
  )
  const others = (from) => ndjson(numbered(300, () => 9000).map((record) => ({ ...record, n: from + record.n })))
  fs.writeFileSync(join(logs, 'plain.log'), others(300))
  openDestination({ file: join(logs, 'app') }).write(others(600))
  expect(await send()).toMatchObject({ failure: undefined, sent: 900 })
  expect(receiver.numbers().sort((a, b) => a - b)).toEqual(range(900))
})

test('a bisection gets to its culprit though every third request fails', async () => {
  const { receiver, send } = await route(numbered(16), ({ numbers }, index) =>
    index % 3 === 2 ? 503 : numbers.includes(0) ? 400 : 200,
  )
  expect(await send({ skipRejected: true })).toMatchObject({ failure: undefined, skipped: 1 })
  expect(receiver.numbers()).toEqual(range(15, 1))
})

test.each([
  [99, 1, 0],
  [100, 100, 0],
  [100, 99, 1],
])('a run that skips %i records and sends %i exits with %i', async (skipped, sent, code) => {
  const { ship } = await route(numbered(skipped + sent), ({ numbers }) =>
    numbers.some((n) => n < skipped) ? 400 : 200,
  )
  const result = await ship(['--skip-rejected', '--format', 'ndjson'])
  expect([result.code, result.stderr.includes('refused 100 of 199 records')]).toEqual([code, code === 1])
})

test("claims no host for a bucket's records that name none", async () => {
  const [s3, receiver] = [await startS3Mock(), await startReceiver()]
  s3.put('app/a.pygmy', await packLines([ndjson(numbered(2))]))
  await startShip(['s3://logs/app', '--to', receiver.url, '--cursor', join(tempFolder(), 'cursor')], s3.env).done
  expect(receiver.records().map(({ resource }) => resource)).toEqual(Array(2).fill({ 'service.name': 'a' }))
})

test('waits as long as Retry-After asks', async () => {
  const busy = { status: 429, headers: { 'retry-after': '1' } }
  const { receiver, send } = await route(numbered(2), (_, index) => (index === 0 ? busy : 200))
  await send()
  expect(receiver.requests[1].at - receiver.requests[0].at).toBeGreaterThan(950)
})

test.each([
  [{ status: 503 }, 'gave up after'],
  [{ status: 400 }, '--skip-rejected'],
  [{ status: 500, body: 'disk\u001b[2J full' }, '500 Internal Server Error: disk\\u001b[2J full'],
  [{ status: 401, headers: { 'content-type': 'application/x-protobuf' }, body: '\x08\x10\x12\x03who' }, 'zed: who\n'],
  [{ status: 200, body: '<!DOCTYPE html><title>Sign in</title>' }, 'a web page'],
  [{ status: 302, headers: { location: '/login' } }, 'would drop the records'],
  [{ status: 307, headers: { location: '/again' } }, 'without end'],
])('stops at %j, and leaves the cursor', async (refusal, cause) => {
  let answer = refusal
  const { receiver, send, ship } = await route(numbered(10), () => answer)
  const { code, stderr } = await ship(['--retry-for', '100ms'])
  expect([code, stderr]).toEqual([1, expect.stringContaining(cause)])
  answer = 200
  receiver.accepted.length = 0
  expect([(await send()).failure, receiver.numbers()]).toEqual([undefined, range(10)])
})

test('follows a redirect within its origin, and none beyond it', async () => {
  const other = await startReceiver()
  let location = `${other.url}/v1/logs`
  const { receiver, send, ship } = await route(numbered(4), ({ url }) =>
    url === '/new' ? 204 : { status: 308, headers: { location } },
  )
  expect(await ship(['--header', 'X-Key: hunter2'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('another origin'),
  })
  location = '/new'
  expect([(await send()).failure, receiver.numbers(), other.requests]).toEqual([undefined, range(4), []])
})

test('halves a batch after 413, and passes a lone record that gets it', async () => {
  const records = numbered(400, (n) => (n === 150 ? 30_000 : 200))
  const { receiver, ship } = await route(records, ({ body }) => (body.length > 20_000 ? 413 : 200))
  const { code, stderr } = await ship()
  expect(stderr).toMatch(/old.pygmy: skipped a record of 29.3 KiB from 2026-12-24T00:00:00.150Z: .* 413/)
  expect([code, receiver.numbers()]).toEqual([0, range(400).filter((n) => n !== 150)])
})

test('hears a 413 from a server that hangs up without reading the body', async () => {
  const server = createServer((request, response) => {
    if (request.headers['content-length'] < 1e6) request.resume().on('end', () => response.end())
    else response.writeHead(413).end(() => request.socket.destroy())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  const { ship } = await route(numbered(3, (n) => (n === 1 ? 7e6 : 0)))
  const { stderr } = await ship(['--format', 'ndjson', '--to', `http://127.0.0.1:${server.address().port}`])
  expect(stderr).toMatch(/sent 2 records .*; skipped 1/)
})

test('bisects to the records that get 400, and saves each half that is accepted', async () => {
  let isDown = true
  const { receiver, send, ship } = await route(numbered(64), ({ numbers }) => {
    if (numbers.includes(0) || numbers.includes(41)) return { status: 400, body: 'too old' }
    return isDown && numbers.includes(50) ? 403 : 200
  })
  const { code, stderr } = await ship(['--skip-rejected'])
  expect([code, stderr.match(/skipped a record.*too old/g).length]).toEqual([1, 2])
  isDown = false
  expect([(await send()).failure, receiver.numbers()]).toEqual([
    undefined,
    range(64).filter((n) => n !== 0 && n !== 41),
  ])
})

test.each([400, 413])('skips nothing when the receiver answers %i to anything', async (refusal) => {
  let status = refusal
  const { receiver, send, ship } = await route(numbered(8), () => status)
  expect(await ship(['--skip-rejected'])).toMatchObject({ code: 1, stderr: expect.stringContaining('no records') })
  status = 200
  await send()
  expect(receiver.numbers()).toEqual(range(8))
})

describe('refusals in a row', () => {
  const options = { format: 'ndjson', skipRejected: true }
  /** `refuses` gives the status for a record that it refuses. */
  const routeRefusing = (count, refuses) =>
    route(numbered(count), (request) => request.numbers.map(refuses).find(Boolean) ?? 200)

  test.each([
    [400, 0, 3],
    [413, 0, 3],
    [400, 5, 120],
  ])('are kept for the next run when %i starts at record %i of %i, and never ends', async (status, from, count) => {
    let isBroken = true
    const { receiver, send, ship } = await routeRefusing(count, (n) => isBroken && n >= from && status)
    const { code, stderr } = await ship(['--format', 'ndjson', '--skip-rejected'])
    expect([code, stderr]).toEqual([1, expect.stringContaining(`last ${count - from} records were all refused`)])
    expect(stderr).not.toContain('that it refused')
    isBroken = false
    expect([(await send(options)).failure, receiver.numbers()]).toEqual([undefined, range(count)])
  })

  test.each([
    ['before a record that is taken', 130, (n) => n < 120],
    ['at the end, if they are few', 10, (n) => n > 6],
    ['if there is one, and nothing else', 1, () => true],
  ])('are passed %s', async (_, count, isBad) => {
    const { receiver, send } = await routeRefusing(count, (n) => isBad(n) && 400)
    const [bad, good] = [range(count).filter(isBad), range(count).filter((n) => !isBad(n))]
    expect(await send(options)).toMatchObject({ failure: undefined, sent: good.length, skipped: bad.length })
    expect([(await send(options)).told, receiver.numbers()]).toEqual(['', good])
  })

  test('are sent again if the receiver is put right meanwhile', async () => {
    let isBroken = true
    const { receiver, send } = await route(numbered(8), (request) => {
      isBroken &&= request.numbers[0] !== 4
      return isBroken && request.body.length > 0 ? 400 : 200
    })
    expect(await send(options)).toMatchObject({ failure: expect.stringContaining('first of 4 records'), skipped: 0 })
    receiver.accepted.length = 0
    expect([(await send(options)).failure, receiver.numbers()]).toEqual([undefined, range(8)])
  })

  test.each(sweep(['SIGTERM'], ['SIGTERM', 'SIGKILL']))('outlast a follower that gets %s', async (signal) => {
    let isBroken = true
    const { receiver, send, start } = await routeRefusing(6, (n) => isBroken && n > 1 && 400)
    const follower = start(['--format', 'ndjson', '--skip-rejected', '--follow'])
    await until(() => receiver.requests.some((request) => request.numbers.join() === '5'))
    follower.kill(signal)
    await follower.done
    isBroken = false
    expect([(await send(options)).failure, receiver.numbers()]).toEqual([undefined, range(6)])
  })
})

test('reports a partial success, and does not retry it', async () => {
  const { receiver, send, ship } = await route(numbered(10), () => ({ body: '\x0a\x07\x08\x02\x12\x03old' }))
  expect(await ship()).toMatchObject({ code: 0, stderr: expect.stringMatching(/rejected 2 of .*: old\n/) })
  await send()
  expect(receiver.numbers()).toEqual(range(10))
})

test('prints no secret that is echoed or mistyped', async () => {
  const { receiver, ship } = await route(numbered(2), ({ url, headers }) => ({
    status: 403,
    body: `${url} ${headers['x-key']} ${atob(headers.authorization?.slice(6) ?? '')}`,
  }))
  const url = `${receiver.url.replace('//', '//ada:hunter2a@')}/in/hunter2-in-the-path?token=hunter2b`
  const results = await Promise.all([
    ship(['--to', url], { OTEL_EXPORTER_OTLP_HEADERS: 'x-key=hunter2c' }),
    ...[["--heder=X-Key: it's hunter2"], ['-Hhunter2'], [`--too=${url}`], [url], ['X-Key: hunter2']].map((args) =>
      ship(args),
    ),
    ship(['--header', 'Authorization:Bearer', 'hunter2']),
    ship(['--since', '--header=X-Key: hunter2']),
  ])
  expect(results.map(({ code }) => code)).toEqual([1, 2, 2, 2, 2, 2, 2, 2])
  expect(results[0].stderr).toContain('403 Forbidden: /in/[hidden]?[hidden] [hidden] [hidden]')
  expect(results[1].stderr).toContain("unknown option '--heder'")
  for (const { stderr } of results) expect(stderr).not.toContain('hunter2')
})

test.skipIf(spawnSync('openssl', ['version']).status !== 0)('uses the certificates that it is given', async () => {
  const folder = tempFolder()
  const [key, cert] = [join(folder, 'key.pem'), join(folder, 'cert.pem')]
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1'
  spawnSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert])
  const pem = fs.readFileSync(cert)
  const tls = { key: fs.readFileSync(key), cert: pem, ca: pem, requestCert: true }
  const { receiver, ship } = await route(numbered(2), undefined, tls)
  expect(await ship()).toMatchObject({ code: 1, stderr: expect.stringMatching(/self.signed/) })
  await ship([], {
    OTEL_EXPORTER_OTLP_CERTIFICATE: cert,
    OTEL_EXPORTER_OTLP_LOGS_CLIENT_CERTIFICATE: cert,
    OTEL_EXPORTER_OTLP_CLIENT_KEY: key,
  })
  expect(receiver.numbers()).toEqual([0, 1])
})

test.each([{ status: 503, headers: { 'retry-after': '3600' } }, 'silence'])(
  'follows a quiet log, and ends at SIGTERM during %j',
  async (outage) => {
    let answer = 200
    const { logs, receiver, start, send } = await route([], () => answer)
    const destination = openDestination({ file: join(logs, 'app') })
    const shipper = start(['--follow', '--timeout', '1h'])
    for (const n of range(2)) {
      destination.writeNumbers([n])
      await until(() => receiver.numbers().includes(n))
    }
    answer = outage
    destination.writeNumbers([2])
    await until(() => receiver.requests.length > receiver.accepted.length)
    shipper.kill('SIGTERM')
    expect(await shipper.done).toMatchObject({ code: 0, stderr: expect.stringContaining('sent 2 records') })
    answer = 200
    await send()
    expect(receiver.numbers()).toEqual([0, 1, 2])
  },
)

test('passes nothing while it follows a level that means nothing', async () => {
  const { receiver, start, ship } = await route(numbered(4))
  const shipper = start(['--follow', '--level', 'errror'])
  await once(shipper.stderr, 'data')
  // Longer than a batch waits for more.
  await setTimeout(400)
  shipper.kill('SIGTERM')
  expect((await shipper.done).stderr).toContain("--level is 'errror'")
  await ship(['--level', 'error'])
  expect(receiver.numbers()).toEqual([1, 3])
})

test('ends at a refusal while it follows a quiet log', async () => {
  const { start } = await route(numbered(2), () => 404)
  expect(await start(['--follow']).done).toMatchObject({ code: 1, stderr: expect.stringContaining('404 Not Found') })
})

test("loses nothing and keeps each writer's order through faults and kills", async () => {
  const [count, kills, random] = [sweep(500, 2000), sweep(2, 5), seeded(14)]
  const fault = seeded(15)
  const { logs, receiver, start, ship } = await route([], ({ body }) => {
    if (body.length > 40_000) return 413
    return [503, 'reset'][Math.floor(fault() * 30)]
  })
  const options = { file: join(logs, 'app'), size: '50k' }
  const apps = ['a', 'b'].map((tag) => startApp({ via: 'destination', options, count, burst: 5, tag }))
  for (let kill = 0; kill < kills; kill++) {
    const [shipper, seen] = [start(['--follow']), receiver.requests.length]
    await Promise.race([until(() => receiver.requests.length > seen), setTimeout(700)])
    await setTimeout(random() * 60)
    shipper.kill('SIGKILL')
    expect((await shipper.done).signal).toBe('SIGKILL')
  }
  await Promise.all(apps.map(({ done }) => done))
  expect((await ship()).code).toBe(0)
  const records = receiver.records().map(({ attributes }) => attributes)
  for (const tag of ['a', 'b'])
    expect([...new Set(records.filter((record) => record.tag === tag).map(({ n }) => n))]).toEqual(range(count))
  const largest = Math.max(...receiver.accepted.map(({ numbers }) => numbers.length))
  expect(records.length - 2 * count).toBeLessThanOrEqual(kills * largest)
})

test.each([
  [[], 1],
  [['--follow'], 0],
])('reports what retention took first, and with %j exits with %i', async (args, code) => {
  const { logs, receiver, start, send } = await route([])
  const destination = openDestination({ file: join(logs, 'app'), size: '1k', limit: { count: 1 } })
  destination.writeNumbers([0])
  await send()
  destination.writeNumbers(range(300, 1))
  await destination.close()
  const shipper = start(args)
  await until(() => receiver.numbers().includes(300))
  if (args.length > 0) shipper.kill('SIGTERM')
  expect(await shipper.done).toMatchObject({ code, stderr: expect.stringMatching(/gap|removed|deleted|gone/) })
  expect(receiver.numbers().length).toBeLessThan(301)
})
