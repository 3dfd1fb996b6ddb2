// Carries merge keys from one row group of a partition to the next. The keys that come out never fall, so the merged order is
// that of key, then partition, then place in the partition, and it can be entered anywhere and walked in either direction.

import type { Position } from '../../storage/position.js'
import type { Selected } from '../runs.js'
import { MAX_DISORDER_MS } from './merge-keys.js'
import type { ScanResult, TextOfRows } from './scan-job.js'

/** All that the keys of a partition's next row group depend on. */
export interface PartitionState {
  /** No later record has a lower key. */
  key: number
  /** No earlier record has a higher key. */
  reach: number
  /** The time so far, which falls if the clock was set back. */
  floor: number
  steady: number
}

export type RowGroupKeys = Pick<ScanResult, 'keys' | 'firstKey' | 'lastKey' | 'steadyKey'>

export interface KeyedRowGroup {
  selected?: Selected
  /** For each selected record. Absent where there is nothing to merge with. */
  keys?: Float64Array
  /** No later record has a lower key. */
  bound: number
  origin?: Position
  textOf?: TextOfRows
  /** Frees its records and keys, to which the paused steps that made it still refer. */
  empty?(): void
}

export function stateAtStart(earliest: number): PartitionState {
  return { key: earliest, reach: -Infinity, floor: -Infinity, steady: -Infinity }
}

/** Only the next row group can tell whether a jump in the last records of this one was a wrong time. */
export function endsInJump({ keys, lastKey = -Infinity, steadyKey = -Infinity }: RowGroupKeys): boolean {
  return Boolean(keys?.length) && lastKey > steadyKey + MAX_DISORDER_MS
}

/** `next` is the first key of the next row group, if this one ends in a jump. */
export function keysAfter(
  before: PartitionState,
  { keys: own, firstKey, lastKey = -Infinity, steadyKey = -Infinity }: RowGroupKeys,
  next: number = Infinity,
): { keys: Float64Array | undefined; state: PartitionState } {
  let { key, floor } = before
  if (firstKey !== undefined && (floor === -Infinity || firstKey < floor - MAX_DISORDER_MS)) floor = firstKey
  const steady = steadyKey > -Infinity ? steadyKey : before.steady
  const ceiling = next < lastKey - MAX_DISORDER_MS && next >= steady - MAX_DISORDER_MS ? next : Infinity
  const keys = own?.slice()
  for (let index = 0; keys && index < keys.length; index++) {
    key = Math.max(key, Math.min(ceiling, Math.max(floor, keys[index])))
    keys[index] = key
  }
  // A row group that gave no record may end in a wrong time, so only its start bounds what follows.
  if (!keys?.length) key = Math.max(key, firstKey ?? key)
  floor = Math.min(ceiling, Math.max(floor, lastKey))
  return { keys, state: { key, floor, steady, reach: Math.max(before.reach, key, floor) } }
}

function keyedRowGroupOf(
  result: ScanResult,
  before: PartitionState,
  next: number | undefined,
): [KeyedRowGroup, PartitionState] {
  const { keys, state } = keysAfter(before, result, next)
  const selected = result.selected && { ...result.selected, keys }
  const rowGroup: KeyedRowGroup = { selected, keys, bound: state.key, origin: result.origin, textOf: result.textOf }
  rowGroup.empty = (): void => {
    for (const holder of [rowGroup, result]) Object.assign(holder, { selected: undefined, keys: undefined })
  }
  return [rowGroup, state]
}

/** `keyBeyond` gives the first key after the results, where they are not the end of their partition. */
export async function* keyedRowGroups(
  results: AsyncIterator<ScanResult> | Iterator<ScanResult>,
  start: PartitionState,
  keyBeyond?: () => Promise<number | undefined>,
): AsyncGenerator<KeyedRowGroup> {
  let before = start
  try {
    for (let step = await results.next(); !step.done; ) {
      const peeked = endsInJump(step.value) ? await results.next() : undefined
      const next = peeked?.done ? await keyBeyond?.() : peeked?.value.firstKey
      const [rowGroup, state] = keyedRowGroupOf(step.value, before, next)
      before = state
      yield rowGroup
      step = peeked ?? (await results.next())
    }
  } finally {
    await results.return?.()
  }
}
