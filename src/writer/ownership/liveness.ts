// Proves that writers are dead or alive, where either can be proved.
import fs from 'node:fs'
import { Worker } from 'node:worker_threads'
import { quietly } from '../../base/disk.js'
import { hasNoProcess, refusalProvesDeath, SocketAddresses } from '../../storage/signs-of-life.js'
import { presentHere, whereWeAre } from './presence.js'

const PROBE_TIMEOUT_MS = 3000

/** ext, XFS, Btrfs, ZFS, F2FS, overlayfs and tmpfs, which only one running kernel can have mounted. */
const LOCAL_FILE_SYSTEMS = [0xef53, 0x58465342, 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0x794c7630, 0x01021994]

const DEAD = 1
const ALIVE = 2

/** Owners in neither set are alive. */
export interface Liveness {
  dead: Set<string>
  unproven: Set<string>
}

/** Connecting is asynchronous and a writer starts synchronously, so a thread connects. As text, it survives bundling. */
const PROBE = `
  const { addresses, answers, meanings } = require('node:worker_threads').workerData
  const tries = addresses.map((address, index) => new Promise((resolve) => {
    const socket = require('node:net').connect(address, () => { answers[index + 1] = ${ALIVE}; socket.destroy() })
    socket.on('error', (error) => { answers[index + 1] ||= meanings[error.code] ?? 0 }).on('close', resolve)
  }))
  Promise.all(tries).then(() => { Atomics.store(answers, 0, 1); Atomics.notify(answers, 0) })
`

export class LivenessCheck {
  readonly #dead = new Set<string>()
  readonly #unproven = new Set<string>()
  readonly #probed: string[] = []
  readonly #addresses: SocketAddresses
  /** A flag for the end of the probe, then an answer for each probed owner. */
  readonly #answers: Int32Array
  readonly #worker: Worker | undefined

  constructor(directory: string, owners: Iterable<string>) {
    const here = whereWeAre()
    const isLocal =
      process.platform === 'linux' && LOCAL_FILE_SYSTEMS.includes(quietly(() => fs.statfsSync(directory).type) ?? 0)
    for (const owner of new Set(owners)) {
      const [, kernel, pidSpace, pid] = owner.split('-')
      if (presentHere.has(owner)) continue
      if (kernel !== here.kernel && !isLocal) this.#unproven.add(owner)
      else if (kernel === here.kernel && pidSpace === here.pidSpace && hasNoProcess(Number(pid))) this.#dead.add(owner)
      else this.#probed.push(owner)
    }
    this.#addresses = new SocketAddresses(directory)
    this.#answers = new Int32Array(new SharedArrayBuffer(4 * (this.#probed.length + 1)))
    if (this.#probed.length > 0) this.#worker = quietly(() => this.#startProbe())
  }

  #startProbe(): Worker {
    const addresses = this.#probed.map((owner) => this.#addresses.of(owner))
    // A named pipe goes with its process. A socket file stays, so a missing one proves nothing.
    // A suspended writer's queue of connections fills up.
    const meanings = {
      ENOENT: process.platform === 'win32' ? DEAD : undefined,
      ECONNREFUSED: refusalProvesDeath() ? DEAD : undefined,
      EAGAIN: ALIVE,
    }
    const worker = new Worker(PROBE, {
      eval: true,
      execArgv: [],
      env: {},
      workerData: { addresses, answers: this.#answers, meanings },
    })
    worker.on('error', () => {}).unref()
    return worker
  }

  /** Blocks for as long as a thread takes to start, and only if some owner needs a probe. */
  deadNow(): Liveness {
    if (this.#worker) Atomics.wait(this.#answers, 0, 0, PROBE_TIMEOUT_MS)
    return this.#verdicts()
  }

  async dead(): Promise<Liveness> {
    const worker = this.#worker
    if (worker) await new Promise((resolve) => worker.once('exit', resolve).ref())
    return this.#verdicts()
  }

  #verdicts(): Liveness {
    for (const [index, owner] of this.#probed.entries()) {
      const answer = Atomics.load(this.#answers, index + 1)
      if (answer === DEAD) this.#dead.add(owner)
      else if (answer !== ALIVE) this.#unproven.add(owner)
    }
    this.#addresses.release()
    return { dead: this.#dead, unproven: this.#unproven }
  }
}
