// Puts a rewritten file in the place of the old one, in one step.

import fs from 'node:fs'
import { dirname } from 'node:path'
import {
  ifPresent,
  isStillAt,
  quietly,
  remove,
  setModifiedTime,
  syncFileNow,
  syncFolderNow,
  writeAt,
} from '../../base/disk.js'
import { erasingPath } from '../../storage/names.js'
import type { Hold } from '../../writer/ownership/hold-file.js'

const ANYONE_MAY_WRITE = 0o222

/** `fill` writes the new bytes, and says whether they are wanted. Gives the old file's stats if it was replaced. */
export async function replaceFile(
  path: string,
  hold: Hold,
  fill: (write: (bytes: Buffer) => Promise<void>) => Promise<boolean>,
): Promise<fs.Stats | undefined> {
  const old = fs.openSync(path, 'r')
  const draft = erasingPath(path)
  const open = [old]
  const closeAll = (): void => {
    for (const fd of open.splice(0)) fs.closeSync(fd)
  }
  try {
    const stats = fs.fstatSync(old)
    // The folder would allow the rename, but the mode says that someone wants the file kept as it is.
    if ((stats.mode & ANYONE_MAY_WRITE) === 0) throw new Error('it is read-only')
    remove(draft)
    const target = fs.openSync(draft, 'wx', stats.mode & 0o600)
    open.push(target)
    giveOwner(target, stats)
    let size = 0
    const isWanted = await fill(async (bytes: Buffer): Promise<void> => {
      hold.confirm()
      writeAt(target, bytes, size)
      size += bytes.length
    })
    if (!isWanted) return undefined
    fs.fchmodSync(target, stats.mode & 0o7777)
    setModifiedTime(target, stats.atimeMs, stats.mtimeMs)
    syncFileNow(target)
    hold.confirm()
    const isUnchanged = isStillAt(old, path, stats.size) && fs.fstatSync(old).size === stats.size
    // Windows refuses to rename over a file that is open.
    closeAll()
    // Retention takes the draft along with the file.
    if (!isUnchanged || !ifPresent(() => fs.renameSync(draft, path) ?? true))
      throw new Error('it was changed or removed while it was being rewritten, and any copy made then is not erased')
    syncFolderNow(dirname(path))
    return stats
  } finally {
    closeAll()
    quietly(() => remove(draft))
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
