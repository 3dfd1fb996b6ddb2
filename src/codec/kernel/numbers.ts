// Models for whole numbers.
import { Ints, newInts } from './memory'
import { codeByTable, codePlainBits, codeSkewedTree, codeTree, stateAt } from './symbols'
import { MAX_SYMBOL_BITS } from './table-coder'
import { usesTables } from './ways'

/** Numbers of up to this many bits are learnt exactly; of longer ones, only the length and the leading bits. */
const EXACT_BITS: i32 = 8
/** Among numbers this short, some are as a rule far likelier than others. */
const SKEWED_BITS: i32 = 4
const LEADING_BITS: i32 = 3
const EXACT_STATES: i32 = 64
const LEADING_STATES: i32 = EXACT_STATES + (1 << EXACT_BITS)
/** Added to the symbols of longer numbers, so that they follow those of the exact ones. */
const LONG_SYMBOLS: i32 = (1 << EXACT_BITS) - ((EXACT_BITS - LEADING_BITS + 1) << LEADING_BITS)

export function bitLength(value: i64): i32 {
  return 64 - i32(clz(value))
}

function zigzag(value: i64): i64 {
  return (value << 1) ^ (value >> 63)
}

/** With tables, a number has only one model. */
export function newNumberStates(isTabled: bool = false): Ints {
  return newInts(isTabled ? 1 : LEADING_STATES + (64 << LEADING_BITS))
}

/** With tables, a number is one symbol and plain bits. The symbol is a short number itself, or a length and leading bits. */
export function codeNumberByTable<Way>(model: usize, given: i64): i64 {
  const givenRest = bitLength(given) <= EXACT_BITS ? 0 : bitLength(given) - 1 - LEADING_BITS
  const givenSymbol = i32(given >> givenRest) + (givenRest > 0 ? LONG_SYMBOLS + (givenRest << LEADING_BITS) : 0)
  const symbol = inline.always(codeByTable<Way>(model, MAX_SYMBOL_BITS, givenSymbol))
  // All ones for a long number, since a branch could not be predicted.
  const ifLong = -i32(symbol >= 1 << EXACT_BITS)
  const rest = (((symbol - LONG_SYMBOLS) >> LEADING_BITS) - 1) & ifLong
  return inline.always(codePlainBits<Way>(symbol - ((LONG_SYMBOLS + (rest << LEADING_BITS)) & ifLong), rest, given))
}

export function codeNumber<Way>(states: Ints, given: i64): i64 {
  if (usesTables<Way>()) return inline.always(codeNumberByTable<Way>(stateAt(states, 0), given))
  const bits = inline.always(codeSkewedTree<Way>(stateAt(states, 0), 6, bitLength(given)))
  if (bits <= 1) return bits
  if (bits <= EXACT_BITS) {
    const top = 1 << (bits - 1)
    const tree = stateAt(states, EXACT_STATES + top)
    if (bits <= SKEWED_BITS) return top + inline.always(codeSkewedTree<Way>(tree, bits - 1, i32(given)))
    return top + codeTree<Way>(tree, bits - 1, i32(given))
  }
  const rest = bits - 1 - LEADING_BITS
  const leading = codeTree<Way>(
    stateAt(states, LEADING_STATES + (bits << LEADING_BITS)),
    LEADING_BITS,
    i32(given >> rest),
  )
  return codePlainBits<Way>((1 << LEADING_BITS) + leading, rest, given)
}

export function codeSigned<Way>(states: Ints, given: i64): i64 {
  const value = codeNumber<Way>(states, zigzag(given))
  return (value >> 1) ^ -(value & 1)
}

/** Numbers from one source. Each is coded whole or as a step from the last, whichever has lately been shorter. */
export class NumberSeries {
  whole: Ints
  steps: Ints
  last: i64 = 0
  stepAdvantage: i32 = 0

  constructor(isTabled: bool = false) {
    this.whole = newNumberStates(isTabled)
    this.steps = newNumberStates(isTabled)
  }

  code<Way>(given: i64): i64 {
    const last = this.last
    const value =
      this.stepAdvantage > 0 ? last + codeSigned<Way>(this.steps, given - last) : codeNumber<Way>(this.whole, given)
    const saved = bitLength(value) - bitLength(zigzag(value - last)) - 1
    this.stepAdvantage += saved * 16 - (this.stepAdvantage >> 5)
    this.last = value
    return value
  }
}
