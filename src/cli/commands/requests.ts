import type { Command } from 'commander'
import type { RequestOptions } from '../../api/options.js'
import { plural } from '../../base/text.js'
import type { RouteList, RouteRow } from '../../query/aggregate/requests/list-routes.js'
import { csvLine } from '../../query/projection.js'
import { OUTPUT, withExample } from '../help.js'
import { type CsvFlags, startCsv, withCsv } from '../output/csv-flags.js'
import { table, wrappedToTerminal } from '../output/tables.js'
import { complain, jsonLine, printLines } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withReading } from '../reading-flags.js'

const SCREENFUL_OF_ROUTES = 40
const NAMES = ['source', 'method', 'route'] as const
const COUNTS = ['count', 'failed', 'unfinished'] as const
const DURATIONS = ['median', 'p95', 'p99', 'max'] as const
const COLUMNS = [...NAMES, ...COUNTS, ...DURATIONS]

interface RequestFlags extends ReadingFlags, RequestOptions, CsvFlags {
  json?: boolean
}

async function runRequests(paths: string[], flags: RequestFlags): Promise<void> {
  const { json, csv, top = json || csv ? undefined : SCREENFUL_OF_ROUTES } = flags
  const list = await queryOf(paths, flags).requests({ top })
  await startCsv(flags)
  if (csv) await printLines([COLUMNS, ...list.rows.map((row) => COLUMNS.map((column) => row[column]))].map(csvLine))
  else await printLines(json ? list.rows.map(jsonLine) : routeTable(list))
  if ((json || csv) && list.omitted.routes > 0) complain(omittedRoutesNote(list))
}

export function requestsCommand(command: Command): void {
  withReading(command.description('show which routes are failing or slow'))
    .optionsGroup(OUTPUT)
    .option('--top <count>', `how many routes to show (default: ${SCREENFUL_OF_ROUTES}, or all with --json or --csv)`)
    .option('--json', 'print one JSON object a line')
  withCsv(command).action(runRequests)
  withExample(command, 'pygmylog requests logs --since 1h', 'pygmylog requests logs --query tenant=acme')
}

function omittedRoutesNote({ omitted }: RouteList): string {
  return `${plural(omitted.routes, 'more route')} with ${plural(omitted.count, 'request')}; raise --top to see them`
}

function millisecondsLabel(duration: number | null): string {
  if (duration === null) return '-'
  return duration.toFixed(duration >= 100 || Number.isInteger(duration) ? 0 : 1)
}

function cellsOf(row: RouteRow): (string | number)[] {
  return [
    ...NAMES.map((column) => row[column] ?? '(none)'),
    ...COUNTS.map((column) => row[column]),
    ...DURATIONS.map((column) => millisecondsLabel(row[column])),
  ]
}

function routeTable(list: RouteList): string[] {
  const { rows, omitted } = list
  if (rows.length === 0) return ['no requests']
  const total = rows.reduce((sum, { count }) => sum + count, omitted.count)
  return [
    ...table(COLUMNS, rows.map(cellsOf), { labels: NAMES.length }),
    ...(omitted.routes > 0 ? wrappedToTerminal(omittedRoutesNote(list)) : []),
    ...wrappedToTerminal(
      `${plural(total, 'request')} on ${plural(rows.length + omitted.routes, 'route')}; durations are in milliseconds`,
    ),
  ]
}
