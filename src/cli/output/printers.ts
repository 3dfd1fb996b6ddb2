// Chooses how `cat`, `pretty` and `tail` print.

import { type Command, Option } from 'commander'
import type { PreparedQuery } from '../../api/reader.js'
import { textAt, withoutLineEnding } from '../../base/batch.js'
import { passesAll } from '../../query/language/predicate.js'
import { csvLine, type Projected, projectedCsv, projectedJson } from '../../query/projection.js'
import type { Run, Selected } from '../../query/runs.js'
import { SourceNames } from '../../query/source-names.js'
import { STANDARD_INPUT } from '../../storage/names.js'
import { NO_HEADING, OUTPUT } from '../help.js'
import { collect, pathsOrInput, queryOf, type ReadingFlags } from '../reading-flags.js'
import { readPipeToItsEnd } from '../signals.js'
import { asPino } from './as-pino.js'
import { type CsvFlags, startCsv, withCsv } from './csv-flags.js'
import type * as Pretty from './pino-pretty.js'
import { linePrinter, type Printer } from './print-records.js'
import { print } from './terminal.js'
import { textPrinter } from './text-printer.js'

const USUAL_CSV_FIELDS = ['@time', '@level', '@message']

export interface PrintingFlags extends ReadingFlags, CsvFlags {
  utc?: boolean
  as?: string
  adapt?: boolean
  cursor?: string
}

export function withPrinting(command: Command): Command {
  const fields = new Option('--fields <names>', 'print only these fields as JSON, such as @time,req.url')
  const csv = new Option('--csv', `print CSV, with the columns of --fields (default: ${USUAL_CSV_FIELDS})`)
  command.optionsGroup(OUTPUT).addOption(fields.argParser(collect).conflicts('as'))
  return withCsv(command, csv.conflicts('as'))
    .option('--utc', 'show the times of pretty output in UTC')
    .optionsGroup(NO_HEADING)
}

export function withCursor(command: Command): Command {
  return command.option('--cursor <file>', 'carry on from where the last run stopped, which this file remembers')
}

/** With a pipe or a cursor, the command handles signals itself. */
export function printingQuery(paths: string[], flags: PrintingFlags): PreparedQuery {
  const isolatesPatterns = readPipeToItsEnd(paths) || flags.cursor !== undefined
  const fields = flags.fields ?? (flags.csv ? USUAL_CSV_FIELDS : undefined)
  return queryOf(paths, { ...flags, fields }).with({ isolatesPatterns, sources: new SourceNames() })
}

function projectedAt({ fields }: Selected, index: number): Projected {
  return (fields as Projected[])[index]
}

function csvPrinter(names: string[], flags: CsvFlags): Printer {
  const printRows = textPrinter({ textOf: (selected, index) => `${projectedCsv(projectedAt(selected, index))}\n` })
  let hasHeader = false
  return async (runs: Run[]): Promise<void> => {
    if (!hasHeader) {
      await startCsv(flags)
      await print(`${csvLine(names)}\n`)
    }
    hasHeader = true
    await printRows(runs)
  }
}

/** `prettyFlags` are pino-pretty's own, and ask for its output. */
export function printerFor(query: PreparedQuery, flags: PrintingFlags, prettyFlags?: string[]): Printer {
  const { filter, fields, sources } = query.settings
  const shown = process.stdout.isTTY ? filter : undefined
  if (fields && flags.csv) return csvPrinter(fields, flags)
  if (fields)
    return textPrinter({ textOf: (selected, at) => `${projectedJson(fields, projectedAt(selected, at))}\n` }, shown)
  if (prettyFlags) {
    const { prettyStyle }: typeof Pretty = require('./pino-pretty.js')
    const { adapt = true, utc = false } = flags
    return textPrinter({ ...prettyStyle(prettyFlags, adapt, utc), sources: adapt ? sources : undefined }, shown)
  }
  const adapts = flags.as === 'pino'
  if (!shown)
    return linePrinter(adapts, !passesAll(filter) || Boolean(flags.reverse || flags.sort), flags.cursor !== undefined)
  const textOf = ({ batch, profile }: Selected, index: number): string =>
    (adapts && asPino(batch, index, profile)) || `${withoutLineEnding(textAt(batch, index))}\n`
  return textPrinter({ textOf }, shown)
}

/** Ends with an empty call, so that CSV with no rows still has its header. */
export async function printAll(records: AsyncIterable<Run[]>, printer: Printer): Promise<void> {
  for await (const runs of records) await printer(runs)
  await printer([])
}

/** After a limit, a look for the rest of an event may still be waiting on a quiet pipe. */
export function releaseInput(paths: string[], { events }: PrintingFlags): void {
  if (events && pathsOrInput(paths).includes(STANDARD_INPUT)) process.stdin.destroy()
}
