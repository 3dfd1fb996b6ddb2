import { Kernel, type KernelJob } from './kernel.js'
import { type Column, DistinctValues, type Shape, type ShapedRecords } from './shapes.js'

/** Shapes and columns that the kernel works out when they are first asked for. */
export abstract class KernelRecords implements ShapedRecords, KernelJob {
  abstract readonly shapes: Shape[]
  #shapeIds: Int32Array | undefined
  readonly #columns: Column[] = []

  abstract setUp(kernel: Kernel): void

  protected run<Result>(work: (kernel: Kernel) => Result): Result {
    return Kernel.run(this, work)
  }

  get shapeIds(): Int32Array {
    this.#shapeIds ??= this.run((kernel) => kernel.ints(kernel.call.shapeIds()).slice())
    return this.#shapeIds
  }

  column(index: number): Column {
    this.#columns[index] ??= this.run((kernel): Column => {
      const rows = kernel.ints(kernel.call.columnRows(index)).slice()
      const ids = kernel.ints(kernel.call.columnIds(index)).slice()
      return {
        rows,
        ids,
        values: DistinctValues.unpack(new Uint8Array(kernel.bytes(kernel.call.columnValues(index))).buffer),
      }
    })
    return this.#columns[index]
  }
}
