import { existsSync } from 'node:fs'
import type { Command } from 'commander'
import { asFlag } from '../../api/spelling.js'
import type { AlertMessage } from '../../api/watch/alerts.js'
import { planWatch } from '../../api/watch/rules.js'
import type { WatchOptions } from '../../api/watch/types.js'
import { misuse, type PygmyLogError } from '../../base/errors.js'
import { looksLikeUrl, plural, printable } from '../../base/text.js'
import { SECOND } from '../../base/units.js'
import { stringifyJson } from '../../record/json.js'
import { parseHttpUrl } from '../../tools/http/credentials.js'
import { formatOfUrl, WEBHOOK_FORMATS, type WebhookFormat } from '../../tools/webhook/formats.js'
import { Heartbeat, Webhook } from '../../tools/webhook/webhook.js'
import { OUTPUT, withExample } from '../help.js'
import { messageLines, sampleMessage, webhookBody } from '../output/alert-messages.js'
import { complain, printLines, reportFailure } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withReading } from '../reading-flags.js'

const TEST_RETRY_MS = 5 * SECOND

interface WatchFlags extends ReadingFlags, WatchOptions {
  webhook?: string
  format?: WebhookFormat
  heartbeat?: string
  test?: boolean
  json?: boolean
}

/** Where the messages go. */
class Channel {
  /** Whether the webhook refused the last message. */
  isRefusing = false
  /** What it is called in notes. The rest of a webhook's URL is a secret. */
  readonly name: string
  readonly #webhook: Webhook | undefined
  readonly #format: WebhookFormat
  readonly #printsJson: boolean

  constructor({ webhook, format, json = false, test, replay }: WatchFlags, stop: AbortSignal) {
    if (format !== undefined && !WEBHOOK_FORMATS.includes(format))
      throw misuse(`--format must be one of ${WEBHOOK_FORMATS.join(', ')}`)
    const given = webhook ?? (process.env.PYGMYLOG_WEBHOOK?.trim() || undefined)
    const url =
      given === undefined || replay
        ? undefined
        : parseHttpUrl(webhook === undefined ? 'PYGMYLOG_WEBHOOK' : '--webhook', given)
    if (format !== undefined && given === undefined && format !== 'json')
      throw misuse('--format is for a webhook; give --webhook URL, or set PYGMYLOG_WEBHOOK')
    this.#webhook = url && new Webhook(url, test ? TEST_RETRY_MS : Infinity, stop, complain)
    this.#format = format ?? (url ? formatOfUrl(url) : 'json')
    this.#printsJson = json || (format === 'json' && given === undefined)
    this.name = url ? `${url.origin}, in the ${this.#format} format` : 'standard output'
  }

  async send(message: AlertMessage): Promise<void> {
    const refusal = await this.#webhook?.send(webhookBody(this.#format, message))
    this.isRefusing = refusal !== undefined
    if (refusal) complain(`the webhook did not take a message, so it goes to standard output: ${refusal}`)
    if (this.#printsJson) await printLines(message.alerts.map((alert) => printable(stringifyJson(alert))))
    else if (!this.#webhook || refusal) await printLines(messageLines(message))
  }
}

async function sendSample(flags: WatchFlags, stop: AbortSignal): Promise<void> {
  if (flags.replay) throw misuse('--test sends a message, and --replay sends none; give one of them')
  // This throws if the rules are wrong.
  planWatch(flags, asFlag)
  const channel = new Channel(flags, stop)
  await channel.send(sampleMessage())
  if (channel.isRefusing) reportFailure(new Error('the test failed'))
  else complain(`sent a sample message to ${channel.name}`)
}

async function watchLogs(paths: string[], flags: WatchFlags, signal: AbortSignal): Promise<void> {
  const channel = new Channel(flags, signal)
  const heartbeat =
    flags.heartbeat === undefined
      ? undefined
      : new Heartbeat(parseHttpUrl('--heartbeat', flags.heartbeat), signal, complain)
  let hasBegun = false
  const onPoll = (isWell: boolean): void => {
    if (!hasBegun) complain(`watching ${paths.join(', ')}; alerts go to ${channel.name}`)
    hasBegun = true
    if (isWell && !channel.isRefusing) heartbeat?.beat()
  }
  // A live watcher runs until it is stopped, so damage that it met long before does not set its exit status.
  const onDamage = flags.replay ? reportFailure : (error: PygmyLogError): void => complain(error.message)
  const totals = { messages: 0, alerts: 0 }
  for await (const message of queryOf(paths, flags).with({ signal, onDamage }).watch(flags, onPoll)) {
    await channel.send(message)
    totals.messages++
    totals.alerts += message.alerts.length
  }
  complain(
    `the replay found ${plural(totals.alerts, 'alert')} in ${plural(totals.messages, 'message')}, and sent nothing`,
  )
}

async function runWatch(paths: string[], flags: WatchFlags): Promise<void> {
  // Other errors quote a path, and a slip can put the URL there.
  const stray = [...paths, flags.state ?? ''].some((path) => looksLikeUrl(path) && !existsSync(path))
  if (stray) throw misuse('a URL was given in place of a path; put --webhook before it')
  const stop = new AbortController()
  if (!flags.replay) process.on('SIGINT', () => stop.abort()).on('SIGTERM', () => stop.abort())
  try {
    await (flags.test ? sendSample(flags, stop.signal) : watchLogs(paths, flags, stop.signal))
  } catch (error) {
    if (error !== stop.signal.reason) throw error
  }
  // A request to a bucket or to the heartbeat may still be on its way.
  process.stderr.write('', () => process.exit())
}

export function watchCommand(command: Command): void {
  withReading(command.description('send alerts for new errors, spikes and silence'))
    .optionsGroup('Alerts:')
    .option('--webhook <url>', 'where to send them (default: the variable PYGMYLOG_WEBHOOK, or else standard output)')
    .option('--state <file>', 'a file that remembers what was judged, so that a restart misses and repeats nothing')
    .option('--rules <file>', 'a JSON file with rules of your own, which can also turn the built-in alerts off')
    .option('--link <url>', "the viewer's address, so that each alert links to its records")
    .option('--heartbeat <url>', 'call this URL each minute while all is well, for an outside monitor')
    .option(`--format <${WEBHOOK_FORMATS.join('|')}>`, "the webhook's format (default: by its URL, or else json)")
    .optionsGroup('Trying it out:')
    .option('--test', 'send one sample message, and exit')
    .option('--replay', 'print the alerts that the logs would have had since --since, and send nothing')
    .optionsGroup(OUTPUT)
    .option('--json', 'print one JSON object for each alert')
    .action(runWatch)
  command.registeredArguments[0].description = 'a folder, a file, or a log such as logs/app'
  command.options.find(({ long }) => long === '--related')?.hideHelp()
  withExample(
    command,
    'pygmylog watch logs --webhook "$SLACK_URL" --state watch.state',
    'pygmylog watch logs --rules rules.json --replay --since 7d',
  )
}
