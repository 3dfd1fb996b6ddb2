// Prints records that are turned into text, and on a terminal adds what helps a reader.

import { stampAt, textAt, withoutLineEnding } from '../../base/batch.js'
import type { Filter } from '../../query/language/filter.js'
import type { Run, Selected } from '../../query/runs.js'
import { readLine } from '../../record/read-line.js'
import { isLikelyTime, localTime, parseTime } from '../../record/time.js'
import { clockReading, zoneName } from './clock.js'
import { highlighterFor, withOnlyColours } from './highlight.js'
import type { Printer } from './print-records.js'
import { CHUNK_LENGTH, print } from './terminal.js'

/** With its line ending, or empty for a record that is not shown. */
export type RecordText = (selected: Selected, index: number) => string

export interface TextStyle {
  textOf: RecordText
  /** Whether colour codes in the text are meant for the terminal. */
  isColoured?: boolean
  /** Given if the text shows a time of day and no date. */
  clock?: 'local' | 'utc'
}

/** Names the day wherever it changes. */
class DayHeadings {
  readonly #utc: boolean
  #day: string | undefined
  #isNamed = false

  constructor(utc: boolean) {
    this.#utc = utc
  }

  #dayOf({ batch, profile }: Selected, index: number): string | undefined {
    const { time } = readLine(withoutLineEnding(textAt(batch, index)), profile)
    const own = parseTime(time, localTime, profile)
    const instant = isLikelyTime(own) ? own : stampAt(batch, index).time
    return instant === undefined ? undefined : clockReading(instant, this.#utc).split(' ')[0]
  }

  /** `last` is the end of what is in hand, which may already show that the first day needs a heading. */
  before(selected: Selected, index: number, last: Run): string {
    const [earlier, day] = [this.#day, this.#dayOf(selected, index)]
    if (day === undefined || day === earlier) return ''
    this.#day = day
    if (earlier === undefined && (this.#dayOf(last.selected, last.to - 1) ?? day) === day) return ''
    const above = earlier === undefined || this.#isNamed ? '' : `; above is ${earlier}`
    this.#isNamed = true
    return `── ${day} (${zoneName(this.#utc)})${above} ──\n`
  }
}

/** `filter` is given only for a terminal. */
export function textPrinter({ textOf, isColoured = false, clock }: TextStyle, filter?: Filter): Printer {
  const mayMark = filter && !process.env.NO_COLOR && process.env.TERM !== 'dumb'
  const forTerminal = (mayMark ? highlighterFor(filter, isColoured) : undefined) ?? (filter && withOnlyColours)
  const days = filter && clock ? new DayHeadings(clock === 'utc') : undefined
  let hasPrinted = false
  return async (runs: Run[]): Promise<void> => {
    let chunk = ''
    for (const { selected, from, to, followsGap } of runs) {
      if (filter && followsGap && hasPrinted) chunk += '--\n'
      for (let index = from; index < to; index++) {
        const text = textOf(selected, index)
        if (text === '') continue
        hasPrinted = true
        if (days) chunk += days.before(selected, index, runs[runs.length - 1])
        chunk += forTerminal ? forTerminal(text, selected.matches?.[index] !== 0) : text
        if (chunk.length < CHUNK_LENGTH) continue
        await print(chunk)
        chunk = ''
      }
    }
    if (chunk) await print(chunk)
  }
}
