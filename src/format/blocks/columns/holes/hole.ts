// A hole is a part of a value that is stored as a number or as raw bits, not as text.
import type { ByteList } from '../../../bytes.js'

export const INTEGER = 1
export const PADDED = 2
export const FIXED_POINT = 3
export const TIME_WITH_T = 4
export const TIME_WITH_SPACE = 5
export const COUNTER = 6
export const TIMER = 7
export const HEX = 8
export const UUID = 9
export const BASE64_URL = 10
export const BASE64 = 11
export const UPPER_HEX = 12

/** A hole that was just found. Its kind gives `width` its meaning. */
export interface Hole {
  kind: number
  width: number
  end: number
}

export interface NumberKind {
  parse(bytes: Buffer, start: number, end: number): number
  print(value: number, width: number, output: ByteList): void
}

/** Random-looking text. `width` counts its characters. */
export interface TokenKind {
  packedLength(width: number): number
  pack(bytes: Buffer, start: number, width: number, pool: ByteList): void
  unpack(pool: Buffer, offset: number, width: number, output: ByteList): void
}

export function found(hole: Hole, kind: number, width: number, end: number): true {
  hole.kind = kind
  hole.width = width
  hole.end = end
  return true
}

export function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39
}

export function endOfDigits(bytes: Buffer, start: number, end: number): number {
  let at = start
  while (at < end && isDigit(bytes[at])) at++
  return at
}
