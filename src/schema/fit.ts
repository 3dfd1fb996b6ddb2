// Whether a value fits a type without loss, and in which form it is then stored.

import { asBuffer } from '../base/bytes.js'
import type { DeclaredField } from '../record/profile.js'
import type { LayoutField } from './layout.js'
import type { ScalarType } from './types.js'

/** Returned for a value that does not fit. */
export const MISFIT = undefined

const RANGES = {
  int32: [-(2n ** 31n), 2n ** 31n - 1n],
  uint32: [0n, 2n ** 32n - 1n],
  int64: [-(2n ** 63n), 2n ** 63n - 1n],
  uint64: [0n, 2n ** 64n - 1n],
}
const BASE64 = /^[\w+/-]*={0,2}$/

type IntegerType = keyof typeof RANGES

function toBigInt(value: unknown): bigint | undefined {
  if (typeof value === 'bigint') return value
  if (typeof value === 'number') return Number.isInteger(value) ? BigInt(value) : undefined
  if (typeof value === 'string') return /^-?\d{1,20}$/.test(value) ? BigInt(value) : undefined
  // A Long, as protobufjs gives them.
  const { low, high, unsigned } = (value ?? {}) as Record<string, unknown>
  if (!Number.isInteger(low) || !Number.isInteger(high)) return undefined
  const bits = (BigInt(high as number) << 32n) | BigInt((low as number) >>> 0)
  return unsigned ? BigInt.asUintN(64, bits) : BigInt.asIntN(64, bits)
}

/** A number where that is exact, else a BigInt. */
function fitInteger(value: unknown, type: IntegerType): number | bigint | undefined {
  const integer = toBigInt(value)
  if (integer === undefined || integer < RANGES[type][0] || integer > RANGES[type][1]) return MISFIT
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer
}

function fitDouble(value: unknown): number | undefined {
  if (typeof value === 'number') return value
  if (typeof value === 'bigint')
    return Number.isFinite(Number(value)) && BigInt(Number(value)) === value ? Number(value) : MISFIT
  if (typeof value !== 'string' || value.trim() === '') return MISFIT
  return value === 'NaN' || !Number.isNaN(Number(value)) ? Number(value) : MISFIT
}

function fitFloat(value: unknown): number | undefined {
  const double = fitDouble(value)
  if (double === MISFIT) return MISFIT
  return Number.isFinite(double) === Number.isFinite(Math.fround(double)) ? Math.fround(double) : MISFIT
}

function fitBytes(value: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(value)) return asBuffer(value)
  if (typeof value === 'string')
    return BASE64.test(value) && value.length % 4 !== 1 ? Buffer.from(value, 'base64') : MISFIT
  return Array.isArray(value) && value.every((byte) => byte === (byte & 255)) ? Buffer.from(value) : MISFIT
}

function fitObject(value: unknown): string | undefined {
  try {
    return JSON.stringify(value)
  } catch {
    return MISFIT
  }
}

/** An enum's value becomes its place in the list, and an object its JSON. */
export function fitScalar(value: unknown, type: ScalarType, field?: Pick<LayoutField, 'values' | 'numbers'>): unknown {
  switch (type) {
    case 'string':
      return typeof value === 'string' ? value : MISFIT
    case 'int32':
      return typeof value === 'number' && (value | 0) === value ? value | 0 : fitInteger(value, type)
    case 'uint32':
      return typeof value === 'number' && value >>> 0 === value ? value >>> 0 : fitInteger(value, type)
    case 'int64':
    case 'uint64':
      return Number.isSafeInteger(value) && (value as number) > 0 ? value : fitInteger(value, type)
    case 'double':
      return fitDouble(value)
    case 'float':
      return fitFloat(value)
    case 'bool':
      return typeof value === 'boolean' ? value : value === 0 || value === 1 ? value === 1 : MISFIT
    case 'enum': {
      const list: unknown[] | undefined = typeof value === 'number' && field?.numbers ? field.numbers : field?.values
      const index = list?.indexOf(value) ?? -1
      return index < 0 ? MISFIT : index
    }
    case 'bytes':
      return fitBytes(value)
    case 'object':
      return fitObject(value)
  }
}

/** What `verify: false` stores for a value that does not fit. An enum, bytes or an object is left out. */
export function forceScalar(value: unknown, type: ScalarType): unknown {
  if (type === 'string') return String(value)
  if (type === 'bool') return Boolean(value)
  if (type === 'enum' || type === 'bytes' || type === 'object') return MISFIT
  const number = typeof value === 'symbol' ? Number.NaN : Number(value)
  if (type === 'double' || type === 'float') return type === 'float' ? Math.fround(number) : number
  const integer = toBigInt(value) ?? toBigInt(Math.trunc(number)) ?? 0n
  const wrap = type.startsWith('u') ? BigInt.asUintN : BigInt.asIntN
  return fitInteger(wrap(type.endsWith('32') ? 32 : 64, integer), type)
}

/** Whether a logged value fits a declared field. Null counts as absent, and so fits. */
export function fitsField(value: unknown, { type, values, open }: DeclaredField): boolean {
  if (value === null || type === 'object') return true
  const itemType = type.replace(/_arr$/, '') as ScalarType
  const fits = (item: unknown): boolean => {
    if (itemType === 'object') return true
    if (typeof item === 'object') return false
    if (itemType !== 'enum') return fitScalar(item, itemType) !== MISFIT
    const isUnnamed = open === true && typeof item === 'number' && fitScalar(item, 'int32') !== MISFIT
    return isUnnamed || values.includes(String(item))
  }
  return itemType === type ? fits(value) : Array.isArray(value) && value.every(fits)
}
