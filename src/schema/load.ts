// Loads a schema of any kind as a row layout. For a .proto file, that includes finding its imports.

import fs from 'node:fs'
import { dirname, resolve } from 'node:path'
import type * as Protobuf from 'protobufjs'
import { quietly } from '../base/disk.js'
import { codeOf, messageOf } from '../base/errors.js'
import { show } from '../base/text.js'
import { isObject } from '../record/json.js'
import { invalidSchema, type LayoutField, layoutOfProperties, type RowLayout } from './layout.js'
import type { DescriptorSchema, ProtoSchema, ScalarType } from './types.js'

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

function scalarType(protoType: string): ScalarType {
  return protoType.replace(/^(sint|sfixed)/, 'int').replace(/^fixed/, 'uint') as ScalarType
}

function loadProtoFile(root: Protobuf.Root, { proto, include = [] }: ProtoSchema): Protobuf.Root {
  if (!Array.isArray(include) || include.some((folder) => typeof folder !== 'string'))
    throw new Error(`include is ${show(include)}; expected a list of folders`)
  root.resolvePath = importResolver(proto, include)
  try {
    return root.loadSync(proto, { keepCase: true })
  } catch (cause) {
    if (codeOf(cause) !== 'ENOENT' || root.files.length < 2) throw cause
    const { path } = cause as NodeJS.ErrnoException
    throw new Error(`the import ${show(path)} was not found; name its root folder in include`, { cause })
  }
}

/** As in proto3, where a newer sender may use numbers that this schema does not name. */
function isOpenEnum(type: Protobuf.Enum): boolean {
  return (type as { _features?: { enum_type?: string } })._features?.enum_type === 'OPEN'
}

/** Reads a .proto file or a JSON descriptor. Only protobufjs's parser is used, so no code is generated. */
function layoutOfProto(schema: ProtoSchema | DescriptorSchema): RowLayout {
  const protobuf: typeof Protobuf = require('protobufjs')
  if (typeof schema.message !== 'string')
    throw invalidSchema(`message is ${show(schema.message)}; expected the name of a message`)
  const types: Protobuf.Type[] = []
  try {
    const root =
      'proto' in schema
        ? loadProtoFile(new protobuf.Root(), schema)
        : protobuf.Root.fromJSON(schema.descriptor as Protobuf.INamespace)
    types.push(root.resolveAll().lookupType(schema.message))
  } catch (error) {
    const source = 'proto' in schema ? show(schema.proto) : 'the descriptor'
    throw invalidSchema(`cannot load ${show(schema.message)} from ${source}: ${messageOf(error)}`, error)
  }
  const nameOf = 'proto' in schema ? protobuf.util.camelCase : String
  const describe = (field: Protobuf.Field): LayoutField => {
    const { resolvedType } = field
    const described: LayoutField = { name: nameOf(field.name), type: scalarType(field.type) }
    if (described.name !== field.name) described.alias = field.name
    const isTaken = ({ name }: Protobuf.Field): boolean => [name, nameOf(name)].includes(field.jsonName)
    if (!(field.parent as Protobuf.Type).fieldsArray.some(isTaken)) described.jsonName = field.jsonName
    if (resolvedType instanceof protobuf.Enum) {
      Object.assign(described, {
        type: 'enum',
        values: Object.keys(resolvedType.values),
        numbers: Object.values(resolvedType.values),
      })
      if (isOpenEnum(resolvedType)) described.open = true
    } else if (resolvedType) {
      if (!types.includes(resolvedType)) types.push(resolvedType)
      Object.assign(described, { type: 'message', message: types.indexOf(resolvedType) })
    }
    if (field.repeated) described.repeated = true
    if (field.required) described.required = true
    if (field instanceof protobuf.MapField) described.keyType = scalarType(field.keyType)
    if (field.partOf) described.oneof = nameOf(field.partOf.name)
    described.default = field.options?.default
    return described
  }
  const layout: RowLayout = []
  while (layout.length < types.length) layout.push(types[layout.length].fieldsArray.map(describe))
  return layout
}

function withAncestors(folder: string): string[] {
  const parent = dirname(folder)
  return parent === folder ? [folder] : [folder, ...withAncestors(parent)]
}

/**
 * A `resolvePath` for protobufjs. An import is relative to an include root, which the file does not name, so several are
 * tried. The paths are absolute, so that a file which is reached in two ways loads once.
 */
function importResolver(entry: string, include: readonly string[]): (origin: string, target: string) => string {
  return (origin: string, target: string): string => {
    if (origin === '') return resolve(target)
    const roots = [...include, ...withAncestors(dirname(origin)), ...withAncestors(dirname(resolve(entry))), '.']
    // protobufjs ships more of google/protobuf as files, such as descriptor.proto. A bundle lacks them.
    const shipped = quietly(() => [dirname(require.resolve('protobufjs/package.json'))]) ?? []
    const paths = [...roots, ...shipped].map((root) => resolve(root, target))
    // A file can import another of its own name. A missing one is left to protobufjs, since the import may be weak.
    return paths.find((path) => path !== origin && fs.existsSync(path)) ?? target
  }
}
