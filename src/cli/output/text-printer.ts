// Prints records that are turned into text. On a terminal it escapes control characters, names the day where it
// changes, names each record's log, and marks what the filter looked for.

import { createContext, Script } from 'node:vm'
import { stampAt, textAt, withoutLineEnding } from '../../base/batch.js'
import { codeOf } from '../../base/errors.js'
import { displayWidth, printable, printableLines } from '../../base/text.js'
import { type Filter, hasPattern } from '../../query/language/predicate.js'
import { cutAtMarks, type Marker, markerFor } from '../../query/match-marks.js'
import type { Run, Selected } from '../../query/runs.js'
import type { SourceNames } from '../../query/source-names.js'
import { readLine } from '../../record/read-line.js'
import { isLikelyTime, localTime, parseTime } from '../../record/time.js'
import type { Printer } from './print-records.js'
import { CHUNK_LENGTH, clockReading, complain, print, zoneName } from './terminal.js'

const MAX_MARKING_MS = 1000
const MARK_ON = '\u001b[7m'
const MARK_OFF = '\u001b[27m'
const DIM_ON = '\u001b[2m'
const DIM_OFF = '\u001b[22m'
// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour code starts with one
const AROUND_COLOUR_CODES = /(\u001b\[[\d;]*m)/

export interface TextStyle {
  /** With its line ending, or empty for a record that is not shown. */
  textOf(selected: Selected, index: number): string
  /** Whether colour codes in the text are meant for the terminal. */
  isColoured?: boolean
  /** Given if the text shows a time of day and no date. */
  clock?: 'local' | 'utc'
  /** Given if a record should start with the name of its log, where several are read. */
  sources?: SourceNames
}

function allowsColour(): boolean {
  return !process.env.NO_COLOR && process.env.TERM !== 'dumb'
}

/** Gives what stands before a record of a log, such as `api    | `. Undefined if only one log is read. */
function labellerFor(names: string[]): ((source: string) => string) | undefined {
  if (names.length < 2) return undefined
  const width = names.reduce((most, name) => Math.max(most, displayWidth(printable(name))), 0)
  const [on, off] = allowsColour() ? [DIM_ON, DIM_OFF] : ['', '']
  return (source: string): string => {
    const name = printable(source)
    return `${on}${name}${' '.repeat(Math.max(0, width - displayWidth(name)))} |${off} `
  }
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
export function textPrinter({ textOf, isColoured = false, clock, sources }: TextStyle, filter?: Filter): Printer {
  const forTerminal = filter && highlighterFor(filter, isColoured)
  const days = filter && clock ? new DayHeadings(clock === 'utc') : undefined
  let hasPrinted = false
  return async (runs: Run[]): Promise<void> => {
    // A follower can find another log at any time.
    const labelOf = filter && sources && labellerFor(sources.all())
    let chunk = ''
    for (const { selected, from, to, followsGap } of runs) {
      if (filter && followsGap && hasPrinted) chunk += '--\n'
      const label = labelOf?.(selected.source)
      for (let index = from; index < to; index++) {
        const text = textOf(selected, index)
        if (text === '') continue
        hasPrinted = true
        if (days) chunk += days.before(selected, index, runs[runs.length - 1])
        if (label) chunk += label
        chunk += forTerminal ? forTerminal(text, selected.matches?.[index] !== 0) : text
        if (chunk.length < CHUNK_LENGTH) continue
        await print(chunk)
        chunk = ''
      }
    }
    if (chunk) await print(chunk)
  }
}

function withMarks(text: string, marks: Uint8Array): string {
  return cutAtMarks(text, marks)
    .map((stretch, at) => (at % 2 ? MARK_ON + stretch + MARK_OFF : stretch))
    .join('')
}

/** A regular expression that was quick on its field can run away on the whole record, where Ctrl-C could not reach it. */
function withTimeLimit(marker: Marker): Marker {
  const [script, context] = [new Script('marker(text)'), createContext({ marker })]
  let hasGivenUp = false
  return (text: string): Uint8Array => {
    context.text = text
    try {
      if (!hasGivenUp) return script.runInContext(context, { timeout: MAX_MARKING_MS })
    } catch (error) {
      if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error
      hasGivenUp = true
      complain('matches are no longer highlighted, since the regular expression is too slow on whole records')
    }
    return new Uint8Array()
  }
}

/**
 * Gives what marks the matches, and escapes every control character but line breaks, tabs and the colour codes that it
 * keeps. Matches are found in the visible text, so a mark never lands inside a colour code.
 */
function highlighterFor(filter: Filter, isColoured: boolean): (text: string, isMatch: boolean) => string {
  const unlimited = allowsColour() ? markerFor(filter) : undefined
  const marker = unlimited && hasPattern(filter) ? withTimeLimit(unlimited) : unlimited
  const keepsColours = isColoured || !marker
  return (text: string, isMatch: boolean): string => {
    // Colour codes are at the odd places.
    const pieces = keepsColours ? text.split(AROUND_COLOUR_CODES) : [text]
    const visible = pieces.map((piece, at) => (at % 2 ? '' : printableLines(piece)))
    const marks = isMatch && marker ? marker(visible.join('')) : new Uint8Array()
    let end = 0
    const marked = visible.map((piece, at) => {
      end += piece.length
      return at % 2 ? pieces[at] : withMarks(piece, marks.subarray(end - piece.length, end))
    })
    return marked.join('')
  }
}
