// Finds the records of one row group that pass a filter, cheapest test first.

import { textAt, withoutLineEnding } from '../base/batch.js'
import { addToList } from '../base/maps.js'
import { commonRows } from '../format/blocks/open-block.js'
import type { Vector } from '../format/blocks/vector.js'
import type { Carry } from '../record/inheritance.js'
import { numberIn } from '../record/json.js'
import { MAX_JSON_DEPTH } from '../record/json-grammar.js'
import { isPlacedLevel } from '../record/levels.js'
import type { Flaw } from '../record/line-reading.js'
import { isExtracted, resolvePath } from '../record/profile.js'
import { readLine } from '../record/read-line.js'
import { isLikelyTime } from '../record/time.js'
import { type RowGroup, recordsToRead } from '../storage/row-groups.js'
import { problems, requestIds } from './computed-fields.js'
import { type DataChunk, openRowGroup } from './data-chunk.js'
import { type Condition, isLevelPath, textOfValue, type ValueTest } from './language/conditions.js'
import {
  comparesSeverity,
  conjunctsOf,
  coversSpan,
  type FieldTest,
  type Filter,
  type Leaf,
  levelTest,
  limitsTime,
  type Predicate,
  testOfValues,
  treeOf,
} from './language/predicate.js'
import { everyRowOf, keepRows, keepValues, NO_ROWS, type Rows, rowsInEither, rowsWithout } from './row-sets.js'
import { type SourceName, testOfSource } from './source-names.js'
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

const ID_TYPES = ['string', 'number', 'bigint']

/** As text, so that 7 and "7" are one id. What stands for "none", such as null or "", would join strangers. */
export function idsInValue(value: unknown): string[] {
  if (Array.isArray(value)) return value.flat(MAX_JSON_DEPTH).flatMap(idsInValue)
  return value !== '' && ID_TYPES.includes(typeof value) ? [textOfValue(value)] : []
}

function rowsWithIds(chunk: DataChunk, rows: Rows, leaf: Leaf & { kind: 'ids' }): Int32Array {
  const { names, ids, requests, since, until } = leaf
  const hasId = (value: unknown): boolean =>
    typeof value === 'string' ? ids.has(value) : idsInValue(value).some((id) => ids.has(id))
  const ofRequests = requests ? requestIds().rowsOfLines(chunk, rows, requests) : NO_ROWS
  const found = names.map((name) => keepValues(rows, chunk.field(name), hasId)).reduce(rowsInEither, ofRequests)
  if (found.length === 0 || !limitsTime({ since, until })) return found
  const { times } = chunk
  return found.filter((row) => !isLikelyTime(times[row]) || (times[row] >= since && times[row] < until))
}

/** Cheapest first. */
const ORDER_OF_TERMS: Predicate['kind'][] = ['level', 'time', 'test', 'and', 'or', 'not', 'ids', 'text', 'literal']
const HIDDEN_BY_FLAWS: Predicate['kind'][] = ['level', 'test', 'ids']

class Selector {
  /** The parts that some tested record lacks. */
  readonly lacking = new Set<JudgedPart>()
  readonly #chunk: DataChunk
  readonly #count: number
  /** Lets a record pass any test of a part that it lacks, to find those that only this kept out. */
  readonly #isLenient: boolean
  /** Also lets it pass any test of a field or of text, which may be in the rest of a split line. */
  readonly #isForSplit: boolean
  /** Lets it pass any test of a field or of the level, which a flawed line may hide. */
  readonly #isForFlawed: boolean
  readonly #ruledOut = new Map<Predicate, boolean>()

  constructor(chunk: DataChunk, manner: 'strict' | 'lenient' | 'split' | 'flawed') {
    this.#chunk = chunk
    this.#count = chunk.count
    this.#isLenient = manner !== 'strict'
    this.#isForSplit = manner === 'split'
    this.#isForFlawed = manner === 'flawed'
  }

