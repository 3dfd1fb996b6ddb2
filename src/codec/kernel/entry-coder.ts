// Codes a column's dictionary: which template each entry has, and what fills the template's holes.
import { BY_NUMBER, HoleKind, Refusal } from '../boundary'
import { Contexts } from './contexts'
import { Dictionary, Spans } from './dictionary'
import { printCounter } from './holes/counter'
import { printDigits } from './holes/decimal'
import { printTimer, TimerSeries } from './holes/timer'
import { millisecondsOf, printTimestamp } from './holes/timestamp'
import { packedLength, packToken, unpackToken } from './holes/tokens'
import { fail } from './host'
import { codeIds } from './id-coder'
import { Bytes, byteAt, Ints, newInts } from './memory'
import { codeNumber, codeSigned, NumberSeries, newNumberStates } from './numbers'
import { codeBit } from './symbols'
import { Programs, SERIES_COUNT, Step, Templated } from './templates'
import { usesTables } from './ways'

const UTC_LETTER: i32 = 0x5a

/** Where a column's tokens are in the block's pool. A token that any earlier column stored is not stored again. */
class TokenSeries {
  flags: Ints = newInts(4)
  ownDistances: Ints = newNumberStates()
  otherSteps: Ints = newNumberStates()
  lastOther: i64 = 0

  /** `first` is where the column's part of the pool starts, and `next` where its next new token goes. */
  code<Way>(offset: i32, length: i32, first: i32, next: i32): i64 {
    if (codeBit<Way>(this.flags, 0, i32(offset === next))) return next
    const isOwn = codeBit<Way>(this.flags, 1, i32(offset >= first))
    const distance = isOwn ? next - offset : offset - i32(this.lastOther)
    const unit = codeBit<Way>(this.flags, 2 + isOwn, i32(distance % length === 0)) ? length : 1
    if (isOwn) return i64(next) - codeNumber<Way>(this.ownDistances, distance / unit) * unit
    this.lastOther += codeSigned<Way>(this.otherSteps, distance / unit) * unit
    return this.lastOther
  }
}

/** A column's series, made on first use. */
class Series {
  numberList: StaticArray<NumberSeries | null> = new StaticArray<NumberSeries | null>(SERIES_COUNT)
  tokenList: StaticArray<TokenSeries | null> = new StaticArray<TokenSeries | null>(SERIES_COUNT)
  timerSeries: TimerSeries | null = null

  @inline
  numbers<Way>(step: Step): NumberSeries {
    if (!this.numberList[step.series]) this.numberList[step.series] = new NumberSeries(usesTables<Way>())
    return this.numberList[step.series] as NumberSeries
  }

  tokens(step: Step): TokenSeries {
    if (!this.tokenList[step.series]) this.tokenList[step.series] = new TokenSeries()
    return this.tokenList[step.series] as TokenSeries
  }

  timers(): TimerSeries {
    if (!this.timerSeries) this.timerSeries = new TimerSeries()
    return this.timerSeries as TimerSeries
  }
}

/** The tokens of a block, each stored once. */
export class Pool {
  bytes: Bytes = new Bytes(4096)
  known: Dictionary = new Dictionary()
  offsets: Bytes = new Bytes(256)

  /** Whether none of its lists has moved above a mark in memory. */
  liesBelow(mark: usize): bool {
    return this.bytes.start < mark && this.offsets.start < mark && this.known.liesBelow(mark)
  }

  /** Returns the token's offset. */
  add(kind: i32, text: usize, width: i32): i32 {
    const mark = this.bytes.length
    packToken(kind, text, width, this.bytes)
    const token = this.known.internTail(this.bytes, mark)
    if (this.bytes.length > mark) this.offsets.pushInt(mark)
    return this.offsets.ints[token]
  }
}

/** The entries that count towards tables. Where most have a template of their own, tables would cost a tenth more. */
export function tabledEntries(entries: i32, templates: i32): i32 {
  return 2 * templates > entries ? 0 : entries
}

export function writeEntries<Way>(templated: Templated, pool: Pool): void {
  const ids = templated.ids
  codeIds<Way>(ids, templated.count, new Contexts(templated.count), BY_NUMBER)
  if (templated.holes.length === 0) return
  const programs = new Programs(templated.text.start, templated.text.length, templated.count)
  const series = new Series()
  const first = pool.bytes.length
  for (let entry = 0, hole = templated.holes.start; entry < ids.length; entry++) {
    for (let step = programs.first(ids[entry]); step.kind !== 0; step = step.next) {
      const kind: i32 = step.kind
      if (kind < HoleKind.TIMER) series.numbers<Way>(step).code<Way>(load<i64>(hole))
      else if (kind === HoleKind.TIMER) series.timers().code<Way>(load<f64>(hole))
      else {
        const next = pool.bytes.length
        series
          .tokens(step)
          .code<Way>(pool.add(kind, load<usize>(hole), step.width), packedLength(kind, step.width), first, next)
      }
      hole += 8
    }
  }
}

