import { expect, test } from 'vitest'
import {
  at,
  DAY,
  every,
  failure,
  HOUR,
  logsOf,
  MINUTE,
  outline,
  replay,
  request,
  SECOND,
  START,
} from '../../support/alerts.mjs'
import { folderWith, internal, ndjson, pygmylog, range } from '../../support/index.mjs'

const word = (n) => n.toString(26).replace(/./g, (digit) => String.fromCharCode(97 + Number.parseInt(digit, 26)))
const bug = (n) => failure(`Cannot read properties of undefined (reading 'p${word(n)}')`)

test('a problem is reported when it is new or has returned, as `errors` has it', async () => {
  const api = [
    at(-9 * DAY, bug(1)),
    at(-DAY, bug(2)),
    at(MINUTE, bug(1)),
    at(5 * MINUTE, bug(2)),
    at(9 * MINUTE, bug(3)),
  ]
  const folder = logsOf({ api })
  const alerts = await replay(folder)
  const problems = await pygmylog.openLogs(folder).errors({ since: START })
  const facts = ({ status, title, query }) => ({ status, title, query })
  expect(alerts.map(facts).reverse()).toEqual(problems.filter(({ status }) => status !== 'ongoing').map(facts))
  expect(alerts[0]).toMatchObject({ kind: 'new-error', state: 'firing', source: 'api', count: 1, after: 60 })
  expect(alerts[0].summary).toBe('It was logged once. It had not been seen for 9 days.')
  expect(alerts[0].example).toContain('at total (/srv/shop/src/cart.js:7:3)')
})

test('users are counted from the other lines of the requests, in any service', async () => {
  const api = every(100, 0, 500, (n) => request('/cart', 500, 9, { requestId: `7f3a9c0b-${n}ab4e1d2`, userId: n % 3 }))
  const payments = every(100, 0, 500, (n) => ({ ...bug(1), requestId: `7f3a9c0b-${n}ab4e1d2` }))
  expect(await replay({ api, payments })).toMatchObject([{ source: 'payments', count: 5, users: 3 }])
})

test('very many like errors are one message, even as a share of all that is logged', async () => {
  const quiet = every(SECOND, -HOUR, 20 * MINUTE, () => ({ msg: 'tick' }))
  expect(outline(await replay({ api: [...quiet, ...every(20, 0, 10 * MINUTE, () => bug(1))] }))).toEqual([
    'new-error firing',
  ])
})

test('a new error that keeps coming can still spike', async () => {
  const errors = [
    ...every(20 * SECOND, 0, 2 * HOUR, () => bug(1)),
    ...every(200, HOUR, HOUR + 5 * MINUTE, () => bug(1)),
  ]
  const alerts = await replay({ api: [...every(5 * SECOND, -HOUR, 2 * HOUR, () => ({})), ...errors] })
  expect(outline(alerts)).toEqual(['new-error firing', 'spike firing', 'spike resolved'])
})

test.each([
  ['pino', { level: 60 }],
  ['winston', { level: 'error', exception: true }],
])('a crash under %s counts though its error is known', async (_, fields) => {
  const crash = { ...bug(1), ...fields }
  const alerts = await replay({ api: [at(-HOUR, crash), at(MINUTE, crash), at(HOUR, crash)] })
  expect(alerts).toMatchObject([60, 3600].map((after) => ({ after, status: 'crash' })))
})

test("Node's own report of a crash is one alert", async () => {
  const report = [
    '/srv/app.js:3',
    '  throw new Error(x)',
    '  ^',
    '',
    'Error: no disk',
    '    at save (/srv/app.js:3:9)',
    '',
    'Node.js v20.19.0',
  ]
  const text = `${ndjson([at(-MINUTE, { msg: 'up' }), at(MINUTE, { msg: 'saving' })])}${report.join('\n')}\n`
  expect(await replay(folderWith({ 'api.log': text }))).toMatchObject([
    { status: 'crash', count: 1, title: 'Error: no disk' },
  ])
})

