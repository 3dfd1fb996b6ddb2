// Whether a file is finished, from its last bytes.
import fs from 'node:fs'
import { ifPresent, readAt, withFile } from '../base/disk.js'
import { type FoundSeal, type Frame, findSeal, walkFrames } from '../format/blocks/walk-frames.js'
import { parseSync } from '../format/reading.js'
import type { Source } from './sources.js'

/** How much of a file's end to try, in turn. The first holds the usual seal, and the last the largest frame. */
const TAIL_BYTES = [160, 2 ** 12, 2 ** 16, 2 ** 20, 2 ** 24, 2 ** 27]
/** Past these, a reader learns the same for less by walking the frames from the start. */
const READER_TAIL_BYTES = TAIL_BYTES.slice(0, 3)

export function readSeal(fd: number): FoundSeal | undefined {
  const { size } = fs.fstatSync(fd)
  for (const length of TAIL_BYTES) {
    const found = findSeal(readAt(fd, Math.max(0, size - length), Math.min(size, length)), size)
    if (found !== 'unknown') return found
  }
  return undefined
}

export async function sealOfSource(source: Source): Promise<FoundSeal | undefined> {
  for (const length of READER_TAIL_BYTES) {
    const tail = await source.read(Math.max(0, source.size - length), length)
    const found = tail && findSeal(tail, source.size)
    if (found !== 'unknown') return found
  }
  return undefined
}

export function isSealed(path: string): boolean {
  return ifPresent(() => withFile(path, readSeal)) !== undefined
}

/** The frames of an open file that can be read, from `offset` on. */
export function* readableFrames(fd: number, offset: number = 0, withBodies: boolean = false): Generator<Frame> {
  for (const found of parseSync(walkFrames(offset, { withBodies }), (at, length) => readAt(fd, at, length)))
    if (found.type === 'header' || found.type === 'block' || found.type === 'seal') yield found
}
