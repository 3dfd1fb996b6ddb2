import type { Batch, Stamps } from '../../base/batch.js'
import type { Folding, TextCandidates } from '../../codec/column-search.js'
import type { ShapedRecords } from '../../codec/shapes.js'
import type { Cost } from './field-costs.js'

/** Records that can be read by field, from a block or from memory. */
export interface Records {
  readonly count: number
  readonly stamps: Stamps | undefined
  shaped(): ShapedRecords
  /** The records in `rows`, or all of them. */
  build(rows?: Int32Array): Batch
  /** Whether a container runtime split any of them. It is cheap where none did. */
  hasCutLines(): boolean
  /** Throws unless the records decode to what was written. */
  verify(): void
  /** What each field costs to store. Records in memory have no costs. */
  costs(): Cost[]
  /** False only if no record holds the text. It builds no record. */
  mayContain(text: string, folding: Folding): boolean
  /** The records that may hold the text, or undefined for all. It builds none. */
  candidates(text: string, folding: Folding): TextCandidates | undefined
  /**
   * False only if no value in these columns holds the text, however it is escaped, or for digits, equals their number.
   * `columns` is called only where that can be told cheaply, and may decline.
   */
  valuesMayContain(columns: () => number[] | undefined, text: string): boolean
}
