// Which lines of text are one event: a stack with its causes, an inspected object, a table, or Node's report of a crash,
// each with the line that introduces it. Any other line is an event by itself, and a blank line between events is none.

import {
  ASCII_TABLE,
  CAUSE,
  CLOSER,
  ERROR_NAME,
  type EventLine,
  EXCERPT_LINES,
  headingMessage,
  indentOf,
  isBlankLine,
  isCrash,
  isCrashEnd,
  isFrame,
  isTableLine,
  mayStartEvent,
  NODE_ADVICE,
  OPENER_AT_END,
  PYTHON_HEADING,
  STACK_LABEL,
  startOf,
  startsExcerpt,
  streamOf,
  TABLE_BOTTOM,
  TABLE_TOP,
} from './event-lines.js'
import { ERROR_SEVERITY, severityOf, WARN_SEVERITY } from './levels.js'

/** How many lines may lie between two of one event: those of other programs, or of an error's long message. */
export const MAX_GAP_LINES = 100
const MAX_MESSAGE_LINES = 50
const MAX_QUOTED_RECORDS = 2

export interface LineEvent {
  /** The places of its lines, in order. */
  rows: number[]
  isCrash: boolean
}

/** Where the report that starts with an excerpt ends with Node's version. Its error may be any value at all. */
function endOfReport(lines: EventLine[], start: number): number | undefined {
  let [starts, records, hasStack] = [0, 0, false]
  for (let at = start + EXCERPT_LINES; at < lines.length && starts < MAX_GAP_LINES; at++) {
    const line = lines[at]
    if (isCrashEnd(line)) return at + 1
    if (startsExcerpt(lines, at)) break
    // An error's message can quote what looks like a record, such as a response's JSON.
    if (line.standing !== 'loose' && indentOf(line) < 2 && (hasStack || ++records > MAX_QUOTED_RECORDS)) break
    hasStack ||= isFrame(line)
    if (mayStartEvent(line)) starts++
  }
  return undefined
}

/** Finds where the event that starts at one line ends. The lines are those of one stream. */
class EventExtent {
  /** Just past its last line so far. */
  end: number
  readonly #lines: EventLine[]
  readonly #start: number
  readonly #severity: number
  /** It speaks of an error, so a stack may follow some lines of its message. */
  #isError: boolean
  #hasHeading: boolean
  #hasStack = false
  /** A bracket at the end of a line has not been closed. */
  #isOpen = false

  constructor(lines: EventLine[], start: number) {
    const head = lines[start]
    const hasExcerpt = startsExcerpt(lines, start)
    this.#lines = lines
    this.#start = start
    this.#severity = severityOf(head.level, [])
    this.#hasHeading = headingMessage(head) !== undefined
    this.#isError = hasExcerpt || this.#severity >= ERROR_SEVERITY || ERROR_NAME.test(startOf(head))
    this.end = start
    this.#take(hasExcerpt ? start + EXCERPT_LINES - 1 : start)
    for (let next = this.#next(); next !== undefined; next = this.#next()) this.#take(next)
  }

  #take(at: number): void {
    const line = this.#lines[at]
    this.end = at + 1
    this.#hasStack ||= isFrame(line)
    if (headingMessage(line) !== undefined) this.#isError = this.#hasHeading = true
    else this.#isError ||= STACK_LABEL.test(line.body)
    if (OPENER_AT_END.test(line.body)) this.#isOpen = true
    else if (CLOSER.test(line.body)) this.#isOpen = false
  }

