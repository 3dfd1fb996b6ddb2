// An erasure's dealings with local files: which it has searched, the leftovers beside a log, and putting a rewritten
// file in the place of the old one.
import fs from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { DraftFile, ifPresent, isStillAt, quietly, setModifiedTime, writeAt } from '../../base/disk.js'
import { type FileGroup, foldersUnder } from '../../storage/listing.js'
import { erasingPath, fileOfJournal, isJournalName, isPygmyName, parseFileName } from '../../storage/names.js'
import { fileSource, type Source, stateOfSource } from '../../storage/sources.js'
import type { Hold } from '../../writer/ownership/hold-file.js'
import { originalOf } from '../pack-each.js'

/** In each name, the first group is the file or journal that it belongs to. */
const LEFTOVER_KINDS = [
  { name: /^\.(.+)\.erasing$/s, what: 'the temporary file of an erase', isSpare: true },
  { name: /^\.(.+\.pygmy)\.copy$/s, what: 'a copy from a takeover', isSpare: true },
  { name: /^(.+\.journal)\.damaged$/s, what: 'a damaged journal' },
  { name: /^\.(.+\.journal)\.link$/s, what: "a link to a journal's parked copy" },
  { name: /^\.(.+)\.[\da-f]{16}\.tmp$/s, what: 'the temporary file of a pack' },
  { name: /^(.+\.pygmy)(?:~|\.(?:bak|old|orig|\d+))$/s, what: 'a copy under another name' },
  { name: /^\.()[\da-f]{16}\.draft$/, what: 'the temporary file of a recovery' },
]
const ANYONE_MAY_WRITE = 0o222

/** Undefined if it is gone, or cannot be read, which its search reports. */
function currentSource(path: string): Source | undefined {
  return quietly(() => fileSource(path))
}

/** Which files have been searched, and in what state. Files can be renamed, packed or replaced during an erasure. */
export class SearchedFiles {
  readonly #searched = new Map<string, Source | undefined>()
  /** By identity, as they were listed. A rotating log's files are not among them, since retention may take those. */
  readonly #unsearched = new Map<string, Source>()

  noteListed(groups: FileGroup[]): void {
    for (const { path, name } of groups) {
      const file = parseFileName(name) || this.#searched.has(path) ? undefined : currentSource(path)
      if (file) this.#unsearched.set(file.identity, file)
    }
  }

  /** Call it just before a search, and after a rewrite. */
  noteSearching(path: string): void {
    this.#searched.set(path, currentSource(path))
  }

