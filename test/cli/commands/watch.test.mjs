import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { at, every, failure, HOUR, MINUTE, request, SECOND, START, startWatch } from '../../support/alerts.mjs'
import { command } from '../../support/command.mjs'
import { snippets } from '../../support/docs.mjs'
import {
  cli,
  fixture,
  folderWith,
  ndjson,
  node,
  openDestination,
  pygmylog,
  root,
  tempFolder,
  until,
} from '../../support/index.mjs'
import { startReceiver } from '../../support/receiver.mjs'

const STATE = ['logs', '--state', 'watch.state']
const TOKEN = 'T0001/B0002/s3cr3tPart'
const bodyOf = ({ body }) => JSON.parse(body)
const titlesIn = (requests) => requests.map((request) => bodyOf(request).alerts.map(({ title }) => title))

/** A folder with a live log in `logs`, which has one old error. */
function openApp() {
  const cwd = tempFolder()
  const destination = openDestination({ file: join(cwd, 'logs/api') })
  const log = (...records) =>
    destination.write(ndjson(records.map((record) => ({ level: 30, time: Date.now(), ...record }))))
  log(failure('an old one'))
  return { cwd, log, destination }
}

/** The variables for a watcher whose clock starts at this time. */
function withClockAt(cwd, time) {
  fs.writeFileSync(join(cwd, 'clock.cjs'), `const { now } = Date; Date.now = () => now() - ${Date.now() - time}`)
  return { NODE_OPTIONS: '--require ./clock.cjs' }
}

async function kill(child) {
  child.kill('SIGKILL')
  await child.done
}

