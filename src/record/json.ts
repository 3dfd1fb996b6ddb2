// JSON.parse, except that integers past 2^53 are not rounded.
import { messageOf, PygmyLogError } from '../base/errors.js'
import { QUOTE } from './json-grammar.js'
import { FAIL, isOpener, skipValue } from './json-syntax.js'

export type JsonObject = Record<string, unknown>

/** How a 64-bit integer is given to the program. `Number` fails rather than rounds. */
export type Longs = StringConstructor | NumberConstructor | BigIntConstructor

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/
const MAY_HOLD_LONG = /[:,[\s]-?\d{16}/
const NOT_ASCII = /[^\0-\x7f]/g
const MIN_LONG_DIGITS = 16
/** Parsing a BigInt takes more than linear time, and no identifier is this long. */
const MAX_LONG_DIGITS = 1000
const MAX_SAFE_DEPTH = 200

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Sets an own property, even one named `__proto__`. */
export function setOwn(target: JsonObject, key: string, value: unknown): void {
  if (key !== '__proto__') target[key] = value
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true })
}

export function convertLong(digits: string, longs: Longs): string | number | bigint {
  if (longs === String) return digits
  if (longs === BigInt) return BigInt(digits)
  if (Number.isSafeInteger(Number(digits))) return Number(digits)
  throw new PygmyLogError(
    'PYGMYLOG_UNSAFE_INTEGER',
    `${digits} does not fit a Number; read with longs: String or BigInt`,
  )
}

/** The object that a record's text spells, or undefined for any other text. With null for `longs`, they are rounded. */
export function parseRecord(text: string, longs: Longs | null = BigInt): JsonObject | undefined {
  if (!/^\ufeff?[ \t\r\n]*\{/.test(text)) return undefined
  try {
    return parseJson(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text, longs) as JsonObject
  } catch (error) {
    if (error instanceof PygmyLogError) throw error
    return undefined
  }
}

export function parseJson(text: string, longs: Longs | null = BigInt): unknown {
  const value: unknown = JSON.parse(text)
  if (!longs) return value
  if (typeof value === 'number') return isLong(text) ? convertLong(text, longs) : value
  if (typeof value !== 'object' || !MAY_HOLD_LONG.test(text)) return value
  const quoted = quoteLongs(text)
  if (quoted.length > text.length) restoreLongs(value as JsonObject, JSON.parse(quoted), longs)
  return value
}

/** A number, or a string that spells one, as headers and 64-bit integers do. */
export function numberIn(value: unknown): number | bigint | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return value
  return typeof value === 'string' && JSON_NUMBER.test(value) ? (parseJson(value) as number | bigint) : undefined
}

function isLong(token: string): boolean {
  if (token.length < MIN_LONG_DIGITS || token.length > MAX_LONG_DIGITS) return false
  return /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))
}

/** `json` must be valid. */
function quoteLongs(json: string): string {
  // One byte a character, so that places in it are places in the text.
  const data = Buffer.from(json.replace(NOT_ASCII, '?'), 'latin1')
  let [quoted, copied] = ['', 0]
  for (let at = 0, end = 0; at < data.length; at = Math.max(end, at + 1)) {
    end = isOpener(data[at]) ? FAIL : skipValue(data, at, data.length, 0)
    if (end - at < MIN_LONG_DIGITS || data[at] === QUOTE || !isLong(json.slice(at, end))) continue
    quoted += `${json.slice(copied, at)}"${json.slice(at, end)}"`
    copied = end
  }
  return quoted + json.slice(copied)
}

/** Walks two parses of one text. A number in the first that is a string in the second was rounded. */
function restoreLongs(rounded: JsonObject, exact: JsonObject, longs: Longs): void {
  const pending = [[rounded, exact]]
  for (let pair = pending.pop(); pair; pair = pending.pop()) {
    const [target, source] = pair
    for (const key of Object.keys(target)) {
      const value = source[key]
      if (typeof value === 'object' && value !== null) pending.push([target[key] as JsonObject, value as JsonObject])
      else if (typeof value === 'string' && typeof target[key] === 'number') target[key] = convertLong(value, longs)
    }
  }
}

/** JSON.stringify for what parseJson gives: a BigInt is written as its digits, and a number too large for a double as 1e999. */
export function stringifyJson(value: unknown, depth: number = 0): string {
  if (typeof value === 'bigint') return String(value)
  if (value === Infinity || value === -Infinity) return value > 0 ? '1e999' : '-1e999'
  if (typeof value !== 'object' || value === null) return JSON.stringify(value) ?? 'null'
  if (depth > 500) return '"[too deep]"'
  if (Array.isArray(value)) return `[${value.map((item) => stringifyJson(item, depth + 1))}]`
  return `{${Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}:${stringifyJson(item, depth + 1)}`)}}`
}

/** JSON for any value at all. What JSON.stringify would throw on or leave empty becomes readable text. */
export function safeStringify(value: unknown): string {
  return stringify(() => value, []) ?? 'null'
}

function stringify(get: () => unknown, parents: unknown[]): string | undefined {
  try {
    const given = get() as { toJSON?: unknown } | null | undefined
    const value: unknown = typeof given?.toJSON === 'function' ? given.toJSON() : given
    if (typeof value === 'bigint') return String(value)
    if (typeof value === 'symbol') return JSON.stringify(String(value))
    if (typeof value !== 'object' || value === null) return JSON.stringify(value)
    if (parents.includes(given)) return '"[Circular]"'
    if (parents.length >= MAX_SAFE_DEPTH) return '"[Too deep]"'
    const inner = [...parents, given]
    if (Array.isArray(value))
      return `[${Array.from(value.keys(), (at) => stringify(() => value[at], inner) ?? 'null')}]`
    const keys = new Set([...(value instanceof Error ? ['message', 'stack'] : []), ...Object.keys(value)])
    const members = [...keys].map((key) => [
      JSON.stringify(key),
      stringify(() => (value as Record<string, unknown>)[key], inner),
    ])
    return `{${members.filter(([, json]) => json !== undefined).map((member) => member.join(':'))}}`
  } catch (error) {
    return JSON.stringify(`[Throws: ${error instanceof Error ? messageOf(error) : typeof error}]`)
  }
}
