// Lines that are not JSON. They start with what a container runtime put there, then a time and a level in either order.
// The access logs of web servers also have fields.

import { findSpeltTime, lacksZone, parseSpeltTime } from './dates.js'
import type { JsonObject } from './json.js'
import { isLevelName, syslogLevel, usualLevelName } from './levels.js'
import { CONTAINER_NAME, PRODUCER_AFTER_TIME } from './producers.js'

const HEAD_LENGTH = 160
const MAX_WORDS_BEFORE_TIME = 5
const MAX_WORDS_BEFORE_LEVEL = 6

const CRI_STREAM = /^ std(?:out|err) [FP]/
const SYSLOG_PRIORITY = /^<(\d{1,3})>(?:1 )?/
const BARE_CLOCK = /^\[?(\d\d:\d\d:\d\d(?:[.,]\d+)?)/
/** Seconds or milliseconds. An id looks the same, so this is a time only before a level. */
const BARE_EPOCH = /^\[?(1\d{9}(?:\d{3}|\.\d+)?)\]? (?=\[?([A-Za-z]+))/
const ERROR_HEADING = /^(?:Uncaught |Caused by: )?[\w.$]*(?:Error|Exception)(?: \[\w+\])?(?::|$)|^Traceback \(/
const PADDED_LEVEL = /^ {1,3}[A-Z]{3,}\b/
/** Set apart before a level, these name the part of the app that logged. */
const COMPONENT_NAME = /^(?:http|log|alert)$/i
/** A slash ends a word in capitals, as in Celery's `ERROR/MainProcess`. */
const HEAD_WORD = /[A-Z]+(?=\/[A-Z][a-z])|[^\s[\]()<>|:,]+/g
/** klog's `E0310 10:00:10.000000`, as in Kubernetes' own logs. */
const KLOG_START = /^ ?([IWEF])\d{4} \d\d:\d\d:\d\d\.\d{6} /
const KLOG_LEVELS: Record<string, string> = { I: 'info', W: 'warn', E: 'error', F: 'fatal' }
/** Apache's `[core:error]`, up to the level. */
const OPEN_MODULE = /\[\w+:$/
/** Monolog's `production.ERROR`, before its colon. */
const CHANNEL_AND_LEVEL = /^[\w.\\-]+\.(DEBUG|INFO|NOTICE|WARNING|ERROR|CRITICAL|ALERT|EMERGENCY)$/
/** `fail` is too common a word to be a level, except before .NET's category and event id. */
const DOTNET_CATEGORY = /^: [^\s[]+\[-?\d+\]/
/** The seconds since its start that logrus puts after a level. */
const ELAPSED_SECONDS = /^\[\d{4,}\]/
/** From here on a line is logfmt, whose pairs name its level, unless this is in a bracket. */
const TELLING_PAIR = /^(?:msg|message|level|lvl|err|error)=/
const OPEN_BRACKET = /[[(][^[\]()]*$/
/** The time of logfmt that has more after it, such as JSON. */
const TIME_PAIR = /^(?:[\w.]+=\S* ){0,4}(?:t|ts|time|@?timestamp)="?(?=\d)/
const BOX_SIDE = /[\u2500-\u257f]/
const TABLE_ROW = /^(?:[\u2500-\u257f].*[\u2500-\u257f]|\|.*\|)$/
const BANNER_START = /^(?:[=*#~-]{2}|[*#] |[\u2500-\u257f])/
const BANNER_END = /\s[=*#~\u2500-\u257f-]+$/
/** MySQL's slow log has this line before each query. */
const TIME_HEADING = '# Time: '
/** As `docker logs -t` writes it. */
const DOCKER_TIME = /\.\d{9}Z$/
const PLAIN_WORD = /^[A-Za-z]+[:,.!]?$/

export interface TextHead {
  /** As it is spelt, which may not be readable. */
  time?: string
  level?: string
  /** The level is syslog's, which does not know what the app meant. */
  isPriority?: boolean
  /** What follows them. */
  rest: string
  /** An indented line goes on with the record before it, and an error's heading may. */
  continues?: 'indented' | 'heading'
  /** The line with its indentation, after a container's name and a leading time, which may be a runtime's. */
  body: string
  /** It has a level, or a time that no runtime put there. */
  isLogged?: boolean
}

function timeNearStart(text: string): { text: string; index: number } | undefined {
  const epoch = BARE_EPOCH.exec(text)
  if (epoch && isLevelName(epoch[2])) return { text: epoch[1], index: text.indexOf(epoch[1]) }
  const found = findSpeltTime(text.slice(0, HEAD_LENGTH))
  if (!found || found.index === 0) return found
  const [before, after] = [text.slice(0, found.index), text.slice(found.index + found.text.length)]
  return isStamp(before, after) ? found : undefined
}

/** Whether a time in the middle of a line is its logger's, and not one that a sentence, a banner or a table speaks of. */
function isStamp(before: string, after: string): boolean {
  const word = /(?:^|\s)([a-z]+) $/i.exec(before)?.[1]
  if (word !== undefined && !isLevelName(word)) return false
  const words = before.trim().split(/\s+/)
  if (words.length > MAX_WORDS_BEFORE_TIME || before.includes('{')) return false
  if (BOX_SIDE.test(before) && BOX_SIDE.test(after.slice(-1))) return false
  if (before === TIME_HEADING || levelNearStart(after, true)) return true
  const followsLevel = levelNearStart(before, true) !== undefined
  if (/="?$/.test(before) || (!followsLevel && before.split('|').length > 2)) return false
  // The text before a line's JSON ends with a space.
  const hasMessage = /[\p{L}\d]|\s$/u.test(after.slice(0, HEAD_LENGTH))
  if (BANNER_START.test(before) && (!hasMessage || BANNER_END.test(after))) return false
  // A program's name may come first, as in `my app: `, but `Last login: ` starts a sentence.
  const labels = words.filter((each) => PLAIN_WORD.test(each) && !isLevelName(each.replace(/\W$/, '')))
  const isSentence = labels.length > 1 && (followsLevel || /^[A-Z]\w* [a-z]/.test(labels.join(' ')))
  return labels.length === 0 || (hasMessage && (!isSentence || before.endsWith('[')))
}

/** Some loggers put bars around their columns. Their lines start with a time or a level, and soon have the other. */
function isTableRow(text: string): boolean {
  if (!TABLE_ROW.test(text)) return false
  const cells = text
    .slice(0, HEAD_LENGTH)
    .split('|')
    .slice(1, 4)
    .map((cell) => cell.trim())
  const places = [
    cells.findIndex((cell) => isLevelName(cell)),
    cells.findIndex((cell) => findSpeltTime(cell)?.index === 0),
  ]
  return Math.min(...places) !== 0
}

/** The level in a word before a colon that is not itself a level's name. */
function levelOfLabel(word: string, after: string): string | undefined {
  return word === 'fail' && DOTNET_CATEGORY.test(after) ? 'error' : CHANNEL_AND_LEVEL.exec(word)?.[1]
}

/** A level's name is a common word too, so it must stand out: by capitals, by punctuation, or by coming first. */
function levelNearStart(text: string, hasTime: boolean): { name: string; end: number } | undefined {
  let plainWords = 0
  let words = 0
  let component: { name: string; end: number } | undefined
  for (const { 0: word, index } of text.slice(0, HEAD_LENGTH).matchAll(HEAD_WORD)) {
    if (component && word === '-') continue
    const end = index + word.length
    const before = text.slice(0, index)
    if (TELLING_PAIR.test(word) && !OPEN_BRACKET.test(before)) break
    const isOpened = /[[<(|] ?$/.test(before.slice(-2)) || (before.endsWith(':') && OPEN_MODULE.test(before))
    const isBracketed = isOpened && /^ *[\]>)|]/.test(text.slice(end, end + 8))
    const isSetApart = isBracketed ? text[end + 1] !== ':' : text.startsWith(' - ', end)
    const isLabel = text[end] === ':'
    const labelled = isLabel && plainWords === 0 ? levelOfLabel(word, text.slice(end, end + HEAD_LENGTH)) : undefined
    if (labelled) return { name: labelled, end }
    const isLeading = plainWords === 0 && (word === word.toLowerCase() ? hasTime || isLabel : hasTime && isLabel)
    const isName = isLevelName(word, text[end]) && !text.startsWith('://', end)
    const standsOut = isName && (isBracketed || isLeading || word === word.toUpperCase())
    if (component) return standsOut ? { name: word, end } : component
    // winston ends its level with a colon, and what follows is the message.
    if (standsOut && isSetApart && COMPONENT_NAME.test(word)) component = { name: word, end }
    else if (standsOut) return { name: word, end }
    if (!isBracketed && /^[a-z]+$/i.test(word)) plainWords++
    if (++words > MAX_WORDS_BEFORE_LEVEL || plainWords > (hasTime ? 2 : 0) || /^["{]/.test(word)) break
  }
  return component
}

function timeInPair(text: string): string | undefined {
  const start = text.slice(0, HEAD_LENGTH)
  const key = TIME_PAIR.exec(start)?.[0]
  const found = key === undefined ? undefined : findSpeltTime(start.slice(key.length))
  return found?.index === 0 ? found.text : undefined
}

function continuationOf(text: string): TextHead['continues'] {
  if (/^[ \t]/.test(text) && !PADDED_LEVEL.test(text)) return 'indented'
  return ERROR_HEADING.test(text.slice(0, HEAD_LENGTH)) ? 'heading' : undefined
}

/** Whether the spaces after a time only line up a logger's columns. What a runtime passes on is indented by the app. */
function isPadded(text: string, isRuntimes: boolean): boolean {
  const name = isRuntimes && !/^ \S/.test(text) ? undefined : levelNearStart(text, true)?.name
  return name !== undefined && (name === name.toUpperCase() || name === /\w+/.exec(text)?.[0])
}

export function readTextHead(line: string): TextHead {
  const priority = SYSLOG_PRIORITY.exec(line)
  const container = CONTAINER_NAME.exec(line)?.[0] ?? ''
  const isLevelColumn = isLevelName(container.replace(/ *\| $/, ''))
  let rest = line.slice(priority?.[0].length ?? (isLevelColumn ? 0 : container.length))
  let continues = continuationOf(rest)
  if (continues || isTableRow(rest)) return { rest, continues, body: rest }
  const timed = rest
  let body = rest

  const found = timeNearStart(rest)
  let time = found?.text ?? BARE_CLOCK.exec(rest)?.[1] ?? timeInPair(rest)
  let hasOwnTime = time !== undefined && found?.index !== 0
  const before = found ? rest.slice(0, found.index) : ''
  if (found)
    rest = rest
      .slice(found.index + found.text.length)
      .replace(CRI_STREAM, '')
      .replace(PRODUCER_AFTER_TIME, '')
  if (found?.index === 0) {
    // A runtime's time stands one space before a line of the app's, which may have a time of its own.
    const inner = rest.replace(/^:? /, '')
    body = rest === ':' ? '' : inner
    continues = inner.length < rest.length ? continuationOf(inner) : undefined
    const isRuntimes = rest[0] === ':' || found.text.length + rest.length < timed.length || DOCKER_TIME.test(found.text)
    const isPadding = continues === 'indented' && isPadded(inner, isRuntimes)
    // Some loggers put bars between their columns, but a table's are drawn ones.
    const isRow = BOX_SIDE.test(inner.charAt(0)) && TABLE_ROW.test(inner)
    if ((continues && !isPadding) || isRow) return { time, rest: inner, continues, body }
    const own = /^\[?\d/.test(inner) ? timeNearStart(inner) : undefined
    if (own && own.index <= 1) {
      hasOwnTime = true
      rest = inner.slice(own.index + own.text.length)
      if (parseSpeltTime(own.text) && (!lacksZone(own.text) || lacksZone(time))) time = own.text
    }
  }
  const klog = KLOG_START.exec(rest)
  if (klog) {
    const level = KLOG_LEVELS[klog[1]]
    return { time: time ?? klog[0].trim(), level, rest: rest.slice(klog[0].length).trim(), body, isLogged: true }
  }
  const early = levelNearStart(before, true)
  const late = early ? undefined : levelNearStart(rest, time !== undefined)
  const name = (early ?? late)?.name
  const level = name === undefined ? undefined : usualLevelName(name)
  if (late) rest = rest.slice(late.end).replace(name === 'FATAL' ? /^ ERROR:/ : ELAPSED_SECONDS, '')
  rest = rest.replace(/^[\s\])>|:-]+/, '')
  const head = { time, level, rest, body, isLogged: hasOwnTime || level !== undefined }
  if (head.level !== undefined || !priority) return head
  return { ...head, level: syslogLevel(Number(priority[1]) % 8) as string, isPriority: true }
}

const ACCESS_CLIENT =
  '(?:(?<vhost>[\\w.-]+(?::\\d+)?) )??(?<remote_addr>\\S+) \\S+ (?<remote_user>\\S+) \\[(?<time_local>[^\\]]+)\\]'
const ACCESS_REQUEST = '"(?<method>[A-Z]+) (?<url>\\S+)(?: [^"]*)?" (?<status>\\d{3}|-) (?<bytes>\\d+|-)'
const ACCESS_HEADERS = '(?: "(?<referrer>[^"]*)" "(?<user_agent>[^"]*)")?'
const ACCESS_LINE = new RegExp(`^${ACCESS_CLIENT} ${ACCESS_REQUEST}${ACCESS_HEADERS}`)
/** Few enough digits to be exact. */
const BARE_NUMBER = /^-?(0|[1-9]\d{0,14})(\.\d+)?$/

export function bareValue(text: string): unknown {
  if (text === 'true' || text === 'false') return text === 'true'
  return BARE_NUMBER.test(text) ? Number(text) : text
}

/** The common and the combined format. A `-` means that the field is absent. */
export function parseAccessLine(text: string): JsonObject | undefined {
  // The pattern is slow to fail, and every line of text is tried.
  const groups = text.includes('] "') ? ACCESS_LINE.exec(text)?.groups : undefined
  const present = groups && Object.entries(groups).filter(([, value]) => value !== undefined && value !== '-')
  return present && Object.fromEntries(present.map(([key, value]) => [key, bareValue(value)]))
}
