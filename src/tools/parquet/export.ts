// Writes one Parquet file for each part of a log and each UTC date in it.

import { crc32 } from 'node:zlib'
import { batchOfLines, recordAt } from '../../base/batch.js'
import { misuse, type PygmyLogError } from '../../base/errors.js'
import { addToList } from '../../base/maps.js'
import { DAY } from '../../base/units.js'
import { decodeRecords } from '../../format/blocks/open-block.js'
import { NO_BYTES } from '../../format/reading.js'
import type { DataChunk } from '../../query/data-chunk.js'
import type { FileView, RowGroupView } from '../../query/file-view.js'
import type { Rows } from '../../query/row-sets.js'
import type { DeclaredField, Profile } from '../../record/profile.js'
import { shortHash } from '../../storage/position.js'
import type { RowGroup } from '../../storage/row-groups.js'
import { AddedField, columnsFor, exportedFields } from './parquet-columns.js'
import { type ExportTarget, exportTarget, Parquet } from './parquet-files.js'

/** pandas cannot read a null partition, and a word would turn the column into text for every engine. */
const NO_DATE = '0001-01-01'
/** Where pygmylog 1.0 put records with no time. Its files are carried on there, so that it still finds them too. */
const NULL_DATE = '__HIVE_DEFAULT_PARTITION__'
const CHECKED_START_BYTES = 4096
const YEAR_10000 = 253_402_300_800_000

/** In each file's footer: what it was made from, so that a later export can add to it. */
interface Provenance {
  /** The size of the part's records, their checksum, and that of their first CHECKED_START_BYTES. */
  bytes: number
  checksum: number
  startChecksum: number
  /** A bit for each record that is in the file, in base64. */
  rows: string
  fields: DeclaredField[]
  /** Its records are events, each at the place of its last line. */
  events?: true
  /** Stands for the rules by which its records were redacted. */
  redaction?: string
}

/** The rows of a whole row group that pass the filter, by day since 1970, or -1 for none. */
interface ExportPart {
  rowGroup: RowGroup
  /** The rows that are records, unless all are. */
  among: Rows
  /** It follows from the records, so a second export replaces and never adds. */
  name: string
  /** The name that it has without redaction, which may change a plain log's first line. */
  plainName: string
  chunk: DataChunk
  days: Map<number, number[]>
  /** All of the part's records. */
  data: Buffer
}

function redactionOf({ redact }: Profile): string | undefined {
  return redact && shortHash(Buffer.from(JSON.stringify(redact)))
}

function exportedOtherwise(name: string, how: string): PygmyLogError {
  return misuse(`${name} was exported ${how}; export the same way, or to another folder`)
}

function isSameLog(old: Provenance, data: Buffer): boolean {
  const [bytes, checksum] =
    old.bytes <= data.length ? [old.bytes, old.checksum] : [CHECKED_START_BYTES, old.startChecksum]
  return bytes <= data.length && crc32(data.subarray(0, bytes)) === checksum
}

export class Exporter {
  files = 0
  /** Records that were added, and those that the target had already. */
  added = 0
  known = 0
  /** Records that an earlier export had stored with no time. */
  moved = 0
  readonly misfits = new Map<string, number>()
  readonly #parquet = new Parquet()
  readonly #target: ExportTarget
  readonly #plainNames = new Set<string>()
  readonly #added: AddedField[]
  /** One set of columns for all files, as far as it can be known ahead, since engines expect that. */
  readonly #fields = new Map<string, DeclaredField>()

  constructor(output: string, addedFields: string[]) {
    this.#target = exportTarget(output)
    this.#added = addedFields.map((spec) => new AddedField(spec))
  }

  async run(files: FileView[], onProgress: (done: number, total: number) => void): Promise<void> {
    for (const profile of files.flatMap(({ profiles }) => profiles)) this.#declare(profile)
    await this.#lookAhead(files)
    const total = files.reduce((sum, { segmentCount }) => sum + segmentCount, 0)
    let done = 0
    const exportRowGroup = (view: RowGroupView): Promise<void> => {
      onProgress(Math.min(++done, total), total)
      // Decoding before the first await lets a damaged block be reported and passed over.
      return this.#exportDays(this.#partOf(view))
    }
    for (const file of files) await file.visit(exportRowGroup, { wholeRowGroups: true })
  }

