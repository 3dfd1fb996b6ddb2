// What a line of text says of itself, or the text before a line's JSON.

import type { Standing } from './event-lines.js'
import type { JsonObject } from './json.js'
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
const STARTS_LIKE_JSON = /^\{ ?"/

/** `head` is that of the text before a line's JSON. */
export function standingAfter({ body, continues }: TextHead): Standing {
  if (body.trim() === '' || flawBefore(body)) return 'whole'
  return continues ? 'loose' : 'head'
}

/** The flaw of a line that has this text before the JSON that it ends with. */
export function flawBefore(body: string): Flaw | undefined {
  if (!STARTS_LIKE_JSON.test(body)) return undefined
  return body.trimEnd().endsWith('}') ? 'glued' : 'broken'
}

/** The pairs before a line's JSON, and the time and the level that they name if they are a logger's. */
export function pairsBefore(
  { rest, continues }: TextHead,
  profile: Profile,
): (Heading & { fields: JsonObject }) | undefined {
  const pairs = continues === 'indented' ? undefined : readPairs(rest.replace(KEY_AT_END, '').trimEnd(), profile)
  return pairs && { fields: pairs.fields, ...(pairs.isRecord && headingOfPairs(pairs.fields, profile)) }
}

function headingOfPairs(fields: JsonObject, profile: Profile): Heading {
  const message = findInRecord(MESSAGE_RULE, fields, profile)
  return { time: timeOfPairs(fields, profile), level: levelOfPairs(fields, profile), message }
}

/** In prose, the line's own time and level come first, and its message stays whole. */
function addPairs(reading: LineReading, { fields, isRecord, isProse }: Pairs, head: TextHead, profile: Profile): void {
  const isHead = !head.continues && (isRecord || head.isLogged)
  reading.fields = fields
  reading.isProse = isProse || !isHead
  if (!isHead) return
  reading.standing = 'head'
  if (!isProse) {
    Object.assign(reading, innerOverOuter(headingOfPairs(fields, profile), reading, profile))
    return
  }
  const time = isRecord || head.time === undefined ? timeOfPairs(fields, profile) : undefined
  if (hasLikelyTime(time, profile) && !hasLikelyTime(head.time, profile)) reading.time = time
  if (isRecord && (head.level === undefined || head.isPriority))
    reading.level = levelOfPairs(fields, profile) ?? head.level
}

export function readText(line: string, profile: Profile, outline: LineOutline | undefined): LineReading {
  const text = line.trimEnd()
  const whole = readLogfmt(text, profile, outline)?.fields ?? parseAccessLine(text.replace(CONTAINER_NAME, ''))
  if (whole) {
    const { time, level, message = text } = headingOfPairs(whole, profile)
    return { form: 'text', fields: whole, standing: 'head', body: text, time, level, message }
  }
  const head = readTextHead(text)
  const { rest, time, level, continues, body, isLogged } = head
  const flaw = STARTS_LIKE_JSON.test(body) ? 'broken' : undefined
  const standing = isLogged ? 'head' : 'loose'
  const own: LineReading = { form: 'text', time, level, continues, message: rest, standing, body, flaw }
  if (continues === 'indented' || flaw) return own
  const access = continues ? undefined : parseAccessLine(rest)
  const pairs = access
    ? { fields: access, isRecord: true, isProse: false, isCode: false }
    : readPairs(rest, profile, outline)
  // Copying `own` for this took as long as all the rest of the line.
  if (pairs && (isLogged || !pairs.isCode)) addPairs(own, pairs, head, profile)
  return own
}
