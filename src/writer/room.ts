// A journal frees its room only once its block is stored, so journals must leave room for a block.
import fs from 'node:fs'
import { quietly } from '../base/disk.js'

/** Journals this small hold no room worth winning back. It also covers a header, a seal and part-used pages. */
export const TRIFLING_BYTES = 64 * 1024
/** The volume is asked again after this many bytes at most, since others write to it too. */
const MAX_UNASKED_BYTES = 256 * 1024
/** Each of several writers takes only this share of what is spare before it asks again. */
const SHARE_OF_SPARE = 1 / 16

/** Infinite where the volume does not say. */
function freeBytesIn(directory: string): number {
  const volume = quietly(() => fs.statfsSync(directory))
  if (!volume?.blocks) return Infinity
  return volume.bsize * (process.geteuid?.() === 0 ? volume.bfree : volume.bavail)
}

export class Room {
  readonly #directory: string
  readonly #journalSizes: () => number[]
  #allowance = 0

  constructor(directory: string, journalSizes: () => number[]) {
    this.#directory = directory
    this.#journalSizes = journalSizes
  }

  /** Whether journals can grow by `bytes`, and the largest still become a block, even if it does not compress. */
  allows(bytes: number): boolean {
    this.#allowance -= bytes
    if (this.#allowance > 0) return true
    const sizes = this.#journalSizes()
    const largest = sizes.reduce((most, size) => Math.max(most, size), 0)
    const spare = freeBytesIn(this.#directory) - largest - 2 * bytes - TRIFLING_BYTES
    this.#allowance = Math.min(MAX_UNASKED_BYTES, spare * SHARE_OF_SPARE)
    return spare >= 0 || sizes.reduce((sum, size) => sum + size, bytes) <= TRIFLING_BYTES
  }

  /** What the volume last said is out of date. */
  forget(): void {
    this.#allowance = 0
  }
}