  noteDone(path: string): void {
    const file = this.isNew(path, false) ? undefined : currentSource(path)
    // One that has shrunk was copied and truncated.
    if (file && file.size >= (this.#unsearched.get(file.identity)?.size ?? 0)) this.#unsearched.delete(file.identity)
  }

  /** Whether the path leads to a file that was not searched. With `countsWrites`, also to one that was written since. */
  isNew(path: string, countsWrites: boolean): boolean {
    const [then, now] = [this.#searched.get(path), currentSource(path)]
    if (!now || !then) return now !== undefined || !this.#searched.has(path)
    return countsWrites ? stateOfSource(now) !== stateOfSource(then) : now.identity !== then.identity
  }

  /** The paths of the files that went before their turn, and have not turned up under another name. */
  missed(): string[] {
    // Another eraser puts a new file in a packed one's place.
    const wasReplaced = (path: string): boolean => isPygmyName(path) && this.#searched.get(path) !== undefined
    return [...this.#unsearched.values()].flatMap(({ path }) => (wasReplaced(path) ? [] : path))
  }
}

/** A file beside a log that holds records, but that no reader reads. */
export interface Leftover {
  path: string
  what: string
  /** Set for a temporary copy of this file. The copy can be removed whenever nobody has claimed the file. */
  copyOf?: string
}

function leftoversIn(folder: string, wants: (file: string) => boolean): Leftover[] {
  return (ifPresent(() => fs.readdirSync(folder)) ?? []).flatMap((entry) =>
    LEFTOVER_KINDS.flatMap(({ name, what, isSpare }): Leftover[] => {
      const subject = name.exec(entry)?.[1]
      if (subject === undefined) return []
      const file = isJournalName(subject) ? basename(fileOfJournal(subject)) : subject
      if (file !== '' && !wants(file)) return []
      return [{ path: join(folder, entry), what, copyOf: isSpare ? join(folder, file) : undefined }]
    }),
  )
}

/** Every leftover in a folder that was given. For a log or a file that was given, only its own leftovers. */
export function findLeftovers(paths: string[], groups: FileGroup[], recursive: boolean): Leftover[] {
  const named = paths.filter((path) => ifPresent(() => fs.statSync(path).isDirectory()))
  const whole = [...named, ...(recursive ? named.flatMap(foldersUnder) : [])]
  const found = whole.flatMap((folder) => leftoversIn(folder, () => true))
  const files = new Set(groups.map(({ path }) => join(path)))
  for (const folder of new Set(groups.map(({ path }) => dirname(path)))) {
    // A damaged journal outlives the file that it was beside.
    const isOfNamedLog = (file: string): boolean =>
      paths.some((path) => join(path).replace(/\.(log|pygmy)$/, '') === join(folder, parseFileName(file)?.base ?? file))
    found.push(...leftoversIn(folder, (file) => files.has(join(folder, file)) || isOfNamedLog(file)))
  }
  return [...new Map(found.map((leftover) => [resolve(leftover.path), leftover])).values()]
}

/** The logs that `pack --each` made some of these files from, unless they are among them. */
export async function originalsBeside(groups: FileGroup[]): Promise<Leftover[]> {
  const known = new Set(groups.map(({ path }) => resolve(path)))
  const originals: Leftover[] = []
  for (const { path, name } of groups) {
    const original = isPygmyName(name) && !parseFileName(name) ? await originalOf(path) : undefined
    const beside = original && join(dirname(path), basename(original.name))
    if (beside && !known.has(resolve(beside))) originals.push({ path: beside, what: `the original of ${name}` })
  }
  return originals
}

/** `fill` writes the new bytes, and says whether they are wanted. Gives the old file's stats if it was replaced. */
export async function replaceFile(
  path: string,
  hold: Hold,
  fill: (write: (bytes: Buffer) => Promise<void>) => Promise<boolean>,
): Promise<fs.Stats | undefined> {
  const old = fs.openSync(path, 'r')
  let isOldOpen = true
  let draft: DraftFile | undefined
  try {
    const stats = fs.fstatSync(old)
    // The folder would allow the rename, but the mode says that someone wants the file kept as it is.
    if ((stats.mode & ANYONE_MAY_WRITE) === 0) throw new Error('it is read-only')
    draft = new DraftFile(erasingPath(path), { mode: stats.mode & 0o600 })
    const { fd } = draft
    giveOwner(fd, stats)
    let size = 0
    const isWanted = await fill(async (bytes: Buffer): Promise<void> => {
      hold.confirm()
      writeAt(fd, bytes, size)
      size += bytes.length
    })
    if (!isWanted) return undefined
    fs.fchmodSync(fd, stats.mode & 0o7777)
    setModifiedTime(fd, stats.atimeMs, stats.mtimeMs)
    draft.commit(path, (draftPath) => {
      hold.confirm()
      const isUnchanged = isStillAt(old, path, stats.size) && fs.fstatSync(old).size === stats.size
      // Windows refuses to rename over a file that is open.
      isOldOpen = false
      fs.closeSync(old)
      // Retention takes the draft along with the file.
      if (!isUnchanged || !ifPresent(() => fs.renameSync(draftPath, path) ?? true))
        throw new Error('it was changed or removed while it was being rewritten, and any copy made then is not erased')
    })
    return stats
  } finally {
    draft?.discard()
    if (isOldOpen) fs.closeSync(old)
  }
}

function giveOwner(fd: number, { uid, gid }: fs.Stats): void {
  const own = fs.fstatSync(fd)
  try {
    if (own.uid !== uid || own.gid !== gid) fs.fchownSync(fd, uid, gid)
  } catch (cause) {
    throw new Error(`its owner (${uid}:${gid}) cannot be kept; run this as that user or as root`, { cause })
  }
}
