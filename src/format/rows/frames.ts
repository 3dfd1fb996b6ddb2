// Reads and writes format 1's frames: a big-endian length of one, two or four bytes, whose top three bits give its size.
import type { ByteList } from '../../base/bytes.js'
import { PygmyLogError } from '../../base/errors.js'
import type { JsonObject } from '../../record/json.js'
import { MARKER } from '../blocks/frames.js'
import { type Damage, damageFrom } from '../damage.js'
import { WireReader } from '../protobuf.js'
import { type Parser, read } from '../reading.js'
import { decodeRowHeader, mayBeRowHeader, type RowHeader } from './header.js'
import { RowDecoder } from './row-decoder.js'

const FRAMES_AT_ONCE = 1024

/** The size of the prefix that starts with this byte, or 0 if none does. */
export function prefixSize(firstByte: number): number {
  return firstByte < 0x20 ? 1 : firstByte < 0x40 ? 2 : firstByte < 0x60 ? 4 : 0
}

export function readLength(bytes: Buffer, at: number, size: number): number {
  return size === 1 ? bytes[at] : size === 2 ? bytes.readUInt16BE(at) & 0x1fff : bytes.readUInt32BE(at) & 0x1fffffff
}

/** Leaves room for a two-byte prefix, the commonest, and returns the mark for endFrame. */
export function beginFrame(output: ByteList): number {
  output.reserve(2)
  output.length += 2
  return output.length - 2
}

export function endFrame(output: ByteList, mark: number): void {
  const length = output.length - mark - 2
  if (length >= 2 ** 29)
    throw new PygmyLogError('PYGMYLOG_OVERSIZE', `a row of ${length} bytes is above format 1's limit of 512 MiB`)
  if (length < 0x20) {
    const { bytes } = output
    bytes[mark] = length
    for (let at = mark + 1; at <= mark + length; at++) bytes[at] = bytes[at + 1]
    output.length--
  } else if (length < 0x2000) output.view.setUint16(mark, 0x2000 | length)
  else {
    output.reserve(2)
    output.bytes.copyWithin(mark + 4, mark + 2, output.length)
    output.view.setUint32(mark, 0x40000000 | length)
    output.length += 2
  }
}

export function writeFrame(output: ByteList, contents: Uint8Array): void {
  const mark = beginFrame(output)
  output.pushBytes(contents)
  endFrame(output, mark)
}

/** Whole frames that arrived together. Frame `i` is `bytes` from `bounds[2 * i]` to `bounds[2 * i + 1]`. */
export interface RowFrames {
  type: 'frames'
  offset: number
  bytes: Buffer
  bounds: number[]
}

export interface DecodedRows {
  type: 'rows'
  rows: JsonObject[]
  /** The rows are these frames, from number `first` on. */
  frames: RowFrames
  first: number
}

export type RowEvent = { type: 'row-header'; header: RowHeader } | DecodedRows

/** The next whole frames, or why there are none: undefined at the end of the input. */
export function* readFrames(offset: number): Parser<never, RowFrames | Damage | undefined> {
  for (let needed = 1; ; ) {
    const bytes = yield read(offset, needed)
    if (bytes.length === 0) return undefined
    if (bytes.length < needed)
      return { type: 'damage', offset, reason: 'the input ends in the middle of a row', isShort: true, isTail: true }
    const bounds: number[] = []
    for (let at = 0; at < bytes.length && bounds.length < 2 * FRAMES_AT_ONCE; at += needed) {
      const size = prefixSize(bytes[at])
      needed = at + size > bytes.length ? size : size && size + readLength(bytes, at, size)
      if (size === 0 || at + needed > bytes.length) break
      bounds.push(at + size, at + needed)
    }
    if (bounds.length > 0) return { type: 'frames', offset, bytes, bounds }
    if (needed === 0) return { type: 'damage', offset, reason: 'a length prefix is not valid', isTail: true }
  }
}

export function endOfFrames({ offset, bounds }: RowFrames): number {
  return offset + bounds[bounds.length - 1]
}

/** Whether a header of the default encoder stands at `offset`. */
export function* startsWithRowHeader(offset: number): Parser<never, boolean> {
  const size = prefixSize((yield read(offset, 1))[0])
  const start = size > 0 ? yield read(offset, size + 2) : undefined
  if (!start || start.length < size + 2) return false
  const end = size + readLength(start, 0, size)
  if (end > 2 ** 24 || !mayBeRowHeader(start, size, size + 2)) return false
  const bytes = yield read(offset, end)
  return bytes.length >= end && decodeRowHeader(bytes.subarray(size, end)) !== undefined
}

/** Reads from a header on, through any files that were appended. Returns the offset of a format 2 file that follows. */
export function* walkRows(from: number): Parser<RowEvent | Damage, number | undefined> {
  let decoder: RowDecoder | undefined
  let lastHeader: Buffer = Buffer.alloc(0)
  for (let offset = from; ; ) {
    if ((yield read(offset, 1))[0] === MARKER[0]) return offset
    const frames = yield* readFrames(offset)
    if (frames?.type !== 'frames') {
      if (frames) yield frames
      return undefined
    }
    const { bytes, bounds } = frames
    const input = new WireReader(bytes)
    let rows: JsonObject[] = []
    let first = 0
    for (let index = 0; index < bounds.length; index += 2) {
      const start = bounds[index]
      const end = bounds[index + 1]
      const header = mayBeRowHeader(bytes, start, end)
        ? asHeader(bytes.subarray(start, end), lastHeader, decoder)
        : undefined
      if (header) {
        if (rows.length > 0) yield { type: 'rows', rows, frames, first }
        rows = []
        first = index / 2 + 1
        yield { type: 'row-header', header }
        decoder = new RowDecoder(header)
        lastHeader = Buffer.from(bytes.subarray(start, end))
        continue
      }
      input.position = start
      input.end = end
      try {
        rows.push((decoder as RowDecoder).read(input))
      } catch (error) {
        // With no checksums and no markers, nothing after a bad row can be trusted.
        yield { type: 'rows', rows, frames, first }
        yield { ...damageFrom(error, offset + (index > 0 ? bounds[index - 1] : 0)), isTail: true }
        return undefined
      }
    }
    if (rows.length > 0) yield { type: 'rows', rows, frames, first }
    offset = endOfFrames(frames)
  }
}

/** Nothing marks a header, so a frame that could be either is a row, unless it repeats the last header. */
function asHeader(frame: Buffer, lastHeader: Buffer, decoder: RowDecoder | undefined): RowHeader | undefined {
  const header = decodeRowHeader(frame)
  if (!header || !decoder || frame.equals(lastHeader)) return header
  try {
    decoder.read(new WireReader(frame), true)
    return undefined
  } catch {
    return header
  }
}
