// What PygmyLogReader gives out, as parsers: one for pygmylog's own encodings, and one for a custom encoder's.

import { PygmyLogError } from '../base/errors.js'
import { MARKER } from '../format/blocks/frames.js'
import type * as Blocks from '../format/blocks/open-block.js'
import type { BlockFrame } from '../format/blocks/walk-frames.js'
import { type Damage, damageError, damageFrom, isRepair } from '../format/damage.js'
import { isRequest, NO_BYTES, type Parser, read } from '../format/reading.js'
import { endOfFrames, readFrames } from '../format/rows/frames.js'
import { RowConverter } from '../format/rows/row-converter.js'
import { RowJsonEncoder } from '../format/rows/row-json.js'
import { walkFile } from '../format/walk-file.js'
import type { JsonObject } from '../record/json.js'
import type { Encoder } from './encoder.js'
import { readyArgument } from './protobuf-encoder.js'
import { type RecordOptions, recordDecoder } from './records.js'
import { encoderFailure } from './sinks.js'

export type Output =
  | { type: 'repair'; repair: Damage }
  | { type: 'ready'; args: unknown[] }
  | { type: 'values'; count: number; at(index: number): unknown }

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
export function* decodeDefault(options: RecordOptions): Parser<Output> {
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

export function* decodeCustom(encoder: Encoder): Parser<Output> {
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
