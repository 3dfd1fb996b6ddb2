// The field `@error`: the type and the top stack frame of a record's error. It depends on that record alone.
import { mapVector, type Vector, VectorBuilder, withFallback } from '../../../format/blocks/vector.js'

const STACK_PATHS = ['err.stack', 'error.stack', 'error.stack_trace', 'exception.stacktrace', 'stack']
const ERROR_TYPE_PATHS = ['err.type', 'err.name', 'error.type', 'error.name', 'error.kind', 'exception.type']
const TYPE_IN_STACK = /^[\w$.]{1,100}(?=:| \[|\r?\n|$)/
const TOP_STACK_FRAME = /\n[ \t]+at (?:async )?([^\r\n]{1,300})/
const MAX_TYPE_LENGTH = 100

type FieldAt = (path: string) => Vector | undefined

function firstText(fieldAt: FieldAt, paths: string[]): Vector | undefined {
  const texts = paths.map((path) => {
    const field = fieldAt(path)
    return field && mapVector(field, (value) => (typeof value === 'string' && value !== '' ? value : undefined))
  })
  return texts.reduce(withFallback)
}

/** Line and column are left out, or each release would make every error new. */
function describeError(type: string | undefined, stack: string = ''): string | undefined {
  const frame = TOP_STACK_FRAME.exec(stack)?.[1].replace(/(?::\d+){1,2}(?=\)?$)/, '')
  const name = type?.slice(0, MAX_TYPE_LENGTH) ?? TYPE_IN_STACK.exec(stack)?.[0]
  if (frame) return `${name ?? 'Error'} at ${frame}`
  return type === undefined && !/Error|Exception/.test(name ?? '') ? undefined : name
}

export function errorField(fieldAt: FieldAt, count: number): Vector | undefined {
  const stacks = firstText(fieldAt, STACK_PATHS)
  const types = firstText(fieldAt, ERROR_TYPE_PATHS)
  if (!stacks && !types) return undefined
  const errors = new VectorBuilder(count)
  describeErrors(errors, stacks, types)
  return errors.build()
}

function describeErrors(errors: VectorBuilder, stacks: Vector | undefined, types: Vector | undefined): void {
  const described = new Map<number, string | undefined>()
  for (let row = 0; row < errors.ids.length; row++) {
    const stack = stacks?.ids[row] ?? -1
    const type = types?.ids[row] ?? -1
    if (stack < 0 && type < 0) continue
    const pair = stack * ((types?.values.length ?? 0) + 1) + type
    if (!described.has(pair))
      described.set(pair, describeError(types?.values[type] as string, stacks?.values[stack] as string))
    errors.set(row, described.get(pair))
  }
}
