// Packs each of a folder's old logs into a file beside it. An original goes only when its copy has been read back equal.
import fs from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { startOf } from '../base/batch.js'
import { quietly, refuseUndecodable, remove, syncFolderNow } from '../base/disk.js'
import { messageOf, PygmyLogError } from '../base/errors.js'
import { printable } from '../base/text.js'
import { MINUTE } from '../base/units.js'
import type { Original } from '../format/blocks/messages.js'
import { readLayout } from '../storage/file-layout.js'
import { filesAt, foldersUnder, isPipe, notFound } from '../storage/listing.js'
import { isPygmyName, originalOfUnfinishedPack, packedCopyName, withoutCompression } from '../storage/names.js'
import { describeOriginal, digestOf, PackedCopies } from '../storage/packed-copies.js'
import { chunksOf, fileSource, type Source } from '../storage/sources.js'
import { type PackOptions, pack, readUndamaged, uncompressed } from './pack.js'

const QUIET_TIME = 5 * MINUTE
const IF_ERASED = '; if data was erased from the copy, this file still has it, so delete it by hand'

export interface PackEachOptions extends Omit<PackOptions, 'force' | 'copyOf'> {
  deletes: boolean
  onLeftAlone(path: string, reason: string): void
  onFailure(error: PygmyLogError): void
}

export interface PackEachTotals {
  /** Originals that have a copy now, and those of them whose copy an earlier run made. */
  files: number
  packedBefore: number
  originalBytes: number
  copyBytes: number
}

interface Copy {
  path: string
  original: Original
}

function originalsAt(path: string, recursive: boolean): string[] {
  if (isPipe(path))
    throw new PygmyLogError('PYGMYLOG_INVALID_OPTION', '--each takes folders or files, and not a pipe', { path })
  const files = fs.existsSync(path) ? [path, ...(recursive ? foldersUnder(path) : [])].flatMap(filesAt) : []
  if (files.length === 0) throw notFound(path, recursive)
  return files.filter((file) => !isPygmyName(withoutCompression(file)))
}

export async function originalOf(copy: string): Promise<Original | undefined> {
  const source = quietly(() => fileSource(copy))
  return source && (await readLayout(source).catch(() => undefined))?.header?.original
}

async function copiesIn(folder: string): Promise<Copy[]> {
  const copies: Copy[] = []
  for (const path of filesAt(folder).filter(isPygmyName)) {
    const original = await originalOf(path)
    if (original) copies.push({ path, original })
  }
  return copies
}

async function* textOfCopy(path: string): AsyncGenerator<Uint8Array> {
  for await (const runs of readUndamaged([path]))
    for (const { selected, from, to } of runs)
      yield selected.batch.data.subarray(startOf(selected.batch, from), selected.batch.ends[to - 1])
}

function assertUnchanged(source: Source): void {
  const now = fileSource(source.path)
  if (now?.identity !== source.identity || now.version !== source.version || now.size !== source.size)
    throw new Error('it changed while it was being packed')
}

class FolderConverter {
  readonly #options: PackEachOptions
  readonly #totals: PackEachTotals
  readonly #copies: Copy[]
  readonly #comparer = new PackedCopies()

  constructor(copies: Copy[], options: PackEachOptions, totals: PackEachTotals) {
    this.#copies = copies
    this.#options = options
    this.#totals = totals
  }

  async convert(source: Source): Promise<void> {
    const earlier = await this.#earlierCopy(source)
    const copy = earlier?.isCurrent ? earlier.path : await this.#pack(source, earlier?.path)
    if (this.#options.deletes) {
      const text = await digestOf(uncompressed(chunksOf(source), source.path))
      if (text !== (await digestOf(textOfCopy(copy))))
        throw new Error(`${basename(copy)} does not read back equal to it, so it is kept${earlier ? IF_ERASED : ''}`)
      assertUnchanged(source)
      remove(source.path)
      syncFolderNow(dirname(source.path))
    }
    this.#totals.files++
    if (earlier?.isCurrent) this.#totals.packedBefore++
    this.#totals.originalBytes += source.size
    this.#totals.copyBytes += fs.statSync(copy).size
  }

