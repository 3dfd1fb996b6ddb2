// Which lines of text are one event: a stack with its causes, an inspected object, a table, or Node's report of a crash,
// each with the line that introduces it. Any other line is an event by itself, and a blank line between events is none.

import { severityOf } from './levels.js'

/** How many lines may lie between two of one event: those of other programs, or of an error's long message. */
export const MAX_GAP_LINES = 100
export const CRASH_LEVEL = 'fatal'
const WARN_SEVERITY = 40
const ERROR_SEVERITY = 50
/** Only this much of a line says what kind it is. */
const TELLING_LENGTH = 500

/**
 * How a line stands to its neighbours. A `whole` line is a JSON record, which nothing continues. A `head` has a
 * logger's time, level or fields, so it starts an event. A `loose` line has none, and may belong to an earlier one.
 */
export type Standing = 'whole' | 'head' | 'loose'

export interface EventLine {
  standing: Standing
  /** The app's own text with its indentation, without colours or what a runtime put around it. */
  body: string
  level?: unknown
  message?: unknown
  /** Only lines of one producer and one stream can be one event. */
  source?: { producer?: string; stream?: string }
}

export interface LineEvent {
  /** The places of its lines, in order. */
  rows: number[]
  isCrash: boolean
}

/** As in `TypeError: `, `Error [ERR_X]: ` and console.trace's `Trace: `, anywhere in a line. */
const ERROR_NAME = /(?<![\w.$])(?:[\w.$]*(?:Error|Exception|Rejection)|Trace)(?: \[\w+\])?(?::(?: |$)|$)/
/** V8's, which a collector may have trimmed; those of Node's native code; and PHP's. */
const FRAME = /^(?:\s+at \S|at \S.*(?::\d+:\d+\)?|\((?:<anonymous>|index \d+)\))(?: \{)?$| ?\d+: 0x[\da-f]+|#\d+ \S)/
const CAUSE = /^(?:caused by\b|Emitted '\w+' event\b|From previous event:|Thrown at:|\(Use `node --trace-)/i
const CLOSER = /^"?[}\])]/
const OPENER_AT_END = /[{[]$/
const TABLE_TOP = /^\s*[┌╔╭┏]/
const TABLE_INSIDE = /^\s*[│├║╠╟┃┣┡]/
const TABLE_BOTTOM = /^\s*[└╚╰┗]/
const ASCII_TABLE = /^(?:\+[-=+]+\+|\|.*\|)$/
const PYTHON_HEADING = /^Traceback \(/
/** Node starts a crash with the place of the throw, that line of code, and carets under it. */
const PLACE_IN_CODE = /^\S.*:\d+$/
const SCRIPT_NAME = /^(?:\/|[A-Z]:\\|file:|node:|<anonymous|\[eval|undefined:)/
const CARETS = /^\s*\^+$/
const NODE_VERSION = /^Node\.js v\d+\.\d+\.\d+\S*$/
const EXCERPT_LINES = 3

function startOf({ body }: EventLine): string {
  return body.slice(0, TELLING_LENGTH)
}

/** A tab counts as two spaces. One space is no indentation, since tools such as Next.js start every line with one. */
function indentOf({ body }: EventLine): number {
  return body.search(/\S|$/) + Number(body[0] === '\t')
}

export function isBlankLine({ standing, body }: EventLine): boolean {
  return standing === 'loose' && body === ''
}

function isFrame(line: EventLine): boolean {
  return line.standing === 'loose' && FRAME.test(startOf(line))
}

/** False for a line that is most likely in the middle of an event. */
export function mayStartEvent(line: EventLine): boolean {
  return line.standing !== 'loose' || !(indentOf(line) > 1 || isFrame(line) || TABLE_INSIDE.test(line.body))
}

export function streamOf({ source }: EventLine): string {
  return (source?.producer ?? '') + (source?.stream ?? '')
}

function isTableLine({ body }: EventLine): boolean {
  return [TABLE_TOP, TABLE_INSIDE, TABLE_BOTTOM, ASCII_TABLE].some((form) => form.test(body))
}

/** The message after an error's name, if the line starts with one. */
function headingMessage(line: EventLine): string | undefined {
  const found = line.standing === 'loose' ? ERROR_NAME.exec(startOf(line)) : null
  const isHeading = found && /^(?:Uncaught )?\[?$/.test(line.body.slice(0, found.index))
  return isHeading ? line.body.slice(found[0].length + found.index) : undefined
}

/** Whether it is the line with which Node ends the report of a crash. */
export function isCrashEnd({ standing, body }: EventLine): boolean {
  return standing === 'loose' && NODE_VERSION.test(body)
}

/** False for a line that no crash could be known by. */
export function mayMarkCrash(line: EventLine): boolean {
  return isCrashEnd(line) || (line.standing === 'loose' && CARETS.test(line.body))
}

/** Node leaves the carets out under a long line, as in a bundle, and at the end of the code. */
function startsExcerpt(lines: EventLine[], at: number): boolean {
  const place = lines[at]
  const carets = lines[at + EXCERPT_LINES - 1]
  if (place.standing !== 'loose' || carets?.standing !== 'loose' || !PLACE_IN_CODE.test(place.body)) return false
  if (carets.body !== '') return CARETS.test(carets.body)
  const thrown = lines.slice(at + EXCERPT_LINES, at + EXCERPT_LINES + 2).find((line) => !isBlankLine(line))
  return SCRIPT_NAME.test(place.body) && thrown !== undefined && headingMessage(thrown) !== undefined
}

/** Where the report that starts with an excerpt ends with Node's version. Its error may be any value at all. */
function endOfReport(lines: EventLine[], start: number): number | undefined {
  for (let at = start + EXCERPT_LINES, gap = 0, hasStack = false; at < lines.length && gap < MAX_GAP_LINES; at++) {
    const line = lines[at]
    if (isCrashEnd(line)) return at + 1
    if (startsExcerpt(lines, at) || line.standing === 'whole' || (hasStack && line.standing === 'head')) break
    hasStack ||= isFrame(line)
    gap = indentOf(line) > 1 ? 0 : gap + 1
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
  /** It is a warning or an error whose message goes on in the next lines, as Prisma's do. */
  readonly #isUnfinished: boolean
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
    this.#isUnfinished =
      this.#severity >= WARN_SEVERITY && head.standing === 'head' && (head.message === '' || head.body.endsWith(':'))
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
    if (this.#goesOnWith(lines[at], at === this.end)) return at
    if (this.#isUnfinished && !this.#hasStack) return at
    if (!this.#isError || this.#hasStack) return undefined
    for (; at < limit && lines[at].standing === 'loose' && !startsExcerpt(lines, at); at++) {
      if (isFrame(lines[at]) || this.#isOwnHeading(lines[at], false)) return at
      if (indentOf(lines[at]) < 2 && ERROR_NAME.test(startOf(lines[at]))) break
    }
    return undefined
  }

  #goesOnWith(line: EventLine, isAdjacent: boolean): boolean {
    const { body } = line
    const [head, last] = [this.#lines[this.#start], this.#lines[this.end - 1]]
    const isIntroduced = last === head && head.body.endsWith(':')
    if (isFrame(line)) return true
    if (isCrashEnd(line) || CAUSE.test(body)) return this.#isError || this.#hasStack
    if (indentOf(line) >= indentOf(head) + 2 && !TABLE_TOP.test(body)) return isAdjacent || this.#isOpen
    // The rest of an object stays together, even where its start is missing.
    if (
      indentOf(head) > 1 &&
      indentOf(line) > 1 &&
      isAdjacent &&
      (/[,{[]$/.test(last.body) || CLOSER.test(body.trimStart()))
    )
      return true
    if (CLOSER.test(body)) return this.#isOpen || (isAdjacent && last !== head)
    if (body === '{' || body === '[') return isIntroduced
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
    if (followsHead && (this.#severity >= WARN_SEVERITY || body.endsWith(':'))) return true
    return lines[this.#start].standing === 'head' && message !== '' && body.endsWith(message)
  }
}

/** The line that names what was thrown, after the excerpt of code if there is one. */
function thrownLine(lines: EventLine[]): number {
  const from = startsExcerpt(lines, 0) ? EXCERPT_LINES : 0
  const named = from > 0 ? -1 : lines.findIndex((line) => headingMessage(line) !== undefined)
  return named >= 0 ? named : lines.findIndex((line, at) => at >= from && !isBlankLine(line))
}

/**
 * Whether one event's lines are the report of an uncaught exception. Before Node 17 that did not end with the version.
 * A SyntaxError has the excerpt in its own stack, so without the version it may well have been caught.
 */
export function isCrash(lines: EventLine[]): boolean {
  if (lines.length > 1 && isCrashEnd(lines[lines.length - 1])) return true
  const thrown = startsExcerpt(lines, 0) ? lines[thrownLine(lines)] : undefined
  return thrown !== undefined && lines.some(isFrame) && !thrown.body.startsWith('SyntaxError')
}

/** An event's message. A crash has its error's, without the error's name. A message may start on the next line. */
export function messageOfEvent(lines: EventLine[], crashed: boolean): unknown {
  const at = crashed ? thrownLine(lines) : 0
  const message = crashed ? (headingMessage(lines[at]) ?? lines[at].body) : lines[at].message
  const next = lines.find((line, row) => row > at && !isBlankLine(line))
  if (message !== '') return message
  return next && !isFrame(next) && !isCrashEnd(next) && !isTableLine(next) ? next.body.trim() : lines[at].body
}

/** The stack in one event's lines, from the error's name on, as an Error would have it. `message` stands in for a name. */
export function stackIn(lines: EventLine[], message: string): string | undefined {
  const firstFrame = lines.findIndex(isFrame)
  const from = startsExcerpt(lines, 0) ? EXCERPT_LINES : 0
  const before = lines.slice(from, firstFrame < 0 ? undefined : firstFrame)
  const named = before.find((line) => headingMessage(line) !== undefined)
  if (!named && firstFrame < 0) return undefined
  const first = named ?? before.find((line) => ERROR_NAME.test(startOf(line)))
  const heading = first ? first.body.slice(ERROR_NAME.exec(startOf(first))?.index) : message
  const rest = lines.slice(first ? lines.indexOf(first) + 1 : firstFrame).filter((line) => !isCrashEnd(line))
  return [heading, ...rest.map(({ body }) => body.replace(/^at /, '    at '))].join('\n').trimEnd()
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
