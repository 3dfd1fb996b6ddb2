// The records that pygmylog inserts by itself: warnings, in the logger's own keys.

import { hostname } from 'node:os'
import { plural } from '../base/text.js'
import type { Entry } from '../format/journal.js'
import { oversizeMessage } from '../format/line-splitter.js'
import type { Profile } from '../record/profile.js'

function notice({ source, levelKey = 'level', timeKey, messageKey }: Profile, message: string, details: object): Entry {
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
  const text = `${JSON.stringify({ ...record, ...details })}\n`
  return { text, bytes: Buffer.byteLength(text), records: 1, stamp: undefined }
}

export function droppedNotice(profile: Profile, dropped: number): Entry {
  return notice(profile, `pygmylog dropped ${plural(dropped, 'record')} while the disk was failing`, {
    pygmylog: { dropped },
  })
}

export function oversizeNotice(profile: Profile, bytes: number, start: string | undefined): Entry {
  return notice(profile, `pygmylog: ${oversizeMessage(bytes)}`, { pygmylog: { oversize: bytes }, start })
}
