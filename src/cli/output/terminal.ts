// Standard output and standard error, and how figures and times are spelt there. Text from a log is escaped before it
// reaches a table or a message.
import { codeOf, messageOf } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { MINUTE } from '../../base/units.js'

export const FAILURE = 1
export const USAGE = 2

/** How much text is gathered for one write. */
export const CHUNK_LENGTH = 64 * 1024
const PROGRESS_INTERVAL_MS = 100

export function complain(message: string): void {
  process.stderr.write(`pygmylog: ${printable(message)}\n`)
}

/** Reports trouble that a command can carry on after. */
export function reportFailure(error: Error): void {
  complain(error.message)
  process.exitCode = FAILURE
}

process.stdout.on('error', (error: Error) => {
  // The reader, such as `head`, has all that it wants.
  if (codeOf(error) !== 'EPIPE' && codeOf(error) !== 'ECONNRESET')
    reportFailure(new Error(`cannot write the output: ${messageOf(error)}`))
  process.exit()
})

/** Settles when the output has taken the data, so a slow reader holds the command back. */
export function print(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve) => process.stdout.write(data, (error) => error ?? resolve()))
}

export async function printLines(lines: Iterable<string>): Promise<void> {
  let chunk = ''
  for (const line of lines) {
    chunk += `${line}\n`
    if (chunk.length < CHUNK_LENGTH) continue
    await print(chunk)
    chunk = ''
  }
  await print(chunk)
}

/** JSON with the characters that JSON leaves bare, but a terminal obeys, escaped too. */
export function jsonLine(value: unknown): string {
  return printable(JSON.stringify(value))
}

/** One line on standard error that rewrites itself, on a terminal only. */
export class ProgressLine {
  #shownAt = -Infinity

  show(text: () => string): void {
    if (!process.stderr.isTTY || performance.now() - this.#shownAt < PROGRESS_INTERVAL_MS) return
    this.#shownAt = performance.now()
    process.stderr.write(`\r${text()}\u001b[K`)
  }

  clear(): void {
    if (this.#shownAt > -Infinity) process.stderr.write('\r\u001b[K')
  }
}

export function percent(part: number, whole: number, digits: number = 0): string {
  return `${((100 * part) / (whole || 1)).toFixed(digits)}%`
}

/** As `2026-03-10 14:30:00.000`, by the local clock or in UTC. */
export function clockReading(time: number, utc: boolean = false): string {
  const offset = utc ? 0 : new Date(time).getTimezoneOffset() * MINUTE
  return (new Date(time - offset).toJSON() ?? '').replace('T', ' ').slice(0, -1)
}

/** An ISO time as `2026-03-10 14:30:00`. */
export function wallTime(iso: string, utc: boolean | undefined): string {
  return clockReading(Date.parse(iso), utc).slice(0, -'.000'.length) || iso
}

/** As `2026-03-10T14:30:00.000+01:00`, by the local clock. A time beyond all dates is given as it is. */
export function zonedTime(time: number): string {
  const ahead = -new Date(time).getTimezoneOffset()
  if (Number.isNaN(ahead)) return String(time)
  const offset = new Date(Math.abs(ahead) * MINUTE).toISOString().slice(11, 16)
  return clockReading(time).replace(' ', 'T') + (ahead === 0 ? 'Z' : `${ahead < 0 ? '-' : '+'}${offset}`)
}

export function zoneName(utc: boolean = false): string {
  return utc ? 'UTC' : (new Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'local')
}
