// The lock that writers and cursors share: a process listens on a socket in a folder, and others test it by connecting.
// The kernel closes the socket however the process ends, and any container that shares the folder can reach it, so a
// kill leaves no stale lock and a reused pid misleads nobody.

import { once } from 'node:events'
import fs from 'node:fs'
import { connect, createServer, type Server } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Worker } from 'node:worker_threads'
import { quietly } from '../base/disk.js'
import { codeOf } from '../base/errors.js'
import { newId } from '../base/ids.js'
import { socketName } from './names.js'

/** A socket's address holds 104 bytes on macOS. */
const MAX_ADDRESS_BYTES = 100
const PROBE_TIMEOUT_MS = 3000

/** Addresses for sockets in a folder whose own path may be too long for one. */
class SocketAddresses {
  readonly #directory: string
  #shortcut: string | undefined
  #release = (): void => {}

  constructor(directory: string) {
    this.#directory = directory
  }

  of(name: string): string {
    if (process.platform === 'win32') return `\\\\.\\pipe\\pygmylog-${name}`
    const direct = join(this.#directory, socketName(name))
    if (Buffer.byteLength(direct) <= MAX_ADDRESS_BYTES) return direct
    this.#shortcut ??= this.#makeShortcut()
    return join(this.#shortcut, socketName(name))
  }

  #makeShortcut(): string {
    if (process.platform === 'linux') {
      const fd = fs.openSync(this.#directory, 'r')
      this.#release = (): void => fs.closeSync(fd)
      return `/proc/self/fd/${fd}`
    }
    const link = join(tmpdir().length < 28 ? tmpdir() : '/tmp', `pygmy-${newId()}`)
    fs.symlinkSync(this.#directory, link)
    this.#release = (): void => fs.unlinkSync(link)
    return link
  }

  release(): void {
    quietly(this.#release)
  }
}

export class SocketLock {
  readonly path: string
  readonly #directory: string
  readonly #name: string
  #server: Server | undefined

  constructor(directory: string, name: string) {
    this.path = join(directory, socketName(name))
    this.#directory = directory
    this.#name = name
  }

  /** False too once someone has deleted the socket. */
  get isListening(): boolean {
    return this.#server?.listening === true && (process.platform === 'win32' || fs.existsSync(this.path))
  }

  /** The server emits 'listening', or else an 'error' that is safe to ignore. */
  listen(): Server {
    this.#server?.close()
    this.#server = createServer((socket) => socket.destroy())
    this.#server.on('error', () => {}).unref()
    const addresses = new SocketAddresses(this.#directory)
    try {
      // Without `exclusive`, a cluster's primary would hold the socket for its worker.
      return this.#server.listen({ path: addresses.of(this.#name), exclusive: true, writableAll: true })
    } finally {
      addresses.release()
    }
  }

  release(): void {
    this.#server?.close()
    this.#server = undefined
    quietly(() => fs.unlinkSync(this.path))
  }
}

/** `refused` may mean dead or suspended, `missing` that the socket is gone, and `unknown` that the probe failed. */
const LOCK_STATES = ['unknown', 'alive', 'dead', 'refused', 'missing'] as const
export type LockState = (typeof LOCK_STATES)[number]

/** What each error of `connect` says about a lock's holder. */
function statesByError(): Record<string, LockState | undefined> {
  return {
    // A suspended holder's queue of connections fills up. Only Linux tells that from a closed socket.
    EAGAIN: 'alive',
    ECONNREFUSED: process.platform === 'linux' ? 'dead' : 'refused',
    // A named pipe goes with its process. A socket file stays, so a missing one proves nothing.
    ENOENT: process.platform === 'win32' ? 'dead' : 'missing',
  }
}

export async function probeLock(directory: string, name: string): Promise<LockState> {
  const addresses = new SocketAddresses(directory)
  const socket = connect(addresses.of(name))
  try {
    await once(socket, 'connect')
    return 'alive'
  } catch (error) {
    return statesByError()[codeOf(error) ?? ''] ?? 'unknown'
  } finally {
    socket.destroy()
    addresses.release()
  }
}

/** It is text so that it survives bundling. */
const PROBE_SCRIPT = `
  const { addresses, answers, states, byError } = require('node:worker_threads').workerData
  const tries = addresses.map((address, index) => new Promise((resolve) => {
    const answer = (state) => { answers[index + 1] ||= states.indexOf(state ?? 'unknown') }
    const socket = require('node:net').connect(address, () => { answer('alive'); socket.destroy() })
    socket.on('error', (error) => answer(byError[error.code])).on('close', resolve)
  }))
  Promise.all(tries).then(() => { Atomics.store(answers, 0, 1); Atomics.notify(answers, 0) })
`

/** `probeLock` for several locks, on a thread, so that a caller which cannot await can block for the answers. */
export class ThreadProbe {
  readonly #names: string[]
  readonly #addresses: SocketAddresses
  /** A flag for the end of the probe, then an index into `LOCK_STATES` for each name. */
  readonly #answers: Int32Array
  readonly #worker: Worker | undefined

  constructor(directory: string, names: string[]) {
    this.#names = names
    this.#addresses = new SocketAddresses(directory)
    this.#answers = new Int32Array(new SharedArrayBuffer(4 * (names.length + 1)))
    if (names.length > 0) this.#worker = quietly(() => this.#start())
  }

  #start(): Worker {
    const addresses = this.#names.map((name) => this.#addresses.of(name))
    const workerData = { addresses, answers: this.#answers, states: LOCK_STATES, byError: statesByError() }
    const worker = new Worker(PROBE_SCRIPT, { eval: true, execArgv: [], env: {}, workerData })
    worker.on('error', () => {}).unref()
    return worker
  }

  /** Blocks for as long as a thread takes to start, unless there are no names. */
  statesNow(): Map<string, LockState> {
    if (this.#worker) Atomics.wait(this.#answers, 0, 0, PROBE_TIMEOUT_MS)
    return this.#finish()
  }

  async states(): Promise<Map<string, LockState>> {
    const worker = this.#worker
    if (worker) await new Promise((resolve) => worker.once('exit', resolve).ref())
    return this.#finish()
  }

  #finish(): Map<string, LockState> {
    const states = new Map(
      this.#names.map((name, index) => [name, LOCK_STATES[Atomics.load(this.#answers, index + 1)]]),
    )
    this.#addresses.release()
    return states
  }
}

export function hasNoProcess(pid: number): boolean {
  try {
    return !process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'ESRCH'
  }
}
