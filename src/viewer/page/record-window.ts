// The few hundred records that the page holds, newest first, and the ways that they change.

import { useEffect, useRef, useState } from 'preact/hooks'
import type { Arrivals, ShownRecord } from '../../api/browsing/shown.js'
import { activity } from './activity.js'
import { ask, type Refused, reportRefusal } from './api.js'
import { Observable, useListener } from './observable.js'
import { counted } from './spelling.js'

const MAX_HELD_RECORDS = 400
const RECONNECT_MS = 2000
const COUNT_AGAIN_MS = 3000

export type Direction = 'older' | 'newer'

/** A writer's own order is kept, so only another's record can go below one that came before it. */
function belongsBelow(arrival: ShownRecord, top: ShownRecord): boolean {
  const writerOf = ({ anchor, source }: ShownRecord): string => `${JSON.parse(anchor).writer} ${source}`
  return arrival.time !== null && top.time !== null && arrival.time < top.time && writerOf(arrival) !== writerOf(top)
}

export class RecordWindow extends Observable {
  records: ShownRecord[] = []
  readonly hasMore: Record<Direction, boolean> = { older: true, newer: false }
  loading: Direction | undefined
  error: Refused | undefined
  /** Records that arrived while someone was reading. */
  unseen = 0
  /** Those of them that belong below the top row, so that scrolling up does not bring them. */
  late = 0
  /** False once following has had a break, in which more may have come. */
  isUnseenCounted = true
  /** Goes up when the records are replaced by the newest. */
  jumps = 0
  /** False once the newest have been asked for, or have come. */
  isAroundMark = false
  /** Whether new records would move something that is being read. */
  isBeingRead = (): boolean => false
  readonly #params: string
  readonly #marked: string | undefined
  #stop = new AbortController()

  constructor(params: string, marked?: string) {
    super()
    this.#params = params
    this.#marked = marked
  }

  /** Starts at the marked record, if there is one. */
  open(): Promise<void> {
    return this.#replace(this.#marked)
  }

  showNewest(): Promise<void> {
    return this.#replace(undefined)
  }

