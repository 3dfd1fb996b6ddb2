// Sorts records into those whose fields are in columns, and those that must be read as lines: text, wrappers, and
// JSON that was too deep or too varied for shapes.

import { textAt } from '../../base/batch.js'
import { IntList } from '../../base/bytes.js'
import { TEXT_COLUMN } from '../../codec/boundary.js'
import { isPrefixedShape, isTextShape, type Shape, skeletonOf } from '../../codec/shapes.js'
import type { EventLine } from '../../record/event-lines.js'
import { type Continuation, continuationOf, type LineSources } from '../../record/inheritance.js'
import type { JsonObject } from '../../record/json.js'
import { mayHoldLevel } from '../../record/levels.js'
import type { Flaw, LineReading } from '../../record/line-reading.js'
import { PlainLogfmtReader } from '../../record/plain-logfmt.js'
import { overridesRecord } from '../../record/precedence.js'
import { hasWholeRecords, type Profile } from '../../record/profile.js'
import { MAY_BE_DETAIL, readLine, readPrefix, sourceOfPrefix, wrapperKeyOf } from '../../record/read-line.js'
import { standingAfter } from '../../record/read-text.js'
import type { TextHead } from '../../record/text-lines.js'
import type { ReadLines, Records } from './records.js'
import { type Vector, VectorBuilder } from './vector.js'

const WHOLE_RECORD: EventLine = { standing: 'whole', body: '' }

/** A log's blocks have much the same shapes. Nothing changes a skeleton, so they can share them. */
const knownSkeletons = new Map<string, JsonObject | undefined>()
const MAX_KNOWN_SKELETONS = 1024
const MAX_KNOWN_SHAPE_BYTES = 2048

function recordSkeletonOf(shape: Shape): JsonObject | undefined {
  const skeleton = skeletonOf(shape)
  const mayBeDetail = !isTextShape(shape) && MAY_BE_DETAIL.test(shape.text.toString('latin1', 0, 4))
  return wrapperKeyOf(skeleton) === undefined && !mayBeDetail ? skeleton : undefined
}

function knownSkeletonOf(shape: Shape): JsonObject | undefined {
  if (isTextShape(shape) && shape.columns.length === 1) return undefined
  if (shape.text.length > MAX_KNOWN_SHAPE_BYTES) return recordSkeletonOf(shape)
  const key = `${shape.cuts.join()} ${shape.text.toString('latin1')}`
  if (!knownSkeletons.has(key)) {
    if (knownSkeletons.size === MAX_KNOWN_SKELETONS) knownSkeletons.clear()
    knownSkeletons.set(key, recordSkeletonOf(shape))
  }
  return knownSkeletons.get(key)
}

/** The part of a prefix that is in the shape. */
function endOfPrefix({ text }: Shape): string {
  return text.toString('utf8', 0, text.indexOf('{'))
}

export class ShapeIndex {
  readonly #records: Records
  readonly #profile: Profile
  #skeletons: (JsonObject | undefined)[] | undefined
  #lines: ReadLines | undefined
  #mayOverride: boolean | undefined
  #hasPrefixes: boolean | undefined
  #sources: LineSources | undefined
  #eventLines: EventLine[] | undefined
  readonly #heads: TextHead[] = []

  constructor(records: Records, profile: Profile) {
    this.#records = records
    this.#profile = profile
  }

