// The work on one row group, which any thread can do.

import { numbersByRow } from '../../format/blocks/vector.js'
import { type Damage, damageFrom } from '../../format/damage.js'
import { countOf, positionRows } from '../../storage/row-groups.js'
import type { AggregateJob } from '../aggregate/aggregate.js'
import { functionOf } from '../aggregate/functions.js'
import type { DataChunk } from '../data-chunk.js'
import { passesAll } from '../language/predicate.js'
import { mergeKeysOf, type ScannedRecords } from '../order/merge-keys.js'
import type * as Sorts from '../order/sorting.js'
import { projectRows } from '../projection.js'
import type { Selected } from '../runs.js'
import { type Filtered, type FilterJob, filterRowGroup } from '../select.js'
import { type Findings, findingsOf, type Watches } from './diagnostics.js'

/** What is wanted of each row group. With none of these, it is the text of the matches. */
export interface ScanOutput {
  /** A partial result, and no records. */
  aggregate?: AggregateJob
  /** The opened row group itself, which cannot leave its thread. If `settled`, any of its fields may be read later. */
  opens?: 'lazily' | 'settled'
  /** Only the row group's leading records. */
  sorting?: Sorts.Sorting
  fields?: string[]
  givesParts?: boolean
  /** Whether the records will be merged with another writer's. */
  needsOrder?: boolean
  /** Their merge keys are wanted, and not the records. */
  onlyKeys?: boolean
}

export interface ScanJob extends FilterJob, ScanOutput, Watches {}

export interface ScanResult extends ScannedRecords {
  partial?: unknown
  opened?: Filtered
  /** How many records passed the filter, but have nothing to be sorted by. */
  unsorted?: number
  findings?: Findings
  /** What the row group's lines would take from earlier records, if any of that mattered. */
  wants?: DataChunk['wants']
  damage?: Damage
}

export function scanRowGroup(job: ScanJob): ScanResult {
  const { rowGroup, aggregate, opens } = job
  try {
    const filtered = filterRowGroup(job)
    const { chunk, rows } = filtered
    let result: ScanResult = {}
    if (opens) result = { opened: filtered }
    else if (!aggregate) result = selectedOf(job, filtered)
    else if ((rows?.length ?? chunk.count) > 0)
      result = { partial: functionOf(aggregate).fromRows(aggregate, chunk, rows, filtered.among) }
    if (aggregate && job.needsOrder)
      result = { ...result, origin: rowGroup.origin, firstKey: mergeKeysOf(chunk.times).firstKey }
    const findings = findingsOf(filtered, job)
    // With a carry, other records may pass, and more of their parts be asked for.
    return { ...result, findings, wants: opens === 'settled' || chunk.wants.size > 0 ? chunk.allWants() : undefined }
  } catch (error) {
    return { damage: damageFrom(error, rowGroup.offset, countOf(rowGroup)) }
  }
}

function partsOfRows({ times, levels }: DataChunk, rows: Int32Array | undefined): Pick<Selected, 'times' | 'levels'> {
  if (!rows) return { times, levels }
  return {
    times: numbersByRow(rows, times),
    levels: levels && { ids: rows.map((row) => levels.ids[row]), values: levels.values },
  }
}

function selectedOf(
  { rowGroup, filter, source, fields, givesParts, needsOrder, onlyKeys, sorting }: ScanJob,
  { chunk, among, rows: passing }: Filtered,
): ScanResult {
  const leading = sorting && (require('../order/sorting.js') as typeof Sorts).leadingRows(chunk, passing, sorting)
  const result: ScanResult = { origin: rowGroup.origin, unsorted: leading?.unsorted }
  let rows = leading?.rows ?? passing
  let matches: Uint8Array | undefined
  if (filter.context > 0 && !passesAll(filter)) {
    const passes = new Uint8Array(chunk.count)
    for (const row of rows ?? []) passes[row] = 1
    rows = among ?? Int32Array.from(passes.keys())
    matches = Uint8Array.from(rows, (row) => passes[row])
  }
  if (rows?.length !== 0 && !onlyKeys) {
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
  return { ...result, ...order, keys: rows ? numbersByRow(rows, order.keys) : order.keys }
}
