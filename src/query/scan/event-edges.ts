// An event can reach across the ends of row groups. It belongs to the row group that holds its last line, so each is told
// which earlier lines its events start with, and which of its own belong to a later one. Then it can be scanned alone,
// on any thread and in any order, and a cursor that has passed an event's last line has passed the event.

import { setTimeout } from 'node:timers/promises'
import { BatchBuilder, NEWLINE, recordAt, type Stamp, stampAt, textAt } from '../../base/batch.js'
import { LookAhead } from '../../base/look-ahead.js'
import type { EventEdges } from '../../format/blocks/event-records.js'
import type { Summary } from '../../format/blocks/messages.js'
import { openRecords } from '../../format/blocks/open-block.js'
import { type Damage, damageFrom } from '../../format/damage.js'
import { type EventLine, mayStartEvent, streamOf } from '../../record/event-lines.js'
import { eventsIn, MAX_GAP_LINES } from '../../record/events.js'
import type { RecordKeys } from '../../record/profile.js'
import { readLine } from '../../record/read-line.js'
import type { Position } from '../../storage/position.js'
import type { SegmentReader } from '../../storage/read-segment.js'
import { countOf, isDamage, positionRows, type RowGroup, rawBytesOf, recordsToRead } from '../../storage/row-groups.js'
import type { Segment } from '../../storage/segments.js'
import { keepRows } from '../row-sets.js'
import { mayHaveLooseLines, withRenewedSummary } from '../skipping.js'
import { LOOK_BACK_BYTES, type Neighbours } from './neighbours.js'

/** How long a live reader waits for the rest of an event. It looks once soon, since a busy log has its next line by then. */
const WAITS_MS = [100, 1000]
/** A longer event is cut where a row group ends. */
const MAX_CARRIED_BYTES = LOOK_BACK_BYTES / 2
const FIRST_LINES_READ = 8

/** A line near the end of a row group. */
interface NearLine extends EventLine {
  bytes: Buffer
  stamp: Stamp
  home: RowGroup['origin']
  row: number
}

type Upcoming = LookAhead<RowGroup | Damage>

export interface EdgeSettings {
  reader: SegmentReader
  keys: RecordKeys
  neighbours(): Neighbours
  /** Given to a reader that follows the logs. It lists them again. */
  listAgain?(): Promise<Neighbours>
  /** Whether a quiet pipe's last event is given before the next line shows that it has ended. */
  isImpatient: boolean
}

/** The lines of a row group, or those whose positions pass a test, from either end. Few are decoded at first. */
function* linesOf(
  rowGroup: RowGroup,
  keys: RecordKeys,
  isBackward: boolean,
  isWanted?: (row: number) => boolean,
): Generator<NearLine> {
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
      for (let step = 0; step < rows.length; step++) {
        const at = isBackward ? rows.length - 1 - step : step
        const stamp = stampAt(batch, at)
        const { standing, body, level, message, source } = readLine(textAt(batch, at), profile)
        const line = { standing: stamp.level === undefined ? standing : 'whole', body, level, message, source }
        yield { ...line, bytes: recordAt(batch, at), stamp, home: rowGroup.origin, row: rows[at] }
      }
    }
  } catch (error) {
    // The damage is reported where the row group is scanned.
    damageFrom(error, rowGroup.offset)
  }
}

/** In order, the last lines that decide which events are open. They leave out an event whose start is too far back. */
async function lastLines(nearestFirst: AsyncIterable<NearLine> | Iterable<NearLine>): Promise<NearLine[]> {
  const lines: NearLine[] = []
  let [starts, bytes] = [0, 0]
  for await (const line of nearestFirst) {
    if (line.standing === 'whole' && !line.source) break
    bytes += line.bytes.length
    if (bytes > MAX_CARRIED_BYTES) break
    lines.push(line)
    if (mayStartEvent(line) && ++starts > MAX_GAP_LINES) break
  }
  return lines.slice(0, lines.findLastIndex(mayStartEvent) + 1).reverse()
}

/** The lines on both sides of the end of a row group, as far as they decide which events reach across it. */
class Crossing {
  readonly #before: NearLine[]
  readonly #after: NearLine[] = []
  /** The streams whose last event may go on. */
  readonly #open = new Set<string>()

