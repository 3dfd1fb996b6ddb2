// Reads journals on disk. A journal is known by its head, never by its name, which a later writer can use again.

import fs from 'node:fs'
import { basename } from 'node:path'
import { ifPresent, quietly, readAt, withFile } from '../base/disk.js'
import { printable } from '../base/text.js'
import type { Damage } from '../format/damage.js'
import { firstHead, type JournalHead, type JournalId, MAX_JOURNAL_BYTES, parseJournal } from '../format/journal.js'
import { UNKNOWN_PROFILE } from '../record/profile.js'
import { parseJournalName } from './names.js'
import { blockKey, CONTENT_ID_BYTES, originOfBlock, shortHash } from './position.js'
import type { RowGroup } from './row-groups.js'
import type { JournalSegment } from './segments.js'

function headOf(fd: number): JournalHead | undefined {
  return firstHead((length) => readAt(fd, 0, length), fs.fstatSync(fd).size)
}

/** Where a journal's head is unreadable its records still are, under an id that readers and writers all arrive at. */
function standInId(path: string, bytes: Buffer): JournalId {
  const sequence = parseJournalName(basename(path))?.sequence ?? 0
  return { fileId: '', writerId: shortHash(bytes.subarray(0, CONTENT_ID_BYTES)), sequence, recordsBefore: 0 }
}

export function readJournalId(path: string): JournalId {
  return withFile(path, (fd) => headOf(fd) ?? standInId(path, readAt(fd, 0, CONTENT_ID_BYTES)))
}

/** The head that speaks of the given file. A journal that was handed on at a rotation has a later one for that. */
export function headBeside(path: string, first: JournalId, fileId: string | undefined): JournalId {
  if (fileId === undefined || first.fileId === fileId) return first
  const bytes = ifPresent(() => withFile(path, (fd) => readFrom(fd, 0)))
  const last = bytes && parseJournal(bytes).head
  return last && blockKey(last) === blockKey(first) ? last : first
}

function readFrom(fd: number, offset: number): Buffer {
  return readAt(fd, offset, Math.max(0, Math.min(fs.fstatSync(fd).size, MAX_JOURNAL_BYTES) - offset))
}

/** Set for a journal that is a link to nothing, as a parked one is once the folder of its copy is cleared. */
export function danglingProblem(path: string): string | undefined {
  const target = quietly(() => fs.readlinkSync(path))
  if (target === undefined || ifPresent(() => fs.statSync(path))) return undefined
  // A writer may have removed the link, and then the copy, in between.
  const isStillLinked = quietly(() => fs.readlinkSync(path)) === target
  return isStillLinked ? `its records were in ${printable(target)}, which is gone` : undefined
}

/** Undefined if the journal is gone. */
export function findJournal(path: string): JournalSegment | undefined {
  return ifPresent((): JournalSegment => {
    const head = withFile(path, headOf)
    return { kind: 'journal', path, size: fs.statSync(path).size, id: head, profile: head?.profile ?? UNKNOWN_PROFILE }
  })
}

/** How much of a journal was read before. */
export interface JournalMark {
  offset: number
  records: number
}

export interface JournalReading {
  found: (RowGroup | Damage)[]
  end: JournalMark
}

/** The journal from `mark` on. Undefined if it is gone, or if its name is now another journal's. */
export function readJournal(
  { path, id, profile }: JournalSegment,
  mark: JournalMark = { offset: 0, records: 0 },
): JournalReading | undefined {
  const bytes = ifPresent(() =>
    withFile(path, (fd) => {
      const head = id && headOf(fd)
      if (id && (!head || blockKey(head) !== blockKey(id))) return undefined
      return readFrom(fd, mark.offset)
    }),
  )
  if (!bytes) return undefined
  const origin = originOfBlock(id ?? standInId(path, bytes), mark.records)
  const { head, records, damage, repairs, end } = parseJournal(bytes, mark.offset)
  const reading: JournalReading = {
    found: [...damage, ...repairs],
    end: { offset: end, records: mark.records + records.count },
  }
  if (records.count === 0) return reading
  const batch = records.build()
  reading.found.unshift({ path, offset: 0, id, origin, profile: head?.profile ?? profile, content: { batch } })
  return reading
}
