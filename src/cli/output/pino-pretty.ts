// Runs the real pino-pretty, with the flags and configuration files of its own command. It is told what each file
// knows of its levels, and is kept from rounding large numbers.

import { randomUUID } from 'node:crypto'
import { dirname, resolve } from 'node:path'
import JoyCon from 'joycon'
import minimist from 'minimist'
import { prettyFactory } from 'pino-pretty'
import type { Stamp } from '../../base/batch.js'
import { quietly } from '../../base/disk.js'
import { messageOf, PygmyLogError } from '../../base/errors.js'
import { invalidOption, printable } from '../../base/text.js'
import type { Selected } from '../../query/runs.js'
import { isObject, type JsonObject, parseRecord, stringifyJson } from '../../record/json.js'
import type { Profile } from '../../record/profile.js'
import { PRETTY_ALIASES } from '../pretty-flags.js'
import { adaptToPino, PINO_LEVELS, type PrettyWishes, shownParts } from './as-pino.js'
import type { TextStyle } from './text-printer.js'

const CONFIG_FILES = ['pino-pretty.config.cjs', 'pino-pretty.config.js', '.pino-prettyrc', '.pino-prettyrc.json']
const SYSTEM_ZONE = /^sys:/i
const MAY_HOLD_LARGE_NUMBER = /[:,[\s]-?(?:\d{16}|\d[\d.]*[eE]\+?\d{3})/
/** pino-pretty cannot print a BigInt or 1e999, so one goes through it as a string with a mark that no log holds. */
const NUMBER_MARK = randomUUID()
const MARKED_NUMBER = new RegExp(`"${NUMBER_MARK}(-?[\\de]+);"|${NUMBER_MARK}(-?[\\de]+);`, 'g')
const FORMAT_FIELD = /(?<=\{(?:if )?)[^{} ]+(?=\})/g

function loadConfig(path: string | undefined): JsonObject {
  const parseJSON = (text: string): unknown => JSON.parse(require('strip-json-comments').default(text))
  const loader = new JoyCon({ files: CONFIG_FILES, stopDir: dirname(process.cwd()), parseJSON })
  let found: ReturnType<typeof loader.loadSync>
  try {
    found = loader.loadSync(path ? [resolve(path)] : undefined)
  } catch (cause) {
    const message = `cannot load pino-pretty's configuration: ${messageOf(cause).split('\n')[0]}`
    throw new PygmyLogError('PYGMYLOG_INVALID_OPTION', message, { cause })
  }
  if ((path || found.path) && !isObject(found.data))
    throw invalidOption("pino-pretty's configuration", path ?? found.path, 'a file that holds an object')
  return found.data ?? {}
}

/** The same format of times, in UTC. pino-pretty takes any without `SYS:` as UTC already. */
function formatInUtc(translateTime: unknown): unknown {
  if (String(translateTime) === 'true') return 'UTC:HH:MM:ss.l'
  if (typeof translateTime !== 'string') return translateTime
  return translateTime.replace(/^sys:standard$/i, 'UTC:yyyy-mm-dd HH:MM:ss.l o').replace(SYSTEM_ZONE, 'UTC:')
}

function clockShownBy(translateTime: unknown): TextStyle['clock'] {
  if (String(translateTime) === 'false' || hasDates(translateTime)) return undefined
  return String(translateTime) === 'true' || SYSTEM_ZONE.test(String(translateTime)) ? 'local' : 'utc'
}

export function prettyStyle(flags: string[], adapts: boolean, utc: boolean): TextStyle {
  const given = minimist(flags, { alias: PRETTY_ALIASES })
  const options: JsonObject = { ...loadConfig(given.config), ...given }
  options.errorLikeObjectKeys ||= 'err,error'
  options.errorProps ||= ''
  if (utc) options.translateTime = formatInUtc(options.translateTime ?? true)
  const formatFor = lineFormats(options, adapts)
  return {
    textOf: ({ batch, profile }: Selected, index: number): string =>
      shownParts(batch, index, profile)
        .map(([line, stamp]) => formatFor(profile)(line, stamp))
        .join(''),
    isColoured: true,
    clock: clockShownBy(options.translateTime ?? true),
  }
}

type Prettify = (line: string) => string | undefined
export type LineFormat = (line: string, stamp: Stamp) => string

function namesInOption(option: unknown): string[] {
  if (isObject(option)) return Object.keys(option)
  return typeof option === 'string' ? option.replaceAll('\\', '').split(',') : []
}

function hasDates(translateTime: unknown): boolean {
  return typeof translateTime === 'string' && /[dy]|standard/i.test(translateTime.replace(/^sys:/i, ''))
}

function wishesOf(options: JsonObject): PrettyWishes {
  const unless = (usual: string, key: unknown): string | undefined =>
    typeof key === 'string' && key !== usual ? key : undefined
  const { messageFormat, translateTime } = options
  const formatted = typeof messageFormat === 'string' ? messageFormat.replaceAll('\\', '').match(FORMAT_FIELD) : []
  return {
    levelKey: unless('level', options.levelKey),
    timeKey: unless('time', options.timestampKey),
    messageKey: unless('msg', options.messageKey),
    levelNames: namesInOption(options.customLevels).map((level) => level.split(':')[0].toLowerCase()),
    ignored: namesInOption(options.ignore),
    needed: [...namesInOption(options.include), ...namesInOption(options.customPrettifiers), ...(formatted ?? [])],
    showsDates: hasDates(translateTime),
  }
}

function withFileLevels(options: JsonObject, { source, levels }: Profile): JsonObject {
  if (options.customLevels || source === 'winston' || levels.length === 0) return options
  const own = Object.fromEntries(levels.map(({ name, severity }) => [printable(name), severity]))
  return { ...options, customLevels: { ...PINO_LEVELS, ...own } }
}

/** A BigInt with a prettifier of the user's stays a number, which is what that expects. */
function keepingLargeNumbers(prettify: Prettify, prettified: string[]): Prettify {
  return (line: string): string | undefined => {
    const record = MAY_HOLD_LARGE_NUMBER.test(line) ? parseRecord(line) : undefined
    if (!record) return prettify(line)
    const marked = JSON.stringify(record, (key: string, value: unknown): unknown => {
      const isInfinite = value === Infinity || value === -Infinity
      if (typeof value !== 'bigint' && !isInfinite) return value
      return prettified.includes(key) && !isInfinite ? Number(value) : `${NUMBER_MARK}${stringifyJson(value)};`
    })
    return prettify(marked)?.replace(MARKED_NUMBER, '$1$2')
  }
}

function guarded(prettify: Prettify, { crlf }: JsonObject): (line: string) => string {
  return (line: string): string => {
    // Its command ends lines that are not JSON with a bare newline, whatever --crlf says.
    if (crlf && quietly(() => JSON.parse(line)) == null) return `${line}\n`
    // It throws on some lines, such as very deep ones. Those are shown as they are.
    try {
      return prettify(line) ?? ''
    } catch {
      return `${printable(line)}\n`
    }
  }
}

/** Gives the format for the records of each profile. */
export function lineFormats(options: JsonObject, adapts: boolean): (profile: Profile) => LineFormat {
  const plain = guarded(prettyFactory(options), options)
  if (!adapts) return () => plain
  const wishes = wishesOf(options)
  const formats = new WeakMap<Profile, LineFormat>()
  const formatFor = (profile: Profile): LineFormat => {
    const prettify = prettyFactory(withFileLevels(options, profile))
    const format = guarded(keepingLargeNumbers(prettify, namesInOption(options.customPrettifiers)), options)
    return (line: string, stamp: Stamp): string => {
      const adapted = adaptToPino(line, stamp, profile, wishes)
      const text = format(adapted ? stringifyJson(adapted.record) : line)
      return text && adapted?.origin ? `${printable(adapted.origin)} ${text}` : text
    }
  }
  return (profile: Profile): LineFormat => {
    if (!formats.has(profile)) formats.set(profile, formatFor(profile))
    return formats.get(profile) as LineFormat
  }
}
