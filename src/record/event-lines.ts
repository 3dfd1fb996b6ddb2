// The kinds of line that events are made of: an error's heading, a frame, a table's row, and the parts of a crash.

export const CRASH_LEVEL = 'fatal'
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

/** As in `TypeError: `, `Error [ERR_X]: ` and console.trace's `Trace: `, anywhere in a line. */
export const ERROR_NAME = /(?<![\w.$])(?:[\w.$]*(?:Error|Exception|Rejection)|Trace)(?: \[\w+\])?(?::(?: |$)|$)/
/** V8's, which a collector may have trimmed; those of Node's native code; and PHP's. */
const FRAME = /^(?:\s+at \S|at \S.*(?::\d+:\d+\)?|\((?:<anonymous>|index \d+)\))(?: \{)?$| ?\d+: 0x[\da-f]+|#\d+ \S)/
export const CAUSE =
  /^(?:caused by\b|Emitted '\w+' event\b|From previous event:|Thrown at:|\[(?:stacktrace|previous exception)\])/i
/** What Node adds under a warning, or under a thrown value that has no stack. */
export const NODE_ADVICE = /^\(Use `node --trace-/
export const STACK_LABEL = /^stack(?: ?trace)? ?:/i
export const CLOSER = /^"?[}\])]/
export const OPENER_AT_END = /[{[]$/
export const TABLE_TOP = /^\s*[┌╔╭┏]/
const TABLE_INSIDE = /^\s*[│├║╠╟┃┣┡]/
export const TABLE_BOTTOM = /^\s*[└╚╰┗]/
export const ASCII_TABLE = /^(?:\+[-=+]+\+|\|.*\|)$/
export const PYTHON_HEADING = /^Traceback \(/
/** Node starts a crash with the place of the throw, that line of code, and carets under it. */
const PLACE_IN_CODE = /^\S.*:\d+$/
const SCRIPT_NAME = /^(?:\/|[A-Z]:\\|file:|node:|<anonymous|\[eval|undefined:)/
const CARETS = /^\s*\^+$/
const NODE_VERSION = /^Node\.js v\d+\.\d+\.\d+\S*$/
export const EXCERPT_LINES = 3

export function startOf({ body }: EventLine): string {
  return body.slice(0, TELLING_LENGTH)
}

/** A tab counts as two spaces. One space is no indentation, since tools such as Next.js start every line with one. */
export function indentOf({ body }: EventLine): number {
  return body.search(/\S|$/) + Number(body[0] === '\t')
}

export function isBlankLine({ standing, body }: EventLine): boolean {
  return standing === 'loose' && body === ''
}

export function isFrame(line: EventLine): boolean {
  return line.standing === 'loose' && FRAME.test(startOf(line))
}

/** False for a line that is most likely in the middle of an event. */
export function mayStartEvent(line: EventLine): boolean {
  if (indentOf(line) > 1 || isBlankLine(line)) return false
  const isRow = isTableLine(line) && !TABLE_TOP.test(line.body)
  return line.standing !== 'loose' || !(isRow || isFrame(line) || CAUSE.test(line.body) || CLOSER.test(line.body))
}

export function streamOf({ source }: EventLine): string {
  return (source?.producer ?? '') + (source?.stream ?? '')
}

export function isTableLine({ body }: EventLine): boolean {
  return [TABLE_TOP, TABLE_INSIDE, TABLE_BOTTOM, ASCII_TABLE].some((form) => form.test(body))
}

/** The message after an error's name, if the line starts with one. */
export function headingMessage(line: EventLine): string | undefined {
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
export function startsExcerpt(lines: EventLine[], at: number): boolean {
  const place = lines[at]
  const carets = lines[at + EXCERPT_LINES - 1]
  if (place.standing !== 'loose' || carets?.standing !== 'loose' || !PLACE_IN_CODE.test(place.body)) return false
  if (carets.body !== '') return CARETS.test(carets.body)
  const thrown = lines.slice(at + EXCERPT_LINES, at + EXCERPT_LINES + 2).find((line) => !isBlankLine(line))
  return SCRIPT_NAME.test(place.body) && thrown !== undefined && headingMessage(thrown) !== undefined
}

/** The line that names what was thrown, after the excerpt of code if there is one. */
export function thrownLine(lines: EventLine[]): number {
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
