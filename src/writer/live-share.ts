import fs from 'node:fs'
import { quietly } from '../base/disk.js'
import { listBusyFiles, splitByAge } from '../storage/listing.js'
import { isSealed } from '../storage/seal.js'
import type { Settings } from './options/settings.js'
import { NEWEST_FILES } from './ownership/left-open.js'

/** A folder's time can be too coarse to show a change, so a count lasts no longer than this. */
const RECOUNT_MS = 5000

/** The size at which a live file rotates. Under `limit.size`, all of a log's live files share one allowance. */
export class LiveShare {
  readonly #settings: Settings
  /** Whether each recent file that no writer claims is still unsealed. */
  #isLeftOpen = new Map<string, boolean>()
  /** `files` is counted only if it could matter, which the number of names tells. */
  #counted: { folderTime: number; at: number; names: number; files?: number } | undefined

  constructor(settings: Settings) {
    this.#settings = settings
  }

  isReachedBy(bytes: number): boolean {
    const { size, liveBytes } = this.#settings
    if (bytes >= size || liveBytes === undefined) return bytes >= size
    // A folder that cannot be listed is reported by retention.
    quietly(() => this.#recount(liveBytes / bytes))
    return bytes * (this.#counted?.files ?? 1) >= liveBytes
  }

  /** `crowd` is how many live files it would take to make this one full. */
  #recount(crowd: number): void {
    const { directory } = this.#settings
    const folderTime = fs.statSync(directory).mtimeMs
    const at = performance.now()
    const last = this.#counted
    const isFresh = folderTime === last?.folderTime && at - last.at < RECOUNT_MS
    if (isFresh && (last.files !== undefined || last.names < crowd)) return
    const entries = fs.readdirSync(directory)
    const files = entries.length < crowd ? undefined : this.#liveFilesAmong(entries)
    this.#counted = { folderTime, at, names: entries.length, files }
  }

  #liveFilesAmong(entries: string[]): number {
    const { directory, base } = this.#settings
    const groups = listBusyFiles(directory, base, entries, splitByAge(base, entries, NEWEST_FILES).newest)
    const unclaimed = groups.slice(-NEWEST_FILES).filter(({ exists, owners }) => exists && owners.length === 0)
    const isLeftOpen = (path: string): boolean =>
      this.#isLeftOpen.get(path) !== false && quietly(() => isSealed(path)) === false
    this.#isLeftOpen = new Map(unclaimed.map(({ path }) => [path, isLeftOpen(path)]))
    const writers = new Set(groups.flatMap(({ owners }) => owners)).size
    const leftOpen = [...this.#isLeftOpen.values()].filter(Boolean).length
    return Math.max(1, writers + leftOpen)
  }
}
