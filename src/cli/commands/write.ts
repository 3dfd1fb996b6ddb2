import { finished } from 'node:stream/promises'
import { setImmediate } from 'node:timers/promises'
import type { Command } from 'commander'
import { Destination } from '../../writer/destination.js'
import { parseSettings } from '../../writer/options/settings.js'
import { LESS_COMMON, withExample } from '../help.js'
import { complain, reportFailure } from '../output/terminal.js'
import { withBothSpellings } from '../reading-flags.js'
import { type RedactFlags, withRedaction } from '../redact-flags.js'
import { readSchemaFile, type SchemaFlags, withSchemaFlags } from '../schema-flags.js'
import { onStopSignal } from '../signals.js'
import { Tee } from '../tee.js'
import { WriteInput } from '../write-input.js'

interface WriteFlags extends SchemaFlags, RedactFlags {
  limitCount?: string
  limitAge?: string
  limitSize?: string
  tee?: boolean
}

async function runWrite(flags: WriteFlags): Promise<void> {
  const { limitCount, limitAge, limitSize, schema, tee: copies, redactConfig: _, ...options } = flags
  const limit = { count: limitCount, age: limitAge, size: limitSize }
  const stopped = new Promise<NodeJS.Signals>(onStopSignal)
  const destination = new Destination(parseSettings({ ...options, limit, schema: readSchemaFile(schema) }))
  destination.expectOldLogs()
  destination.on('warn', (error) =>
    error.code === 'PYGMYLOG_DROPPED' && error.recordsLost ? reportFailure(error) : complain(error.message),
  )
  const input = new WriteInput(destination)
  process.stdin.on('data', (chunk: Buffer) => input.push(chunk))
  const tee = copies ? new Tee() : undefined
  if (tee && destination.redacts)
    destination.onRedacted = (lines: string | Buffer): void => tee.write(Buffer.from(lines))
  else if (tee) process.stdin.on('data', (chunk: Buffer) => tee.write(chunk))
  const drained = stopped.then(async () => {
    tee?.stopWaiting()
    // An input that was paused takes a turn to flow again.
    if (tee) await setImmediate()
    // One more turn of the event loop takes in what the pipe holds.
    await setImmediate()
  })
  await Promise.race([finished(process.stdin, { writable: false }), drained]).catch(reportFailure)
  if (!process.stdin.readableEnded && !process.stdin.isTTY && !process.stdin.errored)
    reportFailure(new Error(`stopped by ${await stopped} before the input had ended; what had arrived is stored`))
  process.stdin.destroy()
  await input.end()
  await destination.close()
  if (tee) void drained.then(() => tee.abandon())
}

export function writeCommand(command: Command): void {
  command
    .description('store standard input in rotating files')
    .optionsGroup('Where to write:')
    .requiredOption('--file <path>', "the folder and the log's name, such as logs/app")
    .option('--tee', 'also copy the input to standard output')
    .option('--archive <s3-path>', 'upload each finished file to this s3:// path')
  withRedaction(command, 'replace passwords, tokens, keys and card numbers with [redacted], in --tee too')
    .optionsGroup('When to start a new file:')
    .option('--frequency <period>', 'hourly, daily, weekly, monthly, or a duration such as 15m (default: daily)')
    .option('--size <size>', 'also when the file reaches this compressed size (default: 100m)')
    .option('--utc', 'use UTC for the start of a day, and in file names')
    .optionsGroup('When to delete old files (default: never):')
    .option('--limit-age <duration>', 'delete a file this long after its last write, such as 14d')
    .option('--limit-size <size>', 'delete the oldest files when all of them take more than this, such as 5g')
    .option('--limit-count <files>', 'keep only this many finished files')
    .optionsGroup(LESS_COMMON)
    .option('--fsync', 'wait for the disk on every write, so that records survive a power cut')
    .option('--mode <octal>', 'the permissions of new files (default: 640)')
    .option('--undeclared <keep|drop>', 'what to do with fields that --schema does not name (default: keep)')
  withBothSpellings(
    command,
    '--max-buffer <size>',
    'how much memory may hold records while the disk is failing (default: 64m)',
  )
  withExample(
    withSchemaFlags(command).action(runWrite),
    'node app.js | pygmylog write --file logs/app --size 20m --limit-age 14d',
  )
}
