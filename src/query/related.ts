// Widens a query's matches to every record that shares an id with one. A first pass gathers the ids. For
// `@request`, a second one finds out which lines with those ids are really of the matches' requests.

import type { Aggregate, AggregateJob } from './aggregate/aggregate.js'
import type { DataChunk } from './data-chunk.js'
import { HashTable } from './hash-table.js'
import { type RequestLineSet, relatedFields } from './language/predicate.js'
import { Refusal, withoutRepeats } from './notes.js'
import type { Aggregator, Query } from './query.js'
import type * as Indexing from './requests/request-index.js'
import { SeedSet } from './requests/seeds.js'
import { keepValues, type Rows } from './row-sets.js'
import { idsInValue } from './select.js'

const MAX_RELATED_IDS = 1_000_000
const MAX_RELATED_CHARACTERS = 64_000_000

type IdsJob = AggregateJob & { names: string[] }

/** The ids that `idsIn` finds in the rows' values of one field. */
export function idsOfField(chunk: DataChunk, rows: Rows, name: string, idsIn: (value: unknown) => string[]): string[] {
  const ids: string[] = []
  keepValues(rows, chunk.field(name), (value) => {
    for (const id of idsIn(value)) ids.push(id)
    return false
  })
  return ids
}

export function idsOfRows({ names }: IdsJob, chunk: DataChunk, rows: Rows): string[] {
  return names.flatMap((name) => idsOfField(chunk, rows, name, idsInValue))
}

class RelatedIds implements Aggregate<string[]> {
  readonly job: IdsJob
  readonly names: string[] = []
  readonly ids = new Set<string>()
  hasMatches = false
  #characters = 0

  constructor(names: string[]) {
    this.job = { kind: 'ids', names }
  }

  merge(ids: string[]): void {
    this.hasMatches = true
    for (const id of ids) {
      if (!this.ids.has(id)) this.#characters += id.length
      this.ids.add(id)
    }
    if (this.ids.size <= MAX_RELATED_IDS && this.#characters <= MAX_RELATED_CHARACTERS) return
    throw new Refusal({ kind: 'too-many-related-ids', maxIds: MAX_RELATED_IDS, maxCharacters: MAX_RELATED_CHARACTERS })
  }
}

/** Each pass is half of the progress. */
function asHalf({ onProgress }: Query, passesDone: number): Query['onProgress'] {
  return onProgress && ((done, total): void => onProgress(passesDone * total + done, 2 * total))
}

/** The lines of the matches' requests. Undefined if no match has an id. */
async function linesOfRequests(engine: Aggregator, query: Query, seeds: SeedSet): Promise<RequestLineSet | undefined> {
  if (seeds.ids.size === 0) return undefined
  const { RequestIndex }: typeof Indexing = require('./requests/request-index.js')
  const { index, requests } = await RequestIndex.around(engine, query, seeds)
  const lines = new HashTable()
  index.lines.visit((hash, node) => requests.has(index.requestOf(node)) && lines.set(hash))
  return { ids: seeds.ids.slots, lines: lines.slots }
}

/** The query for the last pass. */
export async function withRelatedIds(engine: Aggregator, query: Query): Promise<Query> {
  const { filter } = query
  const names = relatedFields(filter)
  const gathered = new RelatedIds(names)
  const seeds = new SeedSet([], MAX_RELATED_IDS)
  const onDamage = withoutRepeats(query.onDamage)
  // The last pass gives the same notes.
  const first = { ...query, filter: { ...filter, related: [], context: 0 }, onDamage, onNote: (): void => {} }
  if (names.length > 0) await engine.aggregate({ ...first, onProgress: asHalf(query, 0) }, gathered)
  if (names.length < filter.related.length) await engine.aggregate({ ...first, onProgress: asHalf(query, 0) }, seeds)
  const relatedRequests = await linesOfRequests(engine, { ...query, onDamage, onProgress: undefined }, seeds)
  const { ids } = gathered
  if ((gathered.hasMatches || seeds.hasMatches) && ids.size === 0 && !relatedRequests)
    query.onNote?.({ kind: 'no-related-ids', names: filter.related })
  const widened = { ...filter, relatedIds: ids, relatedRequests, watchedIds: { names, ids } }
  return { ...query, filter: widened, onDamage, onProgress: asHalf(query, 1) }
}
