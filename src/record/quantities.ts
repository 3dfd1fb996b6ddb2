// Numbers with units, such as `2262ms` and `1.5 MiB`, in milliseconds and bytes. The sizes of options are another
// matter: in `base/units.ts`, a kB is 1,024 bytes.

import { millisecondsInUnit } from '../base/units.js'
import { numberIn } from './json.js'

export type Dimension = 'duration' | 'size'

export interface Quantity {
  /** In milliseconds or bytes. */
  amount: number
  dimension: Dimension
}

/** Shorter than a UUID or a hash, so that a field of those costs no parsing. */
const MAX_QUANTITY_LENGTH = 31
/** A double holds this many digits for sure, so any after them are the noise of multiplying. */
const SURE_DIGITS = 15

/**
 * An exponent needs its sign, as JavaScript writes it, or more hexadecimal ids would pass for quantities. A comma must
 * mark thousands, since in `1,5s` and `0,250s` it is a decimal point.
 */
const NUMBER_AND_UNIT = /((?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[+-]\d+)?|\.\d+) ?([a-zA-Zµμ]+)(?: (?=\d))?/y
const SIZE_UNIT = /^(?:([kmgtp])(i?)b|b|bytes?)$/
const SMALL_TIME_UNITS: [name: RegExp, milliseconds: number][] = [
  [/^(ns|nsecs?|nanos|nanoseconds?)$/, 1e-6],
  [/^([uµμ](s|secs?)|micros|microseconds?)$/, 1e-3],
  [/^(msecs?|millis)$/, 1],
]
const [DIGIT_ZERO, DIGIT_NINE, PLUS, MINUS, POINT] = Buffer.from('09+-.')

/** By a text's length, and its first and last character or byte. It spares parsing most other text. */
export function mayBeQuantity(length: number, first: number, last: number): boolean {
  const startsNumber =
    (first >= DIGIT_ZERO && first <= DIGIT_NINE) || first === PLUS || first === MINUS || first === POINT
  return length <= MAX_QUANTITY_LENGTH && startsNumber && last > DIGIT_NINE
}

/** One of this unit. A lone capital is no unit of time: `5M` may be millions, and `3D` is no three days. */
function unitNamed(spelling: string): Quantity | undefined {
  const name = spelling.toLowerCase()
  const size = SIZE_UNIT.exec(name)
  if (size)
    return { amount: size[1] ? (size[2] ? 1024 : 1000) ** ('kmgtp'.indexOf(size[1]) + 1) : 1, dimension: 'size' }
  if (name.length === 1 && name !== spelling) return undefined
  const amount = millisecondsInUnit(name) ?? SMALL_TIME_UNITS.find(([pattern]) => pattern.test(name))?.[1]
  return amount === undefined ? undefined : { amount, dimension: 'duration' }
}

/** A duration may have several parts, from the largest unit down, as in `1h2m3.5s`. */
function parseQuantity(text: string, takesLoneM: boolean): Quantity | undefined {
  if (!mayBeQuantity(text.length, text.charCodeAt(0), text.charCodeAt(text.length - 1))) return undefined
  let total = 0
  let last: Quantity | undefined
  NUMBER_AND_UNIT.lastIndex = text[0] === '-' || text[0] === '+' ? 1 : 0
  while (NUMBER_AND_UNIT.lastIndex < text.length) {
    const part = NUMBER_AND_UNIT.exec(text)
    const unit = part && unitNamed(part[2])
    if (!part || !unit) return undefined
    if (last && (last.dimension === 'size' || unit.dimension === 'size' || unit.amount >= last.amount)) return undefined
    if (part[2] === 'm' && !takesLoneM && !last && NUMBER_AND_UNIT.lastIndex === text.length) return undefined
    total += Number(part[1].replaceAll(',', '')) * unit.amount
    if ((last || unit.amount !== 1) && !Number.isInteger(total)) total = Number(total.toPrecision(SURE_DIGITS))
    last = unit
  }
  return last && { amount: text[0] === '-' ? 0 - total : total, dimension: last.dimension }
}

/** The quantity that a record's value spells. A plain number has none. Nor has `5m`, which may be metres or millicores. */
export function quantityIn(value: unknown): Quantity | undefined {
  return typeof value === 'string' ? parseQuantity(value, false) : undefined
}

/** As `quantityIn`, for what a user compares with. There `5m` is five minutes, as in the flags. */
export function quantityInOperand(operand: string): Quantity | undefined {
  return parseQuantity(operand, true)
}

/** A value's number, or the milliseconds or bytes of its quantity. */
export function amountIn(value: unknown): number | bigint | undefined {
  return numberIn(value) ?? quantityIn(value)?.amount
}

const NUMBER_WITH_UNIT = /^[+-]?\d[\d.,]* ?[\p{L}%°][\p{L}/]*$/u

/** Whether it looks like a number with a unit, known or not, as `5%` does. */
export function seemsToHaveUnit(value: unknown): boolean {
  return typeof value === 'string' && value.length <= MAX_QUANTITY_LENGTH && NUMBER_WITH_UNIT.test(value)
}
