import type { DataChunk } from '../../data-chunk.js'
import type { Rows } from '../../row-sets.js'

export interface TimeSpan {
  first: number
  last: number
}

export function spanOfRows(_: unknown, { times }: DataChunk, rows: Rows): TimeSpan {
  const span = { first: Infinity, last: -Infinity }
  for (const row of rows ?? times.keys()) {
    if (times[row] < span.first) span.first = times[row]
    if (times[row] > span.last) span.last = times[row]
  }
  return span
}
