// A journal beside a sealed file, as after a restore. No writer will fold it, because a sealed file never changes.
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { DraftFile, quietly, withFile, writeAt } from '../base/disk.js'
import { codeOf, PygmyLogError } from '../base/errors.js'
import { newId } from '../base/ids.js'
import { plural } from '../base/text.js'
import type { EncodedBlock } from '../format/blocks/encode-block.js'
import { writtenRecords } from '../format/blocks/erased.js'
import type { BlockId } from '../format/blocks/messages.js'
import { runAtOnce } from '../format/blocks/run-steps.js'
import { damageError } from '../format/damage.js'
import type { JournalId } from '../format/journal.js'
import { readJournalId } from '../storage/journals.js'
import { listFiles, type RotatedGroup } from '../storage/listing.js'
import { formatFileName } from '../storage/names.js'
import { blockKey } from '../storage/position.js'
import { readableFrames } from '../storage/seal.js'
import { PygmyLogWriter } from '../stream/writer.js'
import { foldSteps } from './folding/fold-job.js'
import { removeOrSetAside, setAsideIfDangling } from './journal-file.js'
import type { Settings } from './options/settings.js'
import { namesOfEvicted } from './ownership/eviction.js'

/** Removes the journal once its records are in a block, which it makes if there is none. */
export function settleStrayJournal(
  path: string,
  beside: RotatedGroup,
  settings: Settings,
  warn: (error: PygmyLogError) => void,
): void {
  if (setAsideIfDangling(path, warn)) return
  const id = readJournalId(path)
  const { block, damage, repairs } = withFile(path, (fd) => runAtOnce(foldSteps({ fd, size: fs.fstatSync(fd).size })))
  const records = block?.summary.records ?? 0
  if (block && recordsStoredOf(id, settings) < records) {
    const bytes = sealedFileOf(block, id, settings)
    const file = publishBeside(beside, bytes, settings.mode & (fs.statSync(path).mode | 0o600))
    const message = `${path} was beside a sealed file, with ${plural(records, 'record')} that no file held; see ${file}`
    warn(new PygmyLogError('PYGMYLOG_IO', message, { path }))
  }
  if (repairs?.length) warn(damageError(repairs[0], path))
  removeOrSetAside(path, damage[0], warn)
}

/** The block keeps the journal's id, so that readers never show the two together. */
function sealedFileOf(block: EncodedBlock, { writerId, sequence }: JournalId, { metadata }: Settings): Buffer {
  const { profile } = block.summary
  const frames = PygmyLogWriter.framesFor({ fileId: newId(), createdAt: Date.now(), metadata, profile })
  return Buffer.concat([frames.headerFrame(), frames.blockFrame(block, { writerId, sequence }), frames.sealFrame()])
}

/** The file appears whole, under the next free number of its neighbour's date. */
function publishBeside({ path, base, date, number }: RotatedGroup, bytes: Buffer, mode: number): string {
  const directory = dirname(path)
  const draft = new DraftFile(join(directory, `.${newId()}.draft`), { mode })
  let target = path
  const linkUnderNextName = (from: string): void => {
    const last = listFiles(directory, base).findLast((file) => file.date === date)?.number ?? number
    const reserved = namesOfEvicted(directory)
    for (let next = last + 1; ; next++) {
      const name = formatFileName({ base, date, number: next })
      if (reserved.includes(name)) continue
      target = join(directory, name)
      try {
        fs.linkSync(from, target)
        return
      } catch (error) {
        if (codeOf(error) !== 'EEXIST') throw error
      }
    }
  }
  try {
    writeAt(draft.fd, bytes, 0)
    draft.commit(path, linkUnderNextName)
    return target
  } finally {
    draft.discard()
  }
}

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
