// A writer's answer to `pygmylog rotate`: every record that it had when it was asked ends up in a sealed file.

import fs from 'node:fs'
import { quietly } from '../base/disk.js'
import { earlyNotePath } from '../storage/names.js'
import type { FileChain } from './file-chain.js'
import type { JournalFile } from './journal-file.js'
import type { LogFile } from './log-file.js'
import type { Settings } from './options/settings.js'
import { finishRequest, takeRequest } from './ownership/requests.js'

export class AskedRotation {
  readonly #settings: Settings
  readonly #chain: FileChain
  /** What holds those records. A full file hands its journals on, which makes its successor one of them. */
  #owed: Set<LogFile | JournalFile> | undefined

  constructor(settings: Settings, chain: FileChain) {
    this.#settings = settings
    this.#chain = chain
  }

  /** Takes a request if there is one, and says whether one is being answered. */
  look(): boolean {
    if (takeRequest(this.#settings.directory, this.#chain.presence.owner)) {
      const written = this.#chain.files.filter((file) => file.phase !== 'live' || file.records > 0)
      const journals = this.#chain.files.flatMap((file) => file.journals)
      this.#owed = new Set([...written, ...journals])
    }
    return this.isUnderWay
  }

  get isUnderWay(): boolean {
    return this.#owed !== undefined
  }

  /** Call it between blocks, after the chain is tidied. Says whether a file was ended, and so needs tidying. */
  advance(): boolean {
    const owed = this.#owed
    if (!owed) return false
    const chain = this.#chain
    for (const file of chain.files) if (file.journals.some((journal) => owed.has(journal))) owed.add(file)
    const left = chain.files.filter((file) => owed.has(file))
    if (left.length === 0) {
      finishRequest(this.#settings.directory, chain.presence.owner)
      this.#owed = undefined
    }
    const growing = left.filter(({ phase }) => phase === 'borrowed' || (phase === 'live' && !chain.isClosing))
    // A new file may have to wait for the room that blocks make, so a failure must not hold those up.
    return growing.filter((file) => quietly(() => this.#end(file) ?? true)).length > 0
  }

  #end(file: LogFile): void {
    if (file.phase === 'live') this.#chain.rotate()
    else file.adopt()
    if (this.#settings.limit.count !== undefined) quietly(() => fs.writeFileSync(earlyNotePath(file.path), ''))
  }
}
