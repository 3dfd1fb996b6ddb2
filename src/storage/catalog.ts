// Takes snapshots of some paths while writers may be at work. Records move from a journal to a block, and to a newer
// file, but never back. Looking in that order, journals first and files newest first, misses none.

import fs from 'node:fs'
import type { PygmyLogError } from '../base/errors.js'
import { sortedByName } from '../base/text.js'
import type { Header } from '../format/blocks/messages.js'
import type { Damage } from '../format/damage.js'
import type { JournalId } from '../format/journal.js'
import { NO_BYTES } from '../format/reading.js'
import { type FileLayout, LayoutCache, type TimeTest } from './file-layout.js'
import { danglingProblem, findJournal, headBeside } from './journals.js'
import { type FolderReader, foldersUnder, isPipe, listPath, notFound } from './listing.js'
import { isRemote, STANDARD_INPUT } from './names.js'
import type * as Packed from './packed-copies.js'
import { blockKey } from './position.js'
import { gapsIn, withoutRepeats } from './repeats.js'
import { type JournalSegment, type ListedFile, type Segment, segmentKey } from './segments.js'
import { ColdSourceError, fileSource, removed, type Source, unreadable } from './sources.js'
import { type FileEnd, judgeEnd } from './torn-tail.js'

const MAX_ATTEMPTS = 20
const MAX_KEPT_HEADS = 256
const BLOCKS_MISSING = 'blocks are missing'
const REMOTE_FILES_AT_ONCE = 16

/** Lists the objects under an `s3://` path. */
export type RemoteLister = (url: string, recursive?: boolean) => Promise<Source[]>

/** What a snapshot is for. */
export interface SnapshotOptions {
  /** Sealed files that fail this are listed with no segments. */
  mayMatter?: TimeTest
  /** Lists a block in each file that has it, and takes no index's word for it. */
  keepsCopies?: boolean
  /** A path with no logs is not an error. */
  mayBeEmpty?: boolean
  onEmpty?(note: PygmyLogError): void
  /** Also the folders under each path. */
  recursive?: boolean
  /** For a snapshot of only some of each folder's files. */
  entriesOf?: FolderReader
  signal?: AbortSignal
}

export class Catalog {
  readonly #paths: string[]
  readonly #listRemote: RemoteLister | undefined
  readonly #layouts = new LayoutCache()
  #copies: Packed.PackedCopies | undefined
  /** Finding a later head means reading the whole journal, so the last few are kept. */
  readonly #heads = new Map<string, JournalId>()

  constructor(paths: string[], listRemote?: RemoteLister) {
    this.#paths = paths
    this.#listRemote = listRemote
  }

