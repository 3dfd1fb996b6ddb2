import { counter } from './counter.js'
import { fixedPoint, integer } from './decimal.js'
import * as kind from './hole.js'
import { timestamp } from './timestamp.js'
import { base64, base64Url, hex, upperHex, uuid } from './tokens.js'

export const NUMBER_KINDS: Record<number, kind.NumberKind | undefined> = {
  [kind.INTEGER]: integer,
  [kind.PADDED]: integer,
  [kind.FIXED_POINT]: fixedPoint,
  [kind.TIME_WITH_T]: timestamp('T'),
  [kind.TIME_WITH_SPACE]: timestamp(' '),
  [kind.COUNTER]: counter,
}

export const TOKEN_KINDS: Record<number, kind.TokenKind | undefined> = {
  [kind.HEX]: hex,
  [kind.UUID]: uuid,
  [kind.BASE64_URL]: base64Url,
  [kind.BASE64]: base64,
  [kind.UPPER_HEX]: upperHex,
}

export interface HoleKind {
  name: string
  /** The characters that it can print, and how many more than its width. Searches use these. */
  alphabet: string
  maxExtraLength: number
}

const DIGITS = '0123456789'
const LETTERS = 'abcdefghijklmnopqrstuvwxyz'
const BASE62 = DIGITS + LETTERS + LETTERS.toUpperCase()

export const HOLE_KINDS: Record<number, HoleKind | undefined> = {
  [kind.INTEGER]: { name: 'integer', alphabet: DIGITS, maxExtraLength: 16 },
  [kind.PADDED]: { name: 'integer', alphabet: DIGITS, maxExtraLength: 0 },
  [kind.FIXED_POINT]: { name: 'decimal', alphabet: `${DIGITS}.`, maxExtraLength: 16 },
  [kind.TIME_WITH_T]: { name: 'time', alphabet: `${DIGITS}-:.T`, maxExtraLength: 20 },
  [kind.TIME_WITH_SPACE]: { name: 'time', alphabet: `${DIGITS}-:. `, maxExtraLength: 20 },
  [kind.COUNTER]: { name: 'counter', alphabet: DIGITS + LETTERS, maxExtraLength: 11 },
  [kind.TIMER]: { name: 'timer', alphabet: `${DIGITS}.`, maxExtraLength: 24 },
  [kind.HEX]: { name: 'hex', alphabet: `${DIGITS}abcdef`, maxExtraLength: 0 },
  [kind.UUID]: { name: 'uuid', alphabet: `${DIGITS}abcdef-`, maxExtraLength: 0 },
  [kind.BASE64_URL]: { name: 'base64', alphabet: `${BASE62}-_`, maxExtraLength: 0 },
  [kind.BASE64]: { name: 'base64', alphabet: `${BASE62}+/`, maxExtraLength: 0 },
  [kind.UPPER_HEX]: { name: 'hex', alphabet: `${DIGITS}ABCDEF`, maxExtraLength: 0 },
}
