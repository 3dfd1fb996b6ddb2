import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import pino from 'pino'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import {
  CLI,
  cli,
  ndjson,
  node,
  packLines,
  pygmylog,
  range,
  root,
  startNode,
  tempFolder,
  until,
} from '../support/index.mjs'
import { REQUESTS, START, shopLogs, startViewer } from '../support/viewer.mjs'

function statusOf({ port }, path, headers, method = 'GET') {
  return new Promise((resolve, reject) =>
    http
      .request({ host: '127.0.0.1', port, path, headers, method }, (response) => resolve(response.resume().statusCode))
      .on('error', reject)
      .end(),
  )
}

async function recordsOfPage(viewer, params) {
  return (await viewer.results('records', params)).flatMap(({ records }) => records)
}

function logWith(text) {
  const path = join(tempFolder(), 'app.log')
  fs.writeFileSync(path, text)
  return path
}

test('data needs the token in a header, and everything needs a host name of its own', async () => {
  const { address, headers } = await startViewer([await shopLogs()])
  expect(address.href).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=[\w-]{32}$/)
  for (const route of ['about', 'records', 'download', 'live', 'receipt', 'unknown'])
    expect(await statusOf(address, `/api/${route}${address.search}`)).toBe(401)
  expect(await statusOf(address, '/api/about', { authorization: `Bearer ${'x'.repeat(32)}` })).toBe(401)
  for (const host of ['localhost:9', '127.0.0.1', '[::1]:80'])
    expect(await statusOf(address, '/api/about', { ...headers, host })).toBe(200)
  for (const host of ['logs.example', 'localhost.example:80', '127.0.0.1.example', '192.0.2.1'])
    for (const path of ['/', '/api/about']) expect(await statusOf(address, path, { ...headers, host })).toBe(403)
  for (const method of ['POST', 'OPTIONS', 'DELETE'])
    expect(await statusOf(address, '/api/records', headers, method)).toBe(405)
  for (const path of ['/../server.js', '/assets/page.js', '/%2e%2e/package.json', '/api/constructor'])
    expect(await statusOf(address, path, headers)).toBe(404)
  const page = await fetch(address, { headers: { origin: 'http://logs.example' } })
  expect(page.headers.get('content-security-policy')).toMatch(/^default-src 'none'; script-src 'self';/)
  expect([...page.headers.keys()].join()).not.toContain('access-control')
})

test('the filters go into the address, and bad ones stop the command', async () => {
  const folder = await shopLogs()
  const { address } = await startViewer([folder, '--query', 'a or b', '--query', 'c', '--level', 'warn', '--grep', 'X'])
  expect(Object.fromEntries(address.searchParams)).toMatchObject({ q: '(a or b) (c)', level: 'warn', grep: 'X' })
  expect((await command(['view', folder, '--no-open', '--query', '(a'])).code).toBe(2)
  expect((await command(['view', folder, '--no-open', '--port', '70000'])).code).toBe(2)
  expect(await command(['view', join(folder, 'none'), '--no-open'])).toMatchObject({ code: 1, stdout: '' })
  expect((await cli(['view', folder, '--no-open', '--port', address.port])).stderr).toContain('cannot listen')
})

test('pages join up to what the commands print, as do the histogram and the download', async () => {
  const folder = await shopLogs()
  const viewer = await startViewer([folder])
  const q = 'tenant=t-7 or requestId~7$'
  const lines = []
  for (let page = await recordsOfPage(viewer, { q }); page.length > 0; ) {
    lines.unshift(...page.map(({ line }) => `${line}\n`).reverse())
    page = await recordsOfPage(viewer, { q, anchor: page.at(-1).anchor })
  }
  const { stdout } = await command(['cat', folder, '--query', q])
  expect([lines.length, lines.join('')]).toEqual([REQUESTS / 5, stdout])
  expect(await (await viewer.get('download', { q })).text()).toBe(stdout)
  const [{ totals, bars }] = await viewer.results('histogram', { q })
  expect(totals).toEqual({ info: 270, error: 30 })
  expect(bars.reduce((sum, { counts }) => sum + (counts.error ?? 0), 0)).toBe(30)
  expect(await viewer.lines('check', { q: 'a and (b' })).toEqual([
    { error: { message: "Expected ')'", index: 8 }, isEnd: true },
  ])
})

