// Finds the records of one row group that pass a filter, cheapest test first.

import { textAt, withoutLineEnding } from '../base/batch.js'
import { isPlacedLevel } from '../record/levels.js'
import { resolvePath } from '../record/profile.js'
import { readLine } from '../record/read-line.js'
import { isLikelyTime } from '../record/time.js'
import type { DataChunk } from './data-chunk.js'
import { type Condition, isLevelPath, numberIn, testOfField, testUnder, type ValueTest } from './language/conditions.js'
import { asFieldTest, comparesSeverity, type Expression, type FieldTest, followsLists } from './language/expression.js'
import { type Filter, levelTest, limitsTime } from './language/filter.js'
import type * as Related from './related.js'
import { keepRows, keepValues, NO_ROWS, type Rows, rowsInEither, rowsWithout } from './row-sets.js'
import { rowsHolding, rowsHoldingText } from './text-search.js'

const MAX_UNJUDGED_SAMPLES = 20
const SAMPLE_LENGTH = 200
const STARTS_WITH_LETTER = /^[A-Za-z][\w./:@ -]+$/
const STARTS_LIKE_ID = /^\w{8}[\w./:@ -]*$/
const WHOLE_NUMBER = /^[1-9]\d{0,14}$/
/** A list longer than this costs more to look for than to test. */
const MAX_LOOKED_FOR = 8

/** Records that a filter left out only because they have no time, or no level, that can be read. */
export interface Unjudged {
  count: number
  /** The first one's text, and what stood there for that part. */
  line: string
  found?: unknown
}

export type JudgedPart = 'time' | 'level'

export interface Selection {
  rows: Rows
  unjudged: Partial<Record<JudgedPart, Unjudged>>
}

/** Whether equal values are sure to be spelt alike. Text that needs escapes is not. For a whole number, the block tells. */
function asksForLiteralText({ operator, operand }: Condition): boolean {
  if (operator === '=' && WHOLE_NUMBER.test(operand)) return true
  const isPlainText = STARTS_WITH_LETTER.test(operand) || STARTS_LIKE_ID.test(operand)
  return operator === '=' && isPlainText && numberIn(operand) === undefined && operand !== 'null'
}

class Selector {
  /** The parts that some tested record lacks. */
  readonly lacking = new Set<JudgedPart>()
  readonly #chunk: DataChunk
  readonly #count: number
  /** Lets a record pass any test of a part that it lacks, to find those that only this kept out. */
  readonly #isLenient: boolean
  /** Also lets it pass any test of a field or of text, which may be in the rest of a split line. */
  readonly #isForSplit: boolean

  constructor(chunk: DataChunk, manner: 'strict' | 'lenient' | 'split') {
    this.#chunk = chunk
    this.#count = chunk.count
    this.#isLenient = manner !== 'strict'
    this.#isForSplit = manner === 'split'
  }

