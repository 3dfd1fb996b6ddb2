import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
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
import { folderWith, ndjson, packLines, pygmylog, require, sweep } from '../../support/index.mjs'

const { traffic } = require('./bench/lib/traffic.js')

/** Two requests a second, from an hour before START. `during` may change those of the first `length`. */
function shop(length, during, end = 40 * MINUTE) {
  return every(500, -HOUR, end, (n, offset) => {
    const usual = request(
      n % 4 ? '/products/7' : '/checkout',
      n % 401 ? 200 : 500,
      (n % 4 ? 10 : 400) * (1 + (n % 7) / 10),
    )
    const own = {
      ...usual,
      requestId: `${(n * 2654435761).toString(16)}-4e1d2ab0`,
      region: ['eu', 'us', 'ap'][n % 3],
      userId: n % 50,
    }
    return offset >= 0 && offset < length ? during(own, n) : own
  })
}
const failed = (record) => ({ ...record, res: { statusCode: 502 } })

describe('spikes', () => {
  test('failed requests are reported once with their cause, and so is the recovery', async () => {
    const folder = logsOf({ api: shop(10 * MINUTE, (record) => (record.region === 'eu' ? failed(record) : record)) })
    const [firing, resolved, ...others] = await replay(folder)
    expect(others).toEqual([])
    expect(firing).toMatchObject({
      kind: 'spike',
      state: 'firing',
      source: 'api',
      query: '@source=api and @status>=500',
    })
    expect(firing.after).toBeLessThanOrEqual(60)
    expect(firing.since).toBe(new Date(START).toISOString())
    expect(firing.differences[0].query).toBe('region=eu')
    expect(firing.users).toBe(firing.count)
    const [{ count }] = await pygmylog
      .openLogs(folder)
      .count({ query: firing.query, since: firing.since, until: firing.time })
    expect(firing.count).toBe(count)
    expect(resolved).toMatchObject({ state: 'resolved', title: 'api has stopped failing requests' })
    expect(resolved.after).toBeGreaterThan(600)
  })

  test('a quick route that slows is found, though it is still quicker than another', async () => {
    const slowed = (record) =>
      record.responseTime < 100 ? { ...record, responseTime: record.responseTime * 10 } : record
    const alerts = await replay({ api: shop(10 * MINUTE, slowed) })
    expect(outline(alerts)).toEqual(['spike firing', 'spike resolved'])
    expect(alerts[0].after).toBeLessThanOrEqual(120)
    expect(alerts[0].query).toMatch(/^@source=api and @route="\/products\/\*" and @duration>\d\d$/)
  })

  test('a known error that becomes frequent is found in a log with no requests', async () => {
    const worker = every(SECOND, -HOUR, 30 * MINUTE, (n, offset) =>
      n % (offset >= 0 && offset < 5 * MINUTE ? 2 : 600) ? { msg: 'job done' } : failure('no stock'),
    )
    const alerts = await replay({ worker })
    expect(outline(alerts)).toEqual(['spike firing', 'spike resolved'])
    expect(alerts[0].example).toContain('at total')
  })

  test('errors that have been steady for a while before the start are usual', async () => {
    const api = [
      ...every(5 * SECOND, -5 * HOUR, HOUR, () => ({})),
      ...every(20 * SECOND, -2 * HOUR, HOUR, () => failure('retry')),
    ]
    expect(await replay({ api })).toEqual([])
  })

  test('a service that no longer answers any request has not recovered', async () => {
    const api = shop(HOUR, (record, n) =>
      n < 7800 ? failed(record) : { req: record.req, reqId: record.requestId, msg: 'incoming request' },
    )
    expect(outline(await replay({ api }))).toEqual(['spike firing'])
  })

  test('a spike in a log of errors alone ends when they stop', async () => {
    const errors = [
      ...every(10 * MINUTE, -DAY, 3 * HOUR, () => failure('no')),
      ...every(SECOND, 1, 5 * MINUTE, () => failure('no')),
    ]
    const [, resolved] = await replay({ errors })
    expect(resolved).toMatchObject({ state: 'resolved', summary: expect.stringMatching(/about [5-7] min/) })
  })

  test.each([
    ['fails every request for 15 seconds', 15 * SECOND, failed],
    ['is slow for a minute', MINUTE, (record) => ({ ...record, responseTime: 5000 })],
    ['gets more requests for its slow route', 20 * MINUTE, () => request('/checkout', 200, 500)],
    ['is scanned', 2 * MINUTE, (record) => [record, ...Array(20).fill(request('/.env', 404, 1))]],
    ['restarts in a minute', MINUTE, () => []],
  ])('a service that %s is left alone', async (_, length, during) => {
    expect(await replay({ api: shop(length, during) })).toEqual([])
  })

  test('one failure in a quiet service is no spike, and a run of them is', async () => {
    const logs = (failures) => ({
      api: every(2 * MINUTE, -DAY, HOUR, (_, offset) =>
        request('/', offset >= 0 && offset < failures * 2 * MINUTE ? 500 : 200),
      ),
    })
    expect(await replay(logs(2))).toEqual([])
    expect(outline(await replay(logs(8)))).toEqual(['spike firing', 'spike resolved'])
  })

  test('a level that lasts for a day becomes the usual one, and is not called recovered', async () => {
    const api = every(10 * SECOND, -HOUR, 26 * HOUR, (n, offset) => request('/', offset >= 0 && n % 2 ? 500 : 200))
    const [, last, ...others] = await replay({ api })
    expect(last).toMatchObject({ status: 'lasting', title: 'api is failing requests, and has been for a day' })
    expect(others).toEqual([])
  })

  test('a spike that gets much worse is reported again, and its recovery has its whole length', async () => {
    const api = shop(30 * MINUTE, (record, n) => (n % 12 === 0 || n > 9600 ? failed(record) : record), HOUR)
    expect((await replay({ api })).map(({ title, summary }) => (title.includes('stopped') ? summary : title))).toEqual([
      'api is failing requests',
      'api is failing requests, and it has got much worse',
      expect.stringMatching(/about 3[01] min/),
    ])
  })
})

