// Keeps a poll as cheap among thousands of files as among a few. Once a follower has caught up, the finished files are
// idle: they, and their part of the cursor, are left out of its polls. Any change to one of them ends that for them all.
// A watcher makes that quick, but nothing depends on one: a folder's own times show new names, and each idle file is
// checked in its turn.

import fs from 'node:fs'
import { dirname, resolve } from 'node:path'
import { quietly } from '../../base/disk.js'
import { fileOfEntry } from '../../storage/names.js'
import { idOf, type ListedFile } from '../../storage/segments.js'
import { fileSource, type Source, stateOfSource } from '../../storage/sources.js'
import { type CursorState, compactState, type IdleEntries, storedEntries } from './cursor-state.js'
import type { Poll } from './poll.js'

/** This many names are cheap to list at every poll, and this many idle files are checked in each turn. */
const FEW_FILES = 200
const CHECK_TURN_MS = 1000
/** Two changes this close together can give a folder the same time. */
const FINE_TICK_MS = 50
const COARSE_TICK_MS = 2000
/** Some file systems do not keep a folder's times. */
const MAX_LISTING_AGE_MS = 5000
/** Once the polls have this many more files, it is worth setting the finished ones among them aside too. */
const MAX_ADDED_FILES = 32

class IdleFolder {
  /** By name, and in the order that they will be checked. */
  readonly files = new Map<string, Source>()
  /** An idle file has changed or gone, or has gained a claim or a journal. */
  hasChanged = false
  readonly #path: string
  #stamp = { text: '', seenAt: 0 }
  #listing: { entries: string[]; expiresAt: number } | undefined
  #checkedAt = performance.now()

  constructor(path: string) {
    this.#path = path
  }

  /** Reads the folder's times, and returns for how long a listing could still miss a change that leaves them the same. */
  #unsafeMs(): number {
    const { ino, mtimeNs, ctimeNs } = fs.statSync(this.#path, { bigint: true })
    const text = `${ino} ${mtimeNs} ${ctimeNs}`
    const now = performance.now()
    if (text !== this.#stamp.text) {
      this.#stamp = { text, seenAt: now }
      this.#listing = undefined
    }
    return this.#stamp.seenAt + (mtimeNs % 1_000_000_000n === 0n ? COARSE_TICK_MS : FINE_TICK_MS) - now
  }

