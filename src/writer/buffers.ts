// The two places where records wait in memory before they reach a journal.

import { NEWLINE, type Stamp } from '../base/batch.js'
import { ByteList } from '../base/bytes.js'
import { ENTRY_BYTES, type Entry, stampOfLine } from '../format/journal.js'
import { hasExitBegun } from '../stream/when-delivered.js'
import { splitEntry } from './entries.js'

/** Lines are joined up to this size, so that catching up takes few writes. */
const JOINED_BYTES = 256 * 1024
/** About what an entry of its own costs beside its text. */
const ENTRY_OVERHEAD = 128
const WRITTEN: Entry = { text: '', bytes: 0, records: 0 }

/** Whether its records could be told apart again among other lines. */
function isWholeLines({ text, stamp }: Entry): boolean {
  if (typeof text !== 'string') return (stamp ? text.indexOf(NEWLINE) : text.lastIndexOf(NEWLINE)) === text.length - 1
  return text.indexOf('\n') === text.length - 1
}

/** For `sync: false`: joins the records of one tick into one write. */
export class TickBuffer {
  readonly #store: (entry: Entry) => void
  readonly #lines = Buffer.allocUnsafeSlow(ENTRY_BYTES)
  #bytes = 0
  #records = 0
  #stamps: (Stamp | undefined)[] | undefined

  /** `store` must copy what it keeps. */
  constructor(store: (entry: Entry) => void) {
    this.#store = store
  }

  write(entry: Entry): void {
    const { text, bytes, records } = entry
    // An exit has no next tick.
    const canWait = bytes <= ENTRY_BYTES && isWholeLines(entry) && !hasExitBegun()
    if (!canWait || this.#bytes + bytes > ENTRY_BYTES) this.flush()
    if (!canWait) {
      this.#store(entry)
      return
    }
    if (typeof text === 'string') this.#lines.write(text, this.#bytes)
    else text.copy(this.#lines, this.#bytes)
    if (entry.stamp || entry.stamps) {
      this.#stamps ??= []
      for (let line = 0; line < records; line++) this.#stamps[this.#records + line] = stampOfLine(entry, line)
    }
    this.#bytes += bytes
    this.#records += records
    if (waiting.size === 0) awaitEndOfTick()
    waiting.add(this)
  }

  flush(): void {
    if (this.#records === 0) return
    const bytes = this.#bytes
    const entry = { text: this.#lines.subarray(0, bytes), bytes, records: this.#records, stamps: this.#stamps }
    this.#bytes = 0
    this.#records = 0
    this.#stamps = undefined
    this.#store(entry)
  }
}

const waiting = new Set<TickBuffer>()

function awaitEndOfTick(): void {
  // First, since a listener that throws or calls process.exit() keeps the later ones from running.
  process.prependListener('exit', endTick)
  // Not process.nextTick, which the fake timers of test runners stop.
  void Promise.resolve().then(endTick)
}

function endTick(): void {
  process.off('exit', endTick)
  const due = [...waiting]
  waiting.clear()
  for (const buffer of due) buffer.flush()
}

/** It adds to the stamps of `first`, since copying them for each line would take quadratic time. */
function joinedStamps(first: Entry, second: Entry): Entry['stamps'] {
  if (!second.stamps) return first.stamps
  const stamps = first.stamps ?? []
  for (const [line, stamp] of second.stamps.entries()) stamps[first.records + line] = stamp
  return stamps
}

/** Records that wait for the disk. Past the limit, the newest are dropped and counted. */
export class Backlog {
  /** Since the backlog was last empty. All were logged after those that it holds. */
  dropped = 0
  readonly #limit: number
  #entries: Entry[] = []
  #next = 0
  #joined: ByteList | undefined
  #bytes = 0

  constructor(limit: number) {
    this.#limit = limit
  }

  get isEmpty(): boolean {
    return this.#next === this.#entries.length && this.dropped === 0
  }

  /** Whether the entry would be the first to be dropped. */
  isFilledBy(entry: Entry): boolean {
    return this.dropped === 0 && this.#bytes + entry.bytes > this.#limit
  }

  /** Gives up, and returns how many records that loses. */
  clear(): number {
    let lost = this.dropped
    this.drain(({ records }) => {
      lost += records
      return undefined
    })
    this.dropped = 0
    return lost
  }

  hold(entry: Entry): void {
    const [kept, rest] =
      this.dropped > 0 ? [undefined, entry] : splitEntry(entry, this.#limit - this.#bytes, Infinity, false)
    this.dropped += rest?.records ?? 0
    if (!kept) return
    const last = this.#entries.at(-1)
    const canJoin =
      last &&
      !kept.stamp &&
      this.#joined &&
      this.#joined.length + kept.bytes <= JOINED_BYTES &&
      (last.text as Buffer).at(-1) === NEWLINE
    const lines = canJoin && this.#joined ? this.#joined : new ByteList(kept.bytes)
    lines.pushBytes(typeof kept.text === 'string' ? Buffer.from(kept.text) : kept.text)
    const joined = {
      text: lines.contents(),
      bytes: lines.length,
      records: kept.records + (canJoin ? last.records : 0),
      stamp: kept.stamp,
      stamps: canJoin ? joinedStamps(last, kept) : kept.stamps,
    }
    this.#entries[this.#entries.length - (canJoin ? 1 : 0)] = joined
    this.#joined = kept.stamp ? undefined : lines
    this.#bytes += kept.bytes + (kept.stamp ? ENTRY_OVERHEAD : 0)
  }

  /** `append` takes part of an entry and returns the rest. What it throws on stays held. */
  drain(append: (entry: Entry) => Entry | undefined): void {
    this.#joined = undefined
    while (this.#next < this.#entries.length) {
      const entry = this.#entries[this.#next]
      const rest = append(entry)
      this.#bytes -= entry.bytes - (rest?.bytes ?? (entry.stamp ? -ENTRY_OVERHEAD : 0))
      if (rest) this.#entries[this.#next] = rest
      else this.#entries[this.#next++] = WRITTEN
    }
    this.#entries = []
    this.#next = 0
  }
}