  /** For each shape, its skeleton; none where its records are read as lines. */
  get skeletons(): (JsonObject | undefined)[] {
    this.#skeletons ??= this.#records.skeletons
    if (this.#skeletons) return this.#skeletons
    const { shapes } = this.#records.shaped()
    const readsPrefixed = shapes.some(isPrefixedShape) && ['=', '{'].some((mark) => this.#hasInPrefixes(mark))
    this.#skeletons = shapes.map((shape) => (readsPrefixed && isTextShape(shape) ? undefined : knownSkeletonOf(shape)))
    return this.#skeletons
  }

  /** Pairs or more JSON before a line's JSON are fields too, or a flaw, and no column has them. */
  #hasInPrefixes(mark: string): boolean {
    const records = this.#records
    if (!records.valuesMayContain(() => [TEXT_COLUMN], mark)) return false
    const shaped = records.shaped()
    const { rows, ids, values } = shaped.column(TEXT_COLUMN)
    if (!values.bytes.includes(mark)) return false
    const isPrefixed = shaped.shapes.map(isPrefixedShape)
    return rows.some((row, index) => isPrefixed[shaped.shapeIds[row]] && values.textOf(ids[index]).includes(mark))
  }

  rowsOfShapes(isWanted: (shape: number) => boolean): Int32Array {
    const wanted = this.skeletons.map((_, shape) => isWanted(shape))
    const rows = new IntList()
    if (!wanted.includes(true)) return rows.contents()
    const { shapeIds } = this.#records.shaped()
    for (let row = 0; row < shapeIds.length; row++) if (wanted[shapeIds[row]]) rows.push(row)
    return rows.contents()
  }

  get lines(): ReadLines {
    this.#lines ??= this.#records.readLines
    if (this.#lines) return this.#lines
    const rows = this.rowsOfShapes((shape) => !this.skeletons[shape])
    const readings: LineReading[] = []
    const batch = rows.length > 0 ? this.#records.build(rows) : undefined
    const logfmt = new PlainLogfmtReader(this.#profile)
    for (let index = 0, last = ''; batch && index < rows.length; index++) {
      const text = textAt(batch, index)
      readings.push(
        index > 0 && text === last ? readings[index - 1] : (logfmt.read(text) ?? readLine(text, this.#profile)),
      )
      last = text
    }
    this.#lines = { rows, readings }
    return this.#lines
  }

  fromLines(pick: (reading: LineReading) => unknown): Vector | undefined {
    const { rows, readings } = this.lines
    if (rows.length === 0) return undefined
    const field = new VectorBuilder(this.#records.count)
    for (let index = 0; index < rows.length; index++) field.set(rows[index], pick(readings[index]))
    return field.build()
  }

  /** Whether a record in columns has text before its JSON. */
  get hasPrefixes(): boolean {
    this.#hasPrefixes ??= this.#prefixedShapes().includes(true)
    return this.#hasPrefixes
  }

  #prefixedShapes(): boolean[] {
    return this.#records.shaped().shapes.map((shape, id) => isTextShape(shape) && this.skeletons[id] !== undefined)
  }

  /** Visits the prefix of each record in columns that lacks something, or whose prefix overrides it. */
  forEachPrefix(isLacking: (row: number) => boolean, visit: (row: number, head: TextHead) => void): void {
    if (!this.hasPrefixes) return
    const shaped = this.#records.shaped()
    const isPrefixed = this.#prefixedShapes()
    const { rows, ids, values } = shaped.column(TEXT_COLUMN)
    // A runtime's prefix has a new time on every line, and reading them all costs more than the rest of a query.
    this.#mayOverride ??= mayHoldLevel(values.bytes.toString('latin1'))
    for (let index = 0; index < rows.length; index++) {
      const row = rows[index]
      if (!isPrefixed[shaped.shapeIds[row]] || !(this.#mayOverride || isLacking(row))) continue
      this.#heads[ids[index]] ??= readPrefix(
        values.textOf(ids[index]) + endOfPrefix(shaped.shapes[shaped.shapeIds[row]]),
      )
      const head = this.#heads[ids[index]]
      if (isLacking(row) || overridesRecord(head)) visit(row, head)
    }
  }

  /** In order: the rows that were read as lines, and those that lack something and whose JSON ends a line of a stack. */
  continuations(isLacking: (row: number) => boolean): Continuation[] {
    const { rows, readings } = this.lines
    const continuations = readings.map((reading, index) => continuationOf(rows[index], reading))
    this.forEachPrefix(isLacking, (row, { continues }) => {
      if (continues) continuations.push({ row, continues, isRecord: true })
    })
    return continuations.length > rows.length ? continuations.sort((a, b) => a.row - b.row) : continuations
  }

  /** Each row, as far as events depend on it. It reads every prefix. */
  get eventLines(): EventLine[] {
    if (this.#eventLines) return this.#eventLines
    const all = new Array<EventLine>(this.#records.count).fill(WHOLE_RECORD)
    if (hasWholeRecords(this.#profile)) return all
    const { lines, sources } = this
    for (const [index, row] of lines.rows.entries()) all[row] = lines.readings[index]
    this.forEachPrefix(
      () => true,
      (row, head) => {
        all[row] = { standing: standingAfter(head), body: `${head.body}{}`, level: head.level, source: sources[row] }
      },
    )
    this.#eventLines = all
    return all
  }

  /** The rows whose fields cannot all be read, with the reason. */
  flaws(): Map<number, Flaw> {
    const { rows, readings } = this.lines
    return new Map(readings.flatMap(({ flaw }, index) => (flaw ? [[rows[index], flaw]] : [])))
  }

  /** Empty if no record has one. It reads every prefix. */
  get sources(): LineSources {
    this.#sources ??= this.#readSources()
    return this.#sources
  }

  #readSources(): LineSources {
    const { lines } = this
    if (!this.hasPrefixes && !lines.readings.some(({ source }) => source)) return []
    const sources: LineSources = new Array(this.#records.count).fill(undefined)
    for (let index = 0; index < lines.rows.length; index++) sources[lines.rows[index]] = lines.readings[index].source
    if (!this.hasPrefixes) return sources
    const shaped = this.#records.shaped()
    const ends = this.#prefixedShapes().map((isPrefixed, id) =>
      isPrefixed ? endOfPrefix(shaped.shapes[id]) : undefined,
    )
    const { rows, ids, values } = shaped.column(TEXT_COLUMN)
    const known: LineSources = new Array(values.size)
    for (let index = 0; index < rows.length; index++) {
      const end = ends[shaped.shapeIds[rows[index]]]
      if (end === undefined) continue
      known[ids[index]] ??= sourceOfPrefix(values.textOf(ids[index]) + end) ?? {}
      sources[rows[index]] = known[ids[index]]
    }
    return sources
  }
}