test('a clock that was far out does not make a million bars', async () => {
  const times = [1_770_000_000_000, 500_000_000_000, 1_770_000_001_000]
  const viewer = await startViewer([logWith(ndjson(times.map((time) => ({ level: 30, time }))))])
  const [{ from, to, step, totals }] = await viewer.results('histogram', {})
  expect([(to - from) / step < 200, totals]).toEqual([true, { info: 3 }])
})

test('a runaway regular expression holds up no other request, however many there are', async () => {
  const viewer = await startViewer([logWith(ndjson([{ msg: `${'a'.repeat(60)}!` }]))])
  const stop = new AbortController()
  const runaways = range(4).map((n) => viewer.get('records', { q: `msg~"^(a+)+${n}$"` }, stop.signal))
  expect(await (await Promise.race(runaways)).text()).toContain('this was the oldest')
  expect(await recordsOfPage(viewer, { q: 'aaa' })).toHaveLength(1)
  stop.abort()
  await Promise.allSettled(runaways)
  expect(await recordsOfPage(viewer, { q: 'msg~^a' })).toHaveLength(1)
})

test('a huge record is shown in part, and copied whole', async () => {
  const line = `{"level":30,"id":12345678901234567890,"msg":"${'x'.repeat(3_000_000)}"}\n`
  const viewer = await startViewer([logWith(line)])
  const [record] = await recordsOfPage(viewer, {})
  expect(JSON.stringify(record).length).toBeLessThan(100_000)
  expect(record.fields[1]).toMatchObject({ value: ['12345678901234567890'], test: 'id=12345678901234567890' })
  expect((await (await viewer.get('download', { anchor: record.anchor })).text()) === line).toBe(true)
})

test('damage is told beside an answer, and after a download', async () => {
  const folder = await shopLogs()
  const path = join(folder, 'api.pygmy')
  fs.writeFileSync(path, fs.readFileSync(path).fill(7, 500, 520))
  const viewer = await startViewer([folder])
  const damage = { message: expect.stringContaining('api.pygmy'), isDamage: true }
  expect(await viewer.lines('patterns', {})).toContainEqual({ notice: damage })
  await (await viewer.get('download', { receipt: 'a' })).text()
  expect(await viewer.results('receipt', { receipt: 'a' })).toEqual([damage])
})

test('a pipe is kept in a private log, which goes at exit', async () => {
  const TMPDIR = tempFolder()
  const viewer = await startViewer([], { input: null, env: { TMPDIR } })
  viewer.child.stdin.write('{"level":30,"msg":"hello"}\nplain text\n')
  await until(async () => (await recordsOfPage(viewer, {})).length === 2)
  expect(fs.readdirSync(TMPDIR).map((name) => fs.statSync(join(TMPDIR, name)).mode & 0o777)).toEqual([0o700])
  viewer.child.kill('SIGINT')
  expect(await viewer.child.done).toMatchObject({ code: 0, stderr: expect.stringContaining('256 MiB') })
  expect(fs.readdirSync(TMPDIR)).toEqual([])
})

test('a named pipe that is silent does not hold up the exit, and one that ends is read whole', async () => {
  const [TMPDIR, folder] = [tempFolder(), tempFolder()]
  const [silent, ending] = [join(folder, 'silent'), join(folder, 'ending')]
  execFileSync('mkfifo', [silent, ending])
  const viewer = await startViewer([silent, ending], { env: { TMPDIR } })
  expect(await viewer.results('records', {})).toEqual([{ records: [], hasMore: false }])
  fs.writeFileSync(ending, 'one\ntwo')
  await until(async () => (await recordsOfPage(viewer, {})).length === 2)
  viewer.child.kill('SIGQUIT')
  expect((await viewer.child.done).code).toBe(0)
  expect(fs.readdirSync(TMPDIR)).toEqual([])
})

