// A table-driven entropy coder (rANS), one stream at a time. The odds are counted over the whole stream and stored at
// its start, so a symbol takes one look-up and no branch to mispredict. The tables only pay in a long stream.
import { Refusal } from '../boundary'
import { fail } from './host'
import { allocate, Bytes, Ints, newInts } from './memory'

/** A table has 2^precision slots. Few enough that a stream's tables stay in the processor's cache. */
const MAX_PRECISION: i32 = 11
const PRECISION_BITS: i32 = 4
const PRECISION_MASK: i32 = (1 << PRECISION_BITS) - 1
export const MAX_SYMBOL_BITS: i32 = 10
export const MAX_PLAIN_BITS: i32 = 24
/** The state stays at or above this while there is input, and takes 32 bits at a time. */
const LEAST_STATE: u64 = u64(1) << 31

let state: u64 = 0
let input: usize = 0
let inputEnd: usize = 0
/** In the order of first use. Reading: each one's address plus its precision. Writing: each one's counts. */
let tables: Bytes = changetype<Bytes>(0)
let usedTables: i32 = 0
/** rANS writes backwards, so all is noted first: the address of a symbol's count, or with the top bit, plain bits. */
let steps: Bytes = changetype<Bytes>(0)

function lengthOf(value: i32): i32 {
  return 32 - clz(value)
}

function refilled(rest: u64): u64 {
  if (rest >= LEAST_STATE || input >= inputEnd) return rest
  input += 4
  return (rest << 32) | load<u32>(input - 4)
}

export function readPlain(count: i32): i32 {
  const value = i32(state) & ((1 << count) - 1)
  state = inline.always(refilled(state >> count))
  return value
}

/** Elias's gamma code, for a number from 1 up. */
function readGamma(): i32 {
  let bits = 0
  while (readPlain(1) === 0) if (++bits === MAX_PLAIN_BITS) fail(Refusal.BAD_NUMBER)
  return (1 << bits) | readPlain(bits)
}

/** A slot holds its symbol, above that the symbol's share less one, and on top its own place in that share. */
function readTable(): i32 {
  const precision = readPlain(PRECISION_BITS)
  if (precision > MAX_PRECISION) fail(Refusal.BAD_NUMBER)
  const size = 1 << precision
  const slots = allocate(4 * size)
  for (let filled = 0, symbol = -1, bits = 1; filled < size; ) {
    symbol += readGamma()
    const change = readGamma()
    bits += (change >> 1) * (1 - 2 * (change & 1))
    if (u32(bits - 1) > u32(precision)) fail(Refusal.BAD_NUMBER)
    const share = (1 << (bits - 1)) | readPlain(bits - 1)
    if (symbol >> MAX_SYMBOL_BITS !== 0 || filled + share > size) fail(Refusal.BAD_NUMBER)
    let four = i32x4.add(i32x4.splat(symbol | ((share - 1) << 10)), i32x4(0, 1 << 21, 2 << 21, 3 << 21))
    for (let place = 0; place < share; place += 4, four = i32x4.add(four, i32x4.splat(4 << 21)))
      v128.store(slots + 4 * (filled + place), four)
    filled += share
  }
  // An allocation starts at a multiple of sixteen.
  return i32(slots) | precision
}

export function startReadingTables(start: usize, length: i32): void {
  const stateBytes = length <= 8 ? length : 5 + ((length - 5) & 3)
  state = 0
  for (let at = 0; at < stateBytes; at++) state |= u64(load<u8>(start + at)) << (8 * at)
  input = start + stateBytes
  inputEnd = start + length
  tables = new Bytes(256)
  usedTables = 0
  for (let left = readGamma() - 1; left > 0; left--) tables.pushInt(readTable())
}

function takeNextTable(model: usize): i32 {
  if (4 * usedTables === tables.length) fail(Refusal.BAD_SIZE)
  store<i32>(model, tables.ints[usedTables++])
  return load<i32>(model)
}

/** `model` is the address of a number that is 0 until its first use. The symbol may have up to MAX_SYMBOL_BITS. */
export function readSymbol(model: usize): i32 {
  let table = load<i32>(model)
  if (table === 0) table = takeNextTable(model)
  const precision = table & PRECISION_MASK
  const slot = load<u32>(table - precision + 4 * (i32(state) & ((1 << precision) - 1)))
  state = inline.always(refilled((state >> precision) * (((slot >> 10) & 0x7ff) + 1) + (slot >> 21)))
  return slot & 0x3ff
}

export function startWritingTables(): void {
  tables = new Bytes(256)
  steps = new Bytes(65536)
}

