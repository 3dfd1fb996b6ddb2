// The order in which a log's files were written, even if the clock has been set back since.
// A file from the future was written before now. Touching it brings its ctime to the present, where every later writer
// finds it, and leaves its mtime alone.

import fs from 'node:fs'
import { quietly } from '../base/disk.js'
import { MINUTE } from '../base/units.js'

/** A file server's clock may differ a little from this one. */
const CLOCK_SLACK_MS = MINUTE

export interface FileTimes {
  path: string
  modifiedAt: number
  /** When it was last written, as nearly as the present clock can tell. */
  writtenAt: number
}

export function timesOfFile(path: string, { mtimeMs, ctimeMs }: fs.Stats): FileTimes {
  return { path, modifiedAt: mtimeMs, writtenAt: mtimeMs > ctimeMs + CLOCK_SLACK_MS ? ctimeMs : mtimeMs }
}

export function oldestFirst(a: FileTimes, b: FileTimes): number {
  return a.writtenAt - b.writtenAt || a.modifiedAt - b.modifiedAt
}

/** An mtime that is past is believed, since the clock may have been wrong when the file was touched, as at a boot in 1970. */
export function ageOfFile({ modifiedAt, writtenAt }: FileTimes): number {
  const now = Date.now()
  return now - (modifiedAt > now + CLOCK_SLACK_MS ? writtenAt : modifiedAt)
}

/** Says whether any file was from the future, and so whether their times must be read again. */
export function bringBackFromFuture(files: FileTimes[]): boolean {
  const now = Date.now()
  const ahead = files.filter(({ writtenAt }) => writtenAt > now + CLOCK_SLACK_MS).sort(oldestFirst)
  const touched = ahead.filter(({ path }) => quietly(() => fs.chmodSync(path, fs.statSync(path).mode) ?? true))
  if (touched.length === 0) return false
  // The file whose seal led here is newer than those, and must stay so.
  const recent = files.filter(({ writtenAt }) => Math.abs(writtenAt - now) <= CLOCK_SLACK_MS).sort(oldestFirst)
  for (const [place, { path }] of recent.entries()) {
    const time = new Date(Date.now() + 1 + place)
    quietly(() => fs.utimesSync(path, time, time))
  }
  return true
}