test('a folder with no logs is noted, and hides no other path', async () => {
  const empty = tempFolder()
  const [both, alone] = await Promise.all([startViewer([empty, logWith('hello\n')]), startViewer([empty])])
  expect(await recordsOfPage(both, {})).toHaveLength(1)
  for (const route of ['records', 'histogram', 'fields', 'patterns']) {
    const lines = await alone.lines(route, {})
    expect(lines.flatMap(({ notice, error }) => notice ?? error ?? [])).toEqual([
      { message: `${empty}: no logs in this folder`, isDamage: false },
    ])
  }
})

test('plain text gets notes only about fields that the user named', async () => {
  const viewer = await startViewer([logWith('hello\n')])
  const notes = async (route, params) => (await viewer.lines(route, params)).flatMap(({ notice }) => notice ?? [])
  expect([...(await notes('records', {})), ...(await notes('histogram', {}))]).toEqual([])
  expect(await notes('records', { column: 'user' })).toMatchObject([{ message: expect.stringContaining("'user'") }])
})

test("a logger's own level has one tone in the records, the histogram and the patterns", async () => {
  const folder = tempFolder()
  const destination = pygmylog.createDestination({ file: join(folder, 'app') })
  pino({ customLevels: { outage: 55 } }, destination).outage('down')
  await destination.close()
  const viewer = await startViewer([folder])
  expect(await recordsOfPage(viewer, {})).toMatchObject([{ level: 'outage', tone: 'error' }])
  expect((await viewer.results('histogram', {}))[0].totals).toEqual({ error: 1 })
  expect(await viewer.results('patterns', {})).toMatchObject([{ rows: [{ tone: 'error' }] }])
})

test('no neighbour passes for a record that has gone', async () => {
  const path = logWith(ndjson([{ time: START, msg: 'first' }]))
  const viewer = await startViewer([path])
  const [{ anchor }] = await recordsOfPage(viewer, {})
  const gone = { message: 'that record is no longer in the logs' }
  expect(JSON.stringify(await viewer.lines('records', { anchor, inclusive: 1 }))).not.toContain(gone.message)
  fs.writeFileSync(path, ndjson([{ time: START + 1000, msg: 'a later one' }]))
  expect(await viewer.lines('download', { anchor })).toEqual([{ error: gone, isEnd: true }])
  expect(await viewer.lines('records', { anchor, inclusive: 1 })).toContainEqual({
    notice: { ...gone, isDamage: false },
  })
})

test("a level's spellings are counted as one, and a CSV's headings are plain", async () => {
  const viewer = await startViewer([logWith(ndjson([{ level: 30 }, { level: 'info' }, { level: 50 }]))])
  const [{ values }] = await viewer.results('field', { name: 'level' })
  expect(values.map(({ text, count }) => `${text} ${count}`)).toEqual(['info 2', 'error 1'])
  expect(await recordsOfPage(viewer, { q: values[0].test })).toHaveLength(2)
  const csv = await (await viewer.get('download', 'csv&column=@level')).arrayBuffer()
  expect(String(Buffer.from(csv))).toBe('\ufefflevel\ninfo\ninfo\nerror\n')
})

test('plain logs with one name and one start are told apart', async () => {
  const paths = ['a', 'b'].map((name) => logWith(['banner', ...range(120).map((n) => `${name} ${n}`), ''].join('\n')))
  const viewer = await startViewer(paths)
  const records = []
  for (let page = await recordsOfPage(viewer, {}); page.length > 0 && records.length < 500; ) {
    records.push(...page)
    page = await recordsOfPage(viewer, { anchor: page.at(-1).anchor })
  }
  expect(
    records
      .map(({ line }) => `${line}\n`)
      .reverse()
      .join(''),
  ).toBe((await command(['cat', ...paths])).stdout)
  for (const { anchor, line } of [records[0], records[200]])
    expect(await (await viewer.get('download', { anchor })).text()).toBe(`${line}\n`)
})

