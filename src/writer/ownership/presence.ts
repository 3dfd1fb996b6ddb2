// A writer shows that it is alive by listening on a socket in the log's folder. The kernel closes it however the
// writer ends, and any container that shares the folder can try it, so a reused pid misleads nobody.

import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { createServer, type Server } from 'node:net'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { quietly } from '../../base/disk.js'
import { newId } from '../../base/ids.js'
import { socketName } from '../../storage/names.js'
import { SocketAddresses } from '../../storage/signs-of-life.js'
import { withLease } from './claims.js'
import { removeRequests } from './requests.js'

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 8)
}

/** Names for this boot of this kernel, and for the space that this process's pid is in. */
export function whereWeAre(): { kernel: string; pidSpace: string } {
  const boot = quietly(() => fs.readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'))
  const pidSpace = process.platform === 'linux' ? (quietly(() => fs.readlinkSync('/proc/self/ns/pid')) ?? newId()) : ''
  return { kernel: digest(boot ?? hostname()), pidSpace: digest(pidSpace) }
}

/** The owners on this thread, which need no probe. */
export const presentHere = new Set<string>()

export class Presence {
  readonly writerId = newId()
  /** The name that this writer's claims and socket go by. */
  readonly owner: string
  readonly #directory: string
  #server: Server | undefined

  constructor(directory: string) {
    const { kernel, pidSpace } = whereWeAre()
    this.owner = `${withLease(this.writerId)}-${kernel}-${pidSpace}-${process.pid}`
    this.#directory = directory
  }

  /** Starts listening, again if the socket was deleted. Where sockets are not supported, the pid and the lease have to do. */
  show(): void {
    presentHere.add(this.owner)
    if (this.#server?.listening && (process.platform === 'win32' || fs.existsSync(this.#socketPath))) return
    this.#server?.close()
    this.#server = createServer((socket) => socket.destroy())
    this.#server.on('error', () => {}).unref()
    const addresses = new SocketAddresses(this.#directory)
    // Without `exclusive`, a cluster's primary would hold the socket for its worker.
    quietly(() => this.#server?.listen({ path: addresses.of(this.owner), exclusive: true, writableAll: true }))
    addresses.release()
  }

  withdraw(): void {
    presentHere.delete(this.owner)
    this.#server?.close()
    this.#server = undefined
    quietly(() => fs.unlinkSync(this.#socketPath))
    removeRequests(this.#directory, this.owner)
  }

  get #socketPath(): string {
    return join(this.#directory, socketName(this.owner))
  }
}
