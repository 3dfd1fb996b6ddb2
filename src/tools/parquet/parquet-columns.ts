// The columns of an export: which there are, their types, and their values for some records.
import { isUtf8 } from 'node:buffer'
import { type Batch, recordAt, textAt } from '../../base/batch.js'
import type { Vector } from '../../format/blocks/vector.js'
import type { DataChunk } from '../../query/data-chunk.js'
import { stringifyJson } from '../../record/json.js'
import { levelName } from '../../record/levels.js'
import { refuseLongPaths } from '../../record/paths.js'
import {
  type DeclaredField,
  levelPaths,
  messagePaths,
  ownFields,
  type Profile,
  timePaths,
} from '../../record/profile.js'
import { fitScalar, fitsField } from '../../schema/fit.js'
import { SCALAR_TYPES } from '../../schema/layout.js'
import type { ScalarType } from '../../schema/types.js'

export interface ExportColumn {
  name: string
  /** One of a schema's types, or `timestamp`. */
  type: string
  data: unknown[]
}

/** Taken by the fixed columns and by the partition. */
const RESERVED = ['time', 'level', 'message', 'line', 'line_bytes', 'date']

/** The fields that get a column of their own: the declared ones, less the logger's time, level and message. */
export function exportedFields(profile: Profile): DeclaredField[] {
  const fixed = [...timePaths(profile), ...levelPaths(profile), ...messagePaths(profile)]
  return [...ownFields(profile).filter(({ name }) => !fixed.includes(name)), ...profile.fields]
}

function cellText(value: unknown): string {
  return (typeof value === 'string' ? value : stringifyJson(value)).replace(/\p{Surrogate}/gu, '\ufffd')
}

function parquetValue(value: unknown, type: string): unknown {
  if (type.endsWith('_arr')) return (value as unknown[]).map((item) => parquetValue(item, type.slice(0, -4)))
  if (type === 'object') return stringifyJson(value)
  if (type === 'string' || type === 'enum') return cellText(value)
  const fitted = fitScalar(value, type as ScalarType)
  return type === 'uint32' || type.endsWith('64') ? BigInt(fitted as number) : fitted
}

/** Each distinct value is converted once. */
function valuesAt(field: Vector | undefined, rows: Int32Array, convert: (value: unknown) => unknown): unknown[] {
  const converted = field?.values.map((value) => (value === null ? null : convert(value))) ?? []
  return Array.from(rows, (row) => (field && field.ids[row] >= 0 ? converted[field.ids[row]] : null))
}

export function columnsFor(
  chunk: DataChunk,
  rows: Int32Array,
  fields: DeclaredField[],
  countMisfit: (name: string) => void,
): ExportColumn[] {
  const { profile, times } = chunk
  const batch: Batch = chunk.build(rows)
  const lines = Array.from(rows.keys(), (index) => textAt(batch, index).replace(/\n$/, ''))
  const taken = new Set(RESERVED)
  const declared = fields.map((field): ExportColumn => {
    let { name } = field
    // Engines take names that differ only in case for the same.
    while (taken.has(name.toLowerCase())) name = `field_${name}`
    taken.add(name.toLowerCase())
    const data = valuesAt(chunk.field(field.name), rows, (value) =>
      fitsField(value, field) ? parquetValue(value, field.type) : undefined,
    )
    for (const [index, value] of data.entries()) {
      if (value !== undefined) continue
      countMisfit(field.name)
      data[index] = null
    }
    return { name, type: field.type, data }
  })
  return [
    {
      name: 'time',
      type: 'timestamp',
      data: Array.from(rows, (row) => (Number.isNaN(times[row]) ? null : BigInt(Math.floor(times[row])))),
    },
    {
      name: 'level',
      type: 'string',
      data: valuesAt(chunk.levels, rows, (level) => cellText(levelName(level, profile.levels) ?? level)),
    },
    { name: 'message', type: 'string', data: valuesAt(chunk.messages, rows, cellText) },
    ...declared,
    { name: 'line', type: 'string', data: lines },
    // A Parquet string must be UTF-8, so any other line keeps its bytes here.
    {
      name: 'line_bytes',
      type: 'bytes',
      data: lines.map((line, index) =>
        line.includes('\ufffd') && !isUtf8(recordAt(batch, index)) ? recordAt(batch, index) : null,
      ),
    },
  ]
}

function kindOf(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'bigint') return 'number'
  return typeof value === 'string' ? 'string' : typeof value === 'boolean' ? 'bool' : 'object'
}

/** `PATH:TYPE`, or a path whose type is that of most of its values. */
export class AddedField {
  readonly #name: string
  readonly #given: string | undefined
  readonly #counts = new Map<string, number>()
  #hasFractions = false

  constructor(spec: string) {
    const [, name, type] = /^(.+):(\w+)$/s.exec(spec) ?? []
    const isTyped = type !== undefined && type !== 'enum' && SCALAR_TYPES.includes(type.replace(/_arr$/, ''))
    this.#name = isTyped ? name : spec
    refuseLongPaths([this.#name])
    this.#given = isTyped ? type : undefined
  }

  get needsLook(): boolean {
    return this.#given === undefined
  }

  look(chunk: DataChunk): void {
    const { ids = [], values = [] } = chunk.field(this.#name) ?? {}
    for (const id of ids) {
      const value = values[id] ?? null
      if (value === null) continue
      this.#counts.set(kindOf(value), (this.#counts.get(kindOf(value)) ?? 0) + 1)
      this.#hasFractions ||= typeof value === 'number' && !Number.isSafeInteger(value)
    }
  }

  get field(): DeclaredField {
    const [[kind] = ['string']] = [...this.#counts].sort((a, b) => b[1] - a[1])
    return {
      name: this.#name,
      type: this.#given ?? (kind !== 'number' ? kind : this.#hasFractions ? 'double' : 'int64'),
      values: [],
    }
  }
}
