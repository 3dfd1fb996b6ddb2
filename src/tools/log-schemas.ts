// The schema that some logs declare, and the one that their records suggest.
import { textAt } from '../base/batch.js'
import { extremes } from '../format/blocks/time-range.js'
import type { FileView } from '../query/file-view.js'
import type { JsonObject } from '../record/json.js'
import { leavesOf } from '../record/paths.js'
import { allFields, type DeclaredField, type Profile } from '../record/profile.js'
import { readLine } from '../record/read-line.js'
import { fitScalar, MISFIT } from '../schema/fit.js'
import type { ScalarType } from '../schema/types.js'
import { readyArgument } from '../stream/protobuf-encoder.js'

/** Every record is looked at up to here, and one in THINNING after that. */
const FULL_LOOK_RECORDS = 200_000
const THINNING = 50
const MAX_PATHS = 1000
/** Narrowest first. */
const NUMBER_TYPES: ScalarType[] = ['uint32', 'int32', 'uint64', 'int64', 'double']

function propertyOf({ type, from, values }: DeclaredField): unknown {
  const isEnum = type.startsWith('enum')
  return from || isEnum ? { type, enum: isEnum ? values : undefined, from } : type
}

export interface LogSchemas {
  declared: { metadata: unknown; properties: JsonObject }
  inferred: { properties: JsonObject }
  hasRecords: boolean
}

export async function schemasOf(files: FileView[], infers: boolean): Promise<LogSchemas> {
  const header = files.findLast((file) => file.header)?.header
  const fields = new Map<string, unknown>()
  const declaredAt = new Map<string, number>()
  // Where loggers disagree on a field, the newest record's wins, whatever the order of the paths.
  const declare = (profile: Profile, time: number = -Infinity): void => {
    for (const field of allFields(profile)) {
      if (time < (declaredAt.get(field.name) ?? -Infinity)) continue
      fields.set(field.name, propertyOf(field))
      declaredAt.set(field.name, time)
    }
  }
  if (header) declare(header.profile)
  const inference = new SchemaInference()
  let hasRecords = false
  let seen = 0
  for (const file of files) {
    await file.visit(({ rowGroup, chunk, rows }) => {
      if (rows?.length === 0) return
      hasRecords = true
      declare(rowGroup.profile, extremes(chunk.times)[1])
      if (!infers) return
      const batch = chunk.build(rows)
      for (let index = 0; index < batch.ends.length; index++)
        if (seen++ < FULL_LOOK_RECORDS || seen % THINNING === 0)
          inference.add(readLine(textAt(batch, index), chunk.profile).fields ?? {})
    })
  }
  return {
    declared: { ...readyArgument(header?.metadata), properties: Object.fromEntries(fields) },
    inferred: { properties: inference.properties() },
    hasRecords,
  }
}

function typesOf(value: unknown): string[] {
  if (typeof value === 'string') return ['string']
  if (typeof value === 'boolean') return ['bool']
  if (typeof value === 'number' || typeof value === 'bigint')
    return NUMBER_TYPES.filter((type) => fitScalar(value, type) !== MISFIT)
  if (!Array.isArray(value) || value.some((item) => typeof item === 'object')) return []
  const anyItem = ['string', 'bool', ...NUMBER_TYPES]
  return value.reduce((types: string[], item) => common(types, typesOf(item)), anyItem).map((type) => `${type}_arr`)
}

function common(a: string[], b: string[]): string[] {
  return a.filter((type) => b.includes(type))
}

class SchemaInference {
  /** For each path, the types that fit all its values so far. None means `object`, which fits anything. */
  readonly #types = new Map<string, string[]>()

  add(record: JsonObject): void {
    for (const [path, value] of leavesOf(record)) {
      const known = this.#types.get(path)
      if (value === null || (!known && this.#types.size >= MAX_PATHS)) continue
      this.#types.set(path, known ? common(known, typesOf(value)) : typesOf(value))
    }
  }

  properties(): Record<string, string> {
    const paths = [...this.#types.keys()]
    // An object that is sometimes empty is described by its members.
    const isLeaf = ([path, types]: [string, string[]]): boolean =>
      types.length > 0 || !paths.some((other) => other.startsWith(`${path}.`))
    return Object.fromEntries([...this.#types].filter(isLeaf).map(([path, types]) => [path, types[0] ?? 'object']))
  }
}
