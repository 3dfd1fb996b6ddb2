import { crc32 } from 'node:zlib'
import { BLOCK_BYTES } from '../../base/batch.js'
import { quietly } from '../../base/disk.js'
import { Kernel } from '../../codec/kernel.js'
import { runAtOnce } from '../../format/blocks/run-steps.js'
import { type Folded, type FoldJob, foldSteps } from './fold-job.js'

/** The read-back check proves nothing if the kernel changed the lines too. Their checksum is from before it ran. */
function isUntouched(room: Buffer, { block }: Folded): boolean {
  if (room.length === 0) return false
  return !block || crc32(room.subarray(0, block.summary.rawBytes)) === block.summary.rawChecksum
}

/** Reads the journal straight into the kernel's memory, so that a thread which only folds holds its lines once. */
export function foldInPlace(job: FoldJob): Folded {
  const room = job.bytes ? undefined : Kernel.lend(2 * BLOCK_BYTES)
  // A failure that has another cause than the loss of the room happens again below.
  const folded = room && quietly(() => runAtOnce(foldSteps(job, room)))
  return folded && isUntouched(room, folded) ? folded : runAtOnce(foldSteps(job))
}
