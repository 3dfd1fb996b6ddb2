import fs from 'node:fs'
import { clearTimeout, setTimeout } from 'node:timers'
import { quietly } from '../../base/disk.js'
import { ActiveFiles } from '../../storage/active-files.js'
import { folderOf } from '../../storage/listing.js'
import { fileOfEntry, parseFileName } from '../../storage/names.js'

/** While a folder cannot be watched, as when it does not exist yet. */
const UNWATCHED_POLL_MS = 100
/** A network file system tells of no changes that other hosts make. */
const WATCHED_POLL_MS = 1000

/** Wakes when a folder may have changed. */
export class FolderWatch {
  readonly active = new ActiveFiles()
  readonly #watchers = new Map<string, { watcher: fs.FSWatcher; inode: number }>()
  #hasChanged = false
  #wake: (() => void) | undefined
  #isComplete = false
  #isClosed = false

  /** Call before each look, so that no change falls between the look and the wait. */
  arm(paths: string[]): void {
    this.#hasChanged = false
    this.#isComplete = paths.map((path) => this.#watch(folderOf(path))).every(Boolean)
    this.active.catchUp()
  }

  #watch(folder: string): boolean {
    const inode = quietly(() => fs.statSync(folder).ino)
    if (inode !== undefined && this.#watchers.get(folder)?.inode === inode) return true
    this.#unwatch(folder)
    const onChange = (event: string, name?: string | null): void => {
      // The folder itself may be what went, and a new one can have the same inode.
      if (event !== 'change' && !parseFileName(fileOfEntry(name ?? ''))) this.#unwatch(folder)
      if (name) this.active.touch(folder, name)
      this.#noteChange()
    }
    const watcher = inode === undefined ? undefined : quietly(() => fs.watch(folder, onChange).on('error', onChange))
    if (watcher) this.#watchers.set(folder, { watcher, inode: inode as number })
    return watcher !== undefined
  }

  #unwatch(folder: string): void {
    this.#watchers.get(folder)?.watcher.close()
    this.#watchers.delete(folder)
  }

  #noteChange(): void {
    this.#hasChanged = true
    this.#wake?.()
  }

  async changes(): Promise<void> {
    if (!this.#hasChanged) await this.#nextChange()
    if (!this.#isClosed) await this.active.letCalm()
  }

  /** No AbortSignal, since each abort makes two errors with their stacks. */
  async #nextChange(): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    await new Promise<void>((resolve) => {
      this.#wake = resolve
      timer = setTimeout(resolve, this.#isComplete ? WATCHED_POLL_MS : UNWATCHED_POLL_MS)
    })
    clearTimeout(timer)
  }

  close(): void {
    this.#isClosed = true
    for (const folder of [...this.#watchers.keys()]) this.#unwatch(folder)
    this.#noteChange()
  }
}
