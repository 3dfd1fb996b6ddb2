// The order in which a log's files were written, even if the clock has been set back since.
// A file from the future was written before now. The writer that notices it says so in a note beside it, for later runs.
// The file's own times are left alone, since it may be the present clock that is wrong.

import fs from 'node:fs'
import { quietly, remove, withFile } from '../base/disk.js'
import { MINUTE } from '../base/units.js'
import { aheadNotePath } from '../storage/names.js'

/** A file server's clock may differ a little from this one. */
const CLOCK_SLACK_MS = MINUTE

export interface FileTimes {
  path: string
  modifiedAt: number
  changedAt: number
  /** When it was last written, as nearly as the present clock can tell. */
  writtenAt: number
}

/** A name can be used again, so a note holds the mtime of the file that it is about. */
function notedTime(path: string, mtimeMs: number): number | undefined {
  const text = quietly(() => withFile(aheadNotePath(path), (fd) => fs.readFileSync(fd, 'utf8'))) ?? ''
  const [modifiedAt, writtenAt] = text.split(' ').map(Number)
  return Math.abs(modifiedAt - mtimeMs) < 1 && writtenAt ? writtenAt : undefined
}

export function timesOfFile(path: string, { mtimeMs, ctimeMs }: fs.Stats, hasNote: boolean): FileTimes {
  const noted = hasNote ? notedTime(path, mtimeMs) : undefined
  return { path, modifiedAt: mtimeMs, changedAt: ctimeMs, writtenAt: noted ?? mtimeMs }
}

export function oldestFirst(a: FileTimes, b: FileTimes): number {
  return a.writtenAt - b.writtenAt
}

/** An mtime that is past is believed, since the clock may have been wrong when the note was made, as at a boot in 1970. */
export function ageOfFile({ modifiedAt, writtenAt }: FileTimes): number {
  const now = Date.now()
  return now - (modifiedAt > now + CLOCK_SLACK_MS ? writtenAt : modifiedAt)
}

/** Gives each file from the future a `writtenAt` in the past, in the same order. */
export function bringBackFromFuture(files: FileTimes[]): void {
  const now = Date.now()
  const ahead = files.filter(({ writtenAt }) => writtenAt > now + CLOCK_SLACK_MS).sort(oldestFirst)
  // A file that was copied here has a true ctime. If none has, they count as a minute old, which puts them before
  // any file that the writer has just sealed.
  const changedAt = ahead.reduce((earliest, file) => Math.min(earliest, file.changedAt), Infinity)
  const start = changedAt <= now + CLOCK_SLACK_MS ? changedAt : now - CLOCK_SLACK_MS
  for (const [place, file] of ahead.entries()) {
    file.writtenAt = start + place / ahead.length
    quietly(() => {
      remove(aheadNotePath(file.path))
      fs.writeFileSync(aheadNotePath(file.path), `${file.modifiedAt} ${file.writtenAt}`, { flag: 'wx' })
    })
  }
}
