import { type RowGroup, rawBytesOf } from '../../storage/row-groups.js'
import type { Segment } from '../../storage/segments.js'
import type { Query } from '../query.js'

/** A pipe's size is not known, and counts as 0. */
function storedBytesOf(segment: Segment): number {
  if (segment.kind === 'block') return segment.frame.end - segment.frame.offset
  if (segment.kind === 'lines') return segment.end - segment.start
  if (segment.kind === 'stream') return segment.source?.size ?? 0
  return segment.kind === 'journal' ? segment.size : 0
}

/** Counts the stored bytes that a query has read or ruled out. */
export class ScanProgress {
  readonly #onProgress: Query['onProgress']
  #done = 0
  #total = 0

  constructor(onProgress: Query['onProgress']) {
    this.#onProgress = onProgress
  }

  expect(segments: Segment[]): void {
    for (const segment of segments) this.#total += storedBytesOf(segment)
  }

  /** A stream's row groups do not say how many bytes they took, so those are counted on the way in. */
  watched(segment: Segment): Segment {
    if (!this.#onProgress || segment.kind !== 'stream') return segment
    return { ...segment, open: () => this.#counted(segment.open()) }
  }

  async *#counted(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.#advance(chunk.length)
      yield chunk
    }
  }

  noteRowGroup(segment: Segment, rowGroup: RowGroup): void {
    if (segment.kind === 'lines') this.#advance(rawBytesOf(rowGroup))
  }

  noteSegment(segment: Segment): void {
    if (segment.kind === 'block' || segment.kind === 'journal') this.#advance(storedBytesOf(segment))
  }

  finish(): void {
    this.#advance(this.#total - this.#done)
  }

  #advance(bytes: number): void {
    this.#done += bytes
    this.#total = Math.max(this.#total, this.#done)
    this.#onProgress?.(this.#done, this.#total)
  }
}
