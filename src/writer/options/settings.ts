// Turns options into settings. It takes pygmylog's own spellings, and those of the transports that it replaces.
import { basename } from 'node:path'
import { type ErrorCode, PygmyLogError } from '../../base/errors.js'
import { bareName, invalidOption, plural, show } from '../../base/text.js'
import { DAY, formatSize, HOUR, MINUTE, parseDuration, parseInterval, parseSize, SECOND } from '../../base/units.js'
import { adviceOnGuess, didYouMean, listedIn, type WrongGuess } from '../../base/unknown-options.js'
import { isObject, type JsonObject } from '../../record/json.js'
import type { Profile, RedactionRules } from '../../record/profile.js'
import { parseRedaction } from '../../redaction/rules.js'
import { declaredFields } from '../../schema/layout.js'
import { type LoadedSchema, loadSchema } from '../../schema/load.js'
import { locate } from '../../storage/names.js'
import { coarserOf, type Frequency } from './periods.js'
import { USE_FILE, WRONG_LIMITS, WRONG_OPTIONS } from './wrong-guesses.js'

export interface Settings extends Rotation {
  directory: string
  base: string
  utc: boolean
  /** The one setting that changes: a Destination replaces it when its logger describes itself. */
  profile: Profile
  metadata: string | undefined
  dropsUndeclared: boolean
  redaction: RedactionRules | undefined
  sync: boolean
  /** Set by a transport that has a thread of its own. */
  isOffAppThread?: boolean
  fsync: boolean
  mode: number
  maxBuffer: number
  archive: string | undefined
  warnings: PygmyLogError[]
}

interface Rotation {
  size: number
  /** What the live files of all writers may take together, under `limit.size`. */
  liveBytes: number | undefined
  frequency: Frequency
  limit: { count?: number; age?: number; size?: number }
  /** Set where `limit.count` stands for another transport's count of files. */
  oldCount: OldCount | undefined
}

interface OldCount {
  /** The other transport's files were full at this size. Smaller ones of one period were one file there. */
  fullBytes: number
  /** winston's transports start a file only when they have a record for it. */
  skipsEmptyFile: boolean
}

interface UnknownOption {
  name: string
  advice: string
}

type Transport = 'pino' | 'winston'

/** What differs between the ways in. */
export interface Dialect {
  source?: Transport
  /** The bytes that a bare number counts. Without it, a size needs a unit. */
  bareUnit?: number
  /** Options that are the logger's business. */
  foreign?: string[]
}

const OWN =
  'file size frequency utc limit schema undeclared timeKey levelKey messageKey sync fsync mode maxBuffer archive redact'.split(
    ' ',
  )
const MIGRATED = 'filename dirname maxSize maxsize maxFiles datePattern options'.split(' ')
const IGNORED =
  'dateFormat mkdir symlink extension zippedArchive auditFile createSymlink symlinkName auditHashType watchLog json tailable lazy'.split(
    ' ',
  )
const PATHS = ['file', 'filename', 'dirname']
const LIMITS = ['count', 'age', 'size', 'removeOtherLogFiles']

const DEFAULT_SIZE = 100 * 2 ** 20
const NAMED_FREQUENCIES = new Map<unknown, Frequency>([
  ['hourly', HOUR],
  ['daily', DAY],
  ['weekly', 'week'],
  ['monthly', 'month'],
])
/** The tokens of moment.js, finest first. */
const PATTERN_UNITS: [RegExp, Frequency][] = [
  [/[sSxX]/, SECOND],
  [/m/, MINUTE],
  [/[Hhk]/, HOUR],
  [/[DdEe]/, DAY],
  [/W/, 'week'],
  [/w/, 'week from Sunday'],
  [/M/, 'month'],
  [/Q/, 'quarter'],
  [/[YgG]/, 'year'],
]
/** What winston-daily-rotate-file takes: options that winston's File lacks, and the values that it understands. */
const DAILY_ROTATE = {
  options: 'maxSize utc extension auditFile auditHashType createSymlink symlinkName watchLog'.split(' '),
  frequencyOfPattern: /^(custom|test)$/i,
  frequency: /^\d+[mh]$/i,
  size: /^(0\.)?\d+[kmg]$/i,
  leastSize: 1024,
  days: /^\d+(\.\d+)? ?d$/,
}

type Parse<Value> = (value: unknown) => Value | undefined

const text: Parse<string> = (value: unknown) =>
  typeof value === 'string' && value !== '' && !value.includes('\0') ? value : undefined
