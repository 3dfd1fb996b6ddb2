import type { Command } from 'commander'
import { LESS_COMMON } from '../help.js'
import { splitArguments } from '../output/pino-pretty.js'
import { type PrintingFlags, printAll, printerFor, printingQuery, withPrinting } from '../output/printers.js'
import { withExample, withLimit } from '../reading-flags.js'

export function prettyCommand(command: Command): void {
  withPrinting(withLimit(command.description('print records in a readable form, with pino-pretty')))
    .optionsGroup(LESS_COMMON)
    .option('--no-adapt', 'give each line to pino-pretty as it is, whichever logger wrote it')
    .allowUnknownOption()
    .addHelpText(
      'after',
      "\npino-pretty's own flags and configuration files work too: -c -f -H -l -S -t -i -I -m -o -L -x -X and the rest.",
    )
    .action(async (args: string[], flags: PrintingFlags): Promise<void> => {
      const split = splitArguments(
        args,
        command.options.flatMap(({ long }) => long ?? []),
      )
      const query = printingQuery(split.paths, flags)
      const printer = printerFor(query, flags, split.flags)
      await printAll(query.with({ fieldUse: 'display' }).records(flags), printer)
    })
  withExample(command, 'pygmylog pretty logs --level warn --since 1h', 'pygmylog pretty logs -S -i pid,hostname')
}
