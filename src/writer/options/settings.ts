// Checks the options, in their own spellings and in those of other transports.
import { basename } from 'node:path'
import { PygmyLogError } from '../../base/errors.js'
import { invalidOption, nearestNames, show } from '../../base/text.js'
import { isObject, type JsonObject } from '../../record/json.js'
import type { Profile } from '../../record/profile.js'
import { declaredFields } from '../../schema/layout.js'
import { type LoadedSchema, loadSchema } from '../../schema/load.js'
import { locate } from '../../storage/names.js'
import { count, flag, OptionReader, text } from './option-reader.js'
import { parseRotation, type Rotation } from './rotation-options.js'

export interface Settings extends Rotation {
  directory: string
  base: string
  utc: boolean
  profile: Profile
  metadata: string | undefined
  dropsUndeclared: boolean
  sync: boolean
  fsync: boolean
  mode: number
  maxBuffer: number
  archive: string | undefined
  warnings: PygmyLogError[]
}

/** What differs between the ways in. */
export interface Dialect {
  source?: 'pino' | 'winston'
  /** The bytes that a bare number counts. Without it, a size needs a unit. */
  bareUnit?: number
  /** Options that are the logger's business. */
  foreign?: string[]
}

const OWN =
  'file size frequency utc limit schema undeclared timeKey levelKey messageKey sync fsync mode maxBuffer archive'.split(
    ' ',
  )
const MIGRATED = 'filename dirname maxSize maxsize maxFiles datePattern options'.split(' ')
const IGNORED =
  'dateFormat mkdir symlink extension zippedArchive auditFile createSymlink symlinkName auditHashType watchLog json tailable lazy'.split(
    ' ',
  )
const LIMITS = ['count', 'age', 'size', 'removeOtherLogFiles']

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

function unknownOptions(options: JsonObject, known: string[], prefix: string): PygmyLogError[] {
  return Object.keys(options)
    .filter((name) => !known.includes(name))
    .map((name) => {
      const [nearest] = nearestNames(
        name,
        known.filter((other) => !IGNORED.includes(other)),
      )
      return new PygmyLogError(
        'PYGMYLOG_UNKNOWN_OPTION',
        `the option ${show(prefix + name)} is unknown and ignored; did you mean '${prefix}${nearest}'?`,
      )
    })
}

/** In a .proto, only what `declaredFields` cannot flatten is an object, so its author did not ask for that. */
function wholeMessages({ layout }: LoadedSchema): PygmyLogError[] {
  if (!layout.flat().some(({ type }) => type === 'message')) return []
  const names = declaredFields(layout).flatMap(({ name, type }) => (type === 'object' ? show(name) : []))
  const message = `undeclared: 'drop' does not look inside a map, a list of messages or a message within itself, so these are kept whole, with any secret in them: ${names.join(', ')}`
  return names.length > 0 ? [new PygmyLogError('PYGMYLOG_INVALID_SCHEMA', message)] : []
}

export function parseSettings(options: unknown = {}, { source, bareUnit, foreign = [] }: Dialect = {}): Settings {
  if (!isObject(options)) throw invalidOption('options', options, "an object such as { file: 'logs/app' }")
  const limit = options.limit ?? {}
  if (!isObject(limit)) throw invalidOption('limit', limit, 'an object with count, age or size')
  const reader = new OptionReader(options, bareUnit)
  const { read, size } = reader
  const [file, filename, folder] = ['file', 'filename', 'dirname'].map((name) =>
    read(name, text, "a path such as 'logs/app'"),
  )
  const path = file ?? filename
  if (path === undefined && folder === undefined) throw invalidOption('file', options.file, "a path such as 'logs/app'")
  const schema = options.schema === undefined || options.schema === null ? undefined : loadSchema(options.schema)
  const [timeKey, levelKey, messageKey] = ['timeKey', 'levelKey', 'messageKey'].map((name) =>
    read(name, text, 'the name of a key'),
  )
  const { warnings: rotationWarnings, ...rotation } = parseRotation(reader, source)
  const dropsUndeclared =
    read(
      'undeclared',
      (value) => (value === 'drop' ? true : value === 'keep' ? false : undefined),
      "'keep' or 'drop'",
    ) ?? false
  const warnings = [
    ...unknownOptions(options, [...OWN, ...MIGRATED, ...IGNORED, ...foreign], ''),
    ...unknownOptions(limit, LIMITS, 'limit.'),
    ...rotationWarnings,
    ...(schema && dropsUndeclared ? wholeMessages(schema) : []),
  ]
  return {
    ...locate(folder === undefined ? (path as string) : `${folder}/${basename(path ?? 'app')}`),
    ...rotation,
    utc: read('utc', flag, 'true or false') ?? false,
    profile: { source, timeKey, levelKey, messageKey, levels: [], fields: schema ? declaredFields(schema.layout) : [] },
    metadata: schema?.metadata,
    dropsUndeclared,
    sync: read('sync', flag, 'true or false') ?? true,
    fsync: read('fsync', flag, 'true or false') ?? false,
    mode:
      read('mode', parseMode, 'permissions such as 0o640, in octal, with read and write for the owner') ??
      read('options.mode', parseStreamMode, 'permissions such as 0o600') ??
      0o640,
    maxBuffer: size('maxBuffer') ?? 64 * 2 ** 20,
    archive: read(
      'archive',
      (value) => (/^s3:\/\/[^/]/.test(text(value) ?? '') ? text(value) : undefined),
      "a path such as 's3://bucket/prefix'",
    ),
    warnings,
  }
}
