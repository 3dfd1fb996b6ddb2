// Codes which dictionary entry each record uses. Entries are numbered by first use, so a new one needs no number.
// A context, such as another column's value, predicts "the same entry as last time in this context".
import { malformed } from '../../../errors.js'
import { bitLength, codeNumber, codePlainBits, codeSigned, codeTree, newNumberStates } from './numbers.js'
import type { Coder } from './range-coder.js'

/** How an entry that is neither predicted nor new is named. */
export const BY_NUMBER = 0
export const BY_AGE = 1
export const BY_STEP = 2

export interface Contexts {
  /** For each occurrence, its context. Absent: the context is the entry before it. */
  keys?: Int32Array
  /** Contexts are below this. */
  count: number
  /** For each occurrence, a number below GROUPS that selects the odds. */
  groups?: Uint8Array
}

export const GROUPS = 32
/** With this few entries, the odds also depend on which one was predicted. */
const FEW_ENTRIES = 32
const TREE_BITS = 12

export function afterPrevious(entries: number): Contexts {
  return { count: entries }
}

/** Writes `ids`, or fills it, according to the coder. */
export function codeIds(coder: Coder, ids: Int32Array, entries: number, contexts: Contexts, naming: number): void {
  if (entries <= 1) return
  if (entries === ids.length) {
    for (let i = 0; i < entries; i++) ids[i] = i
    return
  }
  const { keys, groups } = contexts
  const few = entries <= FEW_ENTRIES
  const kinds = few ? entries + 1 : 2
  const bits = bitLength(entries - 1)
  const plainBits = Math.max(0, bits - TREE_BITS)
  /** For each context: its last entry plus one, above two bits that tell whether its last two predictions held. */
  const memory = new Int32Array(contexts.count)
  const hitStates = new Int32Array(GROUPS * kinds * 4)
  const newStates = new Int32Array(GROUPS * kinds)
  const treeStates = new Int32Array(naming !== BY_NUMBER ? 0 : few ? (GROUPS * kinds) << bits : 1 << (bits - plainBits))
  const numberStates: Int32Array[] = []
  let used = 0
  let previous = 0
  for (let i = 0; i < ids.length; i++) {
    const key = keys ? keys[i] : previous
    const group = groups ? groups[i] : 0
    const predicted = (memory[key] >> 2) - 1
    const history = memory[key] & 3
    const situation = group * kinds + (few ? predicted + 1 : predicted < 0 ? 0 : 1)
    let id = ids[i]
    const hit = predicted < 0 ? 0 : coder.bit(hitStates, situation * 4 + history, id === predicted ? 1 : 0)
    if (hit === 1) id = predicted
    else if (used < entries && coder.bit(newStates, situation, id === used ? 1 : 0) === 1) id = used++
    else {
      if (naming === BY_NUMBER) {
        id = codePlainBits(
          coder,
          codeTree(coder, treeStates, few ? situation << bits : 0, bits - plainBits, id >> plainBits),
          plainBits,
          id,
        )
      } else {
        numberStates[group] ??= newNumberStates()
        if (naming === BY_AGE) id = used - 1 - codeNumber(coder, numberStates[group], used - 1 - id)
        else id = predicted + codeSigned(coder, numberStates[group], id - predicted)
      }
      if (!(id >= 0 && id < used)) throw malformed('a value is not in its dictionary')
    }
    memory[key] = ((id + 1) << 2) | (predicted < 0 ? 1 : ((history << 1) & 2) | hit)
    ids[i] = id
    previous = id
  }
}
