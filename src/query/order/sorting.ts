// The records with the largest values of a field. Each row group offers only its own best, so little is decoded or held.

import { convertedByRow } from '../../format/blocks/vector.js'
import { MAX_JSON_DEPTH } from '../../record/json-grammar.js'
import { amountIn } from '../../record/quantities.js'
import type { DataChunk } from '../data-chunk.js'
import { keepRows, type Rows } from '../row-sets.js'
import { pickRecords, type Run, type Selected, type SortValue } from '../runs.js'

export interface Sorting {
  field: string
  limit: number
  isSmallestFirst: boolean
}

/** Below 0 if `a` comes first. Numbers come before text in both directions. */
function compareSortValues(a: SortValue, b: SortValue, { isSmallestFirst }: Sorting): number {
  const byKind = Number(typeof a === 'string') - Number(typeof b === 'string')
  return byKind || (Number(a < b) - Number(a > b)) * (isSmallestFirst ? -1 : 1)
}

/** Keeps the first `limit` in the sorted order. Of equal ones, the one that was offered first wins. */
class Leaders<Item> {
  readonly #sorting: Sorting
  #entries: { value: SortValue; item: Item }[] = []
  #toBeat: SortValue | undefined

  constructor(sorting: Sorting) {
    this.#sorting = sorting
  }

  admits(value: SortValue): boolean {
    return this.#toBeat === undefined || compareSortValues(value, this.#toBeat, this.#sorting) < 0
  }

  add(value: SortValue, item: Item): void {
    if (this.#entries.push({ value, item }) >= 2 * this.#sorting.limit) this.#prune()
  }

  items(): Item[] {
    this.#prune()
    return this.#entries.map(({ item }) => item)
  }

  #prune(): void {
    const { limit } = this.#sorting
    this.#entries = this.#entries.sort((a, b) => compareSortValues(a.value, b.value, this.#sorting)).slice(0, limit)
    this.#toBeat = this.#entries[limit - 1]?.value
  }
}

/** A list counts as the element of it that would come first. */
function sortValueOf(value: unknown, sorting: Sorting): SortValue | undefined {
  if (Array.isArray(value)) {
    const elements = value.flat(MAX_JSON_DEPTH).flatMap((element) => sortValueOf(element, sorting) ?? [])
    return elements.sort((a, b) => compareSortValues(a, b, sorting))[0]
  }
  return typeof value === 'object' || value === undefined ? undefined : (amountIn(value) ?? String(value))
}

function sortValuesIn(chunk: DataChunk, sorting: Sorting): (row: number) => SortValue | undefined {
  const field = chunk.field(sorting.field)
  if (!field) return () => undefined
  const { ids, numbers } = field
  const otherAt = convertedByRow(field, ({ values }, id) => sortValueOf(values[id], sorting))
  return (row: number): SortValue | undefined => {
    const number = ids[row] < 0 ? Number.NaN : numbers[ids[row]]
    // A larger number may have been rounded.
    return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : otherAt(row)
  }
}

/** Those of a row group's rows that could be among the first, in the row group's order. */
export function leadingRows(
  chunk: DataChunk,
  among: Rows,
  sorting: Sorting,
): { rows: Int32Array; sortValues: SortValue[]; unsorted: number } {
  const valueAt = sortValuesIn(chunk, sorting)
  const leaders = new Leaders<number>(sorting)
  const unsortable = keepRows(among, chunk.count, (row) => {
    const value = valueAt(row)
    if (value !== undefined && leaders.admits(value)) leaders.add(value, row)
    return value === undefined
  })
  const rows = Int32Array.from(leaders.items()).sort()
  const sortValues = Array.from(rows, (row) => valueAt(row) as SortValue)
  return { rows, sortValues, unsorted: unsortable.length }
}

export async function* sortedRecords(groups: AsyncGenerator<Run[]>, sorting: Sorting): AsyncGenerator<Run[]> {
  const leaders = new Leaders<Selected>(sorting)
  for await (const runs of groups) {
    for (const { selected, from, to } of runs) {
      for (let index = from; index < to; index++) {
        const value = (selected.sortValues as SortValue[])[index]
        if (leaders.admits(value)) leaders.add(value, pickRecords(selected, Int32Array.of(index)))
      }
    }
  }
  yield leaders.items().map((selected) => ({ selected, from: 0, to: 1 }))
}
