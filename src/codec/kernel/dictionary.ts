import { Bytes, Copies, giveUp, Ints, newInts, sameBytes } from './memory'

/** Random, so that no log can be written to collide. The stored bytes do not depend on it. */
let hashSeed: u64 = 0

export function seedHashes(seed: f64): void {
  hashSeed = reinterpret<u64>(seed)
}

/** Numbered byte strings, anywhere in memory. */
export class Spans {
  /** For each, its address and its length. */
  pairs: Bytes
  size: i32 = 0

  constructor(capacity: i32) {
    this.pairs = new Bytes(8 * capacity)
  }

  @inline
  add(start: usize, length: i32): i32 {
    const pair = this.pairs.extend(8)
    store<usize>(pair, start)
    store<i32>(pair, length, 4)
    return this.size++
  }

  startOf(id: i32): usize {
    return load<usize>(this.pairs.start + 8 * id)
  }

  lengthOf(id: i32): i32 {
    return load<i32>(this.pairs.start + 8 * id, 4)
  }

  endOf(id: i32): usize {
    return this.startOf(id) + this.lengthOf(id)
  }
}

/** Spans with no two alike, numbered in order of first appearance. */
export class Dictionary {
  spans: Spans = new Spans(4)
  /** Open addressing: pairs of a hash and its id plus one. */
  slots: Ints = newInts(16)
  mask: i32 = 14

  intern(start: usize, length: i32): i32 {
    const hash = hashBytes(start, length)
    const slots = this.slots
    const spans = this.spans
    let slot = hash & this.mask
    for (; slots[slot + 1] !== 0; slot = (slot + 2) & this.mask) {
      const id = slots[slot + 1] - 1
      if (slots[slot] === hash && spans.lengthOf(id) === length && sameBytes(spans.startOf(id), start, length))
        return id
    }
    slots[slot] = hash
    slots[slot + 1] = spans.size + 1
    if (spans.size * 4 >= this.mask) this.rehash()
    return spans.add(start, length)
  }

  /** For bytes that will be overwritten. A new entry is copied. */
  @inline
  internCopy(start: usize, length: i32, copies: Copies): i32 {
    const known = this.spans.size
    const id = this.intern(start, length)
    if (id === known) store<usize>(this.spans.pairs.start + 8 * id, copies.of(start, length))
    return id
  }

  /** Interns the bytes from `mark` to the end of `source`, and takes them back off if they were known. */
  internTail(source: Bytes, mark: i32): i32 {
    const known = this.spans.size
    const id = this.intern(source.start + mark, source.length - mark)
    if (id < known) source.length = mark
    return id
  }

  /** The same, where the bytes are often those of the entry `likely`: a comparison is cheaper than a hash. */
  @inline
  internTailAfter(likely: i32, source: Bytes, mark: i32): i32 {
    const spans = this.spans
    const length = source.length - mark
    const isSame =
      spans.size > 0 &&
      spans.lengthOf(likely) === length &&
      sameBytes(spans.startOf(likely), source.start + mark, length)
    if (!isSame) return this.internTail(source, mark)
    source.length = mark
    return likely
  }

  /** No entry can be looked up after this. */
  close(): void {
    giveUp(changetype<usize>(this.slots), 4 * this.slots.length)
  }

  liesBelow(mark: usize): bool {
    return changetype<usize>(this.slots) < mark && this.spans.pairs.start < mark
  }

  rehash(): void {
    const old = this.slots
    const slots = newInts(old.length * (old.length < 16384 ? 4 : 2))
    const mask = slots.length - 2
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue
      let slot = old[from] & mask
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask
      slots[slot] = old[from]
      slots[slot + 1] = old[from + 1]
    }
    giveUp(changetype<usize>(old), 4 * old.length)
    this.slots = slots
    this.mask = mask
  }
}

function mix(hash: u64, word: u64): u64 {
  const product = (hash ^ word) * 0x1e3779b97f4a7c15
  return product ^ (product >> 29)
}

function hashBytes(start: usize, length: i32): i32 {
  let hash = hashSeed + length
  let done = 0
  if (length >= 32) {
    // Two chains of multiplications run side by side.
    let other = ~hashSeed
    for (; done + 16 <= length; done += 16) {
      hash = mix(hash, load<u64>(start + done))
      other = mix(other, load<u64>(start + done, 8))
    }
    hash = mix(mix(hash, 0), other)
  }
  for (; done + 8 <= length; done += 8) hash = mix(hash, load<u64>(start + done))
  const tail = load<u64>(start + done) & ((u64(1) << (8 * (length - done))) - 1)
  return i32(mix(mix(hash, tail), 0) >> 32)
}
