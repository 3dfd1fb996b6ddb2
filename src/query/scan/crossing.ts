// Which events reach across one place in a log. That depends only on the lines near the place, so the row groups on its
// two sides agree on it, in whatever order they are read.

import { type EventLine, indentOf, mayStartEvent, streamOf } from '../../record/event-lines.js'
import { eventsIn, MAX_GAP_LINES } from '../../record/events.js'

/** A longer event is cut at the place. */
const MAX_CARRIED_LINES = 10_000
const MAX_CARRIED_BYTES = 2 * 1024 * 1024
/** No event has this many lines that could start one. */
const MAX_STARTS = MAX_GAP_LINES + 10
/** A logger's line nearly always starts an event, so a few of them tell as much. */
const STARTS_OF_HEAD = 25

export interface NearLine extends EventLine {
  bytes: Buffer
}

/** What has been seen of one stream. */
interface StreamReach {
  starts: number
  lines: number
  bytes: number
  /** How far from the place its last line was. */
  distance: number
}

/** The lines on one side of the place, nearest first. It takes them until no further one could matter. */
export class Side<Line extends NearLine> {
  readonly lines: Line[] = []
  readonly #isBefore: boolean
  readonly #open = new Map<string, StreamReach>()
  /** For each stream that has been followed far enough, how many lines of the side that took. */
  readonly #settled = new Map<string, number>()
  #hasEnded = false

  /** After the place, only the streams that are open `before` it matter. */
  constructor(before?: Side<Line>) {
    this.#isBefore = !before
    for (const stream of before?.openStreams() ?? [])
      this.#open.set(stream, { starts: 0, lines: 0, bytes: 0, distance: 0 })
  }

  get isSettled(): boolean {
    return this.#hasEnded || (this.#open.size === 0 && (!this.#isBefore || this.lines.length >= MAX_GAP_LINES))
  }

  async read(lines: AsyncIterable<Line> | Iterable<Line>): Promise<void> {
    if (this.isSettled) return
    for await (const line of lines) {
      this.#add(line)
      if (this.isSettled) return
    }
  }

  #add(line: Line): void {
    const distance = this.lines.push(line)
    const stream = streamOf(line)
    // A bare JSON record shows that no runtime mixes programs here, so the search for an event's lines ends at it.
    this.#hasEnded = line.standing === 'whole' && !line.source
    const isNew = this.#isBefore && distance <= MAX_GAP_LINES && !this.#settled.has(stream)
    const reach = this.#open.get(stream) ?? (isNew ? { starts: 0, lines: 0, bytes: 0, distance } : undefined)
    if (reach) {
      const isHead = line.standing === 'head' && indentOf(line) < 2
      reach.starts += isHead ? STARTS_OF_HEAD : Number(!this.#isBefore || mayStartEvent(line))
      reach.lines++
      reach.bytes += line.bytes.length
      reach.distance = distance
      this.#open.set(stream, reach)
      const isTooLong = this.#isBefore && (reach.lines > MAX_CARRIED_LINES || reach.bytes > MAX_CARRIED_BYTES)
      if (isTooLong) this.#settle(stream, this.#distanceOfLastStart(stream))
      else if (line.standing === 'whole' || reach.starts > MAX_STARTS) this.#settle(stream, distance)
    }
    for (const [other, { distance: last }] of this.#open)
      if (distance - last >= MAX_GAP_LINES) this.#settle(other, last)
  }

  /** The lines beyond that one belong to an event whose start is out of reach. */
  #distanceOfLastStart(stream: string): number {
    return this.lines.slice(0, -1).findLastIndex((line) => streamOf(line) === stream && mayStartEvent(line)) + 1
  }

  #settle(stream: string, distance: number): void {
    this.#open.delete(stream)
    this.#settled.set(stream, distance)
  }

  /** Its lines, with a hole for each that is further off than its stream was followed. */
  known(): (Line | undefined)[] {
    return this.lines.map((line, at) => {
      const stream = streamOf(line)
      return this.#open.has(stream) || at < (this.#settled.get(stream) ?? 0) ? line : undefined
    })
  }

  /** The streams whose nearest line may have more of its event on the other side. */
  openStreams(): string[] {
    const nearest = new Map<string, Line>()
    for (const line of this.known().slice(0, MAX_GAP_LINES).reverse()) if (line) nearest.set(streamOf(line), line)
    return [...nearest].flatMap(([stream, { standing }]) => (standing === 'whole' ? [] : stream))
  }
}

/** In order, the lines before the place that belong to an event which goes on after it. */
export function linesThatCross<Line extends NearLine>(before: Side<Line>, after: Side<Line>): Line[] {
  const lines = [...before.known().reverse(), ...after.known()]
  const place = before.lines.length
  const events = lines.length > place ? eventsIn(lines).filter(({ rows }) => rows[rows.length - 1] >= place) : []
  const rows = events.flatMap(({ rows }) => rows.filter((row) => row < place))
  return rows.sort((a, b) => a - b).map((row) => lines[row] as Line)
}
