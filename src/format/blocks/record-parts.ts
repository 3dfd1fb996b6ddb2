// The time, level and message of many records at once, as `readLine` finds them in each, with stamps and with what a
// line takes from the record before it.

import { BLANK } from '../../base/batch.js'
import { lacksZone } from '../../record/dates.js'
import { isPlacedLevel, levelTranslator } from '../../record/levels.js'
import {
  levelPaths,
  messagePaths,
  type Profile,
  type RecordKeys,
  redefinesTimes,
  timePaths,
} from '../../record/profile.js'
import { speaksForRecord } from '../../record/read-line.js'
import { isLikelyTime, localTime, parseTime, type WallClock } from '../../record/time.js'
import { likelyTimesOf } from './column-times.js'
import type { FieldReader } from './fields.js'
import {
  type Carry,
  firstParts,
  inheritLevels,
  inheritTimes,
  type LineSources,
  type LooseRow,
  Relay,
} from './inheritance.js'
import type { Records } from './readable-records.js'
import { numbersByRow, type Vector, VectorBuilder, withFallback } from './vector.js'

function withoutNulls(field: Vector | undefined): Vector | undefined {
  if (!field?.values.includes(null)) return field
  return { ids: field.ids.map((id) => (field.values[id] === null ? -1 : id)), values: field.values }
}

export class RecordParts {
  /** What lines would take from earlier records, for the parts that have been asked for. Empty if `before` was given. */
  readonly wants = new Set<keyof Carry>()
  readonly #records: Records
  readonly #fields: FieldReader
  readonly #profile: Profile
  readonly #keys: RecordKeys
  readonly #before: Carry | undefined
  #times: Float64Array | undefined
  #levels: [Vector | undefined] | undefined
  #uninheritedLevels: [Vector | undefined] | undefined
  #splitRows: Int32Array | undefined
  #messages: [Vector | undefined] | undefined

  /** `keys` are those of the profile that a reader gave. What they find wins over a stamp. */
  constructor(records: Records, fields: FieldReader, profile: Profile, keys: RecordKeys = {}, before?: Carry) {
    this.#records = records
    this.#fields = fields
    this.#profile = profile
    this.#keys = keys
    this.#before = before
  }

  /** For each record, epoch milliseconds or NaN. */
  get times(): Float64Array {
    this.#times ??= this.timesBy(localTime)
    return this.#times
  }

  get levels(): Vector | undefined {
    this.#levels ??= [this.#levelsThrough(this.#relay())]
    return this.#levels[0]
  }

  get messages(): Vector | undefined {
    this.#messages ??= [this.#ownMessages()]
    return this.#messages[0]
  }

  /** The rows at which a line that a runtime split starts. */
  get splitRows(): Int32Array {
    this.#splitRows ??= firstParts(this.#records.hasCutLines() ? this.#fields.forms.sources : [], this.#relay())
    return this.#splitRows
  }

  get sources(): LineSources {
    return this.#fields.forms.sources
  }

