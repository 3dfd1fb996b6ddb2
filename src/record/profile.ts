import type { DateHelp } from './dates.js'
import type { JsonObject } from './json.js'
import type { Level } from './levels.js'

/** A field that a schema names. */
export interface DeclaredField {
  name: string
  type: string
  /** The field's path in a record, where that is not its name. */
  from?: string
  /** The values of an enum. */
  values: string[]
  /** An enum that also takes the int32 numbers that it does not name. */
  open?: boolean
}

/** A user's regular expression, whose named groups are fields. */
export interface Extraction {
  names: string[]
  /** Where it is tried, in turn. */
  sources: { field: string; pattern: string; flags?: string }[]
}

/** What counts as a secret, and what takes its place. It is plain data, so that it can go to another thread. */
export interface RedactionRules {
  kinds: string[]
  keys: string[]
  patterns: { source: string; flags: string }[]
  allow: string[]
  hashKey?: string
}

/** How a reader was told to read. No file stores it. */
export interface ReadingHelp extends DateHelp {
  /** The lines of a stack, an object or a table are one record. */
  events?: true
  extract?: Extraction[]
  /** For a field such as `@user`, the fields that hold it. */
  aliases?: Partial<Record<string, string[]>>
  /** Secrets are replaced before anything else sees a record. */
  redact?: RedactionRules
}

/** What a reader needs to know about the logger behind some records. Blocks and journals store all but its ReadingHelp. */
export interface Profile extends ReadingHelp {
  /** `pino` or `winston`, where that is known. */
  source?: string
  timeKey?: string
  levelKey?: string
  messageKey?: string
  errorKey?: string
  levels: Level[]
  /** The user's declared fields. The logger's own follow from `source` and the keys. */
  fields: DeclaredField[]
  /** Set when the records are typed rows: their RowLayout as JSON. */
  rowLayout?: string
}

export const UNKNOWN_PROFILE: Profile = { levels: [], fields: [] }

/** The options that say where a record's time, level and message are. */
export const PART_KEYS = ['timeKey', 'levelKey', 'messageKey'] as const

/**
 * Goes up with any change to how a record's time, level or fields are found. `followsReadingRules` decides which
 * summaries that were made under earlier rules can still be trusted.
 */
export const READING_RULES = 3

const TIME_KEYS = [
  ...['time', 'timestamp', '@timestamp', 'ts', 't.$date', 'metadata.timestamp', '@fields.timestamp'],
  ...['__REALTIME_TIMESTAMP', 'time_iso8601', 'time_local', 'asctime', 'datetime', '@t', 'Timestamp', 'timeUnixNano'],
  ...['timeMillis', 'instant', 'startTime'],
]
const LEVEL_KEYS = [
  ...['level', 'level_name', 'log.level', 'severity', 'levelname', '@fields.level', 'PRIORITY', 'level.levelStr'],
  ...['lvl', 'loglevel', 'logLevel', 'log_level', 'LogLevel', 'Level', '@l', '@level', 'severityText', 'severity_text'],
  'error_severity',
]
const MESSAGE_KEYS = ['msg', 'message', '@message', 'MESSAGE', 'short_message', 'Message', '@m', '@mt']
const WINSTON_TIME_KEYS = [...new Set(['timestamp', ...TIME_KEYS])]
const WINSTON_MESSAGE_KEYS = [...new Set(['message', ...MESSAGE_KEYS])]
/** In Monolog's lines and Python's, `level` is a number on a scale of their own. */
const NAME_FIRST_LEVEL_KEYS = [...new Set(['level_name', 'levelname', ...LEVEL_KEYS])]
const MONGODB_LEVEL_KEYS = ['s']

/** What a reader can be told, where a log's keys or dates are not recognised. */
export type RecordKeys = Pick<Profile, 'timeKey' | 'levelKey' | 'messageKey' | keyof ReadingHelp>

/** Whether the reader was told how to find times, so that stamps and summaries may differ from what it finds. */
export function redefinesTimes({ timeKey, dateOrder, zoneOffset }: RecordKeys): boolean {
  return (timeKey ?? dateOrder ?? zoneOffset) !== undefined
}

/** A line of winston's in which the app logged a `time` beside the logger's `timestamp`. pino puts its own second. */
function hidesWinstonsTime(record: JsonObject): boolean {
  const has = (key: string): boolean => Object.hasOwn(record, key)
  const isLikeWinston = ['timestamp', 'time', 'message'].every(has) && typeof record.level === 'string' && !has('msg')
  return isLikeWinston && Object.keys(record)[1] !== 'time'
}

/** Where a record's time may be, best first. `record` may be a skeleton. */
export function timePaths({ timeKey, source }: Profile, record: JsonObject = {}): string[] {
  if (timeKey) return [timeKey]
  return source === 'winston' || hidesWinstonsTime(record) ? WINSTON_TIME_KEYS : TIME_KEYS
}

/** `record` may be a skeleton. */
export function levelPaths({ levelKey }: Profile, record: JsonObject = {}): string[] {
  if (levelKey) return [levelKey]
  const has = (key: string): boolean => Object.hasOwn(record, key)
  const isMonolog = has('level_name') && !['msg', 'time', 'pid'].some(has)
  const isPython = has('levelname') && !['msg', 'hostname'].some(has)
  if ((isMonolog || isPython) && typeof record.level !== 'string') return NAME_FIRST_LEVEL_KEYS
  return !has('level') && ['t', 's', 'c', 'ctx'].every(has) ? MONGODB_LEVEL_KEYS : LEVEL_KEYS
}

export function messagePaths({ messageKey, source }: Profile): string[] {
  if (messageKey) return [messageKey]
  return source === 'winston' ? WINSTON_MESSAGE_KEYS : MESSAGE_KEYS
}

/** winston's transport stores what one call logs as one record, however many lines that has. */
export function hasWholeRecords({ source }: Profile): boolean {
  return source === 'winston'
}

export function isExtracted(name: string, { extract }: ReadingHelp): boolean {
  return extract?.some(({ names }) => names.includes(name)) === true
}

export function pathOf(field: DeclaredField): string {
  return field.from ?? field.name
}

/** The path that a name in a query means: a declared name wins over a real key. */
export function resolvePath(name: string, profile: Profile): string {
  return profile.fields.find((field) => field.name === name)?.from ?? name
}

/** The fields that the logger writes by itself. Loggers can respell them, so their types are only the usual ones. */
export function ownFields(profile: Profile): DeclaredField[] {
  const { source, timeKey, levelKey = 'level', messageKey, errorKey = 'err' } = profile
  const pino = [
    [levelKey, 'uint32'],
    [timeKey ?? 'time', 'uint64'],
    ['pid', 'uint32'],
    ['hostname', 'string'],
    ['name', 'string'],
    [messageKey ?? 'msg', 'string'],
    [errorKey, 'object'],
  ]
  const winston = [levelKey, messageKey ?? 'message', timeKey ?? 'timestamp', 'stack'].map((name) => [name, 'string'])
  const own = source === 'pino' ? pino : source === 'winston' ? winston : []
  return own
    .filter(([name]) => !profile.fields.some((field) => field.name === name))
    .map(([name, type]) => ({ name, type, values: [] }))
}

export function allFields(profile: Profile): DeclaredField[] {
  return [...ownFields(profile), ...profile.fields]
}
