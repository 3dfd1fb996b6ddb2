// Counts records by their masked message and their error, and adds up these variants in bounded memory. A family is the
// variants that have one error and one number of words.

import { addToList } from '../../../base/maps.js'
import { compareTexts } from '../../../base/text.js'
import type { Vector } from '../../../format/blocks/vector.js'
import type { DataChunk } from '../../data-chunk.js'
import type { Rows } from '../../row-sets.js'
import type { Aggregate, AggregateJob } from '../aggregate.js'
import { joinTallies, optionalText, type Tally, tallyRows } from './tally.js'
import { type Template, WORD_SLOT } from './template.js'

/** Few enough that their words are garbage before the collector has moved them. */
const VARIANTS_THINNED_AT_ONCE = 1000

export const CROWDED_FAMILY = 2000
const MOST_BRANCHES = 100
const FEWEST_BRANCHES = 5
/** Shared by the places along one message, so that many words in every combination cannot fill the memory. */
const BRANCH_BUDGET = 1500

export interface Tallies {
  current: Tally | undefined
  baseline: Tally | undefined
}

/** The records that have one `@masked` and one `@error`. */
export interface Variant extends Tallies {
  masked: string | undefined
  error: string | undefined
  /** Whether its family is crowded, so that `masked` may have slots. */
  isThinned: boolean
}

export interface VariantsJob {
  /** Records before this time are the baseline. */
  baselineEnd: number
  /** The families that earlier row groups showed to be crowded. Thinning them here only saves work. */
  crowded: Set<string>
}

export function addTallies(sum: Tallies, { current, baseline }: Tallies): void {
  sum.current = joinTallies(sum.current, current)
  sum.baseline = joinTallies(sum.baseline, baseline)
}

/** The variants, with nothing counted yet. Fills `ids`, for each of `rows`, with the index of its own. */
function distinctVariants(
  masks: Vector | undefined,
  errors: Vector | undefined,
  rows: Rows,
  ids: Int32Array,
): Variant[] {
  const maskCount = (masks?.values.length ?? 0) + 1
  const variants: Variant[] = []
  const withoutError = new Int32Array(maskCount).fill(-1)
  const withError = new Map<number, number>()
  for (let index = 0; index < ids.length; index++) {
    const row = rows ? rows[index] : index
    const mask = masks ? masks.ids[row] : -1
    const error = errors ? errors.ids[row] : -1
    const key = (error + 1) * maskCount + mask + 1
    ids[index] = error < 0 ? withoutError[key] : (withError.get(key) ?? -1)
    if (ids[index] >= 0) continue
    ids[index] = variants.length
    if (error < 0) withoutError[key] = variants.length
    else withError.set(key, variants.length)
    variants.push({
      masked: mask < 0 ? undefined : optionalText(masks?.values[mask]),
      error: error < 0 ? undefined : optionalText(errors?.values[error]),
      isThinned: false,
      current: undefined,
      baseline: undefined,
    })
  }
  return variants
}

/** Puts one variant in the place of all that a crowded family makes the same. */
function thinVariants(variants: Variant[], from: number, to: number, crowded: Set<string>): void {
  const families = new Map<string, { words: Template; id: number }[]>()
  for (let id = from; id < Math.min(to, variants.length); id++) {
    const words = variants[id].masked?.split(' ')
    if (words) addToList(families, familyKey(words, variants[id].error), { words, id })
  }
  for (const [key, family] of families) {
    if (family.length <= CROWDED_FAMILY && !crowded.has(key)) continue
    for (const set of thinCrowd(family)) {
      const kept = variants[set[0].id]
      kept.masked = set[0].words.join(' ')
      kept.isThinned = true
      for (const { id } of set) variants[id] = kept
    }
  }
}

function thinInBatches(variants: Variant[], crowded: Set<string>): void {
  if (crowded.size === 0 && variants.length <= CROWDED_FAMILY) return
  let size = crowded.size > 0 ? VARIANTS_THINNED_AT_ONCE : variants.length
  for (let from = 0; from < variants.length; ) {
    const to = from + size
    thinVariants(variants, from, to, crowded)
    // Some crowds show their slots only in larger numbers.
    if (new Set(variants.slice(from, to)).size > size / 4) size *= 4
    from = to
  }
}

