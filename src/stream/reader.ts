// PygmyLogReader, and the parsers that it runs: one for pygmylog's own encodings, and one for a custom encoder's.

import { Transform, type TransformCallback } from 'node:stream'
import { PygmyLogError } from '../base/errors.js'
import { MARKER } from '../format/blocks/frames.js'
import type * as Blocks from '../format/blocks/open-block.js'
import type { BlockFrame } from '../format/blocks/walk-frames.js'
import { type Damage, damageError, damageFrom, isRepair, noteRepair } from '../format/damage.js'
import { ChunkFeeder, isRequest, NO_BYTES, type Parser, read } from '../format/reading.js'
import { endOfFrames, readFrames } from '../format/rows/frames.js'
import { RowConverter } from '../format/rows/row-decoder.js'
import { RowJsonEncoder } from '../format/rows/row-json.js'
import { walkFile } from '../format/walk-file.js'
import type { JsonObject } from '../record/json.js'
import type { Encoder, EncoderClass } from './encoder.js'
import { makeEncoder, readyArgument } from './protobuf-encoder.js'
import { checkRecordOptions, type RecordOptions, recordDecoder } from './records.js'
import { encoderFailure } from './sinks.js'
import { whenDelivered } from './when-delivered.js'

export interface ReaderOptions extends RecordOptions {
  /** The subclass of `Encoder` that the file was written with. */
  encoder?: EncoderClass
  /** Told of each wrong byte that was repaired. Without it, a repair is a process warning. */
  onNote?(note: PygmyLogError): void
}

type Values = { type: 'values'; count: number; at(index: number): unknown }
/** What a parser gives the stream. */
type Output = Values | { type: 'repair'; repair: Damage } | { type: 'ready'; args: unknown[] }