  /** Names change in bursts, as at a rotation, and a short wait for the end of one saves listing thousands again and again. */
  burstMs(): number {
    const ms = this.files.size > FEW_FILES ? (quietly(() => this.#unsafeMs()) ?? -1) : -1
    return ms >= 0 && ms <= FINE_TICK_MS + 1 ? FINE_TICK_MS + 2 : 0
  }

  /** The names that are not idle. */
  entries(): string[] {
    const isSafe = this.#unsafeMs() < 0
    const now = performance.now()
    if (now - this.#checkedAt >= CHECK_TURN_MS) {
      this.#checkedAt = now
      const next = this.files.keys()
      for (let left = Math.min(FEW_FILES, this.files.size); left > 0; left--) this.check(next.next().value as string)
    }
    if (this.#listing && now < this.#listing.expiresAt) return this.#listing.entries
    const all = fs.readdirSync(this.#path)
    const entries = all.filter((entry) => !this.files.has(entry))
    this.hasChanged ||= all.length - entries.length < this.files.size
    this.hasChanged ||= entries.some((entry) => this.files.has(fileOfEntry(entry)))
    this.#listing = { entries, expiresAt: isSafe && all.length > FEW_FILES ? now + MAX_LISTING_AGE_MS : now }
    return entries
  }

  /** Checks a file, if it is idle, and sends it to the back of the queue. */
  check(name: string): void {
    const before = this.files.get(name)
    if (!before) return
    const now = quietly(() => fileSource(before.path))
    this.hasChanged ||= !now || stateOfSource(now) !== stateOfSource(before)
    this.files.delete(name)
    this.files.set(name, before)
  }
}

/** A packed copy must be seen beside its original, and damage may clear up. */
function isFinished({ isSealed, isBusy, header, segments }: ListedFile): boolean {
  if (!isSealed || isBusy || header?.original) return false
  return segments.every((one) => one.kind === 'block' && !one.journal)
}

function writersIn(files: ListedFile[]): Set<string> {
  return new Set(files.flatMap(({ segments }) => segments.flatMap((segment) => idOf(segment)?.writerId ?? [])))
}

function takeOut<Entry>(entries: Map<string, Entry>, ids: Set<string>): Map<string, Entry> {
  const taken = new Map([...entries].filter(([id]) => ids.has(id)))
  for (const id of taken.keys()) entries.delete(id)
  return taken
}

export class IdleFiles {
  readonly entries: IdleEntries
  /** The cursor's state without those entries, as it was when they were set aside. */
  readonly remainder: CursorState
  /** The writers that have blocks both in idle files and in others. They stay in the state. */
  readonly sharedWriters: Set<string>
  /** The idle files, and the writers that have no others. */
  readonly #ids: Set<string>
  readonly #states = new Set<string | undefined>()
  readonly #folders = new Map<string, IdleFolder>()
  readonly #maxFiles: number

  /** Give it a poll of every file, all of which has been passed. Undefined if no file is finished. */
  static after(poll: Poll): IdleFiles | undefined {
    // A copy of a file is listed without the blocks that it shares, so copies are idle together or not at all.
    const busy = new Set(poll.files.flatMap((file) => (isFinished(file) ? [] : [file.header?.fileId])))
    const idle = poll.files.filter((file) => isFinished(file) && !busy.has(file.header?.fileId))
    return idle.length > 0 ? new IdleFiles(poll, new Set(idle)) : undefined
  }

  private constructor(poll: Poll, idle: Set<ListedFile>) {
    const ids = writersIn([...idle])
    const others = poll.files.filter((file) => !idle.has(file))
    this.sharedWriters = new Set([...writersIn(others)].filter((writer) => ids.has(writer)))
    for (const writer of this.sharedWriters) ids.delete(writer)
    for (const { path, name, header, source } of idle) {
      if (header) ids.add(header.fileId)
      if (!source) continue
      this.#states.add(stateOfSource(source))
      this.#folderAt(dirname(path)).files.set(name, source)
    }
    const state = compactState(poll.state, poll.files, this.sharedWriters, poll.present)
    this.entries = storedEntries({ writers: takeOut(state.writers, ids), files: takeOut(state.files, ids) })
    this.remainder = state
    this.#ids = ids
    this.#maxFiles = others.length + MAX_ADDED_FILES
  }

  #folderAt(path: string): IdleFolder {
    const folder = this.#folders.get(resolve(path)) ?? new IdleFolder(path)
    this.#folders.set(resolve(path), folder)
    return folder
  }

  /** Stands in for `readdirSync`. */
  readonly entriesOf = (path: string): string[] => {
    const folder = this.#folderAt(path)
    try {
      return folder.entries()
    } catch (error) {
      folder.hasChanged ||= folder.files.size > 0
      throw error
    }
  }

  /** For a watcher's word that a file has changed. */
  check(folder: string, name: string): void {
    this.#folders.get(resolve(folder))?.check(name)
  }

  /** How long to wait for names to stop changing. */
  burstMs(): number {
    return Math.max(...[...this.#folders.values()].map((folder) => folder.burstMs()))
  }

  /** A poll of every file would list a link to an idle one only once. */
  withoutLinks(files: ListedFile[]): ListedFile[] {
    return files.filter(({ source }) => !this.#states.has(source && stateOfSource(source)))
  }

  /** Whether a poll of the other files can stand for one of them all. A gap is judged only by the latter. */
  allows(poll: Poll): boolean {
    if (poll.files.length > this.#maxFiles || poll.gaps.length > 0) return false
    const hasChanged = [...this.#folders.values()].some((folder) => folder.hasChanged)
    return !hasChanged && ![...poll.present].some((id) => this.#ids.has(id))
  }
}
