// One writer's side of a log: appends to the journal, and decides when to cut a block and when to rotate.
// Its methods throw when the disk fails, and can be called again.

import fs from 'node:fs'
import { BLOCK_BYTES, BLOCK_RECORDS } from '../base/batch.js'
import {
  isDiskFull,
  makeFolders,
  quietly,
  syncFile,
  syncFileNow,
  syncFolder,
  syncFolderNow,
  totalSize,
} from '../base/disk.js'
import type { Entry } from '../format/journal.js'
import { earlyNotePath } from '../storage/names.js'
import { splitEntry } from './entries.js'
import { type ChainListener, FileChain } from './file-chain.js'
import { FoldScheduler, NEGLIGIBLE_BYTES } from './folding/fold-scheduler.js'
import type { JournalFile } from './journal-file.js'
import type { LogFile } from './log-file.js'
import { endOfPeriod } from './options/periods.js'
import type { Settings } from './options/settings.js'
import { checkOwners, OrphanCheck } from './ownership/recovery.js'
import { finishRequest, takeRequest } from './ownership/requests.js'

export const CHECK_INTERVAL_MS = 400
const STARVED_MS = 4 * CHECK_INTERVAL_MS
/** Journals of this many bytes become blocks in tens of milliseconds. */
export const QUICK_FOLD_BYTES = 256 * 1024
/** Each rotation renames the waiting journals, so with a tiny `size` a flood must not queue thousands. */
const MAX_SMALL_JOURNALS = 64

export interface LogListener extends ChainListener {
  /** A block could not be stored. Its journal is safe, and `check` tries again. */
  failed(error: unknown): void
  /** There may be a new block, or a first record in the live file, which another transport's count goes by. */
  grew(): void
  /** Whether no record waits in memory. */
  isCaughtUp(): boolean
}

export class RotatingLog {
  readonly #settings: Settings
  readonly #listener: LogListener
  readonly #chain: FileChain
  readonly #folds: FoldScheduler
  readonly #orphans: OrphanCheck
  readonly #request: RotationRequest
  readonly #journalBytes: number
  #journal: JournalFile | undefined
  #sequence = 0
  #tidiedBytes = 0
  #periodEnd: number
  #checkedAt = Date.now()
  #yieldedAt = Date.now()

  constructor(settings: Settings, listener: LogListener) {
    this.#settings = settings
    this.#listener = listener
    this.#journalBytes = Math.min(BLOCK_BYTES, settings.size)
    this.#periodEnd = endOfPeriod(Date.now(), settings.frequency, settings.utc)
    this.#orphans = new OrphanCheck(settings)
    const chain = new FileChain(settings, listener, this.#orphans)
    this.#chain = chain
    this.#request = new RotationRequest(settings, chain)
    this.#folds = new FoldScheduler(settings.directory, {
      isOffAppThread: settings.isOffAppThread,
      files: chain.files,
      replaceLostFiles: (): boolean => this.#replaceLostFiles(),
      tidy: (): void => this.#tidy(),
      isClosing: (): boolean => chain.isClosing,
      warn: listener.warn,
      fail: listener.failed,
    })
    try {
      makeFolders(settings.directory)
      chain.presence.show()
      const liveness = checkOwners(settings.directory, settings.base).resultNow()
      chain.adopt(liveness, true)
      // Carrying a file on can need room for a header. Folding its journals does not.
      if (!chain.live && !this.#folds.hasRoomFor(BLOCK_BYTES)) chain.adopt(liveness, false)
      // Journals in one file are told apart, and ordered, by their numbers.
      this.#sequence = (chain.live?.journals.at(-1)?.id.sequence ?? -1) + 1
      this.#tidiedBytes = totalSize(this.#chain.files)
      this.#folds.runNow(() => !this.#folds.hasRoomFor(0))
      if (!chain.live) this.#startFirstFile()
      // Retention runs after every start anyway, so these bytes need not trigger it.
      this.#tidiedBytes = totalSize(this.#chain.files)
    } catch (error) {
      chain.release()
      throw error
    }
    // At once if it is quick, so that an app that keeps crashing at start leaves no pile of journals.
    this.#folds.runNow(() => this.waitingBytes <= QUICK_FOLD_BYTES)
    void this.#folds.run()
  }

