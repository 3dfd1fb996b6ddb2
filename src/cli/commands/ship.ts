import { existsSync } from 'node:fs'
import type { Command } from 'commander'
import type { PreparedQuery } from '../../api/reader.js'
import { misuse, type PygmyLogError } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import { isRemote } from '../../storage/names.js'
import type { ShipTotals } from '../../tools/ship/sender.js'
import { type ShipOptions, shipSettingsOf } from '../../tools/ship/settings.js'
import { Shipper } from '../../tools/ship/shipper.js'
import { withExample } from '../help.js'
import { complain, FAILURE, reportFailure } from '../output/terminal.js'
import { collect, queryOf, type ReadingFlags, withReading } from '../reading-flags.js'

interface ShipFlags extends ReadingFlags, ShipOptions {
  cursor: string
}

const LIKE_URL_OR_HEADER = /^(https?:\/\/|[\w-]{2,} ?[:=]|(bearer|basic) )/i
/** A run fails if the receiver refuses at least this many records, and more than it takes. */
const MANY_LOST = 100
const BARE_SCHEME = /:\s*(bearer|basic)$/i
const SWALLOWED_FLAG = /^--(header|to)\b/

/** Other errors quote a path or a flag's value, and a slip can put a secret there. */
function slipInArguments(paths: string[], flags: ShipFlags): string | undefined {
  if (flags.header?.some((header) => BARE_SCHEME.test(header))) return 'a --header ends at its scheme; put it in quotes'
  const values = Object.values(flags).flat()
  if (values.some((value) => SWALLOWED_FLAG.test(value))) return 'the flag before --to or --header lacks its value'
  const stray = paths.findIndex((path) => LIKE_URL_OR_HEADER.test(path) && !isRemote(path) && !existsSync(path))
  return stray < 0 ? undefined : `path ${stray + 1} looks like a URL or a header; give it its own --to or --header`
}

function shippingQuery(paths: string[], flags: ShipFlags): PreparedQuery {
  const onDamage = (error: PygmyLogError): void =>
    flags.follow && error.code === 'PYGMYLOG_GAP' ? complain(error.message) : reportFailure(error)
  return queryOf(paths, flags).with({ onDamage, isolatesPatterns: true })
}

function closingLine({ sent, skipped, rejected }: ShipTotals, origin: string): string {
  const parts = [`sent ${plural(sent, 'record')} to ${origin}`]
  if (skipped > 0) parts.push(`skipped ${skipped} that it refused`)
  if (rejected > 0) parts.push(`it rejected ${rejected} in partial successes`)
  return parts.join('; ')
}

async function runShip(paths: string[], flags: ShipFlags): Promise<void> {
  const slip = slipInArguments(paths, flags)
  if (slip) throw misuse(slip)
  const settings = shipSettingsOf(flags, process.env)
  const query = shippingQuery(paths, flags)
  const shipper = await Shipper.open(flags.cursor, settings, complain)
  const stop = (): void => shipper.stop()
  process.on('SIGINT', stop).on('SIGTERM', stop)
  try {
    const isFinished = await shipper.run(query, flags.follow ?? false)
    if (!isFinished && !flags.follow) reportFailure(new Error('stopped before the end; the next run goes on from here'))
    const { sent, skipped, rejected } = shipper.totals
    const lost = skipped + rejected
    if (sent === 0 && lost > 1) process.exitCode = FAILURE
    else if (lost >= MANY_LOST && lost > sent)
      reportFailure(new Error(`the receiver refused ${lost} of ${lost + sent} records, and the cursor has passed them`))
  } finally {
    complain(closingLine(shipper.totals, settings.url.origin))
  }
  // After a stop, a worker may still be in a regular expression, or a request on its way to a bucket.
  process.stderr.write('', () => process.exit())
}

export function shipCommand(command: Command): void {
  withReading(command.description('send records to a log service over HTTP'))
    .optionsGroup('Sending:')
    .option('--to <url>', 'where to send them (default: the variable OTEL_EXPORTER_OTLP_ENDPOINT)')
    .requiredOption(
      '--cursor <file>',
      'a file that remembers what was delivered, so that the next run carries on from there (required)',
    )
    .option('-f, --follow', 'keep sending new records')
    .option('--format <otlp|ndjson>', "send OpenTelemetry's format, or the original lines (default: otlp)")
    .option(
      '--header <header>',
      "add an HTTP header, such as 'X-Scope-OrgID: shop'; you can repeat it, or set OTEL_EXPORTER_OTLP_HEADERS",
      collect,
    )
    .option('--compression <gzip|none>', 'how to compress requests (default: gzip for otlp, none for ndjson)')
    .optionsGroup('When the service fails:')
    .option('--timeout <duration>', 'how long to wait for one answer (default: 10s)')
    .option('--retry-for <duration>', 'give up on an outage after this long (default: 5m, or never with --follow)')
    .option(
      '--skip-rejected',
      'if the service answers 400, find the records that it refuses, report them and skip them',
    )
    .action(runShip)
  withExample(
    command,
    'pygmylog ship logs --to http://collector:4318 --cursor ship.cursor --follow',
    'pygmylog ship logs --level warn --format ndjson --to http://vector:8080 --cursor warnings.cursor',
  )
}
