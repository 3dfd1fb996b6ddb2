/**
 * The base class of custom encoders, which write format 1. Pass the class as the `encoder` option.
 * With `serializeHeaders` and `unserializeHeaders`, the file starts with a header frame.
 */
// biome-ignore lint/suspicious/noExplicitAny: rows and headers are whatever the subclass says
export class Encoder<Row = any, Headers = any> {
  /** Each stream makes its own encoder through this. */
  static instance(): Encoder {
    return new this()
  }

  encode(_row: Row): Uint8Array {
    throw new Error(`${this.constructor.name} has no encode(row) method`)
  }

  decode(_buffer: Buffer): Row {
    throw new Error(`${this.constructor.name} has no decode(buffer) method`)
  }

  serializeHeaders?(headers: Headers): Uint8Array

  /** The reader emits the result with `'ready'`. */
  unserializeHeaders?(buffer: Buffer): unknown
}

export interface EncoderClass {
  instance(): Encoder
}
