import fs from 'node:fs'
import { ifPresent, quietly, remove } from '../base/disk.js'
import { erasingPath } from '../storage/names.js'
import { isSealed } from '../storage/seal.js'

/**
 * An eraser may have claimed the file since the folder was listed, and its rename would bring the file back. So its
 * draft goes too, and then whatever it put in place meanwhile. That is sealed and has the old time, unlike a new file.
 */
export function removeFinished(path: string, mtimeMs: number): void {
  fs.unlinkSync(path)
  quietly(() => remove(erasingPath(path)))
  const successor = ifPresent(() => fs.statSync(path))
  if (successor && Math.abs(successor.mtimeMs - mtimeMs) < 1 && isSealed(path)) remove(path)
}
