// Models for whole numbers below 2^53.
import type { Coder } from './range-coder.js'

/** Numbers of up to this many bits are learnt exactly; of longer ones, only the length and the leading bits. */
const EXACT_BITS = 8
const LEADING_BITS = 3
const EXACT_STATES = 64
const LEADING_STATES = EXACT_STATES + 2 ** EXACT_BITS

export function bitLength(value: number): number {
  return value < 2 ** 32 ? 32 - Math.clz32(value) : 64 - Math.clz32(value / 2 ** 32)
}

export function zigzag(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value
}

export function unzigzag(value: number): number {
  return (value & 1) === 1 ? (value + 1) / -2 : value / 2
}

/** The low `bits` bits of `value`, highest first, each with odds that depend on those before it. */
export function codeTree(coder: Coder, states: Int32Array, base: number, bits: number, value: number): number {
  let node = 1
  for (let shift = bits - 1; shift >= 0; shift--)
    node = (node << 1) | coder.bit(states, base + node, (value >> shift) & 1)
  return node - (1 << bits)
}

const POWERS_OF_TWO = Float64Array.from({ length: 64 }, (_, power) => 2 ** power)

/** Continues `high` with the low `bits` bits of `value`, at even odds. */
export function codePlainBits(coder: Coder, high: number, bits: number, value: number): number {
  let result = high
  for (let left = bits; left > 0; ) {
    const count = Math.min(left, 8)
    left -= count
    result = result * (1 << count) + coder.plain(count, (value / POWERS_OF_TWO[left]) & ((1 << count) - 1))
  }
  return result
}

export function newNumberStates(): Int32Array {
  return new Int32Array(LEADING_STATES + (64 << LEADING_BITS))
}

export function codeNumber(coder: Coder, states: Int32Array, value: number): number {
  const bits = codeTree(coder, states, 0, 6, bitLength(value))
  if (bits <= 1) return bits
  if (bits <= EXACT_BITS) {
    const top = 1 << (bits - 1)
    return top + codeTree(coder, states, EXACT_STATES + top, bits - 1, value)
  }
  const rest = bits - 1 - LEADING_BITS
  const base = LEADING_STATES + (bits << LEADING_BITS)
  const leading = codeTree(coder, states, base, LEADING_BITS, (value / POWERS_OF_TWO[rest]) | 0)
  return codePlainBits(coder, (1 << LEADING_BITS) + leading, rest, value)
}

export function codeSigned(coder: Coder, states: Int32Array, value: number): number {
  return unzigzag(codeNumber(coder, states, zigzag(value)))
}

/** Numbers from one source. Each is coded whole or as a step from the last, whichever has lately been shorter. */
export class NumberSeries {
  #whole: Int32Array | undefined
  #steps: Int32Array | undefined
  #last = 0
  #stepAdvantage = 0

  code(coder: Coder, given: number): number {
    let value: number
    if (this.#stepAdvantage > 0) {
      this.#steps ??= newNumberStates()
      value = this.#last + codeSigned(coder, this.#steps, given - this.#last)
    } else {
      this.#whole ??= newNumberStates()
      value = codeNumber(coder, this.#whole, given)
    }
    const saved = bitLength(value) - bitLength(zigzag(value - this.#last)) - 1
    this.#stepAdvantage += saved * 16 - (this.#stepAdvantage >> 5)
    this.#last = value
    return value
  }
}