const flag: Parse<boolean> = (value: unknown) => (typeof value === 'boolean' ? value : undefined)
const keepOrDrop: Parse<string> = (value: unknown) => (value === 'keep' || value === 'drop' ? value : undefined)
const s3Path: Parse<string> = (value: unknown) => (/^s3:\/\/[^/]/.test(text(value) ?? '') ? text(value) : undefined)
const count: Parse<number> = (value: unknown) =>
  /^(string|number)$/.test(typeof value) && /^\d+$/.test(String(value)) ? Number(value) : undefined

/** Reads options by names such as `size` and `limit.count`. It throws for a wrong value, and collects warnings. */
class OptionReader {
  readonly warnings: PygmyLogError[] = []
  readonly #options: JsonObject
  readonly #bareUnit: number | undefined

  constructor(options: JsonObject, bareUnit: number | undefined) {
    this.#options = options
    this.#bareUnit = bareUnit
  }

  /** Null counts as absent. */
  readonly given = (name: string): unknown =>
    name.split('.').reduce((parent: unknown, key) => (isObject(parent) ? parent[key] : undefined), this.#options) ??
    undefined

  readonly read = <Value>(name: string, parse: Parse<Value>, expected: string): Value | undefined => {
    const given = this.given(name)
    if (given === undefined) return undefined
    const value = parse(given)
    if (value === undefined) throw invalidOption(name, given, expected)
    return value
  }

  readonly size = (name: string): number | undefined =>
    this.read(
      name,
      (value) => parseSize(value, this.#bareUnit),
      `a size ${this.#bareUnit ? '' : 'with a unit, '}such as '500k', '20m' or '1.5 GB'`,
    )

  readonly warn = (message: string, code: ErrorCode = 'PYGMYLOG_INVALID_OPTION'): void => {
    this.warnings.push(new PygmyLogError(code, message))
  }
}

function parseMode(value: unknown): number | undefined {
  const mode =
    typeof value === 'string' && /^(0o)?[0-7]+$/.test(value) ? Number.parseInt(value.replace('0o', ''), 8) : value
  return typeof mode === 'number' && mode === ((mode & 0o777) | 0o600) ? mode : undefined
}

/** The `mode` among the stream options of winston's transports. The owner must be able to open a file again. */
function parseStreamMode(value: unknown): number | undefined {
  const mode = typeof value === 'string' && /^[0-7]+$/.test(value) ? Number.parseInt(value, 8) : count(value)
  return mode === undefined ? undefined : (mode & 0o666) | 0o600
}

/** Each name that is not known, with advice on it. `prefix` is the path of `options`. */
function unknownAmong(options: JsonObject, known: string[], guesses: WrongGuess[], prefix: string): UnknownOption[] {
  const suggestible = known.filter((name) => !IGNORED.includes(name))
  return Object.keys(options)
    .filter((name) => !known.includes(name))
    .map((name) => {
      // A real option in another letter case, such as `fileName`, is no wrong guess.
      const same = known.filter((other) => bareName(other) === bareName(name))
      const advice =
        didYouMean(name, same, prefix) ?? adviceOnGuess(name, guesses) ?? didYouMean(name, suggestible, prefix)
      return { name: prefix + name, advice: advice ?? listedIn('options') }
    })
}

/** No warning is given after an error, so the error itself names an option that was probably meant as `file`. */
function missingFile(options: JsonObject, unknown: UnknownOption[]): PygmyLogError {
  const [hint = ''] = unknown.flatMap(({ name, advice }) => {
    const aboutFile = advice === USE_FILE ? advice : didYouMean(name, PATHS)
    return aboutFile ? `. The option ${show(name)} is unknown; ${aboutFile}` : []
  })
  return invalidOption('file', options.file, `a path such as 'logs/app'${hint}`)
}

/** In a .proto, only what `declaredFields` cannot flatten is an object, so its author did not ask for that. */
function warnOfWholeMessages({ warn }: OptionReader, { layout }: LoadedSchema): void {
  if (!layout.flat().some(({ type }) => type === 'message')) return
  const names = declaredFields(layout).flatMap(({ name, type }) => (type === 'object' ? show(name) : []))
  const message = `undeclared: 'drop' does not look inside a map, a list of messages or a message within itself, so these are kept whole, with any secret in them: ${names.join(', ')}`
  if (names.length > 0) warn(message, 'PYGMYLOG_INVALID_SCHEMA')
}

// When to rotate and what to keep. Another transport's options must not keep less here than they did there.

/** The other transports take these for "no limit". */
function isOff(value: unknown): boolean {
  return !value || value === '0'
}

function parseFrequency(value: unknown): Frequency | undefined {
  return NAMED_FREQUENCIES.get(value) ?? (typeof value === 'number' ? count(value) || undefined : parseInterval(value))
}

function frequencyOfPattern(pattern: unknown): Frequency | undefined {
  const tokens = text(pattern)?.replace(/\[[^\]]*\]/g, '') ?? ''
  return PATTERN_UNITS.find(([unit]) => unit.test(tokens))?.[1]
}

/** winston-daily-rotate-file reads the leading digits: as days if the last letter is `d`, and otherwise as files. */
function parseMaxFiles(value: unknown): Rotation['limit'] | undefined {
  if (isOff(value)) return {}
  const amount = count(value) ?? count(text(value)?.match(/^\d+/)?.[0])
  if (amount === undefined) return undefined
  if (DAILY_ROTATE.days.test(String(value))) return { age: parseDuration(value) }
  if (amount === 0) return {}
  return String(value).endsWith('d') ? { age: amount * DAY } : { count: amount - 1 }
}

function readMaxFiles({ given, read, warn }: OptionReader): Rotation['limit'] {
  const limit = read('maxFiles', parseMaxFiles, "a count, or days such as '14d'") ?? {}
  const value = given('maxFiles')
  if (isOff(value) || count(value) !== undefined || DAILY_ROTATE.days.test(String(value))) return limit
  let meaning = 'no limit'
  if (limit.count !== undefined) meaning = plural(limit.count + 1, 'file')
  if (limit.age !== undefined) meaning = plural(limit.age / DAY, 'day')
  const advice = "for an age, give days such as '14d', or limit.age"
  warn(`maxFiles ${show(value)} means ${meaning}, as in winston-daily-rotate-file; ${advice}`)
  return limit
}

function readAge({ given, read, warn }: OptionReader): number | undefined {
  const age = read('limit.age', parseDuration, "a duration such as '14d', '6mo' or '1y'")
  if (age === undefined || age >= HOUR) return age
  const meaning = age % MINUTE === 0 ? plural(age / MINUTE, 'minute') : plural(age / SECOND, 'second')
  const effect = `deletes each file ${meaning} after its last write`
  warn(`limit.age ${show(given('limit.age'))} ${effect}; for months, write 'mo', as in '12mo'`)
  return age
}

/** The size that was asked for, and the size at which the other transport would have started a file. */
function readSize({ given, size }: OptionReader, transport?: Transport): { asked?: number; fullBytes: number } {
  const name = ['size', 'maxSize', 'maxsize'].find((other) =>
    other === 'size' && transport !== 'pino' ? given(other) !== undefined : !isOff(given(other)),
  )
  const asked = name === undefined ? undefined : size(name)
  if (name !== 'maxSize' || asked === undefined) return { asked, fullBytes: asked ?? Infinity }
  const value = given(name)
  if (typeof value === 'string') return { asked, fullBytes: DAILY_ROTATE.size.test(value) ? asked : Infinity }
  const raised = Math.max(asked, DAILY_ROTATE.leastSize)
  return { asked: raised, fullBytes: raised }
}

/** Undefined if the options say nothing of time. */
function readFrequency({ given, read }: OptionReader, hasDatedNames: boolean): Frequency | undefined {
  const pattern = read('datePattern', frequencyOfPattern, "a date pattern such as 'YYYY-MM-DD'")
  const value = text(given('frequency')) ?? ''
  if (DAILY_ROTATE.frequencyOfPattern.test(value)) return pattern ?? DAY
  const names = [...NAMED_FREQUENCIES.keys()].map((name) => `'${name}'`).join(', ')
  const frequency = read('frequency', parseFrequency, `${names}, or a duration such as '15m'`)
  // There a file lasted until its name changed, and by default the name held only the day.
  const ofName = pattern ?? (hasDatedNames && DAILY_ROTATE.frequency.test(value) ? DAY : undefined)
  return frequency && ofName ? coarserOf(frequency, ofName) : (frequency ?? ofName)
}

function isDailyRotateFile({ given }: OptionReader): boolean {
  const path = text(given('filename') ?? given('file')) ?? ''
  if (path.includes('%DATE%')) return true
  return given('filename') !== undefined && DAILY_ROTATE.options.some((name) => given(name) !== undefined)
}

/** Only finished files can be removed, so live ones must leave most of `limit.size` to them. */
function fitToLimit(
  { warn }: OptionReader,
  asked: number | undefined,
  usual: number,
  limitSize: number | undefined,
): Pick<Rotation, 'size' | 'liveBytes'> {
  if (limitSize === undefined) return { size: asked ?? usual, liveBytes: undefined }
  if (asked !== undefined && asked <= limitSize / 2) return { size: asked, liveBytes: limitSize / 2 }
  const liveBytes = Math.max(1, Math.floor(limitSize / 5))
  if (asked !== undefined) warn(`size is over half of limit.size, so files rotate at ${formatSize(liveBytes)}`)
  return { size: Math.min(asked ?? DEFAULT_SIZE, liveBytes), liveBytes }
}

function parseRotation(reader: OptionReader, transport?: Transport): Rotation {
  const { given, read, size, warn } = reader
  const maxFiles = readMaxFiles(reader)
  const ownCount = read('limit.count', count, 'a whole number of files')
  const limit = {
    count: ownCount ?? maxFiles.count,
    age: readAge(reader) ?? maxFiles.age,
    size: size('limit.size'),
  }
  const { asked, fullBytes } = readSize(reader, transport)
  const skipsEmptyFile = ownCount === undefined
  const isOldCount = limit.count !== undefined && transport !== undefined && (skipsEmptyFile || transport === 'pino')
  const countsBySize =
    (isOldCount || (transport !== undefined && limit.count !== undefined && asked !== undefined)) &&
    !isDailyRotateFile(reader)
  const needsTime = limit.age !== undefined || given('archive') !== undefined
  const frequency =
    readFrequency(reader, isOldCount && given('filename') !== undefined) ?? (countsBySize && !needsTime ? 'never' : DAY)
  const sizes = fitToLimit(reader, asked, frequency === 'never' ? Infinity : DEFAULT_SIZE, limit.size)
  if (sizes.size === Infinity) warn('a count of files removes nothing without a size or a frequency to rotate at')
  return { ...sizes, frequency, limit, oldCount: isOldCount ? { fullBytes, skipsEmptyFile } : undefined }
}

export function parseSettings(options: unknown = {}, { source, bareUnit, foreign = [] }: Dialect = {}): Settings {
  if (!isObject(options)) throw invalidOption('options', options, "an object such as { file: 'logs/app' }")
  const limit = options.limit ?? {}
  if (!isObject(limit)) throw invalidOption('limit', limit, 'an object with count, age or size')
  const reader = new OptionReader(options, bareUnit)
  const { read, size, warn } = reader
  const [file, filename, folder] = PATHS.map((name) => read(name, text, "a path such as 'logs/app'"))
  const path = file ?? filename
  const unknown = [
    ...unknownAmong(options, [...OWN, ...MIGRATED, ...IGNORED, ...foreign], WRONG_OPTIONS, ''),
    ...unknownAmong(limit, LIMITS, WRONG_LIMITS, 'limit.'),
  ]
  if (path === undefined && folder === undefined) throw missingFile(options, unknown)
  const schema = options.schema === undefined || options.schema === null ? undefined : loadSchema(options.schema)
  const [timeKey, levelKey, messageKey] = ['timeKey', 'levelKey', 'messageKey'].map((name) =>
    read(name, text, 'the name of a key'),
  )
  for (const { name, advice } of unknown)
    warn(`the option ${show(name)} is unknown and ignored; ${advice}`, 'PYGMYLOG_UNKNOWN_OPTION')
  const rotation = parseRotation(reader, source)
  const dropsUndeclared = read('undeclared', keepOrDrop, "'keep' or 'drop'") === 'drop'
  if (schema && dropsUndeclared) warnOfWholeMessages(reader, schema)
  return {
    ...locate(folder === undefined ? (path as string) : `${folder}/${basename(path ?? 'app')}`),
    ...rotation,
    utc: read('utc', flag, 'true or false') ?? false,
    profile: { source, timeKey, levelKey, messageKey, levels: [], fields: schema ? declaredFields(schema.layout) : [] },
    metadata: schema?.metadata,
    dropsUndeclared,
    redaction: parseRedaction(options.redact),
    sync: read('sync', flag, 'true or false') ?? true,
    fsync: read('fsync', flag, 'true or false') ?? false,
    mode:
      read('mode', parseMode, 'permissions such as 0o640, in octal, with read and write for the owner') ??
      read('options.mode', parseStreamMode, 'permissions such as 0o600') ??
      0o640,
    maxBuffer: size('maxBuffer') ?? 64 * 2 ** 20,
    archive: read('archive', s3Path, "a path such as 's3://bucket/prefix'"),
    warnings: reader.warnings,
  }
}
