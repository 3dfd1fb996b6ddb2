// Erases from local logs while their writers may be at work. A round rewrites the matching files that are free, and
// frees the others for the next: a running writer is asked to rotate, and a dead one's journals are folded.

import fs from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { ifPresent, remove } from '../../base/disk.js'
import { codeOf, messageOf } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import { type FileGroup, listFiles, listPath } from '../../storage/listing.js'
import { parseFileName } from '../../storage/names.js'
import { fileSource } from '../../storage/sources.js'
import { uploadedCopyOf, withUploadsPaused } from '../../writer/archive/notes.js'
import { askWriters, describeWriter } from '../../writer/ownership/ask-writers.js'
import { type Hold, holdFile, removeDeadClaims } from '../../writer/ownership/hold-file.js'
import { foldUnowned } from '../../writer/ownership/seal-unowned.js'
import { localGroups } from '../local-groups.js'
import { type EraseOptions, Eraser, type Erasure } from './erasure.js'
import { type GroupMatches, type Matches, matchesInGroup, matchesInLeftover } from './find-matches.js'
import { findLeftovers, type Leftover, originalsBeside, replaceFile, SearchedFiles } from './local-files.js'
import { rewriteFile } from './rewrite-file.js'

const MAX_ROUNDS = 6
const MAX_LISTINGS = 5
/** Two erasers that claim a file at once both back off, and must not come back at once. */
const MAX_CLAIM_PAUSE_MS = 200

export interface EraseListener {
  /** Records were erased from a file, or would be. `inJournals` of them are in its journals. */
  erased(path: string, records: number, inJournals: number): void
  /** A leftover was removed, or would be. */
  removed(path: string, what: string): void
  /** A file with a match has a copy in S3. It may be told more than once. */
  uploaded(path: string, url: string): void
  /** The data is, or may be, still there. */
  uncleaned(path: string, problem: string): void
}

function isBusy({ owners, journals }: FileGroup): boolean {
  return owners.length > 0 || journals.length > 0
}

function laterFilesOf(path: string): FileGroup[] {
  const own = parseFileName(basename(path))
  if (!own) return []
  const files = ifPresent(() => listFiles(dirname(path), own.base)) ?? []
  return files.filter(({ date, number }) => (date === own.date ? number > own.number : date > own.date))
}

/** Retention, or another erase, can take a file while it is read. */
function retryIfReplaced(error: unknown, isLast: boolean): false {
  if (isLast || codeOf(error) !== 'PYGMYLOG_FILE_LOST') throw error
  return false
}

function needsCleaning({ records, problems, isTorn }: Matches): boolean {
  return records > 0 || problems.length > 0 || isTorn === true
}

function mayHoldMatch({ file, journals, hasMoved }: GroupMatches): boolean {
  return hasMoved || file.wouldChange || journals.wouldChange || needsCleaning(file) || needsCleaning(journals)
}

function whatItHolds(records: number): string {
  return records > 0 ? `has ${plural(records, 'matching record')}` : 'cannot all be read'
}

export class LocalEraser {
  readonly #paths: string[]
  readonly #erasure: Erasure
  readonly #options: EraseOptions
  readonly #listener: EraseListener
  readonly #searched = new SearchedFiles()
  readonly #startedAt = Date.now()
  /** Set for the last check, which ignores records that were logged after the erasure began. */
  #ignoredSince: number | undefined
  /** The plain logs that have been reported as not clean. */
  readonly #named = new Set<string>()
  /** The files that need no further look. */
  readonly #done = new Set<string>()
  /** The files that were busy, and are to be tried again in the next round. */
  readonly #deferred = new Set<string>()
  /** The files whose journals may hold a match. */
  readonly #journaled = new Set<string>()
  /** The writers that have rotated. Their new files hold only later records, and chasing those would never end. */
  readonly #rotated = new Set<string>()
  /** By their identity, the old files that other names still lead to. */
  readonly #linked = new Map<string, { path: string; names: number }>()

  constructor(paths: string[], erasure: Erasure, options: EraseOptions, listener: EraseListener) {
    this.#paths = paths
    this.#erasure = erasure
    this.#options = options
    this.#listener = listener
  }

