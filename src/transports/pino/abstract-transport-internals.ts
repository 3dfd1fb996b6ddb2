// Every use of the private parts of pino-abstract-transport. test/transports/pino.test.mjs fails when one changes.
import type { Transform, TransformCallback } from 'node:stream'
import build from 'pino-abstract-transport'
import { keepStringsWhole } from '../../stream/node-internals.js'

export interface ChunkTarget {
  write(chunk: string | Buffer): void
  flush(done: () => void): void
  /** Called when the stream ends, and again when it is destroyed. */
  close(): Promise<void>
}

/**
 * The library's stream, with its splitting and parsing replaced, since it has no option to leave them out. They would
 * drop each CR and change big numbers. And pino takes a line as flushed once write() returns, so nothing may be left
 * for later.
 */
export function buildUnparsed({ write, flush, close }: ChunkTarget): Transform {
  const stream = build((source: Transform): void => void source.resume(), { close })
  // A Buffer for each chunk of up to 4 MiB would be tens of megabytes of garbage.
  keepStringsWhole(stream)
  return Object.assign(stream, {
    _transform(chunk: string | Buffer, _encoding: BufferEncoding, done: TransformCallback): void {
      write(chunk)
      done()
    },
    _flush(done: TransformCallback): void {
      void close().then(() => done())
    },
    flush,
  })
}
