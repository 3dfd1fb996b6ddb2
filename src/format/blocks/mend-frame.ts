// Puts right one wrong byte in each part of a frame.
import { crc32 } from 'node:zlib'
import { type Damage, repairAt } from '../damage.js'
import { type ByteFix, isBeyondChance, possibleFixes, soleDifference, soleFix, withFix } from '../wrong-byte.js'
import { openPart, PREFIX_BYTES, PREFIX_CHECKSUM_AT, type Prefix, parsePrefix } from './frames.js'
import type { Summary } from './messages.js'
import type * as Blocks from './open-block.js'
import { instantsOf } from './time-range.js'

export interface MendedPart {
  /** Without its stuffing. */
  bytes: Buffer
  repair: Damage
}

/** Only for where a frame must start: stuffing does not keep log text from coming within one byte of a prefix. */
export function mendPrefix(bytes: Buffer, offset: number): { prefix: Prefix; repair: Damage } | undefined {
  if (bytes.length < PREFIX_BYTES) return undefined
  const stored = bytes.subarray(0, PREFIX_BYTES)
  const covered = stored.subarray(0, PREFIX_CHECKSUM_AT)
  const resummed = Buffer.from(stored)
  resummed.writeUInt32LE(crc32(covered), PREFIX_CHECKSUM_AT)
  const fix =
    soleDifference(stored, resummed) ?? soleFix(possibleFixes(covered, stored.readUInt32LE(PREFIX_CHECKSUM_AT)))
  const prefix = fix && parsePrefix(withFix(stored, fix))
  return prefix && { prefix, repair: repairAt(offset, fix) }
}

/** A message or a body that failed its checksum. With no second check to confirm a fix, the part must be short. */
export function mendPart(
  input: Buffer,
  { offset, length, checksum }: { offset: number; length: number; checksum: number },
  confirms?: (part: Buffer) => boolean,
): MendedPart | undefined {
  if (input.length < length) return undefined
  const stored = input.subarray(0, length)
  const fixes = possibleFixes(stored, checksum)
  const opened = (fix: ByteFix): Buffer => openPart(withFix(stored, fix), length, checksum) as Buffer
  const fix = soleFix(confirms ? fixes.filter((each) => confirms(opened(each))) : fixes)
  if (!fix || !(confirms || isBeyondChance(stored, fix))) return undefined
  return { bytes: opened(fix), repair: repairAt(offset, fix) }
}

/** The body of the frame that ends at `end`. Only a block has a summary, and with it a second check. */
export function mendBody(
  stored: Buffer,
  { end, prefix, summary }: { end: number; prefix: Prefix; summary?: Summary },
): MendedPart | undefined {
  const place = { offset: end - prefix.bodyBytes, length: prefix.bodyBytes, checksum: prefix.bodyChecksum }
  return mendPart(stored, place, summary && ((body: Buffer): boolean => decodesAsWritten(summary, body)))
}

/** The checksum of the records leaves out their stamps, so those are held to the block's times. */
export function decodesAsWritten(summary: Summary, body: Buffer): boolean {
  // Loaded on use, since a writer that finds no damage decodes nothing.
  const { openBlock }: typeof Blocks = require('./open-block.js')
  try {
    const block = openBlock(summary, body)
    block.verify()
    const [earliest, latest] = instantsOf(summary.times)
    return !block.stamps?.times.some((time) => time < earliest || time > latest)
  } catch {
    // Whatever the cause, the fix is unconfirmed, and the caller reports the damage.
    return false
  }
}
