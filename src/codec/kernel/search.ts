// Looks for some text in a block without building a record: in templates, then in dictionaries, and last in ids.
// A state has a bit for each start of the text that the bytes so far could end with.
import { ColumnSection, HoleKind, LAST_HOLE_KIND } from '../boundary'
import { ColumnDecoder } from './column-decoder'
import { HexRun } from './hex-run'
import { isDigit } from './json-tokens'
import { allocate, byteAt, Ints, newInts } from './memory'
import { RangedHole } from './ranged-hole'
import { FIRST_REFERENCE, nextReference } from './references'
import { Step } from './templates'

/** Of a number below 2^53. */
const MAX_DECIMAL_LENGTH: i32 = 16
const MAX_COUNTER_LENGTH: i32 = 11
/** No time, timer or UUID is longer. */
const MAX_OTHER_LENGTH: i32 = 36

const UNKNOWN: i32 = 0
const ABSENT: i32 = 1
const POSSIBLE: i32 = 2

function canPrint(kind: i32, byte: i32): bool {
  if (isDigit(byte)) return true
  if (kind >= HoleKind.HEX) return u32(byte - 0x61) < 6 || (kind === HoleKind.UUID && byte === 0x2d)
  if (kind === HoleKind.COUNTER) return u32(byte - 0x61) < 26
  // A time has - : . and T or a space.
  if (kind === HoleKind.TIME_WITH_T || kind === HoleKind.TIME_WITH_SPACE)
    return byte === 0x2d || byte === 0x3a || byte === 0x2e || byte === 0x54 || byte === 0x20
  return kind === HoleKind.TIMER && byte === 0x2e
}

function longestOf(step: Step): i32 {
  const kind: i32 = step.kind
  if (kind <= HoleKind.PADDED) return max(MAX_DECIMAL_LENGTH, i32(step.width))
  if (kind === HoleKind.HEX) return step.width
  return kind === HoleKind.COUNTER ? MAX_COUNTER_LENGTH : MAX_OTHER_LENGTH
}

export class PartSearch {
  reader: ColumnDecoder
  /** For each byte, the places in the text where it may stand. */
  places: StaticArray<u64> = new StaticArray<u64>(256)
  /** The same for each kind of hole, over all that it can print. */
  holePlaces: StaticArray<u64> = new StaticArray<u64>(LAST_HOLE_KIND + 1)
  lastPlace: u64
  /** Every state since this was last cleared. */
  seen: u64 = 0
  /** Whether, since then, the text could have run from a value into one that it refers to, or back. */
  mayCross: bool = false
  /** For each column, what its templates say, and the states that its values can end in. */
  verdicts: Ints
  endings: StaticArray<u64>
  /** For each column, two: the range of its integers and that of its counters, where they are known. */
  ranges: StaticArray<RangedHole | null>
  /** False once a record was marked that only may hold the text. */
  isExact: bool = true
  hexRun: HexRun | null = null
  /** What the pool says of that run. */
  poolVerdict: i32 = UNKNOWN

  /** The `count` spellings lie end to end. Each byte of a match may be that of any of them. */
  constructor(reader: ColumnDecoder, spellings: usize, length: i32, count: i32) {
    this.reader = reader
    this.lastPlace = u64(1) << (length - 1)
    this.verdicts = newInts(reader.columns.length)
    this.endings = new StaticArray<u64>(reader.columns.length)
    this.ranges = new StaticArray<RangedHole | null>(2 * reader.columns.length)
    for (let at = 0; at < length * count; at++) {
      const byte = byteAt(spellings + at)
      const place = u64(1) << (at % length)
      this.places[byte] |= place
      for (let kind = 1; kind <= LAST_HOLE_KIND; kind++) if (canPrint(kind, byte)) this.holePlaces[kind] |= place
    }
    this.hexRun = HexRun.in(this.places, length)
  }

  limitHoles(column: i32, kind: i32, least: u64, most: u64): void {
    const isCounter = kind === HoleKind.COUNTER
    this.ranges[2 * column + i32(isCounter)] = new RangedHole(this.places, isCounter ? 36 : 10, least, most)
  }

  get isFound(): bool {
    return (this.seen & this.lastPlace) !== 0
  }

  throughText(before: u64, start: usize, end: usize): u64 {
    const places = this.places
    let state = before
    let seen = this.seen
    for (let at = start; at < end; at++) {
      state = ((state << 1) | 1) & places[byteAt(at)]
      seen |= state
    }
    this.seen = seen
    return state
  }

  throughHole(before: u64, step: Step, column: i32): u64 {
    const kind: i32 = step.kind
    const places = this.holePlaces[kind]
    if (places === 0) return 0
    const isRanged = kind === HoleKind.COUNTER || (kind === HoleKind.INTEGER && step.width === 0)
    const range = isRanged ? this.ranges[2 * column + i32(kind === HoleKind.COUNTER)] : null
    if (range) {
      if (range.before !== before) range.enter(before)
      this.seen |= range.seen
      return range.after
    }
    if (kind >= HoleKind.HEX && this.isRunAbsent()) return this.throughOtherToken(before, step)
    let after: u64 = 0
    for (let left = longestOf(step), state = before; left > 0; left--) {
      const next = ((state << 1) | 1) & places
      after |= next
      if (next === state) break
      state = next
    }
    this.seen |= after
    return after
  }

