// A merge has a row group of every partition in hand at once. Where those would be too much, a row group waits as small compressed
// slices, so that many writers with full blocks cost tens of megabytes and not hundreds. The later stretches of
// a block do not wait at all: the block is far smaller still, so they are built from it again when their turn comes.

import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib'
import { startOf } from '../../base/batch.js'
import { asBuffer } from '../../base/bytes.js'
import { NO_BYTES } from '../../format/reading.js'
import type { Selected, TextOfRows } from '../runs.js'
import type { KeyedRowGroup } from './merge-keys.js'

const ALLOWANCE_BYTES = 64 * 1024 * 1024
/** The text of all partitions that may wait as slices, which take about a seventh of that. */
const SLICED_TEXT_BYTES = 256 * 1024 * 1024
/** Each stretch costs a decoding. */
const MAX_STRETCHES = 8
const SLICE_BYTES = 60 * 1024
const QUICKLY = { params: { [constants.BROTLI_PARAM_QUALITY]: 1, [constants.BROTLI_PARAM_LGWIN]: 17 } }
/** A record's row, key and end. */
const NUMBER_BYTES = 20

type Shelved = () => Selected

function numberWords({ buffer, byteOffset }: Buffer, count: number): Int32Array {
  return new Int32Array(buffer, byteOffset, (count * NUMBER_BYTES) / 4)
}

/** Rising numbers compress far better as steps. A double is two words, so each goes with the one two before it. */
function takeSteps(words: Int32Array): void {
  for (let at = words.length - 1; at >= 2; at--) words[at] -= words[at - 2]
}

function undoSteps(words: Int32Array): void {
  for (let at = 2; at < words.length; at++) words[at] += words[at - 2]
}

/** Returns a way to get the records from `from` to `to` back, which refers to none of the row group's large parts. */
function shelve(whole: Selected, keys: Float64Array, [from, to]: [number, number], keepsText: boolean): Shelved {
  const { batch, rows, matches, sortValues, fields, times, levels } = whole
  const { isTerminated, stamps } = batch
  const start = startOf(batch, from)
  const ends = batch.ends.subarray(from, to).map((end) => end - start)
  const text = keepsText ? batch.data.subarray(start, batch.ends[to - 1]) : NO_BYTES
  const parts = [rows.subarray(from, to), keys.subarray(from, to), ends, text]
  return shelved(Buffer.concat(parts.map(asBuffer)), to - from, {
    ...whole,
    batch: {
      data: NO_BYTES,
      ends: new Int32Array(),
      isTerminated,
      stamps: stamps && {
        ...stamps,
        times: stamps.times.subarray(from, to),
        levels: stamps.levels.subarray(from, to),
        blanks: stamps.blanks?.subarray(from, to),
      },
    },
    rows: new Float64Array(),
    keys: undefined,
    matches: matches?.subarray(from, to),
    sortValues: sortValues?.slice(from, to),
    fields: fields?.slice(from, to),
    times: times?.subarray(from, to),
    levels: levels && { ...levels, ids: levels.ids.subarray(from, to) },
    isContinued: to < rows.length || whole.isContinued,
  })
}

function shelved(contents: Buffer, count: number, rest: Selected): Shelved {
  takeSteps(numberWords(contents, count))
  // A copy, since zlib's result may be a part of a larger buffer.
  const packed = new Uint8Array(brotliCompressSync(contents, QUICKLY))
  const chunkSize = contents.length + Buffer.poolSize
  return (): Selected => {
    const bytes = brotliDecompressSync(packed, { chunkSize })
    undoSteps(numberWords(bytes, count))
    const { buffer, byteOffset } = bytes
    const ends = new Int32Array(buffer, byteOffset + 16 * count, count)
    return {
      ...rest,
      batch: { ...rest.batch, data: bytes.subarray(NUMBER_BYTES * count), ends },
      rows: new Float64Array(buffer, byteOffset, count),
      keys: new Float64Array(buffer, byteOffset + 8 * count, count),
    }
  }
}

