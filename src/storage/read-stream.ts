// Reads whatever arrives in order: either format, or plain lines, each compressed or not.

import { BatchBuilder, BLOCK_BYTES } from '../base/batch.js'
import { codeOf, messageOf } from '../base/errors.js'
import { type Damage, notALog } from '../format/damage.js'
import type { RowHeader } from '../format/rows/header.js'
import { RowJsonEncoder } from '../format/rows/row-json.js'
import {
  LineSplitter,
  oversizeMessage,
  paddingMessage,
  type RecordSink,
  RecordSplitter,
  withoutPadding,
} from '../format/splitters.js'
import { walkFile } from '../format/walk-file.js'
import { type Profile, UNKNOWN_PROFILE } from '../record/profile.js'
import { declaredFields, type RowLayout } from '../schema/layout.js'
import { withoutCompression } from './names.js'
import { CONTENT_ID_BYTES, contentId, originOfText, type Position } from './position.js'
import { type RowGroup, rowGroupOfBlock } from './row-groups.js'
import {
  compressionOf,
  decompressed,
  isDecompressionError,
  isWholeTextLine,
  SNIFF_BYTES,
  sniff,
  whyNotDecompressed,
} from './sniff.js'
import { parseChunks } from './sources.js'

const MAX_COMPRESSION_LAYERS = 2

/**
 * The first bytes of a stream, and the whole of it. One line is enough, so that a slow pipe is not held up. A long run
 * of leading NULs is shortened in the first bytes, so that they show what follows it.
 */
export async function peek(chunks: AsyncIterable<Buffer>): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const iterator = chunks[Symbol.asyncIterator]()
  let start: Buffer = Buffer.alloc(0)
  let nulsLeftOut = 0
  for (let text = start; text.length < SNIFF_BYTES && !isWholeTextLine(text); ) {
    const next = await iterator.next()
    if (next.done) break
    start = start.length > 0 ? Buffer.concat([start, next.value]) : next.value
    text = withoutPadding(start)
    const excess = Math.max(0, start.length - text.length - SNIFF_BYTES)
    start = start.subarray(excess)
    nulsLeftOut += excess
  }
  async function* whole(): AsyncGenerator<Buffer> {
    try {
      for (let left = nulsLeftOut; left > 0; left -= BLOCK_BYTES) yield Buffer.alloc(Math.min(left, BLOCK_BYTES))
      yield start
      for (let next = await iterator.next(); !next.done; next = await iterator.next()) yield next.value
    } finally {
      await iterator.return?.()
    }
  }
  return [start, whole()]
}

export async function* readStream(
  input: AsyncIterable<Buffer>,
  path: string,
  name: string | undefined,
  layers: number = 0,
): AsyncGenerator<RowGroup | Damage> {
  const [start, chunks] = await peek(input)
  const compression = compressionOf(start, name)
  if (!compression) {
    const content = sniff(start, name)
    if (content === 'lines' || content === 'utf16') yield* readLines(chunks, path)
    else if (content === 'other') yield notALog()
    else yield* readFormats(chunks, path)
  } else if (!compression.decoder || layers === MAX_COMPRESSION_LAYERS)
    yield { ...notALog(), reason: whyNotDecompressed(compression) }
  else {
    try {
      yield* readStream(decompressed(chunks, compression), path, name && withoutCompression(name), layers + 1)
    } catch (error) {
      if (!isDecompressionError(error)) throw error
      const isShort = codeOf(error) === 'Z_BUF_ERROR'
      yield { type: 'damage', offset: 0, reason: `${compression.name}: ${messageOf(error)}`, isShort }
    }
  }
}

/** `from` is given for chunks that do not start the log. */
export async function* readLines(
  chunks: AsyncIterable<Buffer>,
  path: string,
  from?: Position,
): AsyncGenerator<RowGroup | Damage> {
  const found: (RowGroup | Damage)[] = []
  let writer = from?.writer
  let offset = from?.row ?? 0
  let builder = new BatchBuilder()
  const cut = (): void => {
    if (builder.count === 0) return
    const batch = builder.build()
    writer ??= contentId(batch.data)
    found.push({ path, offset, origin: originOfText(writer, offset), profile: UNKNOWN_PROFILE, content: { batch } })
    offset += batch.data.length
    builder = new BatchBuilder()
  }
  const sink: RecordSink = {
    record(record: Buffer): void {
      if (!builder.hasRoomFor(record.length)) cut()
      builder.addRecord(record)
    },
    lines(lines: Buffer): void {
      for (let at = builder.addLines(lines); at < lines.length; at = builder.addLines(lines, at)) cut()
    },
    padding(bytes: number): void {
      cut()
      writer ??= contentId(Buffer.alloc(CONTENT_ID_BYTES))
      found.push({ type: 'damage', offset, reason: paddingMessage(bytes), recordsLost: 0, code: 'PYGMYLOG_FALLBACK' })
      offset += bytes
    },
    oversize(bytes: number, start: Buffer): void {
      cut()
      writer ??= contentId(start)
      found.push({ type: 'damage', offset, reason: oversizeMessage(bytes), recordsLost: 1, code: 'PYGMYLOG_OVERSIZE' })
      offset += bytes + 1
    },
  }
  const splitter = from ? new LineSplitter(sink) : new RecordSplitter(sink)
  for await (const chunk of chunks) {
    splitter.push(chunk)
    cut()
    yield* found.splice(0)
  }
  splitter.end()
  cut()
  yield* found
}

/** How the rows under a header of format 1 are read. */
export function describeRows(header: RowHeader): { layout: RowLayout; profile: Profile } {
  const layout = [header.fields.map((field) => ({ ...field, from: undefined }))]
  return { layout, profile: { levels: [], fields: declaredFields(layout), rowLayout: JSON.stringify(layout) } }
}

async function* readFormats(chunks: AsyncIterable<Buffer>, path: string): AsyncGenerator<RowGroup | Damage> {
  let rows = new RowJsonEncoder([[]], false)
  let profile: Profile = UNKNOWN_PROFILE
  let writer: string | undefined
  let textBytes = 0
  for await (const event of parseChunks(chunks, walkFile())) {
    if (event.type === 'damage') yield event
    else if (event.type === 'block') yield rowGroupOfBlock(path, event, Buffer.from(event.body as Buffer))
    else if (event.type === 'row-header') {
      const described = describeRows(event.header)
      rows = new RowJsonEncoder(described.layout, false)
      profile = described.profile
    } else if (event.type === 'rows' && event.rows.length > 0) {
      const builder = new BatchBuilder()
      for (const row of event.rows) builder.addText(rows.line(row))
      const batch = builder.build()
      writer ??= contentId(batch.data)
      yield { path, offset: 0, origin: originOfText(writer, textBytes), profile, content: { batch } }
      textBytes += batch.data.length
    }
  }
}
