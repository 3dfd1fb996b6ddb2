// Growable buffers and a cursor, for both formats.
import { types } from 'node:util'
import { malformed } from './errors.js'

/** Spare bytes at the end, so that a copy may move whole words and overshoot. */
const SLACK = 8
const MAX_BYTES = 2 ** 31 - 1

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** A Buffer over the same memory, for bytes that crossed from another thread. */
export function asBuffer(bytes: ArrayBufferView): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}

/** `set` copies to and from shared memory a word or a byte at a time, where `fill` uses the system's copy. */
export function copyInto(target: Buffer, at: number, source: Uint8Array): void {
  const isShared = source.length > 4096 && [target, source].some(({ buffer }) => types.isSharedArrayBuffer(buffer))
  if (isShared && source.buffer !== target.buffer) target.fill(source, at, at + source.length)
  else target.set(source, at)
}

/** Bytes that grow at the end. `bytes` and `view` are replaced when they do. */
export class ByteList {
  bytes: Buffer
  view: DataView
  length = 0

  constructor(initial: number | Buffer = 256) {
    this.bytes = typeof initial === 'number' ? Buffer.allocUnsafeSlow(initial + SLACK) : initial
    this.view = viewOf(this.bytes)
    this.length = typeof initial === 'number' ? 0 : initial.length
  }

  reserve(extra: number): void {
    if (this.length + extra + SLACK > this.bytes.length) this.#grow(this.length + extra)
  }

  #grow(needed: number): void {
    if (needed > MAX_BYTES) throw malformed('its contents are larger than it declares')
    const larger = Buffer.allocUnsafeSlow(Math.min(Math.max(needed, this.bytes.length * 2), MAX_BYTES) + SLACK)
    this.bytes.copy(larger, 0, 0, this.length)
    this.bytes = larger
    this.view = viewOf(larger)
  }

  push(byte: number): void {
    this.reserve(1)
    this.bytes[this.length++] = byte
  }

  pushVarint(value: number): void {
    this.reserve(8)
    let rest = value
    for (; rest > 127; rest = Math.floor(rest / 128)) this.bytes[this.length++] = (rest & 127) | 128
    this.bytes[this.length++] = rest
  }

  pushBytes(bytes: Uint8Array): void {
    this.reserve(bytes.length)
    copyInto(this.bytes, this.length, bytes)
    this.length += bytes.length
  }

  pushAscii(text: string): void {
    this.reserve(text.length)
    for (let i = 0; i < text.length; i++) this.bytes[this.length++] = text.charCodeAt(i)
  }

  /** Appends part of a list, which may be this one. */
  pushRange(source: ByteList, start: number, end: number): void {
    const size = end - start
    this.reserve(size)
    // A native copy costs as much as moving about 200 bytes by hand.
    if (size > 200 || end + SLACK > source.bytes.length) source.bytes.copy(this.bytes, this.length, start, end)
    else copyWords(source.view, start, end, this.view, this.length)
    this.length += size
  }

  contents(): Buffer {
    return this.bytes.subarray(0, this.length)
  }
}

/** Copies eight bytes at a time, so it reads and writes up to seven bytes too many. */
function copyWords(from: DataView, start: number, end: number, to: DataView, target: number): void {
  for (let source = start, at = target; source < end; source += 8, at += 8) {
    to.setInt32(at, from.getInt32(source, true), true)
    to.setInt32(at + 4, from.getInt32(source + 4, true), true)
  }
}

export class IntList {
  items: Int32Array = new Int32Array(16)
  length = 0

  push(value: number): void {
    if (this.length === this.items.length) this.#grow()
    this.items[this.length++] = value
  }

  #grow(): void {
    const larger = new Int32Array(this.length * 4)
    larger.set(this.items)
    this.items = larger
  }

  contents(): Int32Array {
    return this.items.subarray(0, this.length)
  }
}

/** Reads untrusted bytes. Every read is checked against the end. */
export class ByteCursor {
  readonly bytes: Buffer
  position = 0

  constructor(bytes: Buffer) {
    this.bytes = bytes
  }

  byte(): number {
    if (this.position >= this.bytes.length) throw malformed('a section ends too soon')
    return this.bytes[this.position++]
  }

  varint(max: number): number {
    let value = 0
    for (let scale = 1; scale < 2 ** 56; scale *= 128) {
      const byte = this.byte()
      value += (byte & 127) * scale
      if (value > max) break
      if (byte < 128) return value
    }
    throw malformed(`a count is above its limit of ${max}`)
  }

  take(length: number): Buffer {
    if (this.position + length > this.bytes.length) throw malformed('a section ends too soon')
    this.position += length
    return this.bytes.subarray(this.position - length, this.position)
  }
}
