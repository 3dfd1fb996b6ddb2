// Which records are matches, which are the baseline, and which are neither. With --related, the side is that of
// the whole request.
import { severityOf } from '../../../record/levels.js'
import type { DataChunk } from '../../data-chunk.js'
import { allOf, asFieldTest, leavesIn, type Predicate } from '../../language/predicate.js'
import { countersOfRows } from '../../request-counters.js'
import type { Rows } from '../../row-sets.js'
import { idsInValue, rowsPassing } from '../../select.js'
import type { Aggregate, AggregateJob } from '../aggregate.js'
import { BASELINE_SIDE, MATCH_SIDE } from './significance.js'

export const NO_SIDE = 2
export const MATCHING_MARK = 1
export const COMPARABLE_MARK = 2
const ALL_MARKS = MATCHING_MARK | COMPARABLE_MARK

const FIRST_SLOT_COUNT = 1024
const MAX_SLOT_LOAD = 0.75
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
    if (!hashes[row]) continue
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

export interface RequestSlots {
  /** The names that the id goes by. */
  names: string[]
  /** 0 in a free slot. */
  hashes: Float64Array
  marks: Uint8Array
}

/** 53 bits, and 0 only for a value that is no id. */
function hashOfId(value: unknown): number {
  const [text] = idsInValue(value)
  if (text === undefined) return 0
  let [low, high] = [0x811c9dc5, text.length]
  for (let at = 0; at < text.length; at++) {
    low = Math.imul(low ^ text.charCodeAt(at), 0x9e3779b1)
    low ^= low >>> 15
    high = Math.imul(high + low, 0x85ebca6b)
    high ^= high >>> 13
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0) || 1
}

/** The slot that holds the hash, or the free one where it would go. */
function slotOfHash(hashes: Float64Array, hash: number): number {
  const last = hashes.length - 1
  let slot = hash & last
  while (hashes[slot] !== 0 && hashes[slot] !== hash) slot = (slot + 1) & last
  return slot
}

/** For each record, the hash of its id under the first of the names that it has, or 0. */
function requestHashes(chunk: DataChunk, names: string[]): Float64Array {
  const hashes = new Float64Array(chunk.count)
  for (const name of names) {
    const { ids = [], values = [] } = chunk.field(name) ?? {}
    const known = new Float64Array(values.length)
    for (let row = 0; row < ids.length; row++) {
      const id = ids[row]
      if (id < 0 || hashes[row] !== 0) continue
      known[id] ||= hashOfId(values[id])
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

function emptySlots(names: string[], count: number): RequestSlots {
  const hashes = new Float64Array(new SharedArrayBuffer(count * Float64Array.BYTES_PER_ELEMENT))
  return { names, hashes, marks: new Uint8Array(new SharedArrayBuffer(count)) }
}

/** The requests of --related, by a hash of their id. Workers read the table in place, since it can hold millions. */
export class RequestTable {
  slots: RequestSlots
  size = 0
  /** How many of the records that were given had no id. */
  withoutId = 0
  /** The first ids that look like counters, from a marker that was asked for them. */
  readonly counters = new Set<string>()

  constructor(names: string[]) {
    this.slots = emptySlots(names, FIRST_SLOT_COUNT)
  }

  /** Sets a mark on the request of each record that it is given. */
  marker(mark: number, findsCounters: boolean = false): Aggregate<RequestsPart> {
    const { names } = this.slots
    const job: RequestsJob = { kind: 'requests', names, findsCounters }
    const merge = ({ hashes, counters }: RequestsPart): void => {
      for (const id of counters) if (this.counters.size < MAX_WATCHED_COUNTERS) this.counters.add(id)
      for (const hash of hashes) {
        if (hash === 0) this.withoutId++
        else this.#mark(hash, mark)
      }
    }
    return { job, names, merge }
  }

  #mark(hash: number, mark: number): void {
    const { hashes, marks } = this.slots
    const slot = slotOfHash(hashes, hash)
    if (hashes[slot] === 0) this.size++
    hashes[slot] = hash
    marks[slot] |= mark
    if (this.size > hashes.length * MAX_SLOT_LOAD) this.#grow()
  }

  #grow(): void {
    const { names, hashes, marks } = this.slots
    this.slots = emptySlots(names, hashes.length * 2)
    this.size = 0
    for (let slot = 0; slot < hashes.length; slot++) if (hashes[slot] !== 0) this.#mark(hashes[slot], marks[slot])
  }
}