  /** On a full disk it keeps the journals that it took over, since only they can make room. */
  #startFirstFile(): void {
    try {
      this.#chain.rotate()
    } catch (error) {
      if (!isDiskFull(error) || this.#folds.journals.length === 0) throw error
      this.#folds.fail(error)
    }
  }

  get waitingBytes(): number {
    return totalSize(this.#folds.journals)
  }

  /** Writes as much of the entry as the journal has room for, and returns the rest. If it throws, it wrote none. */
  append(entry: Entry): Entry | undefined {
    const now = Date.now()
    // An app that never yields gets no timers.
    if (now >= this.#periodEnd || Math.abs(now - this.#checkedAt) >= CHECK_INTERVAL_MS) this.check()
    if (!this.#folds.hasRoomFor(entry.bytes)) this.#folds.makeRoomFor(entry.bytes)
    try {
      return this.#appendToJournal(entry)
    } catch (error) {
      if (!isDiskFull(error) || this.waitingBytes <= NEGLIGIBLE_BYTES) throw error
      this.#folds.foldAll()
      return this.#appendToJournal(entry)
    }
  }

  #appendToJournal(entry: Entry): Entry | undefined {
    const journal = this.#journal?.isOpen ? this.#journal : this.#startJournal()
    const roomBytes = this.#journalBytes - journal.recordBytes
    const roomRecords = BLOCK_RECORDS - journal.records
    if (entry.bytes < roomBytes && entry.records < roomRecords) {
      journal.append(entry, this.#settings.profile, this.#settings.fsync)
      return undefined
    }
    const [first, rest] = splitEntry(entry, roomBytes, roomRecords, journal.records === 0)
    if (first) journal.append(first, this.#settings.profile, this.#settings.fsync)
    journal.isFull = true
    journal.cut()
    const hasTooMany = (): boolean => this.#folds.journals.length > MAX_SMALL_JOURNALS
    if (this.#journalBytes <= QUICK_FOLD_BYTES && hasTooMany()) this.#folds.runNow(hasTooMany)
    void this.#folds.run()
    return rest
  }

  #startJournal(): JournalFile {
    if (this.#chain.live?.isLost) this.#replaceLostFiles()
    const file: LogFile = this.#chain.live ?? this.#chain.rotate()
    const last = this.#journal
    const { writerId } = this.#chain.presence
    const writerRecords = last?.id.writerId === writerId ? (last.id.writerRecords ?? 0) + last.records : 0
    const id = { writerId, sequence: this.#sequence, writerRecords }
    this.#journal = file.startJournal(id, this.#settings.mode)
    this.#sequence++
    if (this.#settings.oldCount && file.records === 0 && file.journals.length === 1) this.#listener.grew()
    if (this.#settings.fsync) syncFolderNow(this.#settings.directory)
    return this.#journal
  }

  /** Looks at the clock and the folder, and tries again whatever failed. */
  check(): void {
    const now = Date.now()
    const { frequency, utc } = this.#settings
    this.#replaceLostFiles()
    this.#chain.renewClaims()
    // Before a rotation, which needs room too.
    this.#folds.retry()
    const periodEnd = endOfPeriod(now, frequency, utc)
    const isNewPeriod = periodEnd !== this.#periodEnd
    if (isNewPeriod) this.rotate()
    this.#periodEnd = periodEnd
    if (this.#orphans.findsWork() || isNewPeriod) {
      this.#adoptFromDeadSiblings().catch((error: unknown) =>
        this.#listener.warnOfFailure('cannot look for abandoned files', error),
      )
    }
    this.#checkedAt = now
    if (this.#listener.isCaughtUp() && this.#request.poll()) this.#answerRequest(now)
    // A new sibling makes this writer's share smaller, even while it is idle.
    if (this.#settings.liveBytes !== undefined) void this.#folds.run()
  }

  #answerRequest(now: number): void {
    // An app that never yields never lets a fold in the background finish.
    if (now - this.#yieldedAt > STARVED_MS) this.#folds.runNow(() => this.#request.isUnderWay)
    else void this.#folds.run()
  }

  /** As `check`, from a timer. */
  tick(): void {
    this.#yieldedAt = Date.now()
    this.check()
  }

  rotate(): void {
    this.#chain.rotate()
    void this.#folds.run()
  }

  async #adoptFromDeadSiblings(): Promise<void> {
    const liveness = await checkOwners(this.#settings.directory, this.#settings.base).result()
    if (this.#chain.isClosing) return
    this.#chain.adopt(liveness, false)
    void this.#folds.run()
  }

  #tidy(): void {
    do this.#chain.tidy()
    while (this.#request.advance())
    const bytes = totalSize(this.#chain.files)
    if (bytes !== this.#tidiedBytes) this.#listener.grew()
    this.#tidiedBytes = bytes
  }

  #replaceLostFiles(): boolean {
    const lost = this.#chain.lostFiles()
    if (lost.length === 0) return false
    this.#folds.interrupt()
    for (const file of lost) this.#chain.replace(file)
    void this.#folds.run()
    return true
  }

  syncNow(): void {
    for (const { fd } of this.#folds.journals) syncFileNow(fd)
    syncFolderNow(this.#settings.directory)
  }

  async sync(): Promise<void> {
    // A journal that became a block in the meantime is synced as that, and its descriptor is gone.
    const syncOne = (journal: JournalFile): Promise<void> =>
      syncFile(journal.fd).catch((error: unknown) =>
        this.#folds.journals.includes(journal) ? Promise.reject(error) : undefined,
      )
    await Promise.all([...this.#folds.journals.map(syncOne), syncFolder(this.#settings.directory)])
  }

  /** Turns the journals into blocks off this thread. Call `close` afterwards. */
  async drain(): Promise<void> {
    this.#beginClosing()
    if (this.waitingBytes > QUICK_FOLD_BYTES) await this.#folds.run()
  }

  /** Folds journals for as long as `shouldContinue` says, and leaves the rest for the next writer. */
  close(shouldContinue: () => boolean): void {
    this.#beginClosing()
    this.#folds.runNow(shouldContinue)
    this.#folds.interrupt()
    quietly(() => this.#chain.removeIdleFile())
    this.#chain.release()
    // A fold that was overtaken still tidies once more, which must not start retention after the close.
    this.#tidiedBytes = 0
  }

  #beginClosing(): void {
    this.#chain.isClosing = true
    this.#journal?.cut()
    this.#folds.retry()
    try {
      this.#replaceLostFiles()
    } catch (error) {
      this.#folds.fail(error)
    }
  }
}

/** A writer's answer to `pygmylog rotate`: every record that it had when it was asked ends up in a sealed file. */
class RotationRequest {
  readonly #settings: Settings
  readonly #chain: FileChain
  /** The files and journals that hold those records. A file joins them when it is handed one of those journals. */
  #pending: Set<LogFile | JournalFile> | undefined

  constructor(settings: Settings, chain: FileChain) {
    this.#settings = settings
    this.#chain = chain
  }

  /** Takes a request if there is one, and says whether one is being answered. */
  poll(): boolean {
    if (takeRequest(this.#settings.directory, this.#chain.presence.owner)) {
      const written = this.#chain.files.filter((file) => file.phase !== 'live' || file.records > 0)
      const journals = this.#chain.files.flatMap((file) => file.journals)
      this.#pending = new Set([...written, ...journals])
    }
    return this.isUnderWay
  }

  get isUnderWay(): boolean {
    return this.#pending !== undefined
  }

  /** Call it between blocks, after the chain is tidied. Says whether a file was ended, and so needs tidying. */
  advance(): boolean {
    const pending = this.#pending
    if (!pending) return false
    const chain = this.#chain
    for (const file of chain.files) if (file.journals.some((journal) => pending.has(journal))) pending.add(file)
    const left = chain.files.filter((file) => pending.has(file))
    if (left.length === 0) {
      finishRequest(this.#settings.directory, chain.presence.owner)
      this.#pending = undefined
    }
    const growing = left.filter(({ phase }) => phase === 'borrowed' || (phase === 'live' && !chain.isClosing))
    // A new file may have to wait for the room that blocks make, so a failure must not hold those up.
    return growing.filter((file) => quietly(() => this.#end(file) ?? true)).length > 0
  }

  #end(file: LogFile): void {
    if (file.phase === 'live') this.#chain.rotate()
    else file.adopt()
    if (this.#settings.limit.count !== undefined) quietly(() => fs.writeFileSync(earlyNotePath(file.path), ''))
  }
}
