import fs from 'node:fs'
import { join } from 'node:path'
import { ifPresent, quietly, remove, withFile } from '../base/disk.js'
import { messageOf, PygmyLogError } from '../base/errors.js'
import { sortedByName } from '../base/text.js'
import { readableFrames } from '../storage/file-frames.js'
import { listBusyFiles, type RotatedGroup } from '../storage/listing.js'
import { aheadNotePath, archivedNotePath, earlyNotePath, namesNotedAhead, namesOfLog } from '../storage/names.js'
import { isSealed, readSeal } from '../storage/seal.js'
import { endOfPeriod } from './options/periods.js'
import type { Settings } from './options/settings.js'
import { removeFinished } from './remove-finished.js'
import { settleStrayJournal } from './stray-journals.js'
import { ageOfFile, bringBackFromFuture, type FileTimes, oldestFirst, timesOfFile } from './write-order.js'

export interface Removal {
  path: string
  /** It had to go for `limit.size`, though it was not yet uploaded. */
  wasAwaitingUpload: boolean
}

interface StoredFile extends FileTimes {
  name: string
  size: number
  /** Undefined until the file is opened. */
  isFinished?: boolean
  isEarly?: boolean
  /** Read only for another transport's count. */
  createdAt?: number
  holdsRecords?: boolean
}

/** Of more files than this, only those that a limit depends on are opened. */
const MAX_OPENED_FILES = 256

function bytesOf(files: StoredFile[]): number {
  return files.reduce((sum, { size }) => sum + size, 0)
}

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
    bringBackFromFuture(measured)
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
    let total = bytesOf(files)
    for (const file of finished) {
      const { path, size, modifiedAt } = file
      const isSurplus = overCount.has(file) || ageOfFile(file) > (limit.age ?? Infinity)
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

  /** Files take places, newest first, after one for the live files. */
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
      if (stats?.isFile()) files.push({ name, size: stats.size, ...timesOfFile(path, stats, noted.has(name)) })
    }
    return files
  }

  #mayBeOverLimits(files: StoredFile[]): boolean {
    const { age = Infinity, size = Infinity } = this.#settings.limit
    return files.some((file) => ageOfFile(file) > age) || bytesOf(files) > size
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
