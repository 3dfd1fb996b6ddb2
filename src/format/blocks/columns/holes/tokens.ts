// Ids and hashes in hexadecimal or base64, packed to four or six bits a character.
import type { ByteList } from '../../../bytes.js'
import { BASE64, BASE64_URL, found, HEX, type Hole, type TokenKind, UPPER_HEX, UUID } from './hole.js'

const LETTERS_AND_DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789'
const MIN_HEX = 8
const MIN_BASE64 = 16
/** A width is one byte. Longer tokens become several holes. */
const MAX_WIDTH = 240
const UUID_GROUPS = [8, 4, 4, 4, 12]

class Alphabet implements TokenKind {
  readonly #characters: Buffer
  readonly #values = new Int8Array(256).fill(-1)
  readonly #bits: number

  constructor(characters: string) {
    this.#characters = Buffer.from(characters)
    this.#bits = Math.log2(characters.length)
    for (const [value, byte] of this.#characters.entries()) this.#values[byte] = value
  }

  endOfRun(bytes: Buffer, start: number, end: number): number {
    const values = this.#values
    let at = start
    while (at < end && values[bytes[at]] >= 0) at++
    return at
  }

  packedLength(width: number): number {
    return (width * this.#bits + 7) >> 3
  }

  pack(bytes: Buffer, start: number, width: number, pool: ByteList): void {
    pool.reserve(width)
    let held = 0
    let heldBits = 0
    for (let at = start; at < start + width; at++) {
      held = (held << this.#bits) | this.#values[bytes[at]]
      heldBits += this.#bits
      if (heldBits < 8) continue
      heldBits -= 8
      pool.bytes[pool.length++] = held >> heldBits
    }
    if (heldBits > 0) pool.bytes[pool.length++] = held << (8 - heldBits)
  }

  unpack(pool: Buffer, offset: number, width: number, output: ByteList): void {
    output.reserve(width)
    const { bytes, length } = output
    const characters = this.#characters
    const bits = this.#bits
    const mask = characters.length - 1
    for (let at = length, from = offset, held = 0, heldBits = 0; at < length + width; at++) {
      if (heldBits < bits) {
        held = (held << 8) | pool[from++]
        heldBits += 8
      }
      heldBits -= bits
      bytes[at] = characters[(held >> heldBits) & mask]
    }
    output.length += width
  }
}

export const hex = new Alphabet('0123456789abcdef')
export const upperHex = new Alphabet('0123456789ABCDEF')
export const base64Url = new Alphabet(`${LETTERS_AND_DIGITS}-_`)
export const base64 = new Alphabet(`${LETTERS_AND_DIGITS}+/`)

export const uuid: TokenKind = {
  packedLength: (): number => 16,
  pack(bytes: Buffer, start: number, _width: number, pool: ByteList): void {
    for (let group = 0, at = start; group < UUID_GROUPS.length; at += UUID_GROUPS[group++] + 1) {
      hex.pack(bytes, at, UUID_GROUPS[group], pool)
    }
  },
  unpack(pool: Buffer, offset: number, _width: number, output: ByteList): void {
    for (let group = 0, at = offset; group < UUID_GROUPS.length; at += UUID_GROUPS[group++] >> 1) {
      if (group > 0) output.push(0x2d)
      hex.unpack(pool, at, UUID_GROUPS[group], output)
    }
  },
}

function isUuid(bytes: Buffer, start: number, end: number): boolean {
  if (start + 36 > end) return false
  for (let group = 0, at = start; group < UUID_GROUPS.length; at += UUID_GROUPS[group++] + 1) {
    if (group > 0 && bytes[at - 1] !== 0x2d) return false
    if (hex.endOfRun(bytes, at, at + UUID_GROUPS[group]) !== at + UUID_GROUPS[group]) return false
  }
  return true
}

/** Random base64 changes between digits, capitals and small letters at most characters; words and paths do not. */
function looksRandom(bytes: Buffer, start: number, end: number): boolean {
  let changes = 0
  let capitals = 0
  for (let at = start + 1; at < end; at++) {
    if (bytes[at] >> 5 !== bytes[at - 1] >> 5) changes++
    if (bytes[at] >= 0x41 && bytes[at] <= 0x5a) capitals++
  }
  return changes > (end - start) * 0.36 && capitals > (end - start) * 0.18
}

/** `start` to `wordEnd` is a run of letters and digits, perhaps empty, and `digitsEnd` ends its leading digits. */
export function findToken(
  bytes: Buffer,
  start: number,
  digitsEnd: number,
  wordEnd: number,
  end: number,
  hole: Hole,
): boolean {
  const limit = Math.min(end, start + MAX_WIDTH)
  const width = Math.min(wordEnd, limit) - start
  if (width === 8 && isUuid(bytes, start, end)) return found(hole, UUID, 36, start + 36)
  if (width >= MIN_HEX && digitsEnd < start + width) {
    if (hex.endOfRun(bytes, start, start + width) === start + width) return found(hole, HEX, width, start + width)
    if (upperHex.endOfRun(bytes, start, start + width) === start + width)
      return found(hole, UPPER_HEX, width, start + width)
  }
  if (start + MIN_BASE64 > limit || !looksRandom(bytes, start, start + MIN_BASE64)) return false
  const urlEnd = base64Url.endOfRun(bytes, start + width, limit)
  const stop = Math.max(urlEnd, base64.endOfRun(bytes, start + width, limit))
  if (stop - start < MIN_BASE64 || !looksRandom(bytes, start, stop)) return false
  return found(hole, stop === urlEnd ? BASE64_URL : BASE64, stop - start, stop)
}