  #declare(profile: Profile): void {
    for (const field of exportedFields(profile)) {
      const values = [...new Set([...(this.#fields.get(field.name)?.values ?? []), ...field.values])]
      this.#fields.set(field.name, { ...field, values })
    }
  }

  /** Finds the columns that no summary names. Standard input can be read only once, so there `#partOf` does. */
  async #lookAhead(files: FileView[]): Promise<void> {
    const untyped = this.#added.filter(({ needsLook }) => needsLook)
    const look = ({ rowGroup, chunk }: RowGroupView): void => {
      this.#declare(rowGroup.profile)
      for (const field of untyped) field.look(chunk)
    }
    for (const file of files) {
      const canReadTwice = file.storedBytes !== undefined
      if (canReadTwice && (untyped.length > 0 || file.mayHideProfiles)) await file.visit(look, { ignoresDamage: true })
    }
  }

  #partOf({ rowGroup, chunk, among, rows }: RowGroupView): ExportPart {
    this.#declare(rowGroup.profile)
    for (const added of this.#added) {
      if (this.#fields.has(added.field.name)) continue
      added.look(chunk)
      this.#fields.set(added.field.name, added.field)
    }
    const days = new Map<number, number[]>()
    for (const row of rows ?? chunk.times.keys()) {
      const time = chunk.times[row]
      const day = time >= 0 && time < YEAR_10000 ? Math.floor(time / DAY) : -1
      addToList(days, day, row)
    }
    const batch = days.size > 0 ? chunk.lines.build() : batchOfLines(NO_BYTES)
    const name = rowGroup.id ? `${rowGroup.id.writerId}-${rowGroup.id.sequence}` : shortHash(recordAt(batch, 0))
    const mayDiffer = !rowGroup.id && chunk.profile.redact && days.size > 0
    const plainName = mayDiffer ? shortHash(recordAt(decodeRecords(rowGroup.content), 0)) : name
    return { rowGroup, name, plainName, chunk, among, days, data: batch.data }
  }

  async #exportDays(part: ExportPart): Promise<void> {
    const dated = [...part.days].filter(([day]) => day >= 0)
    for (const [day, rows] of dated) await this.#export(part, day, rows)
    // Last, so that an interruption leaves a record twice and not nowhere. The next export mends that.
    const movedRows = dated.flatMap(([, rows]) => rows)
    if (part.days.size > 0) await this.#export(part, -1, part.days.get(-1) ?? [], movedRows)
  }

  /** The file for a part and a day, and the provenance of an earlier export that is there. */
  async #findFile(
    { rowGroup, name: part, plainName, chunk, data, days }: ExportPart,
    day: number,
  ): Promise<{ name: string; old?: Provenance }> {
    const dates = day < 0 ? [NO_DATE, NULL_DATE] : [new Date(day * DAY).toISOString().slice(0, 10)]
    const unredacted = `date=${dates[0]}/${plainName}.parquet`
    if (plainName !== part && (await this.#parquet.noteOf(this.#target, unredacted)))
      throw exportedOtherwise(unredacted, 'without --redact')
    for (let copy = 0; ; copy++) {
      const names = dates.map((date) => `date=${date}/${part}${copy > 0 ? `.${copy}` : ''}.parquet`)
      // Two plain logs can start with the same line. They are the same log only if one carries the other on.
      if (!rowGroup.id && days.has(day) && this.#plainNames.size === this.#plainNames.add(names[0]).size) continue
      let isTaken = false
      for (const name of names) {
        const note = await this.#parquet.noteOf(this.#target, name)
        if (!note) continue
        const old: Provenance = JSON.parse(note)
        if (old.redaction !== redactionOf(chunk.profile))
          throw exportedOtherwise(name, old.redaction ? 'with other rules for --redact' : 'without --redact')
        if (rowGroup.id || isSameLog(old, data)) return { name, old }
        isTaken = true
      }
      if (!isTaken) return { name: names[0] }
    }
  }

  /** `movedRows` now have a time, so they leave the file where an earlier export put them for lack of one. */
  async #export(part: ExportPart, day: number, rows: number[], movedRows: number[] = []): Promise<void> {
    const { chunk, among, data } = part
    const { name, old } = await this.#findFile(part, day)
    const { events } = chunk.profile
    if (old && old.events !== events) throw exportedOtherwise(name, `${events ? 'without' : 'with'} --events`)
    const bits = Buffer.concat([Buffer.from(old?.rows ?? '', 'base64')], (chunk.count + 7) >> 3)
    const has = (row: number): boolean => ((bits[row >> 3] >> (row & 7)) & 1) === 1
    const fresh = rows.filter((row) => !has(row))
    const leaving = movedRows.filter(has)
    if (rows.length + leaving.length === 0) return
    const fields = [
      ...new Map([...(old?.fields ?? []), ...this.#fields.values()].map((field) => [field.name, field])).values(),
    ]
    const isCurrent =
      fresh.length + leaving.length === 0 &&
      old?.bytes === data.length &&
      JSON.stringify(old.fields) === JSON.stringify(fields)
    // An export from a later state of the same journal is left as it is.
    if (isCurrent || (old && old.bytes > data.length)) {
      this.known += rows.length
      return
    }
    for (const row of fresh) bits[row >> 3] |= 1 << (row & 7)
    for (const row of leaving) bits[row >> 3] &= ~(1 << (row & 7))
    const countMisfit = (field: string): void => void this.misfits.set(field, (this.misfits.get(field) ?? 0) + 1)
    const columns = columnsFor(chunk, (among ?? Int32Array.from(chunk.times.keys())).filter(has), fields, countMisfit)
    const checksums = { checksum: crc32(data), startChecksum: crc32(data.subarray(0, CHECKED_START_BYTES)) }
    const note: Provenance = {
      bytes: data.length,
      ...checksums,
      rows: bits.toString('base64'),
      fields,
      events,
      redaction: redactionOf(chunk.profile),
    }
    await this.#target.write(name, this.#parquet.encode(columns, JSON.stringify(note)))
    this.files++
    this.moved += leaving.length
    this.added += fresh.length
    this.known += rows.length - fresh.length
  }
}