export function variantsOfRows({ baselineEnd, crowded }: VariantsJob, chunk: DataChunk, rows: Rows): Variant[] {
  const ids = new Int32Array(rows?.length ?? chunk.count)
  const variants = distinctVariants(chunk.field('@masked'), chunk.field('@error'), rows, ids)
  thinInBatches(variants, crowded)
  // Variants that were thinned into one share a set.
  const kept = [...new Set(variants)]
  const sets = new Map(kept.map((variant, set) => [variant, set]))
  const setOfId = Int32Array.from(variants, (variant) => sets.get(variant) as number)
  const tallies = tallyRows(chunk, rows, { ids, setOfId, baselineEnd }, kept.length)
  for (const [set, variant] of kept.entries()) [variant.current, variant.baseline] = tallies.slice(2 * set, 2 * set + 2)
  return kept
}

export function familyKey(words: Template, error: string | undefined): string {
  return error === undefined ? `${words.length}` : `${words.length} ${error}`
}

/**
 * Sorts a crowded family into sets that are one from now on. The first of each has the set's words. A place where too many
 * different words follow the same beginning becomes a slot. More records can only ever make more slots, so thinning early
 * and often ends the same as thinning once, in any order.
 */
export function thinCrowd<Item extends { words: Template }>(family: Item[]): Item[][] {
  const sets: Item[][] = []
  const thin = (items: Item[], place: number, budget: number): void => {
    if (items.length === 1 || place === items[0].words.length) {
      sets.push(items)
      return
    }
    const most = Math.max(FEWEST_BRANCHES, Math.min(MOST_BRANCHES, budget))
    const branches = new Map<string, Item[]>()
    for (const item of items) {
      addToList(branches, item.words[place], item)
      if (branches.size > most) break
    }
    if (branches.size > most || branches.has(WORD_SLOT)) {
      for (const { words } of items) words[place] = WORD_SLOT
      thin(items, place + 1, budget / MOST_BRANCHES)
    } else for (const branch of branches.values()) thin(branch, place + 1, budget / branches.size)
  }
  thin(family, 0, BRANCH_BUDGET)
  return sets
}

export interface Member extends Tallies {
  words: Template
}

export interface Family {
  error: string | undefined
  /** No message fits two of them. Records with no message are one member with no words. */
  members: Member[]
}

interface GrowingFamily {
  error: string | undefined
  members: Map<string | undefined, Member>
  limit: number
}

function thinFamily(family: GrowingFamily): void {
  const sets = thinCrowd([...family.members.values()])
  family.members = new Map()
  for (const [kept, ...others] of sets) {
    for (const other of others) addTallies(kept, other)
    family.members.set(kept.words.join(' '), kept)
  }
  family.limit = Math.max(CROWDED_FAMILY, 2 * sets.length)
}

export function hasNoCrowd({ crowded }: VariantsJob): boolean {
  return crowded.size === 0
}

export class FamilyTotals implements Aggregate<Variant[]> {
  readonly job: AggregateJob & VariantsJob
  readonly names: string[] = []
  readonly #families = new Map<string, GrowingFamily>()
  readonly #onCrowd: (() => void) | undefined

  constructor(baselineEnd: number, onCrowd?: () => void) {
    this.#onCrowd = onCrowd
    this.job = { kind: 'patterns', baselineEnd, crowded: new Set() }
  }

  merge(variants: Variant[]): void {
    const hadCrowd = this.job.crowded.size > 0
    for (const variant of variants) {
      const { masked, error, current, baseline } = variant
      const words = masked?.split(' ') ?? []
      const key = familyKey(words, error)
      const family = this.#families.get(key) ?? { error, members: new Map(), limit: CROWDED_FAMILY }
      this.#families.set(key, family)
      const known = family.members.get(masked)
      if (known) addTallies(known, variant)
      else family.members.set(masked, { words, current, baseline })
      if (variant.isThinned || family.members.size > CROWDED_FAMILY) this.job.crowded.add(key)
      if (family.members.size > family.limit) thinFamily(family)
    }
    if (!hadCrowd && this.job.crowded.size > 0) this.#onCrowd?.()
  }

  families(): Family[] {
    return [...this.#families].map(([key, family]) => {
      if (this.job.crowded.has(key)) thinFamily(family)
      const sorted = [...family.members].sort(([a = ''], [b = '']) => compareTexts(a, b))
      return { error: family.error, members: sorted.map(([, member]) => member) }
    })
  }
}
