// Reads the few lines near the end of a row group, from it or from its neighbours, without decoding the rest.

import { NEWLINE, recordAt, type Stamp, stampAt, textAt } from '../../base/batch.js'
import type { Summary } from '../../format/blocks/messages.js'
import { openRecords } from '../../format/blocks/open-block.js'
import { damageFrom } from '../../format/damage.js'
import { MAX_GAP_LINES } from '../../record/events.js'
import { hasWholeRecords, type RecordKeys } from '../../record/profile.js'
import { readLine } from '../../record/read-line.js'
import type { Position } from '../../storage/position.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import { isDamage, positionRows, type RowGroup, recordsToRead } from '../../storage/row-groups.js'
import { type BlockSegment, idOf, type Segment } from '../../storage/segments.js'
import { keepRows } from '../row-sets.js'
import { mayHaveLooseLines, withRenewedSummary } from '../skipping.js'
import type { NearLine } from './crossing.js'

const FIRST_LINES_READ = 8
/** Many tiny blocks can lie within reach of one edge, and then of the next, so their lines are kept. */
const MAX_KEPT_BLOCKS = 500
const TINY_BLOCK_BYTES = 16 * 1024

/** A line near the end of a row group, and where it is from. */
export interface EdgeLine extends NearLine {
  stamp: Stamp
  home: RowGroup['origin']
  row: number
  /** Its position, as text. */
  place: string
}

export interface NearSettings {
  reader: SegmentReader
  keys: RecordKeys
  isScanned(summary: Summary): boolean
  /** A follower leaves a line that has no ending yet for later. */
  follows: boolean
}

/** The lines of a row group, or those whose positions pass a test, from either end. Few are decoded at first. */
export function* linesOf(
  rowGroup: RowGroup,
  keys: RecordKeys,
  isBackward: boolean,
  isWanted?: (row: number) => boolean,
): Generator<EdgeLine> {
  try {
    const records = openRecords(rowGroup.content)
    const profile = { ...rowGroup.profile, ...keys }
    const present = recordsToRead({ ...rowGroup, skip: 0 })
    const positions = isWanted && positionRows(rowGroup, undefined)
    const all = positions ? keepRows(present, records.count, (row) => isWanted(positions[row])) : present
    const count = all?.length ?? records.count
    for (let done = 0, size = FIRST_LINES_READ; done < count; done += size, size *= 4) {
      const length = Math.min(size, count - done)
      const first = isBackward ? count - done - length : done
      const rows = Int32Array.from({ length }, (_, at) => all?.[first + at] ?? first + at)
      const batch = records.build(rows)
      const places = positionRows(rowGroup, rows)
      for (let step = 0; step < rows.length; step++) {
        const at = isBackward ? rows.length - 1 - step : step
        const stamp = stampAt(batch, at)
        const { standing, body, level, message, source } = readLine(textAt(batch, at), profile)
        const line = { standing: hasWholeRecords(profile) ? 'whole' : standing, body, level, message, source }
        yield {
          ...line,
          bytes: recordAt(batch, at),
          stamp,
          home: rowGroup.origin,
          row: rows[at],
          place: `${rowGroup.origin.sequence} ${places[at]}`,
        }
      }
    }
  } catch (error) {
    // The damage is reported where the row group is scanned.
    damageFrom(error, rowGroup.offset)
  }
}

/** Whether no earlier event can reach into a block, or past it. */
export function endsAllEvents(block: RowGroup['content'] | { summary: Summary }): boolean {
  return 'summary' in block && block.summary.records >= MAX_GAP_LINES && !mayHaveLooseLines(block.summary)
}

export class NearLines {
  readonly #settings: NearSettings
  readonly #tinyBlocks = new Map<Segment, EdgeLine[]>()

  constructor(settings: NearSettings) {
    this.#settings = settings
  }

  /** No event can go on into a block of whole records, or be left to one that the query skips. */
  stopsEvents(segment: Segment): boolean {
    if (segment.kind !== 'block') return false
    const { summary } = segment.frame
    return mayHaveLooseLines(summary) ? !this.#settings.isScanned(summary) : endsAllEvents({ summary })
  }

  /** The lines of some segments that are before a position, nearest first, or from it on. */
  async *linesIn(
    segments: AsyncIterable<Segment> | Iterable<Segment>,
    { sequence, row: edge }: Position,
    isBackward: boolean,
  ): AsyncGenerator<EdgeLine> {
    const { reader, keys, follows } = this.#settings
    const isOnItsSide = (row: number): boolean => row < edge === isBackward
    for await (const segment of segments) {
      const isCut = idOf(segment)?.sequence === sequence
      if (!isCut && !isBackward && this.stopsEvents(segment)) return
      if (!isCut && segment.kind === 'block' && segment.frame.summary.rawBytes <= TINY_BLOCK_BYTES) {
        const lines = await this.#linesOfTiny(segment)
        yield* isBackward ? lines.toReversed() : lines
        continue
      }
      const earlier: RowGroup[] = []
      const wantedIn = (rowGroup: RowGroup): Generator<EdgeLine> =>
        linesOf(rowGroup, keys, isBackward, isCut ? isOnItsSide : undefined)
      for await (const found of reader.read(segment)) {
        if (isDamage(found) && found.code === 'PYGMYLOG_FILE_LOST') return
        if (isDamage(found)) continue
        if (isBackward) earlier.unshift(found)
        else if (!isCut && endsAllEvents(withRenewedSummary(found).content)) return
        else for (const line of wantedIn(found)) if (!follows || line.bytes.at(-1) === NEWLINE) yield line
      }
      for (const rowGroup of earlier) yield* wantedIn(rowGroup)
    }
  }

  async #linesOfTiny(block: BlockSegment): Promise<EdgeLine[]> {
    const known = this.#tinyBlocks.get(block)
    if (known) return known
    const lines: EdgeLine[] = []
    for await (const found of this.#settings.reader.read(block))
      if (!isDamage(found)) lines.push(...linesOf(found, this.#settings.keys, false))
    if (this.#tinyBlocks.size === MAX_KEPT_BLOCKS) this.#tinyBlocks.clear()
    this.#tinyBlocks.set(block, lines)
    return lines
  }
}
