// Copies a usual line's members from JSON to protobuf without making objects of them. It gives up on anything that needs
// care, such as a repeated key or a number that would be rounded. The line is then parsed, and the parse is checked.
import type { JsonObject } from '../../record/json.js'
import { FAIL, findClosingQuote, skipValue } from '../../record/json-syntax.js'
import {
  ANY_VALUE,
  KEY_VALUE,
  LIST_ITEM,
  MAX_ATTRIBUTE_DEPTH,
  type ProtoWriter,
  writeAnyValue,
} from './proto-writer.js'

const QUOTE = 0x22
const BACKSLASH = 0x5c
const SPACE = 0x20
const COMMA = 0x2c
const COLON = 0x3a
const ZERO = 0x30
const NINE = 0x39
const OPEN_BRACE = 0x7b
const CLOSE_BRACE = 0x7d
const OPEN_BRACKET = 0x5b
const CLOSE_BRACKET = 0x5d
const STRICT_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/
/** An integer of up to this many digits fits a double exactly. */
const SAFE_DIGITS = 15
const DOUBLE_DIGITS = 17
/** Integers are parsed whole, and any other number that is shorter than this has few digits. */
const SHORTEST_ROUNDED = '1e-999'.length
/** Each key is compared with the earlier keys of its object, so their number is bounded. */
const MAX_OPEN_KEYS = 256

function nextKeyHash(hash: number, byte: number): number {
  return (Math.imul(hash, 31) + byte) & 0x3fffffff
}

/**
 * It reads each byte once, hashing keys and adding up digits as it goes. Built on json-syntax.ts, which finds a token's
 * end first, it made ship take about a tenth more CPU time.
 */
export class AttributeCopier {
  readonly #kept = new Map<number, { key: string; bytes: Buffer }>()
  readonly #hashes = new Int32Array(MAX_OPEN_KEYS)
  #openKeys = 0
  #data: Buffer = Buffer.alloc(0)
  #at = 0
  #end = 0
  /** Set if two kept keys have one hash, or one is `__proto__`. Nothing is copied then. */
  #isDisabled = false

  /** Top-level members with these keys are not copied, but given back. */
  constructor(keptKeys: Set<string>) {
    for (const key of keptKeys) {
      const bytes = Buffer.from(key)
      const hash = bytes.reduce(nextKeyHash, 0)
      this.#isDisabled ||= this.#kept.has(hash) || key === '__proto__'
      this.#kept.set(hash, { key, bytes })
    }
  }

