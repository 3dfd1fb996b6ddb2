// Keeps a log within its limits: which files to delete, how old each one is, and how large a live file may grow.

import fs from 'node:fs'
import { join } from 'node:path'
import { ifPresent, quietly, remove, totalSize, withFile } from '../base/disk.js'
import { messageOf, PygmyLogError } from '../base/errors.js'
import { sortedByName } from '../base/text.js'
import { MINUTE } from '../base/units.js'
import { listBusyFiles, type RotatedGroup, splitByAge } from '../storage/listing.js'
import {
  aheadNotePath,
  archivedNotePath,
  earlyNotePath,
  erasingPath,
  namesNotedAhead,
  namesOfLog,
} from '../storage/names.js'
import { isSealed, readableFrames, readSeal } from '../storage/seal.js'
import { endOfPeriod } from './options/periods.js'
import type { Settings } from './options/settings.js'
import { NEWEST_FILES } from './ownership/recovery.js'
import { settleStrayJournal } from './stray-journals.js'

export interface Removal {
  path: string
  /** It had to go for `limit.size`, though it was not yet uploaded. */
  wasAwaitingUpload: boolean
}

interface StoredFile {
  name: string
  path: string
  size: number
  modifiedAt: number
  changedAt: number
  /** When it was last written, as nearly as the present clock can tell. */
  writtenAt: number
  /** Undefined until the file is opened. */
  isFinished?: boolean
  isEarly?: boolean
  /** Read only for another transport's count. */
  createdAt?: number
  holdsRecords?: boolean
}

/** Of more files than this, only those that a limit depends on are opened. */
const MAX_OPENED_FILES = 256
/** A file server's clock may differ a little from this one. */
const CLOCK_SLACK_MS = MINUTE
/** A folder's time can be too coarse to show a change, so a count lasts no longer than this. */
const RECOUNT_MS = 5000

/** Removes a log's oldest finished files until its limits hold. A file that gives trouble is named, and passed over. */
export class Retention {
  readonly #settings: Settings
  readonly #warn: (error: PygmyLogError) => void
  /** Sealed files never change, so each is opened once. */
  #finished = new Map<string, StoredFile>()
  readonly #warnedOf = new Set<string>()

  constructor(settings: Settings, warn: (error: PygmyLogError) => void) {
    this.#settings = settings
    this.#warn = warn
  }