  /** Those of the rows that pass. `isWanted` is false under an odd number of `not`. */
  select(rows: Rows, tree: Predicate, isWanted: boolean = true): Int32Array {
    if (rows?.length === 0) return rows
    const chunk = this.#chunk
    if (this.#isForFlawed && HIDDEN_BY_FLAWS.includes(tree.kind)) return keepRows(rows, this.#count, () => isWanted)
    switch (tree.kind) {
      case 'and':
      case 'or':
        return this.#combine(rows, tree.kind, tree.terms, isWanted)
      case 'not':
        return rowsWithout(rows, this.#count, this.select(rows, tree.term, !isWanted))
      case 'time':
        if (coversSpan(tree, chunk.timeSpan)) return rows ?? everyRowOf(this.#count)
        return this.#byTime(rows, (time) => time >= tree.since && time < tree.until, isWanted)
      case 'level':
        return rowsInEither(
          this.#byLevel(rows, levelTest(tree.least, chunk.profile), isWanted),
          tree.takesBareStacks ? problems().rowsOfBareStacks(chunk, rows ?? everyRowOf(this.#count)) : NO_ROWS,
        )
      case 'test':
        return this.#test(rows, tree, isWanted)
      case 'text':
        return this.#ofSplit(rows, isWanted) ?? rowsHoldingText(chunk, rows, tree.text)
      case 'literal':
        return this.#ofSplit(rows, isWanted) ?? rowsHolding(chunk, rows, [tree.text], tree.ignoreCase)
      case 'ids':
        return this.#ofSplit(rows, isWanted) ?? rowsWithIds(chunk, rows, tree)
    }
  }

  #combine(rows: Rows, kind: 'and' | 'or', given: Predicate[], isWanted: boolean): Int32Array {
    const terms = given.toSorted((a, b) => ORDER_OF_TERMS.indexOf(a.kind) - ORDER_OF_TERMS.indexOf(b.kind))
    const testsFields = terms[0].kind !== 'literal'
    if (kind === 'and' && testsFields && terms.some((term) => this.#isRuledOut(term))) return NO_ROWS
    let left = rows
    for (const term of terms) {
      const passing = this.select(left, term, isWanted)
      left = kind === 'and' ? passing : rowsWithout(left, this.#count, passing)
    }
    return kind === 'and' ? (left as Int32Array) : rowsWithout(rows, this.#count, left as Int32Array)
  }

  /** Whether the chunk's dictionaries show that no record passes, which spares decoding any field. */
  #isRuledOut(term: Predicate): boolean {
    if (this.#isForSplit || this.#isForFlawed) return false
    if (term.kind === 'literal') return !this.#chunk.mayContain(term.text, term.ignoreCase)
    if (term.kind === 'test' && !this.#ruledOut.has(term)) this.#ruledOut.set(term, this.#cannotHold(term))
    return this.#ruledOut.get(term) === true
  }

  #test(rows: Rows, fieldTest: FieldTest, isWanted: boolean): Int32Array {
    if (this.#isRuledOut(fieldTest)) return NO_ROWS
    const chunk = this.#chunk
    const { name, lists } = fieldTest
    const passing = (asWhole: boolean): Int32Array => {
      const plain = testOfValues(chunk.profile, fieldTest, asWhole)
      const test = name === '@source' && !chunk.hasOwn(name) ? testOfSource(fieldTest, plain, chunk) : plain
      return (
        this.#ofPart(rows, fieldTest, test, isWanted) ??
        this.#ofSplit(rows, isWanted) ??
        this.#ofValues(rows, fieldTest, (of) => (asWhole ? of.wholeField(name) : of.field(name)), test)
      )
    }
    const found = passing(lists === 'whole')
    return lists === 'both' && chunk.field(name)?.values.some(Array.isArray)
      ? rowsInEither(found, passing(true))
      : found
  }

  /** An event passes if any of its lines does, unless the test is for what it lacks, or of a field that is the whole event's. */
  #ofValues(
    rows: Rows,
    fieldTest: FieldTest,
    fieldOf: (chunk: DataChunk) => Vector | undefined,
    test: ValueTest,
  ): Int32Array {
    const { name, conditions, isNegated } = fieldTest
    const own = keepValues(rows, fieldOf(this.#chunk), test)
    const isOfEvent = name === 'level' || (name.startsWith('@') && name !== '@message')
    const members = isOfEvent || isNegated || conditions[0].operator === '!=' ? undefined : this.#chunk.members
    if (!members) return own
    const owners = new Set(keepValues(undefined, fieldOf(members.chunk), test).map((line) => members.owners[line]))
    return rowsInEither(
      own,
      keepRows(rows, this.#count, (row) => owners.has(row)),
    )
  }

  #ofSplit(rows: Rows, isWanted: boolean): Int32Array | undefined {
    return this.#isForSplit ? keepRows(rows, this.#count, () => isWanted) : undefined
  }

  /** Undefined unless the test is of the record's own level or time. */
  #ofPart(rows: Rows, fieldTest: FieldTest, test: ValueTest, isWanted: boolean): Int32Array | undefined {
    const { name, conditions } = fieldTest
    if ((name.startsWith('@') && this.#chunk.hasOwn(name)) || isExtracted(name, this.#chunk.profile)) return undefined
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
      conditions.length > MAX_LOOKED_FOR ||
      path === 'time' ||
      isExtracted(name, profile) ||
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

export function unjudgedAmong(chunk: DataChunk, leftOut: Int32Array, part: JudgedPart): Unjudged | undefined {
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

/** Those of the rows that pass, and a count of those that were left out only for want of a time or a level. */
export function select(chunk: DataChunk, filter: Filter, among?: Rows): Selection {
  const tree = treeOf(filter)
  if (!tree) return { rows: among, unjudged: {} }
  const { count } = chunk
  const selector = new Selector(chunk, 'strict')
  const rows = selector.select(among, tree)
  if (selector.lacking.size === 0) return { rows, unjudged: {} }
  const lenient = new Selector(chunk, 'lenient')
  const leftOut = lenient.select(rowsWithout(among, count, rows), tree)
  return {
    rows,
    unjudged: Object.fromEntries([...lenient.lacking].map((part) => [part, unjudgedAmong(chunk, leftOut, part)])),
  }
}

/** Those of some split or flawed lines that the filter might take if they were whole and sound. */
function doubtfulAmong(
  { chunk, among }: Candidates,
  filter: Filter,
  doubtful: Int32Array,
  manner: 'split' | 'flawed',
): Unjudged | undefined {
  if (doubtful.length === 0) return undefined
  const allowed = among ? commonRows(among, doubtful) : doubtful
  const tree = treeOf(filter)
  const rows = tree ? new Selector(chunk, manner).select(allowed, tree) : allowed
  return rows.length === 0 ? undefined : countWithSample(chunk, rows)
}

/** For a note: how many these rows are, and how the first one starts. */
export function countWithSample(chunk: DataChunk, rows: Int32Array): Unjudged {
  const line = withoutLineEnding(textAt(chunk.build(rows.subarray(0, 1)), 0))
  return { count: rows.length, line: line.slice(0, SAMPLE_LENGTH) }
}

function flawsAmong(candidates: Candidates, filter: Filter): Filtered['flaws'] {
  const rows = new Map<Flaw, number[]>()
  for (const [row, flaw] of candidates.chunk.flaws()) addToList(rows, flaw, row)
  return Object.fromEntries(
    Array.from(rows, ([flaw, own]) => [flaw, doubtfulAmong(candidates, filter, Int32Array.from(own).sort(), 'flawed')]),
  )
}

/** As `select`, where nobody is told of the records that cannot be judged. */
export function rowsPassing(chunk: DataChunk, rows: Rows, tree: Predicate | undefined): Rows {
  return tree ? new Selector(chunk, 'strict').select(rows, tree) : rows
}

export interface FilterJob extends SourceName {
  rowGroup: RowGroup
  filter: Filter
  /** What its first lines take from the records before it. */
  carry?: Carry
  /** Whether the answer depends on lines being whole. */
  mindsSplits?: boolean
  /** Whether it depends on their fields. */
  mindsFlaws?: boolean
  /** Also counts the events that match, where the answer is about lines. */
  countsEvents?: boolean
}

/** An opened row group, and the rows of it that the filter chooses from. */
interface Candidates {
  chunk: DataChunk
  among: Rows
}

/** An opened row group, and the rows of it that pass the filter. */
export interface Filtered extends Selection, Candidates {
  rowGroup: RowGroup
  /** Lines that a container runtime split, and that the filter might take if they were whole. */
  split?: Unjudged
  /** Likewise, the lines whose fields cannot all be read. */
  flaws?: Partial<Record<Flaw, Unjudged>>
  /** With `countsEvents`, how many events pass, unless each record is one. */
  events?: number
}

/** False if no line has a text that each match must hold. That is much quicker to tell than which lines are events. */
function mayHoldEvents(lines: DataChunk, filter: Filter, { edges }: RowGroup): boolean {
  const texts = conjunctsOf(treeOf(filter)).filter(({ kind }) => kind === 'text' || kind === 'literal')
  return edges?.lead !== undefined || texts.every((text) => rowsPassing(lines, undefined, text)?.length !== 0)
}

function eventsOf({ chunk, among }: Candidates, rowGroup: RowGroup): Candidates | undefined {
  const events = chunk.asEvents(rowGroup)
  return events && { chunk: events.chunk, among: among ? commonRows(among, events.rows) : events.rows }
}

/** The step that decides what matches, for every query, export and erasure. Throws if the row group is malformed. */
export function filterRowGroup(job: FilterJob): Filtered {
  const { rowGroup, filter, source, aliases, carry } = job
  const lines = {
    chunk: openRowGroup(rowGroup, { keys: filter.keys, carry, source, aliases }),
    among: recordsToRead(rowGroup),
  }
  const countsEvents = job.countsEvents && mayHoldEvents(lines.chunk, filter, rowGroup)
  const events = filter.keys.events || countsEvents ? eventsOf(lines, rowGroup) : undefined
  const candidates = (filter.keys.events && events) || lines
  const { chunk, among } = candidates
  const filtered: Filtered = { ...select(chunk, filter, among), ...candidates, rowGroup }
  if (job.mindsSplits) filtered.split = doubtfulAmong(candidates, filter, chunk.splitRows, 'split')
  if (job.mindsFlaws) filtered.flaws = flawsAmong(candidates, filter)
  if (events && events !== candidates) {
    filtered.events = rowsPassing(events.chunk, events.among, treeOf(filter))?.length
    for (const want of events.chunk.wants) chunk.wants.add(want)
  }
  return filtered
}
