import type { Command } from 'commander'
import { plural, printable, show } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Cost } from '../../format/blocks/open-block.js'
import { type Overview, overviewOf } from '../../tools/overview.js'
import { OUTPUT, withExample } from '../help.js'
import { table } from '../output/tables.js'
import { jsonLine, percent, printLines } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withPaths } from '../reading-flags.js'

const FIELDS_SHOWN = 15

/** The costliest first. */
function fieldsOf({ costs }: Overview): (Cost & { share: number })[] {
  const sorted = [...costs.values()].sort((a, b) => b.bytes - a.bytes)
  const total = sorted.reduce((sum, { bytes }) => sum + bytes, 0)
  return sorted.map(({ field, bytes, encoding }) => ({
    field,
    bytes: Math.round(bytes),
    share: Number((bytes / total).toFixed(4)),
    encoding,
  }))
}

/** Null where no record has a time. */
function timesOf({ first, last }: Overview): (string | null)[] {
  return [first, last].map((time) => new Date(time).toJSON())
}

function asJson(overview: Overview): string {
  const { files, blocks, records, journalRecords, rawBytes, storedBytes } = overview
  const [from, to] = timesOf(overview)
  const fields = fieldsOf(overview)
  const misfits = Object.fromEntries(overview.misfits)
  return jsonLine({ files, blocks, records, journalRecords, from, to, rawBytes, storedBytes, fields, misfits })
}

function describe(overview: Overview): string[] {
  const { files, blocks, records, journalRecords, rawBytes, storedBytes, misfits } = overview
  const [from, to] = timesOf(overview)
  const rows = fieldsOf(overview)
    .slice(0, FIELDS_SHOWN)
    .map(({ field, bytes, share, encoding }) => [field, formatSize(bytes), percent(share, 1, 1), encoding])
  return [
    `files    ${files}, with ${plural(blocks, 'block')}`,
    `records  ${records}${journalRecords > 0 ? `, of which ${journalRecords} are in journals and not yet compressed` : ''}`,
    `time     ${from ? `${from} to ${to}` : 'none'}`,
    `raw      ${formatSize(rawBytes)}`,
    `stored   ${formatSize(storedBytes)}${rawBytes > storedBytes ? `, ${(rawBytes / storedBytes).toFixed(1)} times smaller` : ''}`,
    ...Array.from(misfits, ([path, count]) =>
      printable(`misfits  ${plural(count, 'value')} of ${show(path)} did not fit the declared type`),
    ),
    ...(rows.length > 0 ? ['', ...table(['field', 'stored', 'share', 'encoding'], rows)] : []),
  ]
}

async function runInfo(paths: string[], { json, ...flags }: ReadingFlags & { json?: boolean }): Promise<void> {
  const overview = await queryOf(paths, flags).withFiles(overviewOf)
  if (process.exitCode && overview.records === 0) return
  await printLines(json ? [asJson(overview)] : describe(overview))
}

export function infoCommand(command: Command): void {
  withPaths(command.description('show the time range, the size, and which fields take the space'))
    .optionsGroup(OUTPUT)
    .option('--json', 'print JSON, with every field')
    .action(runInfo)
  withExample(command, 'pygmylog info logs')
}
