// Finds the segments of one file, from its frames' summaries alone.

import type { TimeRange } from '../format/blocks/messages.js'
import { walkFrames } from '../format/blocks/walk-frames.js'
import { notALog } from '../format/damage.js'
import { startsWithRowHeader } from '../format/rows/frames.js'
import { indexedFrames, keepingItsEnd } from './indexed-frames.js'
import { isPygmyName } from './names.js'
import { CONTENT_ID_BYTES, contentId } from './position.js'
import { sealOfSource } from './seal.js'
import type { BlockSegment, ListedFile, Segment } from './segments.js'
import { sniff } from './sniff.js'
import { chunksOf, parseSource, type Source, stateOfSource } from './sources.js'

export interface FileLayout extends Pick<ListedFile, 'header' | 'isSealed' | 'segments'> {
  /** The file's first bytes, where its end may need judging. */
  start?: Buffer
  /** Its frames were not looked at. */
  isFromIndex?: boolean
}

/** Undefined if the file is gone. `probe` is the same source, to be read in its place. */
export async function readLayout(
  source: Source,
  probe: Source = source,
  usesIndex: boolean = false,
): Promise<FileLayout | undefined> {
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

  const indexed = usesIndex ? await indexedFrames(probe, start) : undefined
  const walked = indexed
    ? { events: indexed.frames, result: source.size }
    : await parseSource(probe, walkFrames(0, { withBodies: false, isOtherFormat: startsWithRowHeader }), start)
  if (!walked) return undefined
  if (walked.result < source.size) return asStream
  let previous: BlockSegment | undefined
  const segments = walked.events.flatMap((event): Segment[] => {
    if (event.type !== 'block') return event.type === 'damage' ? [{ kind: 'damage', path, damage: event }] : []
    previous = {
      kind: 'block',
      source,
      frame: { ...event, body: undefined },
      previous,
      outline: indexed?.outlines.get(event.offset),
    }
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

// What is known of each file. It depends on no query, so it serves them all for as long as the file is unchanged.

/** Says whether records with these times could matter. */
export type TimeTest = (times: TimeRange) => boolean

interface KnownFile {
  version: string
  /** From the seal. Null where it does not vouch for the whole file. */
  times?: TimeRange | null
  layout?: FileLayout
}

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
    const probe = usesIndex ? keepingItsEnd(source) : source
    if (mayMatter && isPygmyName(source.name) && source.size > 0) {
      if (known.times === undefined) known.times = await sealedTimes(probe)
      if (known.times && !mayMatter(known.times)) return { segments: [] }
    }
    if (known.layout?.isFromIndex && !usesIndex) known.layout = undefined
    known.layout ??= await readLayout(source, probe, usesIndex)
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
