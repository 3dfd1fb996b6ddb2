// The fields of one block or batch, by the names that users give them.

import type { Batch } from '../base/batch.js'
import { BatchRecords } from '../format/blocks/batch-records.js'
import { FieldReader, type SoleColumn } from '../format/blocks/fields.js'
import type { Carry, LineSources } from '../format/blocks/inheritance.js'
import type { Records } from '../format/blocks/readable-records.js'
import { RecordParts } from '../format/blocks/record-parts.js'
import { type Vector, withFallback } from '../format/blocks/vector.js'
import { leavesOf } from '../record/paths.js'
import { type Profile, type RecordKeys, resolvePath } from '../record/profile.js'
import { fieldsTowards } from '../record/read-line.js'
import { type RowGroup, recordsOf } from '../storage/row-groups.js'
import { COMPUTED_FIELDS } from './computed-fields.js'
import { foldingFor } from './text-search.js'

const MAX_OFFERED_NAMES = 2000

/** What the records themselves do not say. */
export interface Surroundings {
  keys?: RecordKeys
  carry?: Carry
  /** The name of their log. */
  source?: string
}

export class DataChunk {
  readonly records: Records
  readonly profile: Profile
  readonly fields: FieldReader
  readonly parts: RecordParts
  readonly #ownProfile: Profile
  readonly source: string
  readonly #fields = new Map<string, Vector | undefined>()

  constructor(records: Records, profile: Profile, { keys = {}, carry, source = '' }: Surroundings = {}) {
    this.records = records
    this.#ownProfile = profile
    this.profile = Object.keys(keys).length > 0 ? { ...profile, ...keys } : profile
    this.fields = new FieldReader(records, this.profile)
    this.parts = new RecordParts(records, this.fields, this.profile, keys, carry)
    this.source = source
  }

  /** The same records in other surroundings. Nothing is decoded again. */
  within(surroundings: Surroundings): DataChunk {
    return new DataChunk(this.records, this.#ownProfile, surroundings)
  }

  get count(): number {
    return this.records.count
  }

  /** The text of the records in `rows`, or of all. */
  build(rows?: Int32Array): Batch {
    return this.records.build(rows)
  }

  get times(): Float64Array {
    return this.parts.times
  }

  get levels(): Vector | undefined {
    return this.parts.levels
  }

  get messages(): Vector | undefined {
    return this.parts.messages
  }

  /** The rows at which a line that a container runtime split starts. */
  get splitRows(): Int32Array {
    return this.parts.splitRows
  }

  /** For each row, the container and stream that it came from. Empty if no line says. */
  get sources(): LineSources {
    return this.parts.sources
  }

  /** What these records hand on to the lines after them. */
  get carry(): Carry {
    return this.parts.carry
  }

  /** What the lines would take from earlier records, for the fields that have been read so far. */
  get wants(): Set<keyof Carry> {
    return this.parts.wants
  }

  allWants(): Set<keyof Carry> {
    return this.parts.allWants()
  }

  hasOwnLevel(row: number): boolean {
    return this.parts.hasOwnLevel(row)
  }

  /** Whether some record has this path itself, where `has` also counts computed fields. */
  hasOwn(path: string): boolean {
    return this.fields.has(path)
  }

  /** False only if no string at the path holds the text, and no number there is those digits. */
  mayHold(path: string, text: string): boolean {
    return this.fields.mayHold(path, text)
  }

  /** False only if no record holds the text. It builds no record. */
  mayContain(text: string, ignoreCase: boolean): boolean {
    return this.records.mayContain(text, foldingFor(this.records, [text], ignoreCase))
  }

  /** Throws unless the records decode to what was written. */
  verify(): void {
    this.records.verify()
  }

  costs(): ReturnType<Records['costs']> {
    return this.records.costs()
  }

  /** As `wholeField`, and a path also goes through lists. */
  field(name: string): Vector | undefined {
    if (!this.#fields.has(name)) {
      const path = resolvePath(name, this.profile)
      this.#fields.set(
        name,
        withFallback(this.wholeField(name), path.includes('.') ? this.fields.inLists(path) : undefined),
      )
    }
    return this.#fields.get(name)
  }

  /** What `field` would be made from, if that is one column and nothing else. Its values are not parsed. */
  soleColumn(name: string): SoleColumn | undefined {
    const path = resolvePath(name, this.profile)
    if (path.startsWith('@') || path === 'level' || path === 'time') return undefined
    const column = this.fields.soleColumn(path)
    return column && path.includes('.') && this.fields.inLists(path) ? undefined : column
  }

  ownField(path: string): Vector | undefined {
    return this.fields.field(path)
  }

  /** A declared name, a path, or one of the names with `@`. Where a record has no such key, `level` is its level and `time` its stamp. */
  wholeField(name: string): Vector | undefined {
    const path = resolvePath(name, this.profile)
    const field = this.fields.field(path)
    const { stamps } = this.records
    if (path.startsWith('@')) return withFallback(field, COMPUTED_FIELDS.get(path)?.compute(this))
    if (path === 'level') {
      const stamped = withFallback(stamps && { ids: stamps.levels, values: stamps.levelNames }, field)
      const levels = stamped?.ids.includes(-1) === false ? stamped : withFallback(stamped, this.parts.levels)
      return levels?.values.length ? levels : undefined
    }
    if (!stamps || path !== 'time') return field
    return withFallback(field, {
      ids: Int32Array.from(stamps.times, (time, row) => (time >= 0 ? row : -1)),
      values: [...stamps.times],
    })
  }

  has(name: string): boolean {
    const isBuiltIn = name === '@source' || (name === '@time' && this.times.some((time) => !Number.isNaN(time)))
    return isBuiltIn || this.fields.has(resolvePath(name, this.profile)) || this.field(name) !== undefined
  }

  /** The names that could be asked for. */
  names(): string[] {
    const names = new Set(this.profile.fields.map(({ name }) => name))
    const { skeletons, lines } = this.fields.forms
    const sample = lines.readings.slice(0, MAX_OFFERED_NAMES).map((reading) => fieldsTowards(reading))
    for (const record of [...skeletons, ...sample]) {
      if (names.size > MAX_OFFERED_NAMES) break
      for (const [path] of leavesOf(record ?? {})) names.add(path)
    }
    return [...names]
  }
}

export function openRowGroup(rowGroup: RowGroup, surroundings?: Surroundings): DataChunk {
  return new DataChunk(recordsOf(rowGroup), rowGroup.profile, surroundings)
}

export function openBatch(batch: Batch, profile: Profile, surroundings?: Surroundings): DataChunk {
  return new DataChunk(new BatchRecords(batch), profile, surroundings)
}
