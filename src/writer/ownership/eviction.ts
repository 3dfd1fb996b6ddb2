// Settles who keeps which records when a lease runs out, given that the owner may wake at any instruction.
//
// The taker, which is the writer that wants the files, creates an eviction file. It measures the owner's journals, and
// appends their sizes as a verdict. The owner looks for that file before each step that cannot be undone, and appends a
// veto. Both obey whichever line came first.
import fs from 'node:fs'
import { basename, dirname } from 'node:path'
import { DraftFile, ifPresent, quietly, readAt, remove, setModifiedTime } from '../../base/disk.js'
import { type FileGroup, listBusyFiles, listEvictedOwners } from '../../storage/listing.js'
import { copyPath, evictionPath, journalPath, respeltJournalPath } from '../../storage/names.js'
import { parkedAt } from '../journal-file.js'
import { isOverdue } from './claims.js'

/** How long an eviction file is kept for an owner that may still wake. */
const EVICTION_KEPT_MS = 30 * 24 * 60 * 60 * 1000
const VETO = 'null'

export interface Eviction {
  /** The names of the files that the owner lost. */
  files: string[]
  /** How many bytes of each journal went with them. The rest is still the owner's to store. */
  journals: Record<string, number>
}

/** Null after a veto, and undefined while nothing is settled. A line that a full disk cut short does not count. */
function verdictIn(text: string): Eviction | null | undefined {
  for (const line of text.split('\n')) {
    if (line === VETO) return null
    const verdict = quietly(() => JSON.parse(line))
    if (Array.isArray(verdict?.files) && verdict.journals instanceof Object) return verdict
  }
  return undefined
}

function settle(path: string, flags: number, propose: () => string): Eviction | undefined {
  const fd = fs.openSync(path, flags | fs.constants.O_RDWR | fs.constants.O_APPEND)
  try {
    // The other side may be another user.
    quietly(() => fs.fchmodSync(fd, 0o666))
    const read = (): Eviction | null | undefined => verdictIn(readAt(fd, 0, fs.fstatSync(fd).size).toString())
    if (read() === undefined) {
      fs.appendFileSync(fd, `\n${propose()}\n`)
      quietly(() => fs.fsyncSync(fd))
    }
    const verdict = read()
    if (verdict === null) remove(path)
    return verdict ?? undefined
  } finally {
    fs.closeSync(fd)
  }
}

export function readEviction(directory: string, owner: string): Eviction | undefined {
  return verdictIn(ifPresent(() => fs.readFileSync(evictionPath(directory, owner), 'utf8')) ?? '') ?? undefined
}

/** Undefined while the owner's lease runs, or if the owner objects in time. */
export function evictIfLapsed(directory: string, owner: string): Eviction | undefined {
  const claimed = (): FileGroup[] => listBusyFiles(directory).filter(({ owners }) => owners.includes(owner))
  const hasLapsed = (): boolean => {
    const groups = claimed()
    return groups.length > 0 && groups.every(({ path }) => isOverdue(path, owner))
  }
  if (!hasLapsed()) return undefined
  return settle(evictionPath(directory, owner), fs.constants.O_CREAT, () => {
    if (!hasLapsed()) return VETO
    const groups = claimed()
    const eviction: Eviction = { files: groups.map(({ name }) => name), journals: {} }
    for (const { name, journals } of groups) {
      for (const { path, sequence } of journals)
        eviction.journals[journalPath(name, sequence)] = ifPresent(() => fs.statSync(path).size) ?? 0
    }
    return JSON.stringify(eviction)
  })
}

/** For the owner itself: vetoes an eviction that is under way, and gives one that is settled. */
export function ownEviction(directory: string, owner: string): Eviction | undefined {
  const path = evictionPath(directory, owner)
  if (!fs.existsSync(path)) return undefined
  return readEviction(directory, owner) ?? ifPresent(() => settle(path, 0, () => VETO))
}

export function refuseIfEvicted(directory: string, owner: string): void {
  if (ownEviction(directory, owner)) throw new Error('another writer took its files over while this one was suspended')
}

/** Undefined for a journal that was not there to be measured. */
export function bytesTaken({ journals }: Eviction, file: string, sequence: number): number | undefined {
  return journals[journalPath(basename(file), sequence)]
}

/** A writer that wakes may still act once on these names, so no new file may have one. */
export function namesOfEvicted(directory: string): string[] {
  return listEvictedOwners(directory).flatMap((owner) => quietly(() => readEviction(directory, owner))?.files ?? [])
}

export function removeOldEvictions(directory: string, claimants: Set<string>, entries: string[]): void {
  for (const owner of listEvictedOwners(directory, entries)) {
    const path = evictionPath(directory, owner)
    quietly(() => {
      if (!claimants.has(owner) && Date.now() - fs.statSync(path).mtimeMs > EVICTION_KEPT_MS) remove(path)
    })
  }
}

// Fencing puts an evicted writer's files out of its reach, by replacing each with a copy and renaming the journals. If it
// wakes, its descriptors lead to deleted files, and the journal names that it knows lead nowhere.

function replaceWithCopy(path: string, copy: string, taker: string, length: number = Infinity): void {
  const { atimeMs, mtimeMs, uid, gid } = fs.statSync(path)
  const draft = new DraftFile(copy, { copyOf: path })
  try {
    if (fs.fstatSync(draft.fd).size > length) fs.ftruncateSync(draft.fd, length)
    quietly(() => fs.fchownSync(draft.fd, uid, gid))
    quietly(() => setModifiedTime(draft.fd, atimeMs, mtimeMs))
    draft.commit(path, () => {
      // The taker can be suspended too.
      refuseIfEvicted(dirname(path), taker)
      const parked = parkedAt(path)
      fs.renameSync(copy, path)
      if (parked) quietly(() => remove(parked))
    })
  } catch (error) {
    draft.discard()
    throw error
  }
}

/** Gives the group as it then is, without the journals that stay the evicted writer's. Safe to repeat. */
export function fence(group: FileGroup, evictions: Eviction[], taker: string): FileGroup {
  if (evictions.length === 0) return group
  const copy = copyPath(group.path)
  const journals = group.journals.flatMap(({ path, sequence }) => {
    const lengths = evictions.flatMap((eviction) => bytesTaken(eviction, group.name, sequence) ?? [])
    if (lengths.length === 0) return []
    const respelt = respeltJournalPath(path)
    fs.renameSync(path, respelt)
    replaceWithCopy(respelt, copy, taker, Math.min(...lengths))
    return [{ path: respelt, sequence }]
  })
  // After the journals: one that is gone by now has its block in the file.
  if (group.exists) replaceWithCopy(group.path, copy, taker)
  return { ...group, journals }
}
