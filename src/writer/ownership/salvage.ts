// What an evicted writer must still store: the records that it wrote after its journals were measured.

import { recordAt, stampAt } from '../../base/batch.js'
import { isStillAt, quietly, readAt } from '../../base/disk.js'
import { newId } from '../../base/ids.js'
import { type Entry, parseJournal } from '../../format/journal.js'
import type { Profile } from '../../record/profile.js'
import type { JournalFile } from '../journal-file.js'
import type { LogFile } from '../log-file.js'
import type { Settings } from '../options/settings.js'
import { removeJournal } from '../parking.js'
import { recordsStoredOf } from '../stored-blocks.js'
import { bytesTaken, type Eviction } from './eviction.js'

export interface SalvageHost {
  settings: Settings
  profile: Profile
  newFile(): LogFile
  trouble(what: string, error: unknown): void
}

/** An entry that was half written at the time is no use to the taker, so it counts as left. */
function entriesLeft(journal: JournalFile, taken: number): Entry[] {
  if (journal.size <= taken) return []
  const { end } = parseJournal(readAt(journal.fd, 0, taken))
  const batch = parseJournal(readAt(journal.fd, end, journal.size - end), end).records.build()
  return Array.from(batch.ends, (_, row): Entry => {
    const text = recordAt(batch, row)
    return { text, bytes: text.length, records: 1, stamp: batch.stamps && stampAt(batch, row) }
  })
}

export class Salvage {
  /** How many of a journal's entries are stored, so that a second try after a failure repeats none. */
  readonly #saved = new WeakMap<JournalFile, number>()

  run(file: LogFile, eviction: Eviction, host: SalvageHost): void {
    for (const journal of file.journals) {
      const taken = bytesTaken(eviction, file.path, journal.id.sequence)
      let entries: Entry[]
      try {
        entries = entriesLeft(journal, taken ?? 0)
      } catch (error) {
        host.trouble(`the last write to ${journal.path} may be lost, as another writer has replaced it`, error)
        continue
      }
      // One that was begun after the verdict looks abandoned, so another writer may have stored the start of it.
      if (taken === undefined && !this.#saved.has(journal))
        this.#saved.set(journal, recordsStoredOf(journal.id, host.settings))
      if (entries.length > (this.#saved.get(journal) ?? 0)) this.#store(journal, entries, host)
      if (taken === undefined && quietly(() => isStillAt(journal.fd, journal.path, 0))) removeJournal(journal.path)
    }
  }

  /** In a file of their own and under a new id, as readers know the old one from the taker's blocks. */
  #store(from: JournalFile, entries: Entry[], { settings, profile, newFile }: SalvageHost): void {
    const file = newFile()
    try {
      const journal = file.startJournal({ writerId: newId(), sequence: 0, writerRecords: 0 }, settings.mode)
      for (let index = this.#saved.get(from) ?? 0; index < entries.length; index++) {
        journal.append(entries[index], profile, settings.fsync)
        this.#saved.set(from, index + 1)
      }
    } finally {
      file.cutJournals()
      file.retire(undefined)
    }
  }
}