/** A Transform from the bytes of a file of either format, cut anywhere, to its rows. It emits `'ready'` first. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the interface below only narrows inherited methods
// biome-ignore lint/suspicious/noExplicitAny: untyped programs read rows of any shape
export class PygmyLogReader<Row = any> extends Transform {
  readonly encoder: Encoder
  readonly #feeder: ChunkFeeder<Output>
  readonly #onNote: ReaderOptions['onNote']
  #values: Values | undefined
  #nextValue = 0
  #isReady = false
  #isPumping = false
  /** Held while the consumer is full: one chunk can be a block of a million rows. */
  #callback: TransformCallback | undefined
  #failure: Error | undefined

  constructor(options: ReaderOptions = {}) {
    super({ readableObjectMode: true })
    const { encoder, onNote, ...recordOptions } = options ?? {}
    checkRecordOptions(recordOptions)
    this.#onNote = onNote
    this.encoder = makeEncoder(encoder)
    this.#feeder = new ChunkFeeder(encoder ? decodeCustom(this.encoder) : decodeDefault(recordOptions))
  }

  override _transform(chunk: Buffer, _encoding: BufferEncoding, callback: TransformCallback): void {
    this.#feeder.push(chunk)
    this.#callback = callback
    this.#pump()
  }

  override _flush(callback: TransformCallback): void {
    this.#feeder.end()
    this.#callback = callback
    this.#pump()
  }

  override _read(size: number): void {
    if (this.#callback) this.#pump()
    if (!this.#callback) super._read(size)
  }

  override read(size?: number): Row {
    const row: Row = super.read(size)
    if (this.#failure && this.readableLength === 0) process.nextTick(() => this.#finishChunk())
    return row
  }

  #pump(): void {
    if (this.#isPumping || this.#failure) return
    this.#isPumping = true
    const isDone = this.#pushWhileWanted()
    this.#isPumping = false
    // An error would discard the rows that are still buffered, so it waits for them to be read.
    if (isDone && (!this.#failure || this.readableLength === 0)) this.#finishChunk()
  }

  #finishChunk(): void {
    const callback = this.#callback
    this.#callback = undefined
    if (!this.#failure) callback?.()
    else if (callback) void whenDelivered(this).then(() => callback(this.#failure))
  }

  /** False if the consumer filled up first. Listeners run outside the `try`, so their errors stay their own. */
  #pushWhileWanted(): boolean {
    while (!this.destroyed) {
      let output: Output | undefined
      let value: unknown
      const values = this.#values
      const hasValue = values !== undefined && this.#nextValue < values.count
      try {
        if (hasValue) value = values.at(this.#nextValue++)
        else output = this.#feeder.next()
      } catch (error) {
        this.#failure = error as Error
        break
      }
      if (hasValue) {
        if (!this.push(value)) return false
      } else if (!output) break
      else if (output.type === 'repair') noteRepair(output.repair, undefined, this.#onNote)
      else if (output.type === 'values') {
        this.#values = output
        this.#nextValue = 0
      } else if (!this.#isReady) {
        this.#isReady = true
        this.emit('ready', ...output.args)
      }
    }
    return true
  }
}

// biome-ignore lint/suspicious/noExplicitAny: as the class
export interface PygmyLogReader<Row = any> {
  [Symbol.asyncIterator](): NodeJS.AsyncIterator<Row>
  on(event: 'data', listener: (row: Row) => void): this
  // biome-ignore lint/suspicious/noExplicitAny: as EventEmitter
  on(event: string | symbol, listener: (...args: any[]) => void): this
}

function blockValues({ summary, body, offset }: BlockFrame, options: RecordOptions): Output | Damage {
  const { decodeRecords }: typeof Blocks = require('../format/blocks/open-block.js')
  try {
    const batch = decodeRecords({ summary, body: body as Buffer })
    const make = recordDecoder(summary.profile, options)
    return { type: 'values', count: batch.ends.length, at: (index: number): unknown => make(batch, index) }
  } catch (error) {
    return damageFrom(error, offset, summary.records)
  }
}

/** Gives all that can be read, and then throws for the first damage. */
function* decodeDefault(options: RecordOptions): Parser<Output> {
  const walk = walkFile()
  let convert = (row: JsonObject): unknown => row
  let damage: Damage | undefined
  for (let step = walk.next(); !step.done; step = walk.next(isRequest(step.value) ? yield step.value : NO_BYTES)) {
    const event = step.value
    if (event.type === 'header' || event.type === 'row-header')
      yield { type: 'ready', args: [readyArgument(event.header.metadata)] }
    if (event.type === 'row-header') {
      const converter = new RowConverter([event.header.fields], options)
      const json = new RowJsonEncoder([event.header.fields], false)
      convert = (row: JsonObject): unknown =>
        options.raw ? Buffer.from(json.line(row).slice(0, -1)) : converter.convert(row)
    } else if (event.type === 'rows') {
      yield { type: 'values', count: event.rows.length, at: (index: number): unknown => convert(event.rows[index]) }
    } else if (event.type === 'block') {
      const values = blockValues(event, options)
      // The header may be the part that was damaged.
      yield { type: 'ready', args: [readyArgument(undefined)] }
      if (values.type === 'damage') damage ??= values
      else yield values
    } else if (event.type === 'damage' && isRepair(event)) yield { type: 'repair', repair: event }
    else if (event.type === 'damage') damage ??= event
  }
  if (damage) throw damageError(damage)
}

function* decodeCustom(encoder: Encoder): Parser<Output> {
  if ((yield read(0, 1))[0] === MARKER[0]) {
    throw new PygmyLogError('PYGMYLOG_NOT_A_LOG', 'this is a format 2 file, and a custom encoder reads format 1 only')
  }
  let needsHeader = encoder.unserializeHeaders !== undefined
  let rowNumber = 0
  if (!needsHeader) yield { type: 'ready', args: [] }
  for (let frames = yield* readFrames(0); frames; frames = yield* readFrames(endOfFrames(frames))) {
    if (frames.type === 'damage') throw damageError(frames)
    const { bytes, bounds } = frames
    const first = needsHeader ? 2 : 0
    if (needsHeader) yield { type: 'ready', args: [decodeHeaders(encoder, bytes.subarray(bounds[0], bounds[1]))] }
    needsHeader = false
    const at = (index: number): unknown => {
      rowNumber++
      try {
        const row: unknown = encoder.decode(bytes.subarray(bounds[first + 2 * index], bounds[first + 2 * index + 1]))
        if (row === null) throw new TypeError('it returned null, which would end a stream')
        return row
      } catch (error) {
        throw encoderFailure(`row ${rowNumber}`, error)
      }
    }
    yield { type: 'values', count: (bounds.length - first) / 2, at }
  }
}

function decodeHeaders(encoder: Encoder, frame: Buffer): unknown {
  try {
    return encoder.unserializeHeaders?.(frame)
  } catch (error) {
    throw encoderFailure('the headers', error)
  }
}
