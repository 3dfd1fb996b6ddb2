// The types of the columns that --field adds.
import type { DataChunk } from '../../query/data-chunk.js'
import { refuseLongPaths } from '../../record/paths.js'
import type { DeclaredField } from '../../record/profile.js'
import { SCALAR_TYPES } from '../../schema/layout.js'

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
