// The habits of the message objects that protobufjs makes, by reflection or in generated code.
import type { JsonObject } from '../../record/json.js'

const PLAIN_INTEGER = /^-?(0|[1-9]\d*)$/
const EIGHT_BYTES = /^[^\u0100-\uffff]{8}$/

export function isProtobufMessage(row: object): boolean {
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
export function decodedMap(map: unknown, keyType: string): unknown {
  if (Object.getPrototypeOf(map) !== Object.prototype) return map
  return new Map(Object.entries(map as JsonObject).map(([key, item]) => [decodedMapKey(key, keyType), item]))
}
