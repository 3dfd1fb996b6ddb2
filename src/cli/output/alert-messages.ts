// A message of alerts for people: in a chat, where it has to fit, or on the terminal.

import type { AlertMessage } from '../../api/watch/alerts.js'
import type { Alert } from '../../api/watch/types.js'
import { plural, printable } from '../../base/text.js'
import { formatDuration } from '../../base/units.js'
import { CAPPED_PAUSE_MS } from '../../query/watch/outbox.js'
import { bodyOf, type Part, type WebhookFormat } from '../../tools/webhook/formats.js'
import { differenceInWords } from './explanations.js'
import { wallTime, zoneName } from './terminal.js'

const MAX_IN_FULL = 5
const MAX_LISTED = 20
const SHORT_EXAMPLE_LENGTH = 200
const MAX_DIFFERENCE_LENGTH = 200
const ERROR_HEADINGS = { new: 'New error', returned: 'An error has returned', crash: 'Crash' }
const RULE_HEADINGS = { firing: 'Rule firing', resolved: 'Rule recovered' }
const NOUNS = { 'new-error': 'new error', spike: 'spike', silence: 'silence', rule: 'rule' }

/** The first alerts in full, some more in brief, and a count of the rest. */
type Layout = [message: AlertMessage, full: number, listed: number]

/** None if there is no text. */
function part(style: Part['style'], text: string | null | undefined): Part[] {
  if (!text) return []
  const lines = text.split('\n').map((line) => printable(line.replaceAll('\t', '    ')))
  return [{ style, text: lines.join('\n') }]
}

/** The title of a new error or of a rule may have text from the logs, so it is a quote under the heading. */
function headingOf(alert: Alert): Part[] {
  const { kind, state, source, title, status = 'new' } = alert
  if (status === 'overflow') return part('heading', `Also ${tallyOf([alert])}`)
  const place = source === null ? '' : ` in ${source}`
  if (kind === 'spike' || kind === 'silence')
    return part('heading', printable(state === 'firing' || status === 'lasting' ? title : `Recovered: ${title}`))
  const heading = kind === 'rule' ? RULE_HEADINGS[state] : ERROR_HEADINGS[status as keyof typeof ERROR_HEADINGS]
  return [...part('heading', printable(heading + place)), ...part('quote', printable(title))]
}

function inFull(alert: Alert): Part[] {
  const { kind, state, since, summary, example, differences, command, link } = alert
  const start =
    since &&
    `${kind === 'rule' && state === 'firing' ? 'Its records start at' : 'It began at'} ${wallTime(since, false)} (${zoneName()}).`
  const causes = differences.map((row) => differenceInWords(row).trim().slice(0, MAX_DIFFERENCE_LENGTH))
  return [
    ...headingOf(alert),
    ...part('text', [summary, start].filter(Boolean).join(' ')),
    ...part('block', example === alert.title ? '' : example),
    ...(causes.length > 0 ? [...part('text', 'What sets them apart:'), ...part('block', causes.join('\n'))] : []),
    ...part('command', command),
    ...part('link', link),
  ]
}

function inBrief(alert: Alert): Part[] {
  return [...headingOf(alert), ...(alert.kind === 'new-error' ? [] : part('text', alert.summary))]
}

function tallyOf(alerts: Alert[]): string {
  const counts = new Map<string, number>()
  for (const { kind, state, status, count } of alerts) {
    const noun = state === 'firing' ? NOUNS[kind] : `recovered ${NOUNS[kind]}`
    counts.set(noun, (counts.get(noun) ?? 0) + (status === 'overflow' ? count : 1))
  }
  return new Intl.ListFormat('en-GB').format(Array.from(counts, ([noun, count]) => plural(count, noun)))
}

function partsOf({ alerts, wasHeld, holdsNext }: AlertMessage, full: number, listed: number): Part[] {
  const rest = alerts.slice(listed)
  const [first] = rest.map(({ since, time }) => since ?? time).sort()
  const pause = formatDuration(CAPPED_PAUSE_MS)
  return [
    ...part('text', wasHeld ? `Held back, to keep the messages few: ${tallyOf(alerts)}.` : ''),
    ...alerts.slice(0, full).flatMap(inFull),
    ...alerts.slice(full, listed).flatMap(inBrief),
    ...part(
      'text',
      rest.length > 0
        ? `Not shown: ${tallyOf(rest)}. To see them, run errors, or watch --replay, with --since ${first}.`
        : '',
    ),
    ...part('text', holdsNext ? `There have been many messages, so the next may wait for up to ${pause}.` : ''),
  ]
}

/** As much of the message as the service takes. It names every alert before it shows a second one in full. */
export function webhookBody(format: WebhookFormat, message: AlertMessage): object {
  const most = Math.min(MAX_LISTED, message.alerts.length)
  const alerts = message.alerts.map((alert) => ({
    ...alert,
    example: alert.example && `${alert.example.slice(0, SHORT_EXAMPLE_LENGTH)}…`,
  }))
  const fewer = Array.from({ length: most }, (_, left) => most - left)
  const layouts: Layout[] = [
    ...fewer.filter((full) => full <= MAX_IN_FULL).map((full): Layout => [message, full, most]),
    ...fewer.map((listed): Layout => [message, 1, listed]),
    ...fewer.map((listed): Layout => [{ ...message, alerts }, 1, listed]),
    ...fewer.map((listed): Layout => [message, 0, listed]),
  ]
  for (const layout of layouts) {
    const body = bodyOf(format, partsOf(...layout), message.alerts)
    if (body) return body
  }
  return bodyOf(format, partsOf(message, 0, 0), message.alerts) as object
}

/** Every alert in full, under the time of the message. */
export function messageLines(message: AlertMessage): string[] {
  const { length } = message.alerts
  const indents = { heading: '', text: '  ', quote: '  ', block: '    ', command: '  $ ', link: '  ' }
  const lines = partsOf(message, length, length).flatMap(({ style, text }) =>
    text.split('\n').map((line) => indents[style] + line),
  )
  return [`--- ${wallTime(new Date(message.time).toISOString(), false)} ---`, ...lines, '']
}

/** For `--test`. */
export function sampleMessage(): AlertMessage {
  const time = new Date().toISOString()
  const alert: Alert = {
    time,
    kind: 'new-error',
    state: 'firing',
    source: 'a test of pygmylog watch',
    count: 1,
    query: 'exists(@problem)',
    title: 'Error: this is a sample, and nothing is wrong',
    since: time,
    sent: time,
    users: null,
    link: null,
    summary: 'If you can read this, alerts will arrive here.',
    example: 'Error: this is a sample, and nothing is wrong\n    at checkout (/srv/shop/src/cart.js:42:7)',
    differences: [],
    command: 'pygmylog errors logs --since 1h',
  }
  return { time: Date.parse(time), alerts: [alert], wasHeld: false, holdsNext: false }
}
