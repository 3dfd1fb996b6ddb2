// The work on one piece, which any thread can do.

import type { Carry } from '../../format/blocks/inheritance.js'
import type { RecordParts } from '../../format/blocks/record-parts.js'
import { type Damage, damageFrom } from '../../format/damage.js'
import type { Position } from '../../storage/position.js'
import { countOf, type Piece, positionRows, recordsOf, recordsToRead } from '../../storage/row-groups.js'
import type { AggregateJob } from '../aggregate/aggregate.js'
import { makePart } from '../aggregate/part-makers.js'
import { Matcher } from '../data-chunk.js'
import { type Filter, passesAll } from '../language/filter.js'
import type * as Sorts from '../order/sorting.js'
import { projectRows } from '../projection.js'
import type { Selected } from '../runs.js'
import { select, splitAmong } from '../select.js'
import { type Findings, findingsOf } from './diagnostics.js'
import { type MergeKeys, mergeKeysOf } from './merge-keys.js'

export interface ScanJob {
  piece: Piece
  filter: Filter
  source: string
  /** With this, no records are given. */
  aggregate?: AggregateJob
  fields?: string[]
  givesParts?: boolean
  /** With this, only the piece's leading records are given. */
  sorting?: Sorts.Sorting
  /** Whether the records will be merged with another writer's. */
  needsOrder?: boolean
  /** Names that no record so far has had. */
  unseen: string[]
  /** Whether the answer depends on lines being whole. */
  mindsSplits?: boolean
  carry?: Carry
}

/** Builds the text of some of a piece's records again, from their `rows`. */
export type TextOfRows = (rows: Float64Array) => Buffer

export interface ScanResult extends Partial<MergeKeys> {
  /** Absent if no record is wanted. With context, it holds every record. */
  selected?: Selected
  part?: unknown
  origin?: Position
  /** Added by the thread that merges, where the piece is a block. */
  textOf?: TextOfRows
  /** How many records passed the filter, but have nothing to be sorted by. */
  unsorted?: number
  findings?: Findings
  /** What the piece's lines would take from earlier records, if any of that mattered. */
  wants?: RecordParts['wants']
  damage?: Damage
}

export function scanPiece(job: ScanJob): ScanResult {
  const { piece, filter, carry, source, aggregate } = job
  try {
    const matcher = new Matcher(recordsOf(piece), piece.profile, { keys: filter.keys, carry, source })
    const selection = select(matcher, filter, recordsToRead(piece))
    const { rows } = selection
    const result = aggregate ? {} : selectedOf(job, matcher, rows)
    const part =
      aggregate && (rows?.length ?? matcher.records.count) > 0 ? makePart(aggregate, matcher, rows) : undefined
    const split = job.mindsSplits ? splitAmong(matcher, filter, recordsToRead(piece)) : undefined
    const findings = { ...findingsOf(matcher, selection, job), split }
    // With a carry, other records may pass, and more of their parts be asked for.
    return { ...result, part, findings, wants: matcher.parts.wants.size > 0 ? matcher.parts.allWants() : undefined }
  } catch (error) {
    return { damage: damageFrom(error, piece.offset, countOf(piece)) }
  }
}

function partsOfRows({ times, parts }: Matcher, rows: Int32Array | undefined): Pick<Selected, 'times' | 'levels'> {
  const { levels } = parts
  if (!rows) return { times, levels }
  return {
    times: Float64Array.from(rows, (row) => times[row]),
    levels: levels && { ids: rows.map((row) => levels.ids[row]), values: levels.values },
  }
}

function selectedOf(
  { piece, filter, source, fields, givesParts, needsOrder, sorting }: ScanJob,
  matcher: Matcher,
  passing: Int32Array | undefined,
): ScanResult {
  const leading = sorting && (require('../order/sorting.js') as typeof Sorts).leadingRows(matcher, passing, sorting)
  const result: ScanResult = { origin: piece.origin, unsorted: leading?.unsorted }
  let rows = leading?.rows ?? passing
  let matches: Uint8Array | undefined
  if (filter.context > 0 && !passesAll(filter)) {
    const passes = new Uint8Array(matcher.records.count)
    for (const row of rows ?? []) passes[row] = 1
    rows = recordsToRead(piece) ?? Int32Array.from(passes.keys())
    matches = Uint8Array.from(rows, (row) => passes[row])
  }
  if (rows?.length !== 0) {
    const { path, origin } = piece
    const { profile } = matcher
    const batch = matcher.records.build(rows)
    result.selected = {
      batch,
      profile,
      path,
      source,
      writer: origin.writer,
      sequence: origin.sequence,
      rows: positionRows(piece, rows),
      matches,
      sortValues: leading?.sortValues,
      fields: fields && projectRows(matcher, rows, fields),
      ...(givesParts && partsOfRows(matcher, rows)),
    }
  }
  if (!needsOrder || (rows?.length === 0 && 'summary' in piece.content)) return result
  const order = mergeKeysOf(matcher.times)
  return { ...result, ...order, keys: rows ? Float64Array.from(rows, (row) => order.keys[row]) : order.keys }
}