  /** Each copy stands for one original, and first for its namesake. */
  async #earlierCopy(source: Source): Promise<{ path: string; isCurrent: boolean } | undefined> {
    const isNamesake = ({ original }: Copy): boolean => original.name === source.name
    for (const copy of [...this.#copies.filter(isNamesake), ...this.#copies]) {
      const likeness = await this.#comparer.likeness(source, fileSource(copy.path), copy.original)
      if (likeness === 'other') continue
      this.#copies.splice(this.#copies.indexOf(copy), 1)
      return { path: copy.path, isCurrent: likeness === 'same' }
    }
    return undefined
  }

  async #pack(source: Source, outgrown: string | undefined): Promise<string> {
    let output = outgrown
    for (let attempt = 0; output === undefined; attempt++) {
      const path = join(dirname(source.path), packedCopyName(source.name, attempt))
      if (!fs.lstatSync(path, { throwIfNoEntry: false })) output = path
    }
    const copyOf = {
      original: await describeOriginal(source),
      stats: fs.statSync(source.path),
      check: (): void => assertUnchanged(source),
    }
    await pack([source.path], output, { ...this.#options, force: outgrown !== undefined, copyOf })
    return output
  }
}

function whyLeftAlone(path: string, isOpen: (stats: fs.Stats) => boolean): string | undefined {
  refuseUndecodable(path)
  const stats = fs.lstatSync(path)
  if (stats.isSymbolicLink()) return 'it is a link'
  if (Date.now() - stats.mtimeMs < QUIET_TIME) return 'it changed in the last five minutes'
  return isOpen(stats) ? 'a process has it open for writing' : undefined
}

function removeUnfinished(folder: string, originals: string[]): void {
  const names = new Set(originals.map((path) => basename(path)))
  for (const entry of fs.readdirSync(folder))
    if (names.has(originalOfUnfinishedPack(entry) ?? '')) quietly(() => remove(join(folder, entry)))
}

export async function packEach(paths: string[], options: PackEachOptions): Promise<PackEachTotals> {
  const originals = [...new Set(paths.flatMap((path) => originalsAt(path, options.recursive)))]
  const totals: PackEachTotals = { files: 0, packedBefore: 0, originalBytes: 0, copyBytes: 0 }
  const isOpen = filesOpenForWriting()
  for (const folder of new Set(originals.map((path) => dirname(path)))) {
    const inFolder = originals.filter((path) => dirname(path) === folder)
    const converter = new FolderConverter(await copiesIn(folder), options, totals)
    removeUnfinished(folder, inFolder)
    for (const path of inFolder) {
      try {
        const reason = whyLeftAlone(path, isOpen)
        if (reason) options.onLeftAlone(path, reason)
        else await converter.convert(fileSource(path) as Source)
      } catch (cause) {
        const isNamed = cause instanceof PygmyLogError && cause.path === path
        const message = `${printable(path)}: ${messageOf(cause)}`
        options.onFailure(isNamed ? cause : new PygmyLogError('PYGMYLOG_IO', message, { cause, path }))
      }
    }
  }
  return totals
}

/**
 * A quiet app may still hold its log open, and would write on into a file that was removed. Linux alone can tell, and
 * only of the processes that this user may look at.
 */
function filesOpenForWriting(): (stats: fs.Stats) => boolean {
  const open = new Set<string>()
  for (const pid of quietly(() => fs.readdirSync('/proc'))?.filter((name) => /^\d+$/.test(name)) ?? []) {
    for (const fd of quietly(() => fs.readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const link = `/proc/${pid}/fd/${fd}`
      // The link's own mode is the descriptor's.
      const isWritten = quietly(() => fs.lstatSync(link).mode & fs.constants.S_IWUSR)
      const stats = isWritten ? quietly(() => fs.statSync(link)) : undefined
      if (stats?.isFile()) open.add(`${stats.dev}:${stats.ino}`)
    }
  }
  return ({ dev, ino }: fs.Stats): boolean => open.has(`${dev}:${ino}`)
}
