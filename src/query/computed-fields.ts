// The fields that are worked out from a record. An entry here is all that one needs to work in every command.

import type { LeafCounts } from '../format/blocks/fields.js'
import { mapVector, TIME_TYPE, type ValueType, type Vector, vectorOfTimes } from '../format/blocks/vector.js'
import { commonLevelName } from '../record/levels.js'
import type * as ErrorField from './aggregate/patterns/error-field.js'
import type * as MaskedField from './aggregate/patterns/mask.js'
import type * as Problems from './aggregate/problems/problem-field.js'
import type * as RequestFields from './requests/fields.js'
import type * as RequestIds from './requests/ids.js'
import type { RequestInputs } from './requests/places.js'

/** What a field may be computed from. A DataChunk has it all. */
export interface FieldInputs extends RequestInputs {
  /** The name of the records' log. */
  readonly source: string
  readonly levels: Vector | undefined
  readonly messages: Vector | undefined
  /** Every path that the records have, with their counts by label. */
  countLeaves(labels: Uint8Array, width: number): LeafCounts
}

export interface ComputedField {
  /** What its values are sorted and measured as. By default, a value is the number that it spells. */
  type?: ValueType
  /** Undefined if no record has a value. */
  compute(chunk: FieldInputs): Vector | undefined
}

/** Loaded on use, since start-up is much of a query's time. */
function masks(): typeof MaskedField {
  return require('./aggregate/patterns/mask.js')
}

function errors(): typeof ErrorField {
  return require('./aggregate/patterns/error-field.js')
}

export function problems(): typeof Problems {
  return require('./aggregate/problems/problem-field.js')
}

export function requestIds(): typeof RequestIds {
  return require('./requests/ids.js')
}

function requestFields(): typeof RequestFields {
  return require('./requests/fields.js')
}

const FACTS_OF_REQUEST = ['@method', '@route', '@status', '@duration', '@user', '@release'] as const
/** Each is found under its usual names, unless the user gives an alias. */
export const REQUEST_FIELDS: readonly string[] = ['@request', ...FACTS_OF_REQUEST]

function levelField({ levels, profile }: FieldInputs): Vector | undefined {
  return levels && mapVector(levels, (level) => commonLevelName(level, profile.levels))
}

/** By name, which must start with `@`. A record that has a key of that name keeps its own value. */
export const COMPUTED_FIELDS: ReadonlyMap<string, ComputedField> = new Map<string, ComputedField>([
  ['@time', { type: TIME_TYPE, compute: ({ times }) => vectorOfTimes(times) }],
  ['@level', { compute: levelField }],
  ['@message', { compute: ({ messages }) => messages }],
  ['@source', { compute: ({ count, source }) => ({ ids: new Int32Array(count), values: [source] }) }],
  ['@masked', { compute: (chunk) => masks().maskedField(chunk.field('@message')) }],
  ['@error', { compute: (chunk) => errors().errorField(chunk) }],
  ['@problem', { compute: (chunk) => problems().problemField(chunk) }],
  ['@request', { compute: (chunk) => requestIds().requestIdField(chunk) }],
  ...FACTS_OF_REQUEST.map((name): [string, ComputedField] => [
    name,
    { compute: (chunk) => requestFields().requestField(chunk, name) },
  ]),
])
