// Checks every checksum of some logs, and that every record decodes. It can also write the repairs that readers make
// in memory into a file that no writer has claimed.

import fs from 'node:fs'
import { basename, dirname } from 'node:path'
import type { PreparedQuery } from '../api/reader.js'
import { readAt, setModifiedTime, withFile, writeAt } from '../base/disk.js'
import { codeOf, messageOf, type PygmyLogError } from '../base/errors.js'
import { walkFrames } from '../format/blocks/walk-frames.js'
import { isRepair, type Repair } from '../format/damage.js'
import { parseSync } from '../format/reading.js'
import { listPath } from '../storage/listing.js'
import { isJournalName, isRemote, parseFileName } from '../storage/names.js'
import { isSealed } from '../storage/seal.js'
import { isGzip } from '../storage/sniff.js'
import { claim, unclaim } from '../writer/ownership/claims.js'
import { Presence } from '../writer/ownership/presence.js'

const OWNER_MAY_WRITE = 0o200

export interface Verdict {
  path: string
  isPiped: boolean
  records: number
  isDamaged: boolean
  /** It has blocks that this Node cannot decode. */
  isUnsupported?: boolean
  /** For each wrong byte that reading repaired, the file or journal that holds it. */
  repairedIn: string[]
  /** The kind of log, if it is one that has no checksums. */
  unchecked?: 'format 1' | 'plain text'
}

export function verifyLogs(query: PreparedQuery, report: (verdict: Verdict) => Promise<void>): Promise<void> {
  let verdict: Verdict
  const onDamage = (error: PygmyLogError): void => {
    if (error.code === 'PYGMYLOG_UNSUPPORTED') verdict.isUnsupported = true
    else verdict.isDamaged = true
    query.settings.onDamage?.(error)
  }
  const onNote = (note: PygmyLogError): void => {
    if (note.code === 'PYGMYLOG_REPAIRED') verdict.repairedIn.push(note.path ?? verdict.path)
    query.settings.onNote?.(note)
  }
  return query.with({ keepsCopies: true, onDamage, onNote }).withFiles(async (files) => {
    for (const file of files) {
      const isPiped = file.storedBytes === undefined
      verdict = { path: file.path, isPiped, records: 0, isDamaged: false, repairedIn: [] }
      await file.visit(({ rowGroup, chunk }) => {
        chunk.verify()
        verdict.records += chunk.count
        if (!rowGroup.id && !isJournalName(rowGroup.path))
          verdict.unchecked = rowGroup.profile.rowLayout ? 'format 1' : 'plain text'
      })
      await report(verdict)
    }
  })
}

/** Undefined if the file is mended. Otherwise it says why not. */
export function mendFile(path: string): string | undefined {
  if (isRemote(path)) return 'it is in S3; mend a copy, and upload that'
  if (isJournalName(path)) return 'it is a journal, which the writer that folds it repairs'
  try {
    if (!fs.statSync(path).isFile()) return 'it is not a file'
    // Claims and journals lie beside the file itself, and not beside a link to it.
    const realPath = fs.realpathSync(path)
    const mayBeCarriedOn = parseFileName(basename(realPath)) !== undefined && !isSealed(realPath)
    return mayBeCarriedOn ? mendUnderClaim(realPath) : mendUnlessClaimed(realPath)
  } catch (error) {
    if (!codeOf(error)?.startsWith('E')) throw error
    return messageOf(error)
  }
}

/** Claims first and looks second, as writers do, so a writer that starts meanwhile leaves the file alone. */
function mendUnderClaim(path: string): string | undefined {
  const presence = new Presence(dirname(path))
  try {
    presence.show()
    claim(path, presence.owner)
    return mendUnlessClaimed(path, presence.owner)
  } finally {
    unclaim(path, presence.owner)
    presence.withdraw()
  }
}

function mendUnlessClaimed(path: string, self?: string): string | undefined {
  if (listPath(path).some(({ owners }) => owners.some((owner) => owner !== self)))
    return 'it is live: a writer has claimed it and not yet finished it'
  return withFile(path, (fd) => mendOpenFile(path, fd))
}

function mendOpenFile(path: string, fd: number): string | undefined {
  if (isGzip(readAt(fd, 0, 2))) return 'it is gzipped; mend it unzipped'
  const repairs: Repair[] = []
  for (const found of parseSync(walkFrames(0, { withBodies: true }), (offset, length) => readAt(fd, offset, length))) {
    if (found.type === 'damage' && isRepair(found)) repairs.push(found)
  }
  const stats = fs.fstatSync(fd)
  const target = openToWrite(path, fd, stats.mode)
  try {
    if (fs.fstatSync(target).ino !== stats.ino) return 'it was replaced while it was being read'
    writeRepairs(target, repairs, stats)
    return undefined
  } finally {
    fs.closeSync(target)
  }
}

/** Finished logs are often made read-only. */
function openToWrite(path: string, fd: number, mode: number): number {
  if (mode & OWNER_MAY_WRITE) return fs.openSync(path, 'r+')
  fs.fchmodSync(fd, mode | OWNER_MAY_WRITE)
  try {
    return fs.openSync(path, 'r+')
  } finally {
    fs.fchmodSync(fd, mode)
  }
}

/** In place: one byte cannot be torn, needs no room, and cannot bring back a file that retention has just removed. */
function writeRepairs(fd: number, repairs: Repair[], { atimeMs, mtimeMs }: fs.Stats): void {
  const keepTimes = (): void => setModifiedTime(fd, atimeMs, mtimeMs)
  // `limit.age` goes by the modification time, so a user who may not set it must fail before the first write.
  keepTimes()
  try {
    for (const { offset, rightByte } of repairs) writeAt(fd, Buffer.of(rightByte), offset)
  } finally {
    keepTimes()
  }
  fs.fsyncSync(fd)
}
