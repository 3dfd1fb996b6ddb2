// Copies a usual line's members from JSON to protobuf without making objects of them. It gives up on anything that needs
// care, such as a repeated key or a number that would be rounded, and the line is then parsed.
import type { JsonObject } from '../../record/json.js'
import type { ProtoWriter } from './proto-writer.js'
import { ANY_VALUE, KEY_VALUE, LIST_ITEM, MAX_ATTRIBUTE_DEPTH, writeAnyValue } from './proto-writer.js'

const CHAR = {
  quote: 0x22,
  backslash: 0x5c,
  comma: 0x2c,
  colon: 0x3a,
  space: 0x20,
  zero: 0x30,
  openObject: 0x7b,
  closeObject: 0x7d,
  openList: 0x5b,
  closeList: 0x5d,
} as const
const STRICT_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/
const SAFE_DIGITS = 15
/** Each key is held against the others of its object. */
const MAX_OPEN_KEYS = 256

function nextKeyHash(hash: number, byte: number): number {
  return (Math.imul(hash, 31) + byte) & 0x3fffffff
}

export class AttributeCopier {
  readonly #kept = new Map<number, { key: string; bytes: Buffer }>()
  readonly #hashes = new Int32Array(MAX_OPEN_KEYS)
  #openKeys = 0
  #data: Buffer = Buffer.alloc(0)
  #at = 0
  #end = 0
  /** Whether two kept keys have one hash. */
  #isConfused = false

  /** Top-level members with these keys are not copied, but given back. */
  constructor(keptKeys: Set<string>) {
    for (const key of keptKeys) {
      const bytes = Buffer.from(key)
      const hash = bytes.reduce(nextKeyHash, 0)
      this.#isConfused ||= this.#kept.has(hash) || key === '__proto__'
      this.#kept.set(hash, { key, bytes })
    }
  }

