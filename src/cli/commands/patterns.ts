import { setFlagsFromString } from 'node:v8'
import type { Command } from 'commander'
import type { PatternOptions } from '../../api/options.js'
import { plural } from '../../base/text.js'
import type { PatternList, PatternRow } from '../../query/aggregate/patterns/find-patterns.js'
import { csvLine } from '../../query/projection.js'
import { OUTPUT, withExample } from '../help.js'
import { type CsvFlags, startCsv, withCsv } from '../output/csv-flags.js'
import { detailLine, sparkline, table, terminalWidth, wrappedToTerminal } from '../output/tables.js'
import { complain, jsonLine, printLines, wallTime, zoneName } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withReading } from '../reading-flags.js'

const SCREENFUL_OF_PATTERNS = 20
/** In less, the trend would leave too little of the pattern. */
const MIN_WIDTH_WITH_TREND = 55
const WIDTH_OF_CHANGE = 20

interface PatternFlags extends ReadingFlags, PatternOptions, CsvFlags {
  json?: boolean
  utc?: boolean
}

/** Distinct messages make much garbage, and by default V8 lets it take twice the memory before collecting it. */
function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=50')
  setFlagsFromString('--semi-space-growth-factor=1')
}

async function runPatterns(paths: string[], flags: PatternFlags): Promise<void> {
  const { json, csv, baseline, top = json || csv ? undefined : SCREENFUL_OF_PATTERNS } = flags
  const list = await queryOf(paths, flags).patterns({ top, baseline }, keepHeapSmall)
  await startCsv(flags)
  if (csv) await printLines(patternsAsCsv(list, baseline !== undefined))
  else await printLines(json ? list.rows.map(jsonLine) : patternTable(list, flags.utc))
  if ((json || csv) && list.omitted.patterns > 0) complain(omittedPatternsNote(list))
}

export function patternsCommand(command: Command): void {
  withReading(command.description('group similar messages, and show which are new'))
    .optionsGroup('Finding what changed:')
    .option('--baseline <duration>', 'compare with the period of this length just before --since, such as 2h')
    .optionsGroup(OUTPUT)
    .option(
      '--top <count>',
      `how many patterns to show (default: ${SCREENFUL_OF_PATTERNS}, or all with --json or --csv)`,
    )
    .option('--utc', 'show times in UTC')
    .option('--json', 'print one JSON object a line, each with a query that finds its records')
  withCsv(command).action(runPatterns)
  withExample(command, 'pygmylog patterns logs --level warn', 'pygmylog patterns logs --since 15m --baseline 2h')
}

function changeText({ status = 'steady', rate = 0, baselineRate = 0 }: PatternRow): string {
  if (status !== 'grew' && status !== 'shrank') return status
  return `${status} ×${Number((rate / baselineRate).toPrecision(2))}`
}

function detailsOfRow(
  { pattern, levels, first, last, error, example }: PatternRow,
  dayShown: string,
  utc: boolean | undefined,
): string[] {
  const counts = Object.entries(levels)
  const levelText = counts.map(([name, count]) => (counts.length > 1 ? `${name} ${count}` : name)).join(', ')
  const times = [...new Set([first, last].flatMap((iso) => (iso ? wallTime(iso, utc).slice(dayShown.length) : [])))]
  const sample = example === null || example === pattern ? '' : `e.g. ${example}`
  return [error ?? '', [levelText, times.join(' to '), sample].filter(Boolean).join('  ')].filter(Boolean)
}

function omittedPatternsNote({ omitted }: PatternList): string {
  const before = omitted.baselineCount > 0 ? ` (${omitted.baselineCount} in the baseline)` : ''
  return `${plural(omitted.patterns, 'more pattern')} with ${plural(omitted.count, 'record')}${before}; raise --top to see them`
}

function patternsAsCsv({ rows }: PatternList, hasBaseline: boolean): string[] {
  const changes = hasBaseline ? (['baselineCount', 'status', 'rate', 'baselineRate'] as const) : []
  const columns = ['pattern', 'error', 'count', ...changes, 'levels', 'first', 'last', 'example'] as const
  // A query starts with `@`, as a formula can. Brackets make it harmless, and leave it a query.
  const lines = rows.map((row) => csvLine([...columns.map((column) => row[column]), `(${row.query})`]))
  return [csvLine([...columns, 'query']), ...lines]
}

/** A row for each pattern, and under it its levels, times, error and example. */
function patternTable(list: PatternList, utc?: boolean): string[] {
  const { rows, omitted, timeline } = list
  if (rows.length === 0) return ['no records']
  const hasBaseline = rows[0].status !== undefined
  const hasTrend = timeline && terminalWidth() >= MIN_WIDTH_WITH_TREND + (hasBaseline ? WIDTH_OF_CHANGE : 0)
  const header = ['count', ...(hasBaseline ? ['before', 'change'] : []), ...(hasTrend ? ['trend'] : []), 'pattern']
  const cells = rows.map((row) => [
    row.count,
    ...(hasBaseline ? [row.baselineCount ?? 0, changeText(row)] : []),
    ...(hasTrend ? [sparkline(row.buckets)] : []),
    row.pattern,
  ])
  const [heading, ...lines] = table(header, cells, { whole: [...header.keys()].slice(0, -1) })
  const days = new Set(
    rows.flatMap(({ first, last }) => [first, last].flatMap((iso) => (iso ? wallTime(iso, utc).split(' ')[0] : []))),
  )
  const day = days.size === 1 ? `${[...days][0]} ` : ''
  const indent = ' '.repeat(heading.indexOf('count') + 'count  '.length)
  const total = rows.reduce((sum, { count }) => sum + count, omitted.count)
  const zone = timeline ? `; times are ${day && `on ${day}`}in ${zoneName(utc)}` : ''
  return [
    heading,
    ...rows.flatMap((row, index) => [
      lines[index],
      ...detailsOfRow(row, day, utc).map((text) => detailLine(indent + text)),
    ]),
    ...(omitted.patterns > 0 ? wrappedToTerminal(omittedPatternsNote(list)) : []),
    ...wrappedToTerminal(`${plural(total, 'record')} in ${plural(rows.length + omitted.patterns, 'pattern')}${zone}`),
  ]
}
