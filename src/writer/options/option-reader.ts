import { invalidOption } from '../../base/text.js'
import { parseSize } from '../../base/units.js'
import { isObject, type JsonObject } from '../../record/json.js'

export type Parse<Value> = (value: unknown) => Value | undefined

export const text: Parse<string> = (value: unknown) =>
  typeof value === 'string' && value !== '' && !value.includes('\0') ? value : undefined
export const flag: Parse<boolean> = (value: unknown) => (typeof value === 'boolean' ? value : undefined)
export const count: Parse<number> = (value: unknown) =>
  /^(string|number)$/.test(typeof value) && /^\d+$/.test(String(value)) ? Number(value) : undefined

/** Reads options by names such as `size` and `limit.count`, and throws for a value that is wrong. */
export class OptionReader {
  readonly #options: JsonObject
  readonly #bareUnit: number | undefined

  constructor(options: JsonObject, bareUnit: number | undefined) {
    this.#options = options
    this.#bareUnit = bareUnit
  }

  /** Null counts as absent. */
  readonly given = (name: string): unknown =>
    name.split('.').reduce((parent: unknown, key) => (isObject(parent) ? parent[key] : undefined), this.#options) ??
    undefined

  readonly read = <Value>(name: string, parse: Parse<Value>, expected: string): Value | undefined => {
    const given = this.given(name)
    if (given === undefined) return undefined
    const value = parse(given)
    if (value === undefined) throw invalidOption(name, given, expected)
    return value
  }

  readonly size = (name: string): number | undefined =>
    this.read(
      name,
      (value) => parseSize(value, this.#bareUnit),
      `a size ${this.#bareUnit ? '' : 'with a unit, '}such as '500k', '20m' or '1.5 GB'`,
    )
}
