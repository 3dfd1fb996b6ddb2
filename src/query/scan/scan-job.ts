// The work on one row group, which any thread can do.

import type { Carry } from '../../format/blocks/inheritance.js'
import type { RecordParts } from '../../format/blocks/record-parts.js'
import { type Damage, damageFrom } from '../../format/damage.js'
import { countOf, positionRows, type RowGroup, recordsToRead } from '../../storage/row-groups.js'
import type { AggregateJob } from '../aggregate/aggregate.js'
import { makePart } from '../aggregate/part-makers.js'
import { type DataChunk, openRowGroup } from '../data-chunk.js'
import { type Filter, passesAll } from '../language/filter.js'
import { mergeKeysOf, type ScannedRecords } from '../order/merge-keys.js'
import type * as Sorts from '../order/sorting.js'
import { projectRows } from '../projection.js'
import type { Selected } from '../runs.js'
import { select, splitAmong } from '../select.js'
import { type Findings, findingsOf } from './diagnostics.js'

export interface ScanJob {
  rowGroup: RowGroup
  filter: Filter
  source: string
  /** With this, no records are given. */
  aggregate?: AggregateJob
  fields?: string[]
  givesParts?: boolean
  /** With this, only the row group's leading records are given. */
  sorting?: Sorts.Sorting
  /** Whether the records will be merged with another writer's. */
  needsOrder?: boolean
  /** Names that no record so far has had. */
  unseen: string[]
  /** Whether the answer depends on lines being whole. */
  mindsSplits?: boolean
  carry?: Carry
}

export interface ScanResult extends ScannedRecords {
  part?: unknown
  /** How many records passed the filter, but have nothing to be sorted by. */
  unsorted?: number
  findings?: Findings
  /** What the row group's lines would take from earlier records, if any of that mattered. */
  wants?: RecordParts['wants']
  damage?: Damage
}

export function scanRowGroup(job: ScanJob): ScanResult {
  const { rowGroup, filter, carry, source, aggregate } = job
  try {
    const chunk = openRowGroup(rowGroup, { keys: filter.keys, carry, source })
    const selection = select(chunk, filter, recordsToRead(rowGroup))
    const { rows } = selection
    const result = aggregate ? {} : selectedOf(job, chunk, rows)
    const part = aggregate && (rows?.length ?? chunk.count) > 0 ? makePart(aggregate, chunk, rows) : undefined
    const split = job.mindsSplits ? splitAmong(chunk, filter, recordsToRead(rowGroup)) : undefined
    const findings = { ...findingsOf(chunk, selection, job), split }
    // With a carry, other records may pass, and more of their parts be asked for.
    return { ...result, part, findings, wants: chunk.wants.size > 0 ? chunk.allWants() : undefined }
  } catch (error) {
    return { damage: damageFrom(error, rowGroup.offset, countOf(rowGroup)) }
  }
}

function partsOfRows({ times, levels }: DataChunk, rows: Int32Array | undefined): Pick<Selected, 'times' | 'levels'> {
  if (!rows) return { times, levels }
  return {
    times: Float64Array.from(rows, (row) => times[row]),
    levels: levels && { ids: rows.map((row) => levels.ids[row]), values: levels.values },
  }
}

function selectedOf(
  { rowGroup, filter, source, fields, givesParts, needsOrder, sorting }: ScanJob,
  chunk: DataChunk,
  passing: Int32Array | undefined,
): ScanResult {
  const leading = sorting && (require('../order/sorting.js') as typeof Sorts).leadingRows(chunk, passing, sorting)
  const result: ScanResult = { origin: rowGroup.origin, unsorted: leading?.unsorted }
  let rows = leading?.rows ?? passing
  let matches: Uint8Array | undefined
  if (filter.context > 0 && !passesAll(filter)) {
    const passes = new Uint8Array(chunk.count)
    for (const row of rows ?? []) passes[row] = 1
    rows = recordsToRead(rowGroup) ?? Int32Array.from(passes.keys())
    matches = Uint8Array.from(rows, (row) => passes[row])
  }
  if (rows?.length !== 0) {
    const { path, origin } = rowGroup
    const { profile } = chunk
    const batch = chunk.build(rows)
    result.selected = {
      batch,
      profile,
      path,
      source,
      writer: origin.writer,
      sequence: origin.sequence,
      rows: positionRows(rowGroup, rows),
      matches,
      sortValues: leading?.sortValues,
      fields: fields && projectRows(chunk, rows, fields),
      ...(givesParts && partsOfRows(chunk, rows)),
    }
  }
  if (!needsOrder || (rows?.length === 0 && 'summary' in rowGroup.content)) return result
  const order = mergeKeysOf(chunk.times)
  return { ...result, ...order, keys: rows ? Float64Array.from(rows, (row) => order.keys[row]) : order.keys }
}
