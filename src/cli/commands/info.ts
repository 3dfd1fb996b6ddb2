import type { Command } from 'commander'
import { plural, printable, show } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Cost } from '../../format/blocks/open-block.js'
import { type Overview, overviewOf } from '../../tools/overview.js'
import { table } from '../output/tables.js'
import { jsonLine, percent, printLines } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withExample, withPaths } from '../reading-flags.js'

const FIELDS_SHOWN = 15

interface Report
  extends Pick<Overview, 'files' | 'blocks' | 'records' | 'journalRecords' | 'rawBytes' | 'storedBytes'> {
  from: string | null
  to: string | null
  fields: (Cost & { share: number })[]
  misfits: Record<string, number>
}

function reportOf(overview: Overview): Report {
  const { files, blocks, records, journalRecords, rawBytes, storedBytes, first, last } = overview
  const costs = [...overview.costs.values()].sort((a, b) => b.bytes - a.bytes)
  const total = costs.reduce((sum, { bytes }) => sum + bytes, 0)
  const fields = costs.map(({ field, bytes, encoding }) => ({
    field,
    bytes: Math.round(bytes),
    share: Number((bytes / total).toFixed(4)),
    encoding,
  }))
  const [from, to] = [first, last].map((time): string | null => new Date(time).toJSON())
  return {
    files,
    blocks,
    records,
    journalRecords,
    from,
    to,
    rawBytes,
    storedBytes,
    fields,
    misfits: Object.fromEntries(overview.misfits),
  }
}

function describe(report: Report): string[] {
  const { files, blocks, records, journalRecords, from, to, rawBytes, storedBytes, fields, misfits } = report
  const rows = fields
    .slice(0, FIELDS_SHOWN)
    .map(({ field, bytes, share, encoding }) => [field, formatSize(bytes), percent(share, 1, 1), encoding])
  return [
    `files    ${files}, with ${plural(blocks, 'block')}`,
    `records  ${records}${journalRecords > 0 ? `, of which ${journalRecords} are in journals and not yet compressed` : ''}`,
    `time     ${from ? `${from} to ${to}` : 'none'}`,
    `raw      ${formatSize(rawBytes)}`,
    `stored   ${formatSize(storedBytes)}${rawBytes > storedBytes ? `, ${(rawBytes / storedBytes).toFixed(1)} times smaller` : ''}`,
    ...Object.entries(misfits).map(([path, count]) =>
      printable(`misfits  ${plural(count, 'value')} of ${show(path)} did not fit the declared type`),
    ),
    ...(rows.length > 0 ? ['', ...table(['field', 'stored', 'share', 'encoding'], rows)] : []),
  ]
}

async function runInfo(paths: string[], { json, ...flags }: ReadingFlags & { json?: boolean }): Promise<void> {
  const overview = await queryOf(paths, flags).withFiles(overviewOf)
  if (process.exitCode && overview.records === 0) return
  await printLines(json ? [jsonLine(reportOf(overview))] : describe(reportOf(overview)))
}

export function infoCommand(command: Command): void {
  withPaths(command.description('show records, time range, sizes, and the fields that cost most'))
    .option('--json', 'for scripts, with every field')
    .action(runInfo)
  withExample(command, 'pygmylog info logs')
}
