// One process at a time holds a cursor. Each that wants it takes a socket lock beside it, and then probes the others'.

import { once } from 'node:events'
import fs from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { ifPresent, quietly } from '../../base/disk.js'
import { codeOf, PygmyLogError } from '../../base/errors.js'
import { newId } from '../../base/ids.js'
import { printable } from '../../base/text.js'
import { shortHash } from '../../storage/position.js'
import { hasNoProcess, probeLock, SocketLock } from '../../storage/socket-lock.js'

/** Two that start together each see the other, so both back off for a random time. */
const HOLD_ATTEMPTS = 4
const MAX_BACKOFF_MS = 60
const HOLDER_NAME = /^\.(cursor-([\da-f]{16})-(\d+)-[\da-f]{8})\.sock$/

/** Where a file system has no sockets, the holder leaves a plain file, and its pid has to do. */
async function isAlive(folder: string, holder: string, pid: number, stats: fs.Stats): Promise<boolean> {
  if (!stats.isSocket()) return !hasNoProcess(pid)
  const state = await probeLock(folder, holder)
  return state === 'refused' ? !hasNoProcess(pid) : state === 'alive' || state === 'unknown'
}

/** The pid of another holder that is alive. The dead ones' names are removed. */
async function rivalOf(own: string, key: string, folder: string): Promise<string | undefined> {
  for (const name of fs.readdirSync(folder)) {
    const [, holder, heldKey, pid] = HOLDER_NAME.exec(name) ?? []
    const stats = heldKey === key && holder !== own && ifPresent(() => fs.lstatSync(join(folder, name)))
    if (!stats) continue
    if (await isAlive(folder, holder, Number(pid), stats)) return pid
    quietly(() => fs.unlinkSync(join(folder, name)))
  }
  return undefined
}

/** Returns a function that releases it, or else the pid of the holder, which is empty if it is not known. */
async function tryToHold(file: string): Promise<(() => void) | string> {
  const folder = dirname(file)
  // Windows has one space of names for its pipes, and refuses a second listener itself.
  const isWindows = process.platform === 'win32'
  const key = shortHash(Buffer.from(isWindows ? file.toLowerCase() : basename(file)))
  const own = isWindows ? `cursor-${key}` : `cursor-${key}-${process.pid}-${newId().slice(0, 8)}`
  const lock = new SocketLock(folder, own)
  const release = (): void => {
    process.off('exit', release)
    lock.release()
  }
  process.on('exit', release)
  let rival: string | undefined = ''
  try {
    const failure = await once(lock.listen(), 'listening').then(() => undefined, codeOf)
    if (isWindows) rival = failure && ''
    else {
      if (failure) fs.writeFileSync(lock.path, '')
      rival = (await rivalOf(own, key, folder)) ?? (fs.existsSync(lock.path) ? undefined : '')
    }
    return rival ?? release
  } finally {
    if (rival !== undefined) release()
  }
}

/** Returns a function that releases it. `path` is the file as its user named it. */
export async function holdCursor(file: string, path: string): Promise<() => void> {
  for (let attempt = 1; ; attempt++) {
    const held = await tryToHold(file)
    if (typeof held !== 'string') return held
    if (attempt === HOLD_ATTEMPTS) {
      const holder = held ? `process ${held}` : 'another process'
      const message = `${printable(path)}: the cursor is in use by ${holder}; each reader needs its own`
      throw new PygmyLogError('PYGMYLOG_CLAIMED', message, { path })
    }
    await setTimeout(Math.random() * MAX_BACKOFF_MS)
  }
}
