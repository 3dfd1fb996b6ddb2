// Finds a sealed file's frames from its index, where each read costs a request.

import { type FrameOutline, MIN_INDEXED_FILE_BYTES, unpackIndex } from '../format/blocks/frame-index.js'
import { PREFIX_BYTES } from '../format/blocks/frames.js'
import { type Frame, walkFrames } from '../format/blocks/walk-frames.js'
import { NO_BYTES, parseSync } from '../format/reading.js'
import { sealOfSource } from './seal.js'
import type { Source } from './sources.js'

/** Holds the usual seal with its index. */
const KEPT_END_BYTES = 4096

export interface IndexedFrames {
  frames: Frame[]
  /** By offset, what each frame should start with. */
  outlines: Map<number, Buffer>
}

/** The same source, but it keeps its last bytes, which the seal, the index and a walk of the frames all want. */
export function keepingItsEnd(source: Source): Source {
  if (source.size < MIN_INDEXED_FILE_BYTES) return source
  let kept = { offset: source.size, bytes: NO_BYTES }
  const read = async (offset: number, length: number): Promise<Buffer | undefined> => {
    if (offset + length < source.size && offset < kept.offset) return source.read(offset, length)
    if (offset < kept.offset) {
      const from = Math.min(offset, source.size - KEPT_END_BYTES)
      const bytes = await source.read(from, source.size - from)
      if (!bytes) return undefined
      kept = { offset: from, bytes }
    }
    return kept.bytes.subarray(offset - kept.offset, offset - kept.offset + length)
  }
  return { ...source, read }
}

/** Walks the outlines as if they were the file. A walk asks for a prefix, a message, or a frame's last byte on. */
function walkOutlines(outlines: FrameOutline[], size: number): Frame[] | undefined {
  const anyByte = Buffer.alloc(1)
  const answers = new Map<number, Buffer>([[size - 1, anyByte]])
  for (const { offset, bytes } of outlines) {
    answers.set(offset - 1, Buffer.concat([anyByte, bytes.subarray(0, PREFIX_BYTES)]))
    answers.set(offset + PREFIX_BYTES, bytes.subarray(PREFIX_BYTES))
    answers.set(offset, bytes)
  }
  const events = [...parseSync(walkFrames(0, { withBodies: false }), (offset) => answers.get(offset) ?? NO_BYTES)]
  const frames = events.filter((event) => event.type !== 'damage')
  return frames.length === events.length && frames.at(-1)?.end === size ? frames : undefined
}

/** Undefined if there is no index, or if anything speaks against it. `start` is the file's first bytes. */
export async function indexedFrames(source: Source, start: Buffer): Promise<IndexedFrames | undefined> {
  const found = source.size >= MIN_INDEXED_FILE_BYTES ? await sealOfSource(source) : undefined
  if (!found?.coversFile || !found.seal.index) return undefined
  const { index, offset } = found.seal
  const outlines = unpackIndex(index, offset)
  const first = outlines?.[0]?.bytes.subarray(0, start.length)
  if (!outlines || !first?.equals(start.subarray(0, first.length))) return undefined
  const seal = await source.read(offset, source.size - offset)
  const frames = seal && walkOutlines([...outlines, { offset, bytes: seal }], source.size)
  return frames && { frames, outlines: new Map(outlines.map((outline) => [outline.offset, outline.bytes])) }
}
