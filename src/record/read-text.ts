// What a line of text says of itself, or the text before a line's JSON.

import type { Standing } from './event-lines.js'
import { type JsonObject, parseRecord } from './json.js'
import { FAIL, skipAnyValue } from './json-syntax.js'
import { isPlacedLevel } from './levels.js'
import type { Flaw, LineReading } from './line-reading.js'
import { levelOfPairs, type Pairs, readLogfmt, readPairs, timeOfPairs } from './logfmt.js'
import type { LineOutline } from './outline.js'
import { findInRecord, type Heading, innerOverOuter, MESSAGE_RULE } from './precedence.js'
import { CONTAINER_NAME } from './producers.js'
import type { Profile } from './profile.js'
import { parseAccessLine, readTextHead, type TextHead } from './text-lines.js'
import { hasLikelyTime } from './time.js'

/** As in `body=`, where the JSON is its value. */
const KEY_AT_END = /(?<!\S)[\w.]+=$/
/** Also as Python prints a dict. Node puts a space before a key in single quotes. */
const STARTS_LIKE_JSON = /^ ?\[?\{(?:\s*"|')/
const JSON_START = /\[?\{\s*"/
/** After a record, this is more of it, or the next one. */
const MORE_JSON = /^[^\s,]|^,\S|\{"/
/** Indented JSON goes on in the next line. */
const OPENS_BLOCK = / [{[]$/

/** The first JSON in a text, if it starts a word, and the text around it. `json` is empty if it does not parse. */
function jsonAmongWords(text: string): { before: string; json: string; after: string } | undefined {
  const start = text.includes('{') ? text.search(JSON_START) : -1
  if (start < 0 || /\S/.test(text.charAt(start - 1))) return undefined
  const data = Buffer.from(text.slice(start))
  const end = skipAnyValue(data, 0, data.length)
  const json = end === FAIL ? '' : data.toString('utf8', 0, end)
  return { before: text.slice(0, start), json, after: text.slice(start + json.length) }
}

/** Whether a text starts with JSON that does not parse, or if it is a logger's message, ends in the middle of some. */
function hasBrokenJson(text: string, isMessage: boolean): boolean {
  const isFirst = STARTS_LIKE_JSON.test(text)
  if (!(isFirst || (isMessage && !text.endsWith('}'))) || OPENS_BLOCK.test(text.slice(-2))) return false
  const found = jsonAmongWords(text)
  return found ? found.json === '' || (isFirst && MORE_JSON.test(found.after)) : isFirst
}

/** `head` is that of the text before a line's JSON. */
export function standingAfter({ body, continues }: TextHead): Standing {
  if (body.trim() === '' || STARTS_LIKE_JSON.test(body)) return 'whole'
  return continues ? 'loose' : 'head'
}

/** The flaw of a line that has this text before the JSON that it ends with. */
export function flawBefore(body: string): Flaw | undefined {
  if (STARTS_LIKE_JSON.test(body)) return body.trimEnd().endsWith('}') ? 'glued' : 'broken'
  return hasBrokenJson(body, !/^\s/.test(body)) ? 'broken' : undefined
}

/** The pairs before a line's JSON, and the time and the level that they name if they are a logger's. */
export function pairsBefore(head: TextHead, profile: Profile): (Heading & { fields: JsonObject }) | undefined {
  const text = head.rest.replace(KEY_AT_END, '').trimEnd()
  const pairs = head.continues === 'indented' ? undefined : fieldsOfWords(text, profile)
  // Before JSON, a head's level always wins.
  return (
    pairs && {
      fields: pairs.fields,
      ...takeHeading({ ...pairs, isStrict: pairs.isStrict && !head.level }, head, profile),
    }
  )
}

/** The pairs of a text, and the members of a JSON object among its words. As in pairs, a long integer is a string. */
function fieldsOfWords(text: string, profile: Profile, outline?: LineOutline): Pairs | undefined {
  const { before, json, after } = jsonAmongWords(text) ?? {}
  if (!json?.startsWith('{') || readLogfmt(text, profile, outline)) return readPairs(text, profile, outline)
  const members = outline ? outline.parse(json, String) : parseRecord(json, String)
  const pairs = readPairs(`${before}${after}`.trim(), profile, outline)
  return {
    fields: { ...members, ...pairs?.fields },
    isRecord: before === '' || pairs?.isRecord === true,
    isProse: true,
  }
}

export function headingOfPairs(fields: JsonObject, profile: Profile): Heading {
  const message = findInRecord(MESSAGE_RULE, fields, profile)
  return { time: timeOfPairs(fields, profile), level: levelOfPairs(fields, profile), message }
}

/**
 * What pairs say of their line. Only strict ones come before its head, or a logger's behind a time that may be a
 * runtime's. As a field, `level` is the line's own, so any other is removed.
 */
function takeHeading({ fields, isStrict, isRecord, isProse }: Pairs, head: TextHead, profile: Profile): Heading {
  const named = head.continues ? {} : headingOfPairs(fields, profile)
  if (isStrict) return named
  const { time, level, message } = named
  const takesLevel =
    isRecord && !head.continues && (head.level === undefined || (head.isPriority && isPlacedLevel(level, profile)))
  if (!takesLevel && Object.hasOwn(fields, 'level')) delete fields.level
  const isWhole = !isProse && (head.level === undefined || head.isPriority)
  const takesTime = hasLikelyTime(head.time, profile)
    ? isWhole && !head.isLogged && (level ?? message) !== undefined
    : isRecord || (head.isLogged && head.time === undefined)
  return {
    time: takesTime && hasLikelyTime(time, profile) ? time : undefined,
    level: takesLevel ? level : undefined,
    message: isWhole ? message : undefined,
  }
}

function addPairs(reading: LineReading, pairs: Pairs, head: TextHead, profile: Profile): void {
  const isHead = !head.continues && (pairs.isRecord || head.isLogged)
  const heading = takeHeading(pairs, head, profile)
  reading.fields = pairs.fields
  reading.isProse =
    pairs.isProse || !isHead || (!pairs.isStrict && head.level !== undefined && heading.level === undefined)
  if (isHead) Object.assign(reading, innerOverOuter(heading, reading, profile), { standing: 'head' })
}

export function readText(line: string, profile: Profile, outline: LineOutline | undefined): LineReading {
  const text = line.trimEnd()
  const whole = readLogfmt(text, profile, outline)?.fields ?? parseAccessLine(text.replace(CONTAINER_NAME, ''))
  if (whole) {
    const { time, level, message = text } = headingOfPairs(whole, profile)
    return { form: 'text', fields: whole, standing: 'head', body: text, time, level, message }
  }
  const head = readTextHead(text)
  const { rest, time, level, continues, body, isLogged = false } = head
  const flaw = hasBrokenJson(isLogged && !STARTS_LIKE_JSON.test(body) ? rest : body, isLogged) ? 'broken' : undefined
  const standing = isLogged ? 'head' : 'loose'
  const own: LineReading = { form: 'text', time, level, continues, message: rest, standing, body, flaw }
  if (continues === 'indented' || (flaw && STARTS_LIKE_JSON.test(rest))) return own
  const access = continues ? undefined : parseAccessLine(rest)
  const pairs = access
    ? { fields: access, isStrict: true, isRecord: true, isProse: false }
    : fieldsOfWords(rest, profile, outline)
  // Copying `own` for this took as long as all the rest of the line.
  if (pairs && (isLogged || !pairs.isCode)) addPairs(own, pairs, head, profile)
  return own
}
