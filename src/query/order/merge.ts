// Merges partitions by time. A partition's own order always holds.

import type { Run, Selected } from '../runs.js'
import type { KeyedRowGroup } from './merge-keys.js'

/** A larger group outlives the garbage collector's quick pass. */
const MAX_GROUPED_RUNS = 1024

export interface KeyedPartition {
  rowGroups: AsyncGenerator<KeyedRowGroup>
  /** No record of the partition has an earlier key. A partition is not read until the merge gets there. */
  earliest: number
}

const NO_KEYS = new Float64Array()

/** What the merge needs of the row group in hand is copied here, since row groups come in many shapes and are slow to ask. */
class PartitionHead {
  /** Absent once all its records are given. */
  selected: Selected | undefined
  at = 0
  count = 0
  #keys: Float64Array = NO_KEYS
  #bound: number
  readonly #rowGroups: KeyedPartition['rowGroups']

  constructor({ rowGroups, earliest }: KeyedPartition) {
    this.#rowGroups = rowGroups
    this.#bound = earliest
  }

  /** False at the end of the partition. */
  async load(): Promise<boolean> {
    const next = await this.#rowGroups.next()
    if (next.done) return false
    const { selected, keys = NO_KEYS, bound } = next.value
    this.selected = selected
    this.count = selected?.rows.length ?? 0
    this.#keys = keys
    this.#bound = bound
    return true
  }

  keyAt(index: number): number {
    return index < this.#keys.length ? this.#keys[index] : -Infinity
  }

  /** Returns the key of that record, or past the last a bound below the next. */
  moveTo(index: number): number {
    this.at = index
    if (index < this.count) return this.keyAt(index)
    this.selected = undefined
    this.#keys = NO_KEYS
    return this.#bound
  }

  async close(): Promise<void> {
    await this.#rowGroups.return(undefined)
  }
}

/** The places of the partitions that have not ended, each before the two below it: by key, and then by place. */
class PartitionHeap {
  size: number
  readonly #places: Int32Array
  /** Beside the places, so that a step reads no partition. */
  readonly #keys: Float64Array

  constructor(keys: number[]) {
    const places = [...keys.keys()].sort((a, b) => Number(keys[a] > keys[b]) - Number(keys[a] < keys[b]))
    this.size = places.length
    this.#places = Int32Array.from(places)
    this.#keys = Float64Array.from(places, (place) => keys[place])
  }

  get first(): number {
    return this.#places[0]
  }

  get firstKey(): number {
    return this.#keys[0]
  }

  #precedes(at: number, key: number, place: number): boolean {
    return this.#keys[at] < key || (this.#keys[at] === key && this.#places[at] < place)
  }

  /** Whether the first partition would still be first with this key. */
  staysFirst(key: number): boolean {
    const { size, first } = this
    return !(size > 1 && this.#precedes(1, key, first)) && !(size > 2 && this.#precedes(2, key, first))
  }

  moveFirstTo(key: number): void {
    const places = this.#places
    const keys = this.#keys
    const place = places[0]
    let at = 0
    for (let child = 1; child < this.size; child = 2 * at + 1) {
      if (child + 1 < this.size && this.#precedes(child + 1, keys[child], places[child])) child++
      if (!this.#precedes(child, key, place)) break
      places[at] = places[child]
      keys[at] = keys[child]
      at = child
    }
    places[at] = place
    keys[at] = key
  }

  removeFirst(): void {
    this.size--
    this.#places[0] = this.#places[this.size]
    this.moveFirstTo(this.#keys[this.size])
  }
}

/** The runs up to where the first partition has nothing in hand. */
function runsInHand(heap: PartitionHeap, heads: PartitionHead[]): Run[] {
  const runs: Run[] = []
  for (let head = heads[heap.first]; head.selected && runs.length < MAX_GROUPED_RUNS; head = heads[heap.first]) {
    let to = heap.size > 1 ? head.at + 1 : head.count
    while (to < head.count && heap.staysFirst(head.keyAt(to))) to++
    runs.push({ selected: head.selected, from: head.at, to })
    heap.moveFirstTo(head.moveTo(to))
  }
  return runs
}

/**
 * Ties go to the earlier partition. Runs come in groups, since writers that take turns make them one record long.
 * Before each row group is read, `onBound` is told the lowest key that can still come.
 */
export async function* mergeKeyed(
  partitions: KeyedPartition[],
  onBound?: (key: number) => void,
): AsyncGenerator<Run[]> {
  const heads = partitions.map((partition) => new PartitionHead(partition))
  const heap = new PartitionHeap(partitions.map(({ earliest }) => earliest))
  try {
    while (heap.size > 0) {
      const runs = runsInHand(heap, heads)
      if (runs.length > 0) yield runs
      const head = heads[heap.first]
      if (head.selected) continue
      onBound?.(heap.firstKey)
      if (await head.load()) heap.moveFirstTo(head.moveTo(0))
      else heap.removeFirst()
    }
  } finally {
    for (const head of heads) await head.close()
  }
}
