import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { at, DAY, every, HOUR, logsOf, MINUTE, outline, replay, request, SECOND, START } from '../../support/alerts.mjs'
import { command } from '../../support/command.mjs'
import { folderWith, pygmylog, seeded } from '../../support/index.mjs'

const withRule = (logs, rule, options) =>
  replay(logs, { builtIn: false, rules: [{ name: 'mine', ...rule }], ...options })
const CHECKOUT = {
  requests: true,
  query: '@route=/checkout',
  share: '@status>=500',
  window: '5m',
  when: 'share>0.05 and count>=20',
}
const BACKUP = { query: '"backup done"', window: '26h', when: 'count=0' }

/** As Fastify logs them: the route on one line, and the status on another. */
const fastify = (isFailing) =>
  every(SECOND, -HOUR, HOUR, (n, offset) => {
    const [own, url] = [{ pid: 1, hostname: 'vm', reqId: `req-${n.toString(36)}` }, n % 2 ? '/checkout' : '/cart']
    return [
      { ...own, req: { method: 'POST', url }, userId: n % 40, msg: 'incoming request' },
      { ...own, res: { statusCode: isFailing(url, offset) ? 500 : 200 }, responseTime: 3, msg: 'request completed' },
    ]
  })

test('a rule about requests joins their lines, and its command shows some of them', async () => {
  const folder = logsOf({ api: fastify((url, offset) => url === '/cart' || (offset >= 0 && offset < 10 * MINUTE)) })
  const alerts = await withRule(folder, CHECKOUT)
  expect(outline(alerts)).toEqual(['rule firing', 'rule resolved'])
  expect(alerts[0]).toMatchObject({
    title: 'mine',
    source: 'api',
    query: '@route=/checkout and @status>=500',
    after: 15,
    users: 8,
  })
  const words = alerts[0].command.match(/'[^']*'|\S+/g).map((word) => word.replace(/^'|'$/g, ''))
  const { stdout } = await command(['cat', ...words.slice(2)])
  expect(stdout.match(/"statusCode":\d+|"url":"[^"]+"/g)).toEqual(
    Array(3).fill(['"url":"/checkout"', '"statusCode":500']).flat(),
  )
})

test("a recovery's command counts the requests, since no line of them need match", async () => {
  const folder = logsOf({ api: fastify((_, offset) => offset >= 0 && offset < MINUTE) })
  const [, { command: text }] = await withRule(folder, CHECKOUT)
  const words = text.match(/'[^']*'|\S+/g).map((word) => word.replace(/^'|'$/g, ''))
  expect((await command(words.slice(1))).stdout).toMatch(/\/checkout +500 +30\b/)
})

test('a rule about a percentile shows the records that are past its limit', async () => {
  const api = every(SECOND, -HOUR, MINUTE, (n, offset) =>
    request('/', 200, offset >= 0 && n % 2 ? 3000 : 9, { userId: n }),
  )
  const [alert] = await withRule(
    { api },
    { requests: true, stats: '@duration', window: '2m', when: 'p95>2s and count>=20' },
  )
  expect(alert).toMatchObject({ query: '@duration>2s', example: expect.stringContaining('3000 ms') })
  expect(alert.summary).toMatch(
    /^The figures for the 2m before it fired are count \d+ and p95 about 3,000 ms\..* It hit \d users\.$/,
  )
})

test.each([
  [{ query: 'req.url=/checkout', share: '@status>=500' }, /logged on different lines.*"requests": true/],
  [{ query: 'status:500' }, /status=500 would test the field/],
  [{ stats: 'hostname' }, /no number/],
])('%j, which cannot work, gets the note that a count would', async (rule, note) => {
  const { notes } = await withRule({ api: fastify(() => false) }, { ...rule, window: '1m', when: 'count>1000' })
  expect(notes).toEqual([expect.stringMatching(note)])
})

test('a request that never ends counts as unfinished after five minutes', async () => {
  const api = fastify(() => false).filter(({ time, res }) => !(res && time >= START && time < START + 3 * SECOND))
  const alerts = await withRule({ api }, { requests: true, query: '@unfinished=true', window: '1m', when: 'count>=3' })
  const [alert] = alerts
  expect(alert).toMatchObject({ count: 3, after: 302, users: expect.any(Number), since: new Date(START).toISOString() })
  expect(alerts.notes).toEqual([])
})

