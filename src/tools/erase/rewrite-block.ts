// Erases from the blocks of one file.

import { type Batch, MAX_RECORD_BYTES, recordAt, selectRecords, textAt } from '../../base/batch.js'
import { quietly } from '../../base/disk.js'
import { malformed } from '../../base/errors.js'
import { withErased } from '../../format/blocks/erased-rows.js'
import { profileMessage } from '../../format/blocks/messages.js'
import { isKnownSection } from '../../format/blocks/sections.js'
import type { BlockFrame } from '../../format/blocks/walk-frames.js'
import { openBatch, openRowGroup } from '../../query/data-chunk.js'
import { NO_ROWS, rowsWithout } from '../../query/row-sets.js'
import type { Carry } from '../../record/inheritance.js'
import { isObject, parseJson, stringifyJson } from '../../record/json.js'
import type { Profile } from '../../record/profile.js'
import { parseLayout } from '../../schema/layout.js'
import { blockKey } from '../../storage/position.js'
import { rowGroupOfBlock } from '../../storage/row-groups.js'
import { encodeAgain, type NewFrame } from './encode-again.js'
import { type Eraser, NO_CARRIES } from './erasure.js'
import { withKeptStamps } from './keep-stamps.js'
import type { Mask } from './mask.js'
import { RowMask } from './mask.js'

export const IN_SCHEMA = "the text is in the log's schema, which is kept"
export const ACROSS_FIELDS = 'the text is in the keys or the punctuation of typed rows, which are kept'
export const ACROSS_ROWS = 'the text runs over several typed rows; mask its part in each'

export interface BlockChange {
  records: number
  /** Absent when only counting. */
  encoded?: NewFrame
}

export function isInProfile(mask: Mask, profile: Profile): boolean {
  return mask.finder.spansIn(profileMessage.encode(profile).toString('latin1')).length > 0
}

/** `matching` is what `inRecords` gave. A typed row is masked value by value, which misses a part of the text. */
export function isAcrossRows(mask: Mask, batch: Batch, matching: Map<number, Buffer>): boolean {
  return [...matching.keys()].some((index) => !mask.isIn(textAt(batch, index)))
}

function withRecords(batch: Batch, changed: Map<number, Buffer>): Batch {
  if (changed.size === 0) return batch
  const records = Array.from(batch.ends.keys(), (index) => changed.get(index) ?? recordAt(batch, index))
  const ends = new Int32Array(records.length)
  for (const [index, { length }] of records.entries()) ends[index] = (ends[index - 1] ?? 0) + length
  if (records.reduce((sum, { length }) => sum + length, 0) > MAX_RECORD_BYTES)
    throw malformed('masking would make it larger than a block can be')
  return { data: Buffer.concat(records), ends, stamps: batch.stamps }
}

export class BlockRewriter {
  readonly #eraser: Eraser
  readonly #path: string
  readonly #uncleaned: Set<string>

  constructor(eraser: Eraser, path: string, uncleaned: Set<string>) {
    this.#eraser = eraser
    this.#path = path
    this.#uncleaned = uncleaned
  }

  /** Undefined if the block stays as it is. Throws if it is malformed. */
  async rewrite(frame: BlockFrame, shouldEncode: boolean): Promise<BlockChange | undefined> {
    const { summary } = frame
    const { profile, writerId, sequence } = summary
    const { filter, mask, carries } = this.#eraser
    const taken = carries.get(blockKey(summary)) ?? NO_CARRIES
    const rowGroup = rowGroupOfBlock(this.#path, frame, frame.body as Buffer)
    const matches = filter && (await this.#eraser.matchesIn(rowGroup, this.#uncleaned))
    const before = matches?.chunk.within({ carry: taken.before }) ?? openRowGroup(rowGroup, { carry: taken.before })
    const gone = matches?.rows ?? NO_ROWS
    const masked = mask ? this.#maskedRecords(mask, frame, before.build()) : new Map<number, Buffer>()
    const count = gone.length + masked.size
    const handed = before.carry
    const handOn = (after: Carry): void => {
      const key = blockKey({ writerId, sequence: sequence + 1 })
      // A copy that is erased already no longer knows what the next block used to take.
      if (count > 0 || !summary.erased || !carries.has(key)) carries.set(key, { before: handed, after })
    }
    if (count === 0 && Object.is(taken.before.time, taken.after.time) && taken.before.level === taken.after.level) {
      handOn(handed)
      return undefined
    }

    before.verify()
    const indexes = rowsWithout(undefined, before.count, gone)
    const left = selectRecords(withRecords(before.build(), masked), indexes)
    const batch = withKeptStamps({ batch: left, profile, indexes, before, carry: taken.after, mask })
    handOn(openBatch(batch, profile, { carry: taken.after }).carry)
    if (count === 0 && batch === left) return undefined
    if (!shouldEncode) return { records: count }
    const erased = withErased(summary, gone, masked.size > 0 ? mask?.id : undefined)
    return {
      records: count,
      encoded: encodeAgain(summary, indexes.length > 0 ? batch : { ...batch, stamps: undefined }, erased),
    }
  }

  #maskedRecords(mask: Mask, { summary }: BlockFrame, batch: Batch): Map<number, Buffer> {
    const { profile, sections } = summary
    if (isInProfile(mask, profile)) this.#uncleaned.add(IN_SCHEMA)
    if (mask.isAcrossUtf16Records(batch))
      this.#uncleaned.add('the text runs over several lines of UTF-16; mask each of its lines')
    const masked = profile.rowLayout
      ? this.#maskedRows(mask, profile.rowLayout, batch)
      : mask.inRecords(batch, this.#path)
    // A block that is written again loses such a section.
    if (masked.size === 0 && !sections.every(isKnownSection))
      this.#uncleaned.add('a block has a section from a newer pygmylog, which is kept')
    return masked
  }

  #maskedRows(mask: Mask, layoutJson: string, batch: Batch): Map<number, Buffer> {
    const layout = parseLayout(layoutJson)
    const rowMask = new RowMask(mask, layout)
    const hasBytes = layout.flat().some(({ type }) => type === 'bytes')
    const masked = new Map<number, Buffer>()
    const matching = mask.inRecords(batch, this.#path)
    for (const index of hasBytes ? batch.ends.keys() : matching.keys()) {
      let line = textAt(batch, index)
      const row = quietly(() => parseJson(line))
      if (!isObject(row)) throw malformed('a row is not JSON')
      const changed = rowMask.inRow(row)
      if (changed !== row) {
        line = `${stringifyJson(changed)}\n`
        masked.set(index, Buffer.from(line))
      }
      if (mask.isIn(line)) this.#uncleaned.add(ACROSS_FIELDS)
    }
    if (isAcrossRows(mask, batch, matching)) this.#uncleaned.add(ACROSS_ROWS)
    return masked
  }
}
