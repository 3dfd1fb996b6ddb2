// The contexts that a column's entries can be predicted from.
import { NO_CONTEXT, PREVIOUS_CONTEXT } from '../boundary'
import { allocate, Ints, newInts } from './memory'
import { KernelColumn, Layout } from './table'

export const GROUPS: i32 = 32
/** With this few entries, the odds also depend on which one was predicted. */
export const FEW_ENTRIES: i32 = 32

export class Contexts {
  /** For each occurrence, its context. Null: the context is the entry before it. */
  keys: Ints | null = null
  /** For each occurrence, a byte below GROUPS that selects the odds. Zero: always the first. */
  groups: usize = 0
  /** Contexts are below this. */
  count: i32

  constructor(count: i32) {
    this.count = count
  }
}

/** Room for one column's contexts, used again for each. */
export class ContextMaker {
  layout: Layout
  keys: Ints
  groups: usize

  constructor(layout: Layout) {
    this.layout = layout
    this.keys = newInts(layout.shapeIds.length)
    this.groups = allocate(layout.shapeIds.length)
  }

  /** `other` is the column that a COLUMN_CONTEXT names. */
  make(context: i32, rows: Ints, entries: i32, other: KernelColumn | null): Contexts {
    const shapeIds = this.layout.shapeIds
    const shapeCount = this.layout.shapes.length
    const keys = this.keys
    const groups = this.groups
    const contexts = new Contexts(
      other ? shapeCount + other.entries : context === PREVIOUS_CONTEXT ? entries : shapeCount,
    )
    contexts.groups = groups
    if (context !== PREVIOUS_CONTEXT) contexts.keys = keys
    if (!other) {
      const keyMask = context === NO_CONTEXT ? 0 : -1
      for (let i = 0, count = rows.length; i < count; i++) {
        const shape = shapeIds[rows[i]]
        store<u8>(groups + i, shape & (GROUPS - 1))
        keys[i] = shape & keyMask
      }
      return contexts
    }
    const aligned = other.idsAt(rows, rows.length, keys)
    const namesGroup = other.entries <= GROUPS
    for (let i = 0, count = rows.length; i < count; i++) {
      const id = aligned[i]
      const shape = shapeIds[rows[i]]
      store<u8>(groups + i, select<i32>(id, shape & (GROUPS - 1), namesGroup && id >= 0))
      keys[i] = select<i32>(shape, shapeCount + id, id < 0)
    }
    return contexts
  }
}
