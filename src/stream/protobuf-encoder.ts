import { ByteList } from '../base/bytes.js'
import { malformed } from '../base/errors.js'
import { invalidOption } from '../base/text.js'
import { WireReader } from '../format/protobuf.js'
import { decodeRowHeader, encodeRowHeader } from '../format/rows/header.js'
import { RowDecoder } from '../format/rows/row-decoder.js'
import { RowEncoder } from '../format/rows/row-encoder.js'
import { loadSchema } from '../schema/load.js'
import type { PropertiesSchema } from '../schema/types.js'
import { Encoder, type EncoderClass } from './encoder.js'

/** The default encoder, as `writer.encoder` and `reader.encoder` show it. The streams call its parts directly. */
class ProtobufEncoder extends Encoder<unknown, PropertiesSchema> {
  #encoder = new RowEncoder([], true)
  #decoder = new RowDecoder({ fields: [], numbers: [], metadata: undefined })

  override serializeHeaders(schema: PropertiesSchema): Buffer {
    const header = encodeRowHeader(schema.properties ?? {}, loadSchema(schema).metadata)
    this.unserializeHeaders(header)
    return header
  }

  override unserializeHeaders(buffer: Buffer): { metadata: unknown } {
    const header = decodeRowHeader(buffer)
    if (!header) throw malformed('not a header of format 1')
    this.#encoder = new RowEncoder(header.fields, true)
    this.#decoder = new RowDecoder(header)
    return readyArgument(header.metadata)
  }

  override encode(row: unknown): Buffer {
    const output = new ByteList()
    this.#encoder.write(row, output)
    return output.contents()
  }

  override decode(buffer: Buffer): unknown {
    const input = new WireReader(buffer)
    input.end = buffer.length
    return this.#decoder.read(input)
  }
}

export function readyArgument(metadata: string | undefined): { metadata: unknown } {
  try {
    return { metadata: metadata === undefined ? undefined : JSON.parse(metadata) }
  } catch (error) {
    throw malformed('its metadata is not JSON', error)
  }
}

export function makeEncoder(custom: EncoderClass | undefined): Encoder {
  if (custom && typeof custom.instance !== 'function')
    throw invalidOption('encoder', custom, 'a class that extends Encoder')
  return (custom ?? ProtobufEncoder).instance()
}
