import type { Command } from 'commander'
import { misuse } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type * as Warning from '../../redaction/warnings.js'
import { type PackOptions, pack } from '../../tools/pack.js'
import { type PackEachTotals, packEach } from '../../tools/pack-each.js'
import { parseSettings } from '../../writer/options/settings.js'
import { LESS_COMMON, withExample } from '../help.js'
import { complain, ProgressLine, percent, printLines, reportFailure } from '../output/terminal.js'
import { pathsOrInput } from '../reading-flags.js'
import { type RedactFlags, withRedaction } from '../redact-flags.js'
import { readSchemaFile, type SchemaFlags, withSchemaFlags } from '../schema-flags.js'

interface PackFlags extends SchemaFlags, RedactFlags {
  output?: string
  force?: boolean
  recursive?: boolean
  each?: boolean
  delete?: boolean
}

function checkFlags({ output, force, each, delete: deletes, redact }: PackFlags): void {
  if (each && redact)
    throw misuse('--each makes copies that stand for their originals, so it cannot redact; pack with --output instead')
  if (each && (output || force)) throw misuse('--each names its own copies, and takes neither --output nor --force')
  if (!each && deletes) throw misuse('--delete needs --each')
  if (!each && output === undefined) throw misuse("required option '-o, --output <file>' not specified; or use --each")
}

/** Gives the function that is told how to remove the unfinished file. */
function cleanUpAtSignals(): PackOptions['onStart'] {
  let current: (() => void) | undefined
  const stop = (signal: NodeJS.Signals): void => {
    current?.()
    process.kill(process.pid, signal)
  }
  return (cleanUp: () => void): void => {
    if (!current) process.once('SIGINT', stop).once('SIGTERM', stop)
    current = cleanUp
  }
}

function describeSaving({ files, packedBefore, originalBytes, copyBytes }: PackEachTotals, deletes: boolean): string {
  const earlier = packedBefore > 0 ? ` (${packedBefore} by an earlier run)` : ''
  const change = formatSize(Math.abs(originalBytes - copyBytes))
  const saving = `${change} ${copyBytes > originalBytes ? 'more' : 'saved'}${deletes || files === 0 ? '' : ' once --delete removes the originals'}`
  return `${plural(files, 'file')} packed${earlier}, ${formatSize(originalBytes)} into ${formatSize(copyBytes)}: ${saving}`
}

async function runPack(inputs: string[], flags: PackFlags): Promise<void> {
  checkFlags(flags)
  const { output = 'copy', force = false, recursive = false, each, delete: deletes = false, schema, ...keys } = flags
  const { profile, metadata, redaction } = parseSettings({ file: output, schema: readSchemaFile(schema), ...keys })
  const progress = new ProgressLine()
  const onProgress = (done: number, total: number): void =>
    progress.show(() => `packing ${formatSize(done)}${total > 0 ? `, ${percent(done, total)}` : ''}`)
  const options = { recursive, profile, metadata, onProgress, onStart: cleanUpAtSignals() }
  if (each) {
    const onLeftAlone = (path: string, reason: string): void => {
      progress.clear()
      complain(`${path} is left alone: ${reason}`)
    }
    const onFailure = (error: Error): void => {
      progress.clear()
      reportFailure(error)
    }
    const totals = await packEach(pathsOrInput(inputs), { ...options, deletes, onLeftAlone, onFailure })
    progress.clear()
    return printLines([describeSaving(totals, deletes)])
  }
  const redactor =
    redaction &&
    (require('../../redaction/warnings.js') as typeof Warning).redactorThatWarns(redaction, ({ message }) => {
      progress.clear()
      complain(message)
    })
  const packed = await pack(pathsOrInput(inputs), output, { ...options, force, redactor }).finally(() =>
    progress.clear(),
  )
  if (packed.isAmongInputs)
    complain(
      `${output} is beside its inputs, so reading that folder counts their records twice; move it, or remove the inputs`,
    )
  if (process.stderr.isTTY)
    process.stderr.write(`${formatSize(packed.rawBytes)} packed into ${formatSize(packed.storedBytes)}\n`)
}

export function packCommand(command: Command): void {
  command
    .description("convert existing logs to pygmylog's compressed format")
    .argument('[input...]', 'files or folders, plain or gzipped (default: standard input)')
    .optionsGroup('Into one file:')
    .option('-o, --output <file>', 'the file to write')
    .option('--force', 'replace that file if it exists')
  withRedaction(command, 'replace passwords, tokens, keys and card numbers with [redacted]')
    .optionsGroup('Into one file for each log:')
    .option('--each', 'write a copy beside each log that has not changed for five minutes')
    .option('--delete', 'remove each original once its copy has been read back and found equal')
    .optionsGroup(LESS_COMMON)
    .option('--recursive', 'also read the subfolders of each folder')
  withExample(withSchemaFlags(command).action(runPack), 'pygmylog pack app.log app.log.1.gz -o app.pygmy')
}
