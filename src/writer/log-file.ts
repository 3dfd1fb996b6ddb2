import fs from 'node:fs'
import { dirname, join } from 'node:path'
import {
  isDiskFull,
  isStillAt,
  quietly,
  remove,
  setModifiedTime,
  syncFile,
  syncFileNow,
  syncFolder,
  syncFolderNow,
  writeAt,
} from '../base/disk.js'
import { codeOf } from '../base/errors.js'
import { newId } from '../base/ids.js'
import type { EncodedBlock } from '../format/blocks/encode-block.js'
import type { BlockId } from '../format/blocks/messages.js'
import { listFiles } from '../storage/listing.js'
import { claimPath, formatFileName } from '../storage/names.js'
import type { BlockFile, FileHeader, FileProgress } from '../stream/block-file.js'
import { PygmyLogWriter } from '../stream/writer.js'
import { type FilePhase, FileState, type OpeningPhase } from './file-state.js'
import { JournalFile } from './journal-file.js'
import { dateOf } from './options/periods.js'
import type { Settings } from './options/settings.js'
import { claim, renewLease, unclaim } from './ownership/claims.js'
import { type Eviction, namesOfEvicted, ownEviction, refuseIfEvicted } from './ownership/eviction.js'

export interface OpenedFile {
  path: string
  owner: string
  fd: number
  phase: OpeningPhase
  header: FileHeader
  /** Absent for a new file. */
  progress?: FileProgress
  journals?: JournalFile[]
  isDamaged?: boolean
}

/** A file that this writer owns, with the journals that wait to go into it. Only its own methods change either. */
export class LogFile {
  readonly path: string
  readonly header: FileHeader
  /** Whether some of it cannot be read, so that it may hold more than `records`. */
  readonly isDamaged: boolean
  readonly #owner: string
  readonly #fd: number
  readonly #frames: BlockFile
  readonly #state: FileState<LogFile>
  readonly #journals: JournalFile[]
  #size: number
  #records: number
  #isNameSynced = false

  constructor({ path, owner, fd, phase, header, progress, journals = [], isDamaged = false }: OpenedFile) {
    this.path = path
    this.header = header
    this.isDamaged = isDamaged
    this.#owner = owner
    this.#fd = fd
    this.#frames = PygmyLogWriter.framesFor(header, progress)
    this.#state = new FileState(phase)
    this.#journals = [...journals]
    this.#size = progress?.bytes ?? 0
    this.#records = progress?.records ?? 0
  }

  /** Takes the next number of today. The claim comes first, so that nobody sees the file unowned. */
  static create(
    settings: Settings,
    owner: string,
    description: Pick<FileHeader, 'profile' | 'previousFileId'>,
  ): LogFile {
    const { directory, base, utc, mode, metadata } = settings
    const createdAt = Date.now()
    const date = dateOf(createdAt, utc)
    const reserved = namesOfEvicted(directory)
    for (let number = 1; ; number++) {
      const ofToday = fs.readdirSync(directory).filter((entry) => entry.includes(date))
      number = listFiles(directory, base, ofToday).reduce(
        (next, file) => (file.date === date ? Math.max(next, file.number + 1) : next),
        number,
      )
      const name = formatFileName({ base, date, number })
      if (reserved.includes(name)) continue
      const path = join(directory, name)
      let fd: number | undefined
      try {
        claim(path, owner)
        fd = fs.openSync(path, 'wx+', mode)
        const header = { fileId: newId(), createdAt, metadata, ...description }
        const file = new LogFile({ path, owner, fd, phase: 'live', header })
        file.writeHeader()
        return file
      } catch (error) {
        if (fd !== undefined) {
          fs.closeSync(fd)
          quietly(() => remove(path))
        }
        unclaim(path, owner)
        if (codeOf(error) !== 'EEXIST') throw error
      }
    }
  }

  get phase(): FilePhase {
    return this.#state.phase
  }

  get successor(): LogFile | undefined {
    return this.#state.successor
  }

  get awaitsSeal(): boolean {
    return this.#state.awaitsSeal
  }

  get hasStagedBlock(): boolean {
    return this.#state.staged?.kind === 'block'
  }

  /** Oldest first. */
  get journals(): readonly JournalFile[] {
    return this.#journals
  }

  /** Bytes that are written for good. */
  get size(): number {
    return this.#size
  }

  get records(): number {
    return this.#records
  }

  retire(successor: LogFile | undefined): void {
    this.#state.retire(successor)
  }

  adopt(): void {
    this.#state.adopt()
  }

  displace(replacement: LogFile): void {
    this.#state.displace(replacement, replacement.#state)
  }

