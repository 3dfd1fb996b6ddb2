// Writes one Parquet file for each part of a log and each UTC date in it.
import { crc32 } from 'node:zlib'
import { startOf } from '../format/batch.js'
import { forEachPiece } from '../query/each-piece.js'
import { mayMatch } from '../query/filter.js'
import { Matcher } from '../query/matching.js'
import { countOf, recordsOf } from '../query/pieces.js'
import type { Query } from '../query/query.js'
import type { Unit } from '../query/segments.js'
import type { DeclaredField, Profile } from '../schema/profile.js'
import { type Part, PartCutter } from './export-parts.js'
import { type ExportTarget, exportTarget } from './export-target.js'
import { AddedField } from './field-types.js'
import { Parquet } from './parquet.js'
import { columnsFor, exportedFields } from './parquet-columns.js'

/** What Hive, Spark and DuckDB read as a null partition value. */
const NO_DATE = '__HIVE_DEFAULT_PARTITION__'
const DAY = 86_400_000
const YEAR_10000 = 253_402_300_800_000

/** In each file's footer: what it was made from, so that a later export can add to it. */
interface Note {
  /** How many records the part had, and their checksum. */
  records: number
  checksum: number
  /** A bit for each of them that is in the file, in base64. */
  rows: string
  columns: string
}

export class Exporter {
  files = 0
  /** Records that were added, and those that the target had already. */
  added = 0
  known = 0
  readonly misfits = new Map<string, number>()
  readonly #query: Query
  readonly #parquet = new Parquet()
  readonly #target: ExportTarget
  readonly #added: AddedField[]
  /** One set of columns for all files, as far as it can be known ahead, since engines expect that. */
  readonly #fields = new Map<string, DeclaredField>()

  constructor(query: Query, output: string, addedFields: string[]) {
    this.#query = query
    this.#target = exportTarget(output)
    this.#added = addedFields.map((spec) => new AddedField(spec))
  }

  async run(onProgress: (done: number, total: number) => void): Promise<void> {
    const { filter } = this.#query.options
    const all = await this.#query.catalog.take()
    for (const segment of all.flatMap(({ segments }) => segments)) {
      if (segment.kind === 'block' || segment.kind === 'journal')
        this.#declare(segment.kind === 'block' ? segment.frame.summary.profile : segment.profile)
    }
    const units = all.map((unit) => ({
      ...unit,
      segments: unit.segments.filter((one) => one.kind !== 'block' || mayMatch(filter, one.frame.summary)),
    }))
    await this.#lookAtAddedFields(units)
    const total = units.reduce((sum, { segments }) => sum + segments.length, 0)
    let done = 0
    for (const unit of units) {
      const cutter = new PartCutter()
      await forEachPiece(this.#query, unit, (piece) => {
        onProgress(Math.min(++done, total), total)
        // Decoding here lets a damaged block be reported and passed over.
        return this.#exportAll(cutter.add(piece).map((part) => this.#select(part)))
      })
      await this.#exportAll(cutter.end().map((part) => this.#select(part)))
    }
  }

  #declare(profile: Profile): void {
    for (const field of exportedFields(profile)) {
      const values = [...new Set([...(this.#fields.get(field.name)?.values ?? []), ...field.values])]
      this.#fields.set(field.name, { ...field, values })
    }
  }

  /** Standard input can be read only once, so its first part decides, in `#select`. */
  async #lookAtAddedFields(units: Unit[]): Promise<void> {
    const untyped = this.#added.filter(({ needsLook }) => needsLook)
    if (untyped.length === 0) return
    for (const unit of units.filter(({ source, segments }) => source || segments[0]?.kind !== 'stream')) {
      await forEachPiece(
        this.#query,
        unit,
        (piece) => {
          const matcher = new Matcher(recordsOf(piece), piece.profile)
          for (const field of untyped) field.look(matcher)
        },
        () => {},
      )
    }
  }

  #select(part: Part): Selection {
    const matcher = new Matcher(recordsOf(part.piece), part.piece.profile)
    this.#declare(part.piece.profile)
    for (const added of this.#added) {
      if (this.#fields.has(added.field.name)) continue
      added.look(matcher)
      this.#fields.set(added.field.name, added.field)
    }
    const days = new Map<number, number[]>()
    for (const row of matcher.select(this.#query.options.filter) ?? matcher.times.keys()) {
      const time = matcher.times[row]
      const day = time >= 0 && time < YEAR_10000 ? Math.floor(time / DAY) : -1
      if (!days.get(day)?.push(row)) days.set(day, [row])
    }
    const batch = days.size > 0 ? matcher.records.build() : undefined
    return {
      part,
      matcher,
      days,
      checksumOf: (records: number): number => (batch ? crc32(batch.data.subarray(0, startOf(batch, records))) : 0),
    }
  }

  async #exportAll(selections: Selection[]): Promise<void> {
    for (const selection of selections)
      for (const [day, rows] of selection.days) await this.#export(selection, day, rows)
  }

  async #export({ part, matcher, checksumOf }: Selection, day: number, rows: number[]): Promise<void> {
    const records = countOf(part.piece)
    const folder = `date=${day < 0 ? NO_DATE : new Date(day * DAY).toISOString().slice(0, 10)}`
    let name = ''
    let old: Note | undefined
    // Two plain logs can start with the same line. The checksum tells them apart.
    for (
      let copy = 0;
      copy === 0 || (old && !part.piece.id && !(old.records <= records && old.checksum === checksumOf(old.records)));
      copy++
    ) {
      name = `${folder}/${part.name}${copy > 0 ? `.${copy}` : ''}.parquet`
      old = JSON.parse((await this.#parquet.noteOf(this.#target, name)) ?? 'null') ?? undefined
    }
    const bits = Buffer.concat([Buffer.from(old?.rows ?? '', 'base64')], (records + 7) >> 3)
    const has = (row: number): boolean => ((bits[row >> 3] >> (row & 7)) & 1) === 1
    const fresh = new Set(rows.filter((row) => !has(row)))
    const fields = [...this.#fields.values()]
    const columns = fields.map((field) => `${field.name}:${field.type}`).join()
    // An export from a later state of the same journal is left as it is.
    if (old && (old.records > records || (fresh.size === 0 && old.columns === columns))) {
      this.known += rows.length
      return
    }
    for (const row of fresh) bits[row >> 3] |= 1 << (row & 7)
    const countMisfit = (field: string): void => void this.misfits.set(field, (this.misfits.get(field) ?? 0) + 1)
    const data = columnsFor(matcher, Int32Array.from(matcher.times.keys()).filter(has), fields, countMisfit)
    const note: Note = { records, checksum: checksumOf(records), rows: bits.toString('base64'), columns }
    await this.#target.write(name, this.#parquet.encode(data, JSON.stringify(note)))
    this.files++
    this.added += fresh.size
    this.known += rows.length - fresh.size
  }
}

/** The rows of a part that pass the filter, by day since 1970, or -1 for none. */
interface Selection {
  part: Part
  matcher: Matcher
  days: Map<number, number[]>
  checksumOf(records: number): number
}
