// When to rotate and what to keep. Another transport's options must not keep less here than they did there.
import { PygmyLogError } from '../../base/errors.js'
import { plural, show } from '../../base/text.js'
import { DAY, formatSize, HOUR, MINUTE, parseDuration, parseInterval, SECOND } from '../../base/units.js'
import { count, type OptionReader, text } from './option-reader.js'
import { coarserOf, type Frequency } from './periods.js'

export interface Rotation {
  size: number
  /** What the live files of all writers may take together, under `limit.size`. */
  liveBytes: number | undefined
  frequency: Frequency
  limit: { count?: number; age?: number; size?: number }
  /** Set where `limit.count` stands for another transport's count of files. */
  oldCount: OldCount | undefined
}

export interface OldCount {
  /** The other transport's files were full at this size. Smaller ones of one period were one file there. */
  fullBytes: number
  /** winston's transports start a file only when they have a record for it. */
  skipsEmptyFile: boolean
}

type Transport = 'pino' | 'winston' | undefined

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

function optionWarning(message: string): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_INVALID_OPTION', message)
}

function readMaxFiles({ given, read }: OptionReader, warnings: PygmyLogError[]): Rotation['limit'] {
  const limit = read('maxFiles', parseMaxFiles, "a count, or days such as '14d'") ?? {}
  const value = given('maxFiles')
  if (isOff(value) || count(value) !== undefined || DAILY_ROTATE.days.test(String(value))) return limit
  let meaning = 'no limit'
  if (limit.count !== undefined) meaning = plural(limit.count + 1, 'file')
  if (limit.age !== undefined) meaning = plural(limit.age / DAY, 'day')
  const advice = "for an age, give days such as '14d', or limit.age"
  warnings.push(optionWarning(`maxFiles ${show(value)} means ${meaning}, as in winston-daily-rotate-file; ${advice}`))
  return limit
}

function readAge({ given, read }: OptionReader, warnings: PygmyLogError[]): number | undefined {
  const age = read('limit.age', parseDuration, "a duration such as '14d', '6mo' or '1y'")
  if (age === undefined || age >= HOUR) return age
  const meaning = age % MINUTE === 0 ? plural(age / MINUTE, 'minute') : plural(age / SECOND, 'second')
  const effect = `deletes each file ${meaning} after its last write`
  warnings.push(optionWarning(`limit.age ${show(given('limit.age'))} ${effect}; for months, write 'mo', as in '12mo'`))
  return age
}

/** The size that was asked for, and the size at which the other transport would have started a file. */
function readSize({ given, size }: OptionReader, transport: Transport): { asked?: number; fullBytes: number } {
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
  asked: number | undefined,
  usual: number,
  limitSize: number | undefined,
  warnings: PygmyLogError[],
): Pick<Rotation, 'size' | 'liveBytes'> {
  if (limitSize === undefined) return { size: asked ?? usual, liveBytes: undefined }
  if (asked !== undefined && asked <= limitSize / 2) return { size: asked, liveBytes: limitSize / 2 }
  const liveBytes = Math.max(1, Math.floor(limitSize / 5))
  if (asked !== undefined)
    warnings.push(optionWarning(`size is over half of limit.size, so files rotate at ${formatSize(liveBytes)}`))
  return { size: Math.min(asked ?? DEFAULT_SIZE, liveBytes), liveBytes }
}

export function parseRotation(reader: OptionReader, transport: Transport): Rotation & { warnings: PygmyLogError[] } {
  const { given, read, size } = reader
  const warnings: PygmyLogError[] = []
  const maxFiles = readMaxFiles(reader, warnings)
  const ownCount = read('limit.count', count, 'a whole number of files')
  const limit = {
    count: ownCount ?? maxFiles.count,
    age: readAge(reader, warnings) ?? maxFiles.age,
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
  const sizes = fitToLimit(asked, frequency === 'never' ? Infinity : DEFAULT_SIZE, limit.size, warnings)
  if (sizes.size === Infinity)
    warnings.push(optionWarning('a count of files removes nothing without a size or a frequency to rotate at'))
  return { ...sizes, frequency, limit, oldCount: isOldCount ? { fullBytes, skipsEmptyFile } : undefined, warnings }
}