  get #levelsBeforeInheriting(): Vector | undefined {
    this.#uninheritedLevels ??= [this.#usualLevels() ?? this.#ownLevels()]
    return this.#uninheritedLevels[0]
  }

  hasOwnLevel(row: number): boolean {
    const own = this.#levelsBeforeInheriting
    return (own?.values[own.ids[row]] ?? null) !== null
  }

  get carry(): Carry {
    const relay = new Relay(this.#before, new Set())
    this.#timesThrough(localTime, relay, true)
    this.#levelsThrough(relay, true)
    firstParts(this.#fields.forms.sources, relay)
    return relay.carry
  }

  /** All that the records would take from earlier ones, whichever of their parts is asked for. */
  allWants(): Set<keyof Carry> {
    void [this.times, this.levels, this.splitRows]
    return this.wants
  }

  timesBy(wallClock: WallClock): Float64Array {
    return this.#timesThrough(wallClock, this.#relay())
  }

  #relay(): Relay {
    return new Relay(this.#before, this.wants)
  }

  #timesThrough(wallClock: WallClock, relay: Relay, isForCarry: boolean = false): Float64Array {
    const usual = this.#usualTimes(wallClock)
    if (usual) {
      if (usual.length > 0) relay.hand('time', usual[usual.length - 1])
      return usual
    }
    const stamped = this.#records.stamps?.times
    const trustsText = redefinesTimes(this.#keys)
    const times = (trustsText ? undefined : stamped?.slice()) ?? new Float64Array(this.#records.count).fill(Number.NaN)
    const hasOwn = new Uint8Array(times.length)
    if (!times.every(isLikelyTime)) this.#readTimes(times, hasOwn, wallClock)
    for (let row = 0; row < times.length; row++) {
      if (stamped && !isLikelyTime(times[row]) && stamped[row] >= 0) times[row] = stamped[row]
      if (!Number.isNaN(times[row]) || this.#isBlank(row, BLANK.time)) hasOwn[row] = 1
    }
    if (!isForCarry && !hasOwn.includes(0)) return times
    const isLacking = (row: number): boolean => !hasOwn[row]
    const loose = hasOwn.includes(0) ? this.#fields.forms.looseRows(isLacking) : []
    inheritTimes(times, hasOwn, loose, this.#sourcesFor(loose, isLacking, isForCarry), relay)
    return times
  }

  #isBlank(row: number, part: number): boolean {
    const blanks = this.#records.stamps?.blanks
    return blanks !== undefined && (blanks[row] & part) !== 0
  }

  /** The path that every record tries first, where each is plain JSON and they all agree on that. */
  #sharedPath(pathsOf: typeof timePaths, namedKey: string | undefined): string | undefined {
    const { forms } = this.#fields
    if (this.#records.stamps || !forms.skeletons.every(Boolean) || forms.hasPrefixes) return undefined
    const lists = this.#shapesByPaths(pathsOf, namedKey)
    return lists.length === 1 ? lists[0][0].find((path) => this.#fields.isInShapes(path)) : undefined
  }

  /** Where one column has a good time for every record, nothing else can matter. */
  #usualTimes(wallClock: WallClock): Float64Array | undefined {
    const path = this.#sharedPath(timePaths, this.#profile.timeKey)
    const column = path === undefined ? undefined : this.#fields.soleColumn(path)
    if (column?.rows.length !== this.#records.count) return undefined
    const parsed = likelyTimesOf(column, wallClock, this.#profile)
    return parsed && numbersByRow(column.ids, parsed)
  }

  /** Likewise for levels that all have a place on the scale as they stand. */
  #usualLevels(): Vector | undefined {
    const path = this.#sharedPath(levelPaths, this.#profile.levelKey)
    if (path === undefined || this.#fields.soleColumn(path)?.rows.length !== this.#records.count) return undefined
    if (this.#fields.forms.skeletons.some((skeleton) => skeleton && levelTranslator(path, skeleton))) return undefined
    const field = this.#fields.shapedField(path)
    return field?.values.every((level) => level !== null && isPlacedLevel(level, this.#profile)) ? field : undefined
  }

  #readTimes(times: Float64Array, isSpelt: Uint8Array, wallClock: WallClock): void {
    const { forms } = this.#fields
    const parse = (value: unknown): number => parseTime(value, wallClock, this.#profile)
    const spellings: unknown[] = []
    const offer = (row: number, time: number, spelling: unknown): void => {
      const isFirst = !isSpelt[row] && Number.isNaN(times[row])
      isSpelt[row] = 1
      if (!isFirst && (!isLikelyTime(time) || isLikelyTime(times[row]))) return
      times[row] = time
      if (typeof spelling === 'string' && forms.hasPrefixes) spellings[row] = spelling
    }
    const offerAll = ({ ids, values }: Vector): void => {
      const parsed = new Float64Array(values.length)
      for (let id = 0; id < parsed.length; id++) parsed[id] = parse(values[id])
      for (let row = 0; row < ids.length; row++)
        if (ids[row] >= 0 && values[ids[row]] !== null) offer(row, parsed[ids[row]], values[ids[row]])
    }
    const ofLines = forms.fromLines(({ time }) => time)
    if (ofLines) offerAll(ofLines)
    for (const [paths, applies] of this.#shapesByPaths(timePaths, this.#profile.timeKey)) {
      for (const path of paths) {
        const field = this.#fields.shapedField(path)
        if (field) offerAll(this.#inShapes(field, applies))
        if (field && times.every(isLikelyTime)) break
      }
    }
    forms.forEachPrefix(
      (row) => !isLikelyTime(times[row]) || lacksZone(spellings[row]),
      (row, head) => {
        if (head.time === undefined) return
        if (isLikelyTime(times[row]) && !speaksForRecord(head) && lacksZone(head.time)) return
        const parsed = parse(head.time)
        const wins = isLikelyTime(parsed) || (speaksForRecord(head) && !isLikelyTime(times[row]))
        if (wins && !(Number(this.#records.stamps?.times[row]) >= 0)) times[row] = parsed
        offer(row, parsed, head.time)
      },
    )
  }

  /** Each list of paths that some shape has, and for each shape whether it is one of those. */
  #shapesByPaths(pathsOf: typeof timePaths, namedKey: string | undefined): [string[], boolean[]][] {
    const { skeletons } = this.#fields.forms
    if (namedKey) return [[[namedKey], skeletons.map(() => true)]]
    const lists = skeletons.map((skeleton) => pathsOf(this.#profile, skeleton))
    return [...new Set(lists)].map((paths) => [paths, lists.map((own) => own === paths)])
  }

  #inShapes(field: Vector, applies: boolean[]): Vector {
    if (!applies.includes(false)) return field
    const { shapeIds } = this.#records.shaped()
    return { ids: field.ids.map((id, row) => (applies[shapeIds[row]] ? id : -1)), values: field.values }
  }

  #ownLevels(): Vector | undefined {
    const { stamps, count } = this.#records
    const stamped = stamps?.levels.some((id) => id >= 0) ? { ids: stamps.levels, values: stamps.levelNames } : undefined
    const trustsText = this.#keys.levelKey !== undefined
    if (stamped && !trustsText && !stamped.ids.includes(-1)) return stamped
    const levels = new VectorBuilder(count)
    const isPlaced: boolean[] = []
    const hasPlace = (id: number): boolean => {
      isPlaced[id] ??= id >= 0 && isPlacedLevel(levels.values[id], this.#profile)
      return isPlaced[id]
    }
    const offer = (row: number, id: number): void => {
      if (levels.ids[row] < 0 || (hasPlace(id) && !hasPlace(levels.ids[row]))) levels.ids[row] = id
    }
    const { forms } = this.#fields
    const { rows, readings } = forms.lines
    for (let index = 0; index < rows.length; index++) levels.set(rows[index], readings[index].level)
    for (const [paths, applies] of this.#shapesByPaths(levelPaths, this.#profile.levelKey))
      for (const path of paths) this.#offerLevelsAt(path, applies, levels, offer)
    forms.forEachPrefix(
      (row) => levels.ids[row] < 0 || !hasPlace(levels.ids[row]),
      (row, { level }) => levels.set(row, level),
    )
    return trustsText ? withFallback(levels.build(), stamped) : withFallback(stamped, levels.build())
  }

  #offerLevelsAt(
    path: string,
    applies: boolean[],
    levels: VectorBuilder,
    offer: (row: number, id: number) => void,
  ): void {
    const field = this.#fields.shapedField(path)
    if (!field) return
    const { shapeIds } = this.#records.shaped()
    const translators = this.#fields.forms.skeletons.map((skeleton) => skeleton && levelTranslator(path, skeleton))
    // For each of the field's values, its id among the levels: as it is, and then translated.
    const ids = new Int32Array(2 * field.values.length).fill(-1)
    for (let row = 0; row < shapeIds.length; row++) {
      const value = field.values[field.ids[row]] ?? null
      if (value === null || !applies[shapeIds[row]]) continue
      const translate = translators[shapeIds[row]]
      const place = 2 * field.ids[row] + (translate ? 1 : 0)
      if (ids[place] < 0) ids[place] = levels.idOf(translate ? translate(value) : value)
      offer(row, ids[place])
    }
  }

  /** Telling lines apart by their sources is slow, so that is left out unless one of them could take something. */
  #sourcesFor(loose: LooseRow[], isLacking: (row: number) => boolean, isForCarry: boolean): LineSources | undefined {
    const mayMatter =
      isForCarry || loose.some(({ row, continues, mayBePart }) => (continues || mayBePart) && isLacking(row))
    const sources = mayMatter ? this.#fields.forms.sources : []
    return sources.length > 0 ? sources : undefined
  }

  #levelsThrough(relay: Relay, isForCarry: boolean = false): Vector | undefined {
    const own = this.#levelsBeforeInheriting
    const isLacking = (row: number): boolean => !this.hasOwnLevel(row)
    const loose = this.#fields.forms.looseRows(isLacking).filter(({ row }) => !this.#isBlank(row, BLANK.level))
    const sources = this.#sourcesFor(loose, isLacking, isForCarry)
    return inheritLevels(own, this.#records.count, loose, sources, this.#profile, relay)
  }

  #ownMessages(): Vector | undefined {
    const { forms } = this.#fields
    let messages = forms.fromLines(({ message }) => message)
    for (const path of messagePaths(this.#profile)) {
      if (messages && !messages.ids.includes(-1)) break
      messages = withFallback(messages, withoutNulls(this.#fields.shapedField(path)))
    }
    let ofPrefixes: VectorBuilder | undefined
    forms.forEachPrefix(
      (row) => !messages || messages.ids[row] < 0,
      (row, { rest }) => {
        ofPrefixes ??= new VectorBuilder(this.#records.count)
        ofPrefixes.set(row, rest.trim() || undefined)
      },
    )
    return withFallback(ofPrefixes?.build(), messages)
  }
}
