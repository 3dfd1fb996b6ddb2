import { selectStamps, startOf } from '../../base/batch.js'
import { ByteList } from '../../base/bytes.js'
import type { Selected } from '../runs.js'

/** A copy of some records, in any order, which does not keep the others in memory. */
export function pickRecords(selected: Selected, indexes: Int32Array): Selected {
  const { batch, rows, keys, matches, fields, times, levels } = selected
  const source = new ByteList(batch.data)
  const data = new ByteList(indexes.reduce((sum, index) => sum + batch.ends[index] - startOf(batch, index), 0))
  const ends = indexes.map((index) => {
    data.pushRange(source, startOf(batch, index), batch.ends[index])
    return data.length
  })
  const pick = <List extends Float64Array | Int32Array | Uint8Array>(list: List): List =>
    list.subarray(0, indexes.length).map((_, at) => list[indexes[at]]) as List
  return {
    ...selected,
    batch: { ...batch, data: data.contents(), ends, stamps: selectStamps(batch.stamps, indexes) },
    rows: pick(rows),
    keys: keys && pick(keys),
    matches: matches && pick(matches),
    fields: fields && Array.from(indexes, (index) => fields[index]),
    times: times && pick(times),
    levels: levels && { ...levels, ids: pick(levels.ids) },
    sortValues: undefined,
  }
}

/** The records from `from` to just before `to`. */
export function sliceRecords(selected: Selected, from: number, to: number): Selected | undefined {
  if (to <= from) return undefined
  if (to - from === selected.rows.length) return selected
  return pickRecords(
    selected,
    new Int32Array(to - from).map((_, at) => from + at),
  )
}

/** The last `most` records, last first. */
export function reverseRecords(selected: Selected, most: number): Selected {
  const last = selected.rows.length - 1
  return pickRecords(
    selected,
    new Int32Array(Math.min(most, last + 1)).map((_, at) => last - at),
  )
}
