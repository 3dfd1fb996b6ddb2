// An adaptive binary range coder, one stream at a time. It learns the odds as it goes, so it suits a short stream.
import { Bytes, byteAt } from './memory'
import { isReading } from './ways'

const MIN_RANGE: i32 = 1 << 23
/** A state is a signed 22-bit bias towards 0, above an 8-bit count of its uses. Zero means even odds. */
const MAX_BIAS: i32 = (1 << 21) - 1
const MAX_USES: i32 = 255
/** From here up, which takes more than MAX_USES, another zero leaves a state as it is. */
const SURE_OF_ZERO: i32 = (MAX_BIAS - 319) << 8
/** Likewise below here, for a one. */
const SURE_OF_ONE: i32 = -(MAX_BIAS - 320) << 8
/** For each count of uses, a rate and what the count grows by. A young state learns fast, an old one slowly. */
const RATES: usize = memory.data(8 * (MAX_USES + 1))
for (let uses = 0; uses <= MAX_USES; uses++) {
  store<i32>(RATES + 8 * uses, 65536 / (2 * uses + 3))
  store<i32>(RATES + 8 * uses, i32(uses < MAX_USES), 4)
}

let range: i32 = 0
/** When reading, the distance above the bottom of the range; when writing, that bottom. */
let point: u32 = 0
let input: usize = 0
let inputEnd: usize = 0
let output: Bytes = changetype<Bytes>(0)
let outputMark: i32 = 0

export function startReadingRanges(start: usize, length: i32): void {
  input = start
  inputEnd = start + length
  range = i32.MAX_VALUE
  for (let i = 0; i < 4; i++) pull()
}

export function startWritingRanges(target: Bytes): void {
  output = target
  outputMark = target.length
  range = i32.MAX_VALUE
  point = 0
}

/** Ends the stream and returns its length. A reader supplies trailing zeros itself. */
export function finishWritingRanges(): i32 {
  raise(i32(0 - point) & 0xffff)
  output.push(point >> 24)
  output.push(point >> 16)
  while (output.length > outputMark && byteAt(output.end - 1) === 0) output.length--
  return output.length - outputMark
}

function pull(): void {
  const at = input
  point = (point << 8) | (load<u8>(at) & -i32(at < inputEnd))
  input = at + usize(at < inputEnd)
}

function carry(): void {
  let at = output.end
  do {
    at--
    store<u8>(at, byteAt(at) + 1)
  } while (byteAt(at) === 0)
}

function raise(amount: u32): void {
  point += amount
  if (point < amount) carry()
}

function shiftByte<Way>(): void {
  if (isReading<Way>()) inline.always(pull())
  else {
    output.push(point >> 24)
    point <<= 8
  }
}

/** No step leaves a range under 2^8, so two bytes are enough. A loop would cost every caller its registers. */
function widened<Way>(width: i32): i32 {
  if (width < MIN_RANGE) {
    inline.always(shiftByte<Way>())
    width <<= 8
    if (width < MIN_RANGE) {
      inline.always(shiftByte<Way>())
      width <<= 8
    }
  }
  return width
}

function zeroWidthOf(state: i32, width: i32): i32 {
  return (width >> 15) * (((state >> 15) + 16384) | 1)
}

/** How far a state moves, given how far it is from being sure of the bit that came. */
function stepOf(state: i32, doubt: i32): i32 {
  return (((doubt >> 6) * load<i32>(8 * (state & MAX_USES), RATES)) >> 9) << 8
}

function afterUse(state: i32): i32 {
  return state + load<i32>(8 * (state & MAX_USES), RATES + 4)
}

/** The part of the range that stands for a zero. */
export function splitFor(state: i32): i32 {
  return zeroWidthOf(state, range)
}

/**
 * A bit in steps, for a loop that branches on it: `splitFor` its state, this, and then `takeZero` or `takeOne`. Given one
 * call, V8 would branch, make a boolean, and branch again.
 */
export function isOne<Way>(split: i32, given: bool): bool {
  return isReading<Way>() ? point >= u32(split) : given
}

/** `at` is where `state` is kept. */
export function takeZero<Way>(at: usize, state: i32, split: i32): void {
  if (state < SURE_OF_ZERO) store<i32>(at, afterUse(state) + stepOf(state, MAX_BIAS - (state >> 8)))
  range = inline.always(widened<Way>(split))
}

export function takeOne<Way>(at: usize, state: i32, split: i32): void {
  if (state >= SURE_OF_ONE) store<i32>(at, afterUse(state) - stepOf(state, MAX_BIAS + (state >> 8)))
  if (isReading<Way>()) point -= split
  else inline.always(raise(split))
  range = inline.always(widened<Way>(range - split))
}

/** One bit, with the odds in the state at `at`, which it updates. */
export function codeAdaptiveBit<Way>(at: usize, given: i32): i32 {
  const state = load<i32>(at)
  const split = splitFor(state)
  if (isOne<Way>(split, given !== 0)) {
    inline.always(takeOne<Way>(at, state, split))
    return 1
  }
  inline.always(takeZero<Way>(at, state, split))
  return 0
}

/**
 * The low `bits` bits of `given`, highest first, each with odds that depend on those before it. The root is the state
 * after `tree`. It has no branch on a bit, which suits values that are about equally likely.
 */
export function codeAdaptiveTree<Way>(tree: usize, bits: i32, given: i32): i32 {
  const firstLeaf = 1 << bits
  let node = 1
  let rest = given << (32 - bits)
  let state = load<i32>(tree, 4)
  let width = range
  do {
    // Both are fetched before the bit is known. After the last bit they are never used.
    const afterZero = load<i32>(tree + 8 * node)
    const afterOne = load<i32>(tree + 8 * node, 4)
    const zeroWidth = zeroWidthOf(state, width)
    const ifOne = isReading<Way>() ? i32((i64(zeroWidth - 1) - i64(point)) >> 63) : rest >> 31
    rest <<= 1
    if (isReading<Way>()) point -= zeroWidth & ifOne
    else inline.always(raise(zeroWidth & ifOne))
    const step = stepOf(state, MAX_BIAS - (((state >> 8) ^ ifOne) - ifOne))
    store<i32>(tree + 4 * node, afterUse(state) + ((step ^ ifOne) - ifOne))
    node = 2 * node - ifOne
    state = afterZero ^ ((afterZero ^ afterOne) & ifOne)
    width = inline.always(widened<Way>(zeroWidth + ((width - 2 * zeroWidth) & ifOne)))
  } while (node < firstLeaf)
  range = width
  return node - firstLeaf
}

/** The same stream, with a branch on each bit. That is quicker where a few values are far likelier than the rest. */
export function codeAdaptiveSkewedTree<Way>(tree: usize, bits: i32, given: i32): i32 {
  const firstLeaf = 1 << bits
  let node = 1
  let rest = given << (32 - bits)
  do {
    const at = tree + 4 * node
    node *= 2
    const state = load<i32>(at)
    const split = splitFor(state)
    if (isOne<Way>(split, rest < 0)) {
      inline.always(takeOne<Way>(at, state, split))
      node++
    } else inline.always(takeZero<Way>(at, state, split))
    rest <<= 1
  } while (node < firstLeaf)
  return node - firstLeaf
}

/** Up to eight bits with even odds. */
export function codeRangePlain<Way>(count: i32, given: i32): i32 {
  range >>= count
  const value = isReading<Way>() ? i32(point / u32(range)) & ((1 << count) - 1) : given
  if (isReading<Way>()) point -= range * value
  else raise(range * value)
  range = inline.always(widened<Way>(range))
  return value
}
