// Turns a journal into a block. The thread that does so reads the journal a slice at a time, so no lines wait in memory.

import { crc32 } from 'node:zlib'
import { type Batch, BatchBuilder, BLOCK_BYTES, SLICE_BYTES } from '../../base/batch.js'
import { quietly, readAt } from '../../base/disk.js'
import { PygmyLogError } from '../../base/errors.js'
import { IDLE_MS, WorkerPool } from '../../base/worker-pool.js'
import { Kernel } from '../../codec/kernel.js'
import { EFFORT, type EncodedBlock, encodeBlock, encodeIntake } from '../../format/blocks/encode-block.js'
import { Intake } from '../../format/blocks/intake.js'
import { runInSlices } from '../../format/blocks/run-steps.js'
import type { Steps } from '../../format/blocks/sections.js'
import type { Damage } from '../../format/damage.js'
import { JournalParser, MAX_JOURNAL_BYTES, parseJournal } from '../../format/journal.js'
import { type Profile, UNKNOWN_PROFILE } from '../../record/profile.js'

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

function readPart({ fd, bytes }: FoldJob, offset: number, length: number, room?: Buffer): Buffer {
  return bytes ? Buffer.from(bytes.subarray(offset, offset + length)) : readAt(fd, offset, length, room)
}

/** For a journal with damage, which can be judged only as a whole. */
function* foldWhole(job: FoldJob): Steps<Folded> {
  const { size, effort = EFFORT.none, asText } = job
  const journal = new JournalParser(readPart(job, 0, size))
  while (journal.parse(SLICE_BYTES)) yield
  const profile = journal.head?.profile ?? UNKNOWN_PROFILE
  return {
    block: journal.records.count > 0 ? yield* encodeBlock(journal.records.build(), profile, effort, asText) : undefined,
    damage: journal.damage,
    repairs: journal.repairs,
  }
}

/** Gives the intake the journal's records a slice at a time. Undefined if there is anything to report. */
function* takeIn(job: FoldJob, intake: Intake): Steps<{ records: Batch; profile: Profile } | undefined> {
  const records = new BatchBuilder(SLICE_BYTES)
  let room = Buffer.allocUnsafe(Math.min(SLICE_BYTES, job.size))
  let profile = UNKNOWN_PROFILE
  for (let offset = 0, isLast = false; !isLast; ) {
    const part = readPart(job, offset, Math.min(room.length, job.size - offset), room)
    // An entry that the part cuts short passes for a torn tail, so the next part starts with it.
    const parser = new JournalParser(part, offset, records)
    parser.parse()
    if (parser.damage.length + parser.repairs.length > 0) return undefined
    intake.add(records.takeSlice())
    profile = parser.head?.profile ?? profile
    isLast = part.length < room.length || offset + part.length === job.size
    if (parser.end === offset && !isLast) room = Buffer.allocUnsafe(Math.min(4 * room.length, job.size - offset))
    offset = parser.end
    yield
  }
  return { records: records.build(), profile }
}

/** The journal's records. Their text is read again if it is asked for. */
function withTextOnDemand(job: FoldJob, { ends, stamps }: Batch, checksum: number): Batch {
  let text: Buffer | undefined
  const readText = (): Buffer => {
    const { data } = parseJournal(readPart(job, 0, job.size)).records.build()
    if (crc32(data) !== checksum) throw new PygmyLogError('PYGMYLOG_IO', 'a journal changed while it became a block')
    return data
  }
  return {
    ends,
    stamps,
    get data(): Buffer {
      text ??= readText()
      return text
    },
  }
}

export function* foldSteps(job: FoldJob): Steps<Folded> {
  if (job.size > MAX_JOURNAL_BYTES)
    return { block: undefined, damage: [{ type: 'damage', offset: 0, reason: 'it is larger than a journal can be' }] }
  const intake = new Intake(Math.min(job.size, BLOCK_BYTES), job.asText)
  try {
    const taken = yield* takeIn(job, intake)
    if (taken?.records.ends.length === 0) return { block: undefined, damage: [] }
    if (taken) {
      const batch = withTextOnDemand(job, taken.records, intake.checksum)
      return { block: yield* encodeIntake(batch, intake, taken.profile, job.effort ?? EFFORT.none), damage: [] }
    }
  } finally {
    intake.release()
  }
  return yield* foldWhole(job)
}

/** On Deno, each thread has file descriptors of its own. */
export function forWorker(job: FoldJob): FoldJob {
  return process.versions.deno && job.size <= MAX_JOURNAL_BYTES ? { ...job, bytes: readAt(job.fd, 0, job.size) } : job
}

export const foldPool = new WorkerPool('writer/folding/fold-worker.js', (job: FoldJob) => runInSlices(foldSteps(job)))

/**
 * A fold leaves a few megabytes of buffers, and V8 lets up to 64 MiB of those pile up. A buffer of that size makes it
 * collect them now, and takes no memory itself, since it is never touched.
 */
export function triggerGarbageCollection(): void {
  quietly(() => Buffer.allocUnsafeSlow(64 * 1024 * 1024))
}

let idleTimer: NodeJS.Timeout | undefined

/** For a thread that is not the app's. As a worker would, it gives the memory back when no fold follows soon. */
export async function foldOnThisThread(job: FoldJob): Promise<Folded> {
  clearTimeout(idleTimer)
  try {
    return await runInSlices(foldSteps(job))
  } finally {
    triggerGarbageCollection()
    idleTimer = setTimeout(Kernel.forget, IDLE_MS).unref()
  }
}
