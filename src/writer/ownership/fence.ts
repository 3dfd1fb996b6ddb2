// Puts an evicted writer's files out of its reach. If it wakes, its descriptors lead to files that no longer have a
// name, and the names that it knows for its journals lead nowhere.

import fs from 'node:fs'
import { dirname } from 'node:path'
import { DraftFile, quietly, remove, setModifiedTime } from '../../base/disk.js'
import type { FileGroup } from '../../storage/listing.js'
import { copyPath, respeltJournalPath } from '../../storage/names.js'
import { parkedAt } from '../parking.js'
import { bytesTaken, type Eviction, refuseIfEvicted } from './eviction.js'

function replaceWithCopy(path: string, copy: string, taker: string, length: number = Infinity): void {
  const { atimeMs, mtimeMs, uid, gid } = fs.statSync(path)
  const draft = new DraftFile(copy, { copyOf: path })
  try {
    if (fs.fstatSync(draft.fd).size > length) fs.ftruncateSync(draft.fd, length)
    quietly(() => fs.fchownSync(draft.fd, uid, gid))
    quietly(() => setModifiedTime(draft.fd, atimeMs, mtimeMs))
    draft.commit(path, () => {
      // The taker can be suspended too.
      refuseIfEvicted(dirname(path), taker)
      const parked = parkedAt(path)
      fs.renameSync(copy, path)
      if (parked) quietly(() => remove(parked))
    })
  } catch (error) {
    draft.discard()
    throw error
  }
}

/** Gives the group as it then is, without the journals that stay the evicted writer's. Safe to repeat. */
export function fence(group: FileGroup, evictions: Eviction[], taker: string): FileGroup {
  if (evictions.length === 0) return group
  const copy = copyPath(group.path)
  const journals = group.journals.flatMap(({ path, sequence }) => {
    const lengths = evictions.flatMap((eviction) => bytesTaken(eviction, group.name, sequence) ?? [])
    if (lengths.length === 0) return []
    const respelt = respeltJournalPath(path)
    fs.renameSync(path, respelt)
    replaceWithCopy(respelt, copy, taker, Math.min(...lengths))
    return [{ path: respelt, sequence }]
  })
  // After the journals: one that is gone by now has its block in the file.
  if (group.exists) replaceWithCopy(group.path, copy, taker)
  return { ...group, journals }
}
