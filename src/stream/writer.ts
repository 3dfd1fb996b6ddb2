import { Transform, type TransformCallback } from 'node:stream'
import type { ByteList } from '../base/bytes.js'
import { messageOf, PygmyLogError } from '../base/errors.js'
import { newId } from '../base/ids.js'
import { invalidOption } from '../base/text.js'
import { RowEncoder } from '../format/rows/row-encoder.js'
import { RowJsonEncoder } from '../format/rows/row-json.js'
import type { Profile } from '../record/profile.js'
import type { Redactor } from '../redaction/redactor.js'
import { declaredFields } from '../schema/layout.js'
import { loadSchema } from '../schema/load.js'
import type { PropertiesSchema } from '../schema/types.js'
import { BlockFile, type FileHeader, type FileProgress } from './block-file.js'
import type { Encoder, EncoderClass } from './encoder.js'
import { makeEncoder } from './protobuf-encoder.js'
import { BlockSink, customFrames, FrameSink, type Sink } from './sinks.js'
import { whenDelivered } from './when-delivered.js'

export interface WriterOptions {
  /** A subclass of `Encoder`, in place of protobuf. It writes format 1. */
  encoder?: EncoderClass
  /** Writes rows as format 2: columns, compression and checksums. */
  blocks?: boolean
  /** Takes log text, as strings or bytes cut anywhere, and stores its lines as format 2. The schema may be null. */
  lines?: boolean
  /** `false` converts a value that does not fit its type, or leaves it out, where the default is an error. */
  verify?: boolean
  /** @internal The file to write lines to, in place of a new one that the schema describes. */
  file?: BlockFile
  /** @internal For the lines, before they are stored. */
  redactor?: Redactor
}

type WriteCallback = (error?: Error | null) => void

/** Pass through the queue of writes, so that they take effect after all that was written before them. */
const END_BLOCK = Symbol('end block')
/** @internal */
export const END_LINE = Symbol('end line')

/** A Transform from rows, or lines, to the bytes of a pygmylog file. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the interface below only narrows inherited methods
// biome-ignore lint/correctness/noUnusedVariables: that interface uses Row
export class PygmyLogWriter<Row = unknown> extends Transform {
  readonly headers: unknown
  readonly encoder: Encoder
  readonly #sink: Sink
  #emitted = 0

  constructor(headers: unknown, options: WriterOptions = {}) {
    // A chunk of lines can be large, so few may wait.
    super({ writableObjectMode: true, writableHighWaterMark: options?.lines ? 2 : undefined })
    const { encoder, blocks = false, lines = false, verify = true } = options ?? {}
    if (encoder && (blocks || lines))
      throw invalidOption('encoder', encoder, 'none with blocks or lines: a custom encoder writes format 1 only')
    this.headers = headers
    this.encoder = makeEncoder(encoder)
    const emit = (bytes: Buffer): void => this.#emit(bytes)
    if (encoder) {
      this.#sink = new FrameSink(customFrames(this.encoder, headers), emit)
      return
    }
    const { layout, metadata } = loadSchema(lines ? (headers ?? { properties: {} }) : headers)
    const fitsFormat1 = !lines && !('message' in (headers as object)) && layout[0].every(({ type }) => type !== 'bytes')
    if (fitsFormat1 && !blocks) {
      const rows = new RowEncoder(layout[0], verify)
      const header = this.encoder.serializeHeaders?.(headers as PropertiesSchema)
      this.#sink = new FrameSink(
        { header: () => header, write: (row: unknown, output: ByteList) => rows.write(row, output) },
        emit,
      )
      return
    }
    const profile: Profile = lines
      ? { levels: [], fields: declaredFields(layout) }
      : {
          levels: [],
          fields: declaredFields(layout).map((field) => ({ ...field, from: undefined })),
          rowLayout: JSON.stringify(layout),
        }
    const file = options.file ?? PygmyLogWriter.framesFor({ fileId: newId(), createdAt: Date.now(), profile, metadata })
    this.#sink = new BlockSink(file, lines ? undefined : new RowJsonEncoder(layout, verify), emit, options.redactor)
  }

  /**
   * @internal Makes the frames of a format 2 file, new or carried on from `progress`. A stream pushes them. The store
   * takes each at once, because it must sync a block before its journal goes, even while the process exits.
   */
  static framesFor(header: FileHeader, progress?: FileProgress): BlockFile {
    return new BlockFile(header, progress)
  }

  /** The bytes produced so far, header and prefixes included. Format 2 produces them a block at a time. */
  get length(): number {
    return this.#emitted + this.#sink.heldBytes
  }

  /** Ends the current block early, so that its rows can be read. `callback` runs once its bytes are out. */
  flush(callback?: WriteCallback): void {
    if (this.writableEnded || this.destroyed) process.nextTick(() => callback?.())
    else super.write(END_BLOCK, callback)
  }

  override _transform(input: unknown, _encoding: BufferEncoding, callback: TransformCallback): void {
    let wait: Promise<void> | undefined
    try {
      if (input === END_BLOCK) wait = this.#sink.flush()
      else if (input === END_LINE) (this.#sink as BlockSink).endLine()
      else wait = this.#sink.write(input)
    } catch (error) {
      wait = Promise.reject(error)
    }
    if (wait) this.#settle(wait, callback)
    else callback()
  }

  override _flush(callback: TransformCallback): void {
    this.#settle((async (): Promise<void> => this.#sink.end())(), callback)
  }

  #settle(work: Promise<void>, callback: TransformCallback): void {
    work.then(
      () => callback(),
      async (cause: unknown) => {
        await this.#sink.flush()?.catch(() => {})
        await whenDelivered(this)
        callback(
          cause instanceof PygmyLogError
            ? cause
            : new PygmyLogError('PYGMYLOG_INVALID_VALUE', `a row could not be read: ${messageOf(cause)}`, { cause }),
        )
      },
    )
  }

  #emit(bytes: Buffer): void {
    this.#emitted += bytes.length
    if (!this.destroyed) this.push(bytes)
  }
}

export interface PygmyLogWriter<Row = unknown> {
  end(callback?: () => void): this
  end(row: Row, callback?: () => void): this
  end(row: Row, encoding: BufferEncoding, callback?: () => void): this
  write(row: Row, callback?: WriteCallback): boolean
  write(row: Row, encoding: BufferEncoding, callback?: WriteCallback): boolean
}
