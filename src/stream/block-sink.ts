import { BatchBuilder, BLOCK_BYTES, MAX_LINE_BYTES } from '../base/batch.js'
import { asBuffer } from '../base/bytes.js'
import { PygmyLogError } from '../base/errors.js'
import { newId } from '../base/ids.js'
import { show } from '../base/text.js'
import { EFFORT } from '../format/blocks/effort.js'
import type { EncodedBlock } from '../format/blocks/encode-block.js'
import { runAtOnce, runInSlices } from '../format/blocks/run-steps.js'
import { RecordSplitter } from '../format/record-splitter.js'
import type { RowJsonEncoder } from '../format/rows/row-json.js'
import type { BlockFile } from './block-file.js'
import { encodePool, encodeSteps, fallbackWarner } from './encode-job.js'
import type { Emit, Sink } from './sink.js'

/** A smaller block is encoded sooner than a worker could be told of it. */
const INLINE_BYTES = 128 * 1024
/** Blocks are given out in order, so without this a worker that finishes out of turn would stand idle. */
const SPARE_BLOCKS = 1

function oversize(what: string): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_OVERSIZE', `${what} is longer than the limit of 64 MiB`)
}

/** Input that is one record already, and is not split again. */
export class WholeRecord {
  readonly bytes: Buffer

  constructor(bytes: Buffer) {
    this.bytes = bytes
  }
}

/** Writes format 2: typed rows where it has a row encoder, and lines otherwise. */
export class BlockSink implements Sink {
  readonly heldBytes = 0
  readonly #file: BlockFile
  readonly #rows: RowJsonEncoder | undefined
  readonly #emit: Emit
  readonly #writerId = newId()
  readonly #warnOfFallback = fallbackWarner((error) => process.emitWarning(error))
  readonly #splitter = new RecordSplitter({
    record: (record: Buffer): void => this.#addRecord(record),
    lines: (lines: Buffer): void => this.#addLines(lines),
    oversize: (): never => this.#refuseLine(),
  })
  #batch = new BatchBuilder()
  readonly #spareBuffers: Buffer[] = []
  #recordsCut = 0
  #sequence = 0
  #hasStarted = false
  /** Blocks being encoded. Each settles once it and all before it are given out. */
  readonly #pending: Promise<void>[] = []

  constructor(file: BlockFile, rows: RowJsonEncoder | undefined, emit: Emit) {
    this.#file = file
    this.#rows = rows
    this.#emit = emit
  }

  write(input: unknown): Promise<void> | undefined {
    this.#start()
    if (this.#rows) this.#addRow(this.#rows, input)
    else if (input instanceof WholeRecord) this.#addRecord(input.bytes)
    else if (typeof input === 'string') this.#splitter.push(Buffer.from(input))
    else if (ArrayBuffer.isView(input)) this.#splitter.push(asBuffer(input as Uint8Array))
    else throw new PygmyLogError('PYGMYLOG_INVALID_VALUE', `found ${show(input)}; expected lines as a string or bytes`)
    if (this.#splitter.overflowing) this.#refuseLine()
    return this.#pending.at(-encodePool.size - SPARE_BLOCKS - 1)
  }

  /** Ends the line that is under way, so that the next input starts a record. */
  endLine(): void {
    this.#splitter.end()
  }

  flush(): Promise<void> | undefined {
    this.#start()
    this.#cut(EFFORT.none)
    return this.#pending.at(-1)
  }

  async end(): Promise<void> {
    this.endLine()
    this.#start()
    this.#cut(this.#sequence === 0 ? EFFORT.most : EFFORT.none)
    await this.#pending.at(-1)
    this.#emit(this.#file.sealFrame())
  }

  #start(): void {
    if (this.#hasStarted) return
    this.#hasStarted = true
    this.#emit(this.#file.headerFrame())
  }

  #addRow(rows: RowJsonEncoder, row: unknown): void {
    const line = rows.line(row)
    const bytes = line.length < 4096 ? line.length * 3 : Buffer.byteLength(line)
    if (bytes > MAX_LINE_BYTES + 1) throw oversize(`row ${rows.rowNumber}`)
    if (!this.#batch.hasRoomFor(bytes)) this.#cutFull()
    this.#batch.addText(line)
  }

  #addRecord(record: Buffer): void {
    if (!this.#batch.hasRoomFor(record.length)) this.#cutFull()
    this.#batch.addRecord(record)
  }

  #addLines(lines: Buffer): void {
    for (let at = this.#batch.addLines(lines); at < lines.length; at = this.#batch.addLines(lines, at)) this.#cutFull()
  }

  #refuseLine(): never {
    throw oversize(`line ${this.#recordsCut + this.#batch.count + 1}`)
  }

  /** Fresh memory costs more to touch than to fill, and shared memory reaches a worker without a copy. */
  #bufferForBlock(): Buffer {
    return this.#spareBuffers.pop() ?? Buffer.from(new SharedArrayBuffer(BLOCK_BYTES + 64))
  }

  #cutFull(): void {
    this.#cut(EFFORT.none)
    this.#batch = new BatchBuilder(this.#bufferForBlock())
  }

  #cut(effort: number): void {
    if (this.#batch.count === 0) return
    const job = { batch: this.#batch.build(), profile: this.#file.header.profile, effort }
    const id = { writerId: this.#writerId, sequence: this.#sequence++ }
    const give = (block: EncodedBlock): void => {
      this.#warnOfFallback(block)
      this.#emit(this.#file.blockFrame(block, id))
    }
    this.#recordsCut += this.#batch.count
    this.#batch = new BatchBuilder()
    const isSmall = this.#pending.length === 0 && job.batch.data.length <= INLINE_BYTES
    if (isSmall && effort === EFFORT.none) {
      give(runAtOnce(encodeSteps(job)))
      return
    }
    const encoding = isSmall
      ? runInSlices(encodeSteps(job))
      : encodePool.run(job, undefined, () => ({ ...job, asText: true }))
    const given = Promise.all([encoding, this.#pending.at(-1)]).then(([block]) => {
      this.#pending.shift()
      const { buffer } = job.batch.data
      if (buffer instanceof SharedArrayBuffer) this.#spareBuffers.push(Buffer.from(buffer))
      give(block)
    })
    // A failure stays in the queue, where the next write, flush or end meets it.
    given.catch(() => {})
    this.#pending.push(given)
  }
}
