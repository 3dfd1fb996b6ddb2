// Which files an erasure has searched, and in what state. Files can be renamed, packed or replaced while it runs.

import { quietly } from '../../base/disk.js'
import type { FileGroup } from '../../storage/listing.js'
import { isPygmyName, parseFileName } from '../../storage/names.js'
import { fileSource, type Source, stateOfSource } from '../../storage/sources.js'

/** Undefined if it is gone, or cannot be read, which its search reports. */
function fileAsItIs(path: string): Source | undefined {
  return quietly(() => fileSource(path))
}

export class SearchedFiles {
  readonly #searched = new Map<string, Source | undefined>()
  /** By identity, as they were listed. A rotating log's files are not among them, since retention may take those. */
  readonly #unsearched = new Map<string, Source>()

  noteListed(groups: FileGroup[]): void {
    for (const { path, name } of groups) {
      const file = parseFileName(name) || this.#searched.has(path) ? undefined : fileAsItIs(path)
      if (file) this.#unsearched.set(file.identity, file)
    }
  }

  /** Call it just before a search, and after a rewrite. */
  noteSearching(path: string): void {
    this.#searched.set(path, fileAsItIs(path))
  }

  noteDone(path: string): void {
    const file = this.isNew(path, false) ? undefined : fileAsItIs(path)
    // One that has shrunk was copied and truncated.
    if (file && file.size >= (this.#unsearched.get(file.identity)?.size ?? 0)) this.#unsearched.delete(file.identity)
  }

  /** Whether the path leads to a file that was not searched. With `mindsWrites`, also to one that was written since. */
  isNew(path: string, mindsWrites: boolean): boolean {
    const [then, now] = [this.#searched.get(path), fileAsItIs(path)]
    if (!now || !then) return now !== undefined || !this.#searched.has(path)
    return mindsWrites ? stateOfSource(now) !== stateOfSource(then) : now.identity !== then.identity
  }

  /** The paths of the files that went before their turn, and have not turned up under another name. */
  missed(): string[] {
    // Another eraser puts a new file in a packed one's place.
    const wasReplaced = (path: string): boolean => isPygmyName(path) && this.#searched.get(path) !== undefined
    return [...this.#unsearched.values()].flatMap(({ path }) => (wasReplaced(path) ? [] : path))
  }
}
