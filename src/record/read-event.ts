// What an event of several lines says of itself.

import {
  CRASH_LEVEL,
  ERROR_NAME,
  type EventLine,
  EXCERPT_LINES,
  headingMessage,
  isBlankLine,
  isCrash,
  isCrashEnd,
  isFrame,
  isTableLine,
  startOf,
  startsExcerpt,
  thrownLine,
} from './event-lines.js'
import type { JsonObject } from './json.js'
import type { LineReading } from './line-reading.js'
import type { Profile } from './profile.js'

/** .NET's console logger has only this on a record's first line, as in `Shop.Orders[0]`. */
const DOTNET_CATEGORY = /^[\w.]+\[\d+\]$/

/** An event's message. A crash has its error's, without the error's name. A message may start on the next line. */
function messageOfEvent(lines: EventLine[], crashed: boolean): unknown {
  const at = crashed ? thrownLine(lines) : 0
  const message = crashed ? (headingMessage(lines[at]) ?? lines[at].body) : lines[at].message
  const next = lines.find((line, row) => row > at && !isBlankLine(line))
  if (message !== '' && !DOTNET_CATEGORY.test(String(message))) return message
  return next && !isFrame(next) && !isCrashEnd(next) && !isTableLine(next) ? next.body.trim() : lines[at].body
}

/** The stack in one event's lines, from the error's name on, as an Error would have it. `message` stands in for a name. */
function stackIn(lines: EventLine[], message: string): string | undefined {
  const firstFrame = lines.findIndex(isFrame)
  const from = startsExcerpt(lines, 0) ? EXCERPT_LINES : 0
  const before = lines.slice(from, firstFrame < 0 ? undefined : firstFrame)
  const named = before.find((line) => headingMessage(line) !== undefined)
  if (!named && firstFrame < 0) return undefined
  const first = named ?? before.find((line) => ERROR_NAME.test(startOf(line)))
  const heading = first ? first.body.slice(ERROR_NAME.exec(startOf(first))?.index) : `Error: ${message}`
  const rest = lines.slice(first ? lines.indexOf(first) + 1 : firstFrame).filter((line) => !isCrashEnd(line))
  return [heading, ...rest.map(({ body }) => body.replace(/^at /, '    at '))].join('\n').trimEnd()
}

/** Where several have a key, the first one's value. */
function mergedFields(all: (JsonObject | undefined)[]): JsonObject | undefined {
  const present = all.filter((fields) => fields !== undefined)
  if (present.length < 2) return present[0]
  const entries = new Map<string, unknown>()
  for (const [key, value] of present.flatMap(Object.entries)) if (!entries.has(key)) entries.set(key, value)
  return Object.fromEntries(entries)
}

/**
 * That is what its first line says, unless it is a crash, with the fields of all its lines. Indented JSON has fields only
 * as a whole, so `readWhole` reads the event's text as one line.
 */
export function readEvent(lines: LineReading[], readWhole: (text: string) => LineReading): LineReading {
  const [head, ...later] = lines
  const body = lines.map((line) => line.body).join('\n')
  const whole = body.endsWith('}') ? readWhole(body) : undefined
  const json = whole?.form === 'text' ? undefined : whole
  const own = json?.form === 'object' ? json : undefined
  const crashed = isCrash(lines)
  const message = own?.message ?? messageOfEvent(lines, crashed)
  return {
    form: head.form,
    standing: head.standing,
    continues: head.continues,
    source: head.source,
    flaw: json ? undefined : head.flaw,
    time: own?.time ?? head.time,
    level: crashed ? CRASH_LEVEL : (own?.level ?? head.level),
    message,
    fields: mergedFields([head.fields, json?.fields, ...later.map(({ fields }) => fields)]),
    body,
    lines,
    stack: stackIn(lines, typeof message === 'string' ? message : ''),
  }
}

/** The lines of a record that is read as an event, each with its ending. Any other record is one line. */
export function linesOfEvent(text: string, { events }: Profile): string[] {
  const end = events ? text.indexOf('\n') : -1
  return end < 0 || end === text.length - 1 ? [text] : text.split(/(?<=\n)/)
}
