// Row groups: records that have been read and not yet decoded, and how their rows are numbered.

import { type Batch, BatchBuilder, recordAt, startOf } from '../base/batch.js'
import { bytesOfFullMarks, writtenRows } from '../format/blocks/erased.js'
import type { EventEdges } from '../format/blocks/event-records.js'
import type { BlockId, Summary } from '../format/blocks/messages.js'
import { decodeRecords } from '../format/blocks/open-block.js'
import type { BlockFrame } from '../format/blocks/walk-frames.js'
import type { Damage } from '../format/damage.js'
import type { Profile } from '../record/profile.js'
import { type Origin, originOfBlock } from './position.js'

/** Some records of a log, as plain data: a block whose checksum was right, or a batch. */
export interface RowGroup {
  path: string
  /** For a rotated file that is followed under another path, that path. Its log is named after that. */
  livePath?: string
  offset: number
  origin: Origin
  profile: Profile
  content: { summary: Summary; body: Uint8Array } | { batch: Batch }
  /** Rows at the start that were read before, erased or not. */
  skip?: number
  /** Rows that were erased from another copy of the block. */
  hidden?: Int32Array
  /** Set if events reach past its ends, in a query that minds them. */
  edges?: EventEdges
  /** The block that these records are, or will be. */
  id?: BlockId
}

export function isDamage(found: RowGroup | Damage): found is Damage {
  return 'type' in found
}

/** A note travels as damage does, and costs no record. */
export function isNote({ code }: Damage): boolean {
  return code === 'PYGMYLOG_FALLBACK'
}

export function countOf({ content }: RowGroup): number {
  return 'batch' in content ? content.batch.ends.length : content.summary.records
}

export function rawBytesOf({ content }: RowGroup): number {
  if ('batch' in content) return content.batch.data.length
  return content.summary.rawBytes + bytesOfFullMarks(content.summary.sections)
}

/** Names the place in its writer's records where a row group starts, and the one where the next will. */
export function boundsOf(rowGroup: RowGroup): { start: string; next: string } {
  const { writer, sequence, row, countsBytes } = rowGroup.origin
  const next = countsBytes ? `${writer} 0 ${row + rawBytesOf(rowGroup)}` : `${writer} ${sequence + 1} 0`
  return { start: `${writer} ${sequence} ${row}`, next }
}

export function rowGroupOfBlock(path: string, { summary, offset }: BlockFrame, body: Buffer): RowGroup {
  const content = { summary, body }
  return { path, offset, origin: originOfBlock(summary), profile: summary.profile, id: summary, content }
}

/** Undefined where each record's row is its index. */
function rowsAsWritten({ content }: RowGroup): Int32Array | undefined {
  return 'summary' in content && content.summary.erased ? writtenRows(content.summary) : undefined
}

/** The records that are neither skipped nor hidden. Undefined means all. */
export function recordsToRead(rowGroup: RowGroup): Int32Array | undefined {
  const { skip = 0 } = rowGroup
  if (skip === 0 && !rowGroup.hidden) return undefined
  const written = rowsAsWritten(rowGroup)
  const hidden = new Set(rowGroup.hidden)
  return Int32Array.from({ length: countOf(rowGroup) }, (_, index) => index).filter((index) => {
    const row = written ? written[index] : index
    return row >= skip && !hidden.has(row)
  })
}

/** The `row` in the position of each of the given records, or of all. */
export function positionRows(rowGroup: RowGroup, rows: Int32Array | undefined): Float64Array {
  const { origin, content } = rowGroup
  const text = origin.countsBytes && 'batch' in content ? content.batch : undefined
  const written = rowsAsWritten(rowGroup)
  const numbers = new Float64Array(rows?.length ?? countOf(rowGroup))
  for (let index = 0; index < numbers.length; index++) {
    const row = rows ? rows[index] : index
    numbers[index] = origin.row + (text ? startOf(text, row) : (written?.[row] ?? row))
  }
  return numbers
}

/** The reverse of `positionRows`, for some rising rows of a block. */
export function indexesOfRows(rowGroup: RowGroup, rows: Float64Array): Int32Array {
  const written = rowsAsWritten(rowGroup)
  const indexes = new Int32Array(rows.length)
  for (let at = 0, index = 0; at < rows.length; at++) {
    const row = rows[at] - rowGroup.origin.row
    while (written && written[index] < row) index++
    indexes[at] = written ? index : row
  }
  return indexes
}

/**
 * Cuts a stream's records where blocks would be cut, so that its row groups are the same however it arrived, and keep
 * their starts as it grows. A block or a journal is whole already.
 */
export class WholeRowGroups {
  #builder = new BatchBuilder()
  #first: RowGroup | undefined

  add(rowGroup: RowGroup): RowGroup[] {
    if (rowGroup.id) return [...this.end(), rowGroup]
    const whole = this.#first && this.#first.profile !== rowGroup.profile ? this.end() : []
    const batch = decodeRecords(rowGroup.content)
    for (let index = 0; index < batch.ends.length; index++) {
      const record = recordAt(batch, index)
      if (!this.#builder.hasRoomFor(record.length)) whole.push(...this.end())
      this.#first ??= { ...rowGroup, origin: { ...rowGroup.origin, row: rowGroup.origin.row + startOf(batch, index) } }
      this.#builder.addRecord(record)
    }
    return whole
  }

  end(): RowGroup[] {
    const first = this.#first
    if (!first) return []
    const batch = this.#builder.build()
    this.#builder = new BatchBuilder()
    this.#first = undefined
    return [{ ...first, content: { batch } }]
  }
}
