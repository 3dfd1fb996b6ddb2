// Codes a column's dictionary: which template each entry has, and what fills the template's holes.
import { malformed } from '../../../errors.js'
import type { ByteList } from '../../bytes.js'
import { type Dictionary, Spans } from './dictionary.js'
import { TIMER, type TokenKind } from './holes/hole.js'
import { NUMBER_KINDS, TOKEN_KINDS } from './holes/kinds.js'
import { TimerSeries } from './holes/timer.js'
import { afterPrevious, BY_NUMBER, codeIds } from './ids.js'
import { codeNumber, codeSigned, NumberSeries, newNumberStates } from './numbers.js'
import type { Coder } from './range-coder.js'
import { compileTemplates, type Programs, SERIES_COUNT, STEP_SIZE, type Templated } from './templates.js'

/** Where a column's tokens are in the block's pool. A token that any earlier column stored is not stored again. */
class TokenSeries {
  readonly #flags = new Int32Array(4)
  #ownDistances: Int32Array | undefined
  #otherSteps: Int32Array | undefined
  #lastOther = 0

  /** `first` is where the column's part of the pool starts, and `next` where its next new token goes. */
  code(coder: Coder, offset: number, length: number, first: number, next: number): number {
    if (coder.bit(this.#flags, 0, offset === next ? 1 : 0) === 1) return next
    const isOwn = coder.bit(this.#flags, 1, offset >= first ? 1 : 0)
    const distance = isOwn ? next - offset : offset - this.#lastOther
    const unit = coder.bit(this.#flags, 2 + isOwn, distance % length === 0 ? 1 : 0) === 1 ? length : 1
    if (isOwn) {
      this.#ownDistances ??= newNumberStates()
      return next - unit * codeNumber(coder, this.#ownDistances, distance / unit)
    }
    this.#otherSteps ??= newNumberStates()
    this.#lastOther += unit * codeSigned(coder, this.#otherSteps, distance / unit)
    return this.#lastOther
  }
}

/** A column's series, made on first use. */
class Series {
  readonly #numbers: (NumberSeries | undefined)[] = new Array(SERIES_COUNT)
  readonly #tokens: (TokenSeries | undefined)[] = new Array(SERIES_COUNT)
  #timers: TimerSeries | undefined

  numbers(index: number): NumberSeries {
    this.#numbers[index] ??= new NumberSeries()
    return this.#numbers[index]
  }

  tokens(index: number): TokenSeries {
    this.#tokens[index] ??= new TokenSeries()
    return this.#tokens[index]
  }

  timers(): TimerSeries {
    this.#timers ??= new TimerSeries()
    return this.#timers
  }
}

export function writeEntries(
  coder: Coder,
  source: Buffer,
  { text, count, ids, holes }: Templated,
  pool: Dictionary,
): void {
  codeIds(coder, ids, count, afterPrevious(count), BY_NUMBER)
  if (holes.length === 0) return
  const { firstSteps, steps } = compileTemplates(text.contents(), count)
  const series = new Series()
  const first = pool.source.length
  for (let entry = 0, hole = 0; entry < ids.length; entry++) {
    for (let step = firstSteps[ids[entry]]; steps[step + 2] !== 0; step += STEP_SIZE) {
      const kind = steps[step + 2]
      const start = holes[hole++]
      const end = holes[hole++]
      const numberKind = NUMBER_KINDS[kind]
      if (numberKind) series.numbers(steps[step + 4]).code(coder, numberKind.parse(source, start, end))
      else if (kind === TIMER) series.timers().write(coder, source, start, end)
      else {
        const next = pool.source.length
        const tokenKind = TOKEN_KINDS[kind] as TokenKind
        tokenKind.pack(source, start, end - start, pool.source)
        const token = pool.internTail(next)
        series.tokens(steps[step + 4]).code(coder, pool.starts[token], pool.lengthOf(token), first, next)
      }
    }
  }
}

export interface StoredEntries {
  entries: number
  programs: Programs
  /** Where the column's part of the pool starts. */
  poolStart: number
}

/** Appends the entries to `arena`. `getPool` is called only if they hold tokens. */
export function readEntries(coder: Coder, stored: StoredEntries, getPool: () => Buffer, arena: ByteList): Spans {
  const ids = new Int32Array(stored.entries)
  const { fixed, firstSteps, steps } = stored.programs
  codeIds(coder, ids, firstSteps.length, afterPrevious(firstSteps.length), BY_NUMBER)
  const series = new Series()
  const entries = new Spans(arena, ids.length)
  let pool: Buffer | undefined
  for (let entry = 0, next = stored.poolStart; entry < ids.length; entry++) {
    const mark = arena.length
    for (let step = firstSteps[ids[entry]]; ; step += STEP_SIZE) {
      if (steps[step + 1] > steps[step]) arena.pushRange(fixed, steps[step], steps[step + 1])
      const kind = steps[step + 2]
      const width = steps[step + 3]
      if (kind === 0) break
      const numberKind = NUMBER_KINDS[kind]
      if (numberKind) {
        const value = series.numbers(steps[step + 4]).code(coder, 0)
        if (!(value >= 0 && value < 2 ** 53)) throw malformed('a number is out of range')
        numberKind.print(value, width, arena)
      } else if (kind === TIMER) series.timers().read(coder, arena)
      else {
        const tokenKind = TOKEN_KINDS[kind] as TokenKind
        const length = tokenKind.packedLength(width)
        const offset = series.tokens(steps[step + 4]).code(coder, 0, length, stored.poolStart, next)
        pool ??= getPool()
        if (!(length > 0 && offset >= 0 && offset + length <= pool.length))
          throw malformed('a token is outside the pool')
        tokenKind.unpack(pool, offset, width, arena)
        if (offset === next) next += length
      }
    }
    entries.add(mark, arena.length)
  }
  return entries
}
