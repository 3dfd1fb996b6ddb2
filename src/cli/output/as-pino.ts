// Any logger's line in pino's keys, levels and time, where pino-pretty would not show the truth of it as it is.
import { stripVTControlCharacters } from 'node:util'
import { type Batch, type Stamp, stampAt, textAt, withoutLineEnding } from '../../base/batch.js'
import { findSpeltTime, isAmbiguousTime, isImpossibleTime, unclearZoneOf } from '../../record/dates.js'
import { isObject, type JsonObject, parseRecord, stringifyJson } from '../../record/json.js'
import { isPlacedLevel, levelName, severityOf } from '../../record/levels.js'
import type { LineReading } from '../../record/line-reading.js'
import { readLogfmt } from '../../record/logfmt.js'
import { LEVEL_RULE, MESSAGE_RULE, overridesRecord, pathOfValue, TIME_RULE } from '../../record/precedence.js'
import { CONTAINER_NAME } from '../../record/producers.js'
import type { Profile } from '../../record/profile.js'
import { linesOfEvent } from '../../record/read-event.js'
import { type Layer, openLayer, readLine } from '../../record/read-line.js'
import { readTextHead } from '../../record/text-lines.js'
import { hasLikelyTime, isLikelyTime, isUsualPino, localTime, parseTime } from '../../record/time.js'

