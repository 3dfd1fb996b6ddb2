// Takes over the files that no living writer owns.
import fs from 'node:fs'
import { join } from 'node:path'
import { ifPresent, openListed, quietly, remove } from '../../base/disk.js'
import { newId } from '../../base/ids.js'
import { profileMessage } from '../../format/blocks/messages.js'
import { readJournalId } from '../../storage/journals.js'
import {
  type FileGroup,
  listBusyFiles,
  listEvictedOwners,
  listFiles,
  listSocketOwners,
  sideEntries,
  splitByAge,
} from '../../storage/listing.js'
import { claimPath, socketName } from '../../storage/names.js'
import { blockKey } from '../../storage/position.js'
import { isSealed } from '../../storage/seal.js'
import { inspectFile } from '../../storage/torn-tail.js'
import type { FileHeader } from '../../stream/block-file.js'
import { JournalFile, removeJournal, setAsideIfDangling } from '../journal-file.js'
import { LogFile } from '../log-file.js'
import { endOfPeriod } from '../options/periods.js'
import type { Settings } from '../options/settings.js'
import { claim, isOverdue, LeaseThrottle, leaseOf, unclaim } from './claims.js'
import { type Eviction, evictIfLapsed, fence, readEviction, refuseIfEvicted, removeOldEvictions } from './eviction.js'
import { type Liveness, LivenessCheck } from './presence.js'
import { removeRequests } from './requests.js'

/** A socket exists for a moment before it listens, so one with no claim must be old to count as dead. */
const ORPHAN_SOCKET_AGE_MS = 60_000
export const NEWEST_FILES = 128
const FILES_PER_BATCH = 128

interface Adoption {
  settings: Settings
  owner: string
  /** Whether the writer wants a file to carry on. */
  shouldResume: boolean
  /** The name of the one file to take. It is left to grow, as after a natural exit, if it can. */
  only?: string
  /** Given by an app's writer, which has no time to open every file. */
  orphans?: OrphanCheck
  warn(what: string, error: unknown): void
}

/** The owners whose files may be taken. One that was evicted may yet wake. */
type Gone = Map<string, Eviction | undefined>

export function checkOwners(directory: string, base?: string): LivenessCheck {
  const isOld = (name: string): boolean =>
    Date.now() - (quietly(() => fs.statSync(join(directory, name)).mtimeMs) ?? Infinity) > ORPHAN_SOCKET_AGE_MS
  const entries = sideEntries(fs.readdirSync(directory))
  const ownersOf = (log?: string): string[] => listBusyFiles(directory, log, entries).flatMap(({ owners }) => owners)
  const claimants = new Set(ownersOf())
  const orphans = listSocketOwners(directory, entries).filter(
    (owner) => !claimants.has(owner) && isOld(socketName(owner)),
  )
  return new LivenessCheck(directory, [...ownersOf(base), ...orphans])
}

/** The claims that will stay until someone deletes them: no lease, and an owner that nothing is known of. */
export function stuckClaims({ directory, base }: Settings, { unproven }: Liveness): string[] {
  return (unproven.size > 0 ? listBusyFiles(directory, base) : []).flatMap(({ path, owners }) =>
    owners.filter((owner) => unproven.has(owner) && !leaseOf(owner)).map((owner) => claimPath(path, owner)),
  )
}

function findGone({ settings: { directory }, warn }: Adoption, { dead, unproven }: Liveness): Gone {
  const gone: Gone = new Map()
  for (const owner of [...dead, ...unproven]) {
    try {
      const eviction = readEviction(directory, owner) ?? (dead.has(owner) ? undefined : evictIfLapsed(directory, owner))
      if (eviction || dead.has(owner)) gone.set(owner, eviction)
    } catch (error) {
      warn(`cannot take over the files of writer ${owner}`, error)
    }
  }
  return gone
}

