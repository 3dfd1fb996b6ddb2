// Puts a rewritten file in the place of the old one, in one step.

import fs from 'node:fs'
import { DraftFile, ifPresent, isStillAt, setModifiedTime, writeAt } from '../../base/disk.js'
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