export function writePlain(count: i32, value: i32): void {
  store<i32>(steps.extend(4), i32.MIN_VALUE | (count << MAX_PLAIN_BITS) | (value & ((1 << count) - 1)))
}

function writeGamma(value: i32): void {
  const bits = lengthOf(value) - 1
  for (let zero = 0; zero < bits; zero++) writePlain(1, 0)
  writePlain(1, 1)
  writePlain(bits, value)
}

/** Each use of a model must give the same `bits`, which its symbols fit. */
export function writeSymbol(model: usize, bits: i32, symbol: i32): void {
  if (load<i32>(model) === 0) {
    store<Ints>(model, newInts(1 << bits))
    tables.pushInt(load<i32>(model))
  }
  const count = load<i32>(model) + 4 * symbol
  store<i32>(count, load<i32>(count) + 1)
  store<i32>(steps.extend(4), count)
}

/** Turns counts into shares that add up to a power of two, and gives that power. */
function normalise(counts: Ints): i32 {
  let total = 0
  let symbols = 0
  for (let symbol = 0; symbol < counts.length; symbol++) {
    total += counts[symbol]
    symbols += i32(counts[symbol] > 0)
  }
  const precision = symbols === 1 ? 0 : min(MAX_PRECISION, max(lengthOf(symbols) + 1, lengthOf(total) - 2))
  let spare = 1 << precision
  for (let symbol = 0; symbol < counts.length; symbol++) {
    if (counts[symbol] > 0) counts[symbol] = max(1, i32(((i64(counts[symbol]) << precision) + (total >> 1)) / total))
    spare -= counts[symbol]
  }
  // The largest share makes up for the rounding, since it is hurt least.
  while (spare !== 0) {
    let largest = 0
    for (let symbol = 1; symbol < counts.length; symbol++) if (counts[symbol] > counts[largest]) largest = symbol
    const change = max(spare, -1 - (counts[largest] >> 4))
    counts[largest] += change
    spare -= change
  }
  return precision
}

/** Leaves in each count its symbol's share, above that the first of its slots, and on top the precision. */
function writeTable(counts: Ints): void {
  const precision = normalise(counts)
  writePlain(PRECISION_BITS, precision)
  for (let symbol = 0, last = -1, bits = 1, filled = 0; symbol < counts.length; symbol++) {
    const share = counts[symbol]
    if (share === 0) continue
    const change = lengthOf(share) - bits
    bits += change
    writeGamma(symbol - last)
    writeGamma(change > 0 ? 2 * change : 1 - 2 * change)
    writePlain(bits - 1, share)
    counts[symbol] = share | (filled << 12) | (precision << 24)
    filled += share
    last = symbol
  }
}

/** Codes the steps from `end` back to `start`, and puts the words that it sheds before `words`. Gives their start. */
function encodeBackwards(start: i32, end: i32, words: usize): usize {
  let at = words
  let own = state
  for (let place = steps.start + end, first = steps.start + start; place > first; ) {
    place -= 4
    const step = load<i32>(place)
    const entry = step < 0 ? 1 : load<i32>(step)
    const precision = ((step < 0 ? step : entry) >> 24) & 31
    const share = u64(entry & 0xfff)
    if (own >= ((LEAST_STATE >> precision) << 32) * share) {
      at -= 4
      store<u32>(at, u32(own))
      own >>= 32
    }
    if (step < 0) own = (own << precision) | (step & 0xffffff)
    else own = ((own / share) << precision) + (own % share) + ((entry >> 12) & 0xfff)
  }
  state = own
  return at
}

/** Adds the stream to `output`, and returns its length. */
export function finishWritingTables(output: Bytes): i32 {
  const symbolsEnd = steps.length
  writeGamma(1 + (tables.length >> 2))
  for (let at = 0; at < tables.length >> 2; at++) writeTable(changetype<Ints>(tables.ints[at]))
  // No step sheds more than a word, so each word takes the place of a step that is done.
  const wordsEnd = steps.start + symbolsEnd
  const tableWordsEnd = steps.end
  state = 0
  const words = encodeBackwards(0, symbolsEnd, wordsEnd)
  const firstWords = encodeBackwards(symbolsEnd, steps.length, tableWordsEnd)
  const mark = output.length
  const hasWords = words < wordsEnd || firstWords < tableWordsEnd
  for (; state !== 0 || (hasWords && output.length < mark + 5); state >>= 8) output.push(i32(state))
  output.append(firstWords, i32(tableWordsEnd - firstWords))
  output.append(words, i32(wordsEnd - words))
  return output.length - mark
}
