// Notices a count of records that needs two fields together which are on different lines, as Fastify's URL and
// status are.

import { countIds } from '../format/blocks/vector.js'
import { resolvePath } from '../record/profile.js'
import type { Grouping } from './aggregate/groups.js'
import { requestIds } from './computed-fields.js'
import { conjunctsOf, type Filter, leavesIn, namesIn } from './language/predicate.js'
import type { Note } from './notes.js'
import type { Filtered } from './select.js'

/** Each combination of them is counted. */
const MAX_SETS = 8
/** With this many records of each set, more would not change the verdict. */
const TELLING_RECORDS = 1000
/** Every record has these, or has a note of its own. */
const EVERYWHERE = /^(?:@?level|@?time|@source)$/

/** The sets of names that a count needs together. A record has a set if it has any of its names. */
export function namesNeededTogether(
  { by, stats, distinct, share }: Grouping,
  { predicate, related }: Filter,
): string[][] {
  const terms = related.length > 0 ? [] : conjunctsOf(predicate)
  const tests = terms.filter(
    (term) => term.kind === 'test' || (term.kind === 'or' && term.terms.length === leavesIn(term, 'test').length),
  )
  const sets = [
    ...[...by, stats, distinct].map((name) => (name ? [name] : [])),
    ...[...conjunctsOf(share), ...tests].map(namesIn),
  ]
  const telling = sets.filter((names) => names.length > 0 && !names.some((name) => EVERYWHERE.test(name)))
  const different = [...new Map(telling.map((names) => [names.join(), names])).values()]
  return different.length > 1 ? different.slice(0, MAX_SETS) : []
}

/**
 * How many records, and how many of the matches, have each combination of the sets. A combination is a mask of bits.
 */
export interface Combinations {
  records: Int32Array
  matches: Int32Array
  /** Whether the records may have the ids of requests. */
  hasIds: boolean
}

export function combinationsOf({ chunk, among, rows }: Filtered, sets: string[][]): Combinations {
  const masks = new Int32Array(chunk.count)
  for (const [place, names] of sets.entries())
    for (const name of names) {
      const presence = name.startsWith('@') ? undefined : chunk.presence(resolvePath(name, chunk.profile))
      const { ids = [], values } = presence ?? { ids: chunk.field(name)?.ids }
      for (let row = 0; row < ids.length; row++) if (values ? values[ids[row]] : ids[row] >= 0) masks[row] |= 1 << place
    }
  const [records, matches] = [among, rows].map((some) => countIds(masks, 1 << sets.length, some).subarray(1))
  return { records, matches, hasIds: requestIds().mayHaveIds(chunk) }
}

/** How many have all the sets of a mask. */
function countWith(counts: Float64Array, mask: number): number {
  return counts.reduce((sum, count, own) => ((own & mask) === mask ? sum + count : sum), 0)
}

export class FieldsApart {
  readonly #sets: string[][]
  readonly #records: Float64Array
  readonly #matches: Float64Array
  #hasIds = false

  constructor(sets: string[][]) {
    this.#sets = sets
    this.#records = new Float64Array(1 << sets.length)
    this.#matches = new Float64Array(1 << sets.length)
  }

  /** Undefined once enough has been seen. */
  get sets(): string[][] | undefined {
    const isTold = this.#sets.every((_, place) => countWith(this.#records, 1 << place) >= TELLING_RECORDS)
    return isTold ? undefined : this.#sets
  }

  add({ records, matches, hasIds }: Combinations): void {
    this.#hasIds ||= hasIds
    for (const mask of records.keys()) {
      this.#records[mask] += records[mask]
      this.#matches[mask] += matches[mask]
    }
  }

  /** Fastify logs both the URL and the status with an error, so a few records with both prove nothing. */
  #areApart(first: number, second: number): boolean {
    const [one, other, both] = [first, second, first | second].map((mask) => countWith(this.#records, mask))
    return (
      both < Math.min(one, other) / 2 && countWith(this.#matches, first | second) <= countWith(this.#matches, 0) / 2
    )
  }

  /** Without ids, lines cannot be joined. */
  note(): Note | undefined {
    for (const [place, [name]] of this.#hasIds ? this.#sets.entries() : []) {
      const other = this.#sets.findIndex((_, at) => at > place && this.#areApart(1 << place, 1 << at))
      if (other >= 0) return { kind: 'fields-apart', names: [name, this.#sets[other][0]] }
    }
    return undefined
  }
}
