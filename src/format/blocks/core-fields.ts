// The time, level and message of many records at once. The rules are those of record/, which this applies to vectors.

import { BLANK } from '../../base/batch.js'
import { CRASH_LEVEL, mayMarkCrash } from '../../record/event-lines.js'
import { eventsIn } from '../../record/events.js'
import {
  type Carry,
  CarryTracker,
  type Continuation,
  firstParts,
  inheritLevels,
  inheritTimes,
  type LineSources,
} from '../../record/inheritance.js'
import {
  firstReadable,
  LEVEL_RULE,
  MESSAGE_RULE,
  type Rule,
  stampComesFirst,
  TIME_RULE,
  timeOrStamp,
  withPrefix,
} from '../../record/precedence.js'
import { hasWholeRecords, type Profile, type RecordKeys } from '../../record/profile.js'
import { type ClockState, LocalClock, laterLocalTime, type Passage, type TimeKind } from '../../record/repeated-hour.js'
import { isLikelyTime, parseTime, type WallClock } from '../../record/time.js'
import type { FieldReader } from './fields.js'
import type { Records } from './records.js'
import {
  ANY_TYPE,
  mapVector,
  numbersByRow,
  TIME_TYPE,
  TypedVector,
  type ValueType,
  type Vector,
  VectorBuilder,
  withFallback,
} from './vector.js'

/** Gives the test of whether a vector's value, by its id, is readable. */
type Readability = (vector: TypedVector) => (id: number) => boolean

/** Each record's time or NaN, and the times that the records themselves spell. */
interface ReadTimes {
  times: Float64Array
  spelt: Vector | undefined
}

function withoutNulls(field: Vector): Vector | undefined {
  return field.values.includes(null) ? mapVector(field, (value) => value ?? undefined) : field
}

/** Whether every record has a readable value, so that no later candidate can matter. */
function isSettled(vector: TypedVector, readability: Readability): boolean {
  return vector.isDense && holdsBelow(vector.size, readability(vector))
}

/** Stands alone, so that V8 compiles the loop without all that parses the values. */
function holdsBelow(size: number, test: (id: number) => boolean): boolean {
  for (let id = 0; id < size; id++) if (!test(id)) return false
  return true
}

/** For asking row by row. Each value is judged once. */
function onceEach(vector: TypedVector, readability: Readability): (id: number) => boolean {
  const [test, verdicts] = [readability(vector), new Int8Array(vector.size).fill(-1)]
  return (id) => {
    if (verdicts[id] < 0) verdicts[id] = test(id) ? 1 : 0
    return verdicts[id] === 1
  }
}

/** For each record, the first of its two candidates that is readable. */
function firstReadableOf(first: TypedVector, second: TypedVector, readability: Readability): Vector {
  const [inFirst, inSecond] = [first, second].map((vector) => onceEach(vector, readability))
  const { size } = first
  const isReadable = (id: number): boolean => (id < size ? inFirst(id) : inSecond(id - size))
  const both = withFallback(first, second) as Vector
  for (let row = 0; row < both.ids.length; row++)
    if (first.ids[row] >= 0 && second.ids[row] >= 0)
      both.ids[row] = firstReadable(first.ids[row], size + second.ids[row], isReadable) as number
  return both
}

export class CoreFields {
  /** What lines would take from earlier records, for the parts that have been asked for. Empty if `before` was given. */
  readonly wants = new Set<keyof Carry>()
  readonly profile: Profile
  protected readonly records: Records
  protected readonly fields: FieldReader
  readonly #keys: RecordKeys
  readonly #before: Carry | undefined
  #times: Float64Array | undefined
  #repeatedRows: Uint8Array | undefined
  #levels: [Vector | undefined] | undefined
  #uninheritedLevels: [Vector | undefined] | undefined
  #splitRows: Int32Array | undefined
  #messages: [Vector | undefined] | undefined