  /** Every record that was written before the call is in exactly one segment. */
  async snapshot(options: SnapshotOptions = {}): Promise<ListedFile[]> {
    const files: ListedFile[] = []
    for (const [pathIndex, path] of this.#paths.entries()) {
      const found = await this.#filesAt(path, options)
      if (options.recursive && !isRemote(path))
        for (const folder of foldersUnder(path)) found.push(...(await this.#filesInSubfolder(folder, options)))
      if (found.length === 0 && !options.mayBeEmpty) throw notFound(path, options.recursive)
      if (found.length === 0 && !options.entriesOf) options.onEmpty?.(notFound(path, options.recursive))
      for (const file of found) files.push({ ...file, pathIndex })
    }
    const paths = files.map(({ path }) => path)
    if (options.entriesOf) this.#layouts.keepRecent(paths)
    else this.#layouts.keepOnly(new Set(paths))
    if (options.keepsCopies) return files.flatMap((file) => withoutRepeats([file]))
    const distinct = withoutRepeats(files)
    if (!distinct.some(({ header }) => header?.original)) return distinct
    // Loaded on use, since hashing adds to every command's start.
    this.#copies ??= new (require('./packed-copies.js') as typeof Packed).PackedCopies()
    return this.#copies.oneOfEach(distinct)
  }

  /** One folder that the system refuses must not hide the others. */
  #filesInSubfolder(path: string, options: SnapshotOptions): Promise<FileAtPath[]> {
    return this.#filesAt(path, options).catch((error: unknown): FileAtPath[] => [
      { path, name: path, segments: [{ kind: 'damage', path, damage: unreadable(error) }] },
    ])
  }

  async #filesAt(path: string, options: SnapshotOptions): Promise<FileAtPath[]> {
    if (isRemote(path)) return this.#remote(path, options)
    if (isPipe(path)) return [pipeAt(path)]
    // It lists again if a journal was renamed under it. A gap that is the same twice is real: a file was deleted.
    for (let attempt = 1, lastGaps = ''; ; attempt++) {
      const { files, hasMoved } = await this.#local(path, options)
      const gaps = gapsIn(files)
      if ((!hasMoved && gaps === lastGaps) || attempt === MAX_ATTEMPTS) return files
      lastGaps = gaps
    }
  }

  async #remote(url: string, options: SnapshotOptions, attempt: number = 1): Promise<FileAtPath[]> {
    const { mayMatter, recursive, signal } = options
    let hasChanged = false
    const sources = (await this.#listRemote?.(url, recursive)) ?? []
    const open = async (source: Source): Promise<FileAtPath> => {
      const leaveOut = (error: unknown): FileLayout => {
        if (!(error instanceof ColdSourceError)) throw error
        if (error.times && mayMatter?.(error.times) === false) return { segments: [] }
        const damage: Damage = { type: 'damage', offset: 0, reason: error.message, code: error.code }
        return { segments: [{ kind: 'damage', path: source.path, damage }] }
      }
      const found = await this.#layouts.layoutOf(source, mayMatter, !options.keepsCopies).catch(leaveOut)
      hasChanged ||= !found
      const { header, segments = [] } = found ?? {}
      return { path: source.path, name: source.name, source, header, segments }
    }
    const files: FileAtPath[] = []
    for (let at = 0; at < sources.length; at += REMOTE_FILES_AT_ONCE) {
      signal?.throwIfAborted()
      files.push(...(await Promise.all(sources.slice(at, at + REMOTE_FILES_AT_ONCE).map(open))))
    }
    return hasChanged && attempt < MAX_ATTEMPTS ? this.#remote(url, options, attempt + 1) : files
  }

  async #local(path: string, options: SnapshotOptions): Promise<{ files: FileAtPath[]; hasMoved: boolean }> {
    const before = listPath(path, options.entriesOf)
    const journals = new Map(before.map((group) => [group.path, group.journals.map(({ path }) => journalAt(path))]))
    const after = listPath(path, options.entriesOf)
    const opened = new Map<string, OpenedFile>()
    for (const group of after.toReversed()) {
      options.signal?.throwIfAborted()
      const found = group.exists ? await this.#open(group.path, options) : undefined
      if (found) opened.set(group.path, found)
    }
    const stored = new Set([...opened.values()].flatMap(({ layout }) => layout.segments.map(segmentKey)))
    stored.delete(undefined)
    const groups = [...before, ...after]
    const claimed = new Set(groups.flatMap((group) => (group.owners.length > 0 ? [group.path] : [])))
    const files: FileAtPath[] = []
    for (const [path, name] of new Map(groups.map((group) => [group.path, group.name]))) {
      const own = journals.get(path)?.filter((journal) => journal !== undefined) ?? []
      const found = opened.get(path)
      const first = own.find((journal) => !stored.has(segmentKey(journal)))
      const waiting = first && { id: first.kind === 'journal' ? this.#headOf(first, found?.layout.header) : undefined }
      const readable = found?.source
        ? withEndJudged(found.source, found.layout, waiting, claimed.has(path))
        : (found?.layout.segments ?? [])
      const { header, isSealed } = found?.layout ?? {}
      const isBusy = claimed.has(path) || own.length > 0
      if (found || own.length > 0)
        files.push({ path, name, source: found?.source, header, isSealed, isBusy, segments: [...readable, ...own] })
    }
    // Half-way through a rotation, a journal counts on others that were still listed beside the older file.
    const seemsShort = files.some(({ segments }) => segments.some(tellsOfMissingBlocks))
    const isGone = (journal: Segment | undefined): boolean =>
      !journal || (seemsShort && journal.kind === 'journal' && !fs.existsSync(journal.path))
    return { files: sortedByName(files), hasMoved: [...journals.values()].flat().some(isGone) }
  }

  #headOf({ path, id }: JournalSegment, header: Header | undefined): JournalId | undefined {
    if (!id) return undefined
    const key = `${blockKey(id)} ${header?.fileId}`
    const head = this.#heads.get(key) ?? headBeside(path, id, header?.fileId)
    if (this.#heads.size >= MAX_KEPT_HEADS) this.#heads.clear()
    this.#heads.set(key, head)
    return head
  }

  async #open(path: string, { mayMatter }: SnapshotOptions): Promise<OpenedFile | undefined> {
    try {
      // A file that goes while it is opened may have been replaced, as at an erasure.
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const source = fileSource(path)
        if (!source) return undefined
        const layout = await this.#layouts.layoutOf(source, mayMatter)
        if (layout) return { source, layout }
      }
      return { layout: { segments: [{ kind: 'damage', path, damage: removed(0) }] } }
    } catch (error) {
      return { layout: { segments: [{ kind: 'damage', path, damage: unreadable(error) }] } }
    }
  }
}

