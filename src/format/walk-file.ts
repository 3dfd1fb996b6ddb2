// Reads either format from start to end, and any files that were joined to the first.
import { MARKER } from './blocks/frames.js'
import { type Frame, type WalkOptions, walkFrames } from './blocks/walk-frames.js'
import type { Damage } from './damage.js'
import { type Parser, read } from './reading.js'
import { prefixSize, type RowEvent, readLength, startsWithRowHeader, walkRows } from './rows/frames.js'
import { mayBeRowHeader } from './rows/header.js'

export type FileEvent = Frame | RowEvent | Damage

export function* walkFile(onOptional?: WalkOptions['onOptional']): Parser<FileEvent> {
  if (yield* endsInFirstRowHeader()) {
    yield {
      type: 'damage',
      offset: 0,
      reason: 'the input ends in the middle of its header',
      isShort: true,
      isTail: true,
    }
    return
  }
  for (let offset: number | undefined = 0; offset !== undefined && (yield read(offset, 1)).length > 0; ) {
    if (yield* startsWithRowHeader(offset)) offset = yield* walkRows(offset)
    else offset = yield* walkFrames(offset, { withBodies: true, isOtherFormat: startsWithRowHeader, onOptional })
  }
}

function* endsInFirstRowHeader(): Parser<never, boolean> {
  const [first] = yield read(0, 1)
  const size = first === undefined || first === MARKER[0] ? 0 : prefixSize(first)
  if (size === 0) return false
  const start = yield read(0, size + 2)
  if (start.length < size + 2) return start.length <= size || start[size] === 0x08
  const end = size + readLength(start, 0, size)
  return end <= 2 ** 24 && mayBeRowHeader(start, size, size + 2) && (yield read(0, end)).length < end
}
