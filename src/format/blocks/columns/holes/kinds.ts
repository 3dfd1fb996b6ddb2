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

/** For `pygmylog info`. */
export const KIND_NAMES: Record<number, string | undefined> = {
  [kind.INTEGER]: 'integer',
  [kind.PADDED]: 'integer',
  [kind.FIXED_POINT]: 'decimal',
  [kind.TIME_WITH_T]: 'time',
  [kind.TIME_WITH_SPACE]: 'time',
  [kind.COUNTER]: 'counter',
  [kind.TIMER]: 'timer',
  [kind.HEX]: 'hex',
  [kind.UUID]: 'uuid',
  [kind.BASE64_URL]: 'base64',
  [kind.BASE64]: 'base64',
  [kind.UPPER_HEX]: 'hex',
}
