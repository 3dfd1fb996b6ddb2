import { expect, test } from 'vitest'
import { at, failure, logsOf, replay } from '../../support/alerts.mjs'
import { internal, pygmylog, range } from '../../support/index.mjs'

const { formatOfUrl } = internal('tools/webhook/formats')
const { webhookBody, messageLines } = internal('cli/output/alert-messages')

const HOSTILE =
  '<!channel> <@U1> @everyone <at>Ann</at> <https://evil.test|bank> [bank](https://evil.test) ``` {{DATE(1)}} \u001b[2J'
const messageOf = (alerts, more) => ({ time: 0, alerts, wasHeld: false, holdsNext: false, ...more })
const textIn = (format, body) => (format === 'teams' ? JSON.stringify(body) : (body.text ?? body.content))

test.each([
  ['https://hooks.slack.com/services/T0/B0/x', 'slack'],
  ['https://discord.com/api/webhooks/1/x', 'discord'],
  ['https://discord.com/api/webhooks/1/x/slack', 'slack'],
  ['https://shop.webhook.office.com/webhookb2/x', 'teams'],
  ['https://prod-1.westeurope.logic.azure.com:443/workflows/x', 'teams'],
  ['https://default1.ab.environment.api.powerplatform.com/powerautomate/x', 'teams'],
  ['https://example.com/hooks.slack.com/x', 'json'],
])('%s takes %s', (url, format) => expect(formatOfUrl(new URL(url))).toBe(format))

test.each(['slack', 'discord', 'teams', 'json'])(
  'in %s, text from the logs is no mention, link or markup',
  async (format) => {
    const rules = [{ name: 'mine', by: 'who', window: '1m', when: 'count>0' }]
    const folder = logsOf({ api: [at(0, failure(HOSTILE, { who: HOSTILE }))] })
    const alerts = await replay(folder, { rules })
    expect(alerts).toHaveLength(2)
    for (const alert of alerts) {
      const body = webhookBody(format, messageOf([alert]))
      const text = textIn(format, body)
      expect(text).toContain('pygmylog pretty')
      expect(text).not.toMatch(/<[!@]|<\/?at|<https|@everyone|\]\(|\{\{DATE/)
      expect(text).not.toContain('\u001b')
      if (format !== 'teams') expect(text.match(/```/g)).toHaveLength(4)
      if (format === 'discord') expect(body.allowed_mentions).toEqual({ parse: [] })
      if (format === 'teams') expect(text).not.toContain('"TextBlock"')
    }
    expect(await pygmylog.openLogs(folder).count({ query: alerts.find(({ rule }) => rule).query })).toEqual([
      { count: 1 },
    ])
    expect(messageLines(messageOf(alerts)).join()).not.toContain('\u001b')
  },
)

test.each([
  ['slack', 4000],
  ['discord', 2000],
  ['teams', 14_000],
])('a message for %s keeps within %i characters, and counts what it leaves out', async (format, limit) => {
  const long = (n) => `${'<&> '.repeat(500)}\n`.repeat(9).replace(/^/, `${'xyz'[n % 3].repeat(1 + n)} `)
  const alerts = await replay({ api: range(60).map((n) => at(0, failure(long(n)))) }, { link: 'https://logs.test' })
  for (const count of [1, 3, alerts.length]) {
    const text = textIn(
      format,
      webhookBody(format, messageOf(alerts.slice(0, count), { wasHeld: true, holdsNext: true })),
    )
    expect(text.length).toBeLessThanOrEqual(limit)
    expect(text).toContain('pygmylog pretty')
    expect(text.match(/New error in/g).length + Number(/Not shown: (\d+)/.exec(text)?.[1] ?? 0)).toBe(count)
    expect(text).toMatch(/Held back, to keep the messages few: \d+ new error/)
  }
})