/** Waits until the watcher has saved that its message has arrived. */
const untilSaved = ({ statePath }) => until(() => /"sent":\[\d/.test(fs.readFileSync(statePath, 'utf8')))

describe('live', () => {
  test('a new error from real pino is sent, and nothing about the errors before the start', async () => {
    const [{ cwd }, receiver] = [openApp(), await startReceiver()]
    const watch = await startWatch(cwd, [...STATE, '--format', 'slack', '--heartbeat', `${receiver.url}/beat`], {
      PYGMYLOG_WEBHOOK: `${receiver.url}/${TOKEN}`,
    })
    const options = JSON.stringify({ target: 'pygmylog/pino', options: { file: join(cwd, 'logs/web') } })
    const app = `require('pino')({ transport: { ...${options}, target: require.resolve('pygmylog/pino') } }).error({ err: new RangeError('too far'), userId: 7 })`
    await node(['-e', app], { cwd: root })
    await until(() => receiver.requests.length === 2)
    const [beat, message] = receiver.requests
    expect(beat).toMatchObject({ method: 'GET', url: '/beat' })
    expect(message).toMatchObject({ method: 'POST', url: `/${TOKEN}`, headers: { 'content-type': 'application/json' } })
    expect(bodyOf(message).text).toMatch(
      /^\*New error in web\*\n`RangeError: too far`\nIt was logged once\. It hit 1 user\./,
    )
    await untilSaved(watch)
    watch.kill('SIGTERM')
    expect(await watch.done).toMatchObject({ code: 0, stdout: '', stderr: expect.not.stringContaining('s3cr3t') })
    expect(fs.readFileSync(watch.statePath, 'utf8')).not.toMatch(/too far|old one|cart/)
  })

  test('after a kill, what was logged meanwhile is judged, and nothing is repeated or forgotten', async () => {
    const { cwd, log, destination } = openApp()
    const first = await startWatch(cwd, [...STATE, '--json'])
    log(failure('the first'))
    await untilSaved(first)
    await kill(first)
    log(failure('the first'), failure('an old one'), failure('while it was down'))
    await destination.close()
    const second = await startWatch(cwd, [...STATE, '--json'])
    await until(() => second.alerts().length > 0)
    expect([first, second].map((run) => run.alerts().map(({ title }) => title))).toEqual([
      ['TypeError: the first'],
      ['TypeError: while it was down'],
    ])
  })

  test('an outage is waited out, and the message in flight outlives a kill and its logs', async () => {
    const { cwd, log, destination } = openApp()
    const receiver = await startReceiver(
      (_, n) => ['reset', { status: 429, headers: { 'retry-after': '0' } }, 'silence', 500][n],
    )
    const args = [...STATE, '--webhook', `${receiver.url}/${TOKEN}`]
    const first = await startWatch(cwd, args)
    log(failure('password=hunter2xyzzy was wrong'))
    await until(() => receiver.requests.length === 3)
    await kill(first)
    expect(first.told).toContain('retrying')
    expect(fs.readFileSync(first.statePath, 'utf8')).not.toContain('hunter')
    await destination.close()
    fs.rmSync(join(cwd, 'logs'), { recursive: true })
    await startWatch(cwd, args)
    await until(() => receiver.accepted.length > 0)
    expect(titlesIn(receiver.accepted)).toEqual([['TypeError: password=[redacted] was wrong']])
  })

  test('a refusal is reported without the URL, its message is printed, and watching goes on', async () => {
    const { cwd, log } = openApp()
    const receiver = await startReceiver(({ url }) => ({ status: 404, body: `no hook at ${url}` }))
    const watch = await startWatch(cwd, [...STATE, '--webhook', `${receiver.url}/${TOKEN}`])
    log(failure('unwanted'))
    await untilSaved(watch)
    expect(watch.told).toContain('answered 404 Not Found: no hook at [hidden]')
    expect(watch.output()).toContain('TypeError: unwanted')
    expect(watch.exitCode).toBe(null)
    expect(receiver.requests).toHaveLength(1)
  })

  test("a rule's window and its groups outlast a restart, though the state has none of their values", async () => {
    const { cwd, log } = openApp()
    const rules = [
      { name: 'gone', by: 'host', query: 'beat', window: '4s', when: 'count=0' },
      { name: 'thrice', query: 'hit', window: '1h', when: 'count>=3' },
    ]
    fs.writeFileSync(join(cwd, 'rules.json'), JSON.stringify({ rules }))
    const args = [...STATE, '--rules', 'rules.json', '--json']
    log({ msg: 'beat', host: 'vm-orion' }, { msg: 'hit' }, { msg: 'hit' })
    const loggedAt = Date.now()
    const first = await startWatch(cwd, args)
    await kill(first)
    expect(fs.readFileSync(first.statePath, 'utf8')).not.toContain('orion')
    await until(() => Date.now() > loggedAt + 6 * SECOND)
    log({ msg: 'hit' })
    const second = await startWatch(cwd, args)
    await until(() => first.alerts().length + second.alerts().length >= 2)
    expect([...first.alerts(), ...second.alerts()].map(({ title, count }) => [title, count])).toEqual([
      ['gone (host=vm-orion)', 0],
      ['thrice', 3],
    ])
  })

  test('catching up is no silence, and a silence while the watcher was down is told', async () => {
    const ticks = (from, to) => ndjson(every(SECOND, from, to, () => ({ msg: 'tick' }), Date.now()))
    const cwd = tempFolder()
    const append = (name, text) => fs.appendFileSync(join(cwd, `${name}.log`), text)
    for (const name of ['api', 'web']) append(name, ticks(-2 * HOUR, -HOUR))
    const args = ['api.log', 'web.log', '--state', 'watch.state', '--json']
    await kill(await startWatch(cwd, args, withClockAt(cwd, Date.now() - HOUR)))
    append('api', ticks(-HOUR, 0))
    append('web', ticks(-HOUR, -40 * MINUTE) + ticks(-10 * MINUTE, 0))
    const watch = await startWatch(cwd, args)
    await until(() => watch.alerts().length > 0)
    expect(watch.alerts().map(({ title }) => title)).toEqual(['web has stopped logging', 'web is logging again'])
  })

  test('a log whose times are hours ahead is not taken for silent', async () => {
    const cwd = folderWith({ 'api.log': ndjson(every(5 * SECOND, -2 * HOUR, HOUR, () => ({}), Date.now())) })
    const args = ['api.log', '--state', 'watch.state', '--json']
    await kill(await startWatch(cwd, args, withClockAt(cwd, Date.now() - HOUR)))
    fs.appendFileSync(join(cwd, 'api.log'), ndjson([failure('late', { time: Date.now() + 2 * HOUR })]))
    const watch = await startWatch(cwd, args)
    await until(() => watch.alerts().length > 0)
    expect(watch.alerts().map(({ kind }) => kind)).toEqual(['new-error'])
    expect(watch.told).toMatch(/times are (2 h|120 min) ahead/)
  })

  test('records that cannot be placed in time, or were deleted unread, are not missing', async () => {
    const { cwd, log, destination } = openApp()
    const rule = (name, query) => ({ name, query, window: '10m', when: 'count=0' })
    fs.writeFileSync(
      join(cwd, 'rules.json'),
      JSON.stringify({ rules: [rule('beat', 'beat'), { ...rule('end', 'end'), when: 'count>0' }] }),
    )
    fs.writeFileSync(join(cwd, 'plain.log'), 'beat\n')
    const watchOf = (path, env) =>
      startWatch(cwd, [path, '--state', `${path}.state`, '--rules', 'rules.json', '--json'], env)
    for (const path of ['plain.log', 'logs']) await kill(await watchOf(path, withClockAt(cwd, Date.now() - HOUR)))
    fs.appendFileSync(join(cwd, 'plain.log'), 'beat\nend\n')
    log({ msg: 'beat' })
    await destination.close()
    for (const name of fs.readdirSync(join(cwd, 'logs'))) fs.rmSync(join(cwd, 'logs', name))
    fs.writeFileSync(join(cwd, 'logs/new.log'), ndjson([{ time: Date.now(), msg: 'end' }]))
    for (const path of ['plain.log', 'logs']) {
      const watch = await watchOf(path)
      await until(() => watch.alerts().length > 0)
      expect(
        watch.alerts().map(({ title }) => title),
        path,
      ).toEqual(['end'])
    }
  })

  test('a request that was counted as unfinished still counts when it ends, and late records are noted', async () => {
    const { cwd, log } = openApp()
    const rules = [
      { name: 'failed', requests: true, query: '@route=/slow and @status>=500', window: '1m', when: 'count>0' },
      { name: 'late', query: 'tardy', window: '1m', when: 'count>0' },
    ]
    fs.writeFileSync(join(cwd, 'rules.json'), JSON.stringify({ rules }))
    log({
      time: Date.now() - 6 * MINUTE,
      reqId: 'req-1',
      pid: 1,
      req: { method: 'GET', url: '/slow' },
      msg: 'incoming request',
    })
    const watch = await startWatch(cwd, [...STATE, '--rules', 'rules.json', '--json'])
    log({ time: Date.now() - 90 * SECOND, msg: 'tardy' })
    log({ reqId: 'req-1', pid: 1, res: { statusCode: 504 }, responseTime: 6 * MINUTE, msg: 'request completed' })
    await until(() => watch.alerts().length > 0)
    expect(watch.alerts()).toMatchObject([{ title: 'failed', count: 1 }])
    expect(watch.told).toContain("rule 'late': some records of 'api' arrived later than its window")
  })

  test('a crash in a log with no times is found', async () => {
    const cwd = folderWith({ 'app.log': 'listening\nError: known\n    at a (/srv/a.js:1:1)\nok\n' })
    const watch = await startWatch(cwd, ['app.log', '--json'])
    fs.appendFileSync(join(cwd, 'app.log'), (await node(['-e', 'throw new Error("no disk")'])).stderr)
    await until(() => watch.alerts().length > 0)
    expect(watch.alerts()).toMatchObject([
      { status: 'crash', title: 'Error: no disk', since: null, command: expect.not.stringContaining('--since') },
    ])
  })

  test.each([
    [['nowhere'], /^pygmylog: nowhere: no such file.*; waiting for logs there\npygmylog: watching/],
    [['nowhere', '--state', 's'], /^pygmylog: nowhere: no such file.*; waiting for logs there\npygmylog: watching/],
    [['.'], /--recursive.*waiting for logs there/],
  ])('%j has no logs, which is told once', async (args, message) => {
    expect((await startWatch(openApp().cwd, args)).told).toMatch(message)
  })

  test('a state of version 1 is carried on: its message in flight, its problems, its spike and its groups', async () => {
    const cwd = tempFolder()
    fs.cpSync(fixture('watch-state-1'), cwd, { recursive: true })
    const usual = (n) => request('/cart', 200, 9, { host: n % 2 ? 'a' : 'b' })
    const later = [
      ...every(SECOND, 5 * MINUTE, 30 * MINUTE, usual),
      at(6 * MINUTE, failure('known')),
      at(7 * MINUTE, failure('fresh')),
    ]
    fs.writeFileSync(join(cwd, 'logs/api.log'), ndjson(later.sort((a, b) => a.time - b.time)), { flag: 'a' })
    const env = withClockAt(cwd, START + 30 * MINUTE)
    const titles = []
    for (const count of [3, 6]) {
      const watch = await startWatch(cwd, [...STATE, '--rules', 'rules.json', '--json'], env)
      await until(
        () =>
          !fs.readFileSync(watch.statePath, 'utf8').includes('inFlight') &&
          titles.length + watch.alerts().length >= count,
      )
      await kill(watch)
      titles.push(...watch.alerts().map(({ state, title }) => `${state}: ${title}`))
    }
    expect(titles).toEqual([
      'firing: api is failing requests',
      'firing: gone (host=b)',
      'firing: TypeError: in flight',
      'resolved: api has stopped failing requests',
      'resolved: gone (host=b)',
      'firing: TypeError: fresh',
    ])
  })

  test('a state is for one watcher, and is no cursor', async () => {
    const { cwd } = openApp()
    const first = await startWatch(cwd, STATE)
    const refusal = (text) => ({ code: 1, stderr: expect.stringContaining(text) })
    expect(await cli(['watch', ...STATE], { cwd })).toMatchObject(refusal(`in use by process ${first.pid}`))
    await kill(first)
    expect(await cli(['cat', 'logs', '--cursor', 'watch.state'], { cwd })).toMatchObject(refusal('not a cursor'))
    await cli(['cat', 'logs', '--cursor', 'cat.cursor'], { cwd })
    expect(await cli(['watch', 'logs', '--state', 'cat.cursor'], { cwd })).toMatchObject(refusal('not a watch state'))
    fs.truncateSync(first.statePath, 100)
    expect(await cli(['watch', ...STATE], { cwd })).toMatchObject(refusal('the watch state is damaged'))
  })

  test('the library yields alerts until its signal ends it, and then lets go of the state', async () => {
    const { cwd, log } = openApp()
    const state = join(cwd, 'watch.state')
    const titles = []
    for (const message of ['one', 'two']) {
      const stop = new AbortController()
      const watching = (async () => {
        for await (const { title } of pygmylog.openLogs(join(cwd, 'logs')).watch({ state, signal: stop.signal })) {
          titles.push(title)
          stop.abort()
        }
      })()
      await until(() => fs.existsSync(state))
      log(failure(message, { time: Date.now() + 1 }))
      await expect(watching).rejects.toMatchObject({ name: 'AbortError' })
    }
    expect(titles).toEqual(['TypeError: one', 'TypeError: two'])
  })
})

test("the guide's systemd unit watches a folder that it may not write", async () => {
  const [{ cwd, log }, receiver] = [openApp(), await startReceiver()]
  const line = /pygmylog watch (.*)/.exec(snippets('docs/guides/alerts.md', 'ini')[0])[1]
  fs.chmodSync(join(cwd, 'logs'), 0o555)
  onTestFinished(() => fs.chmodSync(join(cwd, 'logs'), 0o755))
  await startWatch(cwd, line.replace('/var/log/shop', 'logs').replace('/var/', 'var/').split(' '), {
    PYGMYLOG_WEBHOOK: receiver.url,
  })
  log(failure('in production'))
  await until(() => receiver.accepted.length > 0)
  expect(fs.readdirSync(join(cwd, 'var/lib/pygmylog'))).toContain('watch.state')
})

test.each(['docs/guides/alerts.md', 'docs/reference/watch.md'])('the rules in %s are valid', async (page) => {
  const { cwd } = openApp()
  fs.writeFileSync(join(cwd, 'rules.json'), snippets(page, 'json')[0])
  expect(await command(['watch', 'logs', '--replay', '--rules', 'rules.json'], { cwd })).toMatchObject({ code: 0 })
})

test('--test sends one sample, and fails if it is refused', async () => {
  const receiver = await startReceiver((_, n) => [204, 403][n])
  const args = ['watch', '--test', '--format', 'discord', '--webhook', `${receiver.url}/${TOKEN}`]
  expect(await cli(args)).toMatchObject({ code: 0, stderr: expect.stringContaining('in the discord format') })
  expect(bodyOf(receiver.requests[0]).content).toContain('this is a sample')
  expect(await cli(args)).toMatchObject({ code: 1, stderr: expect.stringContaining('403 Forbidden') })
})

test('--replay sends nothing, and leaves no state', async () => {
  const [{ cwd }, receiver] = [openApp(), await startReceiver()]
  const args = ['--webhook', receiver.url, '--heartbeat', receiver.url, '--replay', '--since', '1h']
  const { code, stdout } = await cli(['watch', ...STATE, ...args], { cwd })
  expect(code).toBe(0)
  expect(stdout).toMatch(/New error in api\n {2}TypeError: an old one\n.*\n.*\n.*at total.*\n {2}\$ pygmylog pretty /)
  expect([receiver.requests, fs.readdirSync(cwd)]).toEqual([[], ['logs']])
})

test.each([
  [['logs', '--since', '1h'], '--since needs --replay'],
  [['-'], 'not standard input'],
  [['logs', '--related', '@request'], 'cannot take --related'],
  [['logs', '--webhook', `hooks.slack.com/${TOKEN}`], '--webhook must be an http:// or https:// URL'],
  [['logs', '--webhook', ''], '--webhook must be'],
  [['logs', `https://hooks.slack.com/${TOKEN}`], 'put --webhook before it'],
  [['logs', '--redact-config', `https://hooks.slack.com/${TOKEN}`], 'was given a URL'],
  [['logs', '--format', 'irc'], '--format must be one of'],
  [['logs', '--format', 'slack'], '--format is for a webhook'],
  [['logs', '--link', 'logs.test'], "--link must be the viewer's address"],
  [['logs', '--slack', `https://hooks.slack.com/${TOKEN}`], '--webhook URL'],
])('%j is refused', async (args, message) => {
  const { code, stderr } = await command(['watch', ...args], { env: { PYGMYLOG_WEBHOOK: undefined } })
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining(message) })
  expect(stderr).not.toContain('s3cr3t')
})