  constructor(before: NearLine[]) {
    this.#before = before
    for (const line of before.slice(-MAX_GAP_LINES))
      this.#open[line.standing === 'whole' ? 'delete' : 'add'](streamOf(line))
  }

  get isSettled(): boolean {
    return this.#open.size === 0 || this.#after.length >= MAX_GAP_LINES
  }

  async read(after: AsyncIterable<NearLine> | Iterable<NearLine>): Promise<void> {
    if (this.isSettled) return
    for await (const line of after) {
      this.#after.push(line)
      if (line.standing !== 'loose') this.#open.delete(streamOf(line))
      if (this.isSettled) return
    }
  }

  /** The lines before the end that belong to an event which goes on after it. */
  deferred(): NearLine[] {
    const { length } = this.#before
    const events = this.#after.length > 0 ? eventsIn([...this.#before, ...this.#after]) : []
    const rows = events.flatMap(({ rows }) => (rows[rows.length - 1] < length ? [] : rows))
    return rows
      .filter((row) => row < length)
      .sort((a, b) => a - b)
      .map((row) => this.#before[row])
  }
}

function endOf(rowGroup: RowGroup): Position {
  const { origin } = rowGroup
  return { ...origin, row: origin.row + (origin.countsBytes ? rawBytesOf(rowGroup) : countOf(rowGroup)) }
}

/** Whether no earlier event can reach into a block, or past it. */
function endsAllEvents(block: RowGroup['content'] | { summary: Summary }): boolean {
  return 'summary' in block && block.summary.records >= MAX_GAP_LINES && !mayHaveLooseLines(block.summary)
}

function edgesOf(rowGroup: RowGroup, lead: NearLine[], deferred: NearLine[]): EventEdges | undefined {
  if (lead.length + deferred.length === 0) return undefined
  const later = new Set(deferred)
  const builder = new BatchBuilder()
  for (const line of lead) if (!later.has(line)) builder.addRecord(line.bytes, line.stamp)
  const own = deferred.filter(({ home }) => home === rowGroup.origin)
  return { lead: builder.count > 0 ? builder.build() : undefined, deferred: Int32Array.from(own, ({ row }) => row) }
}

/** Finds the edges of row groups for one query. */
export class EdgeFinder {
  readonly #settings: EdgeSettings
  /** For each log, where its last row group ended, and the lines that it deferred. */
  readonly #ends = new Map<string, { end: Position; deferred: NearLine[] }>()
  /** For each wait, the listing that was made after it. A poll's logs all share them. */
  #laterListings: { since: Neighbours; listings: Promise<Neighbours>[] } | undefined

  constructor(settings: EdgeSettings) {
    this.#settings = settings
  }

  /** `all` are the row groups of the segment. */
  async *withEdges(segment: Segment, all: AsyncIterable<RowGroup | Damage>): AsyncGenerator<RowGroup | Damage> {
    const ahead = new LookAhead(all)
    try {
      for (let next = await ahead.take(); next.item; next = await ahead.take()) {
        const { item: found, arrivedAt } = next
        if (isDamage(found)) {
          yield found
          continue
        }
        const { origin, path } = found
        // Plain logs that start alike have one id.
        const log = origin.countsBytes ? path : origin.writer
        const lead = await this.#leadOf(found, segment, ahead, log)
        const deferred = await this.#deferredBy(found, lead, segment, ahead, arrivedAt)
        this.#ends.set(log, { end: endOf(found), deferred })
        const edges = edgesOf(found, lead, deferred)
        yield edges ? { ...found, edges } : found
      }
    } finally {
      await ahead.close()
    }
  }

