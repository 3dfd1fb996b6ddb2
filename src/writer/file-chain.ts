// The files that one writer has open: the live one, and older ones that still wait for blocks or a seal.
import { basename } from 'node:path'
import { recordAt, stampAt } from '../base/batch.js'
import { isStillAt, makeFolders, quietly, readAt, remove } from '../base/disk.js'
import { PygmyLogError } from '../base/errors.js'
import { newId } from '../base/ids.js'
import { type Entry, parseJournal } from '../format/journal.js'
import { type JournalFile, removeJournal } from './journal-file.js'
import { LogFile } from './log-file.js'
import type { Settings } from './options/settings.js'
import { LeaseThrottle } from './ownership/claims.js'
import { bytesTaken, type Eviction, ownEviction } from './ownership/eviction.js'
import { type Liveness, Presence } from './ownership/presence.js'
import { adoptFiles, type OrphanCheck, stuckClaims } from './ownership/recovery.js'
import { RotationSize } from './retention.js'
import { recordsStoredOf } from './stray-journals.js'

export interface ChainListener {
  opened(path: string, isNew: boolean): void
  /** A file was sealed, or removed because it was empty. */
  finished(sealed: string | undefined, successor: string | undefined): void
  warn(error: Error): void
  /** Something failed that logging can do without. */
  warnOfFailure(what: string, error: unknown): void
}

export class FileChain {
  /** In the order that their journals must be stored. */
  readonly files: LogFile[] = []
  /** Replaced after an eviction. */
  presence: Presence
  /** While this is set, a full file gets a successor only if it has journals to hand on. */
  isClosing = false
  readonly #settings: Settings
  readonly #listener: ChainListener
  readonly #orphans: OrphanCheck | undefined
  readonly #rotationSize: RotationSize
  readonly #renewals = new LeaseThrottle()
  /** How many of a journal's late entries are stored, so that a second try after a failure repeats none. */
  readonly #savedEntries = new WeakMap<JournalFile, number>()
  readonly #warnedClaims = new Set<string>()

  /** Without `orphans`, each adoption opens every file that has no claim. */
  constructor(settings: Settings, listener: ChainListener, orphans?: OrphanCheck) {
    this.#settings = settings
    this.#listener = listener
    this.#orphans = orphans
    this.#rotationSize = new RotationSize(settings)
    this.presence = new Presence(settings.directory)
  }

  get live(): LogFile | undefined {
    return this.files.findLast(({ phase }) => phase === 'live')
  }

  /** Takes over the files of dead and lapsed writers, and one to carry on if `shouldResume` is set. */
  adopt(liveness: Liveness, shouldResume: boolean, only?: string): void {
    this.#changeOwnerIfEvicted()
    const settings = this.#settings
    const { owner } = this.presence
    const warn = this.#listener.warnOfFailure
    const adopted = adoptFiles({ settings, owner, shouldResume, only, orphans: this.#orphans, warn }, liveness)
    this.files.unshift(...adopted)
    const resumed = adopted.find(({ phase }) => phase === 'live')
    if (resumed) this.#listener.opened(resumed.path, false)
    for (const path of stuckClaims(settings, liveness)) this.#warnOfStuckClaim(path)
  }

  #warnOfStuckClaim(path: string): void {
    if (this.#warnedClaims.has(path)) return
    this.#warnedClaims.add(path)
    const message = `${path} declares no lease, and its writer cannot be proved alive or dead, so its file is outside the limits and is not uploaded; delete that claim once the writer is gone`
    this.#listener.warn(new PygmyLogError('PYGMYLOG_CLAIMED', message, { path }))
  }

  /** Starts a new live file. The old one is sealed once its journals are blocks. */
  rotate(): LogFile {
    const old = this.live
    const file = this.#create(old)
    this.files.push(file)
    old?.cutJournals()
    old?.retire(file)
    return file
  }

  #create(previous: LogFile | undefined): LogFile {
    makeFolders(this.#settings.directory)
    this.#changeOwnerIfEvicted()
    this.presence.show()
    const file = LogFile.create(this.#settings, this.presence.owner, {
      profile: this.#settings.profile,
      previousFileId: previous?.header.fileId,
    })
    this.#listener.opened(file.path, true)
    return file
  }

  /** Rotates full files and finishes those that wait for nothing. Call it only between blocks. */
  tidy(): void {
    this.#renewLeases()
    for (const file of [...this.files]) {
      const isFull = file.records > 0 && this.#rotationSize.isReachedBy(file.size)
      if (file.hasStagedBlock || ((isFull || file.journals.length === 0) && file.eviction)) continue
      if (isFull) this.#retireFull(file)
      if (file.phase !== 'live' && file.journals.length === 0) this.#finish(file)
    }
  }

  #retireFull(file: LogFile): void {
    if (file.phase === 'borrowed') file.adopt()
    else if (file.phase === 'live') {
      const successor = file.journals.length > 0 || !this.isClosing ? this.#create(file) : undefined
      if (successor) this.files.push(successor)
      file.retire(successor)
    }
    try {
      file.handOnJournals(this.#settings.mode)
    } catch (error) {
      // The journals are another writer's by now, which `replace` deals with.
      if (!file.eviction) throw error
    }
  }

  #finish(file: LogFile): void {
    const { awaitsSeal, successor } = file
    const isSealed = awaitsSeal && (file.records > 0 || file.isDamaged)
    if (isSealed) file.seal()
    else if (awaitsSeal && !file.isLost) remove(file.path)
    this.#drop(file)
    file.close()
    if (awaitsSeal) this.#listener.finished(isSealed ? file.path : undefined, successor?.path)
  }

