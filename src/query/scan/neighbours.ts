// Where the lines before and after a segment are: in its file, or in its writer's other blocks and journals.

import { partitionPoint } from '../../base/arrays.js'
import { addToList } from '../../base/maps.js'
import type { BlockId } from '../../format/blocks/messages.js'
import { type BlockSegment, idOf, isRestOfRowGroup, type ListedFile, type Segment } from '../../storage/segments.js'
import { LINE_WINDOW_BYTES, lineBoundaryBefore } from '../../storage/sources.js'

/** How far back to look. A line that finds nothing within this has no time, and a filter says so. */
export const LOOK_BACK_BYTES = 4 * 1024 * 1024
const LOOK_BACK_BLOCKS = 2
/** A slow pipe gives a row group for each line. */
export const LOOK_BACK_ROW_GROUPS = 100

function sequenceOf(segment: Segment): number {
  return Number(idOf(segment)?.sequence)
}

export class Neighbours {
  readonly #files: ListedFile[]
  /** Each writer's blocks and journals, in order. */
  #byWriter: Map<string, Segment[]> | undefined

  constructor(files: ListedFile[]) {
    this.#files = files
  }

  /**
   * Nearest first, as far back as a line's record is looked for. A follower reads a journal in parts, and the first
   * neighbour of such a part is the whole journal. With `isUnbounded` it goes on to the log's start, and cuts a plain
   * file at the same places wherever it sets out.
   */
  async *before(segment: Segment, isUnbounded: boolean = false): AsyncGenerator<Segment> {
    if (segment.kind === 'lines') {
      for (let end = segment.start; end > (isUnbounded ? 0 : Math.max(0, segment.start - LOOK_BACK_BYTES)); ) {
        const length = (isUnbounded && end % LINE_WINDOW_BYTES) || LINE_WINDOW_BYTES
        const start = await lineBoundaryBefore(segment.source, end - length, 0)
        yield { ...segment, start, end }
        end = start
      }
    }
    const [own, end] = this.#placeOf(segment, isRestOfRowGroup(segment) ? 1 : 0)
    for (let at = end - 1, count = 0, bytes = 0; at >= 0; at--, count++) {
      const isFar = count >= LOOK_BACK_ROW_GROUPS || (count >= LOOK_BACK_BLOCKS && bytes >= LOOK_BACK_BYTES)
      if (isFar && !isUnbounded) return
      const earlier = own[at]
      if (earlier.kind === 'block') bytes += earlier.frame.summary.rawBytes
      yield earlier
    }
  }

  /** Nearest first, up to any gap. As in `before`, a part of a journal has the whole of it for a neighbour. */
  *after(segment: Segment): Generator<Segment> {
    if (segment.kind === 'lines') {
      const listed = this.#files.find(({ source }) => source?.identity === segment.source.identity)?.source
      const source = listed && listed.size > segment.source.size ? listed : segment.source
      if (source.size > segment.end)
        yield { ...segment, source, start: segment.end, end: source.size, narrow: undefined }
    }
    const [own, start] = this.#placeOf(segment, segment.kind === 'rowGroup' ? 0 : 1)
    for (let at = start, last = sequenceOf(segment); own[at] && sequenceOf(own[at]) <= last + 1; at++) {
      yield own[at]
      last = sequenceOf(own[at])
    }
  }

  /** Its writer's segments just before and after a block. */
  beside(block: BlockSegment): Segment[] {
    const [own, place] = this.#placeOf(block, 0)
    return [own[place - 1], own[place + 1]].filter(Boolean)
  }

  /** The segments of its writer, and the place among them of the first that is `step` or more blocks after it. */
  #placeOf(segment: Segment, step: number): [Segment[], number] {
    const id = idOf(segment)
    const own = id ? this.#segmentsOf(id.writerId) : []
    return [own, partitionPoint(own, (other) => sequenceOf(other) < sequenceOf(segment) + step)]
  }

  #segmentsOf(writer: string): Segment[] {
    if (!this.#byWriter) {
      const segments = this.#files.flatMap((file) => file.segments.filter(idOf))
      this.#byWriter = new Map()
      for (const segment of segments.sort((a, b) => sequenceOf(a) - sequenceOf(b))) {
        const { writerId } = idOf(segment) as BlockId
        addToList(this.#byWriter, writerId, segment)
      }
    }
    return this.#byWriter.get(writer) ?? []
  }
}
