// Rows as lines of JSON: how format 2 stores them and how `cat` prints them.
import { isDeepStrictEqual } from 'node:util'
import { isObject, type JsonObject } from '../../record/json.js'
import { fitScalar, MISFIT } from '../../schema/fit.js'
import { type LayoutField, type RowLayout, spellingsOf } from '../../schema/layout.js'
import { isAbsent, memberOf, RowChecker } from './row-encoder.js'

export const MAX_MESSAGE_DEPTH = 100
const PLAIN_INTEGER = /^-?(0|[1-9]\d*)$/
const EIGHT_BYTES = /^[^\u0100-\uffff]{8}$/

/** A Date, a Set or a Buffer has none of a message's fields, and would be stored as an empty one. */
function isRecord(value: unknown): value is JsonObject {
  return isObject(value) && !(value instanceof Date || Symbol.iterator in value)
}

function isUnnamedNumber(value: unknown, { open, numbers }: LayoutField): boolean {
  return open === true && typeof value === 'number' && (value | 0) === value && !numbers?.includes(value)
}

function scalarJson(stored: unknown, field: LayoutField): string {
  switch (field.type) {
    case 'object':
      return stored as string
    case 'enum':
      return JSON.stringify(field.values?.[stored as number])
    case 'bytes':
      return `"${(stored as Buffer).toString('base64')}"`
    case 'int64':
    case 'uint64':
      return `"${stored}"`
    case 'double':
    case 'float':
      return !Number.isFinite(stored) ? `"${stored}"` : Object.is(stored, -0) ? '-0' : `${stored}`
    default:
      return JSON.stringify(stored)
  }
}

export class RowJsonEncoder {
  readonly #layout: RowLayout
  readonly #keys: string[][]
  readonly #checker: RowChecker

  constructor(layout: RowLayout, verify: boolean) {
    this.#layout = layout
    this.#keys = layout.map((fields) => fields.map(({ name }) => `${JSON.stringify(name)}:`))
    this.#checker = new RowChecker(verify)
  }

  get rowNumber(): number {
    return this.#checker.rowNumber
  }

  line(row: unknown): string {
    return `${this.#message(this.#checker.begin(row), 0, '', 0)}\n`
  }

  #message(given: JsonObject, index: number, prefix: string, depth: number): string {
    // A message inherits a default for every field that is not set.
    const isMessage = isProtobufMessage(given)
    const row = isMessage ? { ...given } : given
    const fields = this.#layout[index]
    let members = ''
    let oneofsSet: string[] | undefined
    for (let place = 0; place < fields.length; place++) {
      const field = fields[place]
      const name = field.alias || field.jsonName ? this.#spellingIn(row, field, prefix) : field.name
      const value = memberOf(row, name)
      if (isAbsent(value, field)) {
        if (field.required) this.#checker.refuse(value, prefix + field.name, `required ${field.type}`)
        continue
      }
      if (field.oneof) {
        if (oneofsSet?.includes(field.oneof))
          this.#checker.refuse(value, prefix + name, `oneof ${field.oneof}, which has a value already`)
        oneofsSet = [...(oneofsSet ?? []), field.oneof]
      }
      const member = isMessage && field.keyType ? decodedMap(value, field.keyType) : value
      const json = this.#member(member, field, prefix + name, depth)
      if (json === undefined) continue
      members += `${members ? ',' : ''}${name === field.name ? this.#keys[index][place] : `${JSON.stringify(name)}:`}${json}`
    }
    return `{${members}}`
  }

  #spellingIn(row: JsonObject, field: LayoutField, prefix: string): string {
    const [name = field.name, ...others] = spellingsOf(field).filter((name) => !isAbsent(memberOf(row, name), field))
    for (const other of others) {
      if (!isDeepStrictEqual(row[other], row[name]))
        this.#checker.refuse(row[other], prefix + other, `of ${name}, the same field, which has another value`)
    }
    return name
  }

  /** Undefined for an empty list or map, which protobuf cannot tell from an absent one. */
  #member(value: unknown, field: LayoutField, path: string, depth: number): string | undefined {
    if (!field.repeated && !field.keyType) return this.#single(value, field, path, depth)
    const items = field.repeated
      ? Array.from(this.#checker.list(value, field, path), (item, at) =>
          this.#single(item, field, `${path}[${at}]`, depth),
        )
      : this.#mapMembers(value, field, path, depth)
    const kept = items.filter((item) => item !== undefined)
    return kept.length === 0 ? undefined : field.repeated ? `[${kept}]` : `{${kept}}`
  }

  #mapMembers(map: unknown, field: LayoutField, path: string, depth: number): (string | undefined)[] {
    const { keyType = 'string' } = field
    if (!isRecord(map) && !(map instanceof Map)) this.#checker.refuse(map, path, 'map')
    const entries: [unknown, unknown][] = map instanceof Map ? [...map] : isRecord(map) ? Object.entries(map) : []
    return entries.map(([key, item]) => {
      const fits = keyType === 'bool' ? /^(true|false|0|1)$/.test(String(key)) : fitScalar(key, keyType) !== MISFIT
      if (!fits) this.#checker.refuse(key, path, `${keyType} of its keys`)
      const json = this.#single(item, field, `${path}.${String(key)}`, depth)
      return json && `${JSON.stringify(String(key))}:${json}`
    })
  }

  #single(value: unknown, field: LayoutField, path: string, depth: number): string | undefined {
    if (isUnnamedNumber(value, field)) return `${value}`
    if (field.message === undefined) {
      const stored = this.#checker.scalar(value, field, path)
      return stored === MISFIT ? undefined : scalarJson(stored, field)
    }
    if (isRecord(value) && depth < MAX_MESSAGE_DEPTH) return this.#message(value, field.message, `${path}.`, depth + 1)
    const names = this.#layout[field.message].map(({ name }) => name).join(', ')
    const expected = isRecord(value) ? `at most ${MAX_MESSAGE_DEPTH} deep` : `an object such as { ${names} }`
    this.#checker.refuse(value, path, `message, ${expected}`)
    return undefined
  }
}

/** Whether protobufjs made this object, by reflection or in generated code. */
function isProtobufMessage(row: object): boolean {
  const type = Object.getPrototypeOf(row)?.constructor
  return type !== Object && typeof type?.decode === 'function' && typeof type.toObject === 'function'
}

/** `decode()` spells a 64-bit map key as its eight bytes, lowest first. */
function decodedMapKey(key: unknown, keyType: string): unknown {
  if (!keyType.endsWith('64') || typeof key !== 'string' || PLAIN_INTEGER.test(key) || !EIGHT_BYTES.test(key))
    return key
  const bytes = Buffer.from(key, 'latin1')
  return keyType === 'uint64' ? bytes.readBigUInt64LE() : bytes.readBigInt64LE()
}

/** A message's map, with its keys as the numbers that they stand for. */
function decodedMap(map: unknown, keyType: string): unknown {
  if (Object.getPrototypeOf(map) !== Object.prototype) return map
  return new Map(Object.entries(map as JsonObject).map(([key, item]) => [decodedMapKey(key, keyType), item]))
}