  #drop(file: LogFile): void {
    this.files.splice(this.files.indexOf(file), 1)
    for (const other of this.files) if (other.successor === file) other.skipSuccessor()
  }

  lostFiles(): LogFile[] {
    return this.files.filter(
      (file) => file.phase === 'displaced' || file.isLost || file.journals.some((journal) => journal.isLost),
    )
  }

  /** Carries on in a new file, with the journals of one that was deleted or moved. */
  replace(lost: LogFile): void {
    const { eviction } = lost
    if (eviction) this.#giveUp(lost, eviction)
    else this.#displace(lost)
  }

  #displace(lost: LogFile): void {
    if (lost.phase !== 'displaced') {
      const file = this.#create(lost)
      this.files.splice(this.files.indexOf(lost) + 1, 0, file)
      lost.displace(file)
      const message = `${lost.path} or its journal was deleted or moved; logging carries on in ${file.path}`
      this.#listener.warn(new PygmyLogError('PYGMYLOG_FILE_LOST', message, { path: lost.path }))
    }
    lost.handOnJournals(this.#settings.mode)
    this.#drop(lost)
    lost.abandon(lost.successor?.path !== lost.path)
  }

  /** Leaves the file and its claim to the writer that took it over, and keeps only the records that the taker does not have. */
  #giveUp(file: LogFile, eviction: Eviction): void {
    this.#changeOwnerIfEvicted()
    file.cutJournals()
    for (const journal of file.journals)
      this.#saveLateRecords(journal, bytesTaken(eviction, file.path, journal.id.sequence))
    this.#drop(file)
    // One that was made after the verdict is empty, and has no taker.
    file.close(!eviction.files.includes(basename(file.path)))
  }

  /** Stores what was written after the taker measured the journal at `taken` bytes, since the taker does not have that. */
  #saveLateRecords(journal: JournalFile, taken: number | undefined): void {
    let entries: Entry[]
    try {
      entries = entriesLeft(journal, taken ?? 0)
    } catch (error) {
      const what = `the last write to ${journal.path} may be lost, as another writer has replaced it`
      this.#listener.warnOfFailure(what, error)
      return
    }
    const saved = this.#savedEntries
    // One that was begun after the verdict looks abandoned, so another writer may have stored the start of it.
    if (taken === undefined && !saved.has(journal)) saved.set(journal, recordsStoredOf(journal.id, this.#settings))
    if (entries.length > (saved.get(journal) ?? 0)) this.#storeLateEntries(journal, entries)
    if (taken === undefined && quietly(() => isStillAt(journal.fd, journal.path, 0))) removeJournal(journal.path)
  }

  /** In a file of their own and under a new id, as readers know the old one from the taker's blocks. */
  #storeLateEntries(from: JournalFile, entries: Entry[]): void {
    const { mode, profile, fsync } = this.#settings
    const file = this.#create(undefined)
    this.files.push(file)
    try {
      const journal = file.startJournal({ writerId: newId(), sequence: 0, writerRecords: 0 }, mode)
      for (let index = this.#savedEntries.get(from) ?? 0; index < entries.length; index++) {
        journal.append(entries[index], profile, fsync)
        this.#savedEntries.set(from, index + 1)
      }
    } finally {
      file.cutJournals()
      file.retire(undefined)
    }
  }

  /** Other writers treat every claim under an evicted name as expired, so new files need a new owner name. */
  #changeOwnerIfEvicted(): void {
    const { directory } = this.#settings
    if (!ownEviction(directory, this.presence.owner)) return
    this.presence.withdraw()
    this.presence = new Presence(directory)
    this.presence.show()
    const message = `this writer did not renew its lease in time, so another took over its files in ${directory}; logging carries on in a new file`
    this.#listener.warn(new PygmyLogError('PYGMYLOG_FILE_LOST', message, { path: directory }))
  }

  #renewLeases(): void {
    if (this.#renewals.isDue()) for (const file of this.files) file.renewLease()
  }

  /** Renews the leases, and restores the socket and the claims if something has deleted them. */
  renewClaims(): void {
    this.#renewLeases()
    this.presence.show()
    for (const file of this.files) file.restoreClaim()
  }

  /** Removes the live file if nothing was logged to it. It stays while an older file is unfinished, to show that one was rotated. */
  removeIdleFile(): void {
    const { live } = this
    if (!live || this.files.length > 1 || live.records > 0 || live.journals.length > 0) return
    live.retire(undefined)
    this.#finish(live)
  }

  /** Leaves whatever is unfinished for the next writer. */
  release(): void {
    for (const file of this.files.splice(0)) quietly(() => file.close())
    this.presence.withdraw()
  }
}

/** The entries after the first `taken` bytes. One that was half written by then is no use to the taker, so it is included. */
function entriesLeft(journal: JournalFile, taken: number): Entry[] {
  if (journal.size <= taken) return []
  const { end } = parseJournal(readAt(journal.fd, 0, taken))
  const batch = parseJournal(readAt(journal.fd, end, journal.size - end), end).records.build()
  return Array.from(batch.ends, (_, row): Entry => {
    const text = recordAt(batch, row)
    return { text, bytes: text.length, records: 1, stamp: batch.stamps && stampAt(batch, row) }
  })
}
