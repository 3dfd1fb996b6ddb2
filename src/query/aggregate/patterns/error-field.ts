// The field `@error`: the type and the top stack frame of a record's error. It depends on that record alone.

import { compareTexts } from '../../../base/text.js'
import type { LeafCounts } from '../../../format/blocks/fields.js'
import { mapVector, type Vector, VectorBuilder, withFallback } from '../../../format/blocks/vector.js'
import { leavesOf } from '../../../record/paths.js'
import { fieldsTowards } from '../../../record/read-line.js'
import { withoutTerminalCodes } from './terminal-codes.js'

const STACK_PATHS = ['err.stack', 'error.stack', 'error.stack_trace', 'exception.stacktrace', 'stack']
const ERROR_TYPE_PATHS = ['err.type', 'err.name', 'error.type', 'error.name', 'error.kind', 'exception.type']
/** Records do not say what pino's `nestedKey` and `errorKey` were, so a stack may be under any one or two keys. */
const NESTED_STACK_PATH = /^((?:[^.]+\.)?([^.]+))\.stack$/
const TYPE_IN_STACK = /^[\w$.]{1,100}(?=:| \[|\r?\n|$)/
const TOP_STACK_FRAME = /\n[ \t]+at (?:async )?([^\r\n]{1,300})/
/** As V8 and Java write it, or .NET in any language: `:3:7`, `:3`, `:line 3`. A frame of `eval` has two. */
const PLACE_IN_FILE = /(?::(?:\p{L}+ )?\d+){1,2}(?=\)|\s|$)/gu
/** The brace before an inspected error's properties, a logger's JSON, or logback's jar and its version. */
const AFTER_FRAME = / \{(?:".*)?$|(?<=\)) ~?\[[^\]]*\]$/
const ERROR_NAME = /Error|Exception/
const MAX_TYPE_LENGTH = 100

type FieldAt = (path: string) => Vector | undefined
type Describe = (type: string | undefined, stack?: string) => string | undefined

/** The records whose errors are wanted. */
export interface ErrorInputs {
  readonly count: number
  readonly profile: { errorKey?: string }
  countLeaves(labels: Uint8Array, width: number): LeafCounts
}

function firstText(fieldAt: FieldAt, paths: string[]): Vector | undefined {
  const textOf = (value: unknown): string | undefined =>
    (typeof value === 'string' && withoutTerminalCodes(value)) || undefined
  const texts = paths.map((path) => {
    const field = fieldAt(path)
    return field && mapVector(field, textOf)
  })
  return texts.reduce(withFallback)
}

/** Line and column are left out, or each release would make every error new. */
function describeError(type: string | undefined, stack: string = ''): string | undefined {
  const frame = TOP_STACK_FRAME.exec(stack)?.[1].trimEnd().replace(AFTER_FRAME, '').replace(PLACE_IN_FILE, '')
  const name = type?.slice(0, MAX_TYPE_LENGTH) ?? TYPE_IN_STACK.exec(stack)?.[0]
  if (frame) return `${name ?? 'Error'} at ${frame}`
  return type === undefined && !ERROR_NAME.test(name ?? '') ? undefined : name
}

/** Among an app's own data, a `type` with no stack is no error's. */
function describeNestedError(type: string | undefined, stack?: string): string | undefined {
  return stack === undefined ? undefined : describeError(type, stack)
}

/** Under a key that may mean anything, only a frame shows an error, and `type` may be about something else. */
function describeLikelyError(type: string | undefined, stack: string = ''): string | undefined {
  return TOP_STACK_FRAME.test(stack) ? describeError(ERROR_NAME.test(type ?? '') ? type : undefined, stack) : undefined
}

function describeErrors(
  count: number,
  stacks: Vector | undefined,
  types: Vector | undefined,
  describe: Describe,
): Vector | undefined {
  if (!stacks && !types) return undefined
  const errors = new VectorBuilder(count)
  const described = new Map<number, string | undefined>()
  for (let row = 0; row < count; row++) {
    const stack = stacks?.ids[row] ?? -1
    const type = types?.ids[row] ?? -1
    if (stack < 0 && type < 0) continue
    const pair = stack * ((types?.values.length ?? 0) + 1) + type
    if (!described.has(pair))
      described.set(pair, describe(types?.values[type] as string, stacks?.values[stack] as string))
    errors.set(row, described.get(pair))
  }
  return errors.build()
}

/** An error comes before its cause, and no order depends on the other records. It decodes no value of a block. */
function nestedStackPaths(records: ErrorInputs): string[] {
  const { leaves, lines } = records.countLeaves(new Uint8Array(records.count), 2)
  const paths = new Set(leaves.map(({ path }) => path))
  for (const reading of lines.readings)
    for (const [path] of leavesOf(fieldsTowards(reading) ?? {})) if (path.endsWith('.stack')) paths.add(path)
  return [...paths]
    .filter((path) => NESTED_STACK_PATH.test(path))
    .sort((a, b) => a.length - b.length || compareTexts(a, b))
}

/** `fieldAt` gives the records' values at a path. */
export function errorField(fieldAt: FieldAt, records: ErrorInputs): Vector | undefined {
  const { errorKey = 'err' } = records.profile
  const errorsAt = (stackPaths: string[], typePaths: string[], describe: Describe): Vector | undefined =>
    describeErrors(records.count, firstText(fieldAt, stackPaths), firstText(fieldAt, typePaths), describe)
  const errorsUnder = (key: string, describe: Describe): Vector | undefined =>
    errorsAt([`${key}.stack`], [`${key}.type`, `${key}.name`], describe)
  const found = [
    errorKey === 'err' ? undefined : errorsUnder(errorKey, describeError),
    errorsAt(STACK_PATHS, ERROR_TYPE_PATHS, describeError),
  ]
  for (const path of nestedStackPaths(records)) {
    if (STACK_PATHS.includes(path)) continue
    const [, parent, key] = NESTED_STACK_PATH.exec(path) as RegExpExecArray
    found.push(
      errorsUnder(parent, [errorKey, 'err', 'error'].includes(key) ? describeNestedError : describeLikelyError),
    )
  }
  // One error may have been found in two places, and must have one id.
  const errors = found.reduce(withFallback)
  return errors && mapVector(errors, (error) => error)
}