describe('silence', () => {
  const ticks = (step, from, to) => every(step, from, to, () => ({ msg: 'tick' }))

  test('a steady log that stops is reported within two minutes, and again when it is back', async () => {
    const alerts = await replay({ api: [...ticks(SECOND, -HOUR, 1), ...ticks(SECOND, 20 * MINUTE, HOUR)] })
    expect(alerts).toMatchObject([
      { kind: 'silence', state: 'firing', source: 'api', count: 0, query: '@source=api', after: 100 },
      { kind: 'silence', state: 'resolved', summary: 'It came back after 20 min.' },
    ])
  })

  test("the clock ends with the last record of any log, or at 'until'", async () => {
    const api = ticks(SECOND, -HOUR, MINUTE)
    expect(await replay({ api })).toEqual([])
    expect(await replay({ api, web: ticks(SECOND, -HOUR, HOUR) })).toMatchObject([{ source: 'api' }])
    expect(await replay({ api }, { until: START + HOUR })).toMatchObject([{ source: 'api' }])
  })

  test('earlier outages do not hide a later one, and a log is never back while it is down', async () => {
    const up = [
      [-60, 10],
      [50, 70],
      [110, 150],
      [290, 400],
    ]
    const alerts = await replay({ api: up.flatMap(([from, to]) => ticks(SECOND, from * MINUTE, to * MINUTE)) })
    expect(alerts.map(({ state, after }) => [state, Math.floor(after / 60)])).toEqual([
      ['firing', 11],
      ['resolved', 50],
      ['firing', 71],
      ['resolved', 350],
    ])
  })

  test('the limit follows the usual gaps', async () => {
    const logs = (gap) => ({ cron: [...ticks(15 * MINUTE, -DAY, 1), at(gap, {})] })
    expect(await replay(logs(45 * MINUTE))).toEqual([])
    expect(await replay(logs(3 * HOUR))).toMatchObject([{ state: 'firing', after: 4500 }, { state: 'resolved' }])
  })

  test('nights and weekends of an office are no silence', async () => {
    const isOpen = (time) => new Date(time).getUTCDay() % 6 !== 0 && time % DAY >= 8 * HOUR && time % DAY < 18 * HOUR
    expect(await replay({ office: ticks(MINUTE, -3 * DAY, 9 * DAY).filter(({ time }) => isOpen(time)) })).toEqual([])
  })

  test('the nights of a quiet service are no silence, though they begin at different times', async () => {
    const text = [...traffic({ service: 'sparse', start: Date.UTC(2026, 2, 2), days: 4, seed: 24 })].join('')
    expect(await replay(folderWith({ 'app.log': text }), { since: Date.UTC(2026, 2, 4) })).toEqual([])
  })

  test('a log that had stopped before the start, or was never steady, gets no alert', async () => {
    const alerts = await replay({
      old: ticks(SECOND, -2 * HOUR, -HOUR),
      script: ticks(SECOND, 0, MINUTE),
      web: ticks(SECOND, -HOUR, HOUR),
    })
    expect(alerts).toEqual([])
    expect(alerts.notes).toEqual(["'old' had stopped logging before the start, so no alert is sent for that"])
  })

  test('one wrong time in the future does not make the logs silent', async () => {
    const records = ticks(SECOND, -HOUR, HOUR)
    records[4000].time += 30 * DAY
    expect(await replay(folderWith({ 'api.log': ndjson(records) }))).toEqual([])
  })
})

test('blocks of any size, from several logs, give the alerts that plain text gives', async () => {
  const services = {
    api: shop(10 * MINUTE, (record, n) => (n % 4 ? record : failed(record))),
    web: shop(9 * MINUTE, () => []),
  }
  const blocksOf = (records, size) =>
    packLines(
      Array.from({ length: Math.ceil(records.length / size) }, (_, n) =>
        ndjson(records.slice(n * size, (n + 1) * size)),
      ),
    )
  const packed = folderWith({
    'api.pygmy': await blocksOf(services.api, 333),
    'web.pygmy': await blocksOf(services.web, 7000),
  })
  const facts = (alerts) => alerts.map(({ command, ...rest }) => rest)
  const expected = facts(await replay(services))
  expect(expected).toHaveLength(4)
  expect(facts(await replay(packed))).toEqual(expected)
})

test.each(sweep(['medium'], ['medium', 'sparse', 'office', 'worker']))(
  'a healthy day of the %s service has no alert',
  async (service) => {
    const text = [...traffic({ service, start: START - 2 * DAY, days: 3, seed: 11 })].join('')
    expect(await replay(join(folderWith({ 'app.log': text }), 'app.log'))).toEqual([])
  },
)
