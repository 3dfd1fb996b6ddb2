// The two ways in which PygmyLogWriter makes bytes: format 1's frames, and format 2's blocks.

import { BatchBuilder, BLOCK_BYTES, batchOfLines, MAX_LINE_BYTES } from '../base/batch.js'
import { asBuffer, ByteList } from '../base/bytes.js'
import { messageOf, PygmyLogError } from '../base/errors.js'
import { newId } from '../base/ids.js'
import { show } from '../base/text.js'
import { EFFORT, type EncodedBlock } from '../format/blocks/encode-block.js'
import { runAtOnce, runInSlices } from '../format/blocks/run-steps.js'
import { beginFrame, endFrame, writeFrame } from '../format/rows/frames.js'
import type { RowJsonEncoder } from '../format/rows/row-json.js'
import { paddingMessage, RecordSplitter } from '../format/splitters.js'
import type { Redactor } from '../redaction/redactor.js'
import type { BlockFile } from './block-file.js'
import { encodePool, encodeSteps, fallbackWarner } from './encode-job.js'
import type { Encoder } from './encoder.js'

const CHUNK_BYTES = 16 * 1024
/** A smaller block is encoded sooner than a worker could be told of it. */
const INLINE_BYTES = 128 * 1024
/** Blocks are given out in order, so without this a worker that finishes out of turn would stand idle. */
const SPARE_BLOCKS = 1

/** One way for PygmyLogWriter to turn what it is given into bytes. */
export interface Sink {
  /** Throws if the input does not fit. A promise means that the next input must wait for it. */
  write(input: unknown): Promise<void> | undefined
  /** Gives out everything that was written so far. */
  flush(): Promise<void> | undefined
  end(): Promise<void> | undefined
  /** Bytes that are made but not yet given out. */
  readonly heldBytes: number
}

type Emit = (bytes: Buffer) => void

export interface FrameSource {
  header(): Uint8Array | undefined
  write(row: unknown, output: ByteList): void
}

/** Writes format 1. The rows of one tick leave together: a chunk for each row costs more than encoding it. */
export class FrameSink implements Sink {
  readonly #source: FrameSource
  readonly #emit: Emit
  #output = new ByteList(2 * CHUNK_BYTES)
  #hasStarted = false
  #isFlushDue = false

  constructor(source: FrameSource, emit: Emit) {
    this.#source = source
    this.#emit = emit
  }

  get heldBytes(): number {
    return this.#output.length
  }

  write(row: unknown): undefined {
    if (!this.#hasStarted) this.#start()
    const output = this.#output
    const mark = beginFrame(output)
    try {
      this.#source.write(row, output)
      endFrame(output, mark)
    } catch (error) {
      output.length = mark
      throw error
    }
    if (output.length >= CHUNK_BYTES) this.flush()
    else if (!this.#isFlushDue) {
      this.#isFlushDue = true
      process.nextTick(() => {
        this.#isFlushDue = false
        this.flush()
      })
    }
  }

  flush(): undefined {
    if (this.#output.length === 0) return
    const chunk = Buffer.from(this.#output.contents())
    if (chunk.length > 4 * CHUNK_BYTES) this.#output = new ByteList(2 * CHUNK_BYTES)
    this.#output.length = 0
    this.#emit(chunk)
  }

  end(): undefined {
    if (!this.#hasStarted) this.#start()
    this.flush()
  }

  #start(): void {
    this.#hasStarted = true
    const header = this.#source.header()
    if (header) writeFrame(this.#output, header)
  }
}

export function encoderFailure(what: string, cause: unknown): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_ENCODER_FAILED', `the encoder failed on ${what}: ${messageOf(cause)}`, { cause })
}

export function customFrames(encoder: Encoder, headers: unknown): FrameSource {
  let rowNumber = 0
  const checked = (bytes: unknown): Uint8Array => {
    if (ArrayBuffer.isView(bytes)) return bytes as Uint8Array
    throw new TypeError(`it returned ${show(bytes)}; expected a Buffer`)
  }
  return {
    header(): Uint8Array | undefined {
      try {
        return encoder.serializeHeaders && checked(encoder.serializeHeaders(headers))
      } catch (error) {
        throw encoderFailure('the headers', error)
      }
    },
    write(row: unknown, output: ByteList): void {
      rowNumber++
      try {
        output.pushBytes(checked(encoder.encode(row)))
      } catch (error) {
        throw encoderFailure(`row ${rowNumber}`, error)
      }
    },
  }
}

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
  readonly #redactor: Redactor | undefined
  readonly #writerId = newId()
  readonly #warnOfFallback = fallbackWarner((error) => process.emitWarning(error))
  readonly #splitter = new RecordSplitter({
    record: (record: Buffer): void => this.#addRecord(record),
    lines: (lines: Buffer): void => this.#addLines(lines),
    oversize: (): never => this.#refuseLine(),
    padding: (bytes: number): void =>
      process.emitWarning(new PygmyLogError('PYGMYLOG_FALLBACK', paddingMessage(bytes))),
  })
  #batch = new BatchBuilder()
  readonly #spareBuffers: Buffer[] = []
  #recordsCut = 0
  #sequence = 0
  #hasStarted = false
  /** Blocks being encoded. Each settles once it and all before it are given out. */
  readonly #pending: Promise<void>[] = []

  constructor(file: BlockFile, rows: RowJsonEncoder | undefined, emit: Emit, redactor?: Redactor) {
    this.#redactor = redactor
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

  #addRecord(given: Buffer): void {
    const record = this.#redactor?.inRecord(given) ?? given
    if (!this.#batch.hasRoomFor(record.length)) this.#cutFull()
    this.#batch.addRecord(record)
  }

  #addLines(given: Buffer): void {
    const lines = this.#redactor?.inBatch(batchOfLines(given)).data ?? given
    for (let at = this.#batch.addLines(lines); at < lines.length; at = this.#batch.addLines(lines, at)) this.#cutFull()
  }

  #refuseLine(): never {
    throw oversize(`line ${this.#recordsCut + this.#batch.count + 1}`)
  }

  #cutFull(): void {
    this.#cut(EFFORT.none)
    // Fresh memory costs more to touch than to fill, and shared memory reaches a worker without a copy.
    this.#batch = new BatchBuilder(this.#spareBuffers.pop() ?? Buffer.from(new SharedArrayBuffer(BLOCK_BYTES + 64)))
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
