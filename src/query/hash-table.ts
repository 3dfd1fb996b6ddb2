// Ids by their hashes, in typed arrays. A log has millions of ids, and workers read such a table in place.

const FIRST_SLOT_COUNT = 1024
const MAX_SLOT_LOAD = 0.6

/** A whole number of 51 bits, and never 0. A sum of up to four is exact, and is the hash of them together. */
export function hashOfText(text: string): number {
  let low = 0x811c9dc5 | 0
  let high = text.length
  for (let at = 0; at < text.length; at++) {
    low = Math.imul(low ^ text.charCodeAt(at), 0x9e3779b1)
    low ^= low >>> 15
    high = Math.imul(high + low, 0x85ebca6b)
    high ^= high >>> 13
  }
  return (high >>> 13) * 2 ** 32 + (low >>> 0) || 1
}

/** Plain data. A free slot has the hash 0. */
export interface HashSlots {
  hashes: Float64Array
  values: Int32Array
}

/** The slot that holds the hash, or the free one where it would go. */
function slotOfHash(hashes: Float64Array, hash: number): number {
  const last = hashes.length - 1
  let slot = hash & last
  while (hashes[slot] !== 0 && hashes[slot] !== hash) slot = (slot + 1) & last
  return slot
}

/** -1 if the hash is not there. */
export function valueOfHash({ hashes, values }: HashSlots, hash: number): number {
  const slot = slotOfHash(hashes, hash)
  return hashes[slot] === 0 ? -1 : values[slot]
}

function emptySlots(count: number): HashSlots {
  return {
    hashes: new Float64Array(new SharedArrayBuffer(count * Float64Array.BYTES_PER_ELEMENT)),
    values: new Int32Array(new SharedArrayBuffer(count * Int32Array.BYTES_PER_ELEMENT)),
  }
}

export class HashTable {
  slots = emptySlots(FIRST_SLOT_COUNT)
  size = 0

  /** -1 if the hash is not there. */
  get(hash: number): number {
    return valueOfHash(this.slots, hash)
  }

  set(hash: number, value: number = 0): void {
    const { hashes, values } = this.slots
    const slot = slotOfHash(hashes, hash)
    if (hashes[slot] === 0) this.size++
    hashes[slot] = hash
    values[slot] = value
    if (this.size > hashes.length * MAX_SLOT_LOAD) this.#grow()
  }

  visit(onEach: (hash: number, value: number) => void): void {
    const { hashes, values } = this.slots
    for (let slot = 0; slot < hashes.length; slot++) if (hashes[slot] !== 0) onEach(hashes[slot], values[slot])
  }

  /** It keeps its room. */
  clear(): void {
    this.slots.hashes.fill(0)
    this.size = 0
  }

  #grow(): void {
    const larger = emptySlots(this.slots.hashes.length * 2)
    this.visit((hash, value) => {
      const slot = slotOfHash(larger.hashes, hash)
      larger.hashes[slot] = hash
      larger.values[slot] = value
    })
    this.slots = larger
  }
}