test('the page is small, and an app that logs loads none of the viewer', async () => {
  const assets = join(root, 'dist/viewer/assets')
  const sizes = fs.readdirSync(assets).map((name) => gzipSync(fs.readFileSync(join(assets, name))).length)
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(150_000)
  const loaded = await node(['-p', "require('pygmylog'); Object.keys(require.cache).join()"], { cwd: root })
  expect(loaded.stdout).toMatch(/dist.index/)
  expect(loaded.stdout).not.toMatch(/dist.(viewer|api.browsing)/)
})

test('a host that other machines may reach is warned of, and a loopback one is not', async () => {
  // To the system this is 127.0.0.1, so nothing is exposed, but the command cannot know that of every name.
  for (const [host, warnings] of [
    ['127.1', 1],
    ['127.0.0.1', 0],
  ]) {
    const viewer = await startViewer([logWith('hello\n'), '--host', host])
    expect(await recordsOfPage(viewer, {})).toHaveLength(1)
    viewer.child.kill()
    expect((await viewer.child.done).stderr.match(/warning: .* travel unencrypted/g) ?? []).toHaveLength(warnings)
  }
})

describe.skipIf(process.platform === 'win32')('opening the browser', () => {
  /** The only opener on the path notes its arguments, and exits with `code`. */
  function viewWithOpener(code) {
    const PATH = tempFolder()
    const noted = join(PATH, 'arguments')
    const script = `#!/bin/sh\necho "$@" > '${noted}'\nexit ${code}\n`
    if (code !== undefined)
      for (const name of ['open', 'xdg-open']) fs.writeFileSync(join(PATH, name), script, { mode: 0o755 })
    const child = startNode([CLI, 'view', logWith('hello\n'), '--level', 'warn'], { env: { PATH } })
    const read = () => (fs.existsSync(noted) ? fs.readFileSync(noted, 'utf8') : '')
    const opened = () => until(() => read().endsWith('\n') && child.output()).then(() => read().trim())
    return { child, opened }
  }
  const follow = async (address) => {
    const { status, headers } = await fetch(address, { redirect: 'manual' })
    return status === 303 ? new URL(headers.get('location'), address).href : status
  }

  test('its command line has no token, and leads to the printed address once', async () => {
    const { child, opened } = viewWithOpener(0)
    const address = await opened()
    const printed = child.output().trim()
    expect(address).not.toContain(new URL(printed).searchParams.get('token'))
    expect([await follow(`${address}x`), await follow(address), await follow(address)]).toEqual([403, printed, 403])
  })

  test.skipIf(process.platform !== 'linux' || process.geteuid() !== 0)(
    'another user cannot take its turn',
    async () => {
      const { child, opened } = viewWithOpener(0)
      const address = await opened()
      const script = `process.setuid(65534); fetch('${address}', { redirect: 'manual' }).then((got) => console.log(got.status))`
      expect((await node(['-e', script])).stdout).toBe('403\n')
      expect(await follow(address)).toBe(child.output().trim())
    },
  )

  test.each([3, undefined])('an opener that fails or is missing is told of (%s)', async (code) => {
    const { child } = viewWithOpener(code)
    const [told] = await once(child.stderr, 'data')
    expect(String(told)).toContain('no browser could be opened')
    await until(() => child.output())
    expect((await fetch(child.output().trim())).status).toBe(200)
  })
})

test("a histogram's axis spans the whole log, whatever matches, with summaries or without", async () => {
  const lines = range(3).map((n) => ndjson([{ time: START + n * 60_000, msg: `line-${n}` }]))
  const packed = join(tempFolder(), 'app.pygmy')
  fs.writeFileSync(packed, await packLines(lines))
  for (const path of [packed, logWith(lines.join(''))])
    expect(await (await startViewer([path])).results('histogram', { q: 'line-1' })).toMatchObject([
      { from: START, to: START + 121_000, step: 1000, bars: [{ time: START + 60_000 }] },
    ])
})

test('the spread of numbers keeps one that is too large for a double', async () => {
  const viewer = await startViewer([logWith('{"v":1e999}\n{"v":2}\n')])
  expect(await viewer.results('field', { name: 'v', spread: 1 })).toMatchObject([
    { spread: { min: '2', max: '1e999' } },
  ])
})
