// The requests of --related, by a hash of their id. Workers read the table in place, since it can hold millions.

import type { DataChunk } from '../../data-chunk.js'
import { countersOfRows } from '../../request-counters.js'
import type { Rows } from '../../row-sets.js'
import { idsInValue } from '../../select.js'
import type { Aggregate, AggregateJob } from '../aggregate.js'

export interface RequestSlots {
  /** The names that the id goes by. */
  names: string[]
  /** 0 in a free slot. */
  hashes: Float64Array
  marks: Uint8Array
}

const FIRST_SLOT_COUNT = 1024
const MAX_SLOT_LOAD = 0.75
/** A sample is enough to show that counters repeat, and every job takes a copy of it. */
const MAX_WATCHED_COUNTERS = 2000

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
export function slotOfHash(hashes: Float64Array, hash: number): number {
  const last = hashes.length - 1
  let slot = hash & last
  while (hashes[slot] !== 0 && hashes[slot] !== hash) slot = (slot + 1) & last
  return slot
}

/** For each record, the hash of its id under the first of the names that it has, or 0. */
export function requestHashes(chunk: DataChunk, names: string[]): Float64Array {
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

export class RequestTable {
  slots: RequestSlots
  /** How many of the records that were given had no id. */
  withoutId = 0
  /** The first ids that look like counters, from a marker that was asked for them. */
  readonly counters = new Set<string>()
  #size = 0

  constructor(names: string[]) {
    this.slots = emptySlots(names, FIRST_SLOT_COUNT)
  }

  get size(): number {
    return this.#size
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
    if (hashes[slot] === 0) this.#size++
    hashes[slot] = hash
    marks[slot] |= mark
    if (this.#size > hashes.length * MAX_SLOT_LOAD) this.#grow()
  }

  #grow(): void {
    const { names, hashes, marks } = this.slots
    this.slots = emptySlots(names, hashes.length * 2)
    this.#size = 0
    for (let slot = 0; slot < hashes.length; slot++) if (hashes[slot] !== 0) this.#mark(hashes[slot], marks[slot])
  }
}
