// Keeps a typed row true to its layout while it is masked.
import { quietly } from '../../base/disk.js'
import { isObject, type JsonObject, parseJson, stringifyJson } from '../../record/json.js'
import { type LayoutField, type RowLayout, spellingsOf } from '../../schema/layout.js'

/** Masks one value of a row. */
export interface ValueMask {
  isIn(text: string): boolean
  inText(text: string): string
  /** For a value's JSON. */
  inLine(json: string): string
  inBytes(bytes: Buffer): Buffer
}

/**
 * Masks a typed row value by value, so that it still follows its layout. A value that cannot hold the mark, such as a
 * number, is left out. What is unchanged is given back as it came.
 */
export class RowMask {
  readonly #mask: ValueMask
  readonly #layout: RowLayout

  constructor(mask: ValueMask, layout: RowLayout) {
    this.#mask = mask
    this.#layout = layout
  }

  inRow(row: JsonObject, message: number = 0): JsonObject {
    return mapEntries(row, (key, value) => {
      const field = this.#layout[message].find((each) => spellingsOf(each).includes(key))
      return [key, field ? this.#member(value, field) : value]
    })
  }

  #member(value: unknown, field: LayoutField): unknown {
    if (field.repeated && Array.isArray(value)) {
      const items = value.map((item) => this.#single(item, field))
      return items.every((item, at) => item === value[at]) ? value : items.filter((item) => item !== undefined)
    }
    if (!field.keyType || !isObject(value)) return this.#single(value, field)
    return mapEntries(value, (key, item) => {
      const isLeftOut = field.keyType !== 'string' && this.#mask.isIn(key)
      return [this.#mask.inText(key), isLeftOut ? undefined : this.#single(item, field)]
    })
  }

  #single(value: unknown, { type, message }: LayoutField): unknown {
    if (message !== undefined && isObject(value)) return this.inRow(value, message)
    if (type === 'string') return this.#mask.inText(String(value))
    if (type === 'object') {
      const json = stringifyJson(value)
      return this.#mask.isIn(json) ? quietly(() => parseJson(this.#mask.inLine(json))) : value
    }
    if (this.#mask.isIn(String(value))) return undefined
    if (type !== 'bytes') return value
    const bytes = Buffer.from(String(value), 'base64')
    const masked = this.#mask.inBytes(bytes)
    return masked.equals(bytes) ? value : masked.toString('base64')
  }
}

function mapEntries(object: JsonObject, convert: (key: string, value: unknown) => [string, unknown]): JsonObject {
  const before = Object.entries(object)
  const after = before.map(([key, value]) => convert(key, value))
  const isSame = after.every(([key, value], at) => key === before[at][0] && value === before[at][1])
  return isSame ? object : Object.fromEntries(after.filter(([, value]) => value !== undefined))
}
