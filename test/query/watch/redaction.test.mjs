import { expect, test } from 'vitest'
import { at, every, failure, HOUR, logsOf, MINUTE, replay, request, START } from '../../support/alerts.mjs'
import { pygmylog } from '../../support/index.mjs'

const SECRET = 'hunter2xyzzy'

test.each([
  `cannot reach postgres://shop:${SECRET}@db/shop`,
  `login with password=${SECRET} failed`,
  `bad body {"apiKey":"${SECRET}"}`,
  `${'long '.repeat(36)}token=${SECRET} and more`,
])('no part of an alert has the secret in: %s', async (message) => {
  const folder = logsOf({ api: [at(0, failure(message)), at(2 * MINUTE, { level: 50, msg: message })] })
  const alerts = await replay(folder)
  expect(alerts).toHaveLength(2)
  expect(JSON.stringify(alerts)).not.toContain(SECRET.slice(0, 6))
  for (const { query } of alerts) expect(await pygmylog.openLogs(folder).count({ query })).toEqual([{ count: 1 }])
})

test("a secret is not offered as a spike's cause, nor shown in its example", async () => {
  const api = every(500, -HOUR, 5 * MINUTE, (n, offset) => {
    const isHit = offset >= 0 && n % 3 === 0
    return request('/', isHit ? 500 : 200, 9, {
      token: isHit ? SECRET : 'other1234',
      plan: isHit ? 'pro' : 'free',
      msg: `password=${SECRET}`,
    })
  })
  const [spike] = await replay({ api })
  expect(spike.differences.map(({ query }) => query)).toEqual(['plan=pro'])
  expect(JSON.stringify(spike)).not.toContain(SECRET)
})

test("a group's value is redacted by its key, with the user's own keys too", async () => {
  const api = [at(0, { req: { headers: { 'x-api-key': SECRET } }, ssn: '078-05-1120', plan: 'pro' })]
  const rule = { name: 'keys', window: '1m', when: 'count>0' }
  const [alert] = await replay({ api }, { rules: [{ ...rule, by: 'req.headers.x-api-key,plan' }] })
  expect(alert).toMatchObject({ title: expect.stringContaining('[redacted'), query: 'plan=pro' })
  const own = await replay({ api }, { rules: [{ ...rule, by: 'ssn' }], redact: { keys: ['ssn'] } })
  expect(JSON.stringify([alert, own])).not.toMatch(/hunter|078/)
})

test.each([
  [{ by: '@user' }, { aliases: { '@user': 'apiKey' } }],
  [{ by: '@user', requests: true }, { aliases: { '@user': 'apiKey' } }],
  [{ by: 'field.value' }, {}],
  [{ by: 'part' }, { extract: 'apiKey=(?<part>.+)' }],
])('%j with %j hides a secret that only its record gives away, and keeps the groups apart', async (rule, options) => {
  const api = ['one', 'two'].map((end) =>
    at(0, request('/', 200, 5, { apiKey: SECRET + end, field: { name: 'DB_PASSWORD', value: SECRET + end } })),
  )
  const alerts = await replay(
    { api },
    { ...options, rules: [{ name: 'keys', window: '1m', when: 'count>0', ...rule }] },
  )
  expect(alerts.map(({ count }) => count)).toEqual([1, 1])
  expect(JSON.stringify(alerts)).not.toContain('hunter')
})

test("a rule's own query is redacted when it is sent, but still finds its evidence", async () => {
  const rules = [{ name: 'leak', query: `token=${SECRET}`, window: '1m', when: 'count>0' }]
  const [alert] = await replay({ api: [at(0, { token: SECRET, userId: 7, msg: 'used' })] }, { rules })
  expect(alert).toMatchObject({ query: 'token=[redacted]', users: 1, example: 'used' })
})

test('logs that were opened with `redact` keep their secrets from rules as well', async () => {
  const logs = pygmylog.openLogs(logsOf({ api: [at(0, { password: SECRET })] }), { redact: true })
  const rules = [{ name: 'guess', query: `password=${SECRET}`, window: '1m', when: 'count>0' }]
  expect(await logs.watch({ replay: true, since: START, rules, onNote() {} }).next()).toMatchObject({ done: true })
})

test('a link has the query, and nothing of the address that could be a token', async () => {
  const [{ link, query }] = await replay(
    { api: [at(0, failure('no'))] },
    { link: 'https://ann:pw@logs.test/admin/?token=abc#x' },
  )
  expect(link).toMatch(/^https:\/\/logs\.test\/admin\/\?q=[^#]*$/)
  expect(Object.fromEntries(new URL(link).searchParams)).toEqual({
    q: query,
    since: '2026-03-04T10:00:00Z',
    until: '2026-03-04T10:00:01Z',
  })
})
