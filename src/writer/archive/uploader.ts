// Uploads a transport's finished files in the background. The AWS SDK loads and runs on a thread of its own.

import { setTimeout as sleep } from 'node:timers/promises'
import { quietly } from '../../base/disk.js'
import { messageOf, PygmyLogError } from '../../base/errors.js'
import { WorkerPool } from '../../base/worker-pool.js'
import { listFiles } from '../../storage/listing.js'
import { isSealed } from '../../storage/seal.js'
import type { Settings } from '../options/settings.js'
import { areUploadsPaused, isUploaded } from './notes.js'
import { type Upload, unerasedWarning, uploadFile } from './upload.js'

const FIRST_RETRY_MS = 500
const LAST_RETRY_MS = 30_000
/** How long uploads may hold up an exit. What is left is uploaded after the next start. */
const GRACE_MS = 2500

export class Uploader {
  readonly #settings: Settings
  readonly #url: string
  readonly #warn: (error: PygmyLogError) => void
  readonly #onUploaded: () => void
  readonly #pool = new WorkerPool('writer/archive/upload-worker.js', uploadFile)
  #running: Promise<void> | undefined
  #isDue = false
  /** Zero while uploads succeed. */
  #retryMs = 0
  #retry: NodeJS.Timeout | undefined
  #grace: NodeJS.Timeout | undefined

  constructor(settings: Settings, warn: (error: PygmyLogError) => void, onUploaded: () => void) {
    this.#settings = settings
    this.#url = settings.archive as string
    this.#warn = warn
    this.#onUploaded = onUploaded
    this.#pool.holdsProcess = false
  }

  isUploaded(path: string): boolean {
    return isUploaded(path, this.#url)
  }

  /** There may be files to upload. */
  wake(): void {
    this.#isDue = true
    if (this.#retry) return
    clearTimeout(this.#grace)
    if (this.#retryMs === 0) this.#grace = setTimeout(() => {}, GRACE_MS)
    this.#running ??= this.#run()
  }

  /** Gives uploads a little time to finish, and stops them. */
  async stop(): Promise<void> {
    const timer = new AbortController()
    if (this.#retryMs === 0)
      await Promise.race([this.#running, sleep(GRACE_MS, undefined, { signal: timer.signal }).catch(() => {})])
    timer.abort()
    clearTimeout(this.#retry)
    clearTimeout(this.#grace)
    this.#retry = undefined
  }

  async #run(): Promise<void> {
    // Lets the caller finish first, and `#running` be set.
    await Promise.resolve()
    let failure: unknown
    while (this.#isDue && !failure) {
      this.#isDue = false
      failure = await this.#uploadAll().catch((error: unknown) => error)
    }
    this.#running = undefined
    clearTimeout(this.#grace)
    if (failure) this.#retryLater(failure)
    else this.#retryMs = 0
  }

  /** Returns the first failure. One bad file must not hold back the rest, but an outage ends the round. */
  async #uploadAll(): Promise<unknown> {
    const failures: unknown[] = []
    for (const { path, exists, owners, journals } of listFiles(this.#settings.directory, this.#settings.base)) {
      if (!exists || owners.length > 0 || journals.length > 0 || this.isUploaded(path)) continue
      // Recovery warns of a file that cannot be read.
      if (!quietly(() => isSealed(path))) continue
      if (areUploadsPaused(this.#settings.directory)) {
        this.#wakeAfter(FIRST_RETRY_MS)
        break
      }
      const finish = (upload: Upload | undefined): void => {
        const warning = upload && unerasedWarning(upload, path)
        if (warning) this.#warn(warning)
        this.#onUploaded()
      }
      await this.#pool.run({ path, url: this.#url }, this.#warn).then(finish, (error: unknown) => failures.push(error))
      if (failures.length === 3) break
    }
    return failures[0]
  }

  #retryLater(cause: unknown): void {
    if (this.#retryMs === 0) {
      const code = cause instanceof PygmyLogError ? cause.code : 'PYGMYLOG_ARCHIVE'
      this.#warn(new PygmyLogError(code, `uploads are waiting: ${messageOf(cause)}`, { cause }))
    }
    this.#retryMs = Math.min(LAST_RETRY_MS, this.#retryMs * 1.5 || FIRST_RETRY_MS)
    this.#wakeAfter(this.#retryMs)
  }

  #wakeAfter(delayMs: number): void {
    clearTimeout(this.#retry)
    this.#retry = setTimeout(() => {
      this.#retry = undefined
      this.wake()
    }, delayMs).unref()
  }
}
