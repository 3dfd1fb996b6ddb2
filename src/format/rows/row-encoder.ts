// Checks the rows that a writer is given against their schema, and writes them as format 1's protobuf messages.

import { ByteList } from '../../base/bytes.js'
import { PygmyLogError } from '../../base/errors.js'
import { show } from '../../base/text.js'
import type { JsonObject } from '../../record/json.js'
import { fitScalar, forceScalar, MISFIT } from '../../schema/fit.js'
import type { LayoutField } from '../../schema/layout.js'
import type { ScalarType } from '../../schema/types.js'
import { DELIMITED, tagOf, wireTypeOf, writeBytes, writeDouble, writeInteger, writeString } from '../protobuf.js'

/** Takes values from the rows that a writer is given, and refuses those that do not fit. */
export class RowChecker {
  /** Counts from 1. */
  rowNumber = 0
  readonly verify: boolean

  constructor(verify: boolean) {
    this.verify = verify
  }

  begin(row: unknown): JsonObject {
    this.rowNumber++
    if (typeof row === 'object' && row !== null && !Array.isArray(row)) return row as JsonObject
    if (!this.verify) return {}
    throw new PygmyLogError('PYGMYLOG_INVALID_VALUE', `row ${this.rowNumber} is ${show(row)}; expected an object`)
  }

  /** The stored form of one value. It is undefined only without `verify`. */
  scalar(value: unknown, field: LayoutField, path: string): unknown {
    const type = field.type as ScalarType
    const fitted = fitScalar(value, type, field)
    if (fitted !== MISFIT) return fitted
    this.refuse(value, path, type === 'enum' ? `enum ${show(field.values)}` : type)
    return forceScalar(value, type)
  }

  list(value: unknown, field: LayoutField, path: string): ArrayLike<unknown> {
    if (Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value)) return value as ArrayLike<unknown>
    this.refuse(value, path, `${field.type}_arr`)
    return []
  }

  refuse(value: unknown, path: string, type: string): void {
    if (!this.verify) return
    const message = `row ${this.rowNumber}, field ${show(path)}: ${show(value)} does not fit the type ${type}`
    throw new PygmyLogError('PYGMYLOG_INVALID_VALUE', message)
  }
}

/** Null counts as absent, except in an `object`, where it is a value. */
export function isAbsent(value: unknown, field: LayoutField): boolean {
  return value === undefined || (value === null && (field.type !== 'object' || field.repeated === true))
}

/** A row's value. A getter on its class counts; what every object inherits, such as `toString`, does not. */
export function memberOf(row: JsonObject, name: string): unknown {
  const value = row[name]
  return (typeof value === 'function' || name === '__proto__') && !Object.hasOwn(row, name) ? undefined : value
}

function writeValue(output: ByteList, type: LayoutField['type'], stored: unknown): void {
  if (typeof stored === 'string') writeString(output, stored)
  else if (typeof stored === 'boolean') output.push(stored ? 1 : 0)
  else if (type === 'double') writeDouble(output, stored as number)
  else if (type === 'float') {
    output.reserve(4)
    output.view.setFloat32(output.length, stored as number, true)
    output.length += 4
  } else writeInteger(output, stored as number | bigint)
}

/** Writes rows as the protobuf messages of format 1. */
export class RowEncoder {
  readonly #fields: LayoutField[]
  readonly #tags: number[]
  readonly #checker: RowChecker
  readonly #packed = new ByteList()

  constructor(fields: LayoutField[], verify: boolean) {
    // One shape for every field keeps the loop below monomorphic.
    this.#fields = fields.map(({ name, type, repeated = false, values }) => ({ name, type, repeated, values }))
    this.#tags = fields.map(({ type, repeated }, index) => tagOf(index + 1, repeated ? DELIMITED : wireTypeOf(type)))
    this.#checker = new RowChecker(verify)
  }

  write(given: unknown, output: ByteList): void {
    const row = this.#checker.begin(given)
    for (let index = 0; index < this.#fields.length; index++) {
      const field = this.#fields[index]
      const value = memberOf(row, field.name)
      if (isAbsent(value, field)) continue
      if (field.repeated) this.#writeList(value, field, this.#tags[index], output)
      else {
        const stored = this.#checker.scalar(value, field, field.name)
        if (stored === MISFIT) continue
        output.pushVarint(this.#tags[index])
        writeValue(output, field.type, stored)
      }
    }
  }

  #writeList(value: unknown, field: LayoutField, tag: number, output: ByteList): void {
    const items = this.#checker.list(value, field, field.name)
    const target = wireTypeOf(field.type) === DELIMITED ? output : this.#packed
    this.#packed.length = 0
    for (let at = 0; at < items.length; at++) {
      const stored = this.#checker.scalar(items[at], field, `${field.name}[${at}]`)
      if (stored === MISFIT) continue
      if (target === output) output.pushVarint(tag)
      writeValue(target, field.type, stored)
    }
    if (this.#packed.length === 0) return
    output.pushVarint(tag)
    writeBytes(output, this.#packed.contents())
  }
}
