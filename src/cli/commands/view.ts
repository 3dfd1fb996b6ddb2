import type * as Spawning from 'node:child_process'
import { fstatSync, statSync } from 'node:fs'
import type { Command } from 'commander'
import { asFlags } from '../../api/spelling.js'
import { quietly } from '../../base/disk.js'
import { invalidOption } from '../../base/text.js'
import { isPipe } from '../../storage/listing.js'
import { isRemote, STANDARD_INPUT } from '../../storage/names.js'
import { AnswerThreads } from '../../viewer/answer-threads.js'
import type { About } from '../../viewer/exchange.js'
import { isLoopback, serveViewer } from '../../viewer/server.js'
import { withExample } from '../help.js'
import { complain, printLines } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withContext } from '../reading-flags.js'
import { isInputPiped } from '../signals.js'
import type * as Spooling from '../spool.js'

const LAST_PORT = 65_535
const BROWSER_OPENERS: Partial<Record<NodeJS.Platform, string[]>> = {
  darwin: ['open'],
  win32: ['rundll32', 'url.dll,FileProtocolHandler'],
}

interface ViewFlags extends ReadingFlags {
  port: string
  host: string
  open: boolean
}

function openBrowser(address: string): void {
  const { spawn }: typeof Spawning = require('node:child_process')
  const [program, ...args] = BROWSER_OPENERS[process.platform] ?? ['xdg-open']
  const tell = (): void => complain('no browser could be opened here; open that address yourself')
  spawn(program, [...args, address], { stdio: 'ignore', detached: true })
    .on('error', tell)
    .on('exit', (code) => code && tell())
    .unref()
}

/** The filters and the extractions are only where the page starts, so they go into its address. */
function addFilters({ searchParams }: URL, flags: ViewFlags): void {
  const queries = [flags.query ?? []].flat()
  const q = queries.length > 1 ? queries.map((query) => `(${query})`).join(' ') : queries[0]
  const { since, until, level, where, grep, context, extract } = flags
  const related = [flags.related ?? []].flat().join() || undefined
  const ignoreCase = flags.ignoreCase ? 1 : undefined
  const params = { q, since, until, level, where, grep, ignoreCase, related, context, extract }
  for (const [name, values] of Object.entries(params))
    for (const value of [values ?? []].flat()) searchParams.append(name, String(value))
}

function pathsToView(given: string[]): string[] {
  if (given.length > 0) return given
  return isInputPiped() || quietly(() => fstatSync(0).isFile()) ? [STANDARD_INPUT] : ['.']
}

async function runView(given: string[], flags: ViewFlags): Promise<void> {
  const { host, recursive, timeKey, levelKey, messageKey, dateOrder, zoneOffset, aliases, redact, redactConfig } = flags
  if (!/^\d+$/.test(flags.port) || Number(flags.port) > LAST_PORT)
    throw invalidOption('--port', flags.port, `a number up to ${LAST_PORT}`)
  if (host === '') throw invalidOption('--host', host, 'a name or an address')
  const named = pathsToView(given)
  // A wrong filter is refused here, before the page would meet it.
  queryOf(named, flags)
  const files = named.filter((path) => !isPipe(path))
  const hasPipe = files.length < named.length
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT']) process.on(signal, () => process.exit())

  const spooling: typeof Spooling | undefined = hasPipe ? require('../spool.js') : undefined
  const spools = named.map((path) => (isPipe(path) ? spooling?.spoolPipe(path, redact) : undefined))
  const paths = named.map((path, at) => spools[at]?.folder ?? path)
  const options = { recursive, timeKey, levelKey, messageKey, dateOrder, zoneOffset, aliases }
  // It starts while the paths are checked.
  const threads = new AnswerThreads({ paths, options: { ...options, redact } })
  const mustHaveLogs = files.filter((path) => given.length === 0 || !quietly(() => statSync(path).isDirectory()))
  if (mustHaveLogs.length > 0) await queryOf(mustHaveLogs, { recursive }).withFiles(async () => {})
  const redactFlags = redactConfig === undefined ? asFlags({ redact }) : ['--redact-config', redactConfig]
  const about: About = {
    commandArguments: hasPipe ? undefined : [...named, ...asFlags(options), ...redactFlags],
    title: named.map((path) => (path === STANDARD_INPUT ? 'standard input' : path)).join(', '),
    canFollow: !named.some(isRemote),
    spoolCap: spooling && `${spooling.SPOOL_CAP_MIB} MiB`,
  }
  const { address, invite } = await serveViewer({ threads, about, host, port: Number(flags.port) })
  addFilters(address, flags)
  if (hasPipe && about.canFollow && !flags.related) address.searchParams.set('live', '1')
  await printLines([address.href])
  if (!isLoopback(host))
    complain(
      `warning: ${host} can be reached from other machines, and the token and the logs travel unencrypted; an SSH tunnel is safer`,
    )
  if (flags.open) openBrowser(invite())
  if (!hasPipe) return
  complain(`the newest ${about.spoolCap} of the input, compressed, are kept in a temporary log until this exits`)
  await Promise.all(spools.map((spool) => spool?.ended))
  about.hasInputEnded = true
  complain('the input has ended; it can be viewed until you press Ctrl-C')
}

export function viewCommand(command: Command): void {
  withContext(command.description('open the logs in your browser'))
    .optionsGroup('Serving the page:')
    .option('--port <number>', 'the port to listen on; 0 takes a free one', '0')
    .option('--host <name>', 'the address to listen on', '127.0.0.1')
    .option('--no-open', 'print the address, and do not open a browser')
    .action(runView)
  command.registeredArguments[0].description =
    'a folder, a file, a log such as logs/app, or an s3:// path (default: piped input, or else this folder)'
  withExample(command, 'pygmylog view logs --level warn', 'node app.js | pygmylog view')
}