/** The files that need work, oldest first. At most one is live. */
export function adoptFiles(adoption: Adoption, liveness: Liveness): LogFile[] {
  const gone = findGone(adoption, liveness)
  const { settings, owner, warn } = adoption
  const adopted: LogFile[] = []
  const entries = fs.readdirSync(settings.directory)
  const groups = adoption.orphans?.candidatesAmong(entries) ?? listFiles(settings.directory, settings.base, entries)
  // Newest first, so that a file is known to have a successor by the time it is looked at.
  for (const group of groups.reverse()) {
    if (group.owners.some((other) => !gone.has(other)) || group.name !== (adoption.only ?? group.name)) continue
    try {
      const file =
        group.journals.length === 0 && (!group.exists || isSealed(group.path))
          ? undefined
          : tryAdopt(group, adoption, gone, adopted)
      if (file) adopted.unshift(file)
      for (const other of group.owners) unclaim(group.path, other)
    } catch (error) {
      unclaim(group.path, owner)
      warn(`cannot recover ${group.path}`, error)
    }
  }
  if (gone.size > 0 || listEvictedOwners(settings.directory, entries).length > 0) cleanUpAfter(gone, settings.directory)
  return adopted
}

function cleanUpAfter(gone: Gone, directory: string): void {
  const entries = sideEntries(fs.readdirSync(directory))
  const claimants = new Set(listBusyFiles(directory, undefined, entries).flatMap(({ owners }) => owners))
  removeOldEvictions(directory, claimants, entries)
  for (const other of gone.keys()) if (!claimants.has(other)) removeLeftovers(directory, other)
}

/** Removes what is left of a writer that is gone, once it has no claim. */
export function removeLeftovers(directory: string, owner: string): void {
  quietly(() => remove(join(directory, socketName(owner))))
  removeRequests(directory, owner)
}

/** Claims first and looks second: of two writers that do so at once, at least one sees the other and backs off. */
function tryAdopt({ name, path }: FileGroup, adoption: Adoption, gone: Gone, newer: LogFile[]): LogFile | undefined {
  const { settings, owner } = adoption
  claim(path, owner)
  const group = listBusyFiles(settings.directory, settings.base).find((other) => other.name === name) as FileGroup
  const isContested = group.owners.some((other) => other !== owner && !gone.has(other))
  let file: LogFile | undefined
  if (!isContested && (group.exists || group.journals.length > 0)) {
    const evictions = group.owners.flatMap((other) => gone.get(other) ?? [])
    const tell = (error: Error): void => adoption.warn(`cannot recover all of ${path}`, error)
    const journals = group.journals.filter((journal) => !setAsideIfDangling(journal.path, tell))
    const fenced = fence({ ...group, journals }, evictions, owner)
    const fd = openListed(path, fs.constants.O_RDWR | fs.constants.O_CREAT, settings.mode)
    try {
      refuseIfEvicted(settings.directory, owner)
      // A dead sibling's file is sealed, since no writer may ever resume it, and only sealed files count for the limits.
      const mustEnd = evictions.length > 0 || (!adoption.shouldResume && !adoption.only && group.owners.length > 1)
      file = takeOver(fd, fenced, adoption, newer, mustEnd)
    } finally {
      if (!file) fs.closeSync(fd)
    }
  }
  if (!file) unclaim(path, owner)
  return file
}

/** Takes away the permissions that `mode` does not give, and says whether none is left. Only the owner can. */
function tighten(fd: number, mode: number): boolean {
  const present = fs.fstatSync(fd).mode & 0o777
  if ((present & ~mode) === 0) return true
  return quietly(() => fs.fchmodSync(fd, present & mode) ?? true) ?? false
}