  async run(): Promise<void> {
    const { isDryRun, recursive } = this.#options
    const listed = localGroups(this.#paths, recursive)
    const groups = await this.#search(listed)
    const leftovers = findLeftovers(this.#paths, [...listed, ...groups], recursive)
    for (const leftover of [...leftovers, ...(await originalsBeside(listed))])
      await this.#attempt(leftover.path, () => this.#cleanLeftover(leftover))
    if (!isDryRun) await this.#searchWhatChanged()
    for (const successor of isDryRun ? [] : this.#unrequestedSuccessors())
      await this.#attempt(successor.path, () => this.#checkSuccessor(successor))
    for (const { path, names } of this.#linked.values())
      if (names > 0) this.#listener.uncleaned(path, `the old bytes stay under ${plural(names, 'other hard link')}`)
  }

  /** By now the paths may hold no logs, which is no error. */
  #listAgain(): FileGroup[] {
    return localGroups(this.#paths, this.#options.recursive, true)
  }

  #search(groups: FileGroup[]): Promise<FileGroup[]> {
    Eraser.of(this.#erasure).sources.learn(groups)
    this.#searched.noteListed(groups)
    return withUploadsPaused(this.#options.isDryRun ? [] : groups, () => this.#rounds(groups))
  }

  /** Lists the paths afresh until no file is new. Writers never stop adding records and files, so those are searched once. */
  async #searchWhatChanged(): Promise<void> {
    this.#ignoredSince = this.#startedAt
    for (let listing = 1; listing <= MAX_LISTINGS; listing++) {
      const changed = this.#listAgain().filter(({ path, name }) =>
        parseFileName(name)
          ? listing === 1 && this.#searched.isNew(path, false)
          : this.#searched.isNew(path, listing === 1 && !this.#named.has(path)),
      )
      if (changed.length === 0) break
      for (const { path } of changed) this.#done.delete(path)
      if (listing < MAX_LISTINGS) await this.#search(changed)
      else
        for (const { path } of changed)
          this.#listener.uncleaned(path, 'it is too new to have been searched; run it again')
    }
    for (const path of this.#searched.missed())
      this.#listener.uncleaned(
        path,
        'it was moved, emptied or removed before it was searched; run it again where its records are now',
      )
  }

  /** Gives the groups as they were last listed. */
  async #rounds(listed: FileGroup[]): Promise<FileGroup[]> {
    for (let round = 1, groups = listed; ; round++) {
      const busy = await this.#round(groups, this.#options.isDryRun || round === MAX_ROUNDS)
      if (busy.length === 0) return groups
      await this.#free(busy)
      if (round > 1) await setTimeout(Math.random() * MAX_CLAIM_PAUSE_MS)
      groups = this.#listAgain()
    }
  }

  /** Gives the groups that must be freed first. */
  async #round(groups: FileGroup[], isLast: boolean): Promise<FileGroup[]> {
    const isLater = ({ path, owners }: FileGroup): boolean =>
      !this.#deferred.has(path) && owners.length > 0 && owners.every((owner) => this.#rotated.has(owner))
    const due = groups.filter((group) => !this.#done.has(group.path) && !isLater(group))
    const busy: FileGroup[] = []
    for (const group of due) {
      this.#searched.noteSearching(group.path)
      await this.#attempt(group.path, async () => {
        if (await this.#clean(group, isLast).catch((error) => retryIfReplaced(error, isLast))) return
        busy.push(group)
        this.#deferred.add(group.path)
        if (isLast)
          this.#listener.uncleaned(group.path, 'another process has claimed it, or its journals cannot be folded')
      })
      if (isLast || busy.at(-1) !== group) this.#searched.noteDone(group.path)
    }
    return isLast ? [] : busy
  }

  /** One file's failure must not keep the data in the others. */
  async #attempt(path: string, step: () => Promise<void>): Promise<void> {
    try {
      await step()
    } catch (error) {
      this.#done.add(path)
      this.#listener.uncleaned(path, messageOf(error))
    }
  }

  /** Says whether nothing is left to do for the group. */
  async #clean(group: FileGroup, isLast: boolean): Promise<boolean> {
    const { path } = group
    const matches = await matchesInGroup(group, this.#erasure, this.#options.isDryRun, this.#ignoredSince)
    const { file, journals, isRewritable } = matches
    if (!mayHoldMatch(matches)) {
      if (!isBusy(group)) this.#done.add(path)
      // The claim may be that of an erase that was killed at its last step.
      else if (group.journals.length === 0 && !this.#options.isDryRun) await this.#recover([group])
      return true
    }
    if (matches.hasMoved || journals.wouldChange || needsCleaning(journals)) this.#journaled.add(path)
    const isBlocked = isRewritable && isBusy(group) && !this.#options.isDryRun
    if (isBlocked && !isLast) return false
    if (!isRewritable && file.records > 0) {
      const kind =
        'a plain or compressed text log, which cannot be rewritten; convert it with pygmylog pack --each --delete, and erase again'
      this.#listener.uncleaned(path, `it has ${plural(file.records, 'matching record')}, but is ${kind}`)
      this.#named.add(path)
    } else if (this.#options.isDryRun) this.#reportDryRun(path, matches)
    else if (isBlocked) return false
    else if (file.wouldChange && !(await this.#rewriteIfFree(path))) return false
    for (const problem of [...file.problems, ...journals.problems]) this.#listener.uncleaned(path, problem)
    this.#done.add(path)
    return true
  }

  #reportDryRun(path: string, { file, journals }: GroupMatches): void {
    if (!file.wouldChange && journals.records === 0) return
    this.#listener.erased(path, file.records + journals.records, journals.records)
    const stats = ifPresent(() => fs.statSync(path))
    if (stats) this.#noteCopies(path, stats)
  }

  async #rewriteIfFree(path: string): Promise<boolean> {
    let hasJournals = false
    const wasFree = await holdFile(path, async (hold) => {
      // A writer may have come and gone since the folder was listed.
      hasJournals = listPath(path).some(({ journals }) => journals.length > 0)
      if (!hasJournals) await this.#rewrite(path, hold)
    })
    return wasFree && !hasJournals
  }

  async #rewrite(path: string, hold: Hold): Promise<void> {
    const source = fileSource(path)
    if (!source) return
    // Report an uploaded copy before the rewrite too. After a kill, the next run finds no match here and would not report it.
    this.#noteUpload(path)
    this.#searched.noteDone(path)
    let records = 0
    const old = await replaceFile(path, hold, async (write) => {
      const rewrite = await rewriteFile(source, this.#erasure, write)
      records = rewrite.records
      return rewrite.changedBlocks > 0
    })
    if (!old) return
    this.#searched.noteSearching(path)
    this.#listener.erased(path, records, 0)
    this.#noteCopies(path, old)
  }

  #noteCopies(path: string, { dev, ino, nlink }: fs.Stats): void {
    const identity = `${dev}:${ino}`
    const known = this.#linked.get(identity)?.names
    if (nlink > 1 || known) this.#linked.set(identity, { path, names: (known || nlink) - 1 })
    this.#noteUpload(path)
  }

  #noteUpload(path: string): void {
    const url = uploadedCopyOf(path)
    if (url) this.#listener.uploaded(path, url)
  }

