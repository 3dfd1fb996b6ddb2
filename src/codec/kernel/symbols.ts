// The symbols that models are made of, in whichever entropy coder a `Way` names. A model's states are zero at first.
import { Bytes, Ints } from './memory'
import {
  codeAdaptiveBit,
  codeAdaptiveSkewedTree,
  codeAdaptiveTree,
  codeRangePlain,
  finishWritingRanges,
  startReadingRanges,
  startWritingRanges,
} from './range-coder'
import {
  finishWritingTables,
  MAX_PLAIN_BITS,
  readPlain,
  readSymbol,
  startReadingTables,
  startWritingTables,
  writePlain,
  writeSymbol,
} from './table-coder'
import { isReading, usesTables } from './ways'

export function startReading(isTabled: bool, start: usize, length: i32): void {
  if (isTabled) startReadingTables(start, length)
  else startReadingRanges(start, length)
}

export function startWriting(isTabled: bool, output: Bytes): void {
  if (isTabled) startWritingTables()
  else startWritingRanges(output)
}

/** Ends the stream and returns its length. */
export function finishWriting(isTabled: bool, output: Bytes): i32 {
  return isTabled ? finishWritingTables(output) : finishWritingRanges()
}

export function stateAt(states: Ints, slot: i32): usize {
  return changetype<usize>(states) + 4 * slot
}

/** The low `bits` bits of `given`, by the table that the state at `at` stands for. */
export function codeByTable<Way>(at: usize, bits: i32, given: i32): i32 {
  const mask = (1 << bits) - 1
  if (isReading<Way>()) return inline.always(readSymbol(at)) & mask
  inline.always(writeSymbol(at, bits, given & mask))
  return given & mask
}

export function codeBit<Way>(states: Ints, slot: i32, given: i32): i32 {
  if (usesTables<Way>()) return inline.always(codeByTable<Way>(stateAt(states, slot), 1, given))
  return inline.always(codeAdaptiveBit<Way>(stateAt(states, slot), given))
}

/** The low `bits` bits of `given`, with the 2^bits - 1 states after `tree`. */
export function codeTree<Way>(tree: usize, bits: i32, given: i32): i32 {
  if (usesTables<Way>()) return inline.always(codeByTable<Way>(tree + 4, bits, given))
  return inline.always(codeAdaptiveTree<Way>(tree, bits, given))
}

/** The same stream, but quicker where a few values are far likelier than the rest. */
export function codeSkewedTree<Way>(tree: usize, bits: i32, given: i32): i32 {
  if (usesTables<Way>()) return inline.always(codeByTable<Way>(tree + 4, bits, given))
  return inline.always(codeAdaptiveSkewedTree<Way>(tree, bits, given))
}

/** Continues `high` with the low `bits` bits of `given`, at even odds. */
export function codePlainBits<Way>(high: i64, bits: i32, given: i64): i64 {
  if (usesTables<Way>() && isReading<Way>() && bits <= MAX_PLAIN_BITS)
    return (high << bits) | inline.always(readPlain(bits))
  let result = high
  for (let left = bits; left > 0; ) {
    const count = min(left, usesTables<Way>() ? MAX_PLAIN_BITS : 8)
    left -= count
    let part = i32(given >> left) & ((1 << count) - 1)
    if (!usesTables<Way>()) part = codeRangePlain<Way>(count, part)
    else if (isReading<Way>()) part = inline.always(readPlain(count))
    else inline.always(writePlain(count, part))
    result = (result << count) | part
  }
  return result
}
