import { readAt } from '../base/disk.js'
import { type Frame, walkFrames } from '../format/blocks/walk-frames.js'
import { parseSync } from '../format/reading.js'

/** The frames of an open file that can be read, from `offset` on. */
export function* readableFrames(fd: number, offset: number = 0, withBodies: boolean = false): Generator<Frame> {
  for (const found of parseSync(walkFrames(offset, { withBodies }), (at, length) => readAt(fd, at, length)))
    if (found.type === 'header' || found.type === 'block' || found.type === 'seal') yield found
}
