import type { Batch } from '../base/batch.js'
import { ByteCursor } from '../base/bytes.js'
import { type ColumnSections, writeHead } from './directory.js'
import { Kernel, KernelRecords } from './kernel.js'
import { readShapes, type Shape } from './shapes.js'

const SCAN_SLICE_BYTES = 256 * 1024

/** Cuts a batch into shapes and columns, and can go on to encode them. */
export class BatchScanner extends KernelRecords {
  readonly #batch: Batch
  readonly #ignoresOrder: boolean
  #shapes: Shape[] | undefined
  /** Held from the first pause until `release`. */
  #kernel: Kernel | undefined

  /** For `reading`, records may share a shape whose keys are in another order, so they cannot be encoded. */
  constructor(batch: Batch, purpose: 'reading' | 'encoding') {
    super()
    this.#ignoresOrder = purpose === 'reading'
    this.#batch = batch
  }

  get isPinned(): boolean {
    return this.#kernel !== undefined
  }

  setUp(kernel: Kernel): void {
    const { data, ends } = this.#batch
    kernel.call.startScan(kernel.putBytes(data), data.length, kernel.putInts(ends), this.#ignoresOrder ? 1 : 0)
  }

  protected override run<Result>(work: (kernel: Kernel) => Result): Result {
    return this.#kernel ? this.#kernel.serve(this, work) : Kernel.run(this, work)
  }

  get shapes(): Shape[] {
    this.#shapes ??= this.run(({ call }) =>
      readShapes(new ByteCursor(this.#storedShapes()), call.scannedShapeCount(), call.scannedColumnCount()),
    )
    return this.#shapes
  }

  #storedShapes(): Buffer {
    return this.run((kernel) => Buffer.from(kernel.bytes(kernel.call.scannedShapes())))
  }

  /** Scans with pauses. Without this, the first question scans everything. */
  *scan(): Generator<undefined> {
    this.#kernel = this.run((kernel) => kernel)
    while (this.run(({ call }) => call.scanSlice(SCAN_SLICE_BYTES))) yield
  }

  /** Columns in `independent` are coded without the help of others, so that filters on them stay cheap. */
  *encode(independent: number[], hasTables: boolean): Generator<undefined, ColumnSections> {
    const shapeIdBytes = this.run((kernel) => {
      const flags = new Int32Array(kernel.call.scannedColumnCount())
      for (const column of independent) flags[column] = 1
      return kernel.call.startEncoding(kernel.putInts(flags), hasTables ? 1 : 0)
    })
    while (this.run(({ call }) => call.encodeStep())) yield
    const [numbers, templates, pool, coded] = this.run((kernel) => {
      const { call } = kernel
      const parts = [call.encodedDirectory(), call.encodedTemplates(), call.encodedPool(), call.encodedCodes()]
      return parts.map((part) => kernel.copyOf(part))
    })
    const shapes = { count: this.shapes.length, stored: this.#storedShapes(), idBytes: shapeIdBytes }
    return {
      ...writeHead(shapes, new Int32Array(numbers), Buffer.from(templates)),
      pool: Buffer.from(pool),
      coded: Buffer.from(coded),
    }
  }

  release(): void {
    this.#kernel?.release(this)
    this.#kernel = undefined
  }
}
