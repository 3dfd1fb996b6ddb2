// Finds the segments of one file, from its frames' summaries alone.

import { walkFrames } from '../format/blocks/walk-frames.js'
import { notALog } from '../format/damage.js'
import { startsWithRowHeader } from '../format/rows/walk-rows.js'
import { indexedFrames } from './indexed-frames.js'
import { CONTENT_ID_BYTES, contentId } from './position.js'
import type { BlockSegment, ListedFile, Segment } from './segments.js'
import { sniff } from './sniff.js'
import { chunksOf, parseSource, type Source } from './sources.js'

export interface FileLayout extends Pick<ListedFile, 'header' | 'isSealed' | 'segments'> {
  /** The file's first bytes, where its end may need judging. */
  start?: Buffer
  /** Its frames were not looked at. */
  isFromIndex?: boolean
}

/** Undefined if the file is gone. `probe` is the same source, to be read in its place. */
export async function surveyFile(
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
