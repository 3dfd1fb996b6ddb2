import { type ByteList, sameBytes } from '../../bytes.js'

/** Random, so that no log can be written to collide. The stored bytes do not depend on it. */
const HASH_SEED = (Math.random() * 2 ** 32) | 0

/** Numbered byte strings, each a range of `source`. */
export class Spans {
  readonly source: ByteList
  starts: Int32Array
  ends: Int32Array
  size = 0

  constructor(source: ByteList, capacity: number = 8) {
    this.source = source
    this.starts = new Int32Array(capacity)
    this.ends = new Int32Array(capacity)
  }

  add(start: number, end: number): number {
    if (this.size === this.starts.length) this.#grow()
    this.starts[this.size] = start
    this.ends[this.size] = end
    return this.size++
  }

  #grow(): void {
    const { starts, ends } = this
    this.starts = new Int32Array(this.size * 4 + 8)
    this.ends = new Int32Array(this.size * 4 + 8)
    this.starts.set(starts)
    this.ends.set(ends)
  }

  lengthOf(id: number): number {
    return this.ends[id] - this.starts[id]
  }

  textOf(id: number): string {
    return this.source.bytes.toString('utf8', this.starts[id], this.ends[id])
  }
}

/** Spans with no two alike, numbered in order of first appearance. */
export class Dictionary extends Spans {
  /** Open addressing: pairs of a hash and its id plus one. */
  #slots = new Int32Array(32)

  intern(start: number, end: number): number {
    const view = this.source.view
    const hash = hashBytes(view, start, end)
    const slots = this.#slots
    const mask = slots.length - 2
    let slot = hash & mask
    for (; slots[slot + 1] !== 0; slot = (slot + 2) & mask) {
      const id = slots[slot + 1] - 1
      if (slots[slot] !== hash || this.lengthOf(id) !== end - start) continue
      if (sameBytes(view, this.starts[id], view, start, end - start)) return id
    }
    slots[slot] = hash
    slots[slot + 1] = this.size + 1
    if (this.size * 4 >= mask) this.#rehash()
    return this.add(start, end)
  }

  /** Interns the bytes from `start` to the end of the source, and takes them back off if they were known. */
  internTail(start: number): number {
    const known = this.size
    const id = this.intern(start, this.source.length)
    if (id < known) this.source.length = start
    return id
  }

  #rehash(): void {
    const old = this.#slots
    const slots = new Int32Array(old.length * 4)
    const mask = slots.length - 2
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue
      let slot = old[from] & mask
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask
      slots[slot] = old[from]
      slots[slot + 1] = old[from + 1]
    }
    this.#slots = slots
  }
}

function hashBytes(view: DataView, start: number, end: number): number {
  let hash = HASH_SEED
  let at = start
  for (; at + 4 <= end; at += 4) {
    hash = Math.imul(hash ^ view.getInt32(at, true), 0x9e3779b1)
    hash ^= hash >>> 15
  }
  for (; at < end; at++) hash = Math.imul(hash ^ view.getUint8(at), 0x01000193)
  hash = Math.imul(hash ^ (hash >>> 16) ^ (end - start), 0x85ebca6b)
  return hash ^ (hash >>> 13)
}
