// Sources of stored bytes, the ways to read through one, and the damage that stands for a failure to.

import fs from 'node:fs'
import { basename, dirname } from 'node:path'
import { NEWLINE } from '../base/batch.js'
import { ifPresent, readAt, statListed, withFile } from '../base/disk.js'
import { codeOf, messageOf, PygmyLogError } from '../base/errors.js'
import { plural } from '../base/text.js'
import type { TimeRange } from '../format/blocks/messages.js'
import { type Damage, damageError } from '../format/damage.js'
import { ChunkFeeder, isRequest, NO_BYTES, type Parser } from '../format/reading.js'

export const LINE_WINDOW_BYTES = 256 * 1024

/** Stored bytes that can be read from any offset: a file, or an object in S3. */
export interface Source {
  path: string
  name: string
  size: number
  /** The same for two paths to one file. */
  identity: string
  /** Changes when it is written. */
  version: string
  /** When a local file was made. It tells a file from an earlier one with the same `identity`. */
  born?: string
  /** How much to read at least, to save requests. */
  readAhead: number
  /** Shorter than asked only at `size`. Undefined if the file is gone. It may use `room`, which has that length or more. */
  read(offset: number, length: number, room?: Buffer): Promise<Buffer | undefined>
}

/** The same for as long as the bytes are. */
export function stateOfSource({ identity, size, version }: Source): string {
  return `${identity} ${size} ${version}`
}

function identityOf({ dev, ino }: fs.BigIntStats): string {
  return `${dev}:${ino}`
}

/** An inode that was reused has another birth time. */
function isSameFile(path: string, then: fs.BigIntStats, now: fs.BigIntStats): boolean {
  if (identityOf(then) !== identityOf(now)) return false
  if (then.birthtimeNs === now.birthtimeNs) return true
  // A system with no birth times gives the time of the last change instead. The two are also equal for any file that
  // was written in one go, so the folder is checked too.
  const folder = fs.statSync(dirname(path), { bigint: true })
  return [then, now, folder].every(({ birthtimeNs, ctimeNs }) => birthtimeNs === ctimeNs)
}

/** The file as it is now. It is opened for each read, so a query over many files holds no descriptors. */
export function fileSource(path: string): Source | undefined {
  const stats = statListed(path)
  if (!stats?.isFile()) return undefined
  const size = Number(stats.size)
  const read = async (offset: number, length: number, room?: Buffer): Promise<Buffer | undefined> =>
    ifPresent(() =>
      withFile(path, (fd) => {
        const isSame = isSameFile(path, stats, fs.fstatSync(fd, { bigint: true }))
        return isSame ? readAt(fd, offset, Math.max(0, Math.min(length, size - offset)), room) : undefined
      }),
    )
  return {
    path,
    name: basename(path),
    size,
    identity: identityOf(stats),
    version: `${stats.mtimeNs} ${stats.ctimeNs}`,
    born: String(stats.birthtimeNs),
    readAhead: 4096,
    read,
  }
}

/** Runs a parser over a source, and returns its events with its result. Undefined if the file is gone. */
export async function parseSource<Event extends { type: string }, Result>(
  source: Source,
  parser: Parser<Event, Result>,
  start: Buffer = NO_BYTES,
): Promise<{ events: Event[]; result: Result } | undefined> {
  const events: Event[] = []
  let held = { offset: 0, bytes: start }
  for (let step = parser.next(); ; ) {
    if (step.done) return { events, result: step.value }
    if (!isRequest(step.value)) {
      events.push(step.value)
      step = parser.next(NO_BYTES)
      continue
    }
    const { offset, length } = step.value
    if (
      offset < source.size &&
      (offset < held.offset || Math.min(offset + length, source.size) > held.offset + held.bytes.length)
    ) {
      const bytes = await source.read(offset, Math.max(length, source.readAhead))
      if (!bytes) return undefined
      held = { offset, bytes }
    }
    step = parser.next(offset < source.size ? held.bytes.subarray(offset - held.offset) : NO_BYTES)
  }
}

/** Runs a parser over input that arrives in order. */
export async function* parseChunks<Event extends { type: string }>(
  chunks: AsyncIterable<Buffer>,
  parser: Parser<Event, unknown>,
): AsyncGenerator<Event> {
  const feeder = new ChunkFeeder(parser)
  for await (const chunk of chunks) {
    feeder.push(chunk)
    for (let event = feeder.next(); event; event = feeder.next()) yield event
  }
  feeder.end()
  for (let event = feeder.next(); event; event = feeder.next()) yield event
}

/** Chunks start small, since a merge holds the first of every file at once. */
export async function* chunksOf(source: Source, start: number = 0, end: number = source.size): AsyncGenerator<Buffer> {
  for (let offset = start, length = 32 * 1024; offset < end; length = Math.min(length * 2, 4 * 1024 * 1024)) {
    const chunk = await source.read(offset, Math.min(length, end - offset))
    if (!chunk?.length) throw damageError(removed(offset), source.path)
    offset += chunk.length
    yield chunk
  }
}

/** The longest stretch of each source that had no newline. A reader that goes back through NULs asks at every window. */
const unbroken = new WeakMap<Source, { from: number; to: number }>()

/** Where the last line that ends at or before `offset` ends, or `start` if none does after it. */
export async function lineBoundaryBefore(source: Source, offset: number, start: number): Promise<number> {
  const known = unbroken.get(source)
  for (let end = offset; end > start; ) {
    if (known && end > known.from && end <= known.to) {
      end = known.from
      unbroken.set(source, { from: end, to: Math.max(offset, known.to) })
      continue
    }
    const from = Math.max(start, end - LINE_WINDOW_BYTES)
    const newline = (await source.read(from, end - from))?.lastIndexOf(NEWLINE) ?? -1
    if (newline >= 0) return from + newline + 1
    end = from
    if (!known || offset - end > known.to - known.from) unbroken.set(source, { from: end, to: offset })
  }
  return start
}

export function removed(offset: number, recordsLost?: number): Damage {
  const reason = 'it was removed or replaced while it was being read'
  const cost = recordsLost === undefined ? '' : `; ${plural(recordsLost, 'record')} missed`
  return { type: 'damage', offset, reason: reason + cost, recordsLost, code: 'PYGMYLOG_FILE_LOST' }
}

/** One file that the system refuses must not hide the others. Any other error is thrown again. */
export function unreadable(error: unknown): Damage {
  if (codeOf(error) === 'PYGMYLOG_FILE_LOST') return removed((error as PygmyLogError).offset ?? 0)
  if (!/^E[A-Z]+$/.test(codeOf(error) ?? '')) throw error
  return { type: 'damage', offset: 0, reason: `it cannot be read: ${messageOf(error)}`, code: 'PYGMYLOG_IO' }
}

/** From a source that is listed but cannot be read until it is restored. */
export class ColdSourceError extends PygmyLogError {
  /** The times that its records can have, as far as anything tells. */
  readonly times: TimeRange | undefined

  constructor(reason: string, times: TimeRange | undefined) {
    super('PYGMYLOG_ARCHIVE', reason)
    this.times = times
  }
}
