// The models for ids in a stream that has tables. Each id's odds depend on as little as will do, since every step from
// one id to the next one's table is time in which the processor waits.
import { BY_NUMBER, Refusal } from '../boundary'
import { Contexts, FEW_ENTRIES, GROUPS } from './contexts'
import { fail } from './host'
import { byteAt, Ints, newInts } from './memory'
import { bitLength, codeNumberByTable } from './numbers'
import { codeByTable, codePlainBits, stateAt } from './symbols'
import { isReading } from './ways'

/** Ids are coded in runs if at most one in this many differs from its context's last. */
const RUN_SHARE: i32 = 32
/** An outcome is 0 for the context's last id, 1 for a new one, or this. */
const MISS: i32 = 2

/** Used again for each column. There is one for each group and each of a few ids, or none. */
const MODEL_BYTES: i32 = 4 * GROUPS * (FEW_ENTRIES + 1)
const MODELS: usize = memory.data(MODEL_BYTES)

/** The encoder's choice. */
function hasLongRuns(ids: Ints, contexts: Contexts): bool {
  const keys = contexts.keys
  const lastIds = newInts(contexts.count)
  let changesLeft = ids.length / RUN_SHARE
  for (let i = 0, id = 0; i < ids.length && changesLeft >= 0; i++) {
    const key = keys ? keys[i] : id
    id = ids[i]
    changesLeft -= i32(lastIds[key] !== id)
    lastIds[key] = id
  }
  return changesLeft >= 0
}

export function codeIdsByTables<Way>(ids: Ints, entries: i32, contexts: Contexts, naming: i32): void {
  memory.fill(MODELS, 0, MODEL_BYTES)
  if (codePlainBits<Way>(0, 1, i32(!isReading<Way>() && hasLongRuns(ids, contexts))))
    codeRuns<Way>(ids, entries, contexts)
  else if (entries > FEW_ENTRIES) codeOutcomes<Way>(ids, entries, contexts, naming)
  else if (contexts.groups) codeFewIds<Way>(ids, entries, contexts)
  else codeSequence<Way>(ids, entries)
}

/** How many ids from `start` on are the same as their context's last, where `previous` is the id before them. */
function lengthOfRun(ids: Ints, start: i32, previous: i32, keys: Ints | null, lastIds: Ints): i32 {
  let end = start
  for (let id = previous; end < ids.length && ids[end] === lastIds[keys ? keys[end] : id]; end++) id = ids[end]
  return end - start
}

/** Each run of ids that are the same as their context's last is one number, so most ids need no symbol. */
function codeRuns<Way>(ids: Ints, entries: i32, contexts: Contexts): void {
  const keys = contexts.keys
  const groups = contexts.groups
  const lastIds = newInts(contexts.count)
  const length = ids.length
  for (let i = 0, id = 0, used = 1; i < length; i++) {
    const run = codeNumberByTable<Way>(MODELS, isReading<Way>() ? 0 : lengthOfRun(ids, i, id, keys, lastIds))
    // A reader may want only the first ids.
    const end = i + i32(min<u64>(run, length - i))
    if (!isReading<Way>()) i = end
    else if (keys) for (; i < end; i++) ids[i] = lastIds[keys[i]]
    else for (; i < end; i++) id = ids[i] = lastIds[id]
    if (i === length) break
    const key = keys ? keys[i] : i > 0 ? ids[i - 1] : 0
    const group = groups ? byteAt(groups + i) : 0
    const model = MODELS + 4 * (1 + group)
    // A new entry is 0.
    const name = codeNumberByTable<Way>(model, ids[i] === used ? 0 : ids[i] + 1)
    if (u64(name) > u64(used) || (name === 0 && used === entries)) fail(Refusal.BAD_ID)
    id = name === 0 ? used++ : i32(name) - 1
    lastIds[key] = ids[i] = id
  }
}

/** Each id is a symbol, whose odds depend on the two before it. */
function codeSequence<Way>(ids: Ints, entries: i32): void {
  const bits = bitLength(entries - 1)
  for (let i = 0, id = 0, before = 0, length = ids.length; i < length; i++) {
    const model = MODELS + 4 * (before * FEW_ENTRIES + id)
    before = id
    id = inline.always(codeByTable<Way>(model, bits, ids[i]))
    if (id >= entries) fail(Refusal.BAD_ID)
    ids[i] = id
  }
}

/** Each id is a symbol, whose odds depend on its group and its context's last id. */
function codeFewIds<Way>(ids: Ints, entries: i32, contexts: Contexts): void {
  const keys = contexts.keys
  const groups = contexts.groups
  const bits = bitLength(entries - 1)
  const lastPlusOne = newInts(contexts.count)
  for (let i = 0, id = 0, length = ids.length; i < length; i++) {
    const key = keys ? keys[i] : id
    id = inline.always(codeByTable<Way>(MODELS + 4 * (lastPlusOne[key] * GROUPS + byteAt(groups + i)), bits, ids[i]))
    if (id >= entries) fail(Refusal.BAD_ID)
    lastPlusOne[key] = id + 1
    ids[i] = id
  }
}

/** A symbol says whether an id is its context's last or a new one. Any other is then named by a number. */
function codeOutcomes<Way>(ids: Ints, entries: i32, contexts: Contexts, naming: i32): void {
  const keys = contexts.keys
  const groups = contexts.groups
  const lastPlusOne = newInts(contexts.count)
  const names = newInts(GROUPS)
  for (let i = 0, used = 0, id = 0, outcome = 0, length = ids.length; i < length; i++) {
    const key = keys ? keys[i] : id
    const group = groups ? byteAt(groups + i) : 0
    const predicted = lastPlusOne[key] - 1
    const given = isReading<Way>() ? 0 : ids[i]
    const model = MODELS + 4 * (((predicted >>> 31) * GROUPS + group) * 4 + outcome)
    outcome = inline.always(codeByTable<Way>(model, 2, i32(given !== predicted) << i32(given !== used)))
    if (outcome < MISS) {
      // With no branch, since it could not be predicted.
      id = predicted + ((used - predicted) & -outcome)
      used += outcome
    } else if (naming === BY_NUMBER) id = i32(inline.always(codeNumberByTable<Way>(stateAt(names, 0), given)))
    else id = used - 1 - i32(inline.always(codeNumberByTable<Way>(stateAt(names, group), used - 1 - given)))
    if (u32(id) >= u32(entries)) fail(Refusal.BAD_ID)
    lastPlusOne[key] = id + 1
    ids[i] = id
  }
}
