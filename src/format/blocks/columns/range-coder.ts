// An adaptive binary range coder. Models call one interface in both directions, so the two cannot drift apart:
// the encoder writes the value it is given, the decoder ignores it, and both return the true one.
import type { ByteList } from '../../bytes.js'

export interface Coder {
  /** One bit, with the odds in `states[slot]`, which it updates. A state of zero means even odds. */
  bit(states: Int32Array, slot: number, value: number): number
  /** Up to eight bits with even odds. */
  plain(count: number, value: number): number
}

const MIN_RANGE = 1 << 23
/** A state is a signed 22-bit bias towards 0, above an 8-bit count of its uses. */
const MAX_BIAS = (1 << 21) - 1
const MAX_USES = 255
/** A young state learns fast, an old one slowly. */
const RATES = Int32Array.from({ length: MAX_USES + 1 }, (_, uses) => Math.floor(65_536 / (2 * uses + 3)))

function zeroWidth(range: number, state: number): number {
  return Math.imul(range >> 15, ((state >> 15) + 16_384) | 1)
}

function learn(state: number, bit: number): number {
  const uses = state & MAX_USES
  const bias = state >> 8
  const step =
    bit === 0
      ? Math.imul((MAX_BIAS - bias) >> 6, RATES[uses]) >> 9
      : -(Math.imul((MAX_BIAS + bias) >> 6, RATES[uses]) >> 9)
  return ((bias + step) << 8) | (uses < MAX_USES ? uses + 1 : uses)
}

export class RangeEncoder implements Coder {
  readonly #output: ByteList
  readonly #start: number
  #low = 0
  #range = 0x7fffffff

  constructor(output: ByteList) {
    this.#output = output
    this.#start = output.length
  }

  bit(states: Int32Array, slot: number, value: number): number {
    const state = states[slot]
    const width = zeroWidth(this.#range, state)
    states[slot] = learn(state, value)
    if (value === 0) this.#range = width
    else {
      this.#raise(width)
      this.#range = (this.#range - width) | 0
    }
    while (this.#range < MIN_RANGE) this.#shift()
    return value
  }

  plain(count: number, value: number): number {
    this.#range >>= count
    this.#raise(Math.imul(this.#range, value))
    while (this.#range < MIN_RANGE) this.#shift()
    return value
  }

  #raise(amount: number): void {
    const before = this.#low
    this.#low = (before + amount) | 0
    if (before >= 0 || this.#low < 0) return
    const { bytes, length } = this.#output
    for (let at = length - 1; ++bytes[at] > 255; ) at--
  }

  #shift(): void {
    this.#output.push(this.#low >>> 24)
    this.#low <<= 8
    this.#range <<= 8
  }

  /** Ends the stream and returns its length. The decoder supplies trailing zeros itself. */
  finish(): number {
    this.#raise(-this.#low & 0xffff)
    this.#shift()
    this.#shift()
    const output = this.#output
    while (output.length > this.#start && output.bytes[output.length - 1] === 0) output.length--
    return output.length - this.#start
  }
}

export class RangeDecoder implements Coder {
  readonly #input: Buffer
  #position = 0
  #code = 0
  #range = 0x7fffffff

  constructor(input: Buffer) {
    this.#input = input
    for (let i = 0; i < 4; i++) this.#pull()
  }

  bit(states: Int32Array, slot: number): number {
    const state = states[slot]
    const width = zeroWidth(this.#range, state)
    const value = this.#code < width ? 0 : 1
    states[slot] = learn(state, value)
    if (value === 0) this.#range = width
    else {
      this.#code = (this.#code - width) | 0
      this.#range = (this.#range - width) | 0
    }
    if (this.#range < MIN_RANGE) this.#refill()
    return value
  }

  plain(count: number): number {
    this.#range >>= count
    const value = (this.#code / this.#range) & ((1 << count) - 1)
    this.#code = (this.#code - Math.imul(this.#range, value)) | 0
    if (this.#range < MIN_RANGE) this.#refill()
    return value
  }

  #refill(): void {
    for (; this.#range < MIN_RANGE; this.#range <<= 8) this.#pull()
  }

  #pull(): void {
    this.#code = (this.#code << 8) | (this.#position < this.#input.length ? this.#input[this.#position++] : 0)
  }
}
