// A partition as stretches that can be read alone: its segments, with plain text cut into windows.

import { NEWLINE } from '../../base/batch.js'
import type { Partition } from '../../storage/partitions.js'
import { idOf, type Segment } from '../../storage/segments.js'
import { lineBoundaryBefore } from '../../storage/sources.js'
import { isFarEnough } from '../scan/look-back.js'

const STRETCH_BYTES = 1024 * 1024
const WINDOW_SAMPLE_BYTES = 8 * 1024

export class Stretches {
  /** The edges of a window are round numbers here, which `at` moves back to the ends of lines. */
  readonly all: Segment[]
  readonly isOneText: boolean

  constructor(partition: Partition) {
    this.all = partition.flatMap(windowsOf)
    this.isOneText = partition.length === 1 && partition[0].kind === 'lines'
  }

  async at(index: number): Promise<Segment> {
    const stretch = this.all[index]
    if (stretch.kind !== 'lines') return stretch
    const { source, start, end } = stretch
    const edge = async (offset: number): Promise<number> =>
      offset === source.size ? offset : lineBoundaryBefore(source, offset, 0)
    return { ...stretch, start: await edge(start), end: await edge(end) }
  }

  /** The partition from a stretch on, with its windows joined again. */
  async from(index: number): Promise<Partition> {
    const rest = this.all.slice(index)
    if (rest.length > 0) rest[0] = await this.at(index)
    return rest
      .filter((stretch, at) => at === 0 || stretch.kind !== 'lines' || stretch.start === 0)
      .map((stretch) => (stretch.kind === 'lines' ? { ...stretch, end: stretch.source.size } : stretch))
  }

  /** The first few whole lines of a window. */
  async sampleAt(index: number): Promise<Segment> {
    const stretch = this.all[index]
    if (stretch.kind !== 'lines') return stretch
    const bytes = (await stretch.source.read(stretch.start, WINDOW_SAMPLE_BYTES)) ?? Buffer.alloc(0)
    const [start, end] = [bytes.indexOf(NEWLINE), bytes.lastIndexOf(NEWLINE)].map((at) => stretch.start + at + 1)
    return { ...stretch, start, end }
  }

  /** The same writer's blocks and journals before a stretch, nearest first. */
  leadUpTo(index: number): Segment[] {
    const writer = this.all[index] && idOf(this.all[index])?.writerId
    const found: Segment[] = []
    for (let at = index - 1; writer && at >= 0 && idOf(this.all[at])?.writerId === writer; at--) {
      found.push(this.all[at])
      if (isFarEnough(found)) break
    }
    return found
  }
}

function windowsOf(segment: Segment): Segment[] {
  if (segment.kind !== 'lines') return [segment]
  return Array.from({ length: Math.ceil(segment.end / STRETCH_BYTES) }, (_, index) => ({
    ...segment,
    start: index * STRETCH_BYTES,
    end: Math.min(segment.end, (index + 1) * STRETCH_BYTES),
  }))
}
