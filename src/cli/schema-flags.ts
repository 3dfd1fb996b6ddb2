// The flags that describe a log's records, for `pack` and `write`.

import { readFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import type { Command } from 'commander'
import { messageOf } from '../base/errors.js'
import { show } from '../base/text.js'
import { isObject } from '../record/json.js'
import { invalidSchema } from '../schema/layout.js'
import { LESS_COMMON } from './help.js'
import { withRecordKeys } from './reading-flags.js'

export interface SchemaFlags {
  schema?: string
  timeKey?: string
  levelKey?: string
  messageKey?: string
}

export function withSchemaFlags(command: Command): Command {
  command
    .optionsGroup(LESS_COMMON)
    .option('--schema <file>', "a JSON file that declares the records' fields, as from 'pygmylog schema --inferred'")
  return withRecordKeys(command)
}

export function readSchemaFile(path: string | undefined): unknown {
  if (path === undefined) return undefined
  try {
    const schema: unknown = JSON.parse(readFileSync(path, 'utf8'))
    // What `pygmylog schema` prints holds two schemas.
    if (isObject(schema) && isObject(schema.inferred)) return schema.inferred
    return isObject(schema) && typeof schema.proto === 'string'
      ? { ...schema, proto: resolve(dirname(path), schema.proto) }
      : schema
  } catch (error) {
    throw invalidSchema(`cannot read ${show(path)} as JSON: ${messageOf(error)}`, error)
  }
}
