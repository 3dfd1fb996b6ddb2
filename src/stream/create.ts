import type { InputRow, Schema } from '../schema/types.js'
import type { EncoderClass } from './encoder.js'
import { PygmyLogReader, type ReaderOptions } from './reader.js'
import { PygmyLogWriter, type WriterOptions } from './writer.js'

/** A stream from rows to bytes. For the default encoder, `headers` is the schema. */
export function createWriteStream<const S extends Schema>(
  schema: S,
  options?: WriterOptions & { encoder?: undefined; lines?: false },
): PygmyLogWriter<InputRow<S>>
export function createWriteStream(
  schema: Schema | null,
  options: WriterOptions & { lines: true },
): PygmyLogWriter<string | Uint8Array>
export function createWriteStream<Row = unknown>(
  headers: unknown,
  options: WriterOptions & { encoder: EncoderClass },
): PygmyLogWriter<Row>
export function createWriteStream(headers: unknown, options?: WriterOptions): PygmyLogWriter {
  return new PygmyLogWriter(headers, options)
}

/** A stream from the bytes of either format to rows. */
// biome-ignore lint/suspicious/noExplicitAny: untyped programs read rows of any shape
export function createReadStream<Row = any>(options?: ReaderOptions): PygmyLogReader<Row> {
  return new PygmyLogReader<Row>(options)
}
