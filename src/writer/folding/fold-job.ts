// Turns a journal into a block. It runs in a worker, which reads the journal itself, so no lines wait in memory.

import { crc32 } from 'node:zlib'
import { BLOCK_BYTES } from '../../base/batch.js'
import { asBuffer } from '../../base/bytes.js'
import { quietly, readAt } from '../../base/disk.js'
import { WorkerPool } from '../../base/worker-pool.js'
import { Kernel } from '../../codec/kernel.js'
import { EFFORT, type EncodedBlock } from '../../format/blocks/encode-block.js'
import { runAtOnce, runInSlices } from '../../format/blocks/run-steps.js'
import type { Steps } from '../../format/blocks/sections.js'
import type { Damage } from '../../format/damage.js'
import { JournalParser, MAX_JOURNAL_BYTES } from '../../format/journal.js'
import { UNKNOWN_PROFILE } from '../../record/profile.js'
import { encodeSteps } from '../../stream/encode-job.js'

const PARSE_STEP_BYTES = 128 * 1024

export interface FoldJob {
  fd: number
  size: number
  /** The journal's bytes, where `fd` would mean nothing to a worker. */
  bytes?: Uint8Array
  effort?: number
  asText?: boolean
}

export interface Folded {
  /** Absent if the journal holds no record. */
  block: EncodedBlock | undefined
  damage: Damage[]
  repairs?: Damage[]
}

/** `room` is memory to work in, if the journal fits. */
export function* foldSteps({ fd, size, bytes, effort = EFFORT.none, asText }: FoldJob, room?: Buffer): Steps<Folded> {
  if (size > MAX_JOURNAL_BYTES)
    return { block: undefined, damage: [{ type: 'damage', offset: 0, reason: 'it is larger than a journal can be' }] }
  const journal = new JournalParser(
    bytes ? asBuffer(bytes) : readAt(fd, 0, size, room && room.length >= size ? room : undefined),
  )
  while (journal.parse(PARSE_STEP_BYTES)) yield
  const job = { batch: journal.records.build(), profile: journal.head?.profile ?? UNKNOWN_PROFILE, effort, asText }
  return {
    block: journal.records.count > 0 ? yield* encodeSteps(job) : undefined,
    damage: journal.damage,
    repairs: journal.repairs,
  }
}

/** On Deno, each thread has file descriptors of its own. */
export function forWorker(job: FoldJob): FoldJob {
  return process.versions.deno && job.size <= MAX_JOURNAL_BYTES ? { ...job, bytes: readAt(job.fd, 0, job.size) } : job
}

export const foldPool = new WorkerPool('writer/folding/fold-worker.js', (job: FoldJob) => runInSlices(foldSteps(job)))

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
