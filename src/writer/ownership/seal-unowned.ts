// Lets a tool do a writer's tidying: folds and seals the files that no writer owns.

import fs from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { ifPresent, quietly, setModifiedTime, withFile } from '../../base/disk.js'
import { messageOf, PygmyLogError } from '../../base/errors.js'
import { UNKNOWN_PROFILE } from '../../record/profile.js'
import { listFiles, type RotatedGroup } from '../../storage/listing.js'
import { isSealed } from '../../storage/seal.js'
import { FileChain } from '../file-chain.js'
import { FoldQueue } from '../folding/fold-queue.js'
import { parseSettings, type Settings } from '../options/settings.js'
import { settleStrayJournal } from '../stray-journals.js'
import { refuseIfEvicted } from './eviction.js'
import { checkOwners } from './recovery.js'

/** Folds the journals of a log's files that no writer owns, and seals them. */
export function sealUnowned(directory: string, base: string, warn: (error: Error) => void): void {
  tidyUnowned(settingsOfLog(directory, base), warn)
}

/** Folds one file's journals and cuts its torn tail, unless a writer owns it. The next writer can still carry it on. */
export function foldUnowned(path: string, warn: (error: Error) => void): void {
  const [directory, name] = [dirname(path), basename(path)]
  const look = (): RotatedGroup | undefined => listFiles(directory).find((group) => group.name === name)
  const before = look()
  if (!before) return
  // A file that has to be made must be no more open than its journal.
  const mode = ifPresent(() => fs.statSync(before.journals[0]?.path ?? path).mode & 0o777) ?? 0o600
  const settings: Settings = { ...settingsOfLog(directory, before.base), mode, size: Infinity, frequency: 'never' }
  const times = [before, ...before.journals].flatMap(({ path }) => quietly(() => fs.statSync(path).mtimeMs) ?? [])
  tidyUnowned(settings, warn, name)
  const after = look()
  if (after?.owners.length !== 0) return
  // `limit.age` counts from the last record, which may have been in a journal.
  if (times.length > 0) quietly(() => withFile(path, (fd) => setModifiedTime(fd, Date.now(), Math.max(...times))))
  if (!isSealed(path)) return
  for (const journal of after.journals) ifPresent(() => settleStrayJournal(journal.path, after, settings, warn))
}

function settingsOfLog(directory: string, base: string): Settings {
  return { ...parseSettings({ file: join(directory, 'any') }), base, profile: UNKNOWN_PROFILE }
}

function tidyUnowned(settings: Settings, warn: (error: Error) => void, only?: string): void {
  const { directory, base } = settings
  const ignore = (): void => {}
  const warnOfFailure = (what: string, cause: unknown): void =>
    warn(new PygmyLogError('PYGMYLOG_IO', `${what}: ${messageOf(cause)}`, { cause }))
  const chain = new FileChain(settings, { opened: ignore, finished: ignore, warn, warnOfFailure })
  try {
    chain.presence.show()
    chain.adopt(checkOwners(directory, base).resultNow(), false, only)
    for (const file of chain.files) if (file.phase === 'borrowed' && !only) file.adopt()
    new FoldQueue({
      files: chain.files,
      replaceLostFiles: (): boolean => {
        refuseIfEvicted(directory, chain.presence.owner)
        return false
      },
      tidy: () => chain.tidy(),
      isClosing: (): boolean => true,
      warn,
      fail: ignore,
    }).runNow()
  } finally {
    chain.release()
  }
}
