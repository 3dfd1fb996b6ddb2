// Finds the segments of one file from its frames' summaries alone, and keeps them while the file is unchanged. Where
// each read costs a request, a sealed file's frames are found from its index.

import { type FrameOutline, MIN_INDEXED_FILE_BYTES, unpackIndex } from '../format/blocks/frame-index.js'
import { PREFIX_BYTES } from '../format/blocks/frames.js'
import type { TimeRange } from '../format/blocks/messages.js'
import { type Frame, walkFrames } from '../format/blocks/walk-frames.js'
import { notALog } from '../format/damage.js'
import { NO_BYTES, parseSync } from '../format/reading.js'
import { startsWithRowHeader } from '../format/rows/frames.js'
import { isPygmyName } from './names.js'
import { CONTENT_ID_BYTES, contentId } from './position.js'
import { sealOfSource } from './seal.js'
import type { BlockSegment, ListedFile, Segment } from './segments.js'
import { sniff } from './sniff.js'
import { chunksOf, parseSource, type Source, stateOfSource } from './sources.js'

/** Holds the usual seal with its index. */
const KEPT_END_BYTES = 4096

export interface FileLayout extends Pick<ListedFile, 'header' | 'isSealed' | 'segments'> {
  /** The file's first bytes, where its end may need judging. */
  start?: Buffer
  /** Its frames were not looked at. */
  isFromIndex?: boolean
}

/** Undefined if the file is gone. To use its index, give `probe`: the same source, to be read in its place. */
export async function readLayout(source: Source, probe?: Source): Promise<FileLayout | undefined> {
  if (source.size === 0) return { segments: [] }
  const { path } = source
  const start = await source.read(0, source.readAhead)
  if (!start) return undefined
  const content = sniff(start, source.name)
  const asStream: FileLayout = { segments: [{ kind: 'stream', path, source, open: () => chunksOf(source) }] }
  if (content === 'compressed' || content === 'rows' || content === 'utf16' || content === 'padding') return asStream
  if (content === 'other') return { segments: [{ kind: 'damage', path, damage: notALog() }], start }
  if (content === 'lines') {
    const first =
      start.length < Math.min(source.size, CONTENT_ID_BYTES) ? await source.read(0, CONTENT_ID_BYTES) : start
    return first && { segments: [{ kind: 'lines', source, writer: contentId(first), start: 0, end: source.size }] }
  }

  const indexed = probe && (await indexedFrames(probe, start))
  const walked = indexed
    ? { events: indexed.frames, result: source.size }
    : await parseSource(
        probe ?? source,
        walkFrames(0, { withBodies: false, isOtherFormat: startsWithRowHeader }),
        start,
      )
  if (!walked) return undefined
  if (walked.result < source.size) return asStream
  let previous: BlockSegment | undefined
  const segments = walked.events.flatMap((event): Segment[] => {
    if (event.type !== 'block') return event.type === 'damage' ? [{ kind: 'damage', path, damage: event }] : []
    const outline = indexed?.outlines.get(event.offset)
    previous = { kind: 'block', source, frame: { ...event, body: undefined }, previous, outline }
    return [previous]
  })
  const header = walked.events.findLast((event) => event.type === 'header')?.header
  const isSealed = walked.events.at(-1)?.type === 'seal'
  return {
    header,
    isSealed,
    isFromIndex: indexed !== undefined,
    segments,
    start: segments.at(-1)?.kind === 'damage' ? start : undefined,
  }
}

/** Says whether records with these times could matter. */
export type TimeTest = (times: TimeRange) => boolean

interface KnownFile {
  version: string
  /** From the seal. Null where it does not vouch for the whole file. */
  times?: TimeRange | null
  layout?: FileLayout
}

/** It depends on no query, so it serves them all. */
export class LayoutCache {
  readonly #known = new Map<string, KnownFile>()
  /** The paths of the last snapshot of everything, and of the last of a part. */
  #whole = new Set<string>()
  #recent: string[] = []