test('a loop of crashes is reported ever more rarely', async () => {
  const alerts = await replay({ api: every(5 * SECOND, 0, HOUR, () => ({ ...bug(1), level: 60 })) })
  expect(alerts.map(({ after }) => after)).toEqual([0, 5, 495])
  expect(alerts[2].summary).toContain('100 such crashes in a row')
})

test('the first finding goes at once, and the others of that minute share one follow-up', async () => {
  const alerts = await replay({
    api: [0, 5, 20, 21, 59, 200].map((second, n) => at(second * SECOND, bug(n === 3 ? 2 : n))),
  })
  const sentAfter = ({ sent }) => (Date.parse(sent) - START) / SECOND
  expect(alerts.map((alert) => [alert.after, sentAfter(alert), alert.count])).toEqual([
    [0, 0, 1],
    [5, 60, 1],
    [20, 60, 2],
    [59, 60, 1],
    [200, 200, 1],
  ])
})

test('no hour has over 20 messages, and every finding is still told', async () => {
  const alerts = await replay(
    { api: every(45 * SECOND, 0, 3 * HOUR, (n) => ({ ...bug(n), level: 60 })) },
    { builtIn: ['new-error'] },
  )
  const times = [...new Set(alerts.map(({ sent }) => Date.parse(sent)))]
  const inHourFrom = (start) => times.filter((time) => time >= start && time < start + HOUR).length
  expect(Math.max(...times.map(inHourFrom))).toBeLessThanOrEqual(20)
  expect(new Set(alerts.map(({ query }) => query)).size).toBe(240)
})

test('a crash does not wait behind the cap that new errors have reached', async () => {
  const api = [...every(MINUTE, 0, 12 * MINUTE, bug), at(13 * MINUTE, { ...bug(99), level: 60 })]
  const waits = (await replay({ api })).map(({ time, sent }) => (Date.parse(sent) - Date.parse(time)) / MINUTE)
  expect(waits).toEqual([...Array(10).fill(0), 0, 3, 2])
})

test('findings past the room of one message are counted, and a crash is never among them', async () => {
  const alerts = await replay({ api: range(451).map((n) => at(0, { ...bug(n), level: n === 450 ? 60 : 50 })) })
  expect(alerts).toHaveLength(202)
  expect(alerts[0].status).toBe('crash')
  const { text } = internal('cli/output/alert-messages').webhookBody('slack', { alerts })
  expect(text).toMatch(/Not shown: 431 new errors.*--since 2026-03-04T10:00:00/)
  expect(alerts.at(-1)).toMatchObject({ kind: 'new-error', count: 250, query: 'exists(@problem)' })
})

test("a filter leaves records out, and is part of each alert's query and command", async () => {
  const logs = { api: [at(0, bug(1))], cron: [at(0, bug(2))] }
  const [alert, ...others] = await replay(logs, { query: 'not @source=cron', aliases: { '@user': 'uid' } })
  expect(others).toEqual([])
  expect(alert.query).toMatch(/^not @source=cron and @problem=\w+$/)
  expect(alert.command).toContain(`--alias @user=uid --events --query '${alert.query}'`)
})

test('a replay says when it has nothing to learn from, or nothing to judge', async () => {
  expect((await replay({ api: [at(0, bug(1))] }, { since: undefined })).notes).toEqual([
    expect.stringContaining('every problem is new'),
  ])
  expect((await replay({ api: [at(-DAY, {}), at(0, {})], odd: [{ time: 5000 }] })).notes).toHaveLength(1)
  expect((await replay({ api: [at(-DAY, bug(1))] })).notes).toEqual(['the logs have no record in the time to replay'])
  expect((await replay({ api: [at(-DAY, {}), at(0, {})], script: [{ msg: 'when?' }] })).notes).toEqual([
    expect.stringContaining('no time'),
  ])
})
