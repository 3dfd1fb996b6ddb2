import { PygmyLogError } from '../../base/errors.js'
import { show } from '../../base/text.js'
import type { JsonObject } from '../../record/json.js'
import { fitScalar, forceScalar, MISFIT } from '../../schema/fit.js'
import type { LayoutField } from '../../schema/layout.js'
import type { ScalarType } from '../../schema/types.js'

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
