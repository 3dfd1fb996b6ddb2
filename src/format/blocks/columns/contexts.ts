// The contexts that a column's entries can be predicted from.
import { afterPrevious, type Contexts, GROUPS } from './ids.js'
import { alignIds } from './shapes.js'

export const NO_CONTEXT = 0
export const SHAPE_CONTEXT = 1
export const PREVIOUS_CONTEXT = 2
/** This plus a column's index: that column's entry in the same record, or the shape where it has none. */
export const COLUMN_CONTEXT = 3

/** A column as the id coder sees it. */
export interface IdColumn {
  rows: Int32Array
  ids: Int32Array
  entries: number
}

export interface ContextSource {
  shapeIds: Int32Array
  shapeCount: number
  idColumn(index: number): IdColumn
}

export function contextsFor(context: number, rows: Int32Array, entries: number, source: ContextSource): Contexts {
  const { shapeIds, shapeCount } = source
  const groups = new Uint8Array(rows.length)
  for (let i = 0; i < rows.length; i++) groups[i] = shapeIds[rows[i]] & (GROUPS - 1)
  if (context === PREVIOUS_CONTEXT) return { ...afterPrevious(entries), groups }
  const keys = new Int32Array(rows.length)
  if (context === NO_CONTEXT) return { keys, count: 1, groups }
  if (context === SHAPE_CONTEXT) {
    for (let i = 0; i < rows.length; i++) keys[i] = shapeIds[rows[i]]
    return { keys, count: shapeCount, groups }
  }
  const other = source.idColumn(context - COLUMN_CONTEXT)
  const namesGroup = other.entries <= GROUPS
  alignIds(rows, other, keys)
  for (let i = 0; i < rows.length; i++) {
    if (namesGroup && keys[i] >= 0) groups[i] = keys[i]
    keys[i] = keys[i] < 0 ? shapeIds[rows[i]] : shapeCount + keys[i]
  }
  return { keys, count: shapeCount + other.entries, groups }
}