  skipSuccessor(): void {
    this.#state.skipSuccessor(this.successor?.successor)
  }

  startJournal(id: Omit<BlockId, 'fileId'>, mode: number): JournalFile {
    this.#state.startJournal()
    const recordsBefore = this.#journals.reduce((sum, { records }) => sum + records, this.#records)
    const journal = JournalFile.create(this.path, { ...id, fileId: this.header.fileId, recordsBefore }, mode)
    this.#journals.push(journal)
    return journal
  }

  cutJournals(): void {
    for (const journal of this.#journals) journal.cut()
  }

  /** To the successor, if any. Newest first, so that after a crash each file's journals still come before the next's. */
  handOnJournals(mode: number): void {
    const { successor } = this
    if (!successor) return
    for (const journal of this.#journals.toReversed()) {
      journal.moveTo(successor.path, mode, () => refuseIfEvicted(dirname(this.path), this.#owner))
      successor.#journals.unshift(journal)
      this.#journals.pop()
    }
    // Only now: after a crash half-way, a count of journals that never arrived would read as damage.
    let ahead = successor.#records
    for (const journal of successor.#journals) {
      if (journal.id.fileId !== successor.header.fileId) journal.recordMove(successor.header.fileId, ahead)
      ahead += journal.records
    }
  }

  writeHeader(): void {
    const frame = this.#frames.headerFrame()
    writeAt(this.#fd, frame, this.#size)
    this.#size += frame.length
  }

  /** `block` holds the records of the oldest journal. */
  stageBlock(block: EncodedBlock): void {
    this.#state.stageBlock(block.summary.records, () => this.#frames.blockFrame(block, this.#journals[0].id))
  }

  writeStaged(): void {
    const { staged } = this.#state
    try {
      if (staged?.kind === 'block' && !this.eviction) writeAt(this.#fd, staged.frame, this.#size)
    } catch (error) {
      // Writers that each kept part of a block would wait for each other's room for ever.
      if (isDiskFull(error)) quietly(() => fs.ftruncateSync(this.#fd, this.#size))
      throw error
    }
  }

  /** The file's name must be on disk too, before the journal goes. */
  async sync(): Promise<void> {
    await syncFile(this.#fd)
    if (!this.#isNameSynced) await syncFolder(dirname(this.path))
    this.#isNameSynced = true
  }

  syncNow(): void {
    syncFileNow(this.#fd)
    if (!this.#isNameSynced) syncFolderNow(dirname(this.path))
    this.#isNameSynced = true
  }

  /** The oldest journal is gone from the disk, and its block is there for good. */
  commitBlock(): void {
    const { bytes, records } = this.#state.commitBlock()
    this.#journals.shift()?.close()
    this.#size += bytes
    this.#records += records
  }

  /** Set once the file is another writer's, because this one's lease ran out. */
  get eviction(): Eviction | undefined {
    return ownEviction(dirname(this.path), this.#owner)
  }

  get isLost(): boolean {
    // On NFS, a file that another host replaced cannot even be asked about.
    return this.eviction !== undefined || !isStillAt(this.#fd, this.path, this.size)
  }

  restoreClaim(): void {
    if (fs.existsSync(claimPath(this.path, this.#owner))) return
    claim(this.path, this.#owner)
    if (this.eviction) unclaim(this.path, this.#owner)
  }

  renewLease(): void {
    renewLease(this.path, this.#owner)
  }

  seal(): void {
    const { atimeMs, mtimeMs } = fs.fstatSync(this.#fd)
    const frame = this.#state.stageSeal(() => this.#frames.sealFrame())
    writeAt(this.#fd, frame, this.#size)
    // Tidying up after another writer must not restart the clock of `limit.age`.
    if (this.#state.isInherited) quietly(() => setModifiedTime(this.#fd, atimeMs, mtimeMs))
  }

  /** Leaves a file whose journals went elsewhere. Wherever it now is, it ends at its last whole block. */
  abandon(shouldUnclaim: boolean): void {
    quietly(() => {
      if (this.hasStagedBlock) fs.ftruncateSync(this.#fd, Math.min(this.size, fs.fstatSync(this.#fd).size))
      else if (fs.fstatSync(this.#fd).size === this.size) this.seal()
    })
    this.close(shouldUnclaim)
  }

  /** A successor that took the name of a deleted file has the same claim, which must stay. */
  close(shouldUnclaim: boolean = true): void {
    this.#state.close()
    for (const journal of this.#journals) journal.close()
    quietly(() => fs.closeSync(this.#fd))
    if (shouldUnclaim) unclaim(this.path, this.#owner)
  }
}