function takeOver(
  fd: number,
  group: FileGroup,
  { settings, owner, shouldResume }: Adoption,
  newer: LogFile[],
  mustEnd: boolean,
): LogFile | undefined {
  const journals = group.journals.map(({ path }) => new JournalFile(path, readJournalId(path), fs.statSync(path).size))
  const found = inspectFile(fd, journals, group.owners.length > 1)
  if (found.isForeign || found.isSealed) return undefined
  const { progress, header } = found
  const now = Date.now()
  const createdAt = header?.createdAt ?? 0
  const isCurrent =
    endOfPeriod(createdAt, settings.frequency, settings.utc) === endOfPeriod(now, settings.frequency, settings.utc)
  const wasRotated = newer.some((file) => file.header.previousFileId === header?.fileId)
  const hasRoomLeft =
    !mustEnd &&
    isCurrent &&
    !wasRotated &&
    !found.isDamaged &&
    (progress.bytes < settings.size || progress.records === 0)
  const isWanted = hasRoomLeft && shouldResume && !newer.some(({ phase }) => phase === 'live')
  const isResumed = isWanted && tighten(fd, settings.mode)
  const canGrow = hasRoomLeft && (!isWanted || isResumed)

  const old: FileHeader = header ?? {
    fileId: journals[0]?.id.fileId || newId(),
    createdAt: now,
    profile: { levels: [], fields: [] },
  }
  const description = isResumed ? { ...old, profile: settings.profile, metadata: settings.metadata } : old
  if (progress.bytes < fs.fstatSync(fd).size) fs.ftruncateSync(fd, progress.bytes)
  const stored = journals.filter(({ id }) => found.stored.has(blockKey(id)))
  const unlessResumed = canGrow ? 'borrowed' : 'adopted'
  const file = new LogFile({
    path: group.path,
    owner,
    fd,
    phase: isResumed ? 'live' : unlessResumed,
    header: description,
    progress,
    journals: journals.filter((journal) => !stored.includes(journal)),
    isDamaged: found.isDamaged,
  })
  if (progress.bytes === 0 || !sameDescription(old, description)) file.writeHeader()
  if (found.stored.size > 0) file.syncNow()
  for (const { path } of stored) removeJournal(path)
  return file
}

function sameDescription(a: FileHeader, b: FileHeader): boolean {
  return a.metadata === b.metadata && profileMessage.encode(a.profile).equals(profileMessage.encode(b.profile))
}

/**
 * A running writer's periodic check of the folder for files that other processes have abandoned. Some are unsealed and
 * unclaimed, as after a natural exit. A file must be opened to tell, and a start cannot open thousands. So the newest
 * are always checked, and the older ones a batch at a time.
 */
export class OrphanCheck {
  readonly #settings: Settings
  readonly #throttle = new LeaseThrottle()
  #withoutLease = new Set<string>()
  /** The older files that have been checked. */
  #checked = new Set<string>()
  /** Those of them that are unsealed, until they are given out as candidates. */
  #found = new Set<string>()
  #hasMore = false

  constructor(settings: Settings) {
    this.#settings = settings
  }

  /** Whether recovery is worth its cost: a claim is overdue, a new claim has no lease, or an older file is unsealed. */
  findsWork(): boolean {
    if (!this.#throttle.isDue()) return false
    const { directory, base } = this.#settings
    const entries = ifPresent(() => fs.readdirSync(directory)) ?? []
    if (this.#hasMore) {
      this.#checkBatch(splitByAge(base, entries, NEWEST_FILES).older)
      if (this.#found.size > 0) return true
    }
    const groups = listBusyFiles(directory, base, entries)
    const known = this.#withoutLease
    this.#withoutLease = new Set(groups.flatMap(({ owners }) => owners).filter((owner) => !leaseOf(owner)))
    if ([...this.#withoutLease].some((owner) => !known.has(owner))) return true
    return groups.some(({ path, owners }) => owners.some((owner) => isOverdue(path, owner)))
  }

  #checkBatch(older: string[]): void {
    const checked = this.#checked
    const waiting = checked.size > 0 ? older.filter((name) => !checked.has(name)) : older
    // From a random place, so that writers which never live long cover them all between them.
    const start = Math.floor(Math.random() * waiting.length)
    const batch = waiting.slice(start).concat(waiting.slice(0, start)).slice(0, FILES_PER_BATCH)
    if (checked.size > 2 * older.length) this.#checked = new Set(older.filter((name) => checked.has(name)))
    for (const name of batch) {
      this.#checked.add(name)
      if (!quietly(() => isSealed(join(this.#settings.directory, name)))) this.#found.add(name)
    }
    this.#hasMore = waiting.length > batch.length
  }

  /** The files that may need a new owner, oldest first. */
  candidatesAmong(entries: string[]): FileGroup[] {
    const { directory, base } = this.#settings
    const { newest, older } = splitByAge(base, entries, NEWEST_FILES)
    this.#checkBatch(older)
    const found = this.#found
    this.#found = new Set()
    const stillThere = found.size > 0 ? older.filter((name) => found.has(name)) : []
    return listBusyFiles(directory, base, entries, [...newest, ...stillThere])
  }
}
