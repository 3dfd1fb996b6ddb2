// Finds the files that a writer left unsealed with no claim, as at a natural exit. Only a file's end shows that, and a
// start cannot open thousands. Such files are nearly always among the newest, and the rest are looked at in turns.

import { join } from 'node:path'
import { quietly } from '../../base/disk.js'
import { type FileGroup, listBusyFiles, splitByAge } from '../../storage/listing.js'
import { isSealed } from '../../storage/seal.js'
import type { Settings } from '../options/settings.js'

export const NEWEST_FILES = 128
const FILES_PER_TURN = 128

export class LeftOpen {
  readonly #settings: Settings
  /** Older files that have had their turn. */
  #checked = new Set<string>()
  #found = new Set<string>()
  #hasMore = false

  constructor(settings: Settings) {
    this.#settings = settings
  }

  /** Checks some more of the older files among a folder's entries, and says whether any is unsealed. */
  findsAny(entries: string[]): boolean {
    if (!this.#hasMore) return false
    this.#takeTurn(splitByAge(this.#settings.base, entries, NEWEST_FILES).older)
    return this.#found.size > 0
  }

  #takeTurn(older: string[]): void {
    const checked = this.#checked
    const waiting = checked.size > 0 ? older.filter((name) => !checked.has(name)) : older
    // From a random place, so that writers which never live long cover them all between them.
    const start = Math.floor(Math.random() * waiting.length)
    const turn = waiting.slice(start).concat(waiting.slice(0, start)).slice(0, FILES_PER_TURN)
    if (checked.size > 2 * older.length) this.#checked = new Set(older.filter((name) => checked.has(name)))
    for (const name of turn) {
      this.#checked.add(name)
      if (!quietly(() => isSealed(join(this.#settings.directory, name)))) this.#found.add(name)
    }
    this.#hasMore = waiting.length > turn.length
  }

  /** The files that may need a new owner, oldest first. */
  suspectsAmong(entries: string[]): FileGroup[] {
    const { directory, base } = this.#settings
    const { newest, older } = splitByAge(base, entries, NEWEST_FILES)
    this.#takeTurn(older)
    const found = this.#found
    this.#found = new Set()
    const stillThere = found.size > 0 ? older.filter((name) => found.has(name)) : []
    return listBusyFiles(directory, base, entries, [...newest, ...stillThere])
  }
}