  /** Undefined if the file is gone. A sealed file whose times do not matter is read no further than its seal. */
  async layoutOf(source: Source, mayMatter?: TimeTest, usesIndex: boolean = false): Promise<FileLayout | undefined> {
    const version = stateOfSource(source)
    const earlier = this.#known.get(source.path)
    const known = earlier?.version === version ? earlier : { version }
    this.#known.set(source.path, known)
    const probe = usesIndex ? keepingItsEnd(source) : undefined
    if (mayMatter && isPygmyName(source.name) && source.size > 0) {
      if (known.times === undefined) known.times = await sealedTimes(probe ?? source)
      if (known.times && !mayMatter(known.times)) return { segments: [] }
    }
    if (known.layout?.isFromIndex && !usesIndex) known.layout = undefined
    known.layout ??= await readLayout(source, probe)
    return known.layout
  }

  /** After a snapshot of some files only, which says nothing of the others, unless the last such snapshot had them. */
  keepRecent(paths: string[]): void {
    const present = new Set(paths)
    for (const path of this.#recent) if (!present.has(path) && !this.#whole.has(path)) this.#known.delete(path)
    this.#recent = paths
  }

  keepOnly(paths: Set<string>): void {
    this.#whole = paths
    for (const path of this.#known.keys()) if (!paths.has(path)) this.#known.delete(path)
  }
}

async function sealedTimes(source: Source): Promise<TimeRange | null> {
  const found = await sealOfSource(source)
  // One record may be a whole log whose lines end with CR alone, so its time proves nothing.
  return (found?.coversFile && found.seal.records !== 1 && found.seal.times) || null
}

interface IndexedFrames {
  frames: Frame[]
  /** By offset, what each frame should start with. */
  outlines: Map<number, Buffer>
}

/** The same source, but it keeps its last bytes, which the seal, the index and a walk of the frames all want. */
function keepingItsEnd(source: Source): Source {
  if (source.size < MIN_INDEXED_FILE_BYTES) return source
  let kept = { offset: source.size, bytes: NO_BYTES }
  const read = async (offset: number, length: number): Promise<Buffer | undefined> => {
    if (offset + length < source.size && offset < kept.offset) return source.read(offset, length)
    if (offset < kept.offset) {
      const from = Math.min(offset, source.size - KEPT_END_BYTES)
      const bytes = await source.read(from, source.size - from)
      if (!bytes) return undefined
      kept = { offset: from, bytes }
    }
    return kept.bytes.subarray(offset - kept.offset, offset - kept.offset + length)
  }
  return { ...source, read }
}

/** Walks the outlines as if they were the file. A walk asks for a prefix, a message, or a frame's last byte on. */
function walkOutlines(outlines: FrameOutline[], size: number): Frame[] | undefined {
  const anyByte = Buffer.alloc(1)
  const answers = new Map<number, Buffer>([[size - 1, anyByte]])
  for (const { offset, bytes } of outlines) {
    answers.set(offset - 1, Buffer.concat([anyByte, bytes.subarray(0, PREFIX_BYTES)]))
    answers.set(offset + PREFIX_BYTES, bytes.subarray(PREFIX_BYTES))
    answers.set(offset, bytes)
  }
  const events = [...parseSync(walkFrames(0, { withBodies: false }), (offset) => answers.get(offset) ?? NO_BYTES)]
  const frames = events.filter((event) => event.type !== 'damage')
  return frames.length === events.length && frames.at(-1)?.end === size ? frames : undefined
}

/** Undefined if there is no index, or if anything speaks against it. `start` is the file's first bytes. */
async function indexedFrames(source: Source, start: Buffer): Promise<IndexedFrames | undefined> {
  const found = source.size >= MIN_INDEXED_FILE_BYTES ? await sealOfSource(source) : undefined
  if (!found?.coversFile || !found.seal.index) return undefined
  const { index, offset } = found.seal
  const outlines = unpackIndex(index, offset)
  const first = outlines?.[0]?.bytes.subarray(0, start.length)
  if (!outlines || !first?.equals(start.subarray(0, first.length))) return undefined
  const seal = await source.read(offset, source.size - offset)
  const frames = seal && walkOutlines([...outlines, { offset, bytes: seal }], source.size)
  return frames && { frames, outlines: new Map(outlines.map((outline) => [outline.offset, outline.bytes])) }
}
