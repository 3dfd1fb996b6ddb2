import { type Batch, slicesOf } from '../base/batch.js'
import { asBuffer, ByteCursor, copyInto } from '../base/bytes.js'
import { type ColumnSections, writeHead } from './directory.js'
import { Kernel, KernelRecords } from './kernel.js'
import { readShapes, type Shape } from './shapes.js'

function scanSlice(kernel: Kernel, { data, ends }: Batch): void {
  const room = kernel.bytesAt(kernel.call.roomForSlice(ends.length, data.length), ends.byteLength + data.length)
  room.set(asBuffer(ends))
  copyInto(room, ends.byteLength, data)
  kernel.call.scanSlice(ends.length)
}

/** Cuts records into shapes and columns, a slice at a time, and can go on to encode them. It keeps each value once. */
export class BatchScanner extends KernelRecords {
  readonly #batch: Batch | undefined
  readonly #expectedBytes: number
  #shapes: Shape[] | undefined
  /** Held from the first `add` until `release`. */
  #kernel: Kernel | undefined
  #hasStarted = false

  private constructor(expectedBytes: number, batch?: Batch) {
    super()
    this.#batch = batch
    this.#expectedBytes = expectedBytes
  }

  /** Records may share a shape whose keys are in another order, so they cannot be encoded. */
  static forReading(batch: Batch): BatchScanner {
    return new BatchScanner(batch.data.length, batch)
  }

  /** It is given its records with `add`. */
  static forEncoding(expectedBytes: number): BatchScanner {
    return new BatchScanner(expectedBytes)
  }

  get isPinned(): boolean {
    return this.#kernel !== undefined
  }

  setUp(kernel: Kernel): void {
    if (this.#hasStarted && !this.#batch) throw new Error('the records that were added are gone')
    this.#hasStarted = true
    kernel.call.startScan(this.#expectedBytes, this.#batch ? 1 : 0)
    for (const slice of this.#batch ? slicesOf(this.#batch) : []) scanSlice(kernel, slice)
  }

  add(slice: Batch): void {
    this.#kernel ??= this.run((kernel) => kernel)
    this.run((kernel) => scanSlice(kernel, slice))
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
