// One process at a time holds a cursor. Each that wants it listens on a socket beside it, and then tries the others'.
// The kernel closes a socket however its process ends, so a kill leaves nothing to clear up by hand.

import { once } from 'node:events'
import fs from 'node:fs'
import { connect, createServer } from 'node:net'
import { basename, dirname, join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { ifPresent, quietly } from '../../base/disk.js'
import { codeOf, PygmyLogError } from '../../base/errors.js'
import { newId } from '../../base/ids.js'
import { printable } from '../../base/text.js'
import { socketName } from '../../storage/names.js'
import { shortHash } from '../../storage/position.js'
import { hasNoProcess, refusalProvesDeath, SocketAddresses } from '../../storage/signs-of-life.js'

/** Two that start together each see the other, so both step back for a random time. */
const HOLD_ATTEMPTS = 4
const MAX_STEP_BACK_MS = 60
const HOLDER_NAME = /^\.(cursor-([\da-f]{16})-(\d+)-[\da-f]{8})\.sock$/

async function isListening(address: string, pid: number): Promise<boolean> {
  const socket = connect(address)
  try {
    await once(socket, 'connect')
    return true
  } catch (error) {
    if (codeOf(error) === 'ECONNREFUSED') return !refusalProvesDeath() && !hasNoProcess(pid)
    return codeOf(error) !== 'ENOENT'
  } finally {
    socket.destroy()
  }
}

/** The pid of another holder that is alive. The dead ones' names are removed. */
async function rivalOf(
  own: string,
  key: string,
  folder: string,
  addresses: SocketAddresses,
): Promise<string | undefined> {
  for (const name of fs.readdirSync(folder)) {
    const [, holder, heldKey, pid] = HOLDER_NAME.exec(name) ?? []
    const stats = heldKey === key && holder !== own && ifPresent(() => fs.lstatSync(join(folder, name)))
    if (!stats) continue
    if (stats.isSocket() ? await isListening(addresses.of(holder), Number(pid)) : !hasNoProcess(Number(pid))) return pid
    quietly(() => fs.unlinkSync(join(folder, name)))
  }
  return undefined
}

/** Returns what lets it go, or else the pid of the holder, which is empty if it is not known. */
async function tryToHold(file: string): Promise<(() => void) | string> {
  const folder = dirname(file)
  // Windows has one space of names for its pipes, and refuses a second listener itself.
  const isWindows = process.platform === 'win32'
  const key = shortHash(Buffer.from(isWindows ? file.toLowerCase() : basename(file)))
  const own = isWindows ? `cursor-${key}` : `cursor-${key}-${process.pid}-${newId().slice(0, 8)}`
  const ownPath = join(folder, socketName(own))
  const addresses = new SocketAddresses(folder)
  const server = createServer((socket) => socket.destroy()).unref()
  const release = (): void => {
    process.off('exit', release)
    server.close()
    quietly(() => fs.unlinkSync(ownPath))
  }
  process.on('exit', release)
  let rival: string | undefined = ''
  try {
    server.listen({ path: addresses.of(own), exclusive: true, writableAll: true })
    const failure = await once(server, 'listening').then(() => undefined, codeOf)
    server.on('error', () => {})
    if (isWindows) rival = failure && ''
    else {
      // Where a file system has no sockets, the pid has to do.
      if (failure) fs.writeFileSync(ownPath, '')
      rival = (await rivalOf(own, key, folder, addresses)) ?? (fs.existsSync(ownPath) ? undefined : '')
    }
    return rival ?? release
  } finally {
    if (rival !== undefined) release()
    addresses.release()
  }
}

/** Returns what lets it go. `path` is the file as its user named it. */
export async function holdCursor(file: string, path: string): Promise<() => void> {
  for (let attempt = 1; ; attempt++) {
    const held = await tryToHold(file)
    if (typeof held !== 'string') return held
    if (attempt === HOLD_ATTEMPTS) {
      const holder = held ? `process ${held}` : 'another process'
      const message = `${printable(path)}: the cursor is in use by ${holder}; each reader needs its own`
      throw new PygmyLogError('PYGMYLOG_CLAIMED', message, { path })
    }
    await setTimeout(Math.random() * MAX_STEP_BACK_MS)
  }
}
