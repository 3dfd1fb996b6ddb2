// The fields of one block or batch, by the names that users give them.

import { type Batch, BatchBuilder, textAt } from '../base/batch.js'
import { IntList } from '../base/bytes.js'
import { CoreFields } from '../format/blocks/core-fields.js'
import type * as Events from '../format/blocks/event-records.js'
import { FieldReader, type LeafCounts } from '../format/blocks/fields.js'
import { type Cost, type Folding, openRecords, type Records, type TextCandidates } from '../format/blocks/open-block.js'
import { exactSpanOf } from '../format/blocks/time-range.js'
import { levelType, TypedVector, type ValueType, type Vector, withFallback } from '../format/blocks/vector.js'
import type { Carry } from '../record/inheritance.js'
import type { Flaw } from '../record/line-reading.js'
import { isExtracted, type Profile, type RecordKeys, resolvePath } from '../record/profile.js'
import { linesOfEvent } from '../record/read-event.js'
import { type RowGroup, recordsToRead } from '../storage/row-groups.js'
import { COMPUTED_FIELDS } from './computed-fields.js'
import { extractedField, extractedNames } from './extraction.js'
import { isLevelPath } from './language/conditions.js'
import type * as Redacting from './redacted-records.js'
import { everyRowOf, rowsWithout } from './row-sets.js'
import type { SourceName } from './source-names.js'
import { foldingFor } from './text-search.js'

const MAX_OFFERED_NAMES = 2000
const MAX_NARROWED_SHARE = 1 / 16

/** What the records themselves do not say. */
export interface Surroundings extends Partial<SourceName> {
  keys?: RecordKeys
  carry?: Carry
  /** Where they are stored. */
  rowGroup?: RowGroup
  redacted?: Redacting.Redacted
}

export class DataChunk extends CoreFields {
  readonly count: number
  readonly source: string
  readonly aliases: string[]
  /** Where it holds events, the same rows as the lines that were written. */
  lines: DataChunk = this
  readonly #ownProfile: Profile
  readonly #surroundings: Surroundings
  readonly #vectors = new Map<string, TypedVector | undefined>()
  #members: DataChunk['members']
  #firstSteps: Set<string> | undefined

  constructor(records: Records, ownProfile: Profile, surroundings: Surroundings = {}) {
    const { keys = {}, carry, source = '', aliases = [] } = surroundings
    const profile = Object.keys(keys).length > 0 ? { ...ownProfile, ...keys } : ownProfile
    super(new FieldReader(records, profile), keys, carry)
    this.count = records.count
    this.source = source
    this.aliases = aliases
    this.#ownProfile = ownProfile
    this.#surroundings = surroundings
  }

  get rowGroup(): RowGroup | undefined {
    return this.#surroundings.rowGroup
  }

  /** Times that all its records are within, where a summary tells that with no time decoded. */
  get timeSpan(): ReturnType<typeof exactSpanOf> {
    const { rowGroup, keys = {} } = this.#surroundings
    return rowGroup && 'summary' in rowGroup.content && !rowGroup.edges
      ? exactSpanOf(rowGroup.content.summary, keys)
      : undefined
  }

  /** The records that redaction could not search. */
  get unsearched(): Redacting.Redacted['unsearched'] {
    return this.#surroundings.redacted?.unsearched
  }

  get writer(): string {
    return this.rowGroup?.origin.writer ?? ''
  }

  /** The first step of each path that some record has. */
  get firstSteps(): ReadonlySet<string> {
    this.#firstSteps ??= this.fields.firstSteps()
    return this.#firstSteps
  }

