// The encoder's search for columns whose values turn up inside other columns' values, on a sample of records.
import { Dependencies } from './dependencies.js'
import { MAX_REFERENCES, MAX_SEARCHED_BYTES, standsAt, startsWord } from './references.js'
import { type Column, type ShapedRecords, TEXT_COLUMN } from './shapes.js'

const MAX_SEARCHED_COLUMNS = 96
const SAMPLES = 96
/** A part that turns up less often than this is there by chance. */
const MIN_HIT_RATE = 0.3
const MIN_GAIN_BYTES = 100

interface Candidate {
  column: number
  other: number
  gain: number
}

function indexOfRow(rows: Int32Array, row: number): number {
  let low = 0
  for (let high = rows.length - 1; low < high; ) {
    const middle = (low + high) >> 1
    if (rows[middle] < row) low = middle + 1
    else high = middle
  }
  return low
}

/** For each column, the columns that its forms may refer to. */
export function* chooseReferences(
  records: ShapedRecords,
  columns: Column[],
  independent: Set<number>,
): Generator<undefined, number[][]> {
  const searched = [...columns.keys()]
    .filter((index) => index !== TEXT_COLUMN && columns[index].values.size > 1)
    .sort((a, b) => columns[b].values.size - columns[a].values.size)
    .slice(0, MAX_SEARCHED_COLUMNS)
  const sources = new Set(searched)
  const candidates: Candidate[] = []
  for (const column of searched) {
    if (independent.has(column) || columns[column].values.size < 8) continue
    candidates.push(...findCandidates(records, columns, column, sources))
    yield
  }
  const dependencies = new Dependencies(columns.length)
  for (const { column, other } of candidates.sort((a, b) => b.gain - a.gain)) {
    if (dependencies.of(column).length < MAX_REFERENCES) dependencies.tryAdd(column, other)
  }
  return columns.map((_, column) => dependencies.of(column))
}

function findCandidates(records: ShapedRecords, columns: Column[], column: number, sources: Set<number>): Candidate[] {
  const { rows, ids, values } = columns[column]
  const tallies = new Map<number, { present: number; hits: number; bytes: number }>()
  // First uses are sampled, not records: it is the new values that cost bytes.
  const step = Math.max(1, values.size / SAMPLES)
  let samples = 0
  for (let i = 0; i < ids.length; i++) {
    if (ids[i] !== Math.floor(samples * step)) continue
    samples++
    const start = values.starts[ids[i]]
    const end = values.ends[ids[i]]
    if (end - start > MAX_SEARCHED_BYTES) continue
    for (const other of records.shapes[records.shapeIds[rows[i]]].columns) {
      if (other === column || !sources.has(other)) continue
      const source = columns[other]
      const id = source.ids[indexOfRow(source.rows, rows[i])]
      const length = source.values.lengthOf(id)
      const tally = tallies.get(other) ?? { present: 0, hits: 0, bytes: 0 }
      tallies.set(other, tally)
      tally.present++
      for (let at = start; at + length <= end; at++) {
        if (!standsAt(values.source, at, end, source.values.starts[id], length)) continue
        if (!startsWord(values.source.bytes, start, at)) continue
        tally.hits++
        tally.bytes += length
        break
      }
    }
  }
  return [...tallies]
    .filter(([, { hits, present }]) => hits >= present * MIN_HIT_RATE)
    .map(([other, { bytes }]) => ({ column, other, gain: bytes * step }))
    .filter(({ gain }) => gain >= MIN_GAIN_BYTES)
}
