// An event can reach across the ends of row groups. It belongs to the row group that holds its last line, so each is told
// which earlier lines its events start with, and which of its own belong to a later one. Then it can be scanned alone,
// on any thread and in any order, and a cursor that has passed an event's last line has passed the event.

import { setTimeout } from 'node:timers/promises'
import { BatchBuilder } from '../../base/batch.js'
import { LookAhead } from '../../base/look-ahead.js'
import type { EventEdges } from '../../format/blocks/event-records.js'
import type { Damage } from '../../format/damage.js'
import { isBlankLine, streamOf } from '../../record/event-lines.js'
import { MAX_GAP_LINES } from '../../record/events.js'
import type { Position } from '../../storage/position.js'
import { countOf, isDamage, type RowGroup, rawBytesOf } from '../../storage/row-groups.js'
import { type BlockSegment, contentKey, type Segment } from '../../storage/segments.js'
import { linesThatCross, Side } from './crossing.js'
import { type EdgeLine, endsAllEvents, linesOf, NearLines, type NearSettings } from './near-lines.js'
import type { Neighbours } from './neighbours.js'

/** How long a live reader waits for the rest of an event. It looks once soon, since a busy log has its next line by then. */
const WAITS_MS = [100, 1000]

/** What is known of the place where a row group starts or ends. */
interface Edge {
  /** The lines before it, nearest first, as far as they matter there or at any later place. */
  recent: EdgeLine[]
  /** Those of them that belong to an event which goes on after it, in order. */
  crossing: EdgeLine[]
}

interface Ending {
  end: Position
  edge: Edge
}

/** Where a reading of a segment began, and the places of the earlier lines that its events or later ones took. */
interface Opening {
  origin: Position
  taken: Set<string>
}

const NO_EDGE: Edge = { recent: [], crossing: [] }

type Upcoming = LookAhead<RowGroup | Damage>

export interface EdgeSettings extends NearSettings {
  neighbours(): Neighbours
  /** Given to a reader that follows the logs. It lists them again. */
  listAgain?(): Promise<Neighbours>
  /** Whether a quiet pipe's last event is given before the next line shows that it has ended. */
  isImpatient: boolean
}

function endOf(rowGroup: RowGroup): Position {
  const { origin } = rowGroup
  return { ...origin, row: origin.row + (origin.countsBytes ? rawBytesOf(rowGroup) : countOf(rowGroup)) }
}

function isNext(end: Position, { writer, sequence, row }: Position): boolean {
  return (
    writer === end.writer && (sequence === end.sequence ? row === end.row : row === 0 && sequence === end.sequence + 1)
  )
}

function isBefore(a: Position, b: Position): boolean {
  return a.writer === b.writer && (a.sequence - b.sequence || a.row - b.row) < 0
}

function edgesOf(rowGroup: RowGroup, lead: EdgeLine[], deferred: EdgeLine[]): EventEdges | undefined {
  if (lead.length + deferred.length === 0) return undefined
  const later = new Set(deferred)
  const builder = new BatchBuilder()
  for (const line of lead) if (!later.has(line)) builder.addRecord(line.bytes, line.stamp)
  const own = deferred.filter(({ home }) => home === rowGroup.origin)
  return { lead: builder.count > 0 ? builder.build() : undefined, deferred: Int32Array.from(own, ({ row }) => row) }
}

/** The row group in hand, and the way to those after it. */
interface Visit {
  rowGroup: RowGroup
  segment: Segment
  ahead: Upcoming
}

/** Finds the edges of row groups for one query. */
export class EdgeFinder {
  readonly #settings: EdgeSettings
  /** For each log, the furthest end so far. A follower reads its last records backwards, and then goes on from there. */
  readonly #ends = new Map<string, Ending>()
  /** For each log, the last of these. A reader that goes backwards comes to the segment before it next. */
  readonly #openings = new Map<string, Opening>()
  readonly #near: NearLines
  /** For each wait, the listing that was made after it. A poll's logs all share them. */
  #laterListings: { since: Neighbours; listings: Promise<Neighbours>[] } | undefined

