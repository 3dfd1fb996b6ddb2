// The records of one request: how they are encoded, and how the cursor moves over them as they are acknowledged.
import { NEWLINE, recordAt, textAt } from '../../base/batch.js'
import { byteOrderOfRecord } from '../../base/utf16.js'
import type { Checkpoint, Cursor } from '../../query/follow/cursor.js'
import type { Run, Selected } from '../../query/runs.js'
import { isCompressedName } from '../../storage/names.js'
import { ProtoWriter } from './proto-writer.js'

/** Consecutive encoded records that share a resource, which is OTLP's account of who logged them. */
export interface ResourceGroup {
  resource: Buffer
  records: Buffer
}

/** How records become the body of a request. */
export interface BodyFormat {
  readonly contentType: string
  /** The most that a body grows by, beside the resource itself, where the resource changes. */
  readonly resourceOverhead: number
  /** Appends a record, and returns its encoded resource. Equal resources should be the same Buffer. */
  write(out: ProtoWriter, selected: Selected, index: number): Buffer
  bodyOf(groups: ResourceGroup[]): Buffer
}

const NO_RESOURCE: Buffer = Buffer.alloc(0)

export const NDJSON_FORMAT: BodyFormat = {
  contentType: 'application/x-ndjson',
  resourceOverhead: 0,
  write(out: ProtoWriter, { batch }: Selected, index: number): Buffer {
    const record = recordAt(batch, index)
    const line = byteOrderOfRecord(record, 0, record.length) ? Buffer.from(textAt(batch, index)) : record
    out.pushBytes(line)
    if (line.at(-1) !== NEWLINE) out.push(NEWLINE)
    return NO_RESOURCE
  },
  bodyOf: (groups: ResourceGroup[]): Buffer => Buffer.concat(groups.map(({ records }) => records)),
}

export class RequestBatch {
  /** An upper bound on the size of the body. */
  size = 0
  readonly #format: BodyFormat
  readonly #limit: number
  readonly #out = new ProtoWriter(64 * 1024)
  readonly #ends: number[] = []
  readonly #resources: Buffer[] = []
  /** The records and checkpoints that the cursor has not yet passed, in order. */
  readonly #pending: (Run | { reached: Checkpoint })[] = []

  constructor(format: BodyFormat, limit: number) {
    this.#format = format
    this.#limit = limit
  }

  get count(): number {
    return this.#ends.length
  }

  get isEmpty(): boolean {
    return this.#pending.length === 0
  }

  /** Whether `erase` could change a record that is not yet acknowledged. It rewrites no compressed file. */
  get isErasable(): boolean {
    return this.#pending.some((item) => 'selected' in item && !isCompressedName(item.selected.path))
  }

  /** Adds records while they fit, and returns the index of the first that did not. A lone record always fits. */
  fill(selected: Selected, from: number, to: number): number {
    const out = this.#out
    let index = from
    for (; index < to; index++) {
      const start = out.length
      const resource = this.#format.write(out, selected, index)
      const resourceSize = resource === this.#resources.at(-1) ? 0 : resource.length + this.#format.resourceOverhead
      const size = this.size + resourceSize + out.length - start
      if (size >= this.#limit && this.count > 0) {
        out.length = start
        break
      }
      this.size = size
      this.#ends.push(out.length)
      this.#resources.push(resource)
    }
    if (index > from) this.#pending.push({ selected, from, to: index })
    return index
  }

  addCheckpoint(reached: Checkpoint): void {
    this.#pending.push({ reached })
  }

  bodyOf(from: number, to: number): Buffer {
    const groups: ResourceGroup[] = []
    for (let first = from, next = from + 1; first < to; next++) {
      if (next < to && this.#resources[next] === this.#resources[first]) continue
      const records = this.#out.bytes.subarray(this.#ends[first - 1] ?? 0, this.#ends[next - 1])
      groups.push({ resource: this.#resources[first], records })
      first = next
    }
    return this.#format.bodyOf(groups)
  }

  /** The run that starts with the first record that is not acknowledged. */
  firstPending(): Run {
    return this.#pending.find((item) => 'selected' in item) as Run
  }

  /** Moves the cursor over the next `count` records, and over the checkpoints among and just after them. */
  acknowledge(count: number, cursor: Cursor): void {
    let left = count
    let acknowledged = 0
    for (const item of this.#pending) {
      if ('reached' in item) cursor.advanceTo(item.reached)
      else {
        const to = Math.min(item.to, item.from + left)
        if (to > item.from) cursor.advanceOver({ ...item, to })
        left -= to - item.from
        item.from = to
        if (to < item.to) break
      }
      acknowledged++
    }
    this.#pending.splice(0, acknowledged)
  }
}
