// A volume that is full of journals has no room for a block. One journal then waits on another volume, behind a link
// of its own name, so that readers and later writers find its records at every moment.
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, dirname, resolve } from 'node:path'
import { quietly, readAt, remove, syncFileNow, syncFolderNow, writeAt } from '../base/disk.js'
import type { PygmyLogError } from '../base/errors.js'
import { newId } from '../base/ids.js'
import { damageError } from '../format/damage.js'
import { danglingProblem } from '../storage/journals.js'
import { isParkedName, parkedName, parkingLinkPath, setAsidePath } from '../storage/names.js'

/** /var/tmp outlives a reboot, which /tmp may not. */
function parkingFolders(): string[] {
  return process.env.TMPDIR ? [tmpdir(), '/var/tmp'] : ['/var/tmp', tmpdir()]
}

/** Where the journal's bytes are, if it is parked. */
export function parkedAt(path: string): string | undefined {
  const target = quietly(() => fs.readlinkSync(path))
  return target && isParkedName(basename(target)) ? target : undefined
}

/** The descriptor of the copy, or undefined if no folder takes it. The room is free once `fd` is closed. */
export function parkJournal(path: string, fd: number, size: number): number | undefined {
  for (const folder of parkingFolders()) {
    const copy = quietly(() => parkIn(folder, path, fd, size))
    if (copy !== undefined) return copy
  }
  return undefined
}

function parkIn(folder: string, path: string, fd: number, size: number): number | undefined {
  const target = resolve(folder, parkedName(newId()))
  const link = parkingLinkPath(path)
  const copy = fs.openSync(target, 'wx+', 0o600)
  try {
    writeAt(copy, readAt(fd, 0, size), 0)
    syncFileNow(copy)
    syncFolderNow(folder)
    removeJournal(link)
    fs.symlinkSync(target, link)
    fs.renameSync(link, path)
  } catch (error) {
    fs.closeSync(copy)
    remove(target)
    remove(link)
    throw error
  }
  quietly(() => syncFolderNow(dirname(path)))
  return copy
}

/** Says whether it did. Such a link would keep its file, and the journals after it, from ever being finished. */
export function setAsideIfDangling(path: string, warn: (error: PygmyLogError) => void): boolean {
  const reason = danglingProblem(path)
  if (!reason) return false
  fs.renameSync(path, setAsidePath(path))
  warn(damageError({ type: 'damage', offset: 0, reason }, setAsidePath(path)))
  return true
}

/** The link goes first, so that it never dangles. */
export function removeJournal(path: string): void {
  const target = parkedAt(path)
  remove(path)
  if (target) quietly(() => remove(target))
}
