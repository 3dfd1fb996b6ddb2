// Codes which dictionary entry each record uses. Entries are numbered by first use, so a new one needs no number.
// A context, such as another column's value, predicts "the same entry as last time in this context".
import { BY_NUMBER, Refusal } from '../boundary'
import { Contexts, FEW_ENTRIES, GROUPS } from './contexts'
import { fail } from './host'
import { byteAt, Ints, newInts } from './memory'
import { bitLength, codeNumber, newNumberStates } from './numbers'
import { isOne, splitFor, takeOne, takeZero } from './range-coder'
import { codePlainBits, codeSkewedTree, codeTree } from './symbols'
import { codeIdsByTables } from './tabled-ids'
import { isReading, usesTables } from './ways'

const TREE_BITS: i32 = 12

/** Used again for each column, since a block can have thousands and memory is not freed until its end. */
const SITUATIONS: i32 = GROUPS * (FEW_ENTRIES + 1)
const HIT_STATES: usize = memory.data(4 * SITUATIONS * 4)
const NEW_STATES: usize = memory.data(4 * SITUATIONS)
const TREE_STATES: usize = memory.data(4 * SITUATIONS * FEW_ENTRIES)

/** Names an entry that was neither predicted nor new. */
class Namer {
  naming: i32
  bits: i32
  hasFewEntries: bool
  ageStates: StaticArray<Ints | null> = new StaticArray<Ints | null>(GROUPS)

  constructor(naming: i32, entries: i32) {
    const bits = bitLength(entries - 1)
    this.naming = naming
    this.bits = bits
    this.hasFewEntries = entries <= FEW_ENTRIES
    const treeStates = entries <= FEW_ENTRIES ? (GROUPS * (entries + 1)) << bits : 1 << min(bits, TREE_BITS)
    if (naming === BY_NUMBER) memory.fill(TREE_STATES, 0, 4 * treeStates)
  }

  code<Way>(given: i32, used: i32, situation: i32): i32 {
    const bits = this.bits
    let id: i64
    if (this.naming !== BY_NUMBER) {
      const group = situation & (GROUPS - 1)
      if (!this.ageStates[group]) this.ageStates[group] = newNumberStates()
      id = i64(used - 1) - codeNumber<Way>(this.ageStates[group] as Ints, used - 1 - given)
    } else if (this.hasFewEntries)
      id = inline.always(codeSkewedTree<Way>(TREE_STATES + 4 * (situation << bits), bits, given))
    else {
      const plainBits = max(0, bits - TREE_BITS)
      id = codeTree<Way>(TREE_STATES, bits - plainBits, given >> plainBits)
      if (plainBits > 0) id = codePlainBits<Way>(id, plainBits, given)
    }
    if (u64(id) >= u64(used)) fail(Refusal.BAD_ID)
    return i32(id)
  }
}

/** Writes `ids`, or fills it, which must then be zeroed. */
export function codeIds<Way>(ids: Ints, entries: i32, contexts: Contexts, naming: i32): void {
  if (entries <= 1) return
  if (entries === ids.length) for (let i = 0; i < entries; i++) ids[i] = i
  else if (usesTables<Way>()) codeIdsByTables<Way>(ids, entries, contexts, naming)
  else codeIdsByBits<Way>(ids, entries, contexts, naming)
}

function codeIdsByBits<Way>(ids: Ints, entries: i32, contexts: Contexts, naming: i32): void {
  const length = ids.length
  const keys = contexts.keys
  const groups = contexts.groups
  const few = entries <= FEW_ENTRIES
  const situations = GROUPS * (few ? entries + 1 : 2)
  // For each context: its last entry plus one, above two bits that tell whether its last two predictions held.
  const memories = newInts(contexts.count)
  const tellingBits = -i32(few) | 3
  const namer = new Namer(naming, entries)
  memory.fill(HIT_STATES, 0, 4 * situations * 4)
  memory.fill(NEW_STATES, 0, 4 * situations)
  for (let i = 0, used = 0, previous = 0; i < length; i++) {
    const key = keys ? keys[i] : previous
    const group = groups ? byteAt(groups + i) : 0
    const known = memories[key]
    const predicted = (known >> 2) - 1
    const given = isReading<Way>() ? 0 : ids[i]
    if (known !== 0) {
      const hit = HIT_STATES + 4 * ((known & tellingBits) * GROUPS + group)
      const state = load<i32>(hit)
      const split = splitFor(state)
      if (isOne<Way>(split, given === predicted)) {
        inline.always(takeOne<Way>(hit, state, split))
        // Left alone through a run of hits, it is ready sooner for the next.
        if ((known & 3) !== 3) memories[key] = (known & ~3) | ((known << 1) & 2) | 1
        previous = predicted
        if (isReading<Way>()) ids[i] = predicted
        continue
      }
      inline.always(takeZero<Way>(hit, state, split))
    }
    const situation = (few ? predicted + 1 : i32(known !== 0)) * GROUPS + group
    const afterMiss = known === 0 ? 1 : (known << 1) & 2
    if (used < entries) {
      const at = NEW_STATES + 4 * situation
      const state = load<i32>(at)
      const split = splitFor(state)
      if (isOne<Way>(split, given === used)) {
        inline.always(takeOne<Way>(at, state, split))
        previous = used++
        memories[key] = (used << 2) | afterMiss
        if (isReading<Way>()) ids[i] = previous
        continue
      }
      inline.always(takeZero<Way>(at, state, split))
    }
    previous = namer.code<Way>(given, used, situation)
    memories[key] = ((previous + 1) << 2) | afterMiss
    if (isReading<Way>()) ids[i] = previous
  }
}