  /** A journal beside a sealed file would keep it from being uploaded, and would itself never go. */
  #settleStrayJournals(unclaimed: RotatedGroup[]): void {
    for (const group of unclaimed) {
      for (const { path } of group.journals) {
        // Each try encodes a block, so one that failed waits for the next start.
        if (this.#warnedOf.has(path)) continue
        this.#attempt('cannot clear away', path, () => {
          if (isSealed(group.path)) settleStrayJournal(path, group, this.#settings, this.#warn)
        })
      }
    }
  }

  *apply(isAwaitingUpload: (path: string) => boolean): Generator<Removal> {
    const { directory, base, limit } = this.#settings
    let entries = ifPresent(() => fs.readdirSync(directory))
    let busy = listBusyFiles(directory, base, entries ?? [])
    const unclaimed = busy.filter(({ owners }) => owners.length === 0)
    this.#settleStrayJournals(unclaimed)
    if (Object.values(limit).every((value) => value === undefined)) return
    if (!entries || unclaimed.length > 0) {
      entries = fs.readdirSync(directory)
      busy = listBusyFiles(directory, base, entries)
    }
    const names = namesOfLog(base, entries)
    const opensAll = names.length <= MAX_OPENED_FILES || names.length > (limit.count ?? Infinity)
    if (!opensAll && limit.age === undefined && limit.size === undefined) return
    const measured = this.#measure(names, namesNotedAhead(entries))
    backdateFutureFiles(measured)
    if (!opensAll && !this.#mayBeOverLimits(measured)) return
    const claimed = new Set(busy.filter(({ owners }) => owners.length > 0).map(({ path }) => path))
    const journaled = new Set(busy.filter(({ journals }) => journals.length > 0).map(({ path }) => path))
    const open = (file: StoredFile): StoredFile | undefined =>
      this.#attempt('the limits leave out', file.path, () => this.#opened(file, journaled.has(file.path)))
    const files = sortedByName(measured).flatMap((file) => this.#known(file) ?? (opensAll ? open(file) : file) ?? [])
    const finished = files.filter(({ isFinished }) => isFinished !== false).sort(oldestFirst)
    this.#finished = new Map(finished.filter(({ isFinished }) => isFinished).map((file) => [file.path, file]))
    const overCount = opensAll ? this.#overCount(finished, files) : new Set<StoredFile>()
    // Journals are left out: they shrink many times over, and what they become is counted then.
    let total = totalSize(files)
    for (const file of finished) {
      const { path, size, modifiedAt } = file
      const isSurplus = overCount.has(file) || ageOf(file) > (limit.age ?? Infinity)
      const isOverSize = total > (limit.size ?? Infinity)
      const wasAwaitingUpload = (isSurplus || isOverSize) && isAwaitingUpload(path)
      if (!isOverSize && (!isSurplus || wasAwaitingUpload)) continue
      if (!file.isFinished && !this.#attempt('the limits leave out', path, () => isSealed(path))) continue
      // Even if it will not go, so that newer files do not pay for it.
      total -= size
      if (claimed.has(path)) continue
      // A sibling process may get there first.
      const isRemoved = this.#attempt('cannot remove', path, () => removeFinished(path, modifiedAt) ?? true)
      if (!fs.existsSync(path))
        for (const note of [archivedNotePath(path), earlyNotePath(path), aheadNotePath(path)])
          quietly(() => remove(note))
      if (isRemoved) yield { path, wasAwaitingUpload }
    }
  }

  /** The files beyond `limit.count`. The live files take one place, and finished ones take the rest, newest first. */
  #overCount(finished: StoredFile[], all: StoredFile[]): Set<StoredFile> {
    const { limit, oldCount, frequency, utc } = this.#settings
    const periodOf = (time: number): number => endOfPeriod(time, frequency, utc)
    // Where the other transport had one file for a period, several writers or the default size make several.
    const placeOf = ({ path, size, createdAt }: StoredFile): string | number =>
      createdAt === undefined || frequency === 'never' || size >= (oldCount?.fullBytes ?? 0)
        ? path
        : periodOf(createdAt)
    const live = all.filter(({ isFinished, holdsRecords }) => !isFinished && holdsRecords)
    const liveTimes = oldCount?.skipsEmptyFile ? live.map(({ createdAt }) => createdAt ?? Date.now()) : [Date.now()]
    const kept = new Set<string | number>(liveTimes.map(periodOf))
    const over = new Set<StoredFile>()
    let earlyBytes = 0
    for (const file of finished.toReversed()) {
      // One that was sealed on request shares the place of the file that carried it on, until such files add up to a full one.
      if (file.isEarly && over.size === 0 && earlyBytes + file.size < this.#settings.size) {
        earlyBytes += file.size
        continue
      }
      if (file.isEarly) earlyBytes = 0
      if (kept.size <= (limit.count ?? Infinity)) kept.add(placeOf(file))
      if (!kept.has(placeOf(file))) over.add(file)
    }
    return over
  }

  #measure(names: string[], noted: Set<string>): StoredFile[] {
    const prefix = join(this.#settings.directory, '_').slice(0, -1)
    const files: StoredFile[] = []
    for (const name of names) {
      const path = prefix + name
      const stats = this.#attempt('the limits leave out', path, () => fs.statSync(path))
      if (!stats?.isFile()) continue
      const { size, mtimeMs: modifiedAt, ctimeMs: changedAt } = stats
      const writtenAt = (noted.has(name) ? notedTime(path, modifiedAt) : undefined) ?? modifiedAt
      files.push({ name, path, size, modifiedAt, changedAt, writtenAt })
    }
    return files
  }

  #mayBeOverLimits(files: StoredFile[]): boolean {
    const { age = Infinity, size = Infinity } = this.#settings.limit
    return files.some((file) => ageOf(file) > age) || totalSize(files) > size
  }

  #known({ path, size, writtenAt }: StoredFile): StoredFile | undefined {
    const known = this.#finished.get(path)
    return known?.writtenAt === writtenAt && known.size === size ? known : undefined
  }

  #opened(measured: StoredFile, hasJournals: boolean): StoredFile {
    return withFile(measured.path, (fd): StoredFile => {
      const isFinished = readSeal(fd) !== undefined
      const file: StoredFile = { ...measured, isFinished, isEarly: fs.existsSync(earlyNotePath(measured.path)) }
      if (!this.#settings.oldCount) return file
      for (const frame of readableFrames(fd)) {
        if (frame.type !== 'header') return { ...file, holdsRecords: true }
        file.createdAt ??= frame.header.createdAt
      }
      return { ...file, holdsRecords: hasJournals }
    })
  }

  /** Undefined if the file is gone, or if the step fails, which is told once for each file. */
  #attempt<Result>(what: string, path: string, step: () => Result): Result | undefined {
    try {
      return ifPresent(step)
    } catch (cause) {
      if (!this.#warnedOf.has(path))
        this.#warn(new PygmyLogError('PYGMYLOG_IO', `${what} ${path}: ${messageOf(cause)}`, { cause, path }))
      this.#warnedOf.add(path)
      return undefined
    }
  }
}

