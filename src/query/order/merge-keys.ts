// The times by which records are merged. A key is the latest time so far, which keeps a writer's records together
// through small disorder, but one wrong clock reading must not hold back all that follows it.
// A partition's keys never fall. So the merged order is by key, then partition, then place in the partition, and a reader
// can enter it anywhere and go either way.
import { MINUTE } from '../../base/units.js'
import type { Position } from '../../storage/position.js'
import type { Selected, TextOfRows } from '../runs.js'

/** Disorder beyond this is a wrong time, or a clock that was set back. */
export const MAX_DISORDER_MS = 5 * MINUTE
/** A jump counts once most of this many records agree with it. */
const WITNESSES = 9

export interface MergeKeys {
  /** For each record. Those before the first that has a time have -Infinity. */
  keys: Float64Array
  firstKey: number | undefined
  lastKey: number
  /** The last key that enough records followed to bear it out. */
  steadyKey: number
}

function medianFrom(times: Float64Array, row: number): number {
  const witnesses = times
    .slice(row, row + WITNESSES)
    .filter((time) => !Number.isNaN(time))
    .sort()
  return witnesses[(witnesses.length - 1) >> 1]
}

export function mergeKeysOf(times: Float64Array): MergeKeys {
  const keys = new Float64Array(times.length)
  let key = -Infinity
  for (let row = 0; row < times.length; row++) {
    const time = times[row]
    if (time > key + MAX_DISORDER_MS) {
      const median = medianFrom(times, row)
      const isAhead = median < time - MAX_DISORDER_MS && median >= key - MAX_DISORDER_MS
      if (!isAhead) key = time
    } else if (time > key) key = time
    else if (time < key - MAX_DISORDER_MS && row + 1 < times.length) {
      const isSetBack = Math.max(times[row + 1], medianFrom(times, row)) < key - MAX_DISORDER_MS
      if (isSetBack) key = time
    }
    keys[row] = key
  }
  const steadyKey = keys[keys.length - 1 - (WITNESSES >> 1)] ?? -Infinity
  return { keys, firstKey: keys.find((first) => first > -Infinity), lastKey: key, steadyKey }
}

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

export type RowGroupKeys = Partial<MergeKeys>

/** What a merge needs of a row group's scan. Its keys are those of the row group alone. */
export interface ScannedRecords extends RowGroupKeys {
  /** Absent if no record is wanted. With context, it holds every record. */
  selected?: Selected
  origin?: Position
  /** Added by the thread that merges, where the row group is a block. */
  textOf?: TextOfRows
}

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
  result: ScannedRecords,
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
  results: AsyncIterator<ScannedRecords> | Iterator<ScannedRecords>,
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
