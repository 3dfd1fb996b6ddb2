// Runs the WebAssembly codec in ./kernel. A thread has one instance, which works on one block at a time.
import { copyInto } from '../base/bytes.js'
import { codeOf, malformed, messageOf, newerFormat, PygmyLogError } from '../base/errors.js'
import { type ColumnSection, Refusal } from './boundary.js'
import { base64 } from './kernel-binary.js'
import type { BytesAddress, IntsAddress, KernelCalls, KernelHost, RawAddress } from './kernel-calls.js'
import { type Column, DistinctValues, type Shape, type ShapedRecords } from './shapes.js'

/** Node's types leave this global to the DOM's. */
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object
  Instance: new (module: object, imports: { host: KernelHost }) => { exports: KernelCalls }
  RuntimeError: new (message: string) => Error
}

const REFUSAL_MESSAGES: Record<Refusal, string> = {
  [Refusal.TOO_LARGE]: 'its contents are larger than it declares',
  [Refusal.BAD_ID]: 'a value is not in its dictionary',
  [Refusal.BAD_TEMPLATE]: 'a template has no end',
  [Refusal.BAD_NUMBER]: 'a number is out of range',
  [Refusal.BAD_TOKEN]: 'a token is outside the pool',
  [Refusal.BAD_REFERENCE]: 'a reference has no value',
  [Refusal.BAD_SIZE]: 'a part has the wrong size',
  [Refusal.CIRCULAR]: 'its columns depend on each other in a circle',
  [Refusal.UNKNOWN_HOLE]: 'a kind of hole',
}
/** Its memory never shrinks, so an instance that an unusual block has swollen is let go. */
const MAX_KEPT_BYTES = 128 * 1024 * 1024

let kernelModule: object | undefined
let threadKernel: Kernel | undefined
let absenceReason: string | undefined

function instantiate(host: KernelHost): KernelCalls {
  if (typeof WebAssembly === 'undefined') absenceReason = 'this Node has no WebAssembly, as under --jitless'
  try {
    if (absenceReason === undefined) {
      kernelModule ??= new WebAssembly.Module(Buffer.from(base64, 'base64'))
      return new WebAssembly.Instance(kernelModule, { host }).exports
    }
  } catch (error) {
    // An instance reserves about 10 GB of addresses, which `ulimit -v` can refuse.
    absenceReason = `WebAssembly cannot start, as under \`ulimit -v\` (${messageOf(error)})`
  }
  throw new PygmyLogError('PYGMYLOG_UNSUPPORTED', `a block needs WebAssembly to be read, and ${absenceReason}`)
}

/** The work needs more memory than the kernel may have. This is a limit, and no fault. */
export class KernelFullError extends Error {}

/** Work that the kernel holds state for. */
export interface KernelJob {
  /** Sets that state up, again if other work had the kernel in between. */
  setUp(kernel: Kernel): void
  loadSection?(kernel: Kernel, kind: ColumnSection): void
  /** The work decodes stored bytes, so they are to blame if the kernel refuses or traps. */
  readonly isDecoding?: boolean
  /** Work that pauses and cannot start over sets this, and others then get an instance of their own. */
  readonly isPinned?: boolean
}

export class Kernel {
  readonly call: KernelCalls
  #job: KernelJob | undefined

  constructor() {
    const host: KernelHost = {
      fail: (reason: Refusal): never => {
        throw this.#errorForRefusal(reason)
      },
      loadSection: (kind: ColumnSection): void => this.#job?.loadSection?.(this, kind),
    }
    this.call = instantiate(host)
  }

  /** Why this thread cannot run the kernel, if it cannot. */
  static absence(): string | undefined {
    try {
      if (absenceReason === undefined) threadKernel ??= new Kernel()
    } catch (error) {
      if (codeOf(error) !== 'PYGMYLOG_UNSUPPORTED') throw error
    }
    return absenceReason
  }

  /** Lets this thread's instance be collected, with its memory. The next job gets a new one. */
  static forget(): void {
    threadKernel = undefined
  }

  /** Views of the kernel's memory are good only until `work` calls it again or returns. */
  static run<Result>(job: KernelJob, work: (kernel: Kernel) => Result): Result {
    const isTaken = (kernel: Kernel): boolean =>
      kernel.#job !== job && (kernel.#job?.isPinned === true || kernel.#isSwollen)
    if (!threadKernel || isTaken(threadKernel)) threadKernel = new Kernel()
    return threadKernel.serve(job, work)
  }

