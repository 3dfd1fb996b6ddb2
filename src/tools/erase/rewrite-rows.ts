// Erases from the rows of a format 1 file.

import { type Batch, BatchBuilder } from '../../base/batch.js'
import { ByteList } from '../../base/bytes.js'
import { beginFrame, type DecodedRows, endFrame } from '../../format/rows/frames.js'
import type { RowHeader } from '../../format/rows/header.js'
import { RowEncoder } from '../../format/rows/row-encoder.js'
import { RowJsonEncoder } from '../../format/rows/row-json.js'
import type { JsonObject } from '../../record/json.js'
import type { Profile } from '../../record/profile.js'
import type { RowLayout } from '../../schema/layout.js'
import { originOfText } from '../../storage/position.js'
import { describeRows } from '../../storage/read-stream.js'
import type { RowGroup } from '../../storage/row-groups.js'
import type { FileErasure } from './erasure.js'
import type { Mask } from './mask.js'
import { ACROSS_FIELDS, ACROSS_ROWS, IN_SCHEMA, isAcrossRows } from './rewrite-block.js'

export interface RowsChange {
  records: number
  offset: number
  end: number
  bytes: Buffer
}

/** By index, the rows that change: each as it is to be, or undefined if it goes. */
type RowChanges = Map<number, JsonObject | undefined>

/** Serves the rows under one header. */
export class RowRewriter {
  readonly #file: FileErasure
  readonly #header: RowHeader
  readonly #layout: RowLayout
  readonly #profile: Profile
  readonly #json: RowJsonEncoder
  #textBytes = 0

  constructor(file: FileErasure, header: RowHeader) {
    const { eraser, uncleaned } = file
    this.#file = file
    this.#header = header
    const { layout, profile } = describeRows(header)
    this.#layout = layout
    this.#profile = profile
    this.#json = new RowJsonEncoder(this.#layout, false)
    if (eraser.mask?.isInSchema(Buffer.from(JSON.stringify(header.fields)))) uncleaned.add(IN_SCHEMA)
    if (eraser.mask?.isIn(header.metadata ?? '')) uncleaned.add('the text is in the metadata of a format 1 header')
  }

  /** Undefined if no row changes. */
  async rewrite({ rows, frames, first }: DecodedRows): Promise<RowsChange | undefined> {
    if (rows.length === 0) return undefined
    const { mask } = this.#file.eraser
    const changes = mask ? this.#masked(mask, rows) : await this.#matching(rows)
    if (changes.size === 0) return undefined
    const startOfRow = (index: number): number => frames.bounds[2 * (first + index) - 1] ?? 0
    const encoder = new RowEncoder(this.#header.fields, false)
    const output = new ByteList()
    for (const index of rows.keys()) {
      const row = changes.get(index)
      if (!changes.has(index)) output.pushBytes(frames.bytes.subarray(startOfRow(index), startOfRow(index + 1)))
      else if (row) {
        const mark = beginFrame(output)
        encoder.write(row, output)
        endFrame(output, mark)
      }
    }
    const [offset, end] = [0, rows.length].map((index) => frames.offset + startOfRow(index))
    return { records: changes.size, offset, end, bytes: output.contents() }
  }

  #batchOf(rows: JsonObject[]): Batch {
    const builder = new BatchBuilder()
    for (const row of rows) builder.addText(this.#json.line(row))
    return builder.build()
  }

  async #matching(rows: JsonObject[]): Promise<RowChanges> {
    const batch = this.#batchOf(rows)
    const { eraser, path, uncleaned } = this.#file
    const origin = originOfText(path, this.#textBytes)
    this.#textBytes += batch.data.length
    const rowGroup: RowGroup = { path, offset: 0, origin, profile: this.#profile, content: { batch } }
    const { rows: matches } = await eraser.matchesIn(rowGroup, uncleaned)
    return new Map(Array.from(matches, (index) => [index, undefined]))
  }

  #masked(mask: Mask, rows: JsonObject[]): RowChanges {
    const { path, uncleaned } = this.#file
    const changes: RowChanges = new Map()
    for (const [index, row] of rows.entries()) {
      const masked = mask.inRow(row, this.#layout)
      if (masked !== row) changes.set(index, masked)
      if (mask.isIn(this.#json.line(masked))) uncleaned.add(ACROSS_FIELDS)
    }
    const batch = this.#batchOf(rows)
    if (isAcrossRows(mask, batch, mask.inRecords(batch, path))) uncleaned.add(ACROSS_ROWS)
    if (changes.size === 0 || this.#header.numbers.every((number, index) => number === index + 1)) return changes
    uncleaned.add("its rows' fields are not numbered from 1, so they cannot be written again")
    return new Map()
  }
}
