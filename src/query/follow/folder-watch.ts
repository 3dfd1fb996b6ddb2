import fs from 'node:fs'
import { clearTimeout, setTimeout } from 'node:timers'
import { quietly } from '../../base/disk.js'
import { folderOf } from '../../storage/listing.js'
import { fileOfEntry, isPygmyName, parseFileName } from '../../storage/names.js'

/** While a folder cannot be watched, as when it does not exist yet. */
const UNWATCHED_POLL_MS = 100
/** A network file system tells of no changes that other hosts make. */
const WATCHED_POLL_MS = 1000

/** Wakes when a folder may have changed. */
export class FolderWatch {
  /** By folder, the pygmylog files that were named since `arm`. */
  #named = new Map<string, Set<string>>()
  readonly #watchers = new Map<string, { watcher: fs.FSWatcher; inode: number }>()
  #hasChanged = false
  #wake: (() => void) | undefined
  #isComplete = false

  /** Call before each poll, so that no change falls between the poll and the wait. Returns what was named since the last. */
  arm(paths: string[]): Map<string, Set<string>> {
    this.#hasChanged = false
    this.#isComplete = paths.map((path) => this.#watch(folderOf(path))).every(Boolean)
    const named = this.#named
    this.#named = new Map()
    return named
  }

  #watch(folder: string): boolean {
    const inode = quietly(() => fs.statSync(folder).ino)
    if (inode !== undefined && this.#watchers.get(folder)?.inode === inode) return true
    this.#unwatch(folder)
    const onChange = (event: string, name?: string | null): void => {
      // The folder itself may be what went, and a new one can have the same inode.
      if (event !== 'change' && !parseFileName(fileOfEntry(name ?? ''))) this.#unwatch(folder)
      if (name && isPygmyName(name)) this.#named.set(folder, (this.#named.get(folder) ?? new Set<string>()).add(name))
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

  /** No AbortSignal, since each abort makes two errors with their stacks. */
  async changes(): Promise<void> {
    if (this.#hasChanged) return
    let timer: NodeJS.Timeout | undefined
    await new Promise<void>((resolve) => {
      this.#wake = resolve
      timer = setTimeout(resolve, this.#isComplete ? WATCHED_POLL_MS : UNWATCHED_POLL_MS)
    })
    clearTimeout(timer)
  }

  close(): void {
    for (const folder of [...this.#watchers.keys()]) this.#unwatch(folder)
    this.#noteChange()
  }
}
