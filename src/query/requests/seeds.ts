// The lines from which a search for whole requests starts. The other lines of a request are nearly always in the same
// row group, so they are taken along, and the search then reads only the row groups that have more.

import type { RowGroup } from '../../storage/row-groups.js'
import { type Aggregate, type AggregateJob, keyOfRecords } from '../aggregate/aggregate.js'
import type { DataChunk } from '../data-chunk.js'
import { HashTable } from '../hash-table.js'
import { Refusal } from '../notes.js'
import { everyRowOf, type Rows, rowsInEither } from '../row-sets.js'
import { lineHashes, readIds, rowsWithIds, shortHashOf } from './ids.js'
import { type ColumnPlan, linesOfIds, type RequestLines } from './lines.js'

const MAX_KEPT_BYTES = 64 * 1024 * 1024
const BYTES_OF_LINE = 100
const FILTER_SIZE = 2 ** 18

export interface SeedsJob extends AggregateJob {
  /** What the search will want of each request. */
  columns: ColumnPlan[]
}

/** The lines of a row group that have one of its seeds' ids. */
interface NearbyLines {
  key: string
  lines: RequestLines
  /** The short hashes of the row group's other ids. */
  otherIds: Int32Array
}

export interface Seeds {
  /** The hash of each line, or 0 if it has no id. */
  lines: Float64Array
  /** As in `LineIds`. */
  ids: Float64Array[]
  nearby: NearbyLines
}

function addIds(table: HashTable, lists: Float64Array[]): void {
  for (const ids of lists) for (const id of ids) if (id !== 0) table.set(Math.abs(id))
}

/** Also gives the selected rows again, in a smaller chunk if their fields are quicker to read there. */
export function findSeeds(
  { columns }: SeedsJob,
  whole: DataChunk,
  selected: Rows,
  among: Rows,
): { seeds: Seeds; chunk: DataChunk; rows: Int32Array } {
  const given = selected ?? everyRowOf(whole.count)
  const own = readIds(whole, given)
  const wanted = new HashTable()
  const ids = [own.ownIds, ...own.lesserIds]
  addIds(wanted, ids)
  const near = rowsWithIds(whole, among, wanted.slots)
  const needed = rowsInEither(given, near.rows)
  const { chunk } = whole.narrowedTo(needed)
  const places = chunk !== whole && new Map(Array.from(needed, (row, place) => [row, place]))
  const moved = (rows: Int32Array): Int32Array => (places ? rows.map((row) => places.get(row) as number) : rows)
  const rows = moved(given)
  const nearby = {
    key: keyOfRecords(whole.rowGroup as RowGroup),
    lines: linesOfIds({ columns, givesLineHashes: true }, chunk, readIds(chunk, moved(near.rows))),
    otherIds: near.otherIds,
  }
  const lines = lineHashes(chunk, { ...own, rows }).map((hash, line) => (own.ownIds[line] === 0 ? 0 : hash))
  return { seeds: { lines, ids, nearby }, chunk, rows }
}

export function seedsOfRows(job: SeedsJob, chunk: DataChunk, rows: Rows, among: Rows): Seeds {
  return findSeeds(job, chunk, rows, among).seeds
}

/** The lines whose requests are wanted. */
export class SeedSet implements Aggregate<Seeds> {
  readonly job: SeedsJob
  readonly names: string[] = []
  readonly lines = new HashTable()
  /** The search adds the ids that it finds on the way. */
  readonly ids = new HashTable()
  hasMatches = false
  readonly #maxIds: number
  readonly #nearby = new Map<string, NearbyLines>()
  #keptBytes = 0

  constructor(columns: ColumnPlan[], maxIds: number = Infinity) {
    this.job = { kind: 'seeds', columns }
    this.#maxIds = maxIds
  }

  merge({ lines, ids, nearby }: Seeds): void {
    this.hasMatches = true
    for (const hash of lines) if (hash !== 0) this.lines.set(hash)
    addIds(this.ids, ids)
    if (this.ids.size > this.#maxIds) throw new Refusal({ kind: 'too-many-requests', max: this.#maxIds })
    this.#keptBytes += nearby.otherIds.byteLength + nearby.lines.times.length * BYTES_OF_LINE
    if (this.#keptBytes <= MAX_KEPT_BYTES) this.#nearby.set(nearby.key, nearby)
  }

  /** Gives, by a row group's key, its lines that have one of the ids, if they were all taken along. */
  knownLines(): (key: string) => RequestLines | undefined {
    const wanted = new HashTable()
    // Most ids are ruled out by this alone, which is several times as fast.
    const mayBeWanted = new Uint8Array(FILTER_SIZE)
    this.ids.visit((id) => {
      wanted.set(shortHashOf(id))
      mayBeWanted[shortHashOf(id) & (FILTER_SIZE - 1)] = 1
    })
    return (key: string): RequestLines | undefined => {
      const nearby = this.#nearby.get(key)
      for (let at = 0; nearby && at < nearby.otherIds.length; at++)
        if (mayBeWanted[nearby.otherIds[at] & (FILTER_SIZE - 1)] && wanted.get(nearby.otherIds[at]) >= 0)
          return undefined
      return nearby?.lines
    }
  }
}