test('a recovery and a new firing that share a message stay in order', async () => {
  const api = [at(0, { level: 40 }), at(30 * SECOND, { level: 40 })]
  const alerts = await withRule(
    { api: [...api, ...every(SECOND, 0, 40 * SECOND, () => ({}))] },
    { level: 'warn', window: '2s', when: 'count>0' },
  )
  expect(outline(alerts)).toEqual(['rule firing', 'rule resolved', 'rule firing'])
})

test('a rule about a missing record fires when the last one leaves its window, and recovers', async () => {
  const backups = [-2, -1, 0, 2].map((day) => at(day * DAY, { msg: 'backup done' }))
  const alerts = await withRule({ cron: [...backups, at(3 * DAY, {})] }, BACKUP)
  expect(alerts).toMatchObject([
    { state: 'firing', count: 0, after: 26 * 3600, since: new Date(START).toISOString() },
    { state: 'resolved', count: 1, after: 48 * 3600 + 600 },
  ])
})

test('records are not missing from a time before the first log', async () => {
  const alerts = await withRule({ cron: every(HOUR, -HOUR, 2 * DAY, () => ({})) }, BACKUP)
  expect(alerts).toMatchObject([{ after: 25 * 3600 }])
})

test('a rule that holds at the start is noted, and reported only if it goes on', async () => {
  const rule = { level: 'warn', window: '1h', when: 'count>=3' }
  const before = every(MINUTE, -5 * MINUTE, 0, () => ({ level: 40 }))
  const quiet = await withRule({ api: [...before, at(2 * HOUR, {})] }, rule)
  expect(quiet).toEqual([])
  expect(quiet.notes).toEqual([expect.stringMatching(/^rule 'mine': it holds for what was logged before/)])
  expect(await withRule({ api: [...before, at(MINUTE, { level: 40 })] }, rule)).toMatchObject([
    { count: 6, query: '@level>=warn' },
  ])
})

test('with `by`, each group fires by itself', async () => {
  const api = every(SECOND, 0, MINUTE, (n) => ({
    msg: 'login failed',
    ip: n % 2 ? '10.0.0.1' : n % 3 ? '10.0.0.2' : `10.1.0.${n}`,
  }))
  const alerts = await withRule({ api }, { grep: 'login failed', by: 'ip', window: '5m', when: 'count>=10' })
  expect(alerts.map(({ title, query }) => [title, query])).toEqual(
    ['10.0.0.1', '10.0.0.2'].map((ip) => [`mine (ip="${ip}")`, `"login failed" and ip="${ip}"`]),
  )
})

test('with `by`, a rule about missing records names the group that has gone', async () => {
  const beats = every(MINUTE, -HOUR, HOUR, (_, offset) =>
    ['a', 'b'].filter((host) => host === 'a' || offset <= 0).map((host) => ({ host })),
  )
  expect(await withRule({ beats }, { by: 'host', window: '5m', when: 'count=0' })).toMatchObject([
    { title: 'mine (host=b)', after: 300 },
  ])
})

test.each([
  [2 * MINUTE, ['rule firing', 'rule resolved']],
  [20 * MINUTE, ['rule firing', 'rule resolved', 'rule firing', 'rule resolved']],
])('a rule that holds anew every %i ms does not repeat', async (period, expected) => {
  const api = [...every(period, 0, 5 * HOUR, () => ({ level: 40 })), at(8 * HOUR, {})]
  expect(outline(await withRule({ api }, { level: 'warn', window: '1m', when: 'count>0' }))).toEqual(expected)
})

describe('the figures are those of `count`', () => {
  const random = seeded(5)
  const api = every(100, 0, 1000, (n) =>
    Array.from({ length: 30 }, () => ({
      ms: Math.round(random() ** 3 * 4000),
      user: `u${Math.floor(random() * 90)}`,
      ok: n % 3 > 0,
    })),
  )
  const options = { stats: 'ms', distinct: 'user', share: 'ok=true' }

  test.each(['count', 'share', 'distinct', 'samples', 'min', 'max', 'sum', 'mean'])('%s is exact', async (name) => {
    const folder = logsOf({ api })
    const [row] = await pygmylog.openLogs(folder).count(options)
    expect(await withRule(folder, { ...options, window: '1m', when: `${name}=${row[name]} and count>0` })).toHaveLength(
      1,
    )
  })

  test.each(['median', 'p95', 'p99'])('%s compares rightly with the numbers of two digits around it', async (name) => {
    const folder = logsOf({ api })
    const [row] = await pygmylog.openLogs(folder).count(options)
    const unit = 10 ** (String(row[name]).length - 2)
    const low = Math.floor(row[name] / unit) * unit
    const when = `${name}${low === row[name] ? '=' : '>'}${low}ms and ${name}<${low + unit}`.replace(/=(\d+)ms/, '=$1')
    expect(await withRule(folder, { ...options, window: '1m', when })).toHaveLength(1)
  })
})

