// Decides where journals become blocks: in the background, or on this thread when the volume needs their room.

import fs from 'node:fs'
import { isDiskFull, quietly, totalSize } from '../../base/disk.js'
import { codeOf, PygmyLogError } from '../../base/errors.js'
import { type JournalFile, parkedAt } from '../journal-file.js'
import { type FoldHost, FoldQueue } from './fold-queue.js'

/** Folding journals this small frees too little space to matter. It is also the margin for a header, a seal and part-used pages. */
export const NEGLIGIBLE_BYTES = 64 * 1024
/** Free space is measured again after this many bytes at most, since others write to the volume too. */
const MAX_UNMEASURED_BYTES = 256 * 1024
/** A writer uses only this share of the spare space before it measures again, since there may be several writers. */
const SHARE_OF_SPARE = 1 / 16

/** Infinite where the volume does not say. */
function freeBytesIn(directory: string): number {
  const volume = quietly(() => fs.statfsSync(directory))
  if (!volume?.blocks) return Infinity
  return volume.bsize * (process.geteuid?.() === 0 ? volume.bfree : volume.bavail)
}

function largestSize(journals: JournalFile[]): number {
  return journals.reduce((most, { size }) => Math.max(most, size), 0)
}

export class FoldScheduler {
  readonly #directory: string
  readonly #host: FoldHost
  readonly #queue: FoldQueue
  /** The bytes that journals may grow by before the volume is measured again. */
  #allowance = 0
  #hasFailed = false
  /** The last block did not fit, whatever the volume says is free. A quota does that. */
  #lacksRoom = false

  constructor(directory: string, host: FoldHost) {
    this.#directory = directory
    this.#host = host
    this.#queue = new FoldQueue({ ...host, fail: (error: unknown): void => this.fail(error) })
  }

  /** Oldest first. */
  get journals(): JournalFile[] {
    return this.#host.files.flatMap(({ journals }) => journals)
  }

  /**
   * Whether journals can grow by `bytes`, and the largest still become a block, even if it does not compress. A journal
   * frees its space only once its block is stored.
   */
  hasRoomFor(bytes: number): boolean {
    if (this.#lacksRoom) return false
    this.#allowance -= bytes
    if (this.#allowance > 0) return true
    const { journals } = this
    const spare = freeBytesIn(this.#directory) - largestSize(journals) - 2 * bytes - NEGLIGIBLE_BYTES
    this.#allowance = Math.min(MAX_UNMEASURED_BYTES, spare * SHARE_OF_SPARE)
    return spare >= 0 || totalSize(journals) + bytes <= NEGLIGIBLE_BYTES
  }

  /** Folds on this thread until there is room for `bytes`, or no journal is left. It throws if a block does not fit. */
  makeRoomFor(bytes: number): void {
    this.#runHere(() => !this.hasRoomFor(bytes))
    if (!this.hasRoomFor(bytes)) this.foldAll()
  }

  /** The open journal too. It throws if a block does not fit. */
  foldAll(): void {
    for (const journal of this.journals) journal.cut()
    this.#runHere(() => true)
  }

  /** In the background, unless a failure waits for `retry`. */
  async run(): Promise<void> {
    if (!this.#hasFailed) await this.#queue.run()
  }

  runNow(shouldContinue: () => boolean): void {
    try {
      if (!this.#hasFailed) this.#runHere(shouldContinue)
    } catch (error) {
      this.fail(error)
    }
  }

  retry(): void {
    this.#allowance = 0
    if (!this.#hasFailed) return
    this.#hasFailed = false
    if (this.#lacksRoom) this.runNow(() => false)
    void this.run()
  }

  interrupt(): void {
    this.#queue.interrupt()
  }

  fail(error: unknown): void {
    this.#noteFailure(error)
    this.#host.fail(error)
  }

  #noteFailure(error: unknown): void {
    this.#hasFailed = true
    this.#lacksRoom = isDiskFull(error)
  }

  #runHere(shouldContinue: () => boolean): void {
    try {
      this.#runOrPark(shouldContinue)
      this.#hasFailed = false
      this.#lacksRoom = false
    } catch (error) {
      this.#noteFailure(error)
      throw error
    }
  }

  #runOrPark(shouldContinue: () => boolean): void {
    try {
      this.#queue.runNow(shouldContinue)
    } catch (error) {
      const journal = isDiskFull(error) ? this.#journalToPark(error) : undefined
      if (!journal?.park()) throw error
      const { path } = journal
      const message = `journals left no room for a block, so ${path} links to ${parkedAt(path)} until it is one`
      this.#host.warn(new PygmyLogError('PYGMYLOG_FALLBACK', message, { path, cause: error }))
      this.#queue.runNow(() => this.journals.includes(journal) || shouldContinue())
    }
  }

  /** One at a time. A writer's own single journal did not fill the volume, unless a quota hid how full that was. */
  #journalToPark(error: unknown): JournalFile | undefined {
    const journals = this.journals
    const waiting = journals.filter(({ isOpen }) => !isOpen)
    const isStuck = waiting.length > 1 || waiting[0]?.isInherited || codeOf(error) === 'EDQUOT'
    if (!isStuck || journals.some(({ path }) => parkedAt(path))) return undefined
    const largest = largestSize(waiting)
    return waiting.find(({ size }) => size >= largest / 2)
  }
}