/** Cuts some records into ranges of up to `bytes`, or of one record. */
function rangesOf({ batch }: Selected, bytes: number, end: number = batch.ends.length): [number, number][] {
  const ranges: [number, number][] = []
  for (let from = 0, to = 1; from < end; from = to++) {
    while (to < end && batch.ends[to] - startOf(batch, from) <= bytes) to++
    ranges.push([from, to])
  }
  return ranges
}

function shelvedSlices(whole: Selected, keys: Float64Array, end?: number): Shelved[] {
  return rangesOf(whole, SLICE_BYTES, end).map((range) => shelve(whole, keys, range, true))
}

function slicesOfStretch(stretch: Selected, textOf: TextOfRows): Shelved[] {
  const batch = { ...stretch.batch, data: textOf(stretch.rows) }
  return shelvedSlices({ ...stretch, batch }, stretch.keys as Float64Array)
}

/** A row group that is put away, and comes back a slice at a time. */
class ShelvedRowGroup {
  #slices: Shelved[]
  readonly #stretches: Shelved[]
  readonly #textOf: TextOfRows | undefined

  constructor(whole: Selected, keys: Float64Array, textOf: TextOfRows | undefined, crowdBytes: number) {
    const count = textOf ? Math.min(MAX_STRETCHES, Math.ceil(crowdBytes / SLICED_TEXT_BYTES)) : 1
    const [first, ...later] = rangesOf(whole, whole.batch.data.length / count + SLICE_BYTES)
    this.#slices = shelvedSlices(whole, keys, first[1])
    this.#stretches = later.map((range) => shelve(whole, keys, range, false))
    this.#textOf = textOf
  }

  get isEmpty(): boolean {
    return this.#slices.length + this.#stretches.length === 0
  }

  next(): Selected {
    if (this.#slices.length === 0)
      this.#slices = slicesOfStretch((this.#stretches.shift() as Shelved)(), this.#textOf as TextOfRows)
    return (this.#slices.shift() as Shelved)()
  }
}

export class MergeShelf {
  /** The partitions that have not ended. */
  readonly #partitions = new Set<{ earliest: number }>()

  /** The same records with the same keys. The row groups that it shelves are emptied. */
  hold(rowGroups: AsyncGenerator<KeyedRowGroup>, earliest: number): AsyncGenerator<KeyedRowGroup> {
    const partition = { earliest }
    this.#partitions.add(partition)
    return this.#held(rowGroups, partition)
  }

  async *#held(
    rowGroups: AsyncGenerator<KeyedRowGroup>,
    partition: { earliest: number },
  ): AsyncGenerator<KeyedRowGroup> {
    for await (const rowGroup of rowGroups) {
      const shelvedRowGroup = this.#shelveIfCrowded(rowGroup)
      if (!shelvedRowGroup) yield rowGroup
      while (shelvedRowGroup?.isEmpty === false) {
        const selected = shelvedRowGroup.next()
        const bound = shelvedRowGroup.isEmpty ? rowGroup.bound : (selected.keys?.at(-1) ?? -Infinity)
        yield { selected, keys: selected.keys, bound, origin: rowGroup.origin }
      }
    }
    this.#partitions.delete(partition)
  }

  /** Crowded means that a row group of this size in each partition that overlaps it would be too much. */
  #shelveIfCrowded({ selected, keys, bound, empty, textOf }: KeyedRowGroup): ShelvedRowGroup | undefined {
    if (!selected || !keys || !empty || selected.batch.data.length <= 2 * SLICE_BYTES) return undefined
    const crowdBytes =
      selected.batch.data.length * [...this.#partitions].filter(({ earliest }) => earliest <= bound).length
    if (crowdBytes <= ALLOWANCE_BYTES) return undefined
    const rowGroup = new ShelvedRowGroup(selected, keys, textOf, crowdBytes)
    empty()
    return rowGroup
  }
}