  /** `data` is valid UTF-8. After undefined, what was written is to be thrown away. */
  copy(out: ProtoWriter, tag: number, data: Buffer, start: number, end: number): JsonObject | undefined {
    if (this.#isConfused || data[start] !== CHAR.openObject) return undefined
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
    if (data[++this.#at] === CHAR.closeObject) return ++this.#at <= this.#end
    let followsCopied = false
    do {
      const from = this.#at + 1
      const hash = this.#newKey(firstKey)
      if (hash < 0) return false
      const to = this.#at - 2
      const known = kept && this.#kept.get(hash)
      if (known && this.#spells(known.bytes, from, to)) {
        // What a `name` means depends on its neighbour.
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
    } while (data[this.#at++] === CHAR.comma)
    this.#openKeys = firstKey
    return data[this.#at - 1] === CHAR.closeObject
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
    if (data[at++] !== CHAR.quote || this.#openKeys === MAX_OPEN_KEYS) return -1
    for (let byte = data[at]; byte !== CHAR.quote; byte = data[++at]) {
      if (at >= this.#end || byte < CHAR.space || byte === CHAR.backslash) return -1
      hash = nextKeyHash(hash, byte)
    }
    for (let index = firstKey; index < this.#openKeys; index++) if (this.#hashes[index] === hash) return -1
    this.#hashes[this.#openKeys++] = hash
    this.#at = at + 2
    return data[at + 1] === CHAR.colon ? hash : -1
  }

  #value(out: ProtoWriter, tag: number, depth: number): boolean {
    const first = this.#data[this.#at]
    const isNested = first === CHAR.openObject || first === CHAR.openList
    const close = first === CHAR.quote ? this.#endOfBareString() : -1
    if (!isNested && close < 0) {
      const scalar = this.#scalar()
      if (scalar !== undefined) writeAnyValue(out, tag, scalar)
      return scalar !== undefined
    }
    const value = out.begin(tag)
    if (isNested) {
      if (depth === MAX_ATTRIBUTE_DEPTH) return false
      const isList = first === CHAR.openList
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
    if (data[++this.#at] === CHAR.closeList) return ++this.#at <= this.#end
    do if (!this.#value(out, LIST_ITEM, depth)) return false
    while (data[this.#at++] === CHAR.comma)
    return data[this.#at - 1] === CHAR.closeList
  }

  /** The closing quote of a string that has no escapes, or -1. */
  #endOfBareString(): number {
    const data = this.#data
    for (let at = this.#at + 1; at < this.#end; at++) {
      const byte = data[at]
      if (byte === CHAR.quote) return at
      if (byte === CHAR.backslash || byte < CHAR.space) break
    }
    return -1
  }

  #scalar(): unknown {
    const data = this.#data
    const start = this.#at
    if (data[start] === CHAR.quote) return this.#string()
    let at = start
    let whole = 0
    for (let digit = data[at] - CHAR.zero; digit >= 0 && digit <= 9; digit = data[++at] - CHAR.zero)
      whole = whole * 10 + digit
    const digits = at - start
    while (at < this.#end && data[at] !== CHAR.comma && data[at] !== CHAR.closeObject && data[at] !== CHAR.closeList)
      at++
    this.#at = at
    const isWhole = digits === at - start && digits <= SAFE_DIGITS && (digits === 1 || data[start] !== CHAR.zero)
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
    let close = this.#endOfBareString()
    this.#at = close + 1
    if (close >= 0) return data.toString('utf8', start + 1, close)
    for (close = start + 1; close < this.#end && data[close] !== CHAR.quote; close++)
      if (data[close] === CHAR.backslash) close++
    this.#at = close + 1
    try {
      return JSON.parse(data.toString('utf8', start, close + 1))
    } catch {
      return undefined
    }
  }
}

// Whether parsing a line kept all that it says. A repeated key hides a value, and a double holds only so many digits.

const [QUOTE_BYTE, BACKSLASH_BYTE, COLON_BYTE, ZERO_BYTE, NINE_BYTE] = Buffer.from('"\\:09')
const DOUBLE_DIGITS = 17
/** The bytes that may follow a number's first digit. */
const IS_IN_NUMBER = Uint8Array.from({ length: 256 }, (_, byte) => Number(/[\d.eE+-]/.test(String.fromCharCode(byte))))
/** Integers are parsed whole, and a number this short has few digits. */
const SHORTEST_ROUNDED = '1e-999'.length

export function isRoundedByParsing(number: string): boolean {
  if (number.length <= DOUBLE_DIGITS + 1 && !/e/i.test(number)) return false
  const [digits, exponent] = number.split(/e/i)
  if (exponent === undefined && !digits.includes('.')) return false
  const significant = digits.replace('.', '').replace(/^0+/, '')
  return significant.length > DOUBLE_DIGITS || (Number(number) === 0 && significant !== '')
}

/** NaN if a number would be rounded. */
function membersInText(json: Buffer, start: number, end: number): number {
  let members = 0
  for (let at = start; at < end; at++) {
    const byte = json[at]
    if (byte === QUOTE_BYTE) {
      for (at++; at < end && json[at] !== QUOTE_BYTE; at++) if (json[at] === BACKSLASH_BYTE) at++
    } else if (byte === COLON_BYTE) members++
    else if (byte >= ZERO_BYTE && byte <= NINE_BYTE) {
      const first = at
      let hasExponent = false
      while (at + 1 < end && IS_IN_NUMBER[json[at + 1]]) if (json[++at] > NINE_BYTE) hasExponent = true
      const mayBeRounded = at + 1 - first >= (hasExponent ? SHORTEST_ROUNDED : DOUBLE_DIGITS + 2)
      if (mayBeRounded && isRoundedByParsing(json.toString('latin1', first, at + 1))) return Number.NaN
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

export function isFaithfulParse(record: JsonObject, json: Buffer, start: number, end: number): boolean {
  return membersInText(json, start, end) === membersInValue(record, 0)
}