  async #leadOf(rowGroup: RowGroup, segment: Segment, ahead: Upcoming, log: string): Promise<NearLine[]> {
    const { origin } = rowGroup
    const { end, deferred = [] } = this.#ends.get(log) ?? {}
    const goesOn =
      origin.sequence === end?.sequence
        ? origin.row === end.row
        : origin.row === 0 && origin.sequence - 1 === end?.sequence
    if (goesOn && origin.writer === end?.writer) return deferred
    if (endsAllEvents(rowGroup.content)) return []
    const { keys, neighbours } = this.#settings
    const [first] = linesOf(rowGroup, keys, false)
    if (first?.standing === 'whole' && !first.source) return []
    const crossing = new Crossing(await lastLines(this.#linesIn(neighbours().before(segment), origin, true)))
    await crossing.read(linesOf(rowGroup, keys, false))
    await this.#readOn(crossing, rowGroup, segment, ahead, Infinity)
    return crossing.deferred()
  }

  async #deferredBy(
    rowGroup: RowGroup,
    lead: NearLine[],
    segment: Segment,
    ahead: Upcoming,
    arrivedAt: number,
  ): Promise<NearLine[]> {
    const { keys, neighbours, listAgain, isImpatient } = this.#settings
    if (segment.kind === 'block') {
      const [next] = neighbours().after(segment)
      if (next ? next.kind === 'block' && endsAllEvents(next.frame) : !listAgain) return []
    }
    function* backwards(): Generator<NearLine> {
      yield* linesOf(rowGroup, keys, true)
      yield* lead.toReversed()
    }
    const before = await lastLines(backwards())
    const isPipe = segment.kind === 'stream' && !segment.source
    let crossing = new Crossing(before)
    await this.#readOn(crossing, rowGroup, segment, ahead, isPipe && isImpatient ? arrivedAt + WAITS_MS[1] : Infinity)
    for (
      let wait = 0;
      listAgain && segment.kind !== 'stream' && wait < WAITS_MS.length && !crossing.isSettled;
      wait++
    ) {
      crossing = new Crossing(before)
      await this.#readOn(crossing, rowGroup, segment, ahead, Infinity, await this.#listingAfter(wait, listAgain))
    }
    return crossing.deferred()
  }

  #listingAfter(wait: number, listAgain: () => Promise<Neighbours>): Promise<Neighbours> {
    const since = this.#settings.neighbours()
    if (this.#laterListings?.since !== since) this.#laterListings = { since, listings: [] }
    const { listings } = this.#laterListings
    listings[wait] ??= setTimeout(WAITS_MS[wait] - (WAITS_MS[wait - 1] ?? 0)).then(listAgain)
    return listings[wait]
  }

  /** Gives the crossing the lines after a row group: those of its segment that arrive by the deadline, and then its neighbours'. */
  async #readOn(
    crossing: Crossing,
    rowGroup: RowGroup,
    segment: Segment,
    ahead: Upcoming,
    deadline: number,
    neighbours: Neighbours = this.#settings.neighbours(),
  ): Promise<void> {
    for (let index = 0; !crossing.isSettled; index++) {
      const next = await ahead.peek(index, deadline)
      if (!next) return
      const { item: found } = next
      if (!found) return crossing.read(this.#linesIn(neighbours.after(segment), endOf(rowGroup), false))
      if (isDamage(found)) continue
      if (found.origin.writer !== rowGroup.origin.writer || endsAllEvents(found.content)) return
      await crossing.read(linesOf(found, this.#settings.keys, false))
    }
  }

  /** The lines of some segments that are before a position, nearest first, or from it on. */
  async *#linesIn(
    segments: AsyncIterable<Segment> | Iterable<Segment>,
    { sequence, row: edge }: Position,
    isBackward: boolean,
  ): AsyncGenerator<NearLine> {
    const { reader, keys, listAgain } = this.#settings
    for await (const segment of segments) {
      const earlier: RowGroup[] = []
      const isOnItsSide = (row: number): boolean => row < edge === isBackward
      const wantedIn = (rowGroup: RowGroup): Generator<NearLine> =>
        linesOf(rowGroup, keys, isBackward, rowGroup.id?.sequence === sequence ? isOnItsSide : undefined)
      for await (const found of reader.read(segment)) {
        if (isDamage(found)) continue
        if (isBackward) earlier.unshift(found)
        else if (found.origin.sequence !== sequence && endsAllEvents(withRenewedSummary(found).content)) return
        // A follower leaves an unfinished line for later.
        else for (const line of wantedIn(found)) if (!listAgain || line.bytes.at(-1) === NEWLINE) yield line
      }
      for (const rowGroup of earlier) yield* wantedIn(rowGroup)
    }
  }
}
