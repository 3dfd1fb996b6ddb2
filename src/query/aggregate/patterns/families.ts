// Adds up the variants of many row groups, in bounded memory.

import type { Aggregate, AggregateJob } from '../aggregate.js'
import {
  addTallies,
  CROWDED_FAMILY,
  familyKey,
  type Tallies,
  thinCrowd,
  type Variant,
  type VariantsJob,
} from './variants.js'
import type { Template } from './word-templates.js'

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
      let family = this.#families.get(key)
      if (!family) {
        family = { error, members: new Map(), limit: CROWDED_FAMILY }
        this.#families.set(key, family)
      }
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
      const sorted = [...family.members].sort(([a = ''], [b = '']) => (a < b ? -1 : 1))
      return { error: family.error, members: sorted.map(([, member]) => member) }
    })
  }
}