function printNumber(value: i64, step: Step, output: Bytes): void {
  const kind: i32 = step.kind
  if (value >>> 53 !== 0) fail(Refusal.BAD_NUMBER)
  if (kind <= HoleKind.PADDED) printDigits(value, step.width, output)
  else if (kind === HoleKind.COUNTER) printCounter(value, output)
  else printTimestamp(value, kind, step.width, output)
}

/** Takes the entries that are one number, or one time in UTC, as doubles and not as text. */
export class Numbers {
  /** A double for each entry. It is NaN where the entry is printed. */
  values: Bytes
  /** Whether times are wanted, as epoch milliseconds. */
  ofTimes: bool

  constructor(count: i32, ofTimes: bool) {
    this.values = new Bytes(8 * count)
    this.ofTimes = ofTimes
  }

  /** Whether the template that starts with this step is such a hole and no more. */
  @inline
  takes(step: Step): bool {
    const kind: i32 = step.kind
    if (step.length > 0 || kind === 0 || step.next.kind !== 0) return false
    const rest = step.next
    if (!this.ofTimes)
      return rest.length === 0 && (kind === HoleKind.TIMER || (kind === HoleKind.INTEGER && step.width === 0))
    return kind === HoleKind.TIME_WITH_T && step.width <= 3 && rest.length === 1 && byteAt(rest.text) === UTC_LETTER
  }
}

function readNumber<Way>(step: Step, series: Series): f64 {
  if (i32(step.kind) === HoleKind.TIMER) return series.timers().code<Way>(0)
  const value = series.numbers<Way>(step).code<Way>(0)
  if (value >>> 53 !== 0) fail(Refusal.BAD_NUMBER)
  return i32(step.kind) === HoleKind.INTEGER ? f64(value) : millisecondsOf(value, step.width)
}

/**
 * The entries lie end to end in `output`, which must be empty. `first` is where the column's part of the pool starts.
 * `wanted` has a byte for each of the first entries: only those are read, and only those whose byte is set are printed.
 * An entry that goes to `numbers` is left empty.
 */
export function readEntries<Way>(
  all: i32,
  wanted: Bytes | null,
  numbers: Numbers | null,
  programs: Programs,
  pool: Bytes | null,
  first: i32,
  output: Bytes,
): Spans {
  const count = wanted ? wanted.length : all
  const ids = newInts(all)
  const templates = programs.firstSteps.length
  codeIds<Way>(ids, templates, new Contexts(templates), BY_NUMBER)
  const series = programs.kinds === 0 ? changetype<Series>(0) : new Series()
  for (let entry = 0, next = first; entry < count; entry++) {
    if (numbers) {
      const step = programs.first(ids[entry])
      const isTaken = numbers.takes(step)
      store<f64>(numbers.values.extend(8), isTaken ? inline.always(readNumber<Way>(step, series)) : NaN)
      if (isTaken) {
        ids[entry] = output.length
        continue
      }
    }
    const isWanted = !wanted || byteAt(wanted.start + entry) !== 0
    for (let step = programs.first(ids[entry]); ; step = step.next) {
      const kind: i32 = step.kind
      if (isWanted && step.length > 0) output.append(step.text, step.length)
      if (kind === 0) break
      if (kind < HoleKind.TIMER) {
        const value = series.numbers<Way>(step).code<Way>(0)
        if (!isWanted) continue
        printNumber(value, step, output)
        if (value < programs.least[kind]) programs.least[kind] = value
        if (value > programs.most[kind]) programs.most[kind] = value
      } else if (kind === HoleKind.TIMER) {
        const value = series.timers().code<Way>(0)
        if (isWanted) printTimer(value, output)
      } else {
        const length = packedLength(kind, step.width)
        if (length === 0) fail(Refusal.BAD_TOKEN)
        const offset = series.tokens(step).code<Way>(0, length, first, next)
        if (offset < 0 || offset > (pool as Bytes).length - length) fail(Refusal.BAD_TOKEN)
        if (isWanted) unpackToken(kind, (pool as Bytes).start + usize(offset), step.width, output)
        if (offset === next) next += length
      }
    }
    // The output may still move, so only the ends are noted.
    ids[entry] = output.length
  }
  const entries = new Spans(count)
  for (let entry = 0, start = 0; entry < count; start = ids[entry++])
    entries.add(output.start + start, ids[entry] - start)
  return entries
}