  /** With `yieldsToReader`, nothing is replaced if someone starts to read before the answer comes. */
  #replace(anchor: string | undefined, yieldsToReader: boolean = false): Promise<void> {
    const before = { older: this.hasMore.older, unseen: this.unseen }
    this.close()
    this.#stop = new AbortController()
    Object.assign(this.hasMore, { older: true, newer: anchor !== undefined })
    this.unseen = 0
    this.isAroundMark = anchor !== undefined
    const place = anchor === undefined ? '' : `&inclusive&anchor=${encodeURIComponent(anchor)}`
    return this.#load('older', place, (): boolean => {
      const isKept = yieldsToReader && this.isBeingRead()
      if (isKept) {
        Object.assign(this.hasMore, { older: before.older, newer: true })
        this.unseen += before.unseen
      } else this.#clear()
      return !isKept
    })
  }

  #clear(): void {
    if (this.late > 0)
      activity.tellAgain(`${counted(this.late, 'record')} came late, and took a place further down, by time.`)
    this.late = 0
    this.records = []
    this.isUnseenCounted = true
    this.jumps++
  }

  close(): void {
    this.#stop.abort()
  }

  async extend(direction: Direction): Promise<void> {
    const edge = this.records.at(direction === 'older' ? -1 : 0)
    if (this.loading || this.error || !this.hasMore[direction] || !edge) return
    await this.#load(direction, `&anchor=${encodeURIComponent(edge.anchor)}${direction === 'newer' ? '&newer' : ''}`)
  }

  retry(): void {
    this.change(() => Object.assign(this, { error: undefined }))
    if (this.records.length === 0) void this.open()
  }

  /** `makeRoom` is called before the first records are added, and may refuse them. */
  async #load(direction: Direction, place: string, makeRoom?: () => boolean): Promise<void> {
    const { signal } = this.#stop
    const unseenBefore = this.unseen
    let beforeFirst = makeRoom
    this.change(() => Object.assign(this, { loading: direction, error: undefined }))
    try {
      for await (const { records, hasMore } of ask('records', this.#params + place, signal)) {
        if (beforeFirst?.() === false) {
          this.close()
          this.#stop = new AbortController()
          return this.change(() => Object.assign(this, { loading: undefined }))
        }
        beforeFirst = undefined
        const hasArrived = direction === 'newer' && this.unseen > unseenBefore
        this.change(() => {
          this.#add(direction, direction === 'newer' ? records.toReversed() : records)
          if (hasMore !== undefined) this.hasMore[direction] = hasMore || hasArrived
          if (!this.hasMore.newer) Object.assign(this, { unseen: 0, isUnseenCounted: true })
        })
      }
    } catch (error) {
      this.error = error as Refused
      beforeFirst?.()
    }
    if (!signal.aborted) this.change(() => Object.assign(this, { loading: undefined }))
  }

  #add(direction: Direction, found: ShownRecord[]): void {
    const held = new Set(this.records.map(({ id }) => id))
    const fresh = found.filter(({ id }) => !held.has(id))
    const all = direction === 'older' ? [...this.records, ...fresh] : [...fresh, ...this.records]
    this.records = direction === 'older' ? all.slice(-MAX_HELD_RECORDS) : all.slice(0, MAX_HELD_RECORDS)
    if (all.length > MAX_HELD_RECORDS) this.hasMore[direction === 'older' ? 'newer' : 'older'] = true
  }

  receive(arrivals: Arrivals): void {
    const { isStart, count, records } = arrivals
    // What was written before following began has yet to be fetched.
    if (isStart) this.hasMore.newer = true
    if (this.isBeingRead() || this.loading) this.#holdBack(arrivals)
    else if (count > records.length) this.change(() => this.#skipTo(records))
    else if (this.hasMore.newer || this.late > 0) void this.#replace(undefined, true)
    else if (count > 0) this.change(() => this.#putOnTop(records))
  }

  #holdBack({ isStart, count, records }: Arrivals): void {
    if (count === 0 && !isStart) return
    const [top] = this.records
    const held = new Set(this.records.map(({ id }) => id))
    this.change(() => {
      this.hasMore.newer = true
      this.unseen += count
      if (top) this.late += records.filter((record) => !held.has(record.id) && belongsBelow(record, top)).length
      if (isStart && this.isBeingRead()) this.isUnseenCounted = false
    })
  }

  /** Only the last of a flood are sent, and they do not join what is held. */
  #skipTo(newest: ShownRecord[]): void {
    this.#clear()
    Object.assign(this.hasMore, { older: true, newer: false })
    this.#putOnTop(newest)
  }

  #putOnTop(newest: ShownRecord[]): void {
    this.#add('newer', newest)
    this.isAroundMark = false
    this.unseen = 0
    this.jumps++
  }
}

/** Feeds new records to the window. The result goes up now and then while they arrive, for what counts them. */
export function useLive(records: RecordWindow, params: string | undefined): number {
  const [round, setRound] = useState(0)
  const isStale = useRef(false)
  // All tabs share six connections to the server, so one that is hidden gives its own back.
  const [isVisible, setVisible] = useState(!document.hidden)
  useListener(document, 'visibilitychange', () => setVisible(!document.hidden))
  useEffect(() => {
    if (params === undefined || !isVisible) return undefined
    const stop = new AbortController()
    const follow = async (): Promise<void> => {
      for await (const arrivals of ask('live', params, stop.signal)) {
        isStale.current ||= arrivals.count > 0 || arrivals.isStart
        records.receive(arrivals)
      }
    }
    const keepFollowing = (): void =>
      void follow().catch((error: Refused) => {
        if (activity.trouble) setTimeout(() => stop.signal.aborted || keepFollowing(), RECONNECT_MS)
        else if (error.index === undefined) reportRefusal(new Error(`Live mode has stopped: ${error.message}`))
      })
    keepFollowing()
    const timer = setInterval(() => {
      if (!isStale.current || activity.isBusy) return
      isStale.current = false
      setRound((last) => last + 1)
    }, COUNT_AGAIN_MS)
    return () => {
      stop.abort()
      clearInterval(timer)
    }
  }, [records, params, isVisible])
  return round
}