/**
 * An eraser may have claimed the file since the folder was listed, and its rename would bring the file back. So its
 * draft goes too, and then whatever it put in place meanwhile. That is sealed and has the old time, unlike a new file.
 */
function removeFinished(path: string, mtimeMs: number): void {
  fs.unlinkSync(path)
  quietly(() => remove(erasingPath(path)))
  const successor = ifPresent(() => fs.statSync(path))
  if (successor && Math.abs(successor.mtimeMs - mtimeMs) < 1 && isSealed(path)) remove(path)
}

// After the clock is set back, some files have an mtime in the future, though they are older than the live file. A writer
// gives each a time in the past, and saves that in a note beside it for later runs. The mtime itself is left alone,
// since it may be the present clock that is wrong.

/** A name can be used again, so a note holds the mtime of the file that it is about. */
function notedTime(path: string, mtimeMs: number): number | undefined {
  const text = quietly(() => withFile(aheadNotePath(path), (fd) => fs.readFileSync(fd, 'utf8'))) ?? ''
  const [modifiedAt, writtenAt] = text.split(' ').map(Number)
  return Math.abs(modifiedAt - mtimeMs) < 1 && writtenAt ? writtenAt : undefined
}

function oldestFirst(a: StoredFile, b: StoredFile): number {
  return a.writtenAt - b.writtenAt
}

/** An mtime that is past is believed, since the clock may have been wrong when the note was made, as at a boot in 1970. */
function ageOf({ modifiedAt, writtenAt }: StoredFile): number {
  const now = Date.now()
  return now - (modifiedAt > now + CLOCK_SLACK_MS ? writtenAt : modifiedAt)
}

/** Gives each file from the future a `writtenAt` in the past, in the same order. */
function backdateFutureFiles(files: StoredFile[]): void {
  const now = Date.now()
  const ahead = files.filter(({ writtenAt }) => writtenAt > now + CLOCK_SLACK_MS).sort(oldestFirst)
  // A file that was copied here has a true ctime. If none has, they count as a minute old, which puts them before
  // any file that the writer has just sealed.
  const changedAt = ahead.reduce((earliest, file) => Math.min(earliest, file.changedAt), Infinity)
  const start = changedAt <= now + CLOCK_SLACK_MS ? changedAt : now - CLOCK_SLACK_MS
  for (const [place, file] of ahead.entries()) {
    file.writtenAt = start + place / ahead.length
    quietly(() => {
      remove(aheadNotePath(file.path))
      fs.writeFileSync(aheadNotePath(file.path), `${file.modifiedAt} ${file.writtenAt}`, { flag: 'wx' })
    })
  }
}

/** The size at which a live file rotates. Under `limit.size`, all of a log's live files share one allowance. */
export class RotationSize {
  readonly #settings: Settings
  /** Whether each recent file that no writer claims is still unsealed. */
  #isUnsealed = new Map<string, boolean>()
  /** `files` is counted only if the folder has enough `names` for it to matter. */
  #counted: { folderTime: number; at: number; names: number; files?: number } | undefined

  constructor(settings: Settings) {
    this.#settings = settings
  }

  isReachedBy(bytes: number): boolean {
    const { size, liveBytes } = this.#settings
    if (bytes >= size || liveBytes === undefined) return bytes >= size
    // A folder that cannot be listed is reported by retention.
    quietly(() => this.#recount(liveBytes / bytes))
    return bytes * (this.#counted?.files ?? 1) >= liveBytes
  }

  /** With `fullAt` live files or more, this one has used up its share. */
  #recount(fullAt: number): void {
    const { directory } = this.#settings
    const folderTime = fs.statSync(directory).mtimeMs
    const at = performance.now()
    const last = this.#counted
    const isFresh = folderTime === last?.folderTime && at - last.at < RECOUNT_MS
    if (isFresh && (last.files !== undefined || last.names < fullAt)) return
    const entries = fs.readdirSync(directory)
    const files = entries.length < fullAt ? undefined : this.#liveFilesAmong(entries)
    this.#counted = { folderTime, at, names: entries.length, files }
  }

  #liveFilesAmong(entries: string[]): number {
    const { directory, base } = this.#settings
    const groups = listBusyFiles(directory, base, entries, splitByAge(base, entries, NEWEST_FILES).newest)
    const unclaimed = groups.slice(-NEWEST_FILES).filter(({ exists, owners }) => exists && owners.length === 0)
    const isUnsealed = (path: string): boolean =>
      this.#isUnsealed.get(path) !== false && quietly(() => isSealed(path)) === false
    this.#isUnsealed = new Map(unclaimed.map(({ path }) => [path, isUnsealed(path)]))
    const writers = new Set(groups.flatMap(({ owners }) => owners)).size
    const unsealed = [...this.#isUnsealed.values()].filter(Boolean).length
    return Math.max(1, writers + unsealed)
  }
}
