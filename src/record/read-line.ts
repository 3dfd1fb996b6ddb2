// Reads one record, through whatever a runtime put around it. FieldReader gives the same for many records at once.

import { type JsonObject, type Longs, parseJson, parseRecord } from './json.js'
import { withoutColours } from './levels.js'
import type { LineReading, LineSource } from './line-reading.js'
import { HUGE_VALUE_COUNT, hasManyValues, LineOutline } from './outline.js'
import { findInRecord, headingBy, innerOverOuter, withPrefix } from './precedence.js'
import { producerOfText, producerOfWrapper, WRAPPER_KEYS } from './producers.js'
import { levelPaths, messagePaths, type Profile, timePaths } from './profile.js'
import { linesOfEvent, readEvent } from './read-event.js'
import { flawBefore, pairsBefore, readText, standingAfter } from './read-text.js'
import { type LinePart, membersBeforeCut, partOfCriLine, partOfDockerLine } from './split-lines.js'
import { readTextHead, type TextHead } from './text-lines.js'

/** Text with more braces than this before its JSON is not searched further. The kernel gives up no later. */
const MAX_OPENING_BRACES = 8
const MAX_WRAPPER_DEPTH = 2
/** JSON that is indented or empty may be the details of the line above, unless it has a time or a level. */
export const MAY_BE_DETAIL = /^(?:\t| {2}|\{\}\s*$)/
/** Any that a skeleton has a slot for. Escapes are bounded, since each takes room on the pattern's stack. */
const JSON_SCALAR = '(?:"[^"\\\\]*(?:\\\\.[^"\\\\]*){0,1000}"|[\\w.+-]+)'
/** pino starts each line with its level and its time, so a later key of either name was logged by the app. */
const PINO_START = new RegExp(
  `^\\s*\\{"(?:level":(${JSON_SCALAR})|[\\w.]+":${JSON_SCALAR})(?:,"time":(${JSON_SCALAR}))?,`,
)

/** How a line's values are parsed: all of them, or only an outline. */
interface Parsing {
  longs: Longs
  outline?: LineOutline
}

/** Puts back the level and time that pino wrote. `text` may be a skeleton's. */
export function withLoggersOwnKeys(record: JsonObject, text: string, longs: Longs = BigInt): JsonObject {
  const [, level, time] = PINO_START.exec(text) ?? []
  if (level !== undefined) record.level = parseJson(level, longs)
  if (time !== undefined) record.time = parseJson(time, longs)
  return record
}

/** The keys by which a wrapper is recognised, beside those of times, levels and messages. */
const WRAPPER_PATHS = ['log', 'stream', 'pid', 'ingestionTime', 'kubernetes', ...WRAPPER_KEYS]

/** The key under which a record with these keys holds another line: Docker's drivers, PM2, CloudWatch or journald. */
export function wrapperKeyOf(record: JsonObject): string | undefined {
  const has = (key: string): boolean => Object.hasOwn(record, key)
  // A logger's own record, whatever the app called its fields.
  if (has('level') && (has('msg') || has('message') || has('pid'))) return undefined
  if (typeof record.log === 'string' && (has('stream') || has('container_name'))) return 'log'
  if (typeof record.message === 'string' && (has('process_id') || has('ingestionTime')) && !has('level'))
    return 'message'
  if (typeof record.short_message === 'string' && has('_container_id')) return 'short_message'
  return typeof record.MESSAGE === 'string' || (has('MESSAGE') && has('__REALTIME_TIMESTAMP')) ? 'MESSAGE' : undefined
}

/** The line under a wrapper's key. journald lists the bytes of one that has colours. */
function wrappedLine(value: unknown): string {
  if (!Array.isArray(value)) return typeof value === 'string' ? value : ''
  return value.every(Number.isInteger)
    ? Buffer.from(value).toString()
    : value.filter((part) => typeof part === 'string').join(' ')
}

