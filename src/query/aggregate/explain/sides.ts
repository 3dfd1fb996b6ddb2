// Which records are matches, which are the baseline, and which are neither. With --related or --requests, the side is
// that of the whole request.
import { severityOf } from '../../../record/levels.js'
import type { DataChunk } from '../../data-chunk.js'
import { type HashSlots, HashTable, hashOfText, valueOfHash } from '../../hash-table.js'
import { allOf, asFieldTest, leavesIn, type Predicate } from '../../language/predicate.js'
import { countersOfRows } from '../../request-counters.js'
import { lineHashes, readIds } from '../../requests/ids.js'
import { everyRowOf, type Rows } from '../../row-sets.js'
import { idsInValue, rowsPassing } from '../../select.js'
import type { Aggregate, AggregateJob } from '../aggregate.js'
import { BASELINE_SIDE, MATCH_SIDE } from './significance.js'

export const NO_SIDE = 2
export const MATCHING_MARK = 1
export const COMPARABLE_MARK = 2
const ALL_MARKS = MATCHING_MARK | COMPARABLE_MARK

/** A sample is enough to show that counters repeat, and every job takes a copy of it. */
const MAX_WATCHED_COUNTERS = 2000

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
  if (query.kind === 'test' && (query.name === '@error' || query.name === '@problem')) return undefined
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
    if (!hashes[row]) continue
    slots[row] = valueOfHash(requests.table, hashes[row])
    if (slots[row] >= 0 && slots[row] < requests.marks.length) marks[row] = requests.marks[slots[row]]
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

export interface RequestSlots {
  /** The names that the id goes by. With `@request`, each line has a hash of its own. */
  names: string[]
  /** By a record's hash, the slot of its request. */
  table: HashSlots
  marks: Uint8Array
  /** Whether a query can test fields of several lines together, as it can with --requests. */
  isJoined?: boolean
}

/** For each record, the hash of its id under the first of the names that it has, or 0. */
function requestHashes(chunk: DataChunk, names: string[]): Float64Array {
  if (names[0] === '@request') return lineHashes(chunk, readIds(chunk, everyRowOf(chunk.count)))
  const hashes = new Float64Array(chunk.count)
  for (const name of names) {
    const { ids = [], values = [] } = chunk.field(name) ?? {}
    const known = new Float64Array(values.length)
    for (let row = 0; row < ids.length; row++) {
      const id = ids[row]
      if (id < 0 || hashes[row] !== 0) continue
      const [text] = known[id] === 0 ? idsInValue(values[id]) : []
      if (text !== undefined) known[id] = hashOfText(text)
      hashes[row] = known[id]
    }
  }
  return hashes
}

type RequestsJob = AggregateJob & { names: string[]; findsCounters: boolean }

interface RequestsPart {
  hashes: Float64Array
  counters: string[]
}

export function requestsOfRows({ names, findsCounters }: RequestsJob, chunk: DataChunk, rows: Rows): RequestsPart {
  const hashes = requestHashes(chunk, names)
  return {
    hashes: rows ? new Float64Array(rows.length).map((_, index) => hashes[rows[index]]) : hashes,
    counters: findsCounters ? countersOfRows(chunk, rows, names).slice(0, MAX_WATCHED_COUNTERS) : [],
  }
}

/** The requests that are compared. Workers read the table in place, since it can hold millions. */
export class RequestTable {
  /** How many requests have a mark. */
  size = 0
  /** How many of the records that were given had no id. */
  withoutId = 0
  /** The first ids that look like counters, from a marker that was asked for them. */
  readonly counters = new Set<string>()
  readonly #names: string[]
  readonly #table: HashTable
  readonly #takesNewIds: boolean
  #marks = new Uint8Array(new SharedArrayBuffer(0))

  /** `lines` has the slot of each line, where that is known already. */
  constructor(names: string[], lines?: HashTable) {
    this.#names = names
    this.#table = lines ?? new HashTable()
    this.#takesNewIds = lines === undefined
  }

  get slots(): RequestSlots {
    return { names: this.#names, table: this.#table.slots, marks: this.#marks }
  }

  /** Sets a mark on the request of each record that it is given. */
  marker(mark: number, findsCounters: boolean = false): Aggregate<RequestsPart> {
    const names = this.#names
    const job: RequestsJob = { kind: 'requests', names, findsCounters: findsCounters && this.#takesNewIds }
    const merge = ({ hashes, counters }: RequestsPart): void => {
      for (const id of counters) if (this.counters.size < MAX_WATCHED_COUNTERS) this.counters.add(id)
      for (const hash of hashes) {
        const slot = this.#slotOf(hash)
        if (slot < 0) this.withoutId++
        else this.mark(slot, mark)
      }
    }
    return { job, names: this.#takesNewIds ? names : [], merge }
  }

  /** -1 for a record that is of no request. */
  #slotOf(hash: number): number {
    if (hash === 0) return -1
    const known = this.#table.get(hash)
    if (known >= 0 || !this.#takesNewIds) return known
    const slot = this.#table.size
    this.#table.set(hash, slot)
    return slot
  }

  mark(slot: number, mark: number): void {
    if (slot >= this.#marks.length) {
      const larger = new Uint8Array(new SharedArrayBuffer(2 * slot + 1))
      larger.set(this.#marks)
      this.#marks = larger
    }
    if (this.#marks[slot] === 0) this.size++
    this.#marks[slot] |= mark
  }
}
