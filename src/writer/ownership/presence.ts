// How a writer shows that it is alive, and how others find out. Its name says where it runs, and it holds a socket lock
// under that name in the log's folder.

import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { hostname } from 'node:os'
import { quietly } from '../../base/disk.js'
import { newId } from '../../base/ids.js'
import { hasNoProcess, type LockState, SocketLock, ThreadProbe } from '../../storage/socket-lock.js'
import { withLease } from './claims.js'
import { removeRequests } from './requests.js'

/** ext, XFS, Btrfs, ZFS, F2FS, overlayfs and tmpfs, which only one running kernel can have mounted. */
const LOCAL_FILE_SYSTEMS = [0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0x794c7630, 0x01021994]

/** These need no probe. */
const ownersOnThisThread = new Set<string>()

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 8)
}

/** Ids for this boot of this kernel, and for this process's pid namespace. */
export function hostIds(): { kernel: string; pidSpace: string } {
  const boot = quietly(() => fs.readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'))
  const pidSpace = process.platform === 'linux' ? (quietly(() => fs.readlinkSync('/proc/self/ns/pid')) ?? newId()) : ''
  return { kernel: digest(boot ?? hostname()), pidSpace: digest(pidSpace) }
}

export class Presence {
  readonly writerId = newId()
  /** The name that this writer's claims and socket go by. */
  readonly owner: string
  readonly #directory: string
  readonly #lock: SocketLock

  constructor(directory: string) {
    const { kernel, pidSpace } = hostIds()
    this.owner = `${withLease(this.writerId)}-${kernel}-${pidSpace}-${process.pid}`
    this.#directory = directory
    this.#lock = new SocketLock(directory, this.owner)
  }

  /** Starts listening, again if the socket was deleted. Where sockets are not supported, the pid and the lease have to do. */
  show(): void {
    ownersOnThisThread.add(this.owner)
    if (!this.#lock.isListening) quietly(() => this.#lock.listen())
  }

  withdraw(): void {
    ownersOnThisThread.delete(this.owner)
    this.#lock.release()
    removeRequests(this.#directory, this.owner)
  }
}

/** Owners in neither set are alive. */
export interface Liveness {
  dead: Set<string>
  unproven: Set<string>
}

/** Proves that writers are dead or alive, where either can be proved. */
export class LivenessCheck {
  readonly #liveness: Liveness = { dead: new Set(), unproven: new Set() }
  readonly #probe: ThreadProbe

  constructor(directory: string, owners: Iterable<string>) {
    const { dead, unproven } = this.#liveness
    const here = hostIds()
    const isLocal =
      process.platform === 'linux' && LOCAL_FILE_SYSTEMS.includes(quietly(() => fs.statfsSync(directory).type) ?? 0)
    const toProbe: string[] = []
    for (const owner of new Set(owners)) {
      const [, kernel, pidSpace, pid] = owner.split('-')
      if (ownersOnThisThread.has(owner)) continue
      if (kernel !== here.kernel && !isLocal) unproven.add(owner)
      else if (kernel === here.kernel && pidSpace === here.pidSpace && hasNoProcess(Number(pid))) dead.add(owner)
      else toProbe.push(owner)
    }
    this.#probe = new ThreadProbe(directory, toProbe)
  }

  /** For a writer's start, which is synchronous. */
  resultNow(): Liveness {
    return this.#add(this.#probe.statesNow())
  }

  async result(): Promise<Liveness> {
    return this.#add(await this.#probe.states())
  }

  #add(states: Map<string, LockState>): Liveness {
    for (const [owner, state] of states) {
      if (state === 'dead') this.#liveness.dead.add(owner)
      else if (state !== 'alive') this.#liveness.unproven.add(owner)
    }
    return this.#liveness
  }
}
