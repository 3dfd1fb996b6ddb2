// The records of one request, encoded, with what the cursor must be told as they are delivered.

import type { Checkpoint, Cursor } from '../../query/follow/cursor.js'
import type { Run, Selected } from '../../query/runs.js'
import { isCompressedName } from '../../storage/names.js'
import { ProtoWriter } from './proto-writer.js'
import type { HeadedRecords, WireFormat } from './wire-format.js'

export class Parcel {
  /** At least the size of the whole body. */
  size = 0
  readonly #format: WireFormat
  readonly #limit: number
  readonly #out = new ProtoWriter(64 * 1024)
  readonly #ends: number[] = []
  readonly #headings: Buffer[] = []
  /** What is not yet settled, in order. */
  readonly #marks: (Run | { reached: Checkpoint })[] = []

  constructor(format: WireFormat, limit: number) {
    this.#format = format
    this.#limit = limit
  }

  get count(): number {
    return this.#ends.length
  }

  get isBlank(): boolean {
    return this.#marks.length === 0
  }

  /** Whether `erase` could change a record that is not yet settled. It rewrites no compressed file. */
  get isErasable(): boolean {
    return this.#marks.some((mark) => 'selected' in mark && !isCompressedName(mark.selected.path))
  }

  /** Adds records while they fit, and gives the first that did not. A lone record always fits. */
  fill(selected: Selected, from: number, to: number): number {
    const out = this.#out
    let index = from
    for (; index < to; index++) {
      const start = out.length
      const heading = this.#format.write(out, selected, index)
      const headingSize = heading === this.#headings.at(-1) ? 0 : heading.length + this.#format.headingOverhead
      const size = this.size + headingSize + out.length - start
      if (size >= this.#limit && this.count > 0) {
        out.length = start
        break
      }
      this.size = size
      this.#ends.push(out.length)
      this.#headings.push(heading)
    }
    if (index > from) this.#marks.push({ selected, from, to: index })
    return index
  }

  reach(reached: Checkpoint): void {
    this.#marks.push({ reached })
  }

  bodyOf(from: number, to: number): Buffer {
    const groups: HeadedRecords[] = []
    for (let first = from, next = from + 1; first < to; next++) {
      if (next < to && this.#headings[next] === this.#headings[first]) continue
      const records = this.#out.bytes.subarray(this.#ends[first - 1] ?? 0, this.#ends[next - 1])
      groups.push({ heading: this.#headings[first], records })
      first = next
    }
    return this.#format.bodyOf(groups)
  }

  /** The run that starts with the first record that is not settled. */
  firstUnsettled(): Run {
    return this.#marks.find((mark) => 'selected' in mark) as Run
  }

  /** Moves the cursor over the next `count` records, and over the checkpoints among and just after them. */
  settle(count: number, cursor: Cursor): void {
    let left = count
    let settled = 0
    for (const mark of this.#marks) {
      if ('reached' in mark) cursor.advanceTo(mark.reached)
      else {
        const to = Math.min(mark.to, mark.from + left)
        if (to > mark.from) cursor.advanceOver({ ...mark, to })
        left -= to - mark.from
        mark.from = to
        if (to < mark.to) break
      }
      settled++
    }
    this.#marks.splice(0, settled)
  }
}
