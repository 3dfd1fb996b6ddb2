// The encoder's estimates of which context predicts each column best. Readers only follow the result.
import { BY_AGE, BY_NUMBER, COLUMN_CONTEXT, NO_CONTEXT, PREVIOUS_CONTEXT, SHAPE_CONTEXT } from '../boundary'
import { Contexts, FEW_ENTRIES } from './contexts'
import { chooseLinks, Link, ranked } from './dependencies'
import { Ints, newInts } from './memory'
import { bitLength } from './numbers'
import { KernelColumn, Layout } from './table'

/** Pairs of columns grow with the square of their number, so only the largest columns are tried. */
const MAX_PAIRED_COLUMNS: i32 = 64
/** Occurrences looked at, over all pairs. */
const BUDGET: i32 = 1000000
/** What a column must save, in bits, to be worth depending on another. */
const MIN_GAIN: f32 = 200
/** To read a rare column, all of its context must be read. So it must save this much more for each id that adds. */
const EXTRA_ID_PRICE: f32 = 0.2
/** People count and filter by a column with few values, and the ids of one with many are slow to read. */
const VARIED_ID_PRICE: f32 = 0.15
/** Sixteen classes of shape by four histories, each with a count of hits, new entries and misses, and a spare. */
const OUTCOMES: i32 = 16 * 4 * 4
/** Miss costs are in sixteenths of a bit. */
const BIT: f32 = 16

function entropy(counts: Ints, from: i32, to: i32): f32 {
  let total: f32 = 0
  let sum: f32 = 0
  for (let at = from; at < to; at++) {
    const count = f32(counts[at])
    total += count
    // Each outcome's odds have to be learnt, at about two bits.
    if (count > 0) sum += count * Mathf.log2(count) - 2
  }
  return total > 0 ? total * Mathf.log2(total) - sum : 0
}

export class ContextChooser {
  layout: Layout
  columns: StaticArray<KernelColumn>
  order: i32[]
  contexts: Ints
  links: Link[] = new Array<Link>()
  sampleLength: i32
  /** For each sampled occurrence of the column in hand: its shape, and what it costs unpredicted, or -1 if new. */
  shapes: Ints
  missCosts: Ints
  keys: Ints
  memories: Ints
  outcomes: Ints = newInts(OUTCOMES)

  constructor(layout: Layout, columns: StaticArray<KernelColumn>) {
    const scores = newInts(columns.length)
    for (let index = 0; index < columns.length; index++) {
      const column = columns[index]
      if (column.entries > 1 && column.entries < column.ids.length) scores[index] = column.ids.length
    }
    const order = ranked(scores)
    const paired = min(order.length, MAX_PAIRED_COLUMNS)
    const sampleLength = min(12000, max(1500, BUDGET / (paired * paired + 1)))
    this.layout = layout
    this.columns = columns
    this.order = order
    this.contexts = newInts(columns.length)
    this.sampleLength = sampleLength
    this.shapes = newInts(sampleLength)
    this.missCosts = newInts(sampleLength)
    this.keys = newInts(sampleLength)
    this.memories = newInts(layout.shapes.length + layout.shapeIds.length + 1)
  }

  /** An independent column depends on no other, so that filters on it stay cheap. */
  study(rank: i32, isIndependent: bool): void {
    const index = this.order[rank]
    const column = this.columns[index]
    const count = min(column.ids.length, this.sampleLength)
    const keys = this.keys
    this.prepare(column, count)
    keys.fill(0, 0, count)
    const alone = this.bits(column.ids, keys, count, 1)
    for (let i = 1; i < count; i++) keys[i] = column.ids[i - 1]
    const afterPrevious = this.bits(column.ids, keys, count, column.entries)
    keys.fill(-1, 0, count)
    const byShape = this.bits(column.ids, keys, count, 0)
    const best = min(alone, min(byShape, afterPrevious))
    const scale = f32(column.ids.length) / f32(count)
    this.contexts[index] = best === alone ? NO_CONTEXT : best === byShape ? SHAPE_CONTEXT : PREVIOUS_CONTEXT
    if (rank >= MAX_PAIRED_COLUMNS || isIndependent || best * scale < 2 * MIN_GAIN) return
    for (let otherRank = 0; otherRank < min(this.order.length, MAX_PAIRED_COLUMNS); otherRank++) {
      const other = this.columns[this.order[otherRank]]
      if (other === column || !this.meet(index, this.order[otherRank])) continue
      const gain =
        (best * 0.97 - this.bits(column.ids, other.idsAt(column.rows, count, keys), count, other.entries)) * scale
      let price = EXTRA_ID_PRICE * f32(max(0, other.ids.length - 2 * column.ids.length))
      if (column.entries <= FEW_ENTRIES && other.entries > FEW_ENTRIES) price += VARIED_ID_PRICE * f32(other.ids.length)
      if (gain > MIN_GAIN + price) this.links.push({ column: index, needed: this.order[otherRank], gain })
    }
  }

