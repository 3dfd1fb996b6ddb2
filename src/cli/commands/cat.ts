import { type Command, Option } from 'commander'
import { withExample } from '../help.js'
import type * as Resumed from '../output/print-resumed.js'
import {
  type PrintingFlags,
  printAll,
  printerFor,
  printingQuery,
  releaseInput,
  withCursor,
  withPrinting,
} from '../output/printers.js'
import { withLimit } from '../reading-flags.js'

/** These would choose among the parts, reorder them or change them before they are joined. */
const NEEDS_JOINED_LINES = [
  ...['since', 'until', 'level', 'where', 'query', 'grep', 'related'],
  ...['limit', 'reverse', 'sort', 'fields', 'csv', 'cursor', 'events', 'redact', 'redactConfig'],
]

export function catCommand(command: Command): void {
  const as = new Option('--as <logger>', "rewrite other loggers' lines with pino's keys and levels")
  const join = new Option('--join', 'put together long lines that Docker or Kubernetes split; it takes no filter')
  withPrinting(withLimit(command.description('print the original lines, byte for byte')))
    .optionsGroup('Lines:')
    .addOption(as.choices(['pino']))
    .addOption(join.conflicts(NEEDS_JOINED_LINES))
  withCursor(command).action(async (paths: string[], flags: PrintingFlags & { join?: boolean }): Promise<void> => {
    const query = printingQuery(paths, flags)
    const printer = printerFor(query, flags)
    if (flags.join) return printAll(query.joined(), printer)
    if (flags.cursor === undefined)
      return printAll(query.records(flags), printer).finally(() => releaseInput(paths, flags))
    const { printResumed }: typeof Resumed = require('../output/print-resumed.js')
    await printResumed(query, printer, { path: flags.cursor, follows: false, order: flags })
  })
  withExample(
    command,
    'pygmylog cat logs | pino-pretty',
    "pygmylog cat logs/app --since 15m --where 'res.statusCode>=500' | jq .req.url",
    'pygmylog cat logs --level error --fields @time,req.url,err.message --csv',
  )
}
