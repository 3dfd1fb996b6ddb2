// A seal's index: the prefix and message of every frame before it, so that a reader need not hop from one to the next.
// It is only ever a copy. Anything wrong with it means that the frames themselves are read.

import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib'
import { quietly } from '../../base/disk.js'
import { BLOCK, frameLength, PREFIX_BYTES, parsePrefix } from './frames.js'

export const MAX_INDEXED_BYTES = 1024 * 1024
/** With the rest of the seal, it must lie within the 64 KiB in which readers look for one. */
const MAX_INDEX_BYTES = 48 * 1024
const MAX_INDEX_SHARE = 0.002
const MIN_INDEXED_BLOCKS = 3
/** No smaller file has an index, so a reader does not ask for one. */
export const MIN_INDEXED_FILE_BYTES = 256 * 1024

/** A frame without its body. */
export interface FrameOutline {
  offset: number
  bytes: Buffer
}

/** Copies of the prefix and message of each of some whole frames. */
export function outlinesOfFrames(frames: Buffer): Buffer[] {
  const outlines: Buffer[] = []
  for (let at = 0, prefix = parsePrefix(frames); prefix; prefix = parsePrefix(frames.subarray(at))) {
    outlines.push(Buffer.from(frames.subarray(at, at + PREFIX_BYTES + prefix.messageBytes)))
    at += frameLength(prefix)
  }
  return outlines
}

/** The seal's `index` for a file of these frames, if one is worth its bytes. */
export function packIndex(outlines: Buffer[], fileBytes: number): string | undefined {
  const blocks = outlines.filter((outline) => parsePrefix(outline)?.kind === BLOCK).length
  if (blocks < MIN_INDEXED_BLOCKS || fileBytes < MIN_INDEXED_FILE_BYTES) return undefined
  const joined = Buffer.concat(outlines)
  if (joined.length > MAX_INDEXED_BYTES || !placeOutlines(joined, fileBytes)) return undefined
  const params = { [constants.BROTLI_PARAM_QUALITY]: 5, [constants.BROTLI_PARAM_SIZE_HINT]: joined.length }
  const packed = brotliCompressSync(joined, { params })
  return packed.length <= Math.min(MAX_INDEX_BYTES, fileBytes * MAX_INDEX_SHARE) ? packed.toString('hex') : undefined
}

function placeOutlines(joined: Buffer, fileBytes: number): FrameOutline[] | undefined {
  const outlines: FrameOutline[] = []
  let offset = 0
  for (let at = 0; at < joined.length; ) {
    const prefix = parsePrefix(joined.subarray(at))
    if (!prefix) return undefined
    const end = at + PREFIX_BYTES + prefix.messageBytes
    outlines.push({ offset, bytes: joined.subarray(at, end) })
    offset += frameLength(prefix)
    at = end
  }
  return offset === fileBytes ? outlines : undefined
}

/** Undefined unless its frames end exactly at `sealOffset`. */
export function unpackIndex(index: string, sealOffset: number): FrameOutline[] | undefined {
  const joined = quietly(() => brotliDecompressSync(Buffer.from(index, 'hex'), { maxOutputLength: MAX_INDEXED_BYTES }))
  return joined && placeOutlines(joined, sealOffset)
}