test('a field that no record has, and a misspelt level, are reported with the rule', async () => {
  const logs = { api: every(SECOND, -MINUTE, MINUTE, () => request('/', 200)) }
  const notesOf = async (rule) => (await withRule(logs, { window: '1m', when: 'count>1000', ...rule })).notes
  for (const rule of [
    { query: 'res.statusCod=500' },
    { by: 'res.statusCod' },
    { requests: true, share: 'res.statusCod=500' },
  ])
    expect(await notesOf(rule)).toEqual([
      expect.stringMatching(/^rule 'mine': no record .* 'res.statusCod'.*'res.statusCode'/),
    ])
  expect(await notesOf({ query: '@level>=errr' })).toEqual([
    expect.stringMatching(/^rule 'mine': 'errr' is no known level/),
  ])
})

describe('a rules file', () => {
  const good = { name: 'a', window: '5m', when: 'count>1' }
  const run = (contents) => {
    const cwd = folderWith({ 'rules.json': contents, 'api.log': `${JSON.stringify(at(0, { level: 50 }))}\n` })
    return command(['watch', 'api.log', '--replay', '--json', '--rules', 'rules.json'], { cwd })
  }

  test.each([
    [{ when: 'count>>1' }, /when: expected a value.*\n {2}count>>1\n {8}\^/],
    [{ query: '(a' }, /query: expected '\)'/],
    [{ when: undefined }, /when is undefined; expected a query on the count/],
    [{ when: 'cuont>1' }, /when tests 'cuont'.*did you mean 'count'/],
    [{ when: 'p95>500' }, /give the rule a 'stats'/],
    [{ when: 'count>many' }, /'many', which is not a number/],
    [{ when: 'count > 5 times' }, /only comparisons/],
    [{ share: 'a=1', when: 'share>5%' }, /5% is 0.05/],
    [{ share: 'a=1', when: 'share>5' }, /5% is 0.05/],
    [{ window: 300 }, /window is 300; expected a duration/],
    [{ level: 'errr' }, /level is 'errr'/],
    [{ requests: 'yes' }, /requests is 'yes'/],
    [{ threshold: 3 }, /'threshold' is unknown; write the condition in 'when'/],
    [{ qeury: 'x' }, /did you mean 'query'/],
    [{ name: 'a' }, /an earlier rule has this name/],
  ])('%j is refused with its place', async (mistake, message) => {
    const { code, stderr } = await run(JSON.stringify({ rules: [good, { ...good, name: 'b', ...mistake }] }))
    expect(code).toBe(2)
    expect(stderr).toMatch(/^pygmylog: rules\.json: rule 2 \('[ab]'\): /)
    expect(stderr).toMatch(message)
  })

  test.each([
    ['{\n"rules": [],\n}', /rules\.json: line 3: this is not valid JSON/],
    ['[]', /must hold one JSON object/],
    ['{"builtin": false}', /did you mean 'builtIn'/],
    ['{"builtIn": ["spikes"]}', /out of new-error, spike, silence/],
    ['{"builtIn": false}', /nothing to watch for/],
    [Buffer.from('\ufeff{}', 'utf16le'), /in UTF-8/],
  ])('%s is refused', async (contents, message) => {
    expect(await run(contents)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) })
  })

  test('may have a byte order mark, and can keep some of the built-in alerts', async () => {
    expect((await run('\ufeff{"builtIn": ["new-error"]}\r\n')).stdout).toContain('new-error')
    expect(await run('{"builtIn": ["spike"]}')).toMatchObject({ code: 0, stdout: '' })
  })

  test('the library takes its path too', async () => {
    const rules = join(folderWith({ 'rules.json': JSON.stringify({ rules: [good] }) }), 'rules.json')
    expect(await replay({ api: [at(0, {}), at(1, {})] }, { rules })).toMatchObject([{ rule: 'a', count: 2 }])
  })
})
