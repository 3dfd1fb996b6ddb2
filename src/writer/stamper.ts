// Gives a time to each line that has none that can be read. The time goes beside the line, which never changes.

import { type Batch, batchOfLines, type Stamp, textAt } from '../base/batch.js'
import { PygmyLogError } from '../base/errors.js'
import { show } from '../base/text.js'
import type { Entry } from '../format/journal.js'
import { findSpeltTime, unclearZoneOf } from '../record/dates.js'
import type { LineReading } from '../record/line-reading.js'
import type { Profile } from '../record/profile.js'
import { readLine } from '../record/read-line.js'
import { eachLineHasPinoTime, hasLikelyTime, hasUsualTime, parseTime } from '../record/time.js'

const INHERITS_WITHIN_MS = 1000
const MAX_PRODUCERS = 1024
const DATE_OR_EPOCH = /\b(?:\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|1\d{9}(?:\d{3}){0,3}\b)/
const DATE_SEARCH_LENGTH = 4096

export class Stamper {
  /** Set where the input may be an old log, whose lines were not logged when they arrive. */
  mayBeOld = false
  readonly #store: (entry: Entry) => void
  readonly #warn: (error: PygmyLogError) => void
  /** The last record that had its own time, which is worked out only when a line needs it. */
  #timed: { line: string; time?: number } | undefined
  #timedAt = 0
  /** Likewise each container's last time, as it was spelt. */
  readonly #producers = new Map<string, { time: unknown; at: number }>()
  #hasWarned = false

  constructor(store: (entry: Entry) => void, warn: (error: PygmyLogError) => void) {
    this.#store = store
    this.#warn = warn
  }

  /** Passes lines on to the store, with `stamps` if any needs one. */
  write(entry: Entry, profile: Profile): void {
    const { text } = entry
    // One character a byte, so that places in it are places in the entry.
    const raw = typeof text === 'string' ? text : text.toString('latin1')
    if (!this.mayBeOld && eachLineHasPinoTime(raw, profile)) this.#store(entry)
    else this.#writeLineByLine(entry, raw, profile)
  }

  #writeLineByLine(entry: Entry, raw: string, profile: Profile): void {
    const { text, records } = entry
    let batch: Batch | undefined
    const lineAt = (index: number): string => {
      if (typeof text === 'string') return text
      batch ??= entry.stamp ? { data: text, ends: Int32Array.of(text.length) } : batchOfLines(text)
      return textAt(batch, index)
    }
    if (this.#timed && performance.now() - this.#timedAt > INHERITS_WITHIN_MS) this.#timed = undefined
    let stamps: (Stamp | undefined)[] | undefined
    let lastTimed = -1
    for (let index = 0, start = 0; index < records; index++) {
      const end = index === records - 1 ? raw.length : raw.indexOf('\n', start) + 1
      const isUsual = hasUsualTime(raw, start, end, profile)
      const reading = isUsual ? undefined : readLine(lineAt(index), profile, String)
      const own = reading?.time
      const isTimed = isUsual || hasLikelyTime(own)
      const ofProducer = this.mayBeOld && reading ? this.#followProducer(reading, isTimed) : undefined
      start = end
      if (isTimed) {
        lastTimed = index
        continue
      }
      if (this.mayBeOld && index > 0 && lastTimed === index - 1) this.#timed = { line: lineAt(lastTimed) }
      stamps ??= []
      stamps[index] = {
        time: ofProducer ?? (this.mayBeOld ? this.#timeForOldLine(lineAt(index), own, profile) : Date.now()),
      }
    }
    if (this.mayBeOld && lastTimed === records - 1) this.#timed = { line: lineAt(lastTimed) }
    if (stamps && entry.stamp) this.#store({ ...entry, stamp: { ...entry.stamp, ...stamps[0] } })
    else this.#store(stamps ? { ...entry, stamps } : entry)
    // Taken last, since the next line cannot arrive while this one is being stored.
    if (this.mayBeOld && lastTimed >= 0) this.#timedAt = performance.now()
  }

  /** Where containers take turns, gives a line of a stack the time of its own container's record. */
  #followProducer({ source, time, continues }: LineReading, isTimed: boolean): number | undefined {
    if (source?.producer === undefined) return undefined
    const now = performance.now()
    const last = this.#producers.get(source.producer)
    if (!isTimed && continues)
      return last && now - last.at <= INHERITS_WITHIN_MS ? Math.floor(parseTime(last.time)) : undefined
    if (this.#producers.size >= MAX_PRODUCERS) this.#producers.clear()
    if (isTimed) this.#producers.set(source.producer, { time, at: now })
    else this.#producers.delete(source.producer)
    return undefined
  }

  #timeForOldLine(line: string, unreadable: unknown, profile: Profile): number {
    const timed = this.#timed
    // A date in a stack or a dump is no sign of trouble, but one in the place of a time is.
    if (!timed) this.#warnOfDate(line, 'the time of their arrival')
    else if (typeof unreadable === 'string') this.#warnOfDate(unreadable, 'the time of the record before them')
    if (!timed) return Date.now()
    timed.time ??= Math.floor(parseTime(readLine(timed.line, profile, String).time))
    // A line that only starts like JSON passes for one with a time.
    return timed.time || Date.now()
  }

  #warnOfDate(text: string, given: string): void {
    if (this.#hasWarned) return
    const start = text.slice(0, DATE_SEARCH_LENGTH)
    const date = findSpeltTime(start)?.text ?? DATE_OR_EPOCH.exec(start)?.[0]
    if (date === undefined) return
    this.#hasWarned = true
    const trouble = `a line seems to hold a date, ${show(date)}, but has no time that can be read`
    const remedy = unclearZoneOf(date)
      ? 'Its zone is unknown or has several meanings, and a reader needs --zone-offset'
      : 'If a field holds the time, name it with --time-key'
    const advice = `${remedy}; \`pygmylog pack\` stores an old log with no stamps`
    const message = `${trouble}. Such lines are stamped with ${given}, and a stamp is for ever. ${advice}`
    this.#warn(new PygmyLogError('PYGMYLOG_FALLBACK', message))
  }
}
