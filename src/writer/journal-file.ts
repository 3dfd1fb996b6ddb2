import fs from 'node:fs'
import { isStillAt, quietly, readAt, syncFileNow, writeAt } from '../base/disk.js'
import { type Entry, encodeEntry, encodeHead, type JournalId } from '../format/journal.js'
import type { Profile } from '../record/profile.js'
import { journalPath } from '../storage/names.js'
import { parkJournal, removeJournal } from './parking.js'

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
  /** Changes with its descriptor, after which whatever was reading from that cannot be trusted. */
  closings = 0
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
  announceMove(fileId: string, recordsBefore: number): void {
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
    const copy = parkJournal(this.path, this.fd, this.size)
    if (copy === undefined) return false
    this.close()
    this.#fd = copy
    return true
  }

  close(): void {
    const fd = this.#fd
    this.#fd = undefined
    this.closings++
    if (fd !== undefined) quietly(() => fs.closeSync(fd))
  }
}
