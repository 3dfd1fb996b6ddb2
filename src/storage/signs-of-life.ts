// How one process finds out whether another that uses the same folder is alive.

import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { quietly } from '../base/disk.js'
import { codeOf } from '../base/errors.js'
import { newId } from '../base/ids.js'
import { socketName } from './names.js'

/** A socket's address holds 104 bytes on macOS. */
const MAX_ADDRESS_BYTES = 100

/** Addresses for sockets in a folder whose own path may be too long for one. */
export class SocketAddresses {
  readonly #directory: string
  #shortcut: string | undefined
  #release = (): void => {}

  constructor(directory: string) {
    this.#directory = directory
  }

  of(owner: string): string {
    if (process.platform === 'win32') return `\\\\.\\pipe\\pygmylog-${owner}`
    const direct = join(this.#directory, socketName(owner))
    if (Buffer.byteLength(direct) <= MAX_ADDRESS_BYTES) return direct
    this.#shortcut ??= this.#makeShortcut()
    return join(this.#shortcut, socketName(owner))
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

export function hasNoProcess(pid: number): boolean {
  try {
    return !process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'ESRCH'
  }
}

/** Linux tells a closed socket from a suspended listener whose queue is full. macOS and the BSDs refuse for both. */
export function refusalProvesDeath(): boolean {
  return process.platform === 'linux'
}
