// Gives each distinct key a number, in typed arrays, since a Map of millions of keys takes gigabytes.

import { asBuffer, ByteList, IntList } from '../../base/bytes.js'
import { PygmyLogError } from '../../base/errors.js'

const FIRST_SLOTS = 64
const MAX_TEXT_BYTES = 2_000_000_000
const LINE_END = 10
/** Differs between runs, so that no log can hold values chosen to collide. */
const HASH_SEED = (Math.random() * 2 ** 32) | 0
const ODD_SEED = HASH_SEED | 0x01000101

function stirred(hash: number): number {
  const mixed = Math.imul(hash ^ (hash >>> 16), 0x7feb352d)
  return mixed ^ (mixed >>> 15)
}

/** Tests four bytes at once: only one that the first step made zero borrows from its top bit. */
function lineEndsIn(word: number): number {
  const others = word ^ (LINE_END * 0x01010101)
  return ((others - 0x01010101) | 0) & ~others & 0x80808080
}

/** Apart from the table, whose rare branches would make V8 compile this loop again and again. */
function hashLines(lines: DataView, length: number, ends: IntList, hashes: IntList): void {
  for (let at = 0; at < length; at++) {
    let hash = HASH_SEED
    for (; at + 8 <= length; at += 8) {
      const first = lines.getInt32(at, true)
      const second = lines.getInt32(at + 4, true)
      if ((lineEndsIn(first) | lineEndsIn(second)) !== 0) break
      hash = stirred(Math.imul(hash ^ first, 0x9e3779b1) + stirred(second ^ HASH_SEED))
    }
    let rest = 0
    for (; at < length && lines.getUint8(at) !== LINE_END; at++) rest = Math.imul(rest ^ lines.getUint8(at), ODD_SEED)
    ends.push(at)
    hashes.push(stirred(stirred(hash ^ rest)))
  }
}

/** A slot holds an id plus one, or 0. */
function slotsFor(count: number, hashOf: (id: number) => number): Int32Array {
  const slots = new Int32Array(2 ** Math.ceil(Math.log2(count * 2 + 1)))
  const mask = slots.length - 1
  for (let id = 0; id < count; id++) {
    let slot = hashOf(id) & mask
    while (slots[slot] !== 0) slot = (slot + 1) & mask
    slots[slot] = id + 1
  }
  return slots
}

function hashOfPair(first: number, second: number): number {
  return stirred(stirred(Math.imul(first ^ HASH_SEED, 0x9e3779b1)) + Math.imul(second, 0x85ebca6b))
}

export class PairNumbering {
  readonly firsts = new IntList()
  readonly seconds = new IntList()
  #slots: Int32Array = new Int32Array(FIRST_SLOTS)

  get size(): number {
    return this.firsts.length
  }

  idOf(first: number, second: number): number {
    const { firsts, seconds } = this
    const slots = this.#slots
    const mask = slots.length - 1
    let slot = hashOfPair(first, second) & mask
    for (; slots[slot] !== 0; slot = (slot + 1) & mask) {
      const id = slots[slot] - 1
      if (firsts.items[id] === first && seconds.items[id] === second) return id
    }
    firsts.push(first)
    seconds.push(second)
    slots[slot] = this.size
    if (this.size * 2 > mask) this.#slots = slotsFor(this.size, (id) => hashOfPair(firsts.items[id], seconds.items[id]))
    return this.size - 1
  }
}

export class TextNumbering {
  readonly #texts = new ByteList()
  /** One more than there are texts. */
  readonly #starts = new IntList()
  readonly #hashes = new IntList()
  #slots: Int32Array = new Int32Array(FIRST_SLOTS)

  constructor() {
    this.#starts.push(0)
  }

  get size(): number {
    return this.#hashes.length
  }

  /** Numbers each line of some UTF-8. */
  idsOf(lines: Uint8Array): Int32Array {
    if (this.#texts.length + lines.length > MAX_TEXT_BYTES)
      throw new PygmyLogError('PYGMYLOG_OVERSIZE', "a field's distinct values take over 2 GB; count fewer records")
    const source = new ByteList(asBuffer(lines))
    const [ends, hashes] = [new IntList(), new IntList()]
    hashLines(source.view, source.length, ends, hashes)
    const ids = new Int32Array(ends.length)
    for (let line = 0, start = 0; line < ids.length; start = ends.items[line++] + 1)
      ids[line] = this.#idOf(source, start, ends.items[line] - start, hashes.items[line])
    return ids
  }

  #idOf(source: ByteList, start: number, length: number, hash: number): number {
    const slots = this.#slots
    const mask = slots.length - 1
    let slot = hash & mask
    for (; slots[slot] !== 0; slot = (slot + 1) & mask) {
      const id = slots[slot] - 1
      if (this.#hashes.items[id] === hash && this.#equals(id, source.view, start, length)) return id
    }
    const texts = this.#texts
    texts.pushRange(source, start, start + length)
    this.#starts.push(texts.length)
    this.#hashes.push(hash)
    slots[slot] = this.size
    if (this.size * 2 > mask) this.#slots = slotsFor(this.size, (id) => this.#hashes.items[id])
    return this.size - 1
  }

  /** Compares eight bytes at a time, as doubles. Only 0 and -0 are equal with different bytes, and JSON has no NUL. */
  #equals(id: number, other: DataView, start: number, length: number): boolean {
    const own = this.#starts.items[id]
    if (length < 8 || this.#starts.items[id + 1] - own !== length)
      return this.#compareWith(id, other, start, length) === 0
    const { view } = this.#texts
    for (let at = 0; at < length - 8; at += 8)
      if (view.getFloat64(own + at, true) !== other.getFloat64(start + at, true))
        return this.#compareWith(id, other, start, length) === 0
    return (
      view.getFloat64(own + length - 8, true) === other.getFloat64(start + length - 8, true) ||
      this.#compareWith(id, other, start, length) === 0
    )
  }

  #compareWith(id: number, other: DataView, start: number, length: number): number {
    const { bytes, view } = this.#texts
    const own = this.#starts.items[id]
    const ownLength = this.#starts.items[id + 1] - own
    const end = Math.min(length, ownLength)
    let at = 0
    while (at + 4 <= end && view.getInt32(own + at, true) === other.getInt32(start + at, true)) at += 4
    for (; at < end; at++)
      if (bytes[own + at] !== other.getUint8(start + at)) return bytes[own + at] - other.getUint8(start + at)
    return ownLength - length
  }

  compare(first: number, second: number): number {
    const starts = this.#starts.items
    return this.#compareWith(first, this.#texts.view, starts[second], starts[second + 1] - starts[second])
  }

  textOf(id: number): string {
    return this.#texts.bytes.toString('utf8', this.#starts.items[id], this.#starts.items[id + 1])
  }
}
