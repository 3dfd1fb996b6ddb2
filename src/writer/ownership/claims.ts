// A claim is an empty file. Its name says whose it is and how long its lease runs, and its mtime when that was renewed.

import fs from 'node:fs'
import { quietly, remove } from '../../base/disk.js'
import { claimPath } from '../../storage/names.js'

const LEASE_SECONDS = 300
/** How often a writer renews its own leases, and checks the others'. */
const LEASE_INTERVAL_MS = 15_000
const ID_DIGITS = 16

/** The first field of an owner's name. The first release reads only the later ones. */
export function withLease(id: string): string {
  return id + LEASE_SECONDS.toString(16).padStart(4, '0')
}

/** In milliseconds. Undefined for an owner that never renews its claims. */
export function leaseOf(owner: string): number | undefined {
  const seconds = Number.parseInt(owner.split('-')[0].slice(ID_DIGITS), 16)
  return seconds > 0 ? seconds * 1000 : undefined
}

export function claim(path: string, owner: string): void {
  fs.closeSync(fs.openSync(claimPath(path, owner), 'w'))
  renewLease(path, owner)
}

export function unclaim(path: string, owner: string): void {
  quietly(() => remove(claimPath(path, owner)))
}

/** Needs no room on the disk. Where times cannot be set, truncating has the same effect. */
export function renewLease(path: string, owner: string): void {
  const now = new Date()
  try {
    fs.utimesSync(claimPath(path, owner), now, now)
  } catch {
    quietly(() => fs.truncateSync(claimPath(path, owner)))
  }
}

export function isOverdue(path: string, owner: string): boolean {
  const renewedAt = quietly(() => fs.statSync(claimPath(path, owner)).mtimeMs) ?? Infinity
  return Date.now() - renewedAt > (leaseOf(owner) ?? Infinity)
}

/** Limits work on leases to once in each interval, even if the clock is set back. */
export class LeaseThrottle {
  #lastAt = Date.now()

  isDue(): boolean {
    const now = Date.now()
    if (Math.abs(now - this.#lastAt) < LEASE_INTERVAL_MS) return false
    this.#lastAt = now
    return true
  }
}
