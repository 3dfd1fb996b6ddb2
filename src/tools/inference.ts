// A schema guessed from records.

import type { JsonObject } from '../record/json.js'
import { leavesOf } from '../record/paths.js'
import { fitScalar, MISFIT } from '../schema/fit.js'
import type { ScalarType } from '../schema/types.js'

const MAX_PATHS = 1000
/** Narrowest first. */
const NUMBER_TYPES: ScalarType[] = ['uint32', 'int32', 'uint64', 'int64', 'double']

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

export class SchemaInference {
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