  /** Whether enough of one column's records also have the other. */
  meet(column: i32, other: i32): bool {
    const own = this.layout.shapeLists[column]
    const others = this.layout.shapeLists[other]
    let shared = 0
    for (let i = 0, at = 0; i < own.length >> 2; i++) {
      while (at < others.length >> 2 && others.ints[at] < own.ints[i]) at++
      if (at < others.length >> 2 && others.ints[at] === own.ints[i]) shared += this.layout.shapes[own.ints[i]].uses
    }
    return shared * 5 > this.columns[column].ids.length
  }

  prepare(column: KernelColumn, count: i32): void {
    const ids = column.ids
    const costs = newInts(column.entries)
    for (let i = 0; i < ids.length; i++) costs[ids[i]]++
    for (let i = 0, used = 0; i < count; i++) {
      this.shapes[i] = this.layout.shapeIds[column.rows[i]]
      if (ids[i] === used) {
        costs[used] = i32(BIT * Mathf.log2(f32(ids.length) / f32(costs[used])))
        this.missCosts[i] = -1
        used++
      } else this.missCosts[i] = min(costs[ids[i]], i32(BIT) * (bitLength(used - 1 - ids[i]) + 2))
    }
  }

  /** What the sample would cost. `keys` holds -1 where the shape stands in. */
  bits(ids: Ints, keys: Ints, count: i32, keyCount: i32): f32 {
    const shapeCount = this.layout.shapes.length
    const memories = this.memories
    const outcomes = this.outcomes
    const shapes = this.shapes
    const missCosts = this.missCosts
    memory.fill(changetype<usize>(memories), 0, 4 * (shapeCount + keyCount))
    memory.fill(changetype<usize>(outcomes), 0, 4 * OUTCOMES)
    let missed = 0
    for (let i = 0; i < count; i++) {
      const shape = shapes[i]
      const missCost = missCosts[i]
      const idPlusOne = ids[i] + 1
      const key = select<i32>(shape, shapeCount + keys[i], keys[i] < 0)
      const known = memories[key]
      // All ones for a miss. V8 can make a branch of a select, and this one cannot be predicted.
      const miss = -i32(known >> 2 !== idPlusOne)
      outcomes[((shape & 15) * 4 + (known & 3)) * 4 + ((2 + (missCost >> 31)) & miss)]++
      missed += missCost & ~(missCost >> 31) & miss
      memories[key] = (idPlusOne << 2) | (2 - miss - 2 * i32(known === 0))
    }
    let bits = f32(missed) / BIT
    for (let at = 0; at < OUTCOMES; at += 4) bits += entropy(outcomes, at, at + 3)
    return bits
  }

  finish(): Ints {
    const needs = chooseLinks(this.links, this.columns.length, 1)
    for (let index = 0; index < needs.length; index++)
      if (needs[index].length > 0) this.contexts[index] = COLUMN_CONTEXT + needs[index][0]
    return this.contexts
  }
}

/** The cheapest way to name the entries that the context fails to predict. */
export function chooseNaming(ids: Ints, entries: i32, contexts: Contexts): i32 {
  if (entries <= FEW_ENTRIES || entries === ids.length) return BY_NUMBER
  const keys = contexts.keys
  const lastPlusOne = newInts(contexts.count)
  const numbers = newInts(entries)
  const ageLengths = newInts(33)
  for (let i = 0, used = 0, previous = 0; i < ids.length; previous = ids[i++]) {
    const key = keys ? keys[i] : previous
    if (ids[i] === used) used++
    else if (ids[i] + 1 !== lastPlusOne[key]) {
      numbers[ids[i]]++
      ageLengths[bitLength(used - 1 - ids[i])]++
    }
    lastPlusOne[key] = ids[i] + 1
  }
  let byAge = entropy(ageLengths, 0, ageLengths.length)
  for (let length = 2; length < ageLengths.length; length++) byAge += f32(ageLengths[length] * (length - 1))
  return entropy(numbers, 0, entries) <= byAge ? BY_NUMBER : BY_AGE
}
