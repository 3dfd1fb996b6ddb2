// Holding a cursor against every file is costly among thousands. So a follower that has caught up lets the finished files
// rest, with their part of the ledger, and looks only at the others. Whatever touches a resting file ends the rest.

import { type ActiveFiles, FEW_FILES, isFinishedForGood } from '../../storage/active-files.js'
import type { FolderReader } from '../../storage/listing.js'
import { idOf, type ListedFile } from '../../storage/segments.js'
import { stateOfSource } from '../../storage/sources.js'
import { storedEntries } from './cursor-file.js'
import type { CursorLedger, RestingEntries } from './ledger.js'
import { compactLedger } from './ledger-size.js'
import type { CursorLook } from './look.js'

/** Once the looks have this many more files, the finished ones among them are worth a new rest. */
const MAX_ADDED_FILES = 32

function writersIn(files: ListedFile[]): Set<string> {
  return new Set(files.flatMap(({ segments }) => segments.flatMap((segment) => idOf(segment)?.writerId ?? [])))
}

function takeOut<Entry>(entries: Map<string, Entry>, ids: Set<string>): Map<string, Entry> {
  const taken = new Map([...entries].filter(([id]) => ids.has(id)))
  for (const id of taken.keys()) entries.delete(id)
  return taken
}

export class RestingFiles {
  readonly entries: RestingEntries
  /** The ledger without those entries, as it was when the rest began. */
  readonly remainder: CursorLedger
  /** The writers that have blocks both in resting files and in others. They stay in the ledger. */
  readonly sharedWriters: Set<string>
  readonly entriesOf: FolderReader
  /** The resting files, and the writers that have no others. */
  readonly #ids: Set<string>
  readonly #states: Set<string | undefined>
  readonly #active: ActiveFiles
  readonly #maxFiles: number

  /** Give it a look at every file, all of which has been passed. Undefined where too few could rest to matter. */
  static after(look: CursorLook, files: ListedFile[], active: ActiveFiles): RestingFiles | undefined {
    // A copy of a file is listed without the blocks that it shares, so copies rest together or not at all.
    const busy = new Set(files.flatMap((file) => (isFinishedForGood(file) ? [] : [file.header?.fileId])))
    const rests = (file: ListedFile): boolean => isFinishedForGood(file) && !busy.has(file.header?.fileId)
    const resting = files.filter(rests)
    return resting.length > FEW_FILES ? new RestingFiles(look, files, new Set(resting), active) : undefined
  }

  private constructor(look: CursorLook, files: ListedFile[], resting: Set<ListedFile>, active: ActiveFiles) {
    const ids = writersIn([...resting])
    const others = files.filter((file) => !resting.has(file))
    this.sharedWriters = new Set([...writersIn(others)].filter((writer) => ids.has(writer)))
    for (const writer of this.sharedWriters) ids.delete(writer)
    for (const { header } of resting) if (header) ids.add(header.fileId)
    const ledger = compactLedger(look, files, this.sharedWriters)
    this.entries = storedEntries({ writers: takeOut(ledger.writers, ids), files: takeOut(ledger.files, ids) })
    this.remainder = ledger
    this.entriesOf = active.entriesOf
    this.#ids = ids
    this.#states = new Set([...resting].flatMap(({ source }) => (source ? stateOfSource(source) : [])))
    this.#active = active
    this.#maxFiles = others.length + MAX_ADDED_FILES
    active.clear()
    active.settle([...resting])
  }

  /** A look at every file would list a link to a resting one only once. */
  withoutLinks(files: ListedFile[]): ListedFile[] {
    return files.filter(({ source }) => !this.#states.has(source && stateOfSource(source)))
  }

  /** Whether a look at the other files can stand for one at them all. A gap is judged only by the latter. */
  allows(look: CursorLook, files: ListedFile[]): boolean {
    if (this.#active.upsets > 0 || files.length > this.#maxFiles || look.gaps.length > 0) return false
    return ![...look.present].some((id) => this.#ids.has(id))
  }
}
