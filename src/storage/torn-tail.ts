// Whether the end of a file is torn or damaged. A torn tail is what a crash or a write in progress leaves of a frame
// whose records are in a journal, or were never acknowledged. Readers pass over it, and the next writer cuts it off.

import fs from 'node:fs'
import { readAt } from '../base/disk.js'
import { writtenRecords } from '../format/blocks/erased.js'
import { openPart, PREFIX_BYTES } from '../format/blocks/frames.js'
import type { Header, Summary } from '../format/blocks/messages.js'
import { joinRanges, NO_TIMES } from '../format/blocks/time-range.js'
import { type BlockFrame, mendBody, walkFrames } from '../format/blocks/walk-frames.js'
import { type Damage, isRepair } from '../format/damage.js'
import type { JournalId } from '../format/journal.js'
import { parseSync } from '../format/reading.js'
import type { FileProgress } from '../stream/block-file.js'
import { headBeside } from './journals.js'
import { blockKey } from './position.js'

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
function recordsThrough(block: Summary | undefined): number {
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

/** What a new writer must know about a file and the journals that another writer left. */
export interface Inspection {
  header: Header | undefined
  progress: FileProgress
  /** The journals that are blocks already. */
  stored: Set<string>
  isSealed: boolean
  isDamaged: boolean
  /** Not a file that this release may add to. */
  isForeign: boolean
}

/** `progress.bytes` leaves out a torn tail. */
export function inspectFile(
  fd: number,
  journals: { path: string; id: JournalId }[],
  hadDeadOwner: boolean,
): Inspection {
  const journaled = new Set(journals.map(({ id }) => blockKey(id)))
  const { size } = fs.fstatSync(fd)
  const found: Inspection = {
    header: undefined,
    progress: { bytes: size, records: 0, times: NO_TIMES, outlines: [] },
    stored: new Set(),
    isSealed: false,
    isDamaged: false,
    isForeign: false,
  }
  const { progress } = found
  const start = readStart(fd)
  const damaged: Damage[] = []
  let lastBlock: Summary | undefined
  let repairedAt = -1
  let mendedSealAt: number | undefined
  for (const frame of parseSync(walkFrames(0, { withBodies: false }), (offset, length) => readAt(fd, offset, length))) {
    found.isSealed = frame.type === 'seal'
    mendedSealAt = frame.type === 'seal' && repairedAt >= frame.offset ? frame.offset : undefined
    if (frame.type === 'header') {
      found.header = frame.header
      progress.outlines?.push(readAt(fd, frame.offset, frame.end - frame.offset))
    } else if (frame.type === 'block') {
      const key = blockKey(frame.summary)
      const isWhole = !journaled.has(key) || hasItsBody(fd, frame, size)
      if (!isWhole && frame.end === size) progress.bytes = frame.offset
      if (!isWhole) continue
      if (journaled.has(key)) found.stored.add(key)
      lastBlock = frame.summary
      progress.outlines?.push(readAt(fd, frame.offset, PREFIX_BYTES + frame.prefix.messageBytes))
      progress.times &&= joinRanges(progress.times, frame.summary.times)
    } else if (frame.type === 'damage' && isRepair(frame)) repairedAt = frame.offset
    else if (frame.type === 'damage') damaged.push(frame)
  }
  const tail = damaged.find(({ isTail }) => isTail)
  const fileId = found.header?.fileId
  const waiting = journals.find(({ id }) => !found.stored.has(blockKey(id)))
  const { isTorn, recordsMissing = 1 } = judgeEnd({
    tail,
    start,
    fileId,
    lastBlock,
    waiting: waiting && { id: headBeside(waiting.path, waiting.id, fileId) },
    isClaimed: hadDeadOwner,
  })
  if (isTorn) progress.bytes = (damaged.pop() as Damage).offset
  found.isDamaged = damaged.length > 0
  found.isForeign = damaged.some((damage) => isForeign(damage, start))
  if (found.isDamaged) progress.times = undefined
  if (found.isDamaged || repairedAt >= 0) progress.outlines = undefined
  // Counting the lost records in keeps them in the report of every later reader. An unknown number counts as one.
  progress.records = recordsThrough(lastBlock) + recordsMissing
  if (mendedSealAt === undefined) return found
  // Retention knows a finished file by an intact seal, so the writer replaces this one, and adds nothing else.
  return { ...found, isSealed: false, isDamaged: true, progress: { ...progress, bytes: mendedSealAt } }
}

function hasItsBody(fd: number, frame: BlockFrame, size: number): boolean {
  const { bodyBytes } = frame.prefix
  return judgeBody(readAt(fd, frame.end - bodyBytes, bodyBytes), frame, size, () => true).bytes !== undefined
}
