import type { Command } from 'commander'
import { misuse } from '../../base/errors.js'
import { invalidOption } from '../../base/text.js'
import { OUTPUT, withExample } from '../help.js'
import type * as Resumed from '../output/print-resumed.js'
import { type PrintingFlags, printerFor, printingQuery, withCursor, withPrinting } from '../output/printers.js'
import { type PrettyFlags, withPrettyFlags } from '../pretty-flags.js'
import { flagName, withOrder } from '../reading-flags.js'

const USUAL_TAIL_RECORDS = 10

interface TailFlags extends PrintingFlags, PrettyFlags {
  lines?: string
  follow?: boolean
  pretty?: boolean
}

/** One of pino-pretty's flags turns pretty output on, and is an error beside a flag that chooses other output. */
function isPretty({ prettyFlags, pretty, fields, csv }: TailFlags): boolean {
  // pino-pretty would hide records only after the last ones had been chosen.
  if (prettyFlags.some((flag) => /^(-L|--minimumLevel)/.test(flag))) throw misuse('with tail, write --level for -L')
  const asking = prettyFlags.find((flag) => !flag.startsWith('--no-'))
  if (!asking) return pretty ?? process.stdout.isTTY
  const rival = (csv && '--csv') || (fields && '--fields') || (pretty === false && '--no-pretty')
  if (rival) throw misuse(`${flagName(asking)} is for pretty output, so it cannot be used with ${rival}`)
  return true
}

async function runTail(paths: string[], flags: TailFlags): Promise<void> {
  if (flags.lines !== undefined && !/^\d+$/.test(flags.lines))
    throw invalidOption('-n', flags.lines, 'a whole number of records')
  if (flags.cursor !== undefined && (!flags.follow || flags.lines !== undefined))
    throw misuse('--cursor gives all that it has not passed, so use it with cat, or with tail -f and no -n')
  const prettyFlags = isPretty(flags) ? flags.prettyFlags : undefined
  const query = printingQuery(paths, flags)
  const print = printerFor(query, flags, prettyFlags)
  if (flags.cursor !== undefined) {
    const { printResumed }: typeof Resumed = require('../output/print-resumed.js')
    return printResumed(query, print, { path: flags.cursor, follows: true })
  }
  const usualCount = flags.follow && flags.since !== undefined ? Infinity : USUAL_TAIL_RECORDS
  const count = Number(flags.lines ?? usualCount)
  if (!flags.follow) await print(await query.last(count))
  else for await (const runs of query.follow(() => count)) await print(runs)
}

export function tailCommand(command: Command): void {
  withPrinting(withOrder(command.description('print the last records, and with -f the new ones as they come')))
    .optionsGroup('Where to start and stop:')
    .option('-n, --lines <count>', 'how many records to print (default: 10, or with -f and --since, all since then)')
    .option('-f, --follow', 'keep printing new records')
  withCursor(command)
    .optionsGroup(OUTPUT)
    .option('--pretty', 'print in a readable form (the default on a terminal)')
    .option('--no-pretty', 'print the original lines (the default in a pipe)')
  withPrettyFlags(command)
    .addHelpText('after', "They turn pretty output on. -f is tail's own, so write --crlf for pino-pretty's.")
    .action(runTail)
  withExample(command, 'pygmylog tail -n 20 logs', 'pygmylog tail -f logs/app --level error -S')
}
