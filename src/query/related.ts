// Widens a query's matches to every record that shares an id with one. A first pass gathers the ids.

import type { Aggregate, AggregateJob } from './aggregate/aggregate.js'
import type { DataChunk } from './data-chunk.js'
import type { Filter } from './language/predicate.js'
import { Refusal, withoutRepeats } from './notes.js'
import type { Query } from './query.js'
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

  constructor({ related }: Filter) {
    this.job = { kind: 'ids', names: related }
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

/** The query for the second pass. */
export async function withRelatedIds(
  query: Query,
  firstPass: (query: Query, aggregate: Aggregate<string[]>) => Promise<void>,
): Promise<Query> {
  const { filter } = query
  const gathered = new RelatedIds(filter)
  const onDamage = withoutRepeats(query.onDamage)
  // The second pass gives the same notes.
  const onNote = (): void => {}
  await firstPass(
    {
      ...query,
      filter: { ...filter, related: [], context: 0 },
      onDamage,
      onNote,
      onProgress: asHalf(query, 0),
    },
    gathered,
  )
  if (gathered.hasMatches && gathered.ids.size === 0) query.onNote?.({ kind: 'no-related-ids', names: filter.related })
  const { ids } = gathered
  const widened = { ...filter, relatedIds: ids, watchedIds: { names: filter.related, ids } }
  return { ...query, filter: widened, onDamage, onProgress: asHalf(query, 1) }
}
