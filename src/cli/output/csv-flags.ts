// `--csv` and `--bom`, for every command that prints CSV.

import { fstatSync } from 'node:fs'
import { type Command, Option } from 'commander'
import { quietly } from '../../base/disk.js'
import { misuse } from '../../base/errors.js'
import { BYTE_ORDER_MARK } from '../../query/projection.js'
import { print } from './terminal.js'

export interface CsvFlags {
  csv?: boolean
  bom?: boolean
}

/** `csv` is the command's own `--csv`, if it is not simply the alternative to `--json`. */
export function withCsv(
  command: Command,
  csv: Option = new Option('--csv', 'print CSV with a header row').conflicts('json'),
): Command {
  return command
    .addOption(csv)
    .option('--bom', 'with --csv, start with the byte order mark by which Excel knows UTF-8')
    .hook('preAction', (): void => {
      const flags = command.opts<CsvFlags>()
      if (flags.bom && !flags.csv) throw misuse('--bom is only for CSV, so add --csv')
    })
}

/** Call it just before the header. A file that is appended to gets no mark, which would be part of a cell there. */
export async function startCsv({ bom }: CsvFlags): Promise<void> {
  const output = bom ? quietly(() => fstatSync(process.stdout.fd)) : undefined
  if (bom && !(output?.isFile() && output.size > 0)) await print(BYTE_ORDER_MARK)
}
