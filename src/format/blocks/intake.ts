// Takes in a block's records a slice at a time, and notes all that an encoder usually needs of their text. So a thread
// that folds a journal need not hold it whole.
import { crc32 } from 'node:zlib'
import { type Batch, startOf } from '../../base/batch.js'
import { BatchScanner } from '../../codec/batch-scanner.js'
import { Kernel } from '../../codec/kernel.js'
import { HUGE_VALUE_COUNT, hasManyValues } from '../../record/outline.js'
import { holdsCutRows } from '../../record/split-lines.js'
import { BatchRecords, type Records } from './records.js'

export const SAMPLE_BYTES = 64 * 1024

/** Cutting a huge record into columns could take many times its size in memory, so its block is stored as text. */
function hasHugeRecord(batch: Batch): boolean {
  if (batch.data.length <= HUGE_VALUE_COUNT) return false
  for (let row = 0; row < batch.ends.length; row++) {
    const start = startOf(batch, row)
    const end = batch.ends[row]
    if (end - start > HUGE_VALUE_COUNT && hasManyValues(batch.data.toString('latin1', start, end), HUGE_VALUE_COUNT))
      return true
  }
  return false
}

export class Intake {
  bytes = 0
  checksum = 0
  /** Some text from about the middle. */
  sample: Buffer = Buffer.alloc(0)
  /** Whether the block is to have no columns, which takes the least memory. */
  isText: boolean
  readonly #expectedBytes: number
  #scanner: BatchScanner | undefined
  #hasCutLines = false

  constructor(expectedBytes: number, asText: boolean = false) {
    this.isText = asText
    this.#expectedBytes = expectedBytes
    this.#scanner = asText || Kernel.absence() ? undefined : BatchScanner.forEncoding(expectedBytes)
  }

  /** Absent if the records were not cut into columns. */
  get scanner(): BatchScanner | undefined {
    return this.#scanner
  }

  add(slice: Batch): void {
    const { data } = slice
    if (data.length === 0) return
    const toMiddle = Math.max(0, (this.#expectedBytes - SAMPLE_BYTES) >> 1) - this.bytes
    if (this.bytes === 0 || (toMiddle >= 0 && toMiddle < data.length)) {
      const start = Math.max(0, Math.min(toMiddle, data.length - SAMPLE_BYTES))
      this.sample = Buffer.from(data.subarray(start, start + SAMPLE_BYTES))
    }
    this.bytes += data.length
    this.checksum = crc32(data, this.checksum)
    this.#hasCutLines ||= holdsCutRows(slice)
    this.isText ||= hasHugeRecord(slice)
    if (this.isText) this.release()
    this.#scanner?.add(slice)
  }

  /** `batch` is all the slices. Its `data` is asked for only where the columns will not do. */
  recordsOf(batch: Batch): Records {
    return new BatchRecords(batch, this.#scanner, this.#hasCutLines)
  }

  /** Lets go of the kernel. */
  release(): void {
    this.#scanner?.release()
    this.#scanner = undefined
  }
}
