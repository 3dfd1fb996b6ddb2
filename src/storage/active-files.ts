// Narrows a follower's looks to the files that can have news, so that a look costs the same in a folder of any size.
// A sealed file that was read is left out until something says that it changed. A watcher makes that quicker, but
// nothing depends on one: a folder's own times show new names, and each file that is left out is checked in its turn.

import fs from 'node:fs'
import { dirname, resolve } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { quietly } from '../base/disk.js'
import { fileOfEntry } from './names.js'
import type { ListedFile } from './segments.js'
import { fileSource, type Source, stateOfSource } from './sources.js'

/** A folder of no more names than this is listed at every look. */
export const FEW_FILES = 200
const CHECK_TURN_MS = 1000
/** Two changes this close together can give a folder the same time. */
const FINE_TICK_MS = 50
const COARSE_TICK_MS = 2000
const MAX_CALMING_WAITS = 3
/** Some file systems do not keep a folder's times. */
const MAX_LISTING_AGE_MS = 5000

class FollowedFolder {
  /** By name, and in the order that they will be checked. */
  readonly settled = new Map<string, Pick<Source, 'path'> & { state: string }>()
  /** Rises when a settled file changes or goes. */
  upsets = 0
  readonly #path: string
  #stamp = { text: '', seenAt: 0 }
  #listing: { entries: string[]; expiresAt: number } | undefined
  #checkedAt = performance.now()

  constructor(path: string) {
    this.#path = path
  }

  /** Reads the folder's times, and returns for how long a listing could still miss a change that leaves them the same. */
  restlessMs(): number {
    const { ino, mtimeNs, ctimeNs } = fs.statSync(this.#path, { bigint: true })
    const text = `${ino} ${mtimeNs} ${ctimeNs}`
    const now = performance.now()
    if (text !== this.#stamp.text) {
      this.#stamp = { text, seenAt: now }
      this.#listing = undefined
      if (this.settled.size <= FEW_FILES) this.#checkSome(now)
    }
    return this.#stamp.seenAt + (mtimeNs % 1_000_000_000n === 0n ? COARSE_TICK_MS : FINE_TICK_MS) - now
  }

  entries(): string[] {
    const isCalm = this.restlessMs() < 0
    const now = performance.now()
    if (now - this.#checkedAt >= CHECK_TURN_MS) this.#checkSome(now)
    if (!this.#listing || now >= this.#listing.expiresAt) {
      const { entries, count } = this.#list()
      const isLasting = count > FEW_FILES && isCalm
      this.#listing = { entries, expiresAt: isLasting ? now + MAX_LISTING_AGE_MS : now }
    }
    this.#listing.entries = this.#listing.entries.filter((entry) => !this.settled.has(entry))
    return this.#listing.entries
  }

  /** The names that are not settled, and how many there are in all. */
  #list(): { entries: string[]; count: number } {
    const all = fs.readdirSync(this.#path)
    const entries = all.filter((entry) => !this.settled.has(entry))
    if (all.length - entries.length < this.settled.size) {
      const present = new Set(all)
      for (const name of this.settled.keys()) if (!present.has(name)) this.unsettle(name)
    }
    const busy = [...new Set(entries.map(fileOfEntry))].filter((name) => this.settled.has(name))
    for (const name of busy) this.unsettle(name)
    return { entries: entries.concat(busy), count: all.length }
  }

  #checkSome(now: number): void {
    this.#checkedAt = now
    let left = Math.min(FEW_FILES, this.settled.size)
    for (const [name, file] of this.settled) {
      if (left-- === 0) return
      const source = quietly(() => fileSource(file.path))
      if (!source || stateOfSource(source) !== file.state) this.unsettle(name)
      else if (this.settled.delete(name)) this.settled.set(name, file)
    }
  }

  unsettle(name: string): void {
    if (!this.settled.delete(name)) return
    this.upsets++
    this.#listing = undefined
  }
}

/** A packed copy must be seen beside its original, and damage may clear up. */
export function isFinishedForGood({ isSealed, isBusy, header, segments }: ListedFile): boolean {
  if (!isSealed || isBusy || header?.original) return false
  return segments.every((one) => one.kind === 'block' && !one.journal)
}

export class ActiveFiles {
  readonly #folders = new Map<string, FollowedFolder>()
  #touched: [folder: string, name: string][] = []

  /** Stands in for `readdirSync`. */
  readonly entriesOf = (folder: string): string[] => {
    const followed = this.#folderAt(folder)
    try {
      return followed.entries()
    } catch (error) {
      for (const name of followed.settled.keys()) followed.unsettle(name)
      throw error
    }
  }

  #folderAt(path: string): FollowedFolder {
    const key = resolve(path)
    const followed = this.#folders.get(key) ?? new FollowedFolder(path)
    this.#folders.set(key, followed)
    return followed
  }

  /** Makes every file active again. */
  clear(): void {
    this.#folders.clear()
  }

  get upsets(): number {
    return [...this.#folders.values()].reduce((sum, { upsets }) => sum + upsets, 0)
  }

  /** A watcher's word that a file changed. It counts from the next look, since this one may have passed the file. */
  touch(folder: string, name: string): void {
    if (name.endsWith('.pygmy') && this.#touched.at(-1)?.[1] !== name) this.#touched.push([folder, name])
  }

  /** Names change in bursts, as at a rotation, and a short wait for the end of one saves listing thousands again and again. */
  async letCalm(): Promise<void> {
    const crowded = [...this.#folders.values()].filter(({ settled }) => settled.size > FEW_FILES)
    for (let waits = 0; waits < MAX_CALMING_WAITS; waits++) {
      const times = crowded.map((folder) => quietly(() => folder.restlessMs()) ?? -1)
      if (!times.some((ms) => ms >= 0 && ms <= FINE_TICK_MS + 1)) return
      await setTimeout(FINE_TICK_MS + 2)
    }
  }

  /** Call before each look. */
  catchUp(): void {
    for (const [folder, name] of this.#touched) this.#folders.get(resolve(folder))?.unsettle(name)
    this.#touched = []
  }

  /** Call with a look's files, once they are taken in hand. */
  settle(files: ListedFile[]): void {
    for (const file of files) {
      const { path, name, source } = file
      if (source && isFinishedForGood(file))
        this.#folderAt(dirname(path)).settled.set(name, { path, state: stateOfSource(source) })
    }
  }
}
