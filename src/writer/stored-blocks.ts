import { quietly, withFile } from '../base/disk.js'
import { writtenRecords } from '../format/blocks/erased-rows.js'
import type { BlockId } from '../format/blocks/messages.js'
import { readableFrames } from '../storage/file-frames.js'
import { listFiles } from '../storage/listing.js'
import { blockKey } from '../storage/position.js'
import type { Settings } from './options/settings.js'

function recordsOfBlock(fd: number, id: BlockId): number {
  for (const frame of readableFrames(fd)) {
    if (frame.type !== 'block' || blockKey(frame.summary) !== blockKey(id)) continue
    const [whole] = readableFrames(fd, frame.offset, true)
    if (whole?.offset === frame.offset) return writtenRecords(frame.summary)
  }
  return 0
}

/** How many of a journal's records an intact block took. That can be in any file, as journals are handed on. */
export function recordsStoredOf(id: BlockId, { directory, base }: Settings): number {
  for (const { path } of listFiles(directory, base)) {
    const records = quietly(() => withFile(path, (fd) => recordsOfBlock(fd, id)))
    if (records) return records
  }
  return 0
}
