// Formats one record with pino-pretty, told what the file knows and kept from rounding.
import { randomUUID } from 'node:crypto'
import { prettyFactory } from 'pino-pretty'
import type { Stamp } from '../../base/batch.js'
import { quietly } from '../../base/disk.js'
import { printable } from '../../base/text.js'
import { isObject, type JsonObject, parseRecord, stringifyJson } from '../../record/json.js'
import type { Profile } from '../../record/profile.js'
import { adaptToPino, PINO_LEVELS, type PrettyWishes } from './as-pino.js'

type Prettify = (line: string) => string | undefined
export type LineFormat = (line: string, stamp: Stamp) => string

const MAY_HOLD_LARGE_NUMBER = /[:,[\s]-?(?:\d{16}|\d[\d.]*[eE]\+?\d{3})/
/** pino-pretty cannot print a BigInt or 1e999, so one goes through it as a string with a mark that no log holds. */
const NUMBER_MARK = randomUUID()
const MARKED_NUMBER = new RegExp(`"${NUMBER_MARK}(-?[\\de]+);"|${NUMBER_MARK}(-?[\\de]+);`, 'g')
const FORMAT_FIELD = /(?<=\{(?:if )?)[^{} ]+(?=\})/g

function namesInOption(option: unknown): string[] {
  if (isObject(option)) return Object.keys(option)
  return typeof option === 'string' ? option.replaceAll('\\', '').split(',') : []
}

export function hasDates(translateTime: unknown): boolean {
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
