// What all records that are read by field can do, and how those in memory do it.
import { type Batch, type Stamps, selectRecords } from '../../base/batch.js'
import { BatchScanner } from '../../codec/batch-scanner.js'
import type { Folding, TextCandidates } from '../../codec/column-search.js'
import { Kernel } from '../../codec/kernel.js'
import { asWholeRecords, type ShapedRecords } from '../../codec/shapes.js'
import type { JsonObject } from '../../record/json.js'
import type { LineReading } from '../../record/line-reading.js'
import { holdsCutRows } from '../../record/split-lines.js'
import type { Cost } from './field-costs.js'

/** The records that have no fields in columns, and what each says of itself. */
export interface ReadLines {
  rows: Int32Array
  readings: LineReading[]
}

/** Records that can be read by field, from a block or from memory. */
export interface Records {
  readonly count: number
  readonly stamps: Stamps | undefined
  /** These two are set where they are known without looking at the records again. */
  readonly skeletons?: (JsonObject | undefined)[]
  readonly readLines?: ReadLines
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

/** Records in memory. They are cut into columns only if a field is asked for. */
export class BatchRecords implements Records {
  readonly #batch: Batch
  readonly #hasCutLines: boolean | undefined
  #shaped: ShapedRecords | undefined

  /** The last two are given where they are known, which spares a look at the text. */
  constructor(batch: Batch, shaped?: ShapedRecords, hasCutLines?: boolean) {
    this.#hasCutLines = hasCutLines
    this.#batch = batch
    this.#shaped = shaped
  }

  get count(): number {
    return this.#batch.ends.length
  }

  get stamps(): Stamps | undefined {
    return this.#batch.stamps
  }

  shaped(): ShapedRecords {
    this.#shaped ??= Kernel.absence() ? asWholeRecords(this.#batch) : BatchScanner.forReading(this.#batch)
    return this.#shaped
  }

  build(rows?: Int32Array): Batch {
    return rows ? selectRecords(this.#batch, rows) : this.#batch
  }

  hasCutLines(): boolean {
    return this.#hasCutLines ?? holdsCutRows(this.#batch)
  }

  /** Nothing was decoded, so there is nothing to check. */
  verify(): void {}

  costs(): Cost[] {
    return []
  }

  mayContain(): boolean {
    return true
  }

  candidates(): undefined {
    return undefined
  }

  valuesMayContain(): boolean {
    return true
  }
}