  isRunAbsent(): bool {
    const run = this.hexRun
    if (run && this.poolVerdict === UNKNOWN)
      this.poolVerdict = run.mayBeIn(this.reader.section(ColumnSection.POOL)) ? POSSIBLE : ABSENT
    return this.poolVerdict === ABSENT
  }

  /** As `throughHole`, for a token that lacks the hexadecimal run. It may still hold the run's start or its end. */
  throughOtherToken(before: u64, step: Step): u64 {
    const run = this.hexRun as HexRun
    const places = this.holePlaces[step.kind]
    let begun = before & ~(run.first - 1)
    let others = before & (run.first - 1)
    let after: u64 = 0
    for (let left = longestOf(step); left > 0; left--) {
      begun = (begun << 1) & places
      others = ((others << 1) | 1) & places & (run.last - 1)
      after |= begun | others
    }
    this.seen |= after
    return after
  }

  /** A match that is all inside a referenced value is left to that value's column, which has the same record. */
  throughForm(before: u64, start: usize, end: usize, references: i32[]): u64 {
    if (references.length === 0) return this.throughText(before, start, end)
    let state = before
    let carried: u64 = 0
    for (let from = start; ; ) {
      const stop = nextReference(from, end)
      state = this.throughText(state, from, stop)
      for (let at = from; carried !== 0 && at < stop; at++) {
        carried = (carried << 1) & this.places[byteAt(at)]
        if ((carried & this.lastPlace) !== 0) this.mayCross = true
      }
      state |= carried
      if (stop === end) break
      const reference = byteAt(stop) - FIRST_REFERENCE
      if (state !== 0 || reference >= references.length) this.mayCross = true
      if (reference < references.length) carried = this.endings[references[reference]] & (this.lastPlace - 1)
      state = 0
      from = stop + 1
    }
    return state
  }

  /** False only if no value of the column holds the text, other than inside a value that it refers to. */
  templatesMayHold(index: i32): bool {
    if (this.verdicts[index] !== UNKNOWN) return this.verdicts[index] === POSSIBLE
    const reader = this.reader
    const references = reader.columns[index].references
    reader.descend()
    for (let at = 0; at < references.length; at++) this.templatesMayHold(references[at])
    reader.depth--
    this.clear()
    const programs = reader.programs(index)
    for (let template = 0; template < programs.firstSteps.length; template++) {
      let state: u64 = 0
      for (let step = programs.first(template); ; step = step.next) {
        state = this.throughForm(state, step.text, step.text + step.length, references)
        if (step.kind === 0) break
        state = this.throughHole(state, step, index)
      }
      this.endings[index] |= state
    }
    this.verdicts[index] = this.isFound || this.mayCross ? POSSIBLE : ABSENT
    return this.verdicts[index] === POSSIBLE
  }

  clear(): void {
    this.seen = 0
    this.mayCross = false
  }

  /** A byte for each of the column's forms that says whether it may hold the text, or 0 if none may. */
  formsHolding(index: i32): usize {
    if (!this.templatesMayHold(index)) return 0
    const forms = this.reader.forms(index)
    const references = this.reader.columns[index].references
    const holds = allocate(forms.size)
    let isAny = false
    for (let form = 0; form < forms.size; form++) {
      this.clear()
      this.throughForm(0, forms.startOf(form), forms.endOf(form), references)
      const mayHold = this.isFound || this.mayCross
      store<bool>(holds + form, mayHold)
      if (mayHold) isAny = true
      if (mayHold && !this.isFound) this.isExact = false
    }
    return isAny ? holds : 0
  }

  shapeHolds(id: i32): bool {
    const texts = this.reader.shapes[id].texts
    this.clear()
    for (let slot = 0; slot < texts.size; slot++) this.throughText(0, texts.startOf(slot), texts.endOf(slot))
    return this.isFound
  }

  shapesHold(): bool {
    for (let id = 0; id < this.reader.shapes.length; id++) if (this.shapeHolds(id)) return true
    return false
  }

  /** The records that may hold the text in their shape's fixed text, or in one value. */
  rowsHolding(): Ints {
    const reader = this.reader
    let marks: Ints | null = null
    if (this.shapesHold()) {
      const holds = newInts(reader.shapes.length)
      for (let id = 0; id < holds.length; id++) holds[id] = i32(this.shapeHolds(id))
      const shapeIds = reader.layout().shapeIds
      marks = newInts(reader.records)
      for (let row = 0; row < shapeIds.length; row++) marks[row] = holds[shapeIds[row]]
    }
    for (let index = 0; index < reader.columns.length; index++) {
      const holds = this.formsHolding(index)
      if (holds === 0) continue
      if (!marks) marks = newInts(reader.records)
      const column = reader.formIds(index)
      const rows = column.rows
      const ids = column.ids
      for (let i = 0; i < rows.length; i++) marks[rows[i]] |= byteAt(holds + ids[i])
    }
    return marks ? markedRows(marks) : newInts(0)
  }
}

function markedRows(marks: Ints): Ints {
  let count = 0
  for (let row = 0; row < marks.length; row++) count += marks[row]
  const rows = newInts(count)
  for (let row = 0, at = 0; at < count; row++) {
    rows[at] = row
    at += marks[row]
  }
  return rows
}