type FileAtPath = Omit<ListedFile, 'pathIndex'>

interface OpenedFile {
  /** Absent if the file cannot be opened. */
  source?: Source
  layout: FileLayout
}

function tellsOfMissingBlocks(segment: Segment): boolean {
  return segment.kind === 'damage' && segment.damage.reason === BLOCKS_MISSING
}

function journalAt(path: string): Segment | undefined {
  try {
    const journal = findJournal(path)
    const reason = journal ? undefined : danglingProblem(path)
    return reason ? { kind: 'damage', path, damage: { type: 'damage', offset: 0, reason } } : journal
  } catch (error) {
    return { kind: 'damage', path, damage: unreadable(error) }
  }
}

function pipeAt(path: string): FileAtPath {
  const name = path === STANDARD_INPUT ? 'standard input' : path
  const open = (): AsyncIterable<Buffer> => (path === STANDARD_INPUT ? process.stdin : fs.createReadStream(path))
  return { path: name, name, segments: [{ kind: 'stream', path: name, open }] }
}

/** A file's segments without a torn tail, and with the damage that only its waiting journal shows. */
function withEndJudged(
  { path, size }: Source,
  { header, segments, start = NO_BYTES }: FileLayout,
  waiting: FileEnd['waiting'],
  isClaimed: boolean,
): Segment[] {
  const last = segments.at(-1)
  const tail = last?.kind === 'damage' && last.damage.isTail ? last.damage : undefined
  if (!tail && !waiting) return segments
  const lastBlock = segments.findLast((segment) => segment.kind === 'block')?.frame.summary
  const { isTorn, recordsMissing } = judgeEnd({ tail, start, fileId: header?.fileId, lastBlock, waiting, isClaimed })
  const readable = tail ? segments.slice(0, -1) : segments
  if (isTorn) return readable
  if (recordsMissing === 0 || tail?.code === 'PYGMYLOG_NEWER_FORMAT') return segments
  const missing: Damage = { type: 'damage', offset: tail?.offset ?? size, reason: BLOCKS_MISSING }
  const damage = { ...(tail && !tail.code ? tail : missing), recordsLost: recordsMissing }
  return [...readable, { kind: 'damage', path, damage }]
}
