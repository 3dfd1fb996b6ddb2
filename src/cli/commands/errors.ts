import type { Command } from 'commander'
import type { ErrorOptions } from '../../api/options.js'
import { plural, printable } from '../../base/text.js'
import type { ProblemList, ProblemRow } from '../../query/aggregate/problems/find-problems.js'
import { csvLine } from '../../query/projection.js'
import { stringifyJson } from '../../record/json.js'
import { OUTPUT, withExample } from '../help.js'
import { type CsvFlags, startCsv, withCsv } from '../output/csv-flags.js'
import { explanationLines } from '../output/explanations.js'
import { detailLine, sparkline, table, wrappedToTerminal } from '../output/tables.js'
import { complain, printLines, wallTime, zoneName } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withReading } from '../reading-flags.js'

const SCREENFUL_OF_PROBLEMS = 20
const ROUTES_IN_LIST = 3
const ROUTES_IN_FULL = 10
const CSV_COLUMNS = ['id', 'title', 'status', 'count', 'users', 'first', 'last', 'firstRelease', 'routes'] as const

interface ErrorFlags extends ReadingFlags, ErrorOptions, CsvFlags {
  json?: boolean
  utc?: boolean
}

async function runErrors(paths: string[], flags: ErrorFlags): Promise<void> {
  const { json, csv, id, utc, top = json || csv ? undefined : SCREENFUL_OF_PROBLEMS } = flags
  const list = await queryOf(paths, flags).errors({ top, id })
  await startCsv(flags)
  if (csv) await printLines(problemsAsCsv(list))
  else if (json) await printLines(list.rows.map((row) => printable(stringifyJson(row))))
  else await printLines(id === undefined ? problemTable(list, utc) : problemInFull(list, utc))
  if ((json || csv) && list.omitted.problems > 0) complain(omittedProblemsNote(list))
}

export function errorsCommand(command: Command): void {
  withReading(command.description('show which errors are new, and whom they hit'))
    .optionsGroup('One problem:')
    .option('--id <id>', 'show this problem in full: its latest stack, its trend, and what sets its requests apart')
    .optionsGroup(OUTPUT)
    .option(
      '--top <count>',
      `how many problems to show (default: ${SCREENFUL_OF_PROBLEMS}, or all with --json or --csv)`,
    )
    .option('--utc', 'show times in UTC')
    .option('--json', 'print one JSON object a line, each with a query that finds its records')
  withCsv(command).action(runErrors)
  withExample(command, 'pygmylog errors logs --since 1d', 'pygmylog errors logs --id c41f07a9be32')
}

function omittedProblemsNote({ omitted }: ProblemList): string {
  return `${plural(omitted.problems, 'more problem')} with ${plural(omitted.count, 'error')}; raise --top to see them`
}

function problemsAsCsv({ rows }: ProblemList): string[] {
  // A query starts with `@`, as a formula can. Brackets make it harmless, and leave it a query.
  const lines = rows.map((row) => csvLine([...CSV_COLUMNS.map((column) => row[column]), `(${row.query})`]))
  return [csvLine([...CSV_COLUMNS, 'query']), ...lines]
}

function routesInWords({ routes }: ProblemRow, most: number): string {
  return routes.slice(0, most).join(', ') + (routes.length > most ? ` and ${routes.length - most} more` : '')
}

function firstInWords({ first, firstRelease }: ProblemRow, utc: boolean | undefined): string {
  return [first && wallTime(first, utc), firstRelease && `in release ${firstRelease}`].filter(Boolean).join(' ')
}

/** A row for each problem, and under it its title, its place in the code, its routes and when it began. */
function problemTable(list: ProblemList, utc: boolean | undefined): string[] {
  const { rows, omitted, timeline, places } = list
  if (rows.length === 0) return ['no errors']
  const hasStatus = rows[0].status !== null
  const header = ['id', ...(hasStatus ? ['status'] : []), 'count', 'users', ...(timeline ? ['last', 'trend'] : [])]
  const cells = rows.map(({ id, status, count, users, last, buckets }) => [
    ...[id, ...(status ? [status] : []), count, users || '-'],
    ...(timeline ? [last ? wallTime(last, utc) : '-', sparkline(buckets)] : []),
  ])
  const [heading, ...lines] = table(header, cells, { whole: [...header.keys()].slice(0, timeline ? -1 : undefined) })
  const detailsOf = (row: ProblemRow): string => {
    const parts = { at: places.get(row.id), on: routesInWords(row, ROUTES_IN_LIST), since: firstInWords(row, utc) }
    return Object.entries(parts)
      .flatMap(([word, text]) => (text ? `${word} ${text}` : []))
      .join('; ')
  }
  const total = rows.reduce((sum, { count }) => sum + count, omitted.count)
  const summary = `${plural(total, 'error')} in ${plural(rows.length + omitted.problems, 'problem')}`
  return [
    heading,
    ...rows.flatMap((row, at) => [
      lines[at],
      ...[row.title, detailsOf(row)].filter(Boolean).map((text) => detailLine(`  ${text}`)),
    ]),
    ...(omitted.problems > 0 ? wrappedToTerminal(omittedProblemsNote(list)) : []),
    ...wrappedToTerminal(`${summary}${timeline ? `; times are in ${zoneName(utc)}` : ''}; --id ID shows one in full`),
  ]
}

function problemInFull({ rows: [row], timeline, explanation }: ProblemList, utc: boolean | undefined): string[] {
  const { id, title, status, count, users, last, buckets, query, stack = '' } = row
  const edgeAt = (bucket: number): string =>
    wallTime(new Date(Number(timeline?.start) + bucket * Number(timeline?.step)).toJSON(), utc)
  const facts = {
    id,
    status,
    count: `${plural(count, 'error')}, ${plural(users, 'user')}`,
    first: firstInWords(row, utc),
    last: last && `${wallTime(last, utc)} (${zoneName(utc)})`,
    routes: routesInWords(row, ROUTES_IN_FULL),
    trend: timeline && `${sparkline(buckets)}  from ${edgeAt(0)} to ${edgeAt(buckets.length)}`,
    records: `--query ${query}`,
  }
  const lines = Object.entries(facts).flatMap(([name, text]) =>
    text ? `  ${name.padEnd('records'.length)}  ${text}` : [],
  )
  return [
    ...[
      title,
      ...lines,
      '',
      'The latest',
      ...stack.split(/\r?\n/).map((line) => `  ${line.replaceAll('\t', '    ')}`),
    ].map(printable),
    ...(explanation ? ['', ...explanationLines(explanation)] : []),
  ]
}