  filter(filter: Filter, among: Rows): Rows {
    const chunk = this.#chunk
    const { profile } = chunk
    const { level, since, until, where, query, ignoreCase } = filter
    const grep = this.#isForSplit ? [] : filter.grep
    if (where.some((condition) => this.#cannotHold(asFieldTest(condition)))) return NO_ROWS
    const testsFields = level !== undefined || limitsTime(filter) || where.length > 0 || query !== undefined
    const isAbsent = (needle: string): boolean => !chunk.mayContain(needle, ignoreCase)
    if (testsFields && grep.some(isAbsent)) return NO_ROWS
    let rows = among
    if (level !== undefined) rows = this.#byLevel(rows, levelTest(level, profile), true)
    if (limitsTime(filter) && rows?.length !== 0)
      rows = this.#byTime(rows, (time) => time >= since && time < until, true)
    for (const condition of where) if (rows?.length !== 0) rows = this.#where(rows, condition)
    if (query && rows?.length !== 0) rows = this.query(rows, query, true)
    for (const needle of grep) if (rows?.length !== 0) rows = rowsHolding(chunk, rows, [needle], ignoreCase)
    return rows
  }

  /** `isWanted` is false under an odd number of `not`. */
  query(rows: Rows, query: Expression, isWanted: boolean): Int32Array {
    if (rows?.length === 0) return rows
    if (query.kind === 'test') return this.#test(rows, query, isWanted)
    if (query.kind === 'text') return this.#ofSplit(rows, isWanted) ?? rowsHoldingText(this.#chunk, rows, query.text)
    if (query.kind === 'not') return rowsWithout(rows, this.#count, this.query(rows, query.term, !isWanted))
    let left = rows
    for (const term of query.terms.toSorted((a, b) => Number(a.kind !== 'test') - Number(b.kind !== 'test'))) {
      const passing = this.query(left, term, isWanted)
      left = query.kind === 'and' ? passing : rowsWithout(left, this.#count, passing)
    }
    return query.kind === 'and' ? (left as Int32Array) : rowsWithout(rows, this.#count, left as Int32Array)
  }

  #where(rows: Rows, condition: Condition): Int32Array {
    const { profile } = this.#chunk
    const fieldTest = asFieldTest(condition)
    const test = testUnder(profile, condition)
    const asWholeValues = (): Int32Array =>
      this.#ofPart(rows, fieldTest, test, true) ??
      this.#ofSplit(rows, true) ??
      keepValues(rows, this.#chunk.wholeField(condition.name), test)
    if (!followsLists(condition)) return asWholeValues()
    const passing = this.#test(rows, fieldTest, true)
    // Unlike a query's, its regular expression also sees a list's JSON.
    const hasLists = condition.operator === '~' && this.#chunk.field(condition.name)?.values.some(Array.isArray)
    return hasLists ? rowsInEither(passing, asWholeValues()) : passing
  }

  #test(rows: Rows, fieldTest: FieldTest, isWanted: boolean): Int32Array {
    if (this.#cannotHold(fieldTest)) return NO_ROWS
    const test = testOfField(this.#chunk.profile, fieldTest)
    return (
      this.#ofPart(rows, fieldTest, test, isWanted) ??
      this.#ofSplit(rows, isWanted) ??
      keepValues(rows, this.#chunk.field(fieldTest.name), test)
    )
  }

  #ofSplit(rows: Rows, isWanted: boolean): Int32Array | undefined {
    return this.#isForSplit ? keepRows(rows, this.#count, () => isWanted) : undefined
  }

  /** Undefined unless the test is of the record's own level or time. */
  #ofPart(rows: Rows, fieldTest: FieldTest, test: ValueTest, isWanted: boolean): Int32Array | undefined {
    const { name, conditions } = fieldTest
    if (name.startsWith('@') && this.#chunk.hasOwn(name)) return undefined
    if (comparesSeverity(fieldTest, this.#chunk.profile)) return this.#byLevel(rows, test, isWanted)
    // An object keeps a time in 1970 from being taken for seconds.
    const testTime = (time: number): boolean => test(isLikelyTime(time) ? time : { seconds: 0, nanos: time * 1e6 })
    return conditions[0].moment === undefined
      ? undefined
      : this.#byTime(rows, (time) => !Number.isNaN(time) && testTime(time), isWanted)
  }

  #cannotHold({ name, conditions, isNegated }: FieldTest): boolean {
    const { profile } = this.#chunk
    const path = resolvePath(name, profile)
    if (
      isNegated ||
      this.#isForSplit ||
      conditions.length > MAX_LOOKED_FOR ||
      path === 'time' ||
      path.startsWith('@') ||
      isLevelPath(path, profile)
    )
      return false
    return conditions.every(
      (condition) => asksForLiteralText(condition) && !this.#chunk.mayHold(path, condition.operand),
    )
  }

  #lacks(part: JudgedPart, isWanted: boolean): boolean {
    if (isWanted) this.lacking.add(part)
    return isWanted && this.#isLenient
  }

  #byLevel(rows: Rows, test: ValueTest, isWanted: boolean): Int32Array {
    const { levels, profile } = this.#chunk
    const verdictOf = (level: unknown): boolean | undefined =>
      test(level) || (isPlacedLevel(level, profile) ? false : undefined)
    if (levels?.ids.includes(-1) === false)
      return keepValues(rows, levels, (level) => verdictOf(level) ?? this.#lacks('level', isWanted))
    const { ids, values = [] } = levels ?? {}
    const verdicts = values.map(verdictOf)
    return keepRows(
      rows,
      this.#count,
      (row) => (ids && ids[row] >= 0 ? verdicts[ids[row]] : undefined) ?? this.#lacks('level', isWanted),
    )
  }

  #byTime(rows: Rows, test: (time: number) => boolean, isWanted: boolean): Int32Array {
    const { times } = this.#chunk
    return keepRows(
      rows,
      this.#count,
      (row) => test(times[row]) || (!isLikelyTime(times[row]) && this.#lacks('time', isWanted)),
    )
  }
}

function unjudgedAmong(chunk: DataChunk, leftOut: Int32Array, part: JudgedPart): Unjudged | undefined {
  const { profile } = chunk
  const { ids = [], values = [] } = (part === 'level' && chunk.levels) || {}
  const rows = leftOut.filter(
    (row) => !(part === 'time' ? isLikelyTime(chunk.times[row]) : isPlacedLevel(values[ids[row]], profile)),
  )
  if (rows.length === 0) return undefined
  const batch = chunk.build(rows.subarray(0, MAX_UNJUDGED_SAMPLES))
  const lines = Array.from(batch.ends.keys(), (index) => withoutLineEnding(textAt(batch, index)))
  const samples = lines.map((line) => ({ line: line.slice(0, SAMPLE_LENGTH), found: readLine(line, profile)[part] }))
  return { count: rows.length, ...(samples.find(({ found }) => found !== undefined) ?? samples[0]) }
}

/** Those of the rows that pass. */
export function select(chunk: DataChunk, filter: Filter, among?: Rows): Selection {
  const selection = selectAmong(chunk, filter, among)
  if (!selection.rows || !filter.relatedIds?.size) return selection
  const { withRelatedRows }: typeof Related = require('./related.js')
  return { ...selection, rows: withRelatedRows(chunk, filter, among, selection.rows) }
}

function selectAmong(chunk: DataChunk, filter: Filter, among: Rows): Selection {
  const { count } = chunk
  const selector = new Selector(chunk, 'strict')
  const rows = selector.filter(filter, among)
  if (!rows || selector.lacking.size === 0) return { rows, unjudged: {} }
  const lenient = new Selector(chunk, 'lenient')
  const leftOut = lenient.filter(filter, rowsWithout(among, count, rows)) as Int32Array
  return {
    rows,
    unjudged: Object.fromEntries([...lenient.lacking].map((part) => [part, unjudgedAmong(chunk, leftOut, part)])),
  }
}

/** The split lines that the filter might take if they were whole. */
export function splitAmong(chunk: DataChunk, filter: Filter, among?: Rows): Unjudged | undefined {
  if (chunk.splitRows.length === 0) return undefined
  const allowed = among && new Set(among)
  const split = chunk.splitRows.filter((row) => allowed?.has(row) ?? true)
  const rows = filter.relatedIds?.size ? split : (new Selector(chunk, 'split').filter(filter, split) as Int32Array)
  if (rows.length === 0) return undefined
  return {
    count: rows.length,
    line: withoutLineEnding(textAt(chunk.build(rows.subarray(0, 1)), 0)).slice(0, SAMPLE_LENGTH),
  }
}

/** Those of the rows that pass a query. */
export function rowsPassing(chunk: DataChunk, rows: Rows, query: Expression | undefined): Rows {
  return query ? new Selector(chunk, 'strict').query(rows, query, true) : rows
}
