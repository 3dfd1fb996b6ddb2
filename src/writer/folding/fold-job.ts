// Turns a journal into a block. It runs in a worker, which reads the journal itself, so no lines wait in memory.

import { crc32 } from 'node:zlib'
import { BLOCK_BYTES } from '../../base/batch.js'
import { asBuffer } from '../../base/bytes.js'
import { readAt } from '../../base/disk.js'
import { IDLE_MS, WorkerPool } from '../../base/worker-pool.js'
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

/** The read-back check proves nothing if the kernel changed the lines too. Their checksum is from before it ran. */
function isUntouched(room: Buffer, { block }: Folded): boolean {
  if (room.length === 0) return false
  return !block || crc32(room.subarray(0, block.summary.rawBytes)) === block.summary.rawChecksum
}

/** There is one such room on a thread, and a fold in slices keeps it while it pauses. */
let isRoomTaken = false

/** Reads the journal straight into the kernel's memory, so that the thread holds its lines once. */
function* foldInPlaceSteps(job: FoldJob): Steps<Folded> {
  const room = job.bytes || isRoomTaken ? undefined : Kernel.lend(2 * BLOCK_BYTES)
  if (!room) return yield* foldSteps(job)
  isRoomTaken = true
  try {
    const folded = yield* foldSteps(job, room)
    if (isUntouched(room, folded)) return folded
  } catch {
    // A failure that has another cause than the loss of the room happens again below.
  } finally {
    isRoomTaken = false
  }
  return yield* foldSteps(job)
}

export function foldInPlace(job: FoldJob): Folded {
  return runAtOnce(foldInPlaceSteps(job))
}

export const foldPool = new WorkerPool('writer/folding/fold-worker.js', (job: FoldJob) => runInSlices(foldSteps(job)))

let idleTimer: NodeJS.Timeout | undefined

/** For a thread that is not the app's. As a worker would, it gives the memory back when no fold follows soon. */
export async function foldOnThisThread(job: FoldJob): Promise<Folded> {
  clearTimeout(idleTimer)
  try {
    return await runInSlices(foldInPlaceSteps(job))
  } finally {
    idleTimer = setTimeout(Kernel.forget, IDLE_MS).unref()
  }
}
