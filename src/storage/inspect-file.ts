// What a new writer must know about a file and the journals that another writer left.

import fs from 'node:fs'
import { readAt } from '../base/disk.js'
import { PREFIX_BYTES } from '../format/blocks/frames.js'
import type { Header, Summary } from '../format/blocks/messages.js'
import { joinRanges, NO_TIMES } from '../format/blocks/time-range.js'
import { type BlockFrame, walkFrames } from '../format/blocks/walk-frames.js'
import { type Damage, isRepair } from '../format/damage.js'
import type { JournalId } from '../format/journal.js'
import { parseSync } from '../format/reading.js'
import type { FileProgress } from '../stream/block-file.js'
import { headBeside } from './journals.js'
import { blockKey } from './position.js'
import { isForeign, judgeBody, judgeEnd, readStart, recordsThrough } from './torn-tail.js'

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