  async #free(busy: FileGroup[]): Promise<void> {
    const ofLogs = busy.filter(({ name }) => parseFileName(name))
    await this.#recover(busy)
    const claimed = ofLogs.flatMap(({ path }) => listPath(path))
    // A writer whose file was sealed meanwhile may have handed that file's journals on.
    const asked = ofLogs.map((group) => {
      const now = claimed.find(({ name, path }) => name === group.name && dirname(path) === dirname(group.path))
      return { ...group, owners: [...new Set([...group.owners, ...(now?.owners ?? [])])] }
    })
    for (const { owner, files, outcome, problem } of await askWriters(asked, this.#options.patienceMs)) {
      // One that died may have handed a journal on first, to a file that still has its claim.
      if (outcome === 'rotated' || outcome === 'empty') this.#rotated.add(owner)
      for (const path of outcome === 'silent' ? files : []) {
        if (!listPath(path).some(({ owners }) => owners.includes(owner))) continue
        this.#done.add(path)
        this.#listener.uncleaned(path, `its writer, ${describeWriter(owner)}, ${problem}`)
      }
    }
  }

  async #recover(groups: Pick<FileGroup, 'path'>[]): Promise<void> {
    for (const { path } of groups) {
      await this.#attempt(path, async () => {
        if (parseFileName(basename(path))) foldUnowned(path, (error) => this.#listener.uncleaned(path, error.message))
        else await removeDeadClaims(path)
      })
    }
  }

  /** The files that were not asked for, but to which a rotation may have handed a matching journal. */
  #unrequestedSuccessors(): FileGroup[] {
    const later = [...this.#journaled].flatMap(laterFilesOf)
    if (later.length === 0) return []
    // Listed second, so that a new file in a folder that was asked for is among them.
    const asked = new Set(this.#listAgain().map(({ path }) => resolve(path)))
    const successors = new Map(later.map((group) => [resolve(group.path), group]))
    return [...successors].flatMap(([path, group]) => (asked.has(path) ? [] : group))
  }

  /** It is reported and not rewritten, since the user did not ask for this file. */
  async #checkSuccessor(successor: FileGroup): Promise<void> {
    const matches = await matchesInGroup(successor, this.#erasure, true)
    if (!mayHoldMatch(matches)) return
    const records = matches.file.records + matches.journals.records
    const problem = `it ${whatItHolds(records)}, and a rotation may have handed it the journal of a file that was named`
    this.#listener.uncleaned(successor.path, `${problem}; give the log or its folder`)
  }

  async #cleanLeftover({ path, what, copyOf }: Leftover): Promise<void> {
    const matches = await matchesInLeftover(path, this.#erasure)
    const { records } = matches
    if (!copyOf && !needsCleaning(matches)) return
    if (copyOf && (this.#options.isDryRun || (await this.#removeSpare(path, copyOf)))) {
      this.#listener.removed(path, what)
      return
    }
    // A copy that is still being written ends early.
    if (copyOf && records === 0) return
    if (fs.existsSync(path))
      this.#listener.uncleaned(path, `it is ${what}, and ${whatItHolds(records)}; delete it once nothing needs it`)
  }

  async #removeSpare(path: string, copyOf: string): Promise<boolean> {
    await this.#recover([{ path: copyOf }])
    return holdFile(copyOf, async () => remove(path))
  }
}
