// A running writer's regular look at the folder, for whatever other processes have left there for it.

import fs from 'node:fs'
import { ifPresent } from '../../base/disk.js'
import { listBusyFiles } from '../../storage/listing.js'
import type { Settings } from '../options/settings.js'
import { isOverdue, leaseOf } from './claims.js'
import { LeftOpen } from './left-open.js'

/** A twentieth of a lease. */
const ROUND_MS = 15_000

/** Says yes once in each round, whichever way the clock moves. */
export class Rounds {
  #lastAt = Date.now()

  isDue(): boolean {
    const now = Date.now()
    if (Math.abs(now - this.#lastAt) < ROUND_MS) return false
    this.#lastAt = now
    return true
  }
}

export class Patrol {
  readonly leftOpen: LeftOpen
  readonly #settings: Settings
  readonly #rounds = new Rounds()
  #withoutLease = new Set<string>()

  constructor(settings: Settings) {
    this.#settings = settings
    this.leftOpen = new LeftOpen(settings)
  }

  /** Whether some claim is worth the cost of a probe: it is overdue, or new and never to be renewed. An old, unsealed file is too. */
  findsDoubtfulClaims(): boolean {
    if (!this.#rounds.isDue()) return false
    const { directory, base } = this.#settings
    const entries = ifPresent(() => fs.readdirSync(directory)) ?? []
    if (this.leftOpen.findsAny(entries)) return true
    const groups = listBusyFiles(directory, base, entries)
    const known = this.#withoutLease
    this.#withoutLease = new Set(groups.flatMap(({ owners }) => owners).filter((owner) => !leaseOf(owner)))
    if ([...this.#withoutLease].some((owner) => !known.has(owner))) return true
    return groups.some(({ path, owners }) => owners.some((owner) => isOverdue(path, owner)))
  }
}
