import { type Batch, type Stamps, selectRecords } from '../../base/batch.js'
import { BatchScanner } from '../../codec/batch-scanner.js'
import { Kernel } from '../../codec/kernel.js'
import type { ShapedRecords } from '../../codec/shapes.js'
import { asWholeRecords } from '../../codec/shapes.js'
import { holdsCutRows } from './cut-rows.js'
import type { Cost } from './field-costs.js'
import type { Records } from './readable-records.js'

/** Records in memory. They are cut into columns only if a field is asked for. */
export class BatchRecords implements Records {
  readonly #batch: Batch
  #shaped: ShapedRecords | undefined

  constructor(batch: Batch, shaped?: ShapedRecords) {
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
    this.#shaped ??= Kernel.absence() ? asWholeRecords(this.#batch) : new BatchScanner(this.#batch)
    return this.#shaped
  }

  build(rows?: Int32Array): Batch {
    return rows ? selectRecords(this.#batch, rows) : this.#batch
  }

  hasCutLines(): boolean {
    return holdsCutRows(this.#batch)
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
