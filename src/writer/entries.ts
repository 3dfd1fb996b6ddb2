// Makes and splits journal entries.

import { hostname } from 'node:os'
import { lineEnd } from '../base/batch.js'
import { plural } from '../base/text.js'
import type { Entry } from '../format/journal.js'
import { oversizeMessage } from '../format/splitters.js'
import type { Profile } from '../record/profile.js'

export function entryOfLines(lines: Buffer): Entry {
  let records = 0
  for (let at = 0; at < lines.length; records++) at = lineEnd(lines, at)
  return { text: lines, bytes: lines.length, records, stamp: undefined }
}

/** The whole records that fit the room, and the rest. With `takesOne`, the first record fits whatever its size. */
export function splitEntry(
  entry: Entry,
  bytes: number,
  records: number,
  takesOne: boolean,
): [Entry | undefined, Entry | undefined] {
  if (entry.records === 1)
    return takesOne || (entry.bytes <= bytes && records > 0) ? [entry, undefined] : [undefined, entry]
  const lines = entry.text as Buffer
  let end = 0
  let count = 0
  for (; end < lines.length && count < records; count++) {
    const next = lineEnd(lines, end)
    if (next > bytes && !(takesOne && count === 0)) break
    end = next
  }
  const part = (text: Buffer, from: number, size: number): Entry | undefined =>
    size > 0
      ? { text, bytes: text.length, records: size, stamp: undefined, stamps: entry.stamps?.slice(from, from + size) }
      : undefined
  return [part(lines.subarray(0, end), 0, count), part(lines.subarray(end), count, entry.records - count)]
}

/** A record that pygmylog inserts by itself, in the logger's own keys. It has no line ending. */
function warningLine(
  { source, levelKey = 'level', timeKey, messageKey }: Profile,
  message: string,
  details: object,
): string {
  const record =
    source === 'winston'
      ? { [levelKey]: 'warn', [messageKey ?? 'message']: message, [timeKey ?? 'timestamp']: new Date().toISOString() }
      : {
          [levelKey]: 40,
          [timeKey ?? 'time']: Date.now(),
          pid: process.pid,
          hostname: hostname(),
          [messageKey ?? 'msg']: message,
        }
  return JSON.stringify({ ...record, ...details })
}

function warningEntry(profile: Profile, message: string, details: object): Entry {
  const text = `${warningLine(profile, message, details)}\n`
  return { text, bytes: Buffer.byteLength(text), records: 1, stamp: undefined }
}

export function droppedEntry(profile: Profile, dropped: number): Entry {
  return warningEntry(profile, `pygmylog dropped ${plural(dropped, 'record')} while the disk was failing`, {
    pygmylog: { dropped },
  })
}

/** The line that stands in for one that could not be searched for secrets, without its ending. */
export function unsearchedLine(profile: Profile, message: string, bytes: number): string {
  return warningLine(profile, `pygmylog: ${message}`, { pygmylog: { unsearched: bytes } })
}

export function oversizeEntry(profile: Profile, bytes: number, start: string | undefined): Entry {
  return warningEntry(profile, `pygmylog: ${oversizeMessage(bytes)}`, { pygmylog: { oversize: bytes }, start })
}
