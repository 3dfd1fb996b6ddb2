// Keeps what comes through a pipe in a private log, which lasts as long as this process.

import fs from 'node:fs'
import { Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { finished } from 'node:stream/promises'
import { STANDARD_INPUT } from '../storage/names.js'
import { Destination } from '../writer/destination.js'
import { parseSettings } from '../writer/options/settings.js'
import { complain, reportFailure } from './output/terminal.js'
import type { RedactFlags } from './redact-flags.js'
import { WriteInput } from './write-input.js'

export const SPOOL_CAP_MIB = 256

function openInput(pipe: string): NodeJS.ReadableStream {
  if (pipe === STANDARD_INPUT) return process.stdin
  if (!fs.statSync(pipe).isFIFO()) return fs.createReadStream(pipe)
  // A file stream would wait on a thread, and the process cannot exit until that returns.
  const fd = fs.openSync(pipe, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK)
  return new Socket({ fd, readable: true, writable: false })
}

export interface Spool {
  /** To be read in the pipe's place. */
  folder: string
  ended: Promise<void>
}

export function spoolPipe(pipe: string, redact: RedactFlags['redact']): Spool {
  const source = openInput(pipe)
  const folder = fs.mkdtempSync(join(tmpdir(), 'pygmylog-view-'))
  const file = join(folder, pipe === STANDARD_INPUT ? 'stdin' : `pipe-${basename(pipe)}`)
  const limit = { size: `${SPOOL_CAP_MIB}m` }
  const remove = (): void => fs.rmSync(folder, { recursive: true, force: true })
  process.on('exit', remove)
  const destination = new Destination(parseSettings({ file, size: '16m', limit, mode: 0o600, redact }))
  destination.expectOldLogs()
  destination.on('warn', (error) => complain(error.message))
  // Now after the destination's own listener, which would make the folder again.
  process.off('exit', remove).on('exit', remove)
  const input = new WriteInput(destination)
  source.on('data', (chunk: Buffer) => input.push(chunk))
  const ended = finished(source, { writable: false })
    .catch(reportFailure)
    .then(() => input.end())
    .then(() => destination.close())
    .catch(reportFailure)
  return { folder, ended }
}