  /** `keys` are those of the profile that a reader gave. What they find wins over a stamp. */
  constructor(fields: FieldReader, keys: RecordKeys = {}, before?: Carry) {
    this.profile = fields.profile
    this.records = fields.records
    this.fields = fields
    this.#keys = keys
    this.#before = before
  }

  /** For each record, epoch milliseconds or NaN. */
  get times(): Float64Array {
    this.#times ??= this.#timesThrough(this.#tracker())
    return this.#times
  }

  /** 1 for each record whose time the local clock showed twice. Undefined if none has such a time. */
  get repeatedRows(): Uint8Array | undefined {
    void this.times
    return this.#repeatedRows
  }

  /** Whether each record's time is its own, and would be the same among other neighbours. */
  get hasIndependentTimes(): boolean {
    const clock = new LocalClock()
    const { times, spelt } = this.#readTimes(clock.read, new CarryTracker(undefined, new Set()))
    const areOwn = spelt ? !spelt.ids.includes(-1) : this.records.stamps?.times.every(isLikelyTime) === true
    return areOwn && times.every((time) => clock.hourAt(time) === undefined)
  }

  /** How the clock's state after these records follows from that before them. */
  get passage(): Passage {
    const clock = new LocalClock()
    const read = this.#readTimes(clock.read, new CarryTracker(undefined, new Set()))
    return clock.passage(read.times, this.#kindsOf(read, clock))
  }

  /** Plain data, which can be sent to another thread. */
  get levels(): Vector | undefined {
    this.#levels ??= [this.#levelsThrough(this.#tracker())]
    return this.#levels[0]
  }

  get messages(): Vector | undefined {
    this.#messages ??= [this.#find(MESSAGE_RULE)]
    return this.#messages[0]
  }

  /** The rows at which a line that a container runtime split starts. */
  get splitRows(): Int32Array {
    this.#splitRows ??= firstParts(this.records.hasCutLines() ? this.sources : [], this.#tracker())
    return this.#splitRows
  }

  /** For each row, the container and stream that it came from. Empty if no line says. */
  get sources(): LineSources {
    return this.fields.shapeIndex.sources
  }

  /** Whether some line may belong to the event before it, or is blank. If not, each record is an event. */
  get hasLooseLines(): boolean {
    if (hasWholeRecords(this.profile)) return false
    const { shapeIndex } = this.fields
    const { rows, readings } = shapeIndex.lines
    if (readings.some(({ standing }) => standing === 'loose')) return true
    const isLacking = (row: number): boolean => !this.hasOwnLevel(row)
    return shapeIndex.hasPrefixes && shapeIndex.continuations(isLacking).length > rows.length
  }

  hasOwnLevel(row: number): boolean {
    return this.#ownLevelAt(row) !== null
  }

  /** What these records hand on to the lines after them. */
  get carry(): Carry {
    const tracker = new CarryTracker(this.#before, new Set())
    this.#timesThrough(tracker, true)
    this.#levelsThrough(tracker, true)
    firstParts(this.sources, tracker)
    return tracker.carry
  }

  /** All that the records would take from earlier ones, whichever of their parts is asked for. */
  allWants(): Set<keyof Carry> {
    void [this.times, this.levels, this.splitRows]
    return this.wants
  }

  #tracker(): CarryTracker {
    return new CarryTracker(this.#before, this.wants)
  }

  #readabilityUnder({ isReadable }: Rule): Readability {
    const { profile } = this
    return ({ values }) =>
      (id) =>
        isReadable(values[id], profile)
  }

  /** What `readLine` would find in each record's text. */
  #find(
    rule: Rule,
    type: ValueType = ANY_TYPE,
    readability: Readability = this.#readabilityUnder(rule),
  ): TypedVector | undefined {
    const typed = (vector: Vector | undefined): TypedVector | undefined => vector && TypedVector.of(vector, type)
    let best = typed(this.fields.shapeIndex.fromLines((reading) => reading[rule.name]))
    for (const found of this.fields.candidates(rule)) {
      const candidate = TypedVector.of(found, type)
      const isWhole = isSettled(candidate, readability)
      const next = isWhole ? candidate : typed(withoutNulls(candidate))
      best = best && next ? typed(firstReadableOf(best, next, readability)) : (best ?? next)
      if (isWhole || (best && isSettled(best, readability))) break
    }
    return typed(withFallback(this.#ofPrefixes(rule, best, readability), best))
  }

  /** The values that prefixes put in the place of the records' own. */
  #ofPrefixes(rule: Rule, own: TypedVector | undefined, readability: Readability): Vector | undefined {
    const { shapeIndex } = this.fields
    if (!shapeIndex.hasPrefixes) return undefined
    const found = new VectorBuilder(this.records.count)
    const isReadable = own && onceEach(own, readability)
    const valueAt = (row: number): unknown => own?.values[own.ids[row]]
    shapeIndex.forEachPrefix(
      (row) => !own || own.ids[row] < 0 || !isReadable?.(own.ids[row]) || rule.isVague?.(valueAt(row)) === true,
      (row, prefix) => {
        const value = withPrefix(rule, valueAt(row), prefix, this.profile)
        if (value !== valueAt(row)) found.set(row, value)
      },
    )
    return found.build()
  }

  /** Times are judged by their numbers, so that each is parsed only once. */
  #findTimes(wallClock: WallClock): TypedVector | undefined {
    const type: ValueType = { ...TIME_TYPE, numberOf: (value) => parseTime(value, wallClock, this.profile) }
    return this.#find(
      TIME_RULE,
      type,
      ({ numbers }) =>
        (id) =>
          isLikelyTime(numbers[id]),
    )
  }

  /** A logger's stamp is the moment of arrival, but one that `write` gave may be a copy of an earlier record's time. */
  #isBorrowed({ spelt }: ReadTimes, row: number): boolean {
    return spelt ? spelt.ids[row] < 0 : this.profile.source === undefined
  }

  #kindsOf(read: ReadTimes, { hasMetRepeat }: LocalClock): (row: number) => TimeKind {
    if (hasMetRepeat && !this.#repeatedRows) {
      const later = this.#readTimes(laterLocalTime, new CarryTracker(undefined, new Set())).times
      this.#repeatedRows = Uint8Array.from(later.keys(), (row) => Number(later[row] > read.times[row]))
    }
    return (row: number): TimeKind => {
      if (this.#isBorrowed(read, row)) return 'borrowed'
      return this.#repeatedRows?.[row] ? 'repeated' : 'exact'
    }
  }

  /** Places the times of the hour that the local clock shows twice. */
  #timesThrough(tracker: CarryTracker, isForCarry: boolean = false): Float64Array {
    const clock = new LocalClock()
    const read = this.#readTimes(clock.read, tracker, isForCarry)
    const { times } = read
    if (!isForCarry && !clock.hasMetRepeat && !this.#isBorrowed(read, 0)) return times
    const first = times.findIndex((time) => !Number.isNaN(time))
    if (first < 0) return times
    const kindAt = this.#kindsOf(read, clock)
    const isOpen = kindAt(first) !== 'exact' && clock.hourAt(times[first]) !== undefined
    if (!isForCarry && !clock.hasMetRepeat && !isOpen) return times
    const before = isOpen ? (tracker.take('clock') as ClockState | null | undefined) : null
    tracker.hand('clock', clock.place(times, kindAt, before ?? null))
    return times
  }

  /** As `times`, where `wallClock` alone places the times that have no zone. */
  timesBy(wallClock: WallClock): Float64Array {
    return this.#readTimes(wallClock, this.#tracker()).times
  }

  #readTimes(wallClock: WallClock, tracker: CarryTracker, isForCarry: boolean = false): ReadTimes {
    const { stamps, count } = this.records
    const isStampFirst = stampComesFirst(TIME_RULE, this.#keys)
    const spelt = isStampFirst && stamps?.times.every(isLikelyTime) ? undefined : this.#findTimes(wallClock)
    const times = spelt ? numbersByRow(spelt.ids, spelt.numbers) : new Float64Array(count).fill(Number.NaN)
    if (!isForCarry && !stamps && spelt?.ids.includes(-1) === false) return { times, spelt }
    const hasOwn = new Uint8Array(count)
    for (let row = 0; row < count; row++) {
      if (stamps) times[row] = timeOrStamp(times[row], stamps.times[row], isStampFirst)
      if (!Number.isNaN(times[row]) || (spelt && spelt.ids[row] >= 0) || this.#isBlank(row, BLANK.time)) hasOwn[row] = 1
    }
    if (!isForCarry && !hasOwn.includes(0)) return { times, spelt }
    const isLacking = (row: number): boolean => !hasOwn[row]
    const continuations = hasOwn.includes(0) ? this.fields.shapeIndex.continuations(isLacking) : []
    inheritTimes(times, hasOwn, continuations, this.#sourcesFor(continuations, isLacking, isForCarry), tracker)
    return { times, spelt }
  }

  #isBlank(row: number, part: number): boolean {
    const blanks = this.records.stamps?.blanks
    return blanks !== undefined && (blanks[row] & part) !== 0
  }

  get #ownLevels(): Vector | undefined {
    this.#uninheritedLevels ??= [this.#findLevels()]
    return this.#uninheritedLevels[0]
  }

  /** Null where the record has none. */
  #ownLevelAt(row: number): unknown {
    const own = this.#ownLevels
    return own?.values[own.ids[row]] ?? null
  }

  #findLevels(): Vector | undefined {
    const { stamps } = this.records
    const stamped = stamps?.levels.some((id) => id >= 0) ? { ids: stamps.levels, values: stamps.levelNames } : undefined
    const isStampFirst = stampComesFirst(LEVEL_RULE, this.#keys)
    if (stamped && isStampFirst && !stamped.ids.includes(-1)) return stamped
    const spelt = withFallback(this.#levelsOfCrashes(), this.#find(LEVEL_RULE))
    return isStampFirst ? withFallback(stamped, spelt) : withFallback(spelt, stamped)
  }

  /** Each line of a crash has its level. Where records are events, the crash's own reading has it. */
  #levelsOfCrashes(): Vector | undefined {
    const { shapeIndex } = this.fields
    if (this.profile.events || !shapeIndex.lines.readings.some(mayMarkCrash)) return undefined
    const levels = new VectorBuilder(this.records.count)
    for (const { rows, isCrash } of eventsIn(shapeIndex.eventLines))
      for (const row of isCrash ? rows : []) levels.set(row, CRASH_LEVEL)
    return levels.build()
  }

  /** Telling lines apart by their sources is slow, so that is left out unless one of them could take something. */
  #sourcesFor(
    continuations: Continuation[],
    isLacking: (row: number) => boolean,
    isForCarry: boolean,
  ): LineSources | undefined {
    const mayMatter =
      isForCarry || continuations.some(({ row, continues, mayBePart }) => (continues || mayBePart) && isLacking(row))
    const sources = mayMatter ? this.sources : []
    return sources.length > 0 ? sources : undefined
  }

  #levelsThrough(tracker: CarryTracker, isForCarry: boolean = false): Vector | undefined {
    const { count } = this.records
    const isLacking = (row: number): boolean => !this.hasOwnLevel(row)
    const continuations = this.fields.shapeIndex
      .continuations(isLacking)
      .filter(({ row }) => !this.#isBlank(row, BLANK.level))
    const sources = this.#sourcesFor(continuations, isLacking, isForCarry)
    const inherited = new VectorBuilder(continuations.length > 0 ? count : 0)
    const levels = { count, ownAt: (row: number) => this.#ownLevelAt(row), inherit: inherited.set.bind(inherited) }
    inheritLevels(levels, continuations, sources, this.profile, tracker)
    const all = withFallback(this.#ownLevels, inherited.build())
    return all && { ids: all.ids, values: all.values }
  }
}
