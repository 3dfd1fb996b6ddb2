// A writer's journals on disk: appending to them, moving them, parking them on another volume, and removing them.

import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, dirname, resolve } from 'node:path'
import { isStillAt, quietly, readAt, remove, syncFileNow, syncFolderNow, writeAt } from '../base/disk.js'
import type { PygmyLogError } from '../base/errors.js'
import { newId } from '../base/ids.js'
import { type Damage, damageError } from '../format/damage.js'
import { type Entry, encodeEntry, encodeHead, type JournalId } from '../format/journal.js'
import type { Profile } from '../record/profile.js'
import { danglingProblem } from '../storage/journals.js'
import { isParkedName, journalPath, parkedName, parkingLinkPath, setAsidePath } from '../storage/names.js'

/** A journal on disk. It stays open until it is a block, so that its lines outlive a deletion of the file. */
export class JournalFile {
  path: string
  id: JournalId
  /** Bytes of whole entries. */
  size: number
  records = 0
  recordBytes = 0
  /** Whether an earlier writer left it. */
  isInherited = true
  /** Whether it was cut for lack of room. */
  isFull = false
  /** How often its descriptor was closed. A read that began before a close cannot be trusted. */
  closeCount = 0
  readonly #startedAt = performance.now()
  #isOpen = false
  #fd: number | undefined
  #profile: Profile | undefined

  /** A journal that exists already. */
  constructor(path: string, id: JournalId, size: number) {
    this.path = path
    this.id = id
    this.size = size
  }

  static create(file: string, id: JournalId, mode: number): JournalFile {
    const journal = new JournalFile(journalPath(file, id.sequence), id, 0)
    journal.#fd = fs.openSync(journal.path, 'wx+', mode)
    journal.#isOpen = true
    journal.isInherited = false
    return journal
  }

  /** Whether lines may still be added. */
  get isOpen(): boolean {
    return this.#isOpen
  }

  /** How fast it has grown, if it is full. */
  get bytesPerMs(): number {
    return this.isFull ? this.size / (performance.now() - this.#startedAt) : 0
  }

  /** Ends it for good, so that it can become a block. */
  cut(): void {
    this.#isOpen = false
  }

  get fd(): number {
    this.#fd ??= fs.openSync(this.path, 'r+')
    return this.#fd
  }

  /** Writes the whole entry or none of it. */
  append(entry: Entry, profile: Profile, shouldSync: boolean): void {
    if (!this.#isOpen) throw new Error('cannot append to a journal that was cut')
    if (profile !== this.#profile) {
      this.#write(encodeHead(this.id, profile), false)
      this.#profile = profile
    }
    this.#write(encodeEntry(entry), shouldSync)
    this.records += entry.records
    this.recordBytes += entry.bytes
  }

  #write(bytes: Buffer, shouldSync: boolean): void {
    try {
      writeAt(this.fd, bytes, this.size)
      if (shouldSync) syncFileNow(this.fd, 'fdatasyncSync')
    } catch (error) {
      quietly(() => fs.ftruncateSync(this.fd, this.size))
      throw error
    }
    this.size += bytes.length
  }

  get isLost(): boolean {
    return this.#fd !== undefined && !isStillAt(this.#fd, this.path, this.size)
  }

  /** Adds a head with its place in the file that it has moved to, so that a cut in that file still shows. */
  recordMove(fileId: string, recordsBefore: number): void {
    const profile = this.#profile
    this.id = { ...this.id, fileId, recordsBefore }
    // Another writer's journal may end in a torn entry, and a full disk must not stop a rotation.
    if (profile && !this.isLost) quietly(() => this.#write(encodeHead(this.id, profile), false))
  }

  /** Puts the journal beside another file. One that is lost is written out again, unless `beforeCopy` throws. */
  moveTo(file: string, mode: number, beforeCopy: () => void): void {
    const target = journalPath(file, this.id.sequence)
    if (!this.isLost) fs.renameSync(this.path, target)
    else {
      beforeCopy()
      const bytes = readAt(this.fd, 0, this.size)
      const copy = fs.openSync(target, 'w+', mode)
      try {
        writeAt(copy, bytes, 0)
      } catch (error) {
        fs.closeSync(copy)
        throw error
      }
      // If it was moved, not deleted, its lines must not be in both places.
      quietly(() => fs.ftruncateSync(this.fd, 0))
      if (isStillAt(this.fd, this.path, 0)) removeJournal(this.path)
      this.close()
      this.#fd = copy
      this.size = bytes.length
      this.cut()
    }
    this.path = target
  }

  /** Frees its room by moving its bytes to another volume, and says whether it could. */
  park(): boolean {
    this.cut()
    const { fd } = this
    for (const folder of parkingFolders()) {
      const copy = quietly(() => parkIn(folder, this.path, fd, this.size))
      if (copy === undefined) continue
      this.close()
      this.#fd = copy
      return true
    }
    return false
  }

  close(): void {
    const fd = this.#fd
    this.#fd = undefined
    this.closeCount++
    if (fd !== undefined) quietly(() => fs.closeSync(fd))
  }
}

// Parking: a volume that is full of journals has no room for a block. One journal is then moved to another volume, and
// a link takes its name, so that readers and later writers find its records at every moment.

/** /var/tmp outlives a reboot, which /tmp may not. */
function parkingFolders(): string[] {
  return process.env.TMPDIR ? [tmpdir(), '/var/tmp'] : ['/var/tmp', tmpdir()]
}

/** Where the journal's bytes are, if it is parked. */
export function parkedAt(path: string): string | undefined {
  const target = quietly(() => fs.readlinkSync(path))
  return target && isParkedName(basename(target)) ? target : undefined
}

/** Gives the descriptor of the copy. The room is free once `fd` is closed. */
function parkIn(folder: string, path: string, fd: number, size: number): number {
  const target = resolve(folder, parkedName(newId()))
  const link = parkingLinkPath(path)
  const copy = fs.openSync(target, 'wx+', 0o600)
  try {
    writeAt(copy, readAt(fd, 0, size), 0)
    syncFileNow(copy)
    syncFolderNow(folder)
    removeJournal(link)
    fs.symlinkSync(target, link)
    fs.renameSync(link, path)
  } catch (error) {
    fs.closeSync(copy)
    remove(target)
    remove(link)
    throw error
  }
  quietly(() => syncFolderNow(dirname(path)))
  return copy
}

/** Returns whether it did. A dangling link would keep its file, and the journals after it, from ever being finished. */
export function setAsideIfDangling(path: string, warn: (error: PygmyLogError) => void): boolean {
  const reason = danglingProblem(path)
  if (reason) removeOrSetAside(path, { type: 'damage', offset: 0, reason }, warn)
  return Boolean(reason)
}

/** For a journal that has been folded. A damaged one is kept under another name, since its block may lack records. */
export function removeOrSetAside(path: string, damage: Damage | undefined, warn: (error: PygmyLogError) => void): void {
  if (!damage) removeJournal(path)
  else {
    fs.renameSync(path, setAsidePath(path))
    warn(damageError(damage, setAsidePath(path)))
  }
}

/** The link goes first, so that it never dangles. */
export function removeJournal(path: string): void {
  const target = parkedAt(path)
  remove(path)
  if (target) quietly(() => remove(target))
}
