// A format 2 file is a run of frames: a fixed prefix, a protobuf message and a body, each under its own checksum.
import { crc32 } from 'node:zlib'
import { MAX_RECORD_BYTES } from '../../base/batch.js'
import { stuff, unstuff } from '../stuffing.js'

export const FORMAT_VERSION = 2
/** 0xF7 starts no format 1 length and no UTF-8 character. */
export const MARKER = Buffer.from([0xf7, 0x50, 0x59, 0x47])
export const PREFIX_BYTES = 29
export const PREFIX_CHECKSUM_AT = 25
/** Stuffing after these bytes keeps the marker out of frames, so log text can never pass for one. */
const FRAME_LEAD = MARKER.subarray(0, 2)
const FRAME_FILLER = 0

export const HEADER = 0x48
export const BLOCK = 0x42
export const SEAL = 0x53

const MAX_MESSAGE_BYTES = 16 * 1024 * 1024
/** A record that does not compress, with a filler after every second byte. */
const MAX_BODY_BYTES = MAX_RECORD_BYTES * 1.5 + 65_536

export interface Prefix {
  kind: number
  records: number
  messageBytes: number
  bodyBytes: number
  messageChecksum: number
  bodyChecksum: number
}

/** A frame of an unknown kind is skipped if its letter is a small one. */
export function isOptionalKind(kind: number): boolean {
  return (kind & 0x20) !== 0
}

export function encodeFrame(
  kind: number,
  message: Buffer,
  body: Buffer = Buffer.alloc(0),
  records: number = 0,
): Buffer {
  const parts = [message, body].map((part) => stuff(part, FRAME_LEAD, FRAME_FILLER))
  if (parts[0].length > MAX_MESSAGE_BYTES) throw new RangeError('the schema and its metadata are larger than 16 MiB')
  const prefix = Buffer.alloc(PREFIX_BYTES)
  MARKER.copy(prefix)
  prefix[4] = kind
  const words = [records, parts[0].length, parts[1].length, checksum(parts[0]), checksum(parts[1])]
  for (const [index, word] of words.entries()) prefix.writeUInt32LE(word, 5 + 4 * index)
  prefix.writeUInt32LE(crc32(prefix.subarray(0, PREFIX_CHECKSUM_AT)), PREFIX_CHECKSUM_AT)
  return Buffer.concat([prefix, ...parts])
}

function checksum(bytes: Buffer): number {
  return bytes.length > 0 ? crc32(bytes) : 0
}

/**
 * What to look for in a stored body to find these bytes. If the first could complete a frame's lead, it is left out,
 * since a filler may then follow it.
 */
export function asStored(bytes: Buffer): Buffer {
  return stuff(bytes[0] === FRAME_LEAD[1] ? bytes.subarray(1) : bytes, FRAME_LEAD, FRAME_FILLER)
}

export function startsWithMarker(bytes: Buffer): boolean {
  const length = Math.min(bytes.length, MARKER.length)
  return length > 0 && MARKER.compare(bytes, 0, length, 0, length) === 0
}

export function parsePrefix(bytes: Buffer): Prefix | undefined {
  if (bytes.length < PREFIX_BYTES || !startsWithMarker(bytes)) return undefined
  if (crc32(bytes.subarray(0, PREFIX_CHECKSUM_AT)) !== bytes.readUInt32LE(PREFIX_CHECKSUM_AT)) return undefined
  const [records, messageBytes, bodyBytes, messageChecksum, bodyChecksum] = [5, 9, 13, 17, 21].map((at) =>
    bytes.readUInt32LE(at),
  )
  if (messageBytes > MAX_MESSAGE_BYTES || bodyBytes > MAX_BODY_BYTES) return undefined
  return { kind: bytes[4], records, messageBytes, bodyBytes, messageChecksum, bodyChecksum }
}

export function frameLength({ messageBytes, bodyBytes }: Prefix): number {
  return PREFIX_BYTES + messageBytes + bodyBytes
}

/** Whether a stored message or body has its length and its checksum. */
export function isIntactPart(part: Buffer, length: number, expectedChecksum: number): boolean {
  return part.length === length && checksum(part) === expectedChecksum
}

/** A message or a body without its stuffing, or undefined if it is short or fails its checksum. */
export function openPart(stored: Buffer, length: number, expectedChecksum: number): Buffer | undefined {
  const part = stored.subarray(0, length)
  return isIntactPart(part, length, expectedChecksum) ? unstuff(part, FRAME_LEAD) : undefined
}