  serve<Result>(job: KernelJob, work: (kernel: Kernel) => Result): Result {
    try {
      if (this.#job !== job) {
        this.#job = job
        this.call.reset(Math.random())
        job.setUp(this)
      }
      return work(this)
    } catch (error) {
      this.#job = undefined
      throw error instanceof WebAssembly.RuntimeError ? this.#errorForTrap(error, job) : error
    }
  }

  get #isSwollen(): boolean {
    return this.call.memory.buffer.byteLength > MAX_KEPT_BYTES
  }

  #errorForRefusal(reason: Refusal): Error {
    const message = REFUSAL_MESSAGES[reason]
    if (this.#job?.isDecoding) return reason === Refusal.UNKNOWN_HOLE ? newerFormat(message) : malformed(message)
    if (reason === Refusal.TOO_LARGE) return new KernelFullError('a list is too long for the column codec')
    return new Error(`the column codec refused its own work: ${message}`)
  }

  #errorForTrap(trap: Error, job: KernelJob): Error {
    if (job.isDecoding) return malformed('its columns are not valid', trap)
    // The allocator has no other way to say that the memory cannot grow.
    const isFull = this.#isSwollen && trap.message.includes('unreachable')
    return isFull ? new KernelFullError('the column codec is out of memory', { cause: trap }) : trap
  }

  /** Lets the job, and the block that it holds, be collected. */
  release(job: KernelJob): void {
    if (this.#job === job) this.#job = undefined
  }

  /** The kernel's addresses and lengths are as good as its input, so a view outside its memory is a trap too. */
  #memoryHolding(start: number, length: number): ArrayBuffer {
    const { buffer } = this.call.memory
    if (start < 0 || length < 0 || start + length > buffer.byteLength)
      throw new WebAssembly.RuntimeError('a result is out of bounds')
    return buffer
  }

  bytesAt(start: RawAddress, length: number): Buffer {
    return Buffer.from(this.#memoryHolding(start, length), start, length)
  }

  /** A list of bytes that the kernel made. */
  bytes(list: BytesAddress): Buffer {
    return this.bytesAt(this.call.startOfBytes(list), this.call.lengthOfBytes(list))
  }

  copyOf(list: BytesAddress): ArrayBuffer {
    return new Uint8Array(this.bytes(list)).buffer
  }

  ints(array: IntsAddress): Int32Array {
    const length = this.call.lengthOfInts(array)
    return new Int32Array(this.#memoryHolding(array, length * Int32Array.BYTES_PER_ELEMENT), array, length)
  }

  putBytes(bytes: Uint8Array): RawAddress {
    const start = this.call.allocate(bytes.length)
    copyInto(this.bytesAt(start, bytes.length), 0, bytes)
    return start
  }

  putInts(values: ArrayLike<number>): IntsAddress {
    const array = this.call.newInts(values.length)
    this.ints(array).set(values)
    return array
  }
}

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
    this.#columns[index] ??= this.openColumn(index)
    return this.#columns[index]
  }

  protected openColumn(index: number): Column {
    return new KernelColumn((work) => this.run(work), index)
  }
}

type KernelRunner = <Result>(work: (kernel: Kernel) => Result) => Result

/** Each part is decoded, and copied out of the kernel, when it is first asked for. */
export class KernelColumn implements Column {
  protected readonly run: KernelRunner
  protected readonly index: number
  #size: number | undefined
  #rows: Int32Array | undefined
  #ids: Int32Array | undefined
  #values: DistinctValues | undefined

  constructor(run: KernelRunner, index: number) {
    this.run = run
    this.index = index
  }

  get size(): number {
    this.#size ??= this.run(({ call }) => call.columnSize(this.index))
    return this.#size
  }

  uses(): Int32Array {
    return this.run((kernel) => kernel.ints(kernel.call.columnUses(this.index)).slice())
  }

  get rows(): Int32Array {
    this.#rows ??= this.run((kernel) => kernel.ints(kernel.call.columnRows(this.index)).slice())
    return this.#rows
  }

  get ids(): Int32Array {
    this.#ids ??= this.run((kernel) => kernel.ints(kernel.call.columnIds(this.index)).slice())
    return this.#ids
  }

  get values(): DistinctValues {
    this.#values ??= DistinctValues.unpack(this.run((kernel) => kernel.copyOf(kernel.call.columnValues(this.index))))
    return this.#values
  }
}
