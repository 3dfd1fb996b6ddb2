// Ids and hashes in hexadecimal, packed to four bits a digit. Width: the characters.
import { HoleKind } from '../../boundary'
import { Bytes, byteAt, isBetween } from '../memory'
import { Hole } from './hole'

const MIN_HEX: i32 = 8
/** A width is one byte. Longer tokens become several holes. */
const MAX_WIDTH: i32 = 240
const UUID_WIDTH: i32 = 36
/** A bit for each place in a UUID that holds a dash. */
const UUID_DASHES: u64 = 0x842100
const DASH: i32 = 0x2d

/** A bit for each of sixteen bytes that is not a hexadecimal digit. */
function notHex(at: usize): u64 {
  const bytes = v128.load(at)
  return ~i8x16.bitmask(v128.or(isBetween(bytes, 0x30, 0x39), isBetween(bytes, 0x61, 0x66))) & 0xffff
}

function isHex(start: usize, width: i32): bool {
  for (let done = 0; done < width; done += 16)
    if (notHex(start + done) !== 0) return done + i32(ctz(notHex(start + done))) >= width
  return true
}

function isUuid(start: usize, end: usize): bool {
  if (
    start + UUID_WIDTH > end ||
    (notHex(start) | (notHex(start + 16) << 16) | (notHex(start + 20) << 20)) !== UUID_DASHES
  )
    return false
  for (let dash = 8; dash < 24; dash += 5) if (byteAt(start + dash) !== DASH) return false
  return true
}

/** Whether a whole value is a UUID. Its first word may have no digit, and would then be passed over. */
export function findWholeUuid(start: usize, end: usize, hole: Hole): bool {
  return end - start === UUID_WIDTH && isUuid(start, end) && hole.set(HoleKind.UUID, UUID_WIDTH, end, start)
}

/** `start` to `wordEnd` is a run of letters and digits, and `digitsEnd` ends its leading digits. */
export function findToken(start: usize, digitsEnd: usize, wordEnd: usize, end: usize, hole: Hole): bool {
  const width = min(i32(wordEnd - start), MAX_WIDTH)
  if (width === 8 && isUuid(start, end)) return hole.set(HoleKind.UUID, UUID_WIDTH, start + UUID_WIDTH, start)
  return (
    width >= MIN_HEX &&
    digitsEnd < start + width &&
    isHex(start, width) &&
    hole.set(HoleKind.HEX, width, start + width, start)
  )
}

export function packedLength(kind: i32, width: i32): i32 {
  return kind === HoleKind.UUID ? 16 : (width + 1) >> 1
}

function valueOfDigit(at: usize): i32 {
  return (byteAt(at) & 15) + 9 * (byteAt(at) >> 6)
}

export function packToken(kind: i32, start: usize, width: i32, pool: Bytes): void {
  let target = pool.extend(packedLength(kind, width))
  for (let at = start; at < start + width; at += 2) {
    if (byteAt(at) === DASH) at++
    store<u8>(target++, (valueOfDigit(at) << 4) | (at + 1 < start + width ? valueOfDigit(at + 1) : 0))
  }
}

/** Prints sixteen digits at a time, and overshoots. */
function printHex(source: usize, digits: i32, target: usize): void {
  const alphabet = i8x16(48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 97, 98, 99, 100, 101, 102)
  for (let done = 0; done < digits; done += 16) {
    const bytes = v128.load8x8_u(source + (done >> 1))
    const nibbles = v128.and(v128.or(i16x8.shr_u(bytes, 4), i16x8.shl(bytes, 8)), i8x16.splat(15))
    v128.store(target + done, i8x16.swizzle(alphabet, nibbles))
  }
}

export function unpackToken(kind: i32, source: usize, width: i32, output: Bytes): void {
  const target = output.extend(kind === HoleKind.UUID ? UUID_WIDTH : width)
  printHex(source, kind === HoleKind.UUID ? 8 : width, target)
  for (let group = 0; kind === HoleKind.UUID && group < 4; group++) {
    store<u8>(target + 8 + 5 * group, DASH)
    printHex(source + 4 + 2 * group, 12, target + 9 + 5 * group)
  }
}
