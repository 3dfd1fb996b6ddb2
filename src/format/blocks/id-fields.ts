// Fields whose hexadecimal ids, such as those of traces, stand in a block's body as plain bytes. A search for one id then
// rules the block out by looking for those bytes, which takes a fifth of the time of opening it.
import type { ColumnReader } from '../../codec/column-reader.js'
import { type FieldReader, pathsToSummarise } from './fields.js'
import { asStored } from './frames.js'

const MAX_ID_FIELDS = 8
/** A field with fewer ids is hardly worth its name in each summary. */
const MIN_IDS = 256
/** It has a letter, so it is not a number's digits. */
const ID = /^(?=.*[a-f])(?:[\da-f]{12,240}|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/

/** A path with many values, and the columns that hold them all. */
export type IdCandidate = [path: string, columns: number[]]

export function idCandidatesIn(fields: FieldReader): IdCandidate[] {
  const shaped = fields.records.shaped()
  return pathsToSummarise(fields).flatMap((path): IdCandidate[] => {
    const hasMany = fields.columnsOf(path).some((column) => shaped.column(column).size >= MIN_IDS)
    const columns = hasMany ? fields.onlyColumnsOf(path) : undefined
    return columns ? [[path, columns]] : []
  })
}

/** The summary's `idFields`, for a block whose pool is stored as it is. */
export function pooledIdPaths(candidates: IdCandidate[], reader: ColumnReader): string[] {
  const hasIds = (columns: number[]): boolean =>
    columns.every((column) => reader.hasOnlyWholeTokens(column)) &&
    reader.withReferenced(columns).some((column) => reader.directory.columns[column].poolBytes > 0)
  return candidates.flatMap(([path, columns]) => (hasIds(columns) ? path : [])).slice(0, MAX_ID_FIELDS)
}

/** Bytes that a stored body has if one of its `idFields` has this value. Undefined for any text but an id. */
export function storedBytesOfId(text: string): Buffer | undefined {
  // An odd digit at the end is left out.
  return ID.test(text) ? asStored(Buffer.from(text.replaceAll('-', ''), 'hex')) : undefined
}