  /** The next line that is surely part of it. Any that lie before that one are then part of it too. */
  #next(): number | undefined {
    const lines = this.#lines
    if (isCrashEnd(lines[this.end - 1])) return undefined
    const limit = Math.min(lines.length, this.end + MAX_GAP_LINES)
    let at = this.end
    while (at < limit && isBlankLine(lines[at])) at++
    if (at === limit) return undefined
    // In an object, a key such as `error:` is no level.
    if (this.#isOpen && lines[at].standing === 'head' && indentOf(lines[at]) > 1) return at
    // An error may have a level's name, as pg's `error: ` has.
    const followsExcerpt = this.end === this.#start + EXCERPT_LINES && startsExcerpt(lines, this.#start)
    if (followsExcerpt && lines[at].standing === 'head' && /^\w+: /.test(lines[at].body)) return at
    if (lines[at].standing !== 'loose' || startsExcerpt(lines, at)) return undefined
    if (this.#goesOnWith(at)) return at
    if (this.#hasStack) return undefined
    if (at < this.#start + MAX_MESSAGE_LINES && this.#isUnfinished()) return at
    const reach = this.#isError ? Math.min(limit, this.#start + MAX_GAP_LINES) : at
    for (; at < reach && lines[at].standing === 'loose' && !startsExcerpt(lines, at); at++) {
      if (isFrame(lines[at]) || this.#isOwnHeading(lines[at], false)) return at
      if (indentOf(lines[at]) < 2 && ERROR_NAME.test(startOf(lines[at]))) break
    }
    return undefined
  }

  /**
   * Whether it is a warning or an error whose message goes on in the next lines, as Prisma's do. A colon alone does not
   * tell, since winston drops what a call passes after one, but a blank line soon after it does.
   */
  #isUnfinished(): boolean {
    const [{ standing, message, body }, ...next] = this.#lines.slice(this.#start, this.#start + 5)
    if (standing !== 'head' || this.#severity < WARN_SEVERITY) return false
    const hasBlank = next.some(
      (line, at) => isBlankLine(line) && next.slice(0, at).every((own) => own.standing === 'loose'),
    )
    return message === '' || (body.endsWith(':') && hasBlank)
  }

  #goesOnWith(at: number): boolean {
    const line = this.#lines[at]
    const { body } = line
    const [head, last] = [this.#lines[this.#start], this.#lines[this.end - 1]]
    const isAdjacent = at === this.end
    const isIntroduced = last === head && head.body.endsWith(':')
    const isDetail = isAdjacent && !this.#hasStack && head.standing === 'head'
    if (isFrame(line)) return true
    if (isCrashEnd(line)) return this.#hasHeading || this.#hasStack
    if (CAUSE.test(body)) return this.#isError || this.#hasStack
    if (NODE_ADVICE.test(body) || (isDetail && STACK_LABEL.test(body))) return isAdjacent
    if (indentOf(line) >= indentOf(head) + 2 && !TABLE_TOP.test(body)) return isAdjacent || this.#isOpen
    // The rest of an object stays together, even where its start is missing.
    const isMember = OPENER_AT_END.test(last.body) || last.body.endsWith(',') || CLOSER.test(body.trimStart())
    if (indentOf(head) > 1 && indentOf(line) > 1 && isAdjacent && isMember) return true
    if (CLOSER.test(body)) return this.#isOpen || (isAdjacent && last !== head)
    if (body === '{}') return isDetail && last === head
    // Formats put a record's details on the next lines as JSON. What console.log prints has no quotes around its keys.
    if (body === '{' || body === '[')
      return isIntroduced || (isDetail && last === head && /^\s+(?:"|\{$)/.test(this.#lines[at + 1]?.body ?? ''))
    if (!isTableLine(line)) return this.#isOwnHeading(line, isAdjacent && last === head)
    if (isIntroduced || TABLE_TOP.test(body)) return isIntroduced || this.#isOpen
    return isAdjacent && (isTableLine(last) ? !TABLE_BOTTOM.test(last.body) : !ASCII_TABLE.test(body))
  }

  /** An error that follows an ordinary line is another event, unless that line announces or quotes it. */
  #isOwnHeading(line: EventLine, followsHead: boolean): boolean {
    const message = PYTHON_HEADING.test(line.body) ? '' : headingMessage(line)
    if (message === undefined || this.#hasHeading) return false
    const lines = this.#lines
    const { body } = lines[this.#start]
    const isPythons = lines.slice(this.#start, this.#start + 2).some((first) => PYTHON_HEADING.test(first.body))
    if (startsExcerpt(lines, this.#start) || (isPythons && !followsHead)) return true
    if (this.#hasStack) return false
    if (STACK_LABEL.test(lines[this.end - 1].body)) return true
    if (followsHead && (this.#severity >= WARN_SEVERITY || body.endsWith(':'))) return true
    return lines[this.#start].standing === 'head' && message !== '' && body.includes(message)
  }
}

/** `rows` has the place of each line. */
function addEventsOfRun(events: LineEvent[], lines: EventLine[], rows: number[]): void {
  for (let start = 0, end = 1; start < lines.length - 1; start = end++) {
    const head = lines[start]
    const hasExcerpt = startsExcerpt(lines, start)
    const mayGoOn = hasExcerpt || lines[start + 1].standing === 'loose' || indentOf(lines[start + 1]) > 1
    if (!mayGoOn || head.standing === 'whole' || isBlankLine(head)) continue
    end = (hasExcerpt ? endOfReport(lines, start) : undefined) ?? new EventExtent(lines, start).end
    if (end > start + 1) events.push({ rows: rows.slice(start, end), isCrash: isCrash(lines.slice(start, end)) })
  }
}

/** The events of several lines among these, in no order. A place that holds no line is passed over. */
export function eventsIn(lines: readonly (EventLine | undefined)[]): LineEvent[] {
  const events: LineEvent[] = []
  // For each stream, its lines since the last gap, or since two JSON records in a row. One could be a crash's line of code.
  const runs = new Map<string, { lines: EventLine[]; rows: number[] }>()
  for (let row = 0; row < lines.length; row++) {
    const line = lines[row]
    if (!line || (line.standing === 'whole' && runs.size === 0)) continue
    const stream = streamOf(line)
    let run = runs.get(stream)
    const isSecondRecord = line.standing === 'whole' && run?.lines[run.lines.length - 1].standing === 'whole'
    if (run && (isSecondRecord || row - run.rows[run.rows.length - 1] > MAX_GAP_LINES)) {
      addEventsOfRun(events, run.lines, run.rows)
      runs.delete(stream)
      run = undefined
    }
    run?.lines.push(line)
    run?.rows.push(row)
    if (!run && line.standing !== 'whole') runs.set(stream, { lines: [line], rows: [row] })
  }
  for (const run of runs.values()) addEventsOfRun(events, run.lines, run.rows)
  return events
}