export const PINO_LEVELS = { trace: 10, debug: 20, info: 30, warn: 40, error: 50, fatal: 60 }
const PINO_LINE = /^\{"level":\d+,"time":/
const REPEATED_KEY = /^\{"(?:level":.*"level|[^,]*,"time":.*"time)":/
const USUAL_STREAM = /^ stdout F /

/** What pino-pretty was told by its own flags and configuration, which adapting must not undo. */
export interface PrettyWishes {
  levelKey?: string
  timeKey?: string
  messageKey?: string
  /** The names of its custom levels, in small letters. */
  levelNames?: string[]
  /** Fields that it leaves out, and those that it looks for by name. */
  ignored?: string[]
  needed?: string[]
  showsDates?: boolean
}

export interface PinoLine {
  record: JsonObject
  /** What stood before the record, such as a container's name. */
  origin: string
}

/** One of the three parts of a heading. */
interface HeadingPart {
  key: string
  value: unknown
  /** The path that it was found at. */
  from: string | undefined
  /** Whether pino-pretty would show the same without help. */
  isShown: boolean
}

/** A line, as far as it has been read. */
interface Subject {
  fields: JsonObject
  reading: LineReading
  stamp: Stamp
  profile: Profile
  wishes: PrettyWishes
}

/** A level that the file names, or else the nearest of pino's six, since pino-pretty calls any other USERLVL. */
function pinoLevel(level: unknown, { source, levels }: Profile): unknown {
  const severity = severityOf(level, levels)
  if (Number.isNaN(severity)) return levelName(level, []) ?? level
  if (source !== 'winston' && (typeof level === 'number' || levels.some((own) => own.severity === severity)))
    return severity
  return Math.min(60, Math.max(10, Math.ceil(severity / 10 - 0.5) * 10))
}

function levelPart({ fields, reading, stamp, profile, wishes }: Subject): HeadingPart | undefined {
  const level = stamp.level ?? reading.level
  if (level === undefined || (wishes.levelKey && reading.form !== 'text')) return undefined
  const from = pathOfValue(LEVEL_RULE, fields, reading.level, profile)
  const name = typeof level === 'string' ? level.toLowerCase() : ''
  const isTheirs = wishes.levelNames?.includes(name) ?? false
  const isKnown = isTheirs || Object.hasOwn(PINO_LEVELS, name) || Number.isFinite(Number(level))
  const isShown = !isPlacedLevel(level, profile) || (isKnown && fields.level === level)
  return { key: wishes.levelKey ?? 'level', value: isTheirs ? level : pinoLevel(level, profile), from, isShown }
}

function timePart({ fields, reading, stamp, profile, wishes }: Subject): HeadingPart | undefined {
  const key = wishes.timeKey ?? 'time'
  const from = pathOfValue(TIME_RULE, fields, reading.time, profile)
  const value = Math.floor(parseTime(reading.time, localTime, profile))
  if (isLikelyTime(value)) {
    const shown = Object.hasOwn(fields, key) ? fields[key] : fields.timestamp
    const isDate = typeof shown === 'string' || typeof shown === 'number'
    return { key, value, from, isShown: isDate && (new Date(shown).getTime() || Number(shown)) === value }
  }
  const spelling = typeof reading.time === 'string' ? reading.time : ''
  // pino-pretty would take the first number for the month, CST for America's, and 30 February for a day in March.
  if ((wishes.showsDates && isAmbiguousTime(spelling)) || unclearZoneOf(spelling) || isImpossibleTime(spelling))
    return { key: 'date', value: reading.time, from, isShown: false }
  const isStampShown = stamp.time !== undefined && profile.source === 'winston'
  return isStampShown ? { key, value: stamp.time, from: undefined, isShown: false } : undefined
}

function messagePart({ fields, reading: { message }, profile, wishes }: Subject): HeadingPart | undefined {
  if (message === undefined || typeof message === 'object') return undefined
  const key = wishes.messageKey ?? 'msg'
  const from = pathOfValue(MESSAGE_RULE, fields, message, profile)
  const value = typeof message === 'string' ? stripVTControlCharacters(message) : message
  return { key, value, from, isShown: from === key }
}

/** Removes a field, and the objects that this leaves empty. */
function removeAt(record: JsonObject, path: string): void {
  if (Object.hasOwn(record, path)) {
    delete record[path]
    return
  }
  for (const [key, child] of Object.entries(record)) {
    if (!path.startsWith(`${key}.`) || !isObject(child)) continue
    removeAt(child, path.slice(key.length + 1))
    if (Object.keys(child).length === 0) delete record[key]
  }
}

function withHeading({ fields, wishes }: Subject, parts: HeadingPart[], movesStack: boolean): JsonObject {
  const shown = parts.filter(({ key, from }) => from === undefined || from === key || !wishes.ignored?.includes(from))
  for (const { key, from } of shown)
    if (from && (from === key || !wishes.needed?.includes(from))) removeAt(fields, from)
  const errorKey = ['err', 'error'].find((key) => fields[key] === undefined)
  const isStackNamed = wishes.ignored?.includes('stack') || wishes.needed?.includes('stack')
  if (movesStack && errorKey && typeof fields.stack === 'string' && !isStackNamed) {
    fields[errorKey] = { stack: fields.stack }
    delete fields.stack
  }
  // A field of the app's own that has one of pino's names keeps its value under another.
  const rest = Object.entries(fields).map(([key, value]) => [
    shown.some((part) => part.key === key) ? freeKey(key, fields) : key,
    value,
  ])
  return Object.fromEntries([...shown.map(({ key, value }) => [key, value]), ...rest])
}

function looksLikeWinston({ level, message, msg }: JsonObject): boolean {
  return typeof level === 'string' && message !== undefined && msg === undefined
}

/** Whether text has the time or the level of a log record, and is not just some words with data in them. */
function isLogRecord(text: string, profile: Profile): boolean {
  const { time, level } = readLine(text, profile)
  return hasLikelyTime(time) || isPlacedLevel(level, profile)
}

/** The app's fields and message, or undefined for text that is best shown as it is. */
function contentOf(layers: Layers, reading: LineReading, profile: Profile): Partial<LineReading> | undefined {
  const { text, record, wrapper, hasWords } = layers
  const pairs = record ? undefined : readLogfmt(text, profile)?.fields
  const isRecord = record ? !hasWords || wrapper || isLogRecord(text, profile) : pairs && isLogRecord(text, profile)
  if (!isRecord) return wrapper && { fields: wrapper, message: text }
  const own = record ?? pairs
  // The runtime's time is only a little later than the app's.
  if (wrapper && wrapper.time !== reading.time && hasLikelyTime(wrapper.time)) delete wrapper.time
  const isOnlyOrigin = typeof reading.message === 'string' && layers.origin.endsWith(reading.message)
  const isWholeLine = reading.message === text
  const fields = wrapper ? { ...wrapper, ...own } : own
  const hasMessageKey = pathOfValue(MESSAGE_RULE, fields as JsonObject, reading.message, profile) !== undefined
  const isRuntimes = reading.form === 'prefixed' && !hasWords
  return {
    fields,
    message: !hasMessageKey && (isOnlyOrigin || isWholeLine || isRuntimes) ? undefined : reading.message,
  }
}

/** Undefined for a line that pino-pretty is right about, and for plain text. */
export function adaptToPino(line: string, stamp: Stamp, stored: Profile, wishes: PrettyWishes): PinoLine | undefined {
  if (!wishes.timeKey && isUsualPino(line, stored)) return undefined
  const isWinstons = stored.source === 'winston'
  const layers = layersOf(line)
  const isPinos = !isWinstons && PINO_LINE.test(layers.text)
  const profile = {
    ...stored,
    timeKey: wishes.timeKey ?? stored.timeKey,
    messageKey: wishes.messageKey ?? stored.messageKey ?? (isPinos ? 'msg' : undefined),
  }
  const read = readLine(line, profile)
  const isWinstonsText = isWinstons && read.form !== 'object' && read.form !== 'wrapped'
  const content = isWinstonsText ? { form: 'text' as const, message: line } : contentOf(layers, read, profile)
  if (!content) return undefined
  // The stamp of winston's text is exact, and a time in it may be any that the message speaks of.
  const reading = { ...read, ...content, ...(isWinstonsText && stamp.time !== undefined && { time: stamp.time }) }
  const subject = { fields: content.fields ?? {}, reading, stamp, profile, wishes }
  const parts = [levelPart(subject), timePart(subject), messagePart(subject)].filter((part) => part !== undefined)
  const isBare = read.form === 'object' && line.trim() === layers.text && !layers.hasRepeatedKey
  const isRight = isBare && !isWinstons && !looksLikeWinston(subject.fields) && parts.every(({ isShown }) => isShown)
  if (isRight) return undefined
  return { record: withHeading(subject, parts, !isPinos), origin: isWinstonsText ? '' : layers.origin }
}

/**
 * The parts of a record that are each adapted alone, with their stamps. An event of bare text is shown line by line, and
 * one whose lines are wrapped as its first wrapper around all its text. A logger's own record is always one part.
 */
export function shownParts(batch: Batch, index: number, profile: Profile): [line: string, stamp: Stamp][] {
  const [text, stamp] = [textAt(batch, index), stampAt(batch, index)]
  const lines = (profile.source ? [text] : linesOfEvent(text, profile)).map(withoutLineEnding)
  const { json, inner } = lines.length > 1 ? openLayer(lines[0], 0) : ({} as Partial<Layer>)
  if (!json || !inner) return lines.map((line) => [line, stamp])
  const { body, level } = readLine(text, profile)
  const wrapped = json.prefix + stringifyJson({ ...json.record, [inner.key]: body })
  return [[wrapped, typeof level === 'string' ? { level, ...stamp } : stamp]]
}

/** The text for `cat --as pino`, or undefined where that is the record itself. */
export function asPino(batch: Batch, index: number, profile: Profile): string | undefined {
  const parts = shownParts(batch, index, profile)
  const adapted = parts.map(([line, stamp]) => adaptToPino(line, stamp, profile, {}))
  if (!adapted.some(Boolean)) return undefined
  const textOf = ({ record, origin }: PinoLine): string => {
    if (origin) record[freeKey('origin', record)] = origin.replace(/ *\|$/, '')
    return stringifyJson(record)
  }
  return adapted.map((each, at) => `${each ? textOf(each) : parts[at][0]}\n`).join('')
}

/** An app's line, and what container runtimes and process managers put around it. */
interface Layers {
  /** The app's own line. */
  text: string
  /** Its JSON, if it has any. */
  record?: JsonObject
  /** The fields of the objects around it. */
  wrapper?: JsonObject
  /** What a prefix says beside a time, such as a container's name. */
  origin: string
  /** Whether words stand before the JSON that no runtime put there. */
  hasWords?: boolean
  /** Whether the app logged a `level` or a `time` after pino's own. */
  hasRepeatedKey?: boolean
}

function describePrefix(prefix: string): Pick<Layers, 'origin' | 'hasWords'> {
  const container = CONTAINER_NAME.exec(prefix)?.[0] ?? ''
  if (overridesRecord(readTextHead(prefix))) return { origin: container.trim(), hasWords: true }
  const time = findSpeltTime(prefix)
  const after = time && prefix.slice(time.index + time.text.length).replace(USUAL_STREAM, '')
  const rest = time ? prefix.slice(0, time.index) + after?.replace(/^:/, '') : prefix
  const origin = rest.replace('[]', '').replaceAll('\t', ' ').trim()
  return { origin, hasWords: origin !== container.trim() }
}

/** Gives the `level` or `time` that an app logged after pino's own another name, and says whether there was one. */
function restoreLoggedKeys(record: JsonObject, json: string): boolean {
  const last = REPEATED_KEY.test(json) ? parseRecord(json) : undefined
  if (!last) return false
  const hidden = ['level', 'time'].filter((key) => stringifyJson(last[key]) !== stringifyJson(record[key]))
  for (const key of hidden) record[freeKey(key, record)] = last[key]
  return hidden.length > 0
}

function freeKey(key: string, record: JsonObject): string {
  return Object.hasOwn(record, key) ? freeKey(`_${key}`, record) : key
}

function layersOf(line: string, depth: number = 0): Layers {
  const layer = openLayer(line, depth)
  const text = layer.text.trimEnd()
  if (!layer.json) return { text, origin: '' }
  const { prefix, record } = layer.json
  const front = prefix ? describePrefix(prefix) : { origin: '' }
  const json = text.slice(prefix.length)
  if (!layer.inner) return { ...front, text: json, record, hasRepeatedKey: restoreLoggedKeys(record, json) }
  const { [layer.inner.key]: _, ...wrapper } = record
  const inner = layersOf(layer.inner.line, depth + 1)
  return { ...inner, wrapper: { ...wrapper, ...inner.wrapper }, origin: `${front.origin} ${inner.origin}`.trim() }
}