  constructor(settings: EdgeSettings) {
    this.#settings = settings
    this.#near = new NearLines(settings)
  }

  /** Whether the summaries show that no event reaches past the block's ends. */
  hasNoEdges(block: BlockSegment): boolean {
    const [next] = this.#settings.neighbours().after(block)
    return endsAllEvents(block.frame) && (!next || this.#near.stopsEvents(next))
  }

  /** Text that is the same for as long as the block's edges are. Undefined if its two neighbours do not settle those. */
  surroundingsOf(block: BlockSegment): string | undefined {
    const keys = this.#settings
      .neighbours()
      .beside(block)
      .map((other) =>
        other.kind === 'block' && other.frame.summary.records >= MAX_GAP_LINES
          ? `${contentKey(other)} ${this.#near.stopsEvents(other)}`
          : undefined,
      )
    return keys.includes(undefined) ? undefined : keys.join()
  }

  /** `all` are the row groups of the segment. */
  async *withEdges(segment: Segment, all: AsyncIterable<RowGroup | Damage>): AsyncGenerator<RowGroup | Damage> {
    const ahead = new LookAhead(all)
    let previous: Ending | undefined
    let opening: Opening | undefined
    try {
      for (let next = await ahead.take(); next.item; next = await ahead.take()) {
        const { item: found, arrivedAt } = next
        if (isDamage(found)) {
          yield found
          continue
        }
        // Plain logs that start alike have one id.
        const log = found.origin.countsBytes ? found.path : found.origin.writer
        const furthest = this.#ends.get(log)
        const last = previous?.end.writer === found.origin.writer ? previous : furthest
        const rest = last && this.#restAfter(last, found)
        const rowGroup = rest ?? found
        const visit = { rowGroup, segment, ahead }
        const start = last && rest ? last.edge : await this.#startOf(visit)
        const later = this.#openings.get(log)
        const taken = later && isNext(endOf(rowGroup), later.origin) ? later.taken : undefined
        const edge = await this.#endOf(visit, start, arrivedAt, taken)
        if (!rest) {
          const passedOn = new Set(edge.crossing)
          const lead = start.crossing.filter((line) => !taken || !passedOn.has(line)).map(({ place }) => place)
          opening ??= { origin: rowGroup.origin, taken: new Set([...lead, ...(taken ?? [])]) }
        }
        if (opening) this.#openings.set(log, opening)
        previous = { end: endOf(rowGroup), edge }
        if (!furthest || !isBefore(previous.end, furthest.end)) this.#ends.set(log, previous)
        const edges = edgesOf(rowGroup, start.crossing, edge.crossing)
        yield edges ? { ...rowGroup, edges } : rowGroup
      }
    } finally {
      await ahead.close()
    }
  }

  /**
   * The row group as what follows an end, if it does. A follower's logs move under it, so what it has held back must
   * come from its memory, and never from another look at them.
   */
  #restAfter({ end, edge: { crossing } }: Ending, rowGroup: RowGroup): RowGroup | undefined {
    const { origin, id, skip = 0, hidden = [] } = rowGroup
    const isHeld = this.#settings.listAgain !== undefined && crossing.length > 0
    if (skip === 0 || !id) return isNext(end, origin) || (isHeld && isBefore(end, origin)) ? rowGroup : undefined
    if (!isNext(end, { ...origin, row: origin.row + skip })) return undefined
    // A journal that was read in part, or the block that it became.
    return { ...rowGroup, hidden: Int32Array.from([...new Int32Array(skip).keys(), ...hidden]) }
  }

  async #startOf(visit: Visit): Promise<Edge> {
    const { rowGroup, segment } = visit
    const { keys, neighbours } = this.#settings
    if (endsAllEvents(rowGroup.content)) return NO_EDGE
    const [first] = linesOf(rowGroup, keys, false)
    if (first?.standing === 'whole' && !first.source) return NO_EDGE
    const before = new Side<EdgeLine>()
    await before.read(this.#near.linesIn(neighbours().before(segment, true), rowGroup.origin, true))
    const after = new Side(before)
    await after.read(linesOf(rowGroup, keys, false))
    await this.#readOn(after, visit, Infinity, neighbours())
    return { recent: before.lines, crossing: linesThatCross(before, after) }
  }

