import { type Batch, NEWLINE, recordAt, startOf, textAt } from '../../base/batch.js'
import { ByteList } from '../../base/bytes.js'
import { byteOrderOfRecord, endsWithUtf16Newline } from '../../base/utf16.js'
import type { Run } from '../../query/runs.js'
import { asPino } from './as-pino.js'
import { print } from './terminal.js'

const PRINTED_CHUNK_BYTES = 256 * 1024
const SHORT_RUN_BYTES = 16 * 1024
const NEWLINES = { utf8: Buffer.of(NEWLINE), little: Buffer.of(NEWLINE, 0), big: Buffer.of(0, NEWLINE) }

export type Printer = (runs: Run[]) => Promise<void>

function isEnded(record: Buffer): boolean {
  return record.at(-1) === NEWLINE || endsWithUtf16Newline(record, 'little')
}

/** False if the run is long, or if its bytes may not be printed as they are. */
function appendShortRun(chunk: ByteList, batch: Batch, from: number, to: number, isExcerpt: boolean): boolean {
  const { data, ends } = batch
  const start = startOf(batch, from)
  const size = ends[to - 1] - start
  if (size > SHORT_RUN_BYTES) return false
  for (let index = from; index < to; index++)
    if (data[ends[index] - 1] !== NEWLINE || ends[index] === startOf(batch, index)) return false
  const bytes = new Uint8Array(data.buffer, data.byteOffset + start, size)
  if (isExcerpt && bytes.includes(0)) return false
  chunk.pushBytes(bytes)
  return true
}

/**
 * Prints the original bytes. A record that had no newline gets one only if another follows it, or with
 * `endsLast`, where another run's output may follow. Where only some records
 * are printed, UTF-16 would lack its byte order mark, so `isExcerpt` turns it into UTF-8.
 */
export function linePrinter(adaptsToPino: boolean, isExcerpt: boolean, endsLast: boolean): Printer {
  let owed: Buffer | undefined
  return async (runs: Run[]): Promise<void> => {
    let chunk = new ByteList()
    for (const { selected, from, to } of runs) {
      if (chunk.length >= PRINTED_CHUNK_BYTES) {
        await print(chunk.contents())
        chunk = new ByteList(PRINTED_CHUNK_BYTES + SHORT_RUN_BYTES)
      }
      const { batch, profile } = selected
      const { data, ends } = batch
      // Writers that take turns make runs of one record, so the usual short run is only copied.
      if (!adaptsToPino && !owed && appendShortRun(chunk, batch, from, to, isExcerpt)) continue
      const decodes = (isExcerpt || adaptsToPino) && data.subarray(startOf(batch, from), ends[to - 1]).includes(0)
      const joins = !adaptsToPino && !decodes
      for (let index = from; index < to; ) {
        let text = adaptsToPino ? asPino(batch, index, profile) : undefined
        const start = startOf(batch, index)
        if (decodes && byteOrderOfRecord(data, start, ends[index])) text ??= textAt(batch, index)
        index = joins && batch.isTerminated ? to : index + 1
        while (joins && index < to && data[ends[index - 1] - 1] === NEWLINE) index++
        const bytes = text === undefined ? data.subarray(start, ends[index - 1]) : Buffer.from(text)
        if (owed) chunk.pushBytes(owed)
        const order =
          text === undefined ? byteOrderOfRecord(data, startOf(batch, index - 1), ends[index - 1]) : undefined
        const last = text === undefined ? recordAt(batch, index - 1) : bytes
        owed = isEnded(last) ? undefined : NEWLINES[order ?? 'utf8']
        const isLarge = bytes.length >= PRINTED_CHUNK_BYTES
        if (!isLarge) chunk.pushBytes(bytes)
        if (!isLarge && chunk.length < PRINTED_CHUNK_BYTES) continue
        if (chunk.length > 0) await print(chunk.contents())
        chunk = new ByteList()
        if (isLarge) await print(bytes)
      }
    }
    if (endsLast && owed) {
      chunk.pushBytes(owed)
      owed = undefined
    }
    if (chunk.length > 0) await print(chunk.contents())
  }
}
