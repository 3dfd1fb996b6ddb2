// Whether the end of a file is torn or damaged. A torn tail is what a crash or a write in progress leaves of a frame
// whose records are in a journal, or were never acknowledged. Readers pass over it, and the next writer cuts it off.

import { readAt } from '../base/disk.js'
import { writtenRecords } from '../format/blocks/erased-rows.js'
import { openPart } from '../format/blocks/frames.js'
import { mendBody } from '../format/blocks/mend-frame.js'
import type { Summary } from '../format/blocks/messages.js'
import type { BlockFrame } from '../format/blocks/walk-frames.js'
import type { Damage } from '../format/damage.js'
import type { JournalId } from '../format/journal.js'

const BLANK_BYTES = 4096

export interface FileEnd {
  /** The unreadable bytes that the file ends with, if it does. */
  tail: Damage | undefined
  /** The file's first bytes. */
  start: Buffer
  /** Undefined if no header can be read. */
  fileId: string | undefined
  lastBlock: Summary | undefined
  /** The first journal beside it that is not a block yet. Its id is undefined if its head is unreadable. */
  waiting: { id: JournalId | undefined } | undefined
  /** Whether a writer, alive or dead, has a claim on it. */
  isClaimed: boolean
}

export interface EndVerdict {
  isTorn: boolean
  /** Records that came before the waiting journal's, and are not in the file. Undefined for some, but an unknown number. */
  recordsMissing: number | undefined
}

/** With neither `bytes` nor `standIn`, the block is damaged. */
export interface BodyVerdict<StandIn> {
  bytes?: Buffer
  repair?: Damage
  standIn?: StandIn
}

function missingBefore(journal: JournalId, fileId: string | undefined, last: Summary | undefined): number | undefined {
  const isCountedHere = journal.fileId === (fileId ?? journal.fileId)
  const byFile = isCountedHere ? Math.max(0, journal.recordsBefore - recordsThrough(last)) : 0
  // A journal that was handed on at a rotation may count from another file, but its number still follows its writer's.
  if (last?.writerId !== journal.writerId || journal.sequence <= last.sequence + 1) return byFile
  if (journal.writerRecords === undefined || last.writerRecords === undefined) return byFile || undefined
  return Math.max(byFile, journal.writerRecords - last.writerRecords - writtenRecords(last))
}

/** A file's running count of records, after this block. */
export function recordsThrough(block: Summary | undefined): number {
  return block ? block.recordsBefore + block.records : 0
}

export function judgeEnd({ tail, start, fileId, lastBlock, waiting, isClaimed }: FileEnd): EndVerdict {
  const recordsMissing = waiting?.id ? missingBefore(waiting.id, fileId, lastBlock) : 0
  const isExplained = waiting ? recordsMissing === 0 : tail?.isShort === true && isClaimed
  return { isTorn: tail !== undefined && !isForeign(tail, start) && isExplained, recordsMissing }
}

/**
 * A power cut can leave a block with its full length but not its bytes, and then its journal is still there. A last
 * block is better made again from that. Any other stays in its file, so it counts if it can be mended.
 */
export function judgeBody<StandIn>(
  stored: Buffer,
  frame: BlockFrame,
  fileSize: number,
  findJournal: () => StandIn | undefined,
): BodyVerdict<StandIn> {
  const bytes = openPart(stored, frame.prefix.bodyBytes, frame.prefix.bodyChecksum)
  if (bytes) return { bytes }
  const fromJournal = (): BodyVerdict<StandIn> | undefined => {
    const standIn = findJournal()
    return standIn === undefined ? undefined : { standIn }
  }
  if (frame.end === fileSize) return fromJournal() ?? mendBody(stored, frame) ?? {}
  return mendBody(stored, frame) ?? fromJournal() ?? {}
}

/** Whether unreadable bytes are something other than harm to a file of this format. */
export function isForeign({ code }: Damage, start: Buffer): boolean {
  // A power cut can leave a new file as nothing but zeros.
  const isBlank = code === 'PYGMYLOG_NOT_A_LOG' && start.subarray(0, BLANK_BYTES).every((byte) => byte === 0)
  return code !== undefined && !isBlank
}

export function readStart(fd: number): Buffer {
  return readAt(fd, 0, BLANK_BYTES)
}
