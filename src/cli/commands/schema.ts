import type { Command } from 'commander'
import { printable } from '../../base/text.js'
import { schemasOf } from '../../tools/log-schemas.js'
import { withExample } from '../help.js'
import { printLines } from '../output/terminal.js'
import { queryOf, type ReadingFlags, withReading } from '../reading-flags.js'

async function runSchema(
  paths: string[],
  flags: ReadingFlags & { declared?: boolean; inferred?: boolean },
): Promise<void> {
  const found = await queryOf(paths, flags).withFiles((files) => schemasOf(files, !flags.declared))
  if (process.exitCode && !found.hasRecords) return
  const { declared, inferred } = found
  const shown = flags.declared ? declared : flags.inferred ? inferred : { declared, inferred }
  await printLines(JSON.stringify(shown, null, 2).split('\n').map(printable))
}

export function schemaCommand(command: Command): void {
  withReading(command.description("list the records' fields and their types"))
    .optionsGroup('Which schema (default: both):')
    .option('--inferred', 'only the fields that the records have, in the form that --schema takes')
    .option('--declared', 'only the schema that the files were written with')
    .action(runSchema)
  withExample(command, 'pygmylog schema logs --inferred > schema.json')
}
