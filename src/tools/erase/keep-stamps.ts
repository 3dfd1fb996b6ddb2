// Gives records stamps, or blanks, where an erasure would change their time or level.

import { type Batch, BLANK, type Stamps } from '../../base/batch.js'
import { type DataChunk, openBatch } from '../../query/data-chunk.js'
import type { Carry } from '../../record/inheritance.js'
import { isPlacedLevel, levelName } from '../../record/levels.js'
import type { Profile } from '../../record/profile.js'
import type { Mask } from './mask.js'

export interface Survivors {
  batch: Batch
  profile: Profile
  /** For each of them, its index among `before`. */
  indexes: Int32Array
  before: DataChunk
  /** What the block before them now hands on. */
  carry: Carry
  mask?: Mask
}

function levelNameAt({ levels }: DataChunk, index: number, profile: Profile): string | undefined {
  return levelName(levels?.values[levels.ids[index]], profile.levels)
}

function copyOfStamps({ ends, stamps }: Batch): Stamps {
  return {
    times: stamps?.times.slice() ?? new Float64Array(ends.length).fill(Number.NaN),
    levels: stamps?.levels.slice() ?? new Int32Array(ends.length).fill(-1),
    levelNames: [...(stamps?.levelNames ?? [])],
    blanks: stamps?.blanks && Uint8Array.from(stamps.blanks),
  }
}

/** Undefined if no record needs one more. */
function withMoreStamps({ batch, profile, indexes, before, carry, mask }: Survivors): Batch | undefined {
  const now = openBatch(batch, profile, { carry })
  const stamps = copyOfStamps(batch)
  let isChanged = false
  const blank = (row: number, part: number): void => {
    stamps.blanks ??= new Uint8Array(indexes.length)
    isChanged ||= (stamps.blanks[row] & part) === 0
    stamps.blanks[row] |= part
  }
  for (const [row, index] of indexes.entries()) {
    const time = Math.floor(before.times[index])
    if (time >= 0 && time !== Math.floor(now.times[row]) && time !== stamps.times[row]) {
      stamps.times[row] = time
      isChanged = true
    }
    if (Number.isNaN(time) && !Number.isNaN(now.times[row])) blank(row, BLANK.time)
    const level = levelNameAt(before, index, profile)
    if (stamps.levels[row] >= 0 || level === levelNameAt(now, row, profile)) continue
    // Any text can stand where a level should, and a stamp must not keep what was masked.
    if (!level || (mask?.isIn(level) && !isPlacedLevel(level, profile))) {
      blank(row, BLANK.level)
      continue
    }
    if (!stamps.levelNames.includes(level)) stamps.levelNames.push(level)
    stamps.levels[row] = stamps.levelNames.indexOf(level)
    isChanged = true
  }
  return isChanged ? { ...batch, stamps } : undefined
}

/** The same batch, if it needs none. A stamp is handed on to the lines after it, so those are looked at again. */
export function withKeptStamps(survivors: Survivors): Batch {
  for (let { batch } = survivors; ; ) {
    const stamped = withMoreStamps({ ...survivors, batch })
    if (!stamped) return batch
    batch = stamped
  }
}
