// Ids and hashes in hexadecimal or base64, packed to four or six bits a character. Width: the characters.
import { Bytes, byteAt, isBetween } from '../memory'
import { BASE64, BASE64_URL, HEX, Hole, UUID } from './hole'

const MIN_HEX: i32 = 8
const MIN_BASE64: i32 = 16
/** A width is one byte. Longer tokens become several holes. */
const MAX_WIDTH: i32 = 240
const UUID_WIDTH: i32 = 36
/** A bit for each place in a UUID that holds a dash. */
const UUID_DASHES: u64 = 0x842100

/** For each kind from HEX on: 256 values of characters, with 255 for none, then its characters. */
const TABLE_SIZE: i32 = 256 + 64
const TABLES: usize = memory.data(4 * TABLE_SIZE)

function tableOf(kind: i32): usize {
  return TABLES + (kind - HEX) * TABLE_SIZE
}

function defineAlphabet(kind: i32, characters: string): void {
  memory.fill(tableOf(kind), 255, 256)
  for (let value = 0; value < characters.length; value++) {
    store<u8>(tableOf(kind) + characters.charCodeAt(value), value)
    store<u8>(tableOf(kind) + 256 + value, characters.charCodeAt(value))
  }
}

defineAlphabet(HEX, '0123456789abcdef')
defineAlphabet(UUID, '0123456789abcdef')
defineAlphabet(BASE64_URL, 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_')
defineAlphabet(BASE64, 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/')

export function isInAlphabet(kind: i32, byte: i32): bool {
  return byteAt(tableOf(kind) + byte) !== 255
}

function endOfRun(kind: i32, start: usize, end: usize): usize {
  let at = start
  while (at < end && isInAlphabet(kind, byteAt(at))) at++
  return at
}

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
  for (let dash = 8; dash < 24; dash += 5) if (byteAt(start + dash) !== 0x2d) return false
  return true
}

function isCapital(byte: i32): bool {
  return u32(byte - 0x41) < 26
}

/** Random base64 changes between digits, capitals and small letters at most characters; words and paths do not. */
function looksRandom(start: usize, end: usize): bool {
  let changes = 0
  let capitals = 0
  for (let at = start + 1; at < end; at++) {
    changes += i32(byteAt(at) >> 5 !== byteAt(at - 1) >> 5)
    capitals += i32(isCapital(byteAt(at)))
  }
  return changes * 100 > i32(end - start) * 36 && capitals * 100 > i32(end - start) * 15
}

function hasEarlyCapital(start: usize): bool {
  return (i8x16.bitmask(isBetween(v128.load(start), 0x41, 0x5a)) & 0xfff) !== 0
}

/** `start` to `wordEnd` is a run of letters and digits, and `digitsEnd` ends its leading digits. */
export function findToken(start: usize, digitsEnd: usize, wordEnd: usize, end: usize, hole: Hole): bool {
  const limit = min(end, start + MAX_WIDTH)
  const word = min(wordEnd, limit)
  const width = i32(word - start)
  if (width === 8 && isUuid(start, end)) return hole.set(UUID, UUID_WIDTH, start + UUID_WIDTH, start)
  if (width >= MIN_HEX && digitsEnd < word && isHex(start, width)) return hole.set(HEX, width, word, start)
  if (start + MIN_BASE64 > limit || !hasEarlyCapital(start)) return false
  const urlEnd = endOfRun(BASE64_URL, word, limit)
  const stop = max(urlEnd, endOfRun(BASE64, word, limit))
  if (i32(stop - start) < MIN_BASE64 || !looksRandom(start, stop)) return false
  return hole.set(stop === urlEnd ? BASE64_URL : BASE64, i32(stop - start), stop, start)
}

export function packedLength(kind: i32, width: i32): i32 {
  return kind === UUID ? 16 : (width * (kind === HEX ? 4 : 6) + 7) >> 3
}

export function packToken(kind: i32, start: usize, width: i32, pool: Bytes): void {
  const bits = kind <= UUID ? 4 : 6
  let target = pool.extend(packedLength(kind, width))
  let held = 0
  let heldBits = 0
  for (let at = start; at < start + width; at++) {
    const value = byteAt(tableOf(kind) + byteAt(at))
    if (value === 255) continue
    held = (held << bits) | value
    heldBits += bits
    if (heldBits < 8) continue
    heldBits -= 8
    store<u8>(target++, held >> heldBits)
  }
  if (heldBits > 0) store<u8>(target, held << (8 - heldBits))
}

/** Prints sixteen digits at a time, and overshoots. */
function printHex(source: usize, digits: i32, target: usize): void {
  for (let done = 0; done < digits; done += 16) {
    const bytes = v128.load8x8_u(source + (done >> 1))
    const nibbles = v128.and(v128.or(i16x8.shr_u(bytes, 4), i16x8.shl(bytes, 8)), i8x16.splat(15))
    v128.store(target + done, i8x16.swizzle(v128.load(tableOf(HEX) + 256), nibbles))
  }
}

export function unpackToken(kind: i32, source: usize, width: i32, output: Bytes): void {
  const target = output.extend(kind === UUID ? UUID_WIDTH : width)
  if (kind === HEX) printHex(source, width, target)
  else if (kind === UUID) {
    printHex(source, 8, target)
    for (let group = 0; group < 4; group++) {
      store<u8>(target + 8 + 5 * group, 0x2d)
      printHex(source + 4 + 2 * group, 12, target + 9 + 5 * group)
    }
  } else {
    for (let i = 0; i < width; i++) {
      const pair = (byteAt(source + ((i * 6) >> 3)) << 8) | byteAt(source + ((i * 6) >> 3) + 1)
      store<u8>(target + i, byteAt(tableOf(kind) + 256 + ((pair >> (10 - ((i * 6) & 7))) & 63)))
    }
  }
}
