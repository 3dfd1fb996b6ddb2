// A row layout is a schema after checking: one plain description for properties, .proto files and descriptors.
import { malformed, PygmyLogError } from '../base/errors.js'
import { show } from '../base/text.js'
import { isObject } from '../record/json.js'
import type { DeclaredField } from '../record/profile.js'
import type { ScalarType } from './types.js'

export interface LayoutField {
  name: string
  type: ScalarType | 'message'
  repeated?: boolean
  /** An enum's values, and their numbers where those are not their places in the list. */
  values?: unknown[]
  numbers?: number[]
  /** An enum that also takes the int32 numbers that it does not name. */
  open?: boolean
  /** For a message, its place in the layout. */
  message?: number
  /** For a map, the type of its keys. */
  keyType?: ScalarType
  oneof?: string
  required?: boolean
  /** The name as the .proto spells it, where protobufjs's camel case differs. A row may use either. */
  alias?: string
  /** Its `json_name`, where that is a third spelling. */
  jsonName?: string
  default?: unknown
  from?: string
}

/** Each message's fields. A row is the first message. */
export type RowLayout = LayoutField[][]

export const SCALAR_TYPES: readonly string[] = [
  'double',
  'float',
  'int32',
  'uint32',
  'int64',
  'uint64',
  'bool',
  'string',
  'bytes',
  'enum',
  'object',
]

const MAX_DECLARED_FIELDS = 2000

export function invalidSchema(problem: string, cause?: unknown): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_INVALID_SCHEMA', `schema: ${problem}`, { cause })
}

/** The names under which a row may hold a field. */
export function spellingsOf({ name, alias, jsonName }: LayoutField): string[] {
  return [name, alias, jsonName].filter((spelling) => spelling !== undefined)
}

export function layoutOfProperties(properties: unknown): RowLayout {
  if (!isObject(properties))
    throw invalidSchema(`properties is ${show(properties)}; expected an object of names and types`)
  return [Object.entries(properties).map(([name, property]) => fieldOf(name, property))]
}

export function fieldOf(name: string, property: unknown): LayoutField {
  const details = isObject(property) ? property : { type: property }
  const type = String(details.type).replace(/_arr$/, '') as ScalarType
  if (typeof details.type !== 'string' || !SCALAR_TYPES.includes(type)) {
    throw invalidSchema(
      `the type of ${show(name)} is ${show(details.type)}; expected one of ${SCALAR_TYPES.join(', ')}, or one of them with _arr`,
    )
  }
  const field: LayoutField = { name, type }
  if (type !== details.type) field.repeated = true
  if (type === 'enum') {
    if (!Array.isArray(details.enum))
      throw invalidSchema(`the enum of ${show(name)} is ${show(details.enum)}; expected a list of values`)
    field.values = details.enum
  }
  if (typeof details.from === 'string' && details.from !== '') field.from = details.from
  return field
}

/** A layout that came from a file. */
export function parseLayout(json: string): RowLayout {
  let layout: unknown
  try {
    layout = JSON.parse(json)
  } catch (error) {
    throw malformed('its row layout is not JSON', error)
  }
  const count = Array.isArray(layout) ? layout.length : 0
  const isOptional = (value: unknown, isValid: boolean): boolean => value === undefined || isValid
  const isField = (field: LayoutField): boolean =>
    isObject(field) &&
    typeof field.name === 'string' &&
    [field.alias, field.jsonName, field.oneof].every((name) => isOptional(name, typeof name === 'string')) &&
    isOptional(field.numbers, Array.isArray(field.numbers)) &&
    (field.type === 'message'
      ? Number.isInteger(field.message) && Number(field.message) >= 0 && Number(field.message) < count
      : SCALAR_TYPES.includes(field.type) && (field.type !== 'enum' || Array.isArray(field.values)))
  if (count === 0 || !(layout as RowLayout).every((fields) => Array.isArray(fields) && fields.every(isField))) {
    throw malformed('its row layout is not valid')
  }
  return layout as RowLayout
}

/** The layout as a flat list of paths. A map, a list of messages and a message inside itself are each an object. */
export function declaredFields(layout: RowLayout): DeclaredField[] {
  const declared: DeclaredField[] = []
  const visit = (prefix: string, chain: number[]): void => {
    for (const field of layout[chain[0]]) {
      for (const name of spellingsOf(field)) {
        const { message, keyType, repeated, from } = field
        const canFlatten = message !== undefined && !keyType && !repeated && !chain.includes(message)
        if (canFlatten && declared.length < MAX_DECLARED_FIELDS) visit(`${prefix}${name}.`, [message, ...chain])
        else {
          const type = message !== undefined || keyType ? 'object' : `${field.type}${repeated ? '_arr' : ''}`
          const values = (field.values ?? []).map(String)
          declared.push({ name: prefix + name, type, from, values, ...(field.open && { open: true }) })
        }
      }
    }
  }
  visit('', [0])
  return declared
}
