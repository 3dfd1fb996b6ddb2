import type { Command } from 'commander'
import { plural, show } from '../../base/text.js'
import { Exporter } from '../../tools/parquet/export.js'
import { withExample } from '../help.js'
import { complain, ProgressLine, percent, printLines } from '../output/terminal.js'
import { collect, queryOf, type ReadingFlags, withReading } from '../reading-flags.js'

async function runExport(paths: string[], flags: ReadingFlags & { output: string; field?: string[] }): Promise<void> {
  const query = queryOf(paths, flags).with({ fieldUse: 'answer' })
  const exporter = new Exporter(flags.output, flags.field ?? [])
  const progress = new ProgressLine()
  const onProgress = (done: number, total: number): void =>
    progress.show(() => `exporting ${percent(done - 1, total)}, ${plural(exporter.added, 'record')}`)
  await query.withFiles((files) => exporter.run(files, onProgress)).finally(() => progress.clear())
  const { added, known, moved, files, misfits } = exporter
  if (moved > 0) complain(`${plural(moved, 'record')} had been exported with no time, and moved to the right date`)
  for (const [name, count] of misfits)
    complain(`${plural(count, 'value')} of ${show(name)} did not fit the column's type: null there, and kept in 'line'`)
  await printLines([
    `exported ${plural(added, 'record')} to ${plural(files, 'file')}${known > 0 ? `; ${known} were there already` : ''}`,
  ])
}

export function exportCommand(command: Command): void {
  withReading(command.description('write records to Parquet files, in a folder for each UTC date'))
    .optionsGroup('Parquet files:')
    .requiredOption('-o, --output <folder>', 'the folder or the s3:// path to write to')
    .option('--field <path[:type]>', 'give this field a column of its own; you can repeat it', collect)
    .action(runExport)
  withExample(command, 'pygmylog export logs -o parquet --field res.statusCode')
}
