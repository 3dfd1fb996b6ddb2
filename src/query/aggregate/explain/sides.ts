// Which records are matches, which are the baseline, and which are neither.

import { severityOf } from '../../../record/levels.js'
import type { DataChunk } from '../../data-chunk.js'
import { allOf, asFieldTest, leavesIn, type Predicate } from '../../language/predicate.js'
import type { Rows } from '../../row-sets.js'
import { rowsPassing } from '../../select.js'
import { type RequestSlots, requestHashes, slotOfHash } from './request-table.js'
import { BASELINE_SIDE, MATCH_SIDE } from './significance.js'

export const NO_SIDE = 2
export const MATCHING_MARK = 1
export const COMPARABLE_MARK = 2
const ALL_MARKS = MATCHING_MARK | COMPARABLE_MARK

export interface Comparison {
  /** Absent where the scan gives only matches. */
  matching?: Predicate
  /** Absent where all that the scan gives are. */
  comparable?: Predicate
  /** Whether a match counts only if it is comparable too. */
  isWithin: boolean
  requests?: RequestSlots
}

export interface SidedRows {
  sides: Uint8Array
  /** With requests, each record's slot. A record with no id has -1, and no side. */
  slots?: Int32Array
}

/** The records that a query could have matched: those with the fields that it tests. Undefined means all. */
export function havingTestedFields(query: Predicate | undefined): Predicate | undefined {
  if (!query) return undefined
  if (query.kind === 'not') return havingTestedFields(query.term)
  // A pattern's query tests it, and its records may be the only errors.
  if (query.kind === 'test' && query.name === '@error') return undefined
  if (query.kind === 'test') return query.conditions[0].operator && asFieldTest({ name: query.name, operand: '' })
  if (!('terms' in query)) return undefined
  const terms = query.terms.flatMap((term) => havingTestedFields(term) ?? [])
  if (query.kind === 'and') return allOf(terms)
  return terms.length === query.terms.length ? { kind: 'or', terms } : undefined
}

/** The records that the tree's level can judge: those whose own has a severity, or is that very name. */
export function havingLevel(tree: Predicate | undefined): Predicate | undefined {
  const [level] = leavesIn(tree, 'level')
  if (!level) return undefined
  const name = '@level'
  const conditions = (['>=', '<'] as const).map((operator) => ({ name, operator, operand: 'info' }))
  const placed: Predicate = { kind: 'test', name, conditions }
  if (!Number.isNaN(severityOf(level.least, []))) return placed
  return {
    kind: 'or',
    terms: [placed, asFieldTest({ name, operator: '=', operand: String(level.least).toLowerCase() })],
  }
}

export function sideOfMarks(marks: number, isWithin: boolean): number {
  if (marks === COMPARABLE_MARK) return BASELINE_SIDE
  return marks === 0 || (isWithin && marks === MATCHING_MARK) ? NO_SIDE : MATCH_SIDE
}

export function markRows(marks: Uint8Array | Int32Array, rows: Rows, mark: number): void {
  if (rows) for (let index = 0; index < rows.length; index++) marks[rows[index]] |= mark
  else for (let row = 0; row < marks.length; row++) marks[row] |= mark
}

/** Gives each record the marks of its request, and returns its slot. */
function markRequests(marks: Uint8Array, requests: RequestSlots, chunk: DataChunk, rows: Rows): Int32Array {
  const slots = new Int32Array(marks.length).fill(-1)
  const hashes = requestHashes(chunk, requests.names)
  for (let index = 0, size = rows?.length ?? marks.length; index < size; index++) {
    const row = rows ? rows[index] : index
    if (!hashes?.[row]) continue
    slots[row] = slotOfHash(requests.hashes, hashes[row])
    marks[row] = requests.marks[slots[row]]
  }
  return slots
}

function sidesOfMarks(marks: Uint8Array, rows: Rows, sideByMarks: Uint8Array): Uint8Array {
  const sides = new Uint8Array(marks.length).fill(NO_SIDE)
  for (let index = 0, size = rows?.length ?? marks.length; index < size; index++) {
    const row = rows ? rows[index] : index
    sides[row] = sideByMarks[marks[row]]
  }
  return sides
}

export function sidesOfRows(comparison: Comparison, chunk: DataChunk, rows: Rows): SidedRows {
  const { matching, comparable, isWithin, requests } = comparison
  const { count } = chunk
  const marks = new Uint8Array(count).fill(comparable || requests ? 0 : COMPARABLE_MARK)
  const slots = requests && markRequests(marks, requests, chunk, rows)
  if (!requests) {
    markRows(marks, rowsPassing(chunk, undefined, matching), MATCHING_MARK)
    if (comparable) markRows(marks, rowsPassing(chunk, rows, comparable), COMPARABLE_MARK)
  }
  const sideByMarks = Uint8Array.from({ length: ALL_MARKS + 1 }, (_, own) => sideOfMarks(own, isWithin))
  return { sides: sidesOfMarks(marks, rows, sideByMarks), slots }
}