  /** `data` must be valid UTF-8. If the result is undefined, the caller must discard what was written. */
  copy(out: ProtoWriter, tag: number, data: Buffer, start: number, end: number): JsonObject | undefined {
    if (this.#isDisabled || data[start] !== OPEN_BRACE) return undefined
    this.#data = data
    this.#at = start
    this.#end = end
    this.#openKeys = 0
    const kept: JsonObject = {}
    if (!this.#members(out, tag, 0, kept)) return undefined
    const rest = end - this.#at
    return (rest === 1 || (rest === 2 && data[end - 2] === 0x0d)) && data[end - 1] === 0x0a ? kept : undefined
  }

  #members(out: ProtoWriter, tag: number, depth: number, kept?: JsonObject): boolean {
    const data = this.#data
    const firstKey = this.#openKeys
    if (data[++this.#at] === CLOSE_BRACE) return ++this.#at <= this.#end
    let followsCopied = false
    do {
      const from = this.#at + 1
      const hash = this.#newKey(firstKey)
      if (hash < 0) return false
      const to = this.#at - 2
      const known = kept && this.#kept.get(hash)
      if (known && this.#spells(known.bytes, from, to)) {
        // What a `name` means depends on the key before it, so a placeholder stands for the one that was copied.
        if (followsCopied && known.key === 'name') kept[''] = undefined
        const value = this.#scalar()
        if (value === undefined) return false
        kept[known.key] = value
        followsCopied = false
        continue
      }
      followsCopied = true
      const member = out.begin(tag)
      out.range(KEY_VALUE.key, data, from, to)
      if (!this.#value(out, KEY_VALUE.value, depth)) return false
      out.end(member)
    } while (data[this.#at++] === COMMA)
    this.#openKeys = firstKey
    return data[this.#at - 1] === CLOSE_BRACE
  }

  #spells(key: Buffer, from: number, to: number): boolean {
    if (key.length !== to - from) return false
    for (let index = 0; index < key.length; index++) if (key[index] !== this.#data[from + index]) return false
    return true
  }

  /** Passes a key and its colon, and gives its hash. -1 if it has escapes, or its object may have had it already. */
  #newKey(firstKey: number): number {
    const data = this.#data
    let at = this.#at
    let hash = 0
    if (data[at++] !== QUOTE || this.#openKeys === MAX_OPEN_KEYS) return -1
    for (let byte = data[at]; byte !== QUOTE; byte = data[++at]) {
      if (at >= this.#end || byte < SPACE || byte === BACKSLASH) return -1
      hash = nextKeyHash(hash, byte)
    }
    for (let index = firstKey; index < this.#openKeys; index++) if (this.#hashes[index] === hash) return -1
    this.#hashes[this.#openKeys++] = hash
    this.#at = at + 2
    return data[at + 1] === COLON ? hash : -1
  }

  #value(out: ProtoWriter, tag: number, depth: number): boolean {
    const first = this.#data[this.#at]
    const isNested = first === OPEN_BRACE || first === OPEN_BRACKET
    const close = first === QUOTE ? this.#endOfBareString() : -1
    if (!isNested && close < 0) {
      const scalar = this.#scalar()
      if (scalar !== undefined) writeAnyValue(out, tag, scalar)
      return scalar !== undefined
    }
    const value = out.begin(tag)
    if (isNested) {
      if (depth === MAX_ATTRIBUTE_DEPTH) return false
      const isList = first === OPEN_BRACKET
      const nested = out.begin(isList ? ANY_VALUE.array : ANY_VALUE.kvlist)
      if (!(isList ? this.#items(out, depth + 1) : this.#members(out, LIST_ITEM, depth + 1))) return false
      out.end(nested)
    } else {
      out.range(ANY_VALUE.string, this.#data, this.#at + 1, close)
      this.#at = close + 1
    }
    out.end(value)
    return true
  }

  #items(out: ProtoWriter, depth: number): boolean {
    const data = this.#data
    if (data[++this.#at] === CLOSE_BRACKET) return ++this.#at <= this.#end
    do if (!this.#value(out, LIST_ITEM, depth)) return false
    while (data[this.#at++] === COMMA)
    return data[this.#at - 1] === CLOSE_BRACKET
  }

  /** The closing quote of a string that has no escapes, or -1. */
  #endOfBareString(): number {
    const data = this.#data
    for (let at = this.#at + 1; at < this.#end; at++) {
      const byte = data[at]
      if (byte === QUOTE) return at
      if (byte === BACKSLASH || byte < SPACE) break
    }
    return -1
  }

  #scalar(): unknown {
    const data = this.#data
    const start = this.#at
    if (data[start] === QUOTE) return this.#string()
    let at = start
    let whole = 0
    for (let digit = data[at] - ZERO; digit >= 0 && digit <= 9; digit = data[++at] - ZERO) whole = whole * 10 + digit
    const digits = at - start
    while (at < this.#end && data[at] !== COMMA && data[at] !== CLOSE_BRACE && data[at] !== CLOSE_BRACKET) at++
    this.#at = at
    const isWhole = digits === at - start && digits <= SAFE_DIGITS && (digits === 1 || data[start] !== ZERO)
    if (isWhole) return digits > 0 ? whole : undefined
    const token = data.toString('latin1', start, at)
    if (token === 'null') return null
    if (token === 'true' || token === 'false') return token === 'true'
    if (!STRICT_NUMBER.test(token) || isRoundedByParsing(token)) return undefined
    const number = Number(token)
    return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : undefined
  }

  #string(): string | undefined {
    const data = this.#data
    const start = this.#at
    const close = this.#endOfBareString()
    this.#at = close + 1
    if (close >= 0) return data.toString('utf8', start + 1, close)
    this.#at = skipValue(data, start, this.#end, 0)
    return this.#at === FAIL ? undefined : JSON.parse(data.toString('utf8', start, this.#at))
  }
}

function isRoundedByParsing(number: string): boolean {
  if (number.length <= DOUBLE_DIGITS + 1 && !/e/i.test(number)) return false
  const [digits, exponent] = number.split(/e/i)
  if (exponent === undefined && !digits.includes('.')) return false
  const significant = digits.replace('.', '').replace(/^0+/, '')
  return significant.length > DOUBLE_DIGITS || (Number(number) === 0 && significant !== '')
}

/** Counts the colons outside strings. NaN if a number would be rounded. */
function membersInText(json: Buffer, start: number, end: number): number {
  let members = 0
  for (let at = start; at < end; at++) {
    const byte = json[at]
    if (byte === QUOTE) {
      at = findClosingQuote(json, at + 1, end)
      if (at < 0) return Number.NaN
    } else if (byte === COLON) members++
    else if (byte >= ZERO && byte <= NINE) {
      const next = skipValue(json, at, end, 0)
      const mayBeRounded = next - at >= SHORTEST_ROUNDED
      if (next < 0 || (mayBeRounded && isRoundedByParsing(json.toString('latin1', at, next)))) return Number.NaN
      at = next - 1
    }
  }
  return members
}

function membersInValue(value: unknown, depth: number): number {
  if (typeof value !== 'object' || value === null) return 0
  if (depth > MAX_ATTRIBUTE_DEPTH) return Number.NaN
  let members = 0
  if (Array.isArray(value)) for (const item of value) members += membersInValue(item, depth + 1)
  else for (const key in value) members += 1 + membersInValue((value as JsonObject)[key], depth + 1)
  return members
}

/** Whether `record` kept all that `json` says. A repeated key hides a value, and a double holds only so many digits. */
export function isFaithfulParse(
  record: JsonObject,
  json: Buffer,
  start: number = 0,
  end: number = json.length,
): boolean {
  return membersInText(json, start, end) === membersInValue(record, 0)
}
