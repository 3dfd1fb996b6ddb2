// Moves journals into their files, one at a time: encode, append, sync, and only then remove the journal.

import { quietly } from '../../base/disk.js'
import { EFFORT, type EncodedBlock } from '../../format/blocks/encode-block.js'
import { runAtOnce } from '../../format/blocks/run-steps.js'
import { type Damage, damageError } from '../../format/damage.js'
import { fallbackWarner } from '../../stream/encode-job.js'
import { type JournalFile, removeOrSetAside } from '../journal-file.js'
import type { LogFile } from '../log-file.js'
import { type Folded, type FoldJob, foldOnThisThread, foldPool, foldSteps, forWorker } from './fold-job.js'

/** Up to this rate, folding takes about a tenth of a thread's time. */
const FLOOD_BYTES_PER_MS = 10_000

export interface FoldHost {
  /** If set, a fold may run on this thread, in slices, which spares the memory of another. */
  readonly isOffAppThread?: boolean
  /** In the order that their journals must be stored. */
  readonly files: readonly LogFile[]
  /** Replaces what was deleted or moved, and says whether there was any. */
  replaceLostFiles(): boolean
  /** Called before each journal and after the last, to rotate and to finish files. */
  tidy(): void
  isClosing(): boolean
  warn(error: Error): void
  fail(error: unknown): void
}

export class FoldQueue {
  readonly #host: FoldHost
  readonly #warnOfFallback: (block: EncodedBlock) => void
  /** Changes when files are worked on from outside the loop, which must then forget what it was waiting for. */
  #epoch = 0
  #running: Promise<void> | undefined
  #ahead: { journal: JournalFile; closeCount: number; folding: Promise<Folded> } | undefined
  readonly #damage = new WeakMap<JournalFile, Damage[]>()
  /** These are stored as text, however often they are tried. */
  readonly #killedWorker = new WeakSet<JournalFile>()

  constructor(host: FoldHost) {
    this.#host = host
    this.#warnOfFallback = fallbackWarner(host.warn)
  }

  interrupt(): void {
    this.#epoch++
    this.#ahead = undefined
  }

  /** Settles when no closed journal is left, or after a failure. */
  run(): Promise<void> {
    this.#running ??= this.#loop()
    return this.#running
  }

  async #loop(): Promise<void> {
    // Lets the log call that closed the journal return first.
    await Promise.resolve()
    for (;;) {
      const epoch = this.#epoch
      try {
        const file = this.#next()
        if (!file) break
        await this.#fold(file, () => epoch !== this.#epoch)
      } catch (error) {
        if (epoch !== this.#epoch) continue
        this.#ahead = undefined
        this.#host.fail(error)
        break
      }
    }
    this.#running = undefined
  }

  async #fold(file: LogFile, isStale: () => boolean): Promise<void> {
    const [journal] = file.journals
    if (!file.hasStagedBlock) {
      const ahead = this.#ahead
      const folding =
        ahead?.journal === journal && ahead.closeCount === journal.closeCount
          ? ahead.folding
          : this.#startFolding(journal)
      this.#foldAheadOf(journal)
      const folded = await folding
      if (isStale()) return
      this.#stage(file, folded)
    }
    file.writeStaged()
    await file.sync()
    if (!isStale()) this.#commit(file)
  }

  #startFolding(journal: JournalFile): Promise<Folded> {
    const job = this.#jobFor(journal, EFFORT.ample)
    const isFlood =
      foldPool.hasWorker || this.#waitingBeside(journal) !== undefined || journal.bytesPerMs > FLOOD_BYTES_PER_MS
    // A journal that an earlier writer left may be what ended it, so it goes where it can end only a worker.
    if (this.#host.isOffAppThread && !isFlood && !journal.isInherited) return foldOnThisThread(job)
    const asText = (): FoldJob => {
      this.#killedWorker.add(journal)
      return { ...job, asText: true }
    }
    return foldPool.run(forWorker(job), this.#host.warn, asText)
  }

  /** Gives the worker the next journal too, or it would stand idle while this thread stores a block or is busy. */
  #foldAheadOf(current: JournalFile): void {
    const journal = this.#waitingBeside(current)
    // If it cannot be opened or read, that shows when its turn comes.
    const folding = journal && foldPool.hasWorker ? quietly(() => this.#startFolding(journal)) : undefined
    folding?.catch(() => {})
    this.#ahead = journal && folding && { journal, closeCount: journal.closeCount, folding }
  }

  #waitingBeside(current: JournalFile): JournalFile | undefined {
    const isWaiting = (journal: JournalFile): boolean => journal !== current && !journal.isOpen
    return this.#host.files.find(({ journals }) => journals.some(isWaiting))?.journals.find(isWaiting)
  }

  /** Does the same on this thread, for as long as `shouldContinue` says. */
  runNow(shouldContinue: () => boolean = () => true): void {
    this.interrupt()
    for (let file = this.#next(); file && (file.hasStagedBlock || shouldContinue()); file = this.#next()) {
      const [journal] = file.journals
      if (!file.hasStagedBlock) this.#stage(file, runAtOnce(foldSteps(this.#jobFor(journal, EFFORT.brief))))
      file.writeStaged()
      file.syncNow()
      this.#commit(file)
    }
  }

  /** A busy log has no time for more effort, and one that is closing has little. */
  #jobFor(journal: JournalFile, most: number): FoldJob {
    const job = { fd: journal.fd, size: journal.size, asText: this.#killedWorker.has(journal) }
    if (journal.isFull || this.#waitingBeside(journal)) return { ...job, effort: EFFORT.none }
    return { ...job, effort: journal.isInherited || this.#host.isClosing() ? EFFORT.brief : most }
  }

  #next(): LogFile | undefined {
    this.#host.tidy()
    return this.#host.files.find(({ journals }) => journals.length > 0 && !journals[0].isOpen)
  }

  #stage(file: LogFile, { block, damage, repairs }: Folded): void {
    if (block) file.stageBlock(block)
    this.#damage.set(file.journals[0], damage)
    if (repairs?.length) this.#host.warn(damageError(repairs[0], file.journals[0].path))
    if (block) this.#warnOfFallback(block)
  }

  #commit(file: LogFile): void {
    // The journal is the only copy if the block just went into a deleted file.
    if (file.isLost && this.#host.replaceLostFiles()) return
    const [journal] = file.journals
    const [damage] = this.#damage.get(journal) ?? []
    removeOrSetAside(journal.path, damage, this.#host.warn)
    file.commitBlock()
  }
}