  /** `taken` is given if the row group after it has been read already, and then decides. */
  async #endOf(visit: Visit, start: Edge, arrivedAt: number, taken: Set<string> | undefined): Promise<Edge> {
    const { rowGroup, segment } = visit
    const { keys, neighbours, listAgain } = this.#settings
    if (segment.kind === 'block' && start.crossing.length === 0 && !taken?.size) {
      const [next] = neighbours().after(segment)
      if (taken || (next ? this.#near.stopsEvents(next) : !listAgain)) return NO_EDGE
    }
    const before = new Side<EdgeLine>()
    await before.read(linesOf(rowGroup, keys, true))
    await before.read(start.recent)
    const found = taken
      ? before.lines.filter(({ place }) => taken.has(place)).reverse()
      : linesThatCross(before, await this.#sideAfter(before, visit, arrivedAt))
    // A live reader may have given the start of an event already. What it holds stays until its stream has a line.
    const waiting = new Set(start.crossing)
    const crossing = found.filter((line) => line.home === rowGroup.origin || waiting.has(line))
    const unended = new Set(start.crossing.map(streamOf))
    for (const line of crossing) if (waiting.has(line)) unended.delete(streamOf(line))
    for (const line of unended.size > 0 ? linesOf(rowGroup, keys, false) : []) {
      const isDeferred = crossing.some(({ home, row }) => home === rowGroup.origin && row === line.row)
      if (!isBlankLine(line) && !isDeferred) unended.delete(streamOf(line))
      if (unended.size === 0) break
    }
    return {
      recent: before.lines,
      crossing: [...start.crossing.filter((line) => unended.has(streamOf(line))), ...crossing],
    }
  }

  /** A live reader waits for it. */
  async #sideAfter(before: Side<EdgeLine>, visit: Visit, arrivedAt: number): Promise<Side<EdgeLine>> {
    const { segment } = visit
    const { neighbours, listAgain, isImpatient } = this.#settings
    const isPipe = segment.kind === 'stream' && !segment.source
    let after = new Side(before)
    await this.#readOn(after, visit, isPipe && isImpatient ? arrivedAt + WAITS_MS[1] : Infinity, neighbours())
    for (let wait = 0; listAgain && segment.kind !== 'stream' && wait < WAITS_MS.length && !after.isSettled; wait++) {
      after = new Side(before)
      await this.#readOn(after, visit, Infinity, await this.#listingAfter(wait, listAgain))
    }
    return after
  }

  #listingAfter(wait: number, listAgain: () => Promise<Neighbours>): Promise<Neighbours> {
    const since = this.#settings.neighbours()
    if (this.#laterListings?.since !== since) this.#laterListings = { since, listings: [] }
    const { listings } = this.#laterListings
    listings[wait] ??= setTimeout(WAITS_MS[wait] - (WAITS_MS[wait - 1] ?? 0)).then(listAgain)
    return listings[wait]
  }

  /** Reads the lines after a row group: those of its segment that arrive by the deadline, and then its neighbours'. */
  async #readOn(
    after: Side<EdgeLine>,
    { rowGroup, segment, ahead }: Visit,
    deadline: number,
    neighbours: Neighbours,
  ): Promise<void> {
    for (let index = 0; !after.isSettled; index++) {
      const next = await ahead.peek(index, deadline)
      if (!next) return
      const { item: found } = next
      if (!found) return after.read(this.#near.linesIn(neighbours.after(segment), endOf(rowGroup), false))
      if (isDamage(found)) continue
      if (found.origin.writer !== rowGroup.origin.writer) return
      await after.read(linesOf(found, this.#settings.keys, false))
    }
  }
}
