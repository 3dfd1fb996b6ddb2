// Logs without ids, as a cursor sees them: plain lines, compressed or not, and format 1.

import { NEWLINE, recordAt } from '../../base/batch.js'
import { endsWithUtf16Newline } from '../../base/utf16.js'
import type { Damage } from '../../format/damage.js'
import { NO_BYTES } from '../../format/reading.js'
import { isCompressedName } from '../../storage/names.js'
import { CONTENT_ID_BYTES, contentId, shortHash } from '../../storage/position.js'
import { readStream } from '../../storage/read-stream.js'
import { isDamage, type RowGroup } from '../../storage/row-groups.js'
import type { Segment } from '../../storage/segments.js'
import { lineBoundaryBefore, type Source } from '../../storage/sources.js'
import type { TextEntry } from './ledger.js'

type LinesSegment = Extract<Segment, { kind: 'lines' }>
type StreamSegment = Extract<Segment, { kind: 'stream' }>

export interface TextLog extends Pick<TextEntry, 'end' | 'hash' | 'signature'> {
  writer: string
  source: Source
  isUnfinished: boolean
  /** A hash of the text just before an offset, which tells this log from another that starts alike. */
  hashBefore(offset: number): Promise<string>
  /** A segment that has at least the lines that start at or after an offset. */
  from(offset: number): Promise<Segment>
}

/** Undefined if it is gone. */
export async function textOfLines(segment: LinesSegment): Promise<TextLog | undefined> {
  const { source, writer } = segment
  const start = await source.read(0, CONTENT_ID_BYTES)
  if (!start || contentId(start) !== writer) return undefined
  // copytruncate puts other lines at the same offsets of the same file, so each read is followed by a look at its start.
  const read = async (offset: number, length: number): Promise<Buffer | undefined> => {
    const bytes = await source.read(offset, length)
    return (await source.read(0, start.length))?.equals(start) ? bytes : undefined
  }
  const hashBefore = async (offset: number): Promise<string> => {
    const length = Math.min(offset, CONTENT_ID_BYTES)
    return shortHash((await source.read(offset - length, length)) ?? NO_BYTES)
  }
  const end = await lineBoundaryBefore(source, source.size, 0)
  const hash = await hashBefore(end)
  if (!(await read(0, 1))) return undefined
  const from = async (offset: number): Promise<Segment> => ({
    ...segment,
    source: { ...source, read },
    start: await lineBoundaryBefore(source, offset, 0),
    end,
  })
  return { writer, source, end, hash, isUnfinished: end < source.size, hashBefore, from }
}

interface StreamFacts {
  writer?: string
  end: number
  hash: string
  damage?: Damage
  isUnfinished: boolean
}

const COMPRESSED_BLOCKS: Damage = {
  type: 'damage',
  offset: 0,
  reason: 'a cursor cannot follow blocks that are compressed again or joined to format 1; use pygmylog pack on it',
  code: 'PYGMYLOG_UNSUPPORTED',
}

/** Reads a stream up to an offset in its text, or to the end of its whole records. */
async function factsOfStream({ open, path }: StreamSegment, source: Source, limit: number): Promise<StreamFacts> {
  const facts: StreamFacts = { end: 0, hash: '', isUnfinished: false }
  let tail: Buffer = NO_BYTES
  let unended = 0
  for await (const found of readStream(open(), path, source.name)) {
    if (isDamage(found)) {
      facts.damage ??= found
      facts.isUnfinished ||= found.isShort === true
      continue
    }
    const { content, origin }: RowGroup = found
    if (!('batch' in content)) return { ...facts, writer: undefined, damage: COMPRESSED_BLOCKS }
    const { batch } = content
    const last = recordAt(batch, batch.ends.length - 1)
    const text = batch.data.subarray(0, Math.max(0, limit - origin.row))
    unended = last.at(-1) === NEWLINE || endsWithUtf16Newline(last, 'little') ? 0 : last.length
    tail = Buffer.concat([tail.subarray(-CONTENT_ID_BYTES), text.subarray(-CONTENT_ID_BYTES - unended)])
    facts.writer ??= origin.writer
    facts.end = origin.row + text.length
    if (facts.end >= limit) break
  }
  // Nothing is added to a compressed file that is whole, so its last line is finished even without a newline.
  const isClosed = limit < Infinity || (isCompressedName(source.name) && !facts.isUnfinished)
  const cut = isClosed ? 0 : unended
  const hash = shortHash(tail.subarray(0, tail.length - cut).subarray(-CONTENT_ID_BYTES))
  return { ...facts, end: facts.end - cut, hash, isUnfinished: facts.isUnfinished || cut > 0 }
}

/** `known` has the cursor's logs by their signatures. Gives the damage if that is all there is, or else nothing. */
export async function textOfStream(
  segment: StreamSegment,
  source: Source,
  known: Map<string | undefined, [string, TextEntry]>,
): Promise<TextLog | Damage | undefined> {
  const ends = [0, Math.max(0, source.size - CONTENT_ID_BYTES)].map((at) => source.read(at, CONTENT_ID_BYTES))
  const signature = `${source.size}-${shortHash(Buffer.concat((await Promise.all(ends)).map((end) => end ?? NO_BYTES)))}`
  const [id, entry] = known.get(signature) ?? []
  const facts: StreamFacts = entry
    ? { writer: id, end: entry.end, hash: entry.hash, isUnfinished: entry.isUnfinished === true }
    : await factsOfStream(segment, source, Infinity)
  const { writer, end, hash, damage, isUnfinished } = facts
  if (writer === undefined) return damage
  const hashBefore = async (offset: number): Promise<string> => (await factsOfStream(segment, source, offset)).hash
  return { writer, source, end, hash, signature, isUnfinished, hashBefore, from: async () => segment }
}