function readFields(form: LineReading['form'], fields: JsonObject, body: string, profile: Profile): LineReading {
  return { form, fields, standing: 'whole', body, ...headingBy((rule) => findInRecord(rule, fields, profile)) }
}

function splitOffJson(
  text: string,
  longs: Longs,
  outline?: LineOutline,
): { prefix: string; record: JsonObject } | undefined {
  if (!text.trimEnd().endsWith('}')) return undefined
  for (
    let at = text.indexOf('{'), tries = 0;
    at >= 0 && tries < MAX_OPENING_BRACES;
    at = text.indexOf('{', at + 1), tries++
  ) {
    const json = text.slice(at)
    if (at > 0 && !/^\{\s*"/.test(json)) continue
    const record = outline ? outline.parse(json, longs) : parseRecord(json, longs)
    if (record) return { prefix: text.slice(0, at), record: withLoggersOwnKeys(record, json, longs) }
  }
  return undefined
}

/** The JSON object that a line is, or ends with. */
export function jsonOfLine(line: string): JsonObject | undefined {
  return splitOffJson(line, BigInt)?.record
}

/**
 * A file that was truncated under its writer has NULs before its first line.
 * Searching for where they end needs no stack, however many there are.
 */
export function withoutLeadingNuls(text: string): string {
  return text.slice(text.search(/[^\0]|$/))
}

/** Also drops byte order marks, which some editors put at the start of a file. */
export function withoutLeadingNulsOrBom(text: string): string {
  return text.slice(text.search(/[^\0\ufeff]|$/))
}

function withoutNoise(text: string): string {
  return withoutColours(withoutLeadingNulsOrBom(text))
}

export function readPrefix(prefix: string): TextHead {
  return readTextHead(withoutNoise(prefix))
}

function sourceOf(producer: string | undefined, part: LinePart | undefined): LineSource | undefined {
  return producer === undefined && !part ? undefined : { producer, stream: part?.stream, isCut: part?.isCut }
}

function sourceOfText(text: string, part: LinePart | undefined): LineSource | undefined {
  return sourceOf(part ? undefined : producerOfText(text), part)
}

export function sourceOfPrefix(prefix: string): LineSource | undefined {
  const text = withoutNoise(prefix)
  return sourceOfText(text, partOfCriLine(text))
}

/** Split JSON has the level and the fields that come before the cut. Its time stays the runtime's, as its other parts' is. */
function withCutJson(
  reading: LineReading,
  part: LinePart | undefined,
  profile: Profile,
  { longs, outline }: Parsing,
): LineReading {
  if (!part?.isCut) return reading
  const members = membersBeforeCut(part.text, longs, outline)
  if (!members) return { ...reading, flaw: undefined }
  const { level } = readFields('text', withLoggersOwnKeys(members, part.text, longs), part.text, profile)
  return { ...reading, fields: { ...reading.fields, ...members }, level, flaw: undefined }
}

export function readLine(text: string, profile: Profile, longs: Longs = BigInt): LineReading {
  const lines = linesOfEvent(text, profile)
  if (lines.length === 1) return readWhole(text, profile, longs)
  const read = (line: string): LineReading => readWhole(line, profile, longs)
  return readEvent(lines.map(read), read)
}

/** Reads a text as one line, whatever line breaks it has. */
export function readWhole(line: string, profile: Profile, longs: Longs = BigInt): LineReading {
  if (!hasManyValues(line)) return readLayers(line, profile, { longs }, 0)
  let parsed: LineReading | undefined
  const whole = (): LineReading => {
    parsed ??= readLayers(line, profile, { longs }, 0)
    return parsed
  }
  const paths = [...timePaths(profile), ...levelPaths(profile), ...messagePaths(profile), ...WRAPPER_PATHS]
  const outlined = (field?: string): LineReading =>
    readLayers(line, profile, { longs, outline: new LineOutline(paths, field) }, 0)
  const { fields, message, ...parts } = outlined()
  const hasFields = fields !== undefined
  let isHuge: boolean | undefined
  return {
    ...parts,
    hasFields,
    fieldsFor: (path?: string): JsonObject | undefined => {
      if (!hasFields) return undefined
      isHuge ??= hasManyValues(line, HUGE_VALUE_COUNT)
      return (isHuge ? outlined(path) : whole()).fields
    },
    get fields(): JsonObject | undefined {
      return hasFields ? whole().fields : undefined
    },
    get message(): unknown {
      return message === '' || typeof message === 'object' ? whole().message : message
    },
  }
}

/** A line's fields, as far as they lead to this path. With no path, enough to tell their names. */
export function fieldsTowards(reading: LineReading, path?: string): JsonObject | undefined {
  return reading.fieldsFor ? reading.fieldsFor(path) : reading.fields
}

/** The outermost layer of a line. */
export interface Layer {
  /** Without colours, and without what may stand before a log's first byte. */
  text: string
  /** The JSON object that the text is or ends with, and what stands before that. */
  json?: { prefix: string; record: JsonObject }
  /** Where that object is a wrapper: the key and the line under it. */
  inner?: { key: string; line: string }
}

/** `depth` is the number of wrappers around the line. */
export function openLayer(line: string, depth: number, { longs, outline }: Parsing = { longs: BigInt }): Layer {
  const text = withoutNoise(line)
  const json = splitOffJson(text, longs, outline)
  const key = json && depth < MAX_WRAPPER_DEPTH ? wrapperKeyOf(json.record) : undefined
  return { text, json, inner: key ? { key, line: wrappedLine(json?.record[key]) } : undefined }
}

function readLayers(line: string, profile: Profile, parsing: Parsing, depth: number): LineReading {
  const { text, json, inner: wrapped } = openLayer(line, depth, parsing)
  if (!json) {
    const part = partOfCriLine(text)
    const reading = withCutJson(readText(text, profile, parsing.outline), part, profile, parsing)
    reading.source = sourceOfText(text, part)
    return reading
  }
  const { prefix, record } = json
  let reading = readFields('object', record, text.slice(prefix.length).trimEnd(), profile)
  if (wrapped) {
    const inner = readLayers(wrapped.line, profile, parsing, depth + 1)
    const fields = { ...record, ...inner.fields }
    if (inner.isProse) fields[wrapped.key] = record[wrapped.key]
    const { continues, standing, body, flaw } = inner
    reading = { form: 'wrapped', fields, continues, standing, body, flaw, ...innerOverOuter(inner, reading, profile) }
    // journalctl gives null for a long message, unless it is told to show all.
    if (record[wrapped.key] === null) Object.assign(reading, { standing: 'whole', flaw: 'omitted' })
    const part = wrapped.key === 'log' ? partOfDockerLine(record) : undefined
    reading = withCutJson(reading, part, profile, parsing)
    reading.source = sourceOf(producerOfWrapper(record), part)
  }
  if (prefix.trim() === '') {
    const isDetail = !wrapped && MAY_BE_DETAIL.test(text) && (reading.time ?? reading.level) === undefined
    return isDetail ? { ...reading, standing: 'loose', body: text.trimEnd() } : reading
  }
  const head = readTextHead(prefix)
  const pairs = flawBefore(head.body) ? undefined : pairsBefore(head, profile)
  const heading = headingBy((rule) => withPrefix(rule, reading[rule.name] ?? pairs?.[rule.name], head, profile))
  if (pairs) reading.fields = { ...pairs.fields, ...reading.fields }
  const source = sourceOfPrefix(prefix) ?? reading.source
  const hasWords = head.body.trim() !== ''
  const words = hasWords && {
    standing: standingAfter(head),
    body: head.body + text.slice(prefix.length).trimEnd(),
    flaw: flawBefore(head.body),
  }
  return { ...reading, ...words, form: 'prefixed', continues: reading.continues ?? head.continues, source, ...heading }
}
