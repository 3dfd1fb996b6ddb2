import { messageOf } from '../base/errors.js'
import { show } from '../base/text.js'
import { isObject } from '../record/json.js'
import { invalidSchema, layoutOfProperties, type RowLayout } from './layout.js'
import { layoutOfProto } from './proto.js'
import type { ProtoSchema } from './types.js'

export interface LoadedSchema {
  layout: RowLayout
  /** As JSON. */
  metadata: string | undefined
}

/** Checks a schema of any of the three kinds. */
export function loadSchema(schema: unknown): LoadedSchema {
  if (!isObject(schema))
    throw invalidSchema(`found ${show(schema)}; expected { properties }, { proto, message } or { descriptor, message }`)
  const isProto = 'proto' in schema || 'descriptor' in schema
  const properties = 'metadata' in schema && !('properties' in schema) ? {} : schema.properties
  const layout = isProto ? layoutOfProto(schema as unknown as ProtoSchema) : layoutOfProperties(properties)
  try {
    return { layout, metadata: JSON.stringify(schema.metadata) }
  } catch (error) {
    throw invalidSchema(`metadata cannot be stored as JSON: ${messageOf(error)}`, error)
  }
}
