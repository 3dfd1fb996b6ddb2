import type { Command } from 'commander'
import { withExample } from '../help.js'
import {
  type PrintingFlags,
  printAll,
  printerFor,
  printingQuery,
  releaseInput,
  withPrinting,
} from '../output/printers.js'
import { type PrettyFlags, withPrettyFlags } from '../pretty-flags.js'
import { withLimit } from '../reading-flags.js'

export function prettyCommand(command: Command): void {
  command.description('print records in a readable form, with pino-pretty')
  withPrettyFlags(withPrinting(withLimit(command))).action(
    async (paths: string[], flags: PrintingFlags & PrettyFlags): Promise<void> => {
      const query = printingQuery(paths, flags)
      const printer = printerFor(query, flags, flags.prettyFlags)
      await printAll(query.with({ fieldUse: 'display' }).records(flags), printer)
      releaseInput(paths, flags)
    },
  )
  withExample(command, 'pygmylog pretty logs --level warn --since 1h', 'pygmylog pretty logs -S -i pid,hostname')
}
