// Memory is handed out in one run and taken back all at once, before the next block. So a pointer stays good even
// after its list has moved, and reading a few bytes past an end is harmless.
import { Refusal } from '../boundary'
import { fail } from './host'

export type Ints = StaticArray<i32>

/** Copies move sixteen bytes at a time, and overshoot. */
const OVERSHOOT_BYTES: i32 = 32

/** An empty first allocation, which `takeBackTo` stretches over everything that stays. */
let bottom: usize = 0

const MAX_PIECES: i32 = 64
/** Large arrays are cut from memory that was given up, if some fits. For each such piece, its start and its end. */
const PIECES: usize = memory.data(8 * MAX_PIECES)
const MIN_REUSED_BYTES: i32 = 16384
/** Before an array. Its last four bytes hold the array's size. */
const HEADER_BYTES: i32 = 16
let pieceCount: i32 = 0

/** Nothing may use this memory again. It must start at a multiple of sixteen, as each allocation does. */
export function giveUp(start: usize, bytes: i32): void {
  if (bytes < MIN_REUSED_BYTES || pieceCount === MAX_PIECES) return
  store<usize>(PIECES + 8 * pieceCount, start)
  store<usize>(PIECES + 8 * pieceCount++, start + bytes, 4)
}

export function takeAllBack(): void {
  pieceCount = 0
  heap.reset()
  bottom = heap.alloc(0)
}

/** All that is handed out later lies above this address. */
export function markMemory(): usize {
  return heap.alloc(0)
}

/** Nothing that is still needed may lie above the mark. */
export function takeBackTo(mark: usize): void {
  for (let piece = PIECES; piece < PIECES + 8 * pieceCount; piece += 8)
    if (load<usize>(piece, 4) > mark) store<u64>(piece, 0)
  heap.reset()
  heap.alloc(mark - bottom)
}

export function allocate(size: i32): usize {
  return heap.alloc(size + OVERSHOOT_BYTES)
}

export function newInts(length: i32): Ints {
  const bytes = HEADER_BYTES + ((4 * length + 15) & ~15)
  for (let piece = PIECES; bytes >= MIN_REUSED_BYTES && piece < PIECES + 8 * pieceCount; piece += 8) {
    const start = load<usize>(piece)
    if (start + bytes > load<usize>(piece, 4)) continue
    store<usize>(piece, start + bytes)
    memory.fill(start, 0, bytes)
    store<i32>(start + HEADER_BYTES - 4, 4 * length)
    return changetype<Ints>(start + HEADER_BYTES)
  }
  return new StaticArray<i32>(length)
}

export function byteAt(at: usize): i32 {
  return load<u8>(at)
}

export function copyBytes(target: usize, source: usize, length: i32): void {
  let done = 0
  do {
    v128.store(target + done, v128.load(source + done))
    done += 16
  } while (done < length)
}

export function sameBytes(a: usize, b: usize, length: i32): bool {
  for (let done = 0; done < length; done += 16) {
    const differences = i8x16.bitmask(i8x16.ne(v128.load(a + done), v128.load(b + done)))
    if (differences !== 0) return done + ctz(differences) >= length
  }
  return true
}

/** For each of sixteen bytes, whether it is in a range. */
export function isBetween(bytes: v128, low: i8, high: i8): v128 {
  return i8x16.le_u(i8x16.sub(bytes, i8x16.splat(low)), i8x16.splat(high - low))
}

/** Where `part` first stands in the bytes from `start` to `end`, or 0. */
export function findBytes(start: usize, end: usize, part: usize, length: i32): usize {
  const first = i8x16.splat(load<i8>(part))
  const last = i8x16.splat(load<i8>(part + length - 1))
  for (let at = start; at + length <= end; at += 16) {
    let hits = i8x16.bitmask(v128.and(i8x16.eq(v128.load(at), first), i8x16.eq(v128.load(at + length - 1), last)))
    for (; hits !== 0; hits &= hits - 1) {
      const found = at + ctz(hits)
      if (found + length <= end && sameBytes(found, part, length)) return found
    }
  }
  return 0
}

const KEPT_CHUNK_BYTES: i32 = 65536

/** Copies of byte strings, which never move. */
export class Copies {
  free: usize = 0
  freeEnd: usize = 0

  @inline
  of(start: usize, length: i32): usize {
    if (this.free + length >= this.freeEnd) {
      this.free = allocate(length + KEPT_CHUNK_BYTES)
      this.freeEnd = this.free + length + KEPT_CHUNK_BYTES
    }
    copyBytes(this.free, start, length)
    this.free += length
    return this.free - length
  }
}

/** Bytes that grow at the end. */
export class Bytes {
  start: usize
  length: i32 = 0
  capacity: i32
  limit: i32 = 0x10000000

  constructor(capacity: i32) {
    this.start = allocate(capacity)
    this.capacity = capacity
  }

  get end(): usize {
    return this.start + this.length
  }

  /** Adds room for `size` bytes, and returns where they go. */
  @inline
  extend(size: i32): usize {
    if (this.length + size > this.capacity) this.grow(this.length + size)
    this.length += size
    return this.start + this.length - size
  }

  grow(needed: i32): void {
    if (needed > this.limit) fail(Refusal.TOO_LARGE)
    this.capacity = max(needed, this.capacity * 2)
    this.start = heap.realloc(this.start, this.capacity + OVERSHOOT_BYTES)
  }

  @inline
  push(byte: i32): void {
    store<u8>(this.extend(1), byte)
  }

  @inline
  append(source: usize, size: i32): void {
    copyBytes(this.extend(size), source, size)
  }

  pushInt(value: i32): void {
    store<i32>(this.extend(4), value)
  }

  /** The contents as the numbers that `pushInt` added. The result has no valid `length`. */
  get ints(): Ints {
    return changetype<Ints>(this.start)
  }
}
