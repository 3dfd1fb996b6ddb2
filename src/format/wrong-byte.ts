// Finds a single wrong byte from a CRC-32. The checksum is linear, so the difference between the right one and the
// actual one depends on the error alone, and running it backwards leaves a lone byte at the place where it came in.

import { isUtf8 } from 'node:buffer'
import { crc32 } from 'node:zlib'
import { quietly } from '../base/disk.js'

export interface ByteFix {
  at: number
  /** What the byte should be. */
  value: number
}

const POLYNOMIAL = 0xedb88320
/** With more possible fixes than this, wider damage would pass for one of them over once in a thousand times. */
const MAX_UNCONFIRMED_FIXES = 2 ** 22

/** All but tab, the line endings, the escape that starts a colour, and the lead of the entry marker. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
const STRAY_CONTROL = /[\x00-\x08\x0b\x0c\x0e-\x1a\x1c\x1d\x1f]/

let backSteps: Int32Array | undefined

/** For each top byte of the register, what undoes the step that put it there. */
function makeBackSteps(): Int32Array {
  const steps = new Int32Array(256)
  for (let byte = 0; byte < 256; byte++) {
    let register = byte
    for (let bit = 0; bit < 8; bit++) register = (register >>> 1) ^ (register & 1 ? POLYNOMIAL : 0)
    steps[register >>> 24] = (register << 8) | byte
  }
  return steps
}

/** Each change of one byte that gives `bytes` the checksum. Any damage has one by chance for every 16 MiB. */
export function possibleFixes(bytes: Buffer, checksum: number): ByteFix[] {
  backSteps ??= makeBackSteps()
  const steps = backSteps
  const fixes: ByteFix[] = []
  let register = crc32(bytes) ^ checksum
  for (let at = bytes.length - 1; at >= 0 && register !== 0; at--) {
    register = (register << 8) ^ steps[register >>> 24]
    if (register >>> 8 === 0) fixes.push({ at, value: bytes[at] ^ register })
  }
  return fixes
}

export function withFix(bytes: Buffer, { at, value }: ByteFix): Buffer {
  const mended = Buffer.from(bytes)
  mended[at] = value
  return mended
}

/** The fix that makes `bytes` into `right`, if they differ in exactly one byte. */
export function soleDifference(bytes: Buffer, right: Buffer): ByteFix | undefined {
  const at = right.findIndex((byte, index) => byte !== bytes[index])
  return at >= 0 && right.subarray(at + 1).equals(bytes.subarray(at + 1, right.length))
    ? { at, value: right[at] }
    : undefined
}

/** Whether `bytes` are few enough for their checksum alone to vouch for the fix. A flipped bit is the rarer chance. */
export function isBeyondChance(bytes: Buffer, { at, value }: ByteFix): boolean {
  const flipped = bytes[at] ^ value
  const isOneBit = (flipped & (flipped - 1)) === 0
  return bytes.length * (isOneBit ? 8 : 255) <= MAX_UNCONFIRMED_FIXES
}

/** An ambiguous repair is none. */
export function soleFix(fixes: ByteFix[]): ByteFix | undefined {
  return fixes.length === 1 ? fixes[0] : undefined
}

function isBrokenJson(line: string): boolean {
  return line.startsWith('{"') && quietly((): unknown => JSON.parse(line)) === undefined
}

function looksLikeLogText(bytes: Buffer): boolean {
  if (!isUtf8(bytes)) return false
  const text = bytes.toString()
  return !STRAY_CONTROL.test(text) && !text.split('\n').some(isBrokenJson)
}

/**
 * A journal entry has one checksum, over `covered`, so what its records look like is the second check of a repair. A long
 * entry's fix must also be what turns it back into log text.
 */
export function payloadFix(covered: Buffer, checksum: number): ByteFix | undefined {
  const fix = soleFix(possibleFixes(covered, checksum).filter((each) => looksLikeLogText(withFix(covered, each))))
  return fix && (isBeyondChance(covered, fix) || !looksLikeLogText(covered)) ? fix : undefined
}