  /** The same records in other surroundings. Nothing is decoded again. */
  within(surroundings: Surroundings): DataChunk {
    return new DataChunk(this.records, this.#ownProfile, surroundings)
  }

  /**
   * The chunk in which these rows are quickest to read, and their places there. A block builds a few records much
   * sooner than it decodes several fields whole. So a few rows that do not depend on their neighbours get a chunk of
   * their own, in which they have no positions.
   */
  narrowedTo(rows: Int32Array): { chunk: DataChunk; rows: Int32Array } {
    const areFew = rows.length > 0 && rows.length <= this.count * MAX_NARROWED_SHARE && this.isAllJson
    const chunk = areFew ? openBatch(this.build(rows), this.#ownProfile, this.#surroundings) : undefined
    return chunk?.hasIndependentTimes ? { chunk, rows: everyRowOf(chunk.count) } : { chunk: this, rows }
  }

  /** The same records as events, and the rows that stand for one. Undefined if each record is an event already. */
  asEvents(rowGroup: RowGroup): { chunk: DataChunk; rows: Int32Array } | undefined {
    const { edges } = rowGroup
    if (!edges && !this.hasLooseLines) return undefined
    const present = recordsToRead({ ...rowGroup, skip: 0 })
    const hidden = present ? rowsWithout(undefined, this.count, present) : []
    const { EventRecords }: typeof Events = require('../format/blocks/event-records.js')
    const keys = { ...this.#surroundings.keys, events: true as const }
    const absent = [...hidden, ...(edges?.deferred ?? [])]
    const records = new EventRecords(
      this.records,
      this.fields.shapeIndex,
      { ...this.profile, ...keys },
      this.#surroundings.redacted?.lead ?? edges?.lead,
      absent,
    )
    const chunk = new DataChunk(records, this.#ownProfile, { ...this.#surroundings, keys })
    chunk.lines = this
    return { chunk, rows: records.rows }
  }

  /** Where it holds events: the lines of those that have several, and for each line the row of its event. */
  get members(): { chunk: DataChunk; owners: Int32Array } | undefined {
    if (!this.profile.events || this.#members) return this.#members
    const { rows, readings } = this.fields.shapeIndex.lines
    const long = rows.filter((_, at) => readings[at].lines)
    if (long.length === 0) return undefined
    const events = this.build(long)
    const builder = new BatchBuilder()
    const owners = new IntList()
    for (const [at, row] of long.entries())
      for (const line of linesOfEvent(textAt(events, at), this.profile)) {
        builder.addText(line)
        owners.push(row)
      }
    this.#members = {
      chunk: openBatch(builder.build(), this.#ownProfile, this.#surroundings),
      owners: owners.contents(),
    }
    return this.#members
  }

  /** Whether each record is a JSON object and nothing else. It decodes no value. */
  get isAllJson(): boolean {
    const { shapeIndex } = this.fields
    return shapeIndex.skeletons.every(Boolean) && !shapeIndex.hasPrefixes
  }

  /** The rows whose fields cannot all be read, with the reason. */
  flaws(): Map<number, Flaw> {
    return this.fields.shapeIndex.flaws()
  }

  /** The text of the records in `rows`, or of all. */
  build(rows?: Int32Array): Batch {
    return this.records.build(rows)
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
    return this.records.mayContain(text, foldingFor(this, [text], ignoreCase))
  }

  /** The records that may hold the text, or undefined for all. It builds none. */
  textCandidates(text: string, folding: Folding): TextCandidates | undefined {
    return this.records.candidates(text, folding)
  }

  /** Whether each record has the path. Undefined unless that can be told with no value decoded. */
  presence(path: string): Vector | undefined {
    return isExtracted(path, this.profile) ? undefined : this.fields.presence(path)
  }

  /** Every path that the records have, with their counts by label. */
  countLeaves(labels: Uint8Array, width: number): LeafCounts {
    return this.fields.countLeaves(labels, width)
  }

  /** Throws unless the records decode to what was written. */
  verify(): void {
    this.records.verify()
  }

  costs(): Cost[] {
    return this.records.costs()
  }

  /** As `wholeField`, and a path also goes through lists. */
  field(name: string): TypedVector | undefined {
    if (!this.#vectors.has(name)) {
      const field = withFallback(this.#extracted(name), this.#unextracted(name))
      this.#vectors.set(name, field && TypedVector.of(field, this.#typeOf(resolvePath(name, this.profile))))
    }
    return this.#vectors.get(name)
  }

  #unextracted(name: string): Vector | undefined {
    const path = resolvePath(name, this.profile)
    return withFallback(this.#logged(path), path.includes('.') ? this.fields.inLists(path) : undefined)
  }

  /** In an event, the first line that gives a match counts. */
  #extracted(name: string): Vector | undefined {
    if (!isExtracted(name, this.profile)) return undefined
    const own = extractedField(name, this.profile.extract ?? [], (source) => this.#unextracted(source))
    if (!this.members) return own
    const { chunk, owners } = this.members
    const inLines = chunk.#extracted(name)
    if (!inLines) return own
    const ids = new Int32Array(this.count).fill(-1)
    for (const [line, row] of owners.entries()) if (ids[row] < 0) ids[row] = inLines.ids[line]
    return withFallback(own, { ids, values: inLines.values })
  }

  #typeOf(path: string): ValueType | undefined {
    return isLevelPath(path, this.profile) ? levelType(this.profile.levels) : COMPUTED_FIELDS.get(path)?.type
  }

  /** The value that the records themselves have at a path. An event's `stack` may also be in its text. */
  ownField(path: string): Vector | undefined {
    const inText = path === 'stack' && this.profile.events && this.fields.shapeIndex.fromLines(({ stack }) => stack)
    return withFallback(this.fields.field(path), inText || undefined)
  }

  /** An extracted field, a declared name, a path, or one of the names with `@`. */
  wholeField(name: string): Vector | undefined {
    return isExtracted(name, this.profile) ? this.field(name) : this.#logged(resolvePath(name, this.profile))
  }

  /** Where a record has no such key, `level` is its level and `time` its stamp. */
  #logged(path: string): Vector | undefined {
    const field = this.fields.field(path)
    const { stamps } = this.records
    const computed = COMPUTED_FIELDS.get(path)
    if (computed) return withFallback(field, computed.compute(this))
    if (path === 'level') {
      const stamped = withFallback(stamps && { ids: stamps.levels, values: stamps.levelNames }, field)
      const levels = stamped?.ids.includes(-1) === false ? stamped : withFallback(stamped, this.levels)
      return levels?.values.length ? levels : undefined
    }
    if (!stamps || path !== 'time') return field
    return withFallback(field, {
      ids: Int32Array.from(stamps.times, (time, row) => (time >= 0 ? row : -1)),
      values: [...stamps.times],
    })
  }

  has(name: string): boolean {
    return this.fields.has(resolvePath(name, this.profile)) || this.field(name) !== undefined
  }

  /** The names that could be asked for. */
  names(): string[] {
    const { fields, extract } = this.profile
    return [
      ...new Set([
        ...extractedNames(extract),
        ...fields.map(({ name }) => name),
        ...this.fields.paths(MAX_OFFERED_NAMES),
      ]),
    ]
  }
}

/** Every record that a query tests or gives is opened here, so this is where it is redacted. */
export function openRowGroup(rowGroup: RowGroup, surroundings?: Surroundings): DataChunk {
  const rules = surroundings?.keys?.redact
  if (!rules) return new DataChunk(openRecords(rowGroup.content), rowGroup.profile, { rowGroup, ...surroundings })
  const { redactedRecords }: typeof Redacting = require('./redacted-records.js')
  const { records, ...redacted } = redactedRecords(rowGroup, rules)
  return new DataChunk(records, rowGroup.profile, { rowGroup, ...surroundings, redacted })
}

export function openBatch(batch: Batch, profile: Profile, surroundings?: Surroundings): DataChunk {
  return new DataChunk(openRecords({ batch }), profile, surroundings)
}
